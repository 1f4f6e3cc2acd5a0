"""The share known, against simulated truth."""

from dataclasses import replace

import numpy as np
import pytest

from onsetmap.nowcasting.completeness import completeness, each_morning
from tests.support.builders import dataset
from tests.support.triangles import from_increments, outage, reported_late, steady

DELAYS = np.array([0.15, 0.35, 0.25, 0.15, 0.1])
KNOWN = DELAYS.cumsum()
FIELDS = ("known", "share", "variance", "window", "behind", "backlog")


def test_the_shares_are_those_of_the_delay_distribution():
    found = completeness(reported_late(steady(30), DELAYS), lags=6)
    np.testing.assert_allclose(found.share[:5, :, 0].mean(axis=1), KNOWN, atol=0.03)
    assert found.window == [4]


def test_a_slow_region_has_its_own_shares_and_a_tiny_one_borrows():
    delays = np.array([DELAYS[::-1] if region == 0 else DELAYS for region in range(8)])
    delays[0] = [0.05, 0.1, 0.15, 0.3, 0.4]
    final = steady([40] * 7 + [0.05], regions=8)
    share = completeness(reported_late(final, delays)).share[1, :, 0]
    np.testing.assert_allclose(share[[0, 1, 7]], [0.15, 0.5, 0.45], atol=0.06)


def test_nothing_is_expected_of_a_weekend_without_reports():
    def on_monday(reported, region):
        return np.where(reported % 7 >= 5, reported + 7 - reported % 7, reported)

    data = reported_late(steady(30), DELAYS, arrives=on_monday)
    sunday, wednesday = (completeness(data, morning, 3) for morning in (111, 114))
    np.testing.assert_allclose(sunday.share[:, :, 0].mean(axis=1), [0, 0, 0.15], atol=0.04)
    np.testing.assert_allclose(wednesday.share[:, :, 0].mean(axis=1), KNOWN[:3], atol=0.04)
    assert sunday.behind.max() < 0.5


def test_delays_that_drift_are_followed():
    slower = reported_late(steady(30, 200), DELAYS, arrives=lambda at, region: at + (at > 150))
    assert completeness(slower).share[1].mean() == pytest.approx(0.15, abs=0.07)


def test_withdrawals_put_the_share_above_one():
    split = np.zeros((60, 2, 1, 3), int)
    split[..., 0], split[..., 2] = 50, -10
    share = completeness(from_increments(split), lags=3).share[:, 0, 0]
    np.testing.assert_allclose(share, [1.25, 1.25, 1], atol=0.01)


def test_the_share_is_exactly_one_until_something_is_late():
    split = np.zeros((40, 2, 1, 2), int)
    split[..., 0], split[29:, ..., 1] = 20, 20
    split[10:15] = 0
    for found in each_morning(from_increments(split), lags=3):
        whole = (found.share == 1).all() and not found.variance.any() and not found.window.any()
        assert whole == (found.morning < 30)
    assert completeness(dataset(steady(5))).share.shape == (0, 6, 1)


def test_a_snapshot_says_nothing_of_delays():
    data = reported_late(steady(30), DELAYS, since=112)
    assert completeness(data).share[0].mean() == pytest.approx(0.15, abs=0.04)


def test_the_newest_period_is_in_doubt_after_one_version():
    split = np.zeros((60, 2, 1, 9), int)
    split[..., 0], split[51, 0, 0, 8] = 500, 1
    after_one, after_many = (completeness(from_increments(split, since=at)) for at in (59, 10))
    assert after_one.window == [1]
    assert after_one.variance[0].min() > 0.01
    assert after_many.window == [0]


def test_a_region_that_stalls_is_behind_and_its_backlog_leaves_no_mark():
    data = reported_late(steady(20), DELAYS, arrives=outage([2], 100, 106))
    stalled, landed, after = (completeness(data, morning, 8) for morning in (104, 106, 112))
    assert list(stalled.behind[:, 0] > 0.5) == [region == 2 for region in range(6)]
    np.testing.assert_allclose(stalled.share[:, 2, 0], [0] * 5 + [*KNOWN[:3]], atol=0.06)
    assert stalled.window == [9]
    assert list(landed.backlog[:, 0] > 0.5) == [region == 2 for region in range(6)]
    np.testing.assert_allclose(after.share[:5, 2, 0], KNOWN, atol=0.07)


