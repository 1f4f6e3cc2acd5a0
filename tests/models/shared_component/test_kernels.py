"""The NumPy parts, each against a closed form or simulated truth."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from scipy.special import gammaln

from onsetmap.models.common.negative_binomial import log_density
from onsetmap.models.disease_mapping.expected import expected_counts
from onsetmap.models.disease_mapping.history import History
from onsetmap.models.disease_mapping.likelihood import Forecast
from onsetmap.models.disease_mapping.settings import BaselineSettings
from onsetmap.models.shared_component.comparison import information_criteria
from onsetmap.models.shared_component.ordinates import scaled_ordinates
from onsetmap.models.shared_component.simulate import Outbreak, car_fields, simulate_shared
from tests.support.builders import dataset, grid_regions


def gamma_draws(shape, rate, n=20_000):
    return stats.gamma.ppf((np.arange(n) + 0.5) / n, shape, scale=1 / rate)


def conjugate_log10(counts, exposures, shape, rate):
    """Poisson counts that share one gamma-distributed risk."""
    counts, exposures = np.asarray(counts), np.asarray(exposures)
    own = (counts * np.log(exposures) - gammaln(counts + 1)).sum()
    total = shape + counts.sum()
    mixed = gammaln(total) - gammaln(shape) + shape * np.log(rate)
    return (own + mixed - total * np.log(rate + exposures.sum())) / np.log(10)


def test_ordinates_match_the_conjugate_closed_form():
    shape, rate, exposures, counts = 30, 20, np.array([2.3, 5.0, 4.0]), np.array([8, 12, 3.0])
    forecast = Forecast(gamma_draws(shape, rate)[:, None, None] * exposures, None)

    found = scaled_ordinates(counts[None], forecast)

    def scaled(streams):
        given = (exposures[streams], shape, rate)
        usual = exposures[streams] * shape / rate
        return conjugate_log10(counts[streams], *given) - conjugate_log10(usual, *given)

    assert found.above.tolist() == [[True, True, False]]
    np.testing.assert_allclose(found.single[0], [scaled([0]), scaled([1]), 0], atol=1e-3)
    assert found.joint[0] == pytest.approx(scaled([0, 1]), abs=1e-3)
    assert found.evidence_share[0, 0] == pytest.approx(
        scaled([0]) / (scaled([0]) + scaled([1])), abs=1e-3
    )


@given(st.integers(0, 10_000), st.booleans())
def test_with_one_count_above_expectation_the_joint_ordinate_is_the_single(seed, poisson):
    rng = np.random.default_rng(seed)
    forecast = Forecast(rng.gamma(9, 1, (50, 4, 3)), None if poisson else np.full((4, 3), 5.0))
    counts, raised = np.zeros((4, 3)), rng.integers(3, size=3)
    counts[[0, 2, 3], raised] = rng.integers(15, 10_000, 3)
    counts[1, 0] = np.nan

    found = scaled_ordinates(counts, forecast)

    np.testing.assert_allclose(found.joint[[0, 2, 3]], found.single[[0, 2, 3], raised])
    assert found.joint[1] == 0
    assert np.isfinite(found.joint).all()


def test_densities_and_intervals_match_scipy():
    counts, mean, size = np.arange(30.0), np.array(6.5), np.array(2.5)
    law = stats.nbinom(size, size / (size + mean))

    np.testing.assert_allclose(log_density(counts, mean, size), law.logpmf(counts))
    np.testing.assert_allclose(log_density(counts, mean, None), stats.poisson.logpmf(counts, mean))
    mixture = Forecast(gamma_draws(size, size / mean)[:, None, None], None)
    assert np.ravel(mixture.interval()).tolist() == law.ppf([0.025, 0.975]).tolist()


def test_information_criteria_match_direct_sums():
    rng = np.random.default_rng(0)
    counts, expected = rng.poisson(8, (5, 6, 1)).astype(float), np.full((5, 6, 1), 8.0)
    log_risk = np.log(rng.gamma(counts.sum(0), 1 / expected.sum(0), (4000, 6, 1)))

    found = information_criteria(counts, expected, None, log_risk)

    terms = stats.poisson.logpmf(counts, expected * np.exp(log_risk[:, None]))
    waic = -2 * (np.log(np.exp(terms).mean(0)) - terms.var(0, ddof=1)).sum()
    assert found["waic"] == pytest.approx(waic)
    # Six risks with flat priors are six effective parameters.
    assert found["p_d"] == pytest.approx(6, abs=0.3)
    assert found["dic"] == pytest.approx(-2 * terms.mean(0).sum() + found["p_d"])


def test_the_negative_binomial_size_is_recovered_whatever_the_risks():
    rng = np.random.default_rng(0)
    mean, history = rng.uniform(2, 40, (30, 2)), History.empty(60, np.ones((30, 2)))
    for period in range(60):
        noise = np.column_stack([rng.gamma(4, 1 / 4, 30), np.ones(30)])
        history.record(period, rng.poisson(mean * noise), np.ones((30, 2)))

    wide, poisson = history.sizes(slice(60))

    assert wide == pytest.approx(4, rel=0.15)
    assert poisson > 100


def test_a_withheld_count_returns_capped():
    history, one = History.empty(1, np.ones((2, 1))), np.ones((2, 1))
    history.record(0, np.array([[50.0], [3]]), one)

    history.withhold(0, np.array([[True], [False]]), 7 * one)
    assert history.totals(slice(1), None).expected.tolist() == [[0, 1]]
    history.readmit(0)
    assert history.totals(slice(1), None).cases.tolist() == [[7, 3]]


def test_expected_counts_from_each_source():
    counts = np.array([[[3, 0], [9, 0]]] * 3 + [[[500, 7], [9, 0]]], float)
    supplied = np.full_like(counts, 2.0)
    supplied[3, 0] = np.nan
    regions = grid_regions(2, population=[1000, 3000])
    data = dataset(counts, regions, "week", covariates={"expected": supplied})

    def last(**settings):
        return expected_counts(data, BaselineSettings(**settings))[-1]

    assert (last() == 2).all()
    np.testing.assert_allclose(last(expected="population"), [[3, 0.5 / 12], [9, 1.5 / 12]])
    np.testing.assert_allclose(last(rates={"s1": 100.0}), [[3, 1], [9, 3]])
    np.testing.assert_allclose(last(expected="internal")[:, 0], np.array([10, 28]) / 38 * 12)


def test_daily_expected_counts_follow_the_weekdays_seen_so_far():
    rhythm = np.resize([400, 200, 200, 200, 200, 100, 100.0], 40)
    data, settings = dataset(np.outer(rhythm, [1, 1])), BaselineSettings()

    expected = expected_counts(data, settings)

    np.testing.assert_allclose(expected[:, 0, 0], rhythm, rtol=0.02)
    assert (expected_counts(data.head(17), settings) == expected[:17]).all()


def test_car_fields_have_the_intrinsic_covariance_in_each_part_of_the_map():
    links = sparse.block_diag([grid_regions(3).neighbours, grid_regions(2).neighbours, [[0]]])
    links = sparse.csr_array(links)

    fields = car_fields(links, 40_000, np.random.default_rng(0))

    covariance = np.linalg.pinv(np.diag(links.sum(1)) - links.toarray())
    np.testing.assert_allclose(np.cov(fields.T), covariance, atol=0.015)


def test_an_outbreak_adds_to_the_same_background():
    def simulate(*outbreaks):
        given = (grid_regions(3).neighbours, np.full((8, 3, 2), 100.0), [[0.3, 0.3]])
        return simulate_shared(*given, np.random.default_rng(4), outbreaks=outbreaks)

    quiet, raised = simulate(), simulate(Outbreak([1], 0, 4, 0.5, 2.0, 3))

    usual = 100 * quiet.risk[0, 1, 0]
    np.testing.assert_allclose(raised.extra[:, 1, 0] / usual, [0, 0, 0, 0, 0.5, 1, 2, 0])
    assert ((raised.counts > quiet.counts) == (raised.extra > 0)).all()
