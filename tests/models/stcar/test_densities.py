import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from scipy.special import logsumexp

from onsetmap.models.stcar import counts
from onsetmap.models.stcar.field import find_modes
from onsetmap.models.stcar.operational.filtering.update import within_bounds
from onsetmap.models.stcar.published import lognormal
from onsetmap.models.stcar.published.kernels import field_from_noise
from onsetmap.models.stcar.simulate import Truth, simulate_field
from tests.support.builders import grid_regions

LINKS = np.pad(grid_regions(3, 2).neighbours.toarray() * 1.0, (0, 1))
LINKS[0, 1] = LINKS[1, 0] = 2.5
PERIODS = 5
summed_within = jax.jit(within_bounds, static_argnums=4)


def dense_covariance(sigma, rho_space, rho_time):
    """Of ξ after the first period, straight from the paper's conditional form."""
    totals = np.diag(np.where(LINKS.any(axis=1), LINKS.sum(axis=1), 1))
    precision = totals - rho_space * LINKS
    carry = rho_time * np.linalg.solve(precision, totals)
    steps = np.eye(7 * (PERIODS - 1)) - np.kron(np.eye(PERIODS - 1, k=-1), carry)
    noise = np.kron(np.eye(PERIODS - 1), sigma**2 * np.linalg.inv(precision))
    return np.linalg.solve(steps, np.linalg.solve(steps, noise).T)


@pytest.mark.slow
@pytest.mark.parametrize("parameters", [(0.4, 0.4, 0.3), (0.5, 0.5, 0.5), (1.0, -0.3, -0.6)])
def test_the_field_has_the_density_of_a_dense_multivariate_normal(parameters):
    modes, covariance = find_modes(sparse.csr_array(LINKS)), dense_covariance(*parameters)
    noise = np.random.default_rng(0).standard_normal((PERIODS, 7)).astype(np.float32)

    def build(noise):
        return field_from_noise(modes, noise, *parameters)

    field = np.asarray(build(noise))
    jacobian = np.asarray(jax.jacfwd(build)(noise))[1:, :, :-1].reshape(covariance.shape)
    density = stats.norm.logpdf(noise[:-1]).sum() - np.linalg.slogdet(jacobian)[1]
    assert not field[0].any()
    assert density == pytest.approx(
        stats.multivariate_normal(cov=covariance).logpdf(field[1:].ravel()), abs=1e-3
    )
    variances = [modes.variance(period, *parameters) for period in range(1, PERIODS)]
    assert np.ravel(variances) == pytest.approx(np.diag(covariance))


@pytest.mark.slow
def test_simulated_fields_have_that_covariance():
    random, links = np.random.default_rng(0), sparse.csr_array(LINKS)
    fields = [simulate_field(links, PERIODS, Truth(), random)[1:].ravel() for _ in range(3000)]
    assert np.abs(np.cov(np.transpose(fields)) - dense_covariance(0.5, 0.5, 0.5)).max() < 0.035


def by_summation(values, mean, noise, added):
    z = np.linspace(-12, 12, 6001)
    rate = mean * np.exp(noise * z) + np.reshape(added, (-1, 1))
    each = logsumexp([stats.poisson.logpmf(value, rate) for value in values], axis=0)
    return logsumexp(each + stats.norm.logpdf(z), axis=-1) + np.log(z[1] - z[0])


@pytest.mark.slow
@given(
    mean=st.floats(0.01, 5000),
    noise=st.floats(0, 0.6),
    added=st.floats(0, 3),
    surprise=st.floats(-3, 4),
)
def test_the_poisson_lognormal_likelihood_matches_summation(mean, noise, added, surprise):
    count = np.round(mean * np.exp(noise * surprise) + mean * added)
    points = lognormal.poisson_points(np.array([count]), np.array([count]))
    found = jax.jit(lognormal.log_likelihood)(points, np.log([mean]), noise, mean * added)
    assert found[0] == pytest.approx(by_summation([count], mean, noise, mean * added)[0], abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("lower", "upper"), [(0, 0), (5, 5), (14, 14), (0, 4), (np.nan, np.nan)])
def test_the_outbreak_ratio_matches_summation(lower, upper):
    points = lognormal.poisson_points(np.array([lower], float), np.array([upper], float))
    found = lognormal.log_ratio(points, *np.float32([[np.log(5)], [0.2], [1.2], [0.6]]))[0]
    due = 0
    if np.isfinite(lower):
        z, values = np.linspace(-6, 6, 201), range(lower, upper + 1)
        each = by_summation(values, 5, 0.2, np.exp(1.2 + 0.6 * z)) + stats.norm.logpdf(z)
        due = logsumexp(each) + np.log(z[1] - z[0]) - by_summation(values, 5, 0.2, 0)[0]
    assert found == pytest.approx(due, abs=0.005)


@given(st.floats(0.001, 500), st.floats(1.001, 30), st.integers(0, 50), st.integers(0, 12))
def test_a_suppressed_count_has_the_probability_of_its_interval(mean, inflation, lower, width):
    law = stats.nbinom(mean / (inflation - 1), 1 / inflation)
    values = np.arange(lower, lower + width + 1)
    each, bounds = law.logpmf(values), np.array([[lower], [lower + width]], float)
    fit, count = summed_within(*bounds, *np.array([[[mean]], [[mean / (inflation - 1)]]]), 16)
    # The filter works in single precision, with Stirling's series for the factorials.
    assert fit.item() == pytest.approx(logsumexp(each), abs=0.004, rel=1e-4)
    assert count.item() == pytest.approx(np.exp(each - logsumexp(each)) @ values, abs=0.004)


@pytest.mark.parametrize("mean", [0.2, 5, 400])
def test_a_very_wide_interval_is_covered_in_strides(mean):
    law = np.array([[[mean]], [[mean / 2]]])
    fit, _ = summed_within(np.zeros(1), np.array([999.0]), *law, 64)
    assert fit.item() == pytest.approx(0, abs=0.03)


@pytest.mark.parametrize("share", counts.BAND)
def test_quantiles_are_scipy_s(share):
    mean, inflation = np.random.default_rng(0).lognormal([[2], [0]], [[3], [1.5]], (2, 2000))
    expected = stats.nbinom.ppf(share, mean / inflation, 1 / (1 + inflation))
    np.testing.assert_array_equal(counts.quantile(share, mean, mean * (1 + inflation)), expected)