def test_a_batch_that_brings_everything_is_taken_as_complete():
    split = np.random.default_rng(0).multinomial(steady(40)[..., None], DELAYS)
    for period in range(115, 120):
        split[period, 0, 0] = np.eye(5, dtype=int)[119 - period] * split[period, 0, 0].sum()
    share = completeness(from_increments(split)).share[0, :, 0]
    assert share[0] > 0.75
    assert share[1:].max() < 0.5


@pytest.mark.parametrize("period", ["day", "week"])
def test_a_morning_alone_is_the_same_as_among_all_and_uses_no_later_report(period):
    rng = np.random.default_rng(1)
    split = rng.poisson(6 * 0.6 ** np.arange(40), (260, 3, 2, 40))
    split[:, :, 1, 3:] = 0
    split[:150, ..., 12:] = 0
    split[..., 4] -= rng.random((260, 3, 2)) < 0.1
    split[200, 0, 0, 39] = 7
    data = from_increments(split, outage([1], 215, 222), since=20, period=period)
    together = list(each_morning(data))
    for morning in (0, 19, 20, 21, 60, 220, 222, 230, 259):
        alone = completeness(data.head(morning + 1))
        for name in FIELDS:
            np.testing.assert_array_equal(getattr(alone, name), getattr(together[morning], name))
        counts = data.head(morning + 1).counts.values[::-1]
        np.testing.assert_array_equal(alone.known, counts[: len(alone.known)])


def test_a_gap_that_is_filled_was_missing_then_and_is_no_late_report():
    split = np.zeros((30, 2, 1, 3), int)
    split[..., 0], split[20, 1, 0] = 9, [0, 0, 9]
    data = from_increments(split)
    gap = np.array([[22, 20, 1, 0, np.nan, np.nan]])
    data = replace(data, triangle=data.triangle.with_earlier(gap))
    before, after = each_morning(data, 21, 23, lags=3)
    np.testing.assert_array_equal(before.known[:, 1, 0], [9, np.nan, 9])
    np.testing.assert_array_equal(after.known[:, 1, 0], [9, 9, 9])
    assert (after.share == 1).all()


@pytest.mark.parametrize(
    "arrives",
    [
        outage(range(8), 100, 106),
        outage([0, 1], 100, 108),
        lambda reported, region: reported + -reported % 7,
        lambda reported, region: np.where(region < 2, reported + -reported % 7, reported),
    ],
    ids=["the map is out", "regions are out", "a weekly feed", "weekly regions"],
)
def test_large_steady_counts_never_look_high_however_the_reports_bunch(arrives):
    data = reported_late(steady(100, regions=8), DELAYS, arrives=arrives)
    deviations = [
        (each.known - 100 * each.share) / np.sqrt(100 * each.share + 100**2 * each.variance + 1)
        for each in each_morning(data, 95, lags=7)
    ]
    assert np.max(deviations) < 4
    assert abs(np.mean(deviations)) < 0.3


@pytest.mark.parametrize("since", [0, 45])
def test_a_rise_just_as_reports_become_late_is_not_taken_for_fast_reporting(since):
    final = np.full((48, 4), 20)
    final[45:, 0] = 49, 70, 70
    early = np.where(np.arange(48)[:, None] >= 44, np.rint(0.15 * final), final).astype(int)
    data = from_increments(np.stack([early, final - early], axis=2)[:, :, None], since=since)
    for found in each_morning(data, 45, lags=1):
        assert found.share[0, 0, 0] < 1.15 * found.share[0, 1, 0]


def test_the_first_weekly_version_is_not_scaled_up_as_if_more_were_due_each_day():
    data = reported_late(
        steady(100, 113), [0.9, 0.1], arrives=lambda at, _: at + -at % 7, since=106
    )
    found = completeness(data, lags=6)
    assert (found.known / found.share).max() < 160


def test_a_small_regions_lump_of_old_cases_does_not_make_it_slow():
    slow = 0.8 ** np.arange(40)
    split = np.random.default_rng(0).multinomial(
        steady([2, 90, 90, 90], regions=4), slow / slow.sum()
    )
    for delay in range(1, 25):
        split[112 - delay, 0, delay] += 10
    data = from_increments(split[:, :, None])
    assert completeness(data, 116).share[0, 0, 0] > 0.1
