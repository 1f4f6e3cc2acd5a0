"""Models that know nothing of delays, on data with report dates."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import onsetmap
from onsetmap.api.nowcasts import nowcast
from onsetmap.data.counts import Intervals
from onsetmap.models.common.late_reports import allowing_for_delay
from onsetmap.models.interface import no_progress
from onsetmap.results.archive import result_from_bytes, result_to_bytes
from tests.support.builders import grid_regions, scored
from tests.support.triangles import from_increments, outage, reported_late, steady

DELAYS = [0.15, 0.3, 0.3, 0.15, 0.1]
REAL_TIME = ("reported_then", "reported_share", "scored_lag", "scored_count")
SCAN = {"scan.replications": 199}


def rising(last_days):
    """Twenty a day, then `last_days` in the first region. A day is 15% known on the day."""
    final = 20 + np.tile([[0], [2], [-2], [1], [-1]], (8, 4))
    final[-len(last_days) :, 0] = last_days
    first = np.rint(0.15 * final).astype(int)
    return from_increments(np.stack([first, final - first], axis=2)[:, :, None])


def with_weekends(seed=0, periods=70):
    """Nothing is reported on Sundays, so some mornings release no period and others two."""

    def arrives(reported, region):
        reported = outage([1], periods - 14, periods - 8)(reported, region)
        return reported + (reported % 7 == 6)

    final = steady(12, periods, 4, seed)
    final[-5:, 2] *= 3
    return reported_late(final, DELAYS, seed, arrives, regions=grid_regions(2, 2, 1000))


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.to_frame(), other.to_frame())
    assert one.tables.keys() == other.tables.keys()
    for name, table in one.tables.items():
        pd.testing.assert_frame_equal(table, other.tables[name], check_dtype=False)


def test_a_rise_is_in_alarm_once_it_can_be_seen_and_a_part_reported_day_ends_nothing():
    result = onsetmap.detect(rising([49, 70, 70]), "ears")
    assert result.alarm[-4:, 0, 0].tolist() == [False, False, True, True]
    assert not result.alarm[:, 1:].any()
    last = result.to_frame().query("region == 'R000'").tail(3)
    assert last["scored_lag"].tolist() == [1, 1, 1]
    assert last["scored_count"].tolist()[1:] == [49, 70]
    assert last["reported_then"].tolist() == [7, 10, 10]
    np.testing.assert_allclose(last["reported_share"], 0.15, atol=0.02)
    np.testing.assert_array_equal(last["alarm_revised"], [1, 1, np.nan])
    assert last["expected"].between(19, 35).all()
    assert "2024-02-09" in result.checks[-1].message


@pytest.mark.slow
@pytest.mark.parametrize("model", ["ears", "cusum", "scan", "bayes-scan"])
def test_while_nothing_is_late_the_scores_are_those_without_a_triangle(model):
    data = reported_late(steady(12, 70, 4), [1.0], regions=grid_regions(2, 2, 1000))
    with_dates = onsetmap.detect(data, model, SCAN)
    without = onsetmap.detect(replace(data, triangle=None), model, SCAN).to_frame()
    pd.testing.assert_frame_equal(with_dates.to_frame()[without.columns], without)
    np.testing.assert_array_equal(with_dates.columns["score_revised"], with_dates.score)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["ears", "cusum", "scan", "bayes-scan"])
def test_a_morning_at_a_time_gives_one_run(model):
    data, result = with_weekends(), None
    for periods in (55, 56, 57, 58, 63, 64, 64, 70):
        result = onsetmap.detect(data.head(periods), model, SCAN, previous=result)
        result = result_from_bytes(result_to_bytes(result))
    assert_same(result, onsetmap.detect(data, model, SCAN))
    assert result.alarm[-3:, 2].any()


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(0, 1000), st.integers(20, 69), st.sampled_from(["day", "week"]), st.booleans())
def test_deleting_later_reports_changes_no_real_time_score_or_nowcast(seed, kept, period, is_feed):
    rng = np.random.default_rng(seed)
    delays = rng.dirichlet(np.ones(rng.integers(2, 9)), 3)
    split = rng.multinomial(steady(rng.uniform(0.2, 30, 3), 70, 3, seed), delays)[:, :, None]
    split[..., -1] -= (rng.random((70, 3, 1)) < 0.05) & (split[..., 0] > 0)
    stop = rng.integers(10, 70)
    data = from_increments(split, outage([0], stop - 6, stop), 15 * is_feed, period=period)
    whole, cut = (onsetmap.detect(each, "ears") for each in (data, data.head(kept)))
    np.testing.assert_array_equal(whole.alarm[:kept], cut.alarm)
    for name in ("score", *REAL_TIME):
        np.testing.assert_array_equal(whole.cells(name)[:kept], cut.cells(name))
    first, last = (data.calendar.iso_dates[at] for at in (kept - 8, kept - 1))
    replayed = nowcast(data, since=first, periods=5).query("as_of <= @last")
    pd.testing.assert_frame_equal(replayed, nowcast(data.head(kept), since=first, periods=5))
    assert last in replayed["as_of"].to_numpy()


def test_a_region_that_is_behind_is_left_out_and_named_and_its_backlog_raises_nothing():
    data = reported_late(steady(30, 120), DELAYS, arrives=outage([3], 100, 108))
    options = {"ears.baseline": 28}
    stalled = onsetmap.detect(data.head(107), "ears", options)
    assert np.isnan(stalled.score[-3:, 3]).all()
    assert "behind: R003." in stalled.checks[-1].message
    after = onsetmap.detect(data, "ears", options)
    assert not after.alarm[100:, 3].any()
    assert (after.columns["alarm_revised"][100:110, 3] == 0).all()


def test_scaling_raises_no_more_false_alarms_than_whole_counts_do():
    final = steady(6, 400, 12)
    late = onsetmap.detect(reported_late(final, [0.55, 0.25, 0.2]), "ears", {"ears.baseline": 56})
    scaled = late.columns["scored_count"][100:]
    assert scaled.mean() == pytest.approx(6, rel=0.04)
    assert scaled.var() == pytest.approx(6, rel=0.12)


def test_a_count_that_was_suppressed_on_release_stays_so_in_real_time():
    data = rising([20])
    gap = np.array([[35, 30, 1, 0, 0, 4.0]])
    data = replace(data, triangle=data.triangle.with_earlier(gap))
    whole, cut = (onsetmap.detect(each, "ears") for each in (data, data.head(34)))
    assert isinstance(cut.data.counts.suppressed, Intervals)
    np.testing.assert_array_equal(whole.score[:34], cut.score)


def test_data_that_is_too_short_once_incomplete_periods_wait_is_refused_with_the_reason():
    with pytest.raises(onsetmap.InputError, match="too incomplete"):
        onsetmap.detect(rising([20]).head(8), "ears")


def test_a_slow_stream_does_not_hold_up_a_fast_one():
    split = np.zeros((40, 2, 2, 4), int)
    split[:, :, 0, 0], split[:, :, 1, 3] = steady(9, 40, 2), steady(9, 40, 2, seed=1)
    data = from_increments(split)
    result = onsetmap.detect(data, "ears", previous=onsetmap.detect(data.head(38), "ears"))
    assert result.columns["scored_lag"][-1, 0].tolist() == [0, 3]
    np.testing.assert_array_equal(result.score, onsetmap.detect(data, "ears").score)


def test_a_feed_with_few_versions_says_so():
    result = onsetmap.detect(reported_late(steady(20), DELAYS, since=117), "ears")
    assert "only 3 days" in result.checks[-1].message
    assert np.isnan(result.columns["score_revised"][-1]).all()


def test_a_model_with_state_resumes_in_real_time_and_is_never_wound_back():
    resumed_from = []

    def running_total(data, progress, previous):
        done = len(previous.score) if previous else 0
        resumed_from.append(done)
        so_far = previous.state["total"] if previous else 0
        new = so_far + np.nancumsum(data.counts.values[done:], axis=0)
        score = np.concatenate([previous.score, new]) if previous else new
        return scored(score, data=data, state={"total": score[-1]})

    data = reported_late(steady(20, 60), DELAYS)
    yesterday = allowing_for_delay(running_total, data.head(59), no_progress)
    today = allowing_for_delay(running_total, data, no_progress, yesterday)
    assert resumed_from == [0, 0, 57, 0]
    assert_same(today, allowing_for_delay(running_total, data, no_progress))
