"""The simulation study of Zou and colleagues (2010), and the filter's other proofs.

python -m tests.benchmarks.stcar_study [known[=N]] [inferred[=N]] [stationary[=N]]
    [refit[=N]] [null[=N]]

N is the number of replicates.
"""

import sys
import time

import numpy as np

import onsetmap
from onsetmap.data.reading import read_regions
from onsetmap.models.stcar.simulate import Truth
from tests.support.builders import dataset
from tests.support.stcar_simulations import PAPER, SIZES, calibration, quiet_counts, replicates

WELL_FILLED = 200


def report(label, probabilities, on):
    probabilities, on = np.array(probabilities), np.array(on)
    cells, stated, observed = calibration(probabilities, on)
    gap = np.abs(stated - observed)[cells >= WELL_FILLED].max()
    print(f"\n{label}, {len(on)} replicates: Brier {np.mean((probabilities - on) ** 2):.4f}")
    print(f"  largest calibration gap in a bin of {WELL_FILLED} or more cells: {gap:.3f}")
    for row in zip(cells, stated, observed, strict=True):
        print("  {:7,} cells: stated {:.3f}, observed {:.3f}".format(*row))
    print("  threshold, false alarms a replicate (regions), longest delay (days)")
    for threshold in np.arange(1, 10) / 10:
        above = probabilities > threshold
        false_alarms = (above & ~on).any(axis=1).sum(axis=1).mean()
        # An outbreak that is never detected counts its delay to the end of the data.
        delays = (on & ~np.logical_or.accumulate(above & on, axis=1)).sum(axis=1).max(axis=1)
        print(f"  {threshold:.1f}  {false_alarms:6.2f}  {delays[on.any(axis=(1, 2))].mean():5.2f}")


def known(count=100):
    for label, truth in SIZES.items():
        settings = PAPER | {"stcar.fixed": truth._asdict(), "stcar.retrospective": False}
        runs = [
            (onsetmap.detect(data, "stcar", settings, seed=seed).score[:, :, 0], on)
            for seed, on, data in replicates(truth, count)
        ]
        report(f"True parameters, {label}", *zip(*runs, strict=True))


def inferred(count=100, truths=SIZES):
    """The sampler keeps fewer draws than by default, which only the intervals use."""
    for label, truth in truths.items():
        runs, covered = [], []
        for seed, on, data in replicates(truth, count):
            settings = PAPER | {"stcar.warmup": 50, "stcar.draws": 100}
            result = onsetmap.detect(data, "stcar", settings, seed=seed)
            runs.append((result.score[:, :, 0], on))
            table = result.tables["parameters"].set_index("parameter").query("not fixed")
            actual = [getattr(truth, name) for name in table.index]
            covered.append((table["lower"] <= actual) & (table["upper"] >= actual))
        report(f"Inferred parameters, {label}", *zip(*runs, strict=True))
        shares = sum(covered) / count
        print("  95% intervals cover:", ", ".join(f"{n} {s:.0%}" for n, s in shares.items()))


def stationary(count=100):
    """The study's ξ has a unit root, which the priors exclude. This one's does not."""
    inferred(count, {"both rhos 0.35": Truth(rho_space=0.35, rho_time=0.35)})


def refit(count=3):
    settings = PAPER | {"stcar.retrospective": False, "stcar.warmup": 60, "stcar.draws": 200}
    for label, truth in SIZES.items():
        gaps = []
        for seed, _, data in replicates(truth, count):
            quick, slow = (
                onsetmap.detect(data, "stcar", settings | {"stcar.realtime": way}, seed=seed).score
                for way in ("filter", "refit")
            )
            gaps.append(np.abs(quick - slow))
        each = ", ".join(f"{gap.mean():.4f}" for gap in gaps)
        print(f"Filter against refit, {label}: mean gap {np.mean(gaps):.4f} ({each})")


def null(count=1):
    regions = read_regions("us-counties/north-carolina")
    for shape in (50, 10, 3):
        above = []
        for seed in range(count):
            data = dataset(quiet_counts(100, 393, shape, np.random.default_rng(seed)), regions)
            result = onsetmap.detect(data, "stcar", {"stcar.retrospective": False}, seed=seed)
            above.append(result.score[28:, :, 0])
        quarters = np.array_split(np.array(above), 4, axis=1)
        print(
            f"No outbreak, gamma shape {shape}: {np.mean(np.array(above) > 0.5):.3%} above 0.5; "
            f"mean probability by quarter {', '.join(f'{q.mean():.5f}' for q in quarters)}"
        )


if __name__ == "__main__":
    everything = ("known", "inferred", "stationary", "refit", "null")
    for word in sys.argv[1:] or everything:
        name, *rest = word.split("=")
        started = time.process_time()
        globals()[name](*map(int, rest))
        print(f"({time.process_time() - started:.0f} CPU s)", flush=True)
