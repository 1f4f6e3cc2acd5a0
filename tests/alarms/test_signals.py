import io
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import onsetmap
from onsetmap.alarms.grouping import group_alarms
from onsetmap.alarms.rules import Policy
from onsetmap.alarms.situation import Situation
from onsetmap.api.signals import signals
from onsetmap.data.triangle import Triangle
from onsetmap.store.alarms.queries import read_record
from onsetmap.store.alarms.recording import recent_signals
from tests.support.builders import dataset, grid_regions, run_cli
from tests.support.feeds import day
from tests.support.records import Record, drawn
from tests.support.signals import label_signals


def summary(result, **options):
    table = signals(result, **options)
    return [(row.regions.replace("R00", ""), row.status) for row in table[::-1].itertuples()]


@given(st.lists(st.tuples(st.integers(0, 8), st.integers(0, 40), st.integers(0, 9)), min_size=1))
def test_groups_match_a_comparison_of_every_pair(alarms):
    neighbours, grace = grid_regions(3, 3).neighbours, 3
    region, declared, length = np.transpose(alarms)
    last, label = declared + length, np.arange(len(alarms))
    for a, b in combinations(range(len(alarms)), 2):
        near = region[a] == region[b] or neighbours[region[a], region[b]]
        if near and max(declared[a], declared[b]) <= min(last[a], last[b]) + grace:
            label[label == label[b]] = label[a]
    found = group_alarms(region, declared, last, neighbours, grace)
    assert ((found[:, None] == found) == (label[:, None] == label)).all()


def test_cells_are_labelled_by_their_signal():
    alarm = np.array([[1, 0, 1], [0, 0, 0], [1, 0, 0], [0, 0, 0], [0, 0, 1]], bool)
    labels = label_signals(alarm, grid_regions(3).neighbours, 2)
    assert labels[alarm].tolist() == [0, 1, 0, 2] and (labels[~alarm] == -1).all()


@pytest.mark.parametrize(
    ("regions", "expected"),
    [
        (("..X", "...", "..X"), [("0", "new"), ("2", "new")]),
        (("..X", ".XX"), [("1|0", "spreading")]),
        (("XXX", "..X", ".XX"), [("0|2|1", "spreading")]),
        (("X......X",), [("0", "ongoing")]),
        (("X.......X",), [("0", "ended"), ("0", "new")]),
        (("X??",), [("0", "ongoing")]),
        (("XXRR",), [("0", "raised")]),
        (("XR.",), [("0", "ended")]),
        (("XRRX",), [("0", "ongoing")]),
        (("XRRRRRRRRX",), [("0", "ended"), ("0", "new")]),
    ],
)
def test_the_status_of_a_signal(regions, expected):
    assert sorted(summary(drawn(*regions))) == sorted(expected)


def test_cases_are_summed_over_its_cells_as_they_were_known():
    result = drawn(".XXX", "..X.", "....")
    rows = [(1, 1, 0, 4), (2, 2, 0, 5), (2, 2, 1, 6), (3, 3, 0, 7), (3, 1, 0, 10), (3, 3, 1, 50)]
    reported, period, region, count = np.transpose(rows)
    triangle = Triangle.of(reported, period, region, 0 * region, count)
    data = replace(dataset(triangle.totals(np.zeros((4, 3, 1)))), triangle=triangle)
    result = replace(result, data=data)
    totals = [signals(result, as_of=day(d)).iloc[0] for d in (2, 3)]
    assert [each["observed"] for each in totals] == [15, 32] and totals[0]["expected"] == 3


def test_a_thin_rise_is_a_signal_that_later_alarms_join():
    def with_rise(*regions, rise):
        result = drawn(*regions)
        table = {"date": result.data.calendar.iso_dates, "p_widespread": rise, "stream": "cases"}
        data = dataset([[1, 1, 1], [2, 1, 3], [2, 0, 2], [9, 1, 1]])
        return replace(result, data=data, tables={"periods": pd.DataFrame(table)})

    thin = with_rise("...X", "....", "....", rise=[0.1, 0.9, 0.9, 0.9])
    assert summary(thin, as_of=day(0)) == []
    assert summary(thin, as_of=day(1)) == [("2|0", "new")]
    assert signals(thin)["id"].tolist() == signals(thin, as_of=day(1))["id"].tolist()
    assert signals(thin)["alarms"].tolist() == [1]
    assert summary(with_rise("X...", "....", "....", rise=[0.1, 0.9, 0.9, 0.9])) == [("0", "ended")]
    strict = (Policy("Strict", "ears", 0.95, 1),)
    assert Situation(thin, strict, 3).every_signal == []


