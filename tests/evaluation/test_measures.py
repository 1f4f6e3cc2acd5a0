import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from onsetmap import InputError
from onsetmap.evaluation.measures.amoc import (
    Comparison,
    delay_columns,
    detection_delays,
    maintained,
)
from onsetmap.evaluation.measures.false_alarms import Quiet, require_supported_rate
from onsetmap.evaluation.measures.intervals import mean_of, median_of, probability_faster, share_of
from onsetmap.evaluation.measures.regional import calibration, regional_measures, subregion_accuracy
from onsetmap.evaluation.measures.tuning import short_threshold
from onsetmap.evaluation.outcome import Outcome, Setting, Signals
from onsetmap.evaluation.wording import share_text, threshold_text
from tests.support.studies import design


def test_example_4_1():
    quiet = np.append([0.95, 0.9, 0.8, 0.8, 0.72], np.linspace(0.1, 0.01, 360))
    outbreak = np.array([[0.11, 0.53, 0.73, 0.62, 0.83, 0.76]])
    signals = Signals(np.array([0]), None, quiet, None, None, outbreak, None, None)
    study = design(horizon=6, penalty=7, false_alarms=[4])
    setting = Setting("", True, "day", 1, "", "", 365)
    outcome = Outcome(study, setting, np.zeros(1), {"PC": (signals,)}, (), {}, ())
    points = Comparison(outcome, "map").curve("PC").head(4)
    assert points["false_alarms"].round().tolist() == [0, 1, 2, 4]
    assert points["threshold"].tolist() == [0.95, 0.9, 0.8, 0.72]
    assert points["delay"].tolist() == [7, 7, 5, 3]
    assert points["missed"].tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize(("hold", "day"), [(None, 7), (1, 3), (2, 7), (4, 7), (5, np.inf)])
def test_the_amoc_m_sequence(hold, day):
    sequence = np.array([[0.01, 0.02, 0.05, 0.03, 0.04, 0.02, 0.05, 0.06, 0.05, 0.07]])
    assert detection_delays(maintained(sequence, hold), np.array([0.04])) == day


def test_a_missing_score_neither_detects_nor_holds():
    course, half = np.array([[np.nan, 1, np.nan, 1]]), np.array([0.5])
    assert detection_delays(course, half) == 2
    assert detection_delays(maintained(course), half) == 4


def test_a_miss_stays_in_the_mean():
    found = delay_columns(np.array([2, 4, np.inf]), penalty=12)
    assert (found["delay"], found["missed"]) == (6, pytest.approx(1 / 3))


def test_the_chance_of_being_faster_is_one_less_the_paired_p_value():
    rng = np.random.default_rng(0)
    first = rng.integers(1, 15, 40).astype(float)
    second = first + rng.integers(-2, 4, 40)
    p_value = stats.ttest_rel(second, first, alternative="greater").pvalue
    assert probability_faster(first, second) == pytest.approx(1 - p_value)
    assert probability_faster(second, first) == pytest.approx(p_value)
    assert probability_faster(first, first) == 0.5
    assert probability_faster(first[:3], first[:3] + 1) == 15 / 16


def test_intervals_agree_with_scipy():
    values = np.random.default_rng(1).normal(5, 2, 30)
    assert mean_of(values)[1:] == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    for hits in (0, 7, 30):
        wilson = stats.binomtest(hits, 30).proportion_ci(method="wilson")
        assert share_of(np.arange(30) < hits)[1:] == pytest.approx(wilson, abs=1e-6)


def test_regions_that_always_agree_count_as_one_outbreak():
    hits = np.arange(30) < 7
    assert share_of(5 * hits, np.full(30, 5)) == pytest.approx(share_of(hits))


def test_the_median_is_infinite_when_most_regions_are_missed():
    assert median_of(np.array([[1, np.inf], [np.inf, np.nan]])).value == np.inf
    assert median_of(np.array([[1, np.inf], [3, np.inf]])).value == 3


def test_overlap_precision_and_recall():
    truth = np.array([[[1, 1, 1, 0, 0], [1, 1, 1, 0, 0], [0] * 5]], bool)
    found = np.array([[[0, 0, 1, 1, 0], [0] * 5, [1] * 5]], bool)
    expected = [[[1 / 4, 1 / 2, 1 / 3], [0, 0, 0], [np.nan] * 3]]
    np.testing.assert_allclose(subregion_accuracy(truth, found), expected)


