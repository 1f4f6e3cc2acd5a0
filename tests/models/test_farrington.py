from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from onsetmap import InputError, detect
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap.models.farrington.bounds import negative_binomial_bound
from onsetmap.models.farrington.regression import Prediction
from tests.support.builders import ROOT, dataset

REFERENCES = ROOT / "tests/references/farrington"
PRESETS = ["noufaily", "original"]


def scored(counts, period="week", previous=None, **settings):
    data = counts if hasattr(counts, "counts") else dataset(counts, period=period)
    return detect(data, "farrington", {"farrington": settings}, previous=previous)


@pytest.mark.parametrize("preset", PRESETS)
def test_it_gives_the_bounds_and_alarms_of_r(preset):
    counts, answers = (pd.read_csv(REFERENCES / f"{name}.csv") for name in ("counts", "answers"))
    cases = answers[answers["preset"] == preset].groupby(["years", "window", "alpha"])
    assert len(cases) == 3
    for (years, window, alpha), wanted in cases:
        settings = {"years": int(years), "window": int(window), "alpha": float(alpha)}
        result = scored(counts.to_numpy(), preset=preset, min_cases=0, **settings)
        cells = (wanted["week"] - 1, counts.columns.get_indexer(wanted["series"]), 0)
        for column in ("expected", "upper_bound"):
            np.testing.assert_allclose(result.cells(column)[cells], wanted[column], 1e-5, 1e-6)
        np.testing.assert_array_equal(result.alarm[cells], wanted["alarm"])


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("series", ["newport-germany", "newport-berlin", "salmonella-all"])
def test_known_answers_on_real_series(reference_data, preset, series):
    folder = reference_data / "known-answers/farrington"
    counts = pd.read_csv(folder / f"input-{series}.csv")[["count"]].to_numpy()
    wanted = pd.read_csv(folder / f"farrington-{preset}-{series}.csv")
    cells, result = (wanted["index"] - 1, 0, 0), scored(counts, preset=preset, min_cases=0)
    names = {"upper_bound": "upperbound", "dispersion": "phi", "p_value": "pvalue"}
    for ours, theirs in (names | {"expected": "expected", "trend": "trend"}).items():
        np.testing.assert_allclose(result.cells(ours)[cells], wanted[theirs], 1e-6, 1e-6)
    np.testing.assert_array_equal(result.alarm[cells], wanted["alarm"])
    limited = scored(counts, preset=preset)
    np.testing.assert_array_equal(limited.alarm[cells], wanted["alarm_limit54"])


def test_the_quantile_and_the_tail_agree_with_scipy():
    rng = np.random.default_rng(0)
    mean, dispersion = np.exp(rng.uniform(-4, 12, 200)), 1 + rng.exponential(2, 200)
    count = np.round(mean + 3 * np.sqrt(mean))
    spread = stats.nbinom(mean / (dispersion - 1), 1 / dispersion)
    for ratio, truth in ((dispersion, spread), (np.ones(200), stats.poisson(mean))):
        bound = negative_binomial_bound(count, Prediction(mean, None, ratio, None), 0.01)
        np.testing.assert_array_equal(bound.upper, truth.ppf(0.99))
        np.testing.assert_allclose(bound.log_p, truth.logsf(count - 1), atol=1e-7)


@pytest.mark.parametrize("preset", PRESETS)
def test_the_score_passes_its_threshold_just_where_it_alarms_and_never_saturates(preset):
    counts = np.random.default_rng(1).poisson([0, 0.05, 1, 40, 40, 40], (240, 6)).astype(float)
    counts[-1] = [6, 6, np.nan, 1e4, 1e5, 0]
    result = scored(counts, preset=preset)
    np.testing.assert_array_equal(result.score > result.threshold, result.alarm)
    last = result.score[-1, :, 0]
    assert result.alarm[-1, :, 0].tolist() == [1, 1, 0, 1, 1, 0]
    assert np.isnan(last[2]) and last[3] < last[4] < np.inf


def test_few_cases_raise_no_alarm_unless_that_rule_is_off():
    counts = np.zeros((215, 1))
    counts[-4:, 0] = [2, 0, 2, 1]
    assert scored(counts).alarm[-4:, 0, 0].tolist() == [0, 0, 0, 1]
    assert scored(counts, min_cases=0).alarm[-4:, 0, 0].tolist() == [1, 0, 1, 1]
    # Cases of five weeks ago no longer count.
    counts[-5:, 0] = [2, 0, 0, 2, 1]
    assert not scored(counts).alarm[-1].any() and scored(counts, min_cases=3).alarm[-1].all()


def test_a_known_outbreak_leaves_the_baseline_once_it_is_marked():
    counts = np.random.default_rng(2).poisson(5, (225, 2)).astype(float)
    counts[105:125] += 30
    data = dataset(counts, period="week")
    dates = data.calendar.iso_dates
    outbreak = KnownOutbreak("", dates[105], dates[124], ("R000",), marked=dates[217])
    marked = scored(replace(data, known_outbreaks=(outbreak,))).expected
    without = counts.copy()
    without[105:125, 0] = np.nan
    np.testing.assert_allclose(marked[:218], scored(counts).expected[:218])
    np.testing.assert_allclose(marked[218:], scored(without).expected[218:])
    assert marked[-1, 0] < 7 < marked[-1, 1]


@pytest.mark.parametrize(("period", "length"), [("day", 400), ("week", 70), ("month", 30)])
def test_carrying_on_gives_the_same_scores_and_later_counts_change_none(period, length):
    counts = np.random.default_rng(3).poisson(6, (length, 3))
    earlier = scored(counts[:-5], period, years=1)
    whole, resumed = (scored(counts, period, previous, years=1) for previous in (None, earlier))
    np.testing.assert_allclose(resumed.score, whole.score, rtol=1e-9)
    np.testing.assert_allclose(whole.score[:-5], earlier.score, rtol=1e-9)
    assert 4 < np.nanmean(whole.expected) < 8


@pytest.mark.parametrize(
    ("length", "period", "settings", "message"),
    [
        (120, "week", {}, r"needs 212 weeks.*hold 120\. Add 92 earlier.*farrington.years to 2"),
        (30, "week", {}, "use another model"),
        (30, "year", {}, "daily, weekly or monthly"),
        (300, "week", {"window": 26}, "window to 25"),
    ],
)
def test_it_says_what_it_needs(length, period, settings, message):
    with pytest.raises(InputError, match=message):
        scored(np.ones((length, 1)), period, **settings)
