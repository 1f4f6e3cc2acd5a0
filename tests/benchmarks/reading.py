"""How long large files take to read, and how quickly oversized ones are refused.

python -m tests.benchmarks.reading

Each file goes through `onsetmap check` in a fresh process. Peak memory includes the imports.
"""

import gzip
import io
import multiprocessing
import resource
import sys
import tempfile
import time
import zipfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, redirect_stderr, redirect_stdout, suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from onsetmap.data.reading import read_regions
from onsetmap_dashboard.cli import main as onsetmap_command

COUNTIES, ZIPS = "us-counties/all-us", "us-zips/allegheny"
START = np.datetime64("2015-01-01")
COMPLAINTS = "cough fever chest pain sob fall nausea vomiting rash headache dizzy abd back x3 days"
WORDS = COMPLAINTS.split()


def counts(path, rows, groups=("",)):
    codes, index = pa.array(read_regions(COUNTIES).codes), np.arange(rows)
    cell = index // len(groups)
    cases = np.random.default_rng(0).poisson(3, rows)
    table = {"date": START + cell // len(codes), "region": codes.take(cell % len(codes))}
    if len(groups) > 1:
        table["age group"] = pa.array(groups).take(index % len(groups))
    write = pa.parquet.write_table if path.suffix == ".parquet" else pa.csv.write_csv
    write(pa.table(table | {"count": cases}), path)
    return int(cases.sum())


def counts_by_age(path, rows):
    return counts(path, rows, ("0-4", "5-17", "18-64", "65+"))


def dates_across(path, cells):
    codes = read_regions(COUNTIES).codes
    cases = np.random.default_rng(0).poisson(3, (cells // len(codes), len(codes)))
    days = {str(START + day): row for day, row in enumerate(cases)}
    pa.csv.write_csv(pa.table({"fips": codes} | days), path)
    return int(cases.sum())


def visits(path, rows):
    """With an identifier, a time to the second, and four words of free text."""
    random, codes = np.random.default_rng(0), pa.array(read_regions(ZIPS).codes)
    seconds = np.sort(random.integers(0, 2 * 365 * 86_400, rows))
    words = [pa.array(WORDS).take(random.integers(0, len(WORDS), rows)) for _ in range(4)]
    table = {
        "visit id": np.arange(rows),
        "arrival time": START.astype("datetime64[s]") + seconds,
        "zip": codes.take(random.integers(0, len(codes), rows)),
        "age": random.integers(0, 95, rows),
        "chief complaint": pc.binary_join_element_wise(*words, " "),
    }
    pa.csv.write_csv(pa.table(table), path)
    return rows


def mistyped_year(path, rows):
    counts(path, rows)
    with path.open("a") as file:
        file.write("2204-01-05,01001,3\n")


def packed_zeros(path, megabytes):
    with ExitStack() as stack:
        if path.suffix == ".zip":
            archive = zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
            file = stack.enter_context(stack.enter_context(archive).open("a.csv", "w"))
        else:
            file = stack.enter_context(gzip.open(path, "wb", 1))
        for _ in range(megabytes):
            file.write(b"0" * 10**6)


CASES = [
    ("Counts, CSV", counts, 1_250_000, "a.csv", COUNTIES),
    ("Counts, CSV", counts, 2_500_000, "a.csv", COUNTIES),
    ("Counts, CSV", counts, 5_000_000, "a.csv", COUNTIES),
    ("Counts, Parquet", counts, 5_000_000, "a.parquet", COUNTIES),
    ("Counts by age group", counts_by_age, 5_000_000, "a.csv", COUNTIES),
    ("A column for each date (cells)", dates_across, 5_000_000, "a.csv", COUNTIES),
    ("Visits", visits, 1_000_000, "a.csv", ZIPS),
    ("Visits", visits, 5_000_000, "a.csv", ZIPS),
    ("A date typed as 2204", mistyped_year, 100_000, "a.csv", COUNTIES),
    ("ZIP of zeros (MB unpacked)", packed_zeros, 1100, "a.zip", ZIPS),
    ("gzip of zeros (MB unpacked)", packed_zeros, 1100, "a.csv.gz", ZIPS),
]


def measure(path, regions):
    """The cases in what `onsetmap check` prints, or None if it refuses the file."""
    printed = path.with_name("printed.csv")
    wall, cpu = time.perf_counter(), time.process_time()
    with (
        printed.open("w") as out,
        redirect_stdout(out),
        redirect_stderr(io.StringIO()),
        suppress(SystemExit),
    ):
        onsetmap_command(["check", str(path), "--regions", regions])
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    cases = pc.sum(pa.csv.read_csv(printed)["count"]).as_py() if printed.stat().st_size else None
    return cases, cpu, wall, peak


def in_fresh_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    print("| File | Rows | Outcome | CPU s | Wall s | Peak MB |\n|---|--:|---|--:|--:|--:|")
    for title, write, size, name, regions in CASES:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, name)
            written = in_fresh_process(write, path, size)
            cases, cpu, wall, peak = in_fresh_process(measure, path, regions)
        assert cases == written, f"{title}: wrote {written} cases and read {cases}"
        outcome = "refused" if cases is None else "read"
        print(
            f"| {title} | {size:,} | {outcome} | {cpu:.1f} | {wall:.1f} | {peak / 1e6:,.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
