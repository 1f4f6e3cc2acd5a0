import numpy as np
import pytest
from scipy import stats

from onsetmap.models.disease_mapping.likelihood import Forecast
from onsetmap.models.residuals import TimeEffect, upper_tail


@pytest.mark.parametrize("size", [None, 3.0])
def test_the_tail_matches_scipy(size):
    means, counts = np.array([4.0, 7.0])[:, None, None], np.array([[0.0], [5], [30]])
    law = stats.poisson(means) if size is None else stats.nbinom(size, size / (size + means))

    found = upper_tail(counts, Forecast(means, size and np.full((3, 1), size)))

    np.testing.assert_allclose(found, (law.sf(counts) + law.pmf(counts) / 2).mean(axis=0))


def test_the_time_effect_matches_quadrature():
    grid = np.linspace(0, 6, 5001)[:, None]
    prior = TimeEffect(np.array([[25, 2.0]]), np.array([[25, 2.0]]), np.zeros((1, 2)))

    found = prior.updated(np.array([60.0]), np.array([30.0]))

    joint = stats.gamma.pdf(grid, prior.shape, scale=1 / prior.rate)
    joint *= stats.poisson.pmf(60, 30 * grid)
    evidence = joint.sum(axis=0)
    assert found.factor[0] == pytest.approx((grid * joint).sum() / evidence.sum())
    np.testing.assert_allclose(np.exp(found.log_weight[0]), evidence / evidence.sum())


def test_a_long_run_of_zeros_forecasts_next_to_nothing():
    effect = TimeEffect.unknown(1)
    for cases in [0, 40, 2, 300, *[0] * 300]:
        effect = effect.stepped().updated(np.array([cases]), np.ones(1))

    assert 0 < effect.stepped().draw(4000, np.random.default_rng(0)).mean() < 0.05


def test_the_walk_learns_its_step_size():
    rng, effect = np.random.default_rng(0), TimeEffect.unknown(2)
    for level in rng.normal(0, [0.03, 0.2], (150, 2)).cumsum(axis=0):
        effect = effect.stepped().updated(rng.poisson(1e5 * np.exp(level)), np.full(2, 1e5))

    np.testing.assert_allclose(
        np.log(effect.stepped().draw(4000, rng)).std(axis=0), [0.03, 0.2], rtol=0.25
    )
