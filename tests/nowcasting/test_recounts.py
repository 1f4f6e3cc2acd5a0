"""A recount of settled history is a new version of the past, and not a delay."""

from dataclasses import replace

import numpy as np
import pytest

from onsetmap import detect, nowcast
from onsetmap.api.signals import signals
from onsetmap.data.triangle import Triangle
from onsetmap.nowcasting.cautions import cautions
from onsetmap.nowcasting.recounts import find_recounts, restated_data
from onsetmap.nowcasting.reports import Reports
from tests.support.builders import dataset, grid_regions, scored
from tests.support.triangles import from_increments, outage, reported_late, steady

DAYS, RECOUNT, REGIONS = 112, 100, 9
QUICK = {"ears": {}, "cusum": {}, "stcar": {"stcar.retrospective": False}}


def recounted(rise, since=88, rate=1.0, outbreak=False, seed=0):
    """Counts that settle in three days, and the final ones under the new definition."""
    rng, mean = np.random.default_rng(seed), rate * np.ones((DAYS, REGIONS, 1)) * [4, 3, 2, 1]
    mean[RECOUNT + 3 :, 4] *= 5 if outbreak else 1
    old = rng.poisson(mean)
    change = rng.poisson(rise * mean) if rise > 0 else -rng.binomial(old, -rise)
    period, region, delay = np.indices(old.shape).reshape(3, -1)
    usual = np.where(period + delay < since, period, period + delay)
    reported = np.r_[usual, np.maximum(usual, RECOUNT)]
    cells = np.tile(period, 2), np.tile(region, 2), np.zeros(len(reported), int)
    rows = Triangle.of(reported, *cells, np.r_[old.ravel(), change.ravel()], since)
    final = (old + change).sum(axis=2)
    return replace(dataset(final, grid_regions(3, 3)), triangle=rows).head(DAYS), final


@pytest.mark.parametrize("since", [0, 88])
@pytest.mark.parametrize(("rise", "rate"), [(0.5, 2), (0.05, 2), (3, 1), (-0.3, 3)])
def test_nowcasts_stay_near_the_truth(rise, rate, since):
    data, final = recounted(rise, since, rate)
    assert [each.morning for each in find_recounts(Reports.of(data, 0))] == [RECOUNT]
    table = nowcast(data, since=data.calendar.iso_dates[RECOUNT], periods=20).query(
        "region == 'all'"
    )
    newest = table[table["date"] == table["as_of"]]
    np.testing.assert_allclose(newest["q50"].astype(float), final[RECOUNT:].sum(axis=1), rtol=0.3)
    oldest = table.groupby("as_of").head(10)
    np.testing.assert_allclose(*oldest[["q50", "reported"]].to_numpy(float).T, rtol=0.01)
    assert "recounted on" in cautions(data)[0]


@pytest.mark.parametrize(("rise", "rate"), [(0.5, 1), (-0.3, 1), (1, 0.02)])
def test_restating_keeps_the_counts_and_the_delays(rise, rate):
    data, _ = recounted(rise, 0, rate)
    anew = restated_data(data, RECOUNT)
    for periods in (RECOUNT + 1, DAYS):
        np.testing.assert_array_equal(
            anew.head(periods).counts.values, data.head(periods).counts.values
        )
    by_delay = np.bincount(anew.triangle.delay, anew.triangle.count)
    np.testing.assert_allclose(by_delay[:4] / by_delay.sum(), [0.4, 0.3, 0.2, 0.1], atol=0.08)


def test_no_earlier_nowcast_uses_the_recount():
    data, _ = recounted(0.5)
    first, last = data.calendar.iso_dates[95], data.calendar.iso_dates[RECOUNT - 1]
    whole, then = nowcast(data, since=first), nowcast(data, since=first, as_of=last)
    assert whole[: len(then)].equals(then)


