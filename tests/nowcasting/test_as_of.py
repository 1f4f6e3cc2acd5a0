"""A date within a week shows what was known on it, and never what came later."""

import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest

import onsetmap
from onsetmap.data.archive import dataset_from_bytes, dataset_to_bytes
from tests.support.builders import MONDAY, run_cli

WEEKLY = {"data.report_date": "reported", "data.date": "date", "data.period": "week"}


def listed_cases():
    rng = np.random.default_rng(0)
    onset = pd.Timestamp(MONDAY) + pd.to_timedelta(rng.integers(140, size=1500), "D")
    return pd.DataFrame(
        {"date": onset, "reported": onset + pd.to_timedelta(rng.integers(12, size=1500), "D")}
    )


def reported_by(cases, date):
    return int((cases["reported"] <= pd.Timestamp(date)).sum())


@pytest.mark.parametrize("weeks", ["iso", "mmwr"])
@pytest.mark.parametrize("day", [98, 100, 104])
def test_a_file_is_cut_on_the_very_day(tmp_path, weeks, day):
    cases, date = listed_cases(), MONDAY + dt.timedelta(days=day)
    cases.to_csv(tmp_path / "all.csv", index=False)
    cases[cases["reported"] <= str(date)].to_csv(tmp_path / "then.csv", index=False)
    options = [f"--set={key}={value}" for key, value in (WEEKLY | {"data.weeks": weeks}).items()]
    options += ["--periods", 30]
    later = run_cli("nowcast", tmp_path / "all.csv", *options, "--as-of", date)
    assert later.out == run_cli("nowcast", tmp_path / "then.csv", *options).out
    table = pd.read_csv(io.StringIO(later.out)).drop_duplicates("date")
    assert table["reported"].sum() == reported_by(cases, date)


@pytest.mark.parametrize(("weeks", "closing"), [("iso", 6), ("mmwr", 5)])
def test_loaded_weeks_stop_at_the_last_whole_one_and_say_so(weeks, closing):
    cases = listed_cases()
    data = onsetmap.load(cases, settings=WEEKLY | {"data.weeks": weeks})
    data = dataset_from_bytes(dataset_to_bytes(data))
    for day in range(98, 106):
        date = MONDAY + dt.timedelta(days=day)
        end = date - dt.timedelta(days=(date.weekday() - closing) % 7)
        known = data.as_of(date)
        assert known.counts.values.sum() == reported_by(cases, end)
        assert (f"what was known on {end}" in known.notes[-1]) == (end != date)
    assert data.as_of(cases["reported"].max().date() + dt.timedelta(2)).counts.values.sum() == 1500


def test_reports_dated_by_their_week_are_known_on_that_date():
    cases = listed_cases().apply(lambda dates: dates.dt.to_period("W").dt.start_time)
    date = MONDAY + dt.timedelta(days=98)
    known = onsetmap.load(cases, settings=WEEKLY).as_of(date)
    assert known.counts.values.sum() == reported_by(cases, date)


@pytest.mark.slow
def test_a_stored_feed_says_which_day_it_shows(jobs, tmp_path):
    listed_cases().to_csv(tmp_path / "all.csv", index=False)
    options = [f"--set={key}={value}" for key, value in WEEKLY.items()]
    run_cli("add", "flu", tmp_path / "all.csv", *options, "--model", "ears", "--no-wait")
    while jobs.work_once():
        pass
    sunday, wednesday = (MONDAY + dt.timedelta(days=day) for day in (97, 100))
    for command in ("nowcast", "alarms", "signals"):
        within, whole = (run_cli(command, "flu", "--as-of", date) for date in (wednesday, sunday))
        assert within.out == whole.out
        assert f"what was known on {sunday}" in within.err
        assert "what was known" not in whole.err
