import numpy as np
import pytest

import onsetmap
from onsetmap.data.counts import Intervals
from onsetmap.models.common.moving_baseline import filled_counts
from onsetmap.models.cusum import cumulative_sums
from tests.support.builders import dataset


def test_sums_accumulate_stop_at_zero_and_skip_missing_periods():
    residuals = np.array([1.5, 1.5, np.nan, 0.5, -9, 20, 0.5]).reshape(-1, 1, 1)
    sums = cumulative_sums(residuals, slack=0.5, max_carried=10)
    np.testing.assert_array_equal(sums.ravel(), [1, 2, np.nan, 2, 0, 19.5, 10])


def test_residuals_are_standard_despite_weekdays_and_overdispersion():
    rng = np.random.default_rng(0)
    mean = 40 * np.resize([1.4, 1, 1, 1, 1, 0.8, 0.5], 140)[:, None] * np.ones(30)
    result = onsetmap.detect(dataset(2 * rng.poisson(mean / 2)), "cusum")
    residuals = result.columns["residual"][30:]
    assert residuals.std() == pytest.approx(1, abs=0.08)
    assert abs(residuals[::7].mean()) < 0.15


def test_a_small_lasting_rise_is_found_without_later_data():
    counts = np.random.default_rng(1).poisson(25, (60, 2))
    counts[50:, 0] += 10
    whole = onsetmap.detect(dataset(counts), "cusum")
    early = onsetmap.detect(dataset(counts[:54]), "cusum")
    np.testing.assert_array_equal(whole.score[:54], early.score)
    assert whole.alarm[55, :, 0].tolist() == [True, False]


def test_a_suppressed_count_stands_at_the_middle_of_its_range():
    bounds = Intervals(*(np.array([[[bound], [np.nan]]]) for bound in (0.0, 4.0)))
    counts = dataset([[np.nan, 7]], suppressed=bounds).counts
    assert filled_counts(counts).ravel().tolist() == [2, 7]