def test_regional_measures_by_hand():
    # Found at once; reached on day 2 after a false alarm, found on day 3; missed; two spared.
    affected = np.array([[[1, 0, 1, 0, 0], [1, 1, 1, 0, 0], [1, 1, 1, 0, 0]]] * 2, bool)
    alarm = np.array([[[1, 1, 0, 0, 0], [0, 0, 0, 1, 0], [0, 1, 0, 1, 0]]] * 2, bool)
    found = regional_measures(alarm * 1.0, alarm, affected, penalty=9)
    names = ["sensitivity", "specificity", "median_delay", "false_region_periods", "maximum_delay"]
    assert [found[name] for name in names] == pytest.approx([2 / 3, 1 / 2, 2, 3, 9])


def test_calibration_tells_true_probabilities_from_overconfident_ones():
    rng = np.random.default_rng(2)
    log_odds = rng.normal(0, 2, (200, 5, 20))
    truth = rng.logistic(size=log_odds.shape) < log_odds

    def error(scale):
        bands = calibration(scale * log_odds, truth, [0.2, 0.5, 0.8], True)
        return (bands["mean_score"] - bands["in_outbreak"]).abs().max()

    assert error(1) < 0.02 < 0.1 < error(3)


@pytest.mark.parametrize("memory", [0, 0.9])
def test_a_fresh_year_falls_in_the_stated_range_even_when_alarms_come_in_runs(memory):
    noise = np.random.default_rng(3).standard_normal((300, 830))
    within, widths = [], []
    for series in signal.lfilter([1], [1, -memory], noise)[:, 100:]:
        quiet = Quiet(series[:365], "day")
        threshold = quiet.threshold_for(6)
        _, (low,), (high,) = quiet.rate_columns(np.array([threshold])).values()
        within.append(low <= (series[365:] > threshold).sum() <= high)
        widths.append(high - low)
    assert np.mean(within) >= 0.93
    assert np.median(widths) <= (40 if memory else 18)


def two_alike_detectors(rng, memory):
    """A fresh quiet year and 100 fresh outbreaks, each seen through two equally good scores."""

    def noise(*shape):
        white = rng.standard_normal((*shape[:-1], shape[-1] + 20)) * np.sqrt(1 - memory**2)
        return signal.lfilter([1], [1, -memory], white)[..., 20:]

    def arm():
        course = noise(100, 12) + np.arange(1, 13) / 4
        return (Signals(np.arange(100), None, noise(365), None, None, course, None, None),)

    study = design(horizon=12, penalty=13, false_alarms=[6])
    setting = Setting("", True, "day", 1, "", "", 365)
    outcome = Outcome(study, setting, np.zeros(100), {"a": arm(), "b": arm()}, (), {}, ())
    return Comparison(outcome, "map")


@pytest.mark.parametrize("memory", [0, 0.7])
@pytest.mark.slow
def test_intervals_and_chances_allow_for_the_luck_of_the_quiet_year(memory):
    rng = np.random.default_rng(0)
    studies = [two_alike_detectors(rng, memory) for _ in range(150)]
    found = pd.concat([study.summary(6) for study in studies])
    truth = found["delay"].mean()
    assert 0.9 <= ((found["delay_low"] <= truth) & (truth <= found["delay_high"])).mean() < 1
    probabilities = pd.concat([study.significance(6) for study in studies])
    assert (
        (probabilities["p_faster"] > 0.95).mean()
        < 0.08
        < 0.12
        < (probabilities["p_paired"] > 0.95).mean()
    )


def test_a_short_quiet_period_says_what_it_would_take():
    require_supported_rate(6, 182, "day")
    require_supported_rate(3, 52, "week")
    with pytest.raises(
        InputError, match=r"too short.*has 60 days.*needs 182.*18\.2 a year or more"
    ):
        require_supported_rate(6, 60, "day")
    require_supported_rate(18.2, 60, "day")
    for rate in (0, -1, 60, np.nan, np.inf):
        with pytest.raises(InputError, match="above 0 and below 52"):
            require_supported_rate(rate, 500, "week")


def test_thresholds_are_shortened_without_crossing_a_score():
    assert short_threshold(0.61234, 0.7) == 0.62
    assert short_threshold(0.99999912, 1) == 0.9999992
    assert threshold_text(0.9999992) == "0.9999992"
    assert threshold_text(-np.log10(0.05)) == "1.301"
    assert [share_text(n / 240) for n in (0, 1, 239, 240)] == ["0%", "<1%", ">99%", "100%"]
    for low, high in np.sort(np.random.default_rng(4).standard_cauchy((200, 2))).tolist():
        assert low <= short_threshold(low, high) < high
    assert (short_threshold(0, 3), short_threshold(1, 1)) == (0, 1)