@pytest.mark.parametrize("model", ["ears", "cusum", pytest.param("stcar", marks=pytest.mark.slow)])
def test_a_recount_raises_no_alarm_and_hides_no_outbreak(model):
    data, _ = recounted(1.0, outbreak=True)
    result = detect(data, model, QUICK[model])
    alarms = result.alarm[RECOUNT:, :, 0]
    assert alarms[3:6, 4].any()
    # The simple charts alarm now and then by chance, and the recount would set off every region.
    assert np.delete(alarms, 4, axis=1).sum(axis=1).max() <= (0 if model == "stcar" else 2)
    previous = None
    for periods in (RECOUNT - 2, RECOUNT + 1, DAYS - 1, DAYS):
        previous = detect(data.head(periods), model, QUICK[model], previous=previous)
        np.testing.assert_allclose(previous.score, result.score[:periods], atol=1e-4)
    # The checks compare the recounted past with its own expected counts, not the old version's.
    assert [check.passed for check in previous.checks] == [check.passed for check in result.checks]
    assert previous.verdict == result.verdict


@pytest.mark.parametrize("rise", [0, 1, 3])
def test_a_young_feed_gives_the_derivative_no_false_rise(rise):
    """The days around the first file were scored before the feed had shown its delays."""
    feeds = [recounted(rise, seed=seed)[0] for seed in range(3)]
    results = [detect(data, "derivative") for data in feeds]
    assert sum(result.alarm[88:].sum() for result in results) <= 2
    assert np.mean([result.score[RECOUNT - 3 : RECOUNT + 5] for result in results]) < 0.8
    for periods in (90, 95, RECOUNT + 1, DAYS - 1):
        then = detect(feeds[0].head(periods), "derivative")
        np.testing.assert_allclose(then.score, results[0].score[:periods])
    outbreak = detect(recounted(rise, outbreak=True)[0], "derivative")
    assert outbreak.alarm[RECOUNT + 3 : RECOUNT + 8, 4].any()


def test_long_delays_batches_backlogs_and_stray_cases_are_no_recounts():
    slow = 0.95 ** np.arange(60)
    feeds = [
        reported_late(steady(40, 200), slow / slow.sum()),
        reported_late(steady(40, 200), slow / slow.sum(), since=150),
        reported_late(steady(40, 200), slow / slow.sum(), arrives=lambda at, _: -(-at // 7) * 7),
        reported_late(steady(40, 200), [0.6, 0.4], arrives=outage([0, 1], 150, 165)),
        reported_late(steady(0.01, 200), [1], arrives=lambda at, _: np.maximum(at, 150)),
    ]
    assert [find_recounts(Reports.of(data, 0)) for data in feeds] == [[]] * len(feeds)


def test_a_nowcast_beyond_its_history_is_withheld_with_the_reason():
    split = np.zeros((60, 2, 1, 6), int)
    split[..., 0], split[..., 5] = 1, 100
    ordinary = nowcast(from_increments(split))
    assert ordinary["q50"].notna().all()
    assert not ordinary.attrs
    split[-4:, 0, 0, 0] = 90
    table = nowcast(from_increments(split))
    withheld = table[table["q50"].isna()]
    assert {*withheld.query("region == 'R000'")["date"]} == {*table["date"].unique()[-4:]}
    assert withheld["reported"].notna().all()
    assert "times the highest count" in table.attrs["withheld"]


def test_a_past_signals_expected_count_is_recounted_with_its_cases():
    data, _ = recounted(0.5, rate=3)
    score = np.zeros(data.counts.values.shape)
    score[60:70, 4] = 0.9
    result = scored(score, data=data, expected=np.full(score.shape, 30.0))
    before, after = (
        signals(result, as_of=data.calendar.iso_dates[at]).iloc[0] for at in (RECOUNT - 1, DAYS - 1)
    )
    assert before["expected"] == 300 and after["observed"] > 1.4 * before["observed"]
    assert after["expected"] == pytest.approx(450, rel=0.05)
