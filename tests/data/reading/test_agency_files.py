"""Real exports, against totals worked out here with the csv module alone."""

import csv
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from onsetmap.data.reading.files.source import open_source
from tests.support.files import dates, read, refusal, series


@pytest.fixture
def outside(reference_data):
    return reference_data / "data" / "outside"


@pytest.fixture
def export(outside):
    def opened(name, encoding="utf-8-sig", separator=","):
        path = outside / "raw-exports" / name
        with path.open(encoding=encoding, newline="") as text:
            return open_source(path), list(csv.reader(text, delimiter=separator))

    return opened


def totals(reading):
    names = dict(zip(reading.dataset.regions.codes, reading.dataset.regions.names, strict=True))
    return +Counter(
        {
            (names[key[0]], key[1]) if isinstance(key, tuple) else names[key]: sum(
                filter(None, counts)
            )
            for key, counts in series(reading).items()
        }
    )


def summed(pairs):
    sums = Counter()
    for key, text in pairs:
        sums[key] += int(text or 0)
    return +sums


def test_fluview(export):
    source, rows = export("cdc-fluview-ILINet.csv")
    reading = read(source, "us-states", crop=True)
    assert totals(reading) == summed((row[1], row[12]) for row in rows[2:])
    assert (dates(reading)[0], len(dates(reading))) == ("2020-10-03", 260)


@pytest.mark.slow
def test_survstat(export):
    source, rows = export("rki-survstat-measles-2015.csv", "utf-16", "\t")
    reading = read(source, year=2015, blanks="zero")
    assert totals(reading) == summed(
        pair for row in rows[2:] for pair in zip(rows[1][1:], row[1:], strict=True)
    )
    assert (dates(reading)[0], len(dates(reading))) == ("2014-12-29", 53)


def test_epiquery(export, outside):
    source, rows = export("nyc-epiquery-ili-daily.csv")
    reading = read(source, outside / "nyc-ed-syndromic" / "regions.geojson")
    assert totals(reading) == summed((row[2], row[7]) for row in rows if row[4] == "All age groups")
    assert dates(reading)[0] == "2024-09-19"


@pytest.mark.slow
def test_johns_hopkins(export):
    source, rows = export("jhu-confirmed-US-wide.csv")
    reading = read(source, "us-counties/all-us", crop=True)
    assert reading.report.cases_read == sum(int(row[-1]) for row in rows[1:])
    rises = {
        row[4].zfill(5): [b - a for a, b in pairwise([0, *map(int, row[11:])])] for row in rows[1:]
    }
    assert len(series(reading)) == 224
    for code, counts in series(reading).items():
        assert counts == [rise if rise >= 0 else None for rise in rises[code]]


def test_respiratory_cases(export, outside):
    source, rows = export("nyc-respiratory-cases.csv")
    boroughs = outside / "nyc-ed-syndromic" / "regions.geojson"
    assert "Not on the map" in refusal(source, boroughs)
    reading = read(source, boroughs, filter={"metric": "*by borough"})
    assert totals(reading) == summed(((r[2], r[1]), r[3]) for r in rows if "borough" in r[1])


def test_vaccination_percentages_are_turned_down(export):
    assert "percentages" in refusal(export("ecdc-atlas-measles.csv")[0])


@pytest.mark.slow
def test_every_tidy_data_set(outside):
    paths = sorted(outside.glob("*/counts.csv"))
    assert paths
    for path in paths:
        with path.open(newline="") as text:
            rows = list(csv.DictReader(text))
        counts = [key for key in rows[0] if key not in ("date", "region", "stream")]
        cells = [row[key] for row in rows for key in counts]
        options = {"count": counts} if len(counts) > 1 else {}
        reading = read(open_source(path), path.with_name("regions.geojson"), **options)
        values = reading.dataset.counts.values
        assert np.nansum(values) == sum(int(cell or 0) for cell in cells)
        assert np.isfinite(values).sum() == sum(map(bool, cells))
