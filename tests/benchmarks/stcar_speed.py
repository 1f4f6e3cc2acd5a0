"""STCAR's time and memory. Each case runs in a new process with no compiled code kept.

python -m tests.benchmarks.stcar_speed [tainan] [command] [cases] [paper] [jags=MODEL.bug]
    [indiana] [country] [scaling]
"""

import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import onsetmap
from onsetmap.data.reading import read_regions
from onsetmap.examples import find_example
from onsetmap.models.stcar.simulate import Simulation, Truth, simulate, simulate_states
from onsetmap.results.archive import result_from_bytes, result_to_bytes
from tests.support.builders import grid_regions
from tests.support.processes import ONSETMAP
from tests.support.stcar_simulations import START, labour_markets

REALTIME = {"stcar.retrospective": False}


def timed(label, data, settings, previous=None):
    wall, cpu = time.perf_counter(), time.process_time()

    def progress(done, message, interim=None):
        if interim:
            print(f"{label}: real-time after {time.perf_counter() - wall:.1f} s", flush=True)

    result = onsetmap.detect(data, "stcar", settings, progress=progress, previous=previous)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(
        f"{label}: {time.perf_counter() - wall:.1f} s, {time.process_time() - cpu:.1f} CPU s, "
        f"peak {memory:.2f} GB. {result.verdict}",
        flush=True,
    )
    return result


def paper_data():
    regions = read_regions("us-counties/north-carolina")
    return simulate(regions, 22, Truth(), np.random.default_rng(0)).dataset(regions, START)


def endemic(regions, days):
    """Unequal rates, a weekday pattern, and outbreaks that come and go."""
    random = np.random.default_rng(0)
    truth = Truth(p_spontaneous=3e-4, p_contagion=0.01, p_recovery=0.06)
    on = simulate_states(regions.neighbours, days, truth, random)
    week = np.resize((1.3, 1.1, 1, 1, 0.9, 0.8, 0.9), days)[:, None]
    usual = week * random.lognormal(1, 1.2, len(regions)) * random.gamma(30, 1 / 30, on.shape)
    added = on * 4 * np.sqrt(usual + 1) * random.lognormal(0, 0.5, on.shape)
    counts = (random.poisson(rate).astype(float) for rate in (usual, added))
    return Simulation(on, *counts).dataset(regions, START)


def tainan():
    timed("Tainan", find_example("dengue-tainan").load(), None)


def command():
    """The whole command, with nothing compiled and then with the compiled code kept."""
    folder = Path(onsetmap.__file__).parents[2] / "shapefiles" / "dengue-tainan"
    words = ["detect", folder / "counts.csv", "--regions", folder / "regions.geojson", "--out"]
    for label in ("nothing compiled", "compiled before", "compiled before"):
        with tempfile.TemporaryDirectory() as out:
            wall = time.perf_counter()
            subprocess.run([*ONSETMAP, *words, Path(out, "r")], capture_output=True, check=True)
            print(f"Tainan, whole command, {label}: {time.perf_counter() - wall:.1f} s", flush=True)


def cases():
    timed("Tainan with report dates and strata", find_example("dengue-tainan-cases").load(), None)


def paper():
    timed("100 counties x 22 days", paper_data(), {"stcar.preset": "zou2010"})


def jags(model):
    """The difference between two runs leaves out JAGS's own start-up."""
    data = paper_data()
    links, counts = data.regions.neighbours, data.counts.values[:, :, 0]

    def vector(values):
        return f"c({','.join(str(int(v)) for v in values)})"

    def matrix(grid):
        return f"structure({vector(grid.T.ravel())}, .Dim={vector(grid.shape)})"

    def seconds(folder, iterations):
        script = f'model in "{Path(model).resolve()}"\ndata in d.R\ncompile\nparameters in i.R\n'
        (folder / "run").write_text(f"{script}initialize\nupdate {iterations}\nexit\n")
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        done = subprocess.run(
            ["jags", "run"], cwd=folder, capture_output=True, text=True, check=True
        )
        assert "Updating" in done.stdout and "rror" not in done.stdout + done.stderr, done
        return resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before

    values = {
        "m": counts.shape[1],
        "T": len(counts),
        "Y": matrix(counts),
        "nb": vector(links.indices + 1),
        "s": vector(links.indptr[:-1] + 1),
        "e": vector(links.indptr[1:]),
        "deg": vector(np.diff(links.indptr)),
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "d.R").write_text("".join(f'"{k}" <- {v}\n' for k, v in values.items()))
        (folder / "i.R").write_text(f'"d" <- {matrix(counts * 0)}\n')
        each = (seconds(folder, 250) - seconds(folder, 50)) / 200
    protocol = each * 2 * 6000 * sum(day / len(counts) for day in range(1, len(counts) + 1))
    print(f"JAGS: {each:.4f} CPU s an iteration; the paper's protocol takes {protocol:,.0f} CPU s")


def indiana():
    drawn, data = labour_markets()
    result = timed("11 regions x 214 days", data, {"stcar.preset": "zou2014"})
    brier = np.mean((result.score[:, :, 0] - drawn.on) ** 2)
    print(f"  {drawn.on.mean():.0%} of cells in outbreak; real-time Brier score {brier:.4f}")


def country():
    data = endemic(read_regions("us-counties/all-us"), 366)
    result = timed("3,142 counties x 365 days", data.head(365), REALTIME)
    saved = result_from_bytes(result_to_bytes(result))
    timed("  one more day from saved state", data, REALTIME, saved)


def sized(columns, rows, days):
    data = endemic(grid_regions(columns, rows), days)
    timed(f"{len(data.regions):,} regions x {days:,} days", data, REALTIME)


def in_new_process(case, *arguments):
    with tempfile.TemporaryDirectory() as cache:
        os.environ["ONSETMAP_CACHE"] = cache
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            pool.submit(case, *arguments).result()


if __name__ == "__main__":
    for word in sys.argv[1:] or ("tainan", "paper", "indiana", "country", "scaling"):
        name, *rest = word.split("=", 1)
        if name == "scaling":
            for size in ((20, 10, 150), (50, 40, 150), (20, 10, 1500)):
                in_new_process(sized, *size)
        else:
            in_new_process(globals()[name], *rest)
