"""Quiet counts that move together, or vary more than by chance, are not outbreaks."""

import numpy as np
import pytest

import onsetmap
from onsetmap.models.common.overdispersion import dispersion_within
from tests.support.builders import dataset, grid_regions

MODELS = pytest.mark.parametrize(
    ("model", "section"), [("pcts", "pc"), ("bayes-scan", "bayes_scan")]
)


def steady(days):
    return np.ones((days, 9, 1)) * [30, 120]


def detect(means, model, section, **own):
    counts = np.random.default_rng(0).poisson(means)
    data = dataset(counts, grid_regions(3, 3, 100_000), streams=("cough", "other"))
    return onsetmap.detect(data, model, {section: {"grid": 3} | own})


def p_any(result):
    return result.tables["signals"]["probability"].to_numpy()


@MODELS
@pytest.mark.slow
def test_a_season_is_no_outbreak_and_does_not_hide_one(model, section):
    means = steady(200) * np.exp(-0.3 * np.cos(np.arange(200) * 2 * np.pi / 365))[:, None, None]
    means[-3:, 0, 0] *= 2.5
    followed, fixed = (detect(means, model, section, seasons=on) for on in (True, False))
    assert (p_any(followed)[:-3] > 0.5).mean() < 0.02 < 0.1 < (p_any(fixed)[:-3] > 0.5).mean()
    assert followed.alarm[-1, :, 0].tolist() == [True] + [False] * 8


@MODELS
def test_a_sudden_rise_over_the_whole_map_is_still_an_outbreak(model, section):
    means = steady(60)
    means[-2:, :, 0] *= 2
    assert p_any(detect(means, model, section))[-1] > 0.99


@pytest.mark.slow
def test_a_large_wave_never_becomes_background_and_a_small_one_is_named():
    for rise, is_outbreak in [(4, True), (1.8, False)]:
        means = steady(100)
        means[35:, :, 0] *= rise
        result = detect(means, "pct", "pc")
        assert (p_any(result)[-10:] > 0.5).tolist() == [is_outbreak] * 10
        assert "background has been raised to match (cough at" in result.verdict


def test_a_week_of_short_feed_does_not_lower_the_background():
    means = steady(80)
    means[45:52] *= 0.2
    result = detect(means, "pct", "pc")
    assert p_any(result).max() < 0.5
    np.testing.assert_allclose(result.expected[52:], means[52:], rtol=0.1)


@pytest.mark.slow
def test_overdispersed_visits_weaken_the_evidence():
    means = steady(90) * np.random.default_rng(1).gamma(8, 1 / 8, (90, 9, 2))
    weakened, literal = (detect(means, "pcts", "pc", overdispersion=on) for on in (True, False))
    assert (p_any(weakened) > 0.5).mean() < 0.05 < 0.5 < (p_any(literal) > 0.5).mean()


@pytest.mark.parametrize("clump", [1, 3])
def test_dispersion_ignores_the_maps_swings_and_one_outbreak(clump):
    rng = np.random.default_rng(0)
    usual = np.ones((100, 1, 1)) * rng.uniform(2, 40, (20, 1))
    counts = clump * rng.poisson(usual * rng.lognormal(0, 0.5, (100, 1, 1)) / clump)
    counts[50, 0] += 1000
    assert dispersion_within(counts, usual) == pytest.approx(clump, rel=0.12)


def test_the_scan_says_when_overdispersion_makes_its_p_values_too_small():
    counts = np.random.default_rng(0).poisson(8, (40, 16))
    assert onsetmap.detect(dataset(counts), "scan", {"scan.last": 1}).trustworthy
    assert "too small" in onsetmap.detect(dataset(2 * counts), "scan", {"scan.last": 1}).verdict


@pytest.mark.parametrize("model", ["bayes-scan", "cusum", "ears"])
def test_counts_with_no_baseline_after_an_outage_do_not_pass_for_calm(model):
    counts = np.random.default_rng(0).poisson(8, (70, 3)).astype(float)
    counts[40:-1, 1] = np.nan
    assert "R001 could not be judged" in onsetmap.detect(dataset(counts), model).verdict
