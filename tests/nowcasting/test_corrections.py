"""A mistake that is corrected teaches nothing, while a lasting change is learnt."""

import numpy as np
import pytest

import onsetmap
from onsetmap.data.updating.versions import replayed
from onsetmap.nowcasting.completeness import completeness, each_morning
from tests.support.builders import dataset
from tests.support.triangles import from_increments

DELAYS = [0.5, 0.3, 0.2, 0, 0]


def increments(delays, periods=60):
    return np.random.default_rng(0).poisson(20 * np.array(delays), (periods, 6, 1, len(delays)))


def mistyped(split, period, delay):
    """One count has 300 too many, until it is corrected."""
    split = split.copy()
    split[period, 0, 0, [0, delay]] += [300, -300]
    return split


@pytest.mark.parametrize("since", [0, 55])
@pytest.mark.parametrize(("period", "delay"), [(57, 1), (55, 3)])
def test_a_corrected_mistake_leaves_the_nowcast_where_it_was(since, period, delay):
    split = increments(DELAYS)
    right, mended = (
        onsetmap.nowcast(from_increments(each, since=since), periods=2)
        for each in (split, mistyped(split, period, delay))
    )
    np.testing.assert_allclose(mended["q50"].to_numpy(float), right["q50"].to_numpy(float), 0.1, 1)


def test_mornings_around_a_correction_are_the_same_alone_and_without_later_reports():
    data = from_increments(mistyped(mistyped(increments(DELAYS), 40, 3), 41, 4))
    for together in each_morning(data, 38, 50):
        alone = completeness(data.head(together.morning + 1))
        np.testing.assert_array_equal(together.share, alone.share)
        np.testing.assert_array_equal(together.variance, alone.variance)


def test_withdrawals_that_come_every_morning_are_foreseen():
    split = increments([5, 0, 0])
    split[..., 2] = -np.random.default_rng(1).binomial(split[..., 0], 0.2)
    assert completeness(from_increments(split)).share[0] == pytest.approx(1.25, abs=0.03)


def test_reports_that_have_turned_late_for_good_are_not_a_daily_backlog():
    split = increments([0.6, 0.08, 0.08, 0.08, 0.08, 0.08], 400)
    split[:-28, ..., 0], split[:-28, ..., 1:] = split[:-28].sum(axis=-1), 0
    data = from_increments(split)
    assert completeness(data).share[0].mean() == pytest.approx(0.6, abs=0.1)
    whole = onsetmap.nowcast(data, periods=1).iloc[-1]
    assert 1.2 * whole["reported"] < whole["q50"] < split[-1].sum() < whole["q975"]


def test_correcting_a_feed_s_history_on_its_last_date_makes_no_count_incomplete():
    counts = np.full((40, 3), 50)
    corrected = counts.copy()
    corrected[37, 0] += 3
    table = onsetmap.nowcast(replayed([dataset(counts), dataset(corrected)]))
    assert (table["q975"] == table["reported"]).all()