@pytest.mark.slow
@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_every_alarm_is_in_one_signal_whose_id_survives_revisions_and_merges(record_store, seed):
    rng, record = np.random.default_rng(seed), Record(record_store)
    marks, told = rng.choice(list(".X?"), (5, 40), p=[0.9, 0.07, 0.03]), {}
    for today in np.sort(rng.integers(1, 40, 14)):
        revised = rng.random((5, today + 1)) < 0.02
        marks[:, : today + 1][revised] = rng.choice(list(".X"), revised.sum())
        record.score(*map("".join, marks[:, : today + 1]))
        known = record.known()
        members = sorted(state.alarm.id for signal in known.every_signal for state in signal.alarms)
        assert members == [alarm.id for alarm in record.alarms()]
        for signal_id, alarms in told.items():
            assert alarms <= {state.alarm.id for state in known.find(signal_id).alarms}
        for signal in known.every_signal:
            earlier = [signal_id for signal_id in told if signal_id in signal.ids]
            assert signal.id in earlier or not earlier
            told[signal.id] = {state.alarm.id for state in signal.alarms}


def test_a_folder_and_a_watched_feed_give_the_same_signals(jobs, tmp_path):
    regions = ("XX..........X.", ".XX...........", "..............", "......XXXXXXXX")
    record = Record(jobs.store)
    for today in (4, 9, 10, 11, 12, 13, 14):
        record.score(*(marks[:today] for marks in regions))
    onsetmap.save_result(drawn(*regions), tmp_path)
    folder, feed = (run_cli("signals", source).out for source in (tmp_path, record.dataset.name))
    assert folder == feed
    table = pd.read_csv(io.StringIO(feed))
    assert table["regions"].tolist() == ["R000", "R003", "R000|R001"]
    assert len(run_cli("signals", tmp_path, "--status", "open").out.splitlines()) == 2
    assert "ongoing" in run_cli("signals", tmp_path, "--status", "ongoig").err
    assert "starts on" in run_cli("signals", tmp_path, "--as-of", "2020-01-01").err


def test_expected_cases_are_only_those_that_would_have_been_reported_by_now():
    period, delay = np.repeat(np.arange(60), 2), np.tile([0, 1], 60)
    columns = (period + delay, period, 0 * period, 0 * period, np.where(delay, 75, 25))
    triangle = Triangle.of(*(column[period + delay < 60] for column in columns))
    data = replace(dataset(triangle.totals(np.zeros((60, 1, 1)))), triangle=triangle)
    result = replace(drawn("." * 59 + "X"), data=data, expected=np.full((60, 1, 1), 100.0))
    [signal] = signals(result).itertuples()
    assert (signal.start, signal.observed) == (day(58), 125)
    assert signal.expected == pytest.approx(125, rel=0.03)


@pytest.mark.parametrize("seed", range(6))
def test_recent_signals_are_whole_without_reading_the_old_ones(jobs, seed):
    store = jobs.store
    rng = np.random.default_rng(seed)
    marks = np.where(rng.random((6, 300)) < 0.05, "X", ".")
    marks[:, 100:110], marks[0, -1] = ".", "X"
    record = Record(store)
    record.score(*map("".join, marks))
    [watch], since = store.watches.all(record.dataset.id), day(290)
    with store.engine.connect() as connection:
        whole = Situation(record.result, (), 299, record=read_record(connection, watch.id))
        part = recent_signals(connection, watch.id, record.result, (), since)
    current = [signal for signal in whole.every_signal if (signal.ended or since) >= since]
    assert current
    assert all(part.find(signal.id).members == signal.members for signal in current)
    if min(signal.declared for signal in current) > day(250):
        assert len(part.record) < len(whole.record) / 2


def test_a_period_with_no_expected_count_takes_the_mean_of_the_signals_others():
    expected = np.array([2, np.nan, np.nan, 2, 4.0])[:, None, None]
    result = replace(drawn(".XXXX", counts=[[0, 9, 9, 9, 9]]), expected=expected)
    [signal] = signals(result).itertuples()
    assert (signal.observed, signal.expected) == (36, 12)


def test_a_signal_has_no_expected_count_if_many_of_its_cases_have_none():
    expected = np.tile([[[2], [np.nan]]], (3, 1, 1))
    [signal] = signals(replace(drawn(".XX", ".XX"), expected=expected)).itertuples()
    assert signal.observed == 4 and np.isnan(signal.expected)
