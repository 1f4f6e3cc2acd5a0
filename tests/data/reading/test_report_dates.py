"""Reading the reporting triangle."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import onsetmap
from onsetmap.data.archive import dataset_from_bytes, dataset_to_bytes
from onsetmap.examples import find_example
from tests.support.files import dates, places, read, refusal, said, series, set_aside

TABLE = """
    date,region,reported,count
    2024-03-04,A,2024-03-04,2
    2024-03-04,A,2024-03-06,5
    2024-03-04,A,2024-03-08,-1
    2024-03-05,B,2024-03-06,3
"""
MAP = places(A="Alder", B="Birch")


def reports(reading):
    """Counts by date and report date."""
    triangle, days = reading.dataset.triangle, dates(reading)
    rows = zip(triangle.period, triangle.reported, triangle.count, strict=True)
    return {(days[period][5:], days[known][5:]): count for period, known, count in rows}


def test_a_table_keeps_withdrawals_and_ends_on_its_last_report():
    reading = read(TABLE, MAP, report_date="reported")
    assert series(reading) == {"A": [6, 0, 0, 0, 0], "B": [0, 3, 0, 0, 0]}
    assert reports(reading)["03-04", "03-08"] == -1
    assert reading.dataset.as_of(dt.date(2024, 3, 5)).counts.values[:, 0, 0].tolist() == [2, 0]
    assert not reading.report.warnings


def test_the_end_sets_later_reports_aside():
    reading = read(TABLE, MAP, report_date="reported", end="2024-03-05")
    assert series(reading) == {"A": [2, 0], "B": [0, 0]}
    assert set_aside(reading) == {"reported after data.end": 7}
    assert len(dates(read(TABLE, MAP, report_date="reported", end="2024-03-10"))) == 7


def test_the_column_is_suggested_and_never_taken_unasked():
    assert 'data.report_date = "reported"' in refusal(TABLE, MAP)
    reading = read(TABLE, MAP, duplicates="sum")
    assert reading.dataset.triangle is None
    assert reading.report.offers == {"report_date": "reported"}


def test_a_blank_or_early_report_date_loses_no_case():
    cases = "onset,notified\n2024-03-04,2024-03-07\n2024-03-05,\n2024-03-06,2024-03-01\n"
    reading = read(cases, report_date="notified")
    assert reports(reading) == {("03-04", "03-07"): 1, ("03-05", "03-05"): 1, ("03-06", "03-06"): 1}
    assert "No report date in 1 row" in said(reading)
    assert "before the date in 1 row, first in row 4" in said(reading)
    assert "'soon' in 'notified' is not a date" in refusal(
        f"{cases}2024-03-06,soon", report_date="notified"
    )


@pytest.mark.parametrize(
    ("heading", "weeks", "options", "delays"),
    [
        ("date", ("2024-03-04", "2024-03-11"), {}, (0, 1)),
        ("week ending", ("2024-03-09", "2024-03-16"), {}, (1, 1)),
        ("date", ("2024-03-10", "2024-03-17"), {}, (0, 1)),
        ("date", ("2024-03-03", "2024-03-10"), {"weeks": "mmwr"}, (1, 1)),
        ("week", ("2024-W10", "2024-W11"), {}, (0, 1)),
    ],
)
def test_a_report_falls_in_the_week_that_holds_it(heading, weeks, options, delays):
    for reported, delay in zip(("2024-03-10", "2024-03-11"), delays, strict=True):
        table = f"{heading},reported,count\n{weeks[0]},{reported},7\n{weeks[1]},2024-03-16,9"
        triangle = read(table, report_date="reported", period="week", **options).dataset.triangle
        assert triangle.delay[triangle.count == 7] == delay


def test_counts_so_far_are_asked_about_and_become_changes():
    rows = [
        f"2024-03-{day:02},2024-03-{known:02},{10 + min(known - day, 2)}"
        for known in range(5, 10)
        for day in range(1, known + 1)
    ]
    table = "\n".join(["date,issue,count", *rows])
    assert "data.report_counts" in refusal(table, report_date="issue")
    reading = read(table, report_date="issue", report_counts="so-far")
    assert series(reading) == {"all": [12] * 7 + [11, 10]}
    assert reading.dataset.triangle.since == 4
    assert [reports(reading)["03-06", day] for day in ("03-06", "03-07", "03-08")] == [10, 1, 1]


def test_a_morning_of_withdrawals_alone_keeps_its_rows():
    table = "date,region,reported,age,count\n2024-03-04,A,2024-03-08,7,-2"
    data = read(table, MAP, report_date="reported", strata="age").dataset
    assert data.triangle.count.tolist() == data.strata.count.tolist() == [-2]


@pytest.mark.parametrize("period", ["day", "week"])
@pytest.mark.parametrize("as_table", [False, True])
def test_what_was_known_on_any_date_equals_the_rows_reported_by_then(period, as_table):
    rng = np.random.default_rng(5)
    onset = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 60, 400), "D")
    cases = pd.DataFrame(
        {
            "onset": onset,
            "reported": onset + pd.to_timedelta(rng.geometric(0.2, 400) - 1, "D"),
            "region": rng.choice(["A", "B"], 400),
            "sex": rng.choice(["F", "M", ""], 400),
        }
    )
    written = cases.value_counts().reset_index() if as_table else cases
    options = {"report_date": "reported", "strata": "sex", "period": period}
    data = read(written.to_csv(index=False), MAP, **options).dataset
    days = 7 if period == "week" else 1
    for periods in range(1, len(data.calendar) + 1, 3):
        known = cases[(cases["reported"] - onset.min()).dt.days < periods * days]
        expected = np.zeros((periods, 2))
        cell = (known["onset"] - onset.min()).dt.days // days, (known["region"] == "B") * 1
        np.add.at(expected, cell, 1)
        then = data.head(periods)
        assert np.array_equal(then.counts.values[:, :, 0], expected)
        by_sex = then.strata.by_group("sex", then.counts.values.shape)
        assert np.array_equal(by_sex.sum(axis=3)[:, :, 0], expected)


def test_only_a_single_series_needs_no_map(tmp_path):
    (path := tmp_path / "one.csv").write_text("date,count\n2024-03-04,3\n2024-03-05,1\n")
    assert onsetmap.load(path).counts.values.ravel().tolist() == [3, 1]
    path.write_text("date,county,count\n2024-03-04,37183,3\n2024-03-04,37063,1\n")
    with pytest.raises(onsetmap.InputError, match=r"needs a map.*us-counties/north-carolina"):
        onsetmap.load(path)


def test_the_two_tainan_examples_hold_the_same_cases():
    cases, counts = (find_example(n).load() for n in ("dengue-tainan-cases", "dengue-tainan"))
    assert list(cases.strata.groups) == ["age", "sex", "origin"]
    by_report = np.zeros((len(cases.calendar) + 10, len(cases.regions)))
    np.add.at(by_report, (cases.triangle.reported, cases.triangle.region), cases.triangle.count)
    assert np.array_equal(by_report[5:], counts.counts.values[:, :, 0])


@pytest.mark.parametrize(
    ("dated_by", "last", "options", "elapsed"),
    [
        ("D", "2024-03-13", {"period": "week"}, 3 / 5),
        ("D", "2024-03-15", {"period": "week"}, 1),
        ("D", "2024-03-15", {"period": "week", "end": "2024-03-12"}, 2 / 5),
        ("W", "2024-03-13", {}, 3 / 5),
        ("M", "2024-03-13", {}, 13 / 31),
        ("D", "2024-03-13", {}, 1),
    ],
)
def test_a_file_that_stops_within_a_period_says_how_far_it_got(dated_by, last, options, elapsed):
    reported = pd.bdate_range("2023-10-02", last)
    table = {"date": reported.to_period(dated_by).start_time, "reported": reported, "count": 1}
    reading = read(pd.DataFrame(table).to_csv(index=False), report_date="reported", **options)
    assert dataset_from_bytes(dataset_to_bytes(reading.dataset)).triangle.elapsed == pytest.approx(
        elapsed
    )
    assert elapsed == 1 or "is partial" in said(reading)
