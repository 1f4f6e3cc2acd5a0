from itertools import product

import numpy as np
import pytest
from scipy import integrate, stats

import onsetmap
from onsetmap.models.common.moving_baseline import trailing_baseline
from tests.support.builders import dataset, grid_regions
from tests.support.pc_summation import all_rectangles, scattered

SMALL = {"grid": 3, "window": 2, "effects": (1.5, 3), "baseline": 6, "gap": 1}
SMALL |= {"edges": "sharp", "seasons": False}


def bayes_scan(data, **settings):
    return onsetmap.detect(data, "bayes-scan", {"bayes_scan": settings})


@pytest.mark.parametrize("streams", [1, 2])
def test_regional_risks_agree_with_a_sum_of_negative_binomials(streams):
    rng = np.random.default_rng(streams)
    counts = rng.poisson(6, (10, 6, streams))
    counts[-1, 2] += 7
    data = dataset(counts, scattered(rng))
    mean, variance = trailing_baseline(data, 6, 1)
    size, probability = mean**2 / (variance - mean), mean / variance
    rectangles = all_rectangles(data.regions)
    events = [[0]] if streams == 1 else [[0], [1], [0, 1]]
    ratios = {
        effect: stats.nbinom.pmf(counts, effect * size, probability)
        / stats.nbinom.pmf(counts, size, probability)
        for effect in SMALL["effects"]
    }
    odds, total = np.zeros((6, streams)), 0.99
    for inside, event, effect, days in product(rectangles, events, ratios, (1, 2)):
        cells = np.ix_(np.array(inside, int), event)
        weight = 0.01 / (len(rectangles) * len(events) * 4)
        weight *= np.prod([day[cells] for day in ratios[effect][-days:]])
        odds[cells] += weight
        total += weight
    result = bayes_scan(data, **SMALL)
    np.testing.assert_allclose(result.score[-1], odds / total, rtol=1e-7)
    assert result.tables["signals"]["probability"].iloc[-1] == pytest.approx(1 - 0.99 / total)


def test_a_shared_risk_agrees_with_numerical_integration():
    counts = np.random.default_rng(0).poisson(9, (8, 3))
    counts[-1, 0] += 15
    data = dataset(counts)
    mean, variance = (part[-1, :, 0] for part in trailing_baseline(data, 6, 1))

    def marginal(area, effect):
        rate = mean[area].sum() ** 2 / (variance - mean)[area].sum()
        risk = stats.gamma(effect * rate, scale=1 / rate)
        grid = np.linspace(1e-6, 8, 8001)
        likelihood = stats.poisson.pmf(counts[-1, area], grid[:, None] * mean[area]).prod(axis=1)
        return integrate.simpson(likelihood * risk.pdf(grid), x=grid)

    result = bayes_scan(data, **SMALL | {"window": 1, "effects": (2,), "risk": "shared"})
    top = result.tables["clusters"].iloc[0]
    known = np.log(marginal([0], 2) * marginal([1, 2], 1) / marginal([0, 1, 2], 1))
    assert (top["regions"], top["score"]) == ("R000", pytest.approx(known, rel=1e-5))


def test_a_shared_risk_is_flagged_on_overdispersed_counts():
    counts = np.random.default_rng(0).poisson(4, (36, 9))
    assert bayes_scan(dataset(counts), risk="shared").trustworthy
    assert "regional" in bayes_scan(dataset(3 * counts), risk="shared").verdict


@pytest.mark.parametrize(("risk", "dispersion"), [("regional", 3.0), ("shared", 1.0)])
def test_quiet_days_are_calm_and_an_outbreak_outlasts_an_outage(risk, dispersion):
    counts = dispersion * np.random.default_rng(0).poisson(12 / dispersion, (100, 16))
    counts[:, 15] = 0
    counts[94:96, [0, 1, 4, 5]] *= 3
    counts[96:] = np.nan
    result = bayes_scan(dataset(counts, grid_regions(4, 4)), grid=4, risk=risk, edges="sharp")
    assert np.isfinite(result.score[35:]).all()
    assert result.alarm[35:94].any(axis=1).mean() < 0.04
    assert (result.alarm[95:, :, 0] == np.isin(range(16), [0, 1, 4, 5])).all()
    assert result.tables["clusters"].query("rank == 1")["start"].iloc[-1] == "2024-04-04"


def test_a_trend_that_is_always_an_outbreak_is_flagged():
    counts = np.outer(20 * 1.04 ** np.arange(90), np.ones(4)).round()
    assert "seasons or trends" in bayes_scan(dataset(counts), grid=2).verdict
