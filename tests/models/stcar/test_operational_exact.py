"""The operational filter and its posterior, against independent answers."""

from itertools import product

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.special import expit

import onsetmap
from onsetmap.models.stcar.operational.filtering import clusters, laws, neighbours
from onsetmap.models.stcar.operational.filtering.levels import Factor
from onsetmap.models.stcar.operational.findings.posterior import laplace_draws
from onsetmap.models.stcar.operational.model import Normal, laplace, nuts
from onsetmap.models.stcar.operational.run import Run
from onsetmap.models.stcar.operational.series import Backdrop, findings_in
from onsetmap.models.stcar.parameters import Prior, build_space
from onsetmap.models.stcar.settings import StcarSettings
from tests.support.builders import dataset, grid_regions
from tests.support.stcar_particles import particle_filter
from tests.support.stcar_simulations import calibration, drawn_from_model

BASELINE = {"sigma_trend": 0.05, "sigma_shock": 0.08, "sigma_level": 0.03, "sigma_noise": 0.15}
STATED = dict.fromkeys(laws.Parameters._fields, 0.0) | BASELINE
STATED |= {"beta_mu": 3.0, "rho_noise": 0.8, "clumping": 0.1, "overdispersion": 0.01}
STATED |= {"p_spontaneous": 0.02, "p_contagion": 0.1, "p_recovery": 0.15, "p_fade": 0.2}
STATED |= {"log_size": 0.1, "sigma_lambda": 0.7, "rho_space": 0.2, "rho_time": 0.95}
STATED |= {"sigma_growth": 0.4, "deviations": 4.0, "smallest": 5.0}


def filtered(counts, regions, values):
    run = Run(dataset(counts, regions, "week"), StcarSettings(training=2), 0)
    series, backdrop = run.filters.series.regional, Backdrop()
    given = series.given(run.reports.complete(slice(0, len(counts))), values, backdrop)
    first = series.first_belief(given, values)
    known_trend = Factor(*np.zeros(2, np.float32))
    found = findings_in(series.run(first._replace(walk=known_trend), given, values)[1])
    total = found.log_likelihood.sum() + found.shared_log_likelihood[:, 0].sum()
    return expit(found.log_odds), found.mean, total


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_the_filter_agrees_with_an_independent_sampler_with_trend_level_and_noise(seed):
    random, regions = np.random.default_rng(seed), grid_regions(2, 2)
    mean = 20 * np.exp(0.02 * np.arange(26)[:, None] + random.normal(0, 0.04, (26, 4)).cumsum(0))
    mean[8:15, 1] += 28
    mean[11:19, 0] += 17
    counts = random.poisson(mean * random.lognormal(0, 0.08, (26, 1)))
    exact = particle_filter(counts, regions.neighbours.toarray(), STATED)
    probability, baseline, log_likelihood = filtered(counts, regions, STATED)
    gaps = np.abs(probability - exact[0])
    assert ((exact[0] > 0.1) & (exact[0] < 0.9)).sum() > 10
    assert gaps.mean() < 0.02 and gaps.max() < 0.2
    assert np.abs(baseline / exact[1] - 1).mean() < 0.03
    assert log_likelihood == pytest.approx(exact[2], rel=0.01)
    # The bounds are tight enough to notice a model that lacks these terms.
    for without in (dict.fromkeys(BASELINE, 0.0), {"p_contagion": 0.0}):
        assert np.abs(filtered(counts, regions, STATED | without)[0] - exact[0]).max() > 0.25


def test_the_negative_binomial_is_scipy_s_from_tiny_counts_to_huge():
    grid = product((0, 1, 2, 7, 300, 10**6), (0.6, 1, 1.02), (0.3, 5, 400, 10**6))
    count, ratio, shape = np.array(list(grid)).T
    mean = np.maximum(count * ratio, 0.01)
    exact = stats.nbinom.logpmf(count, shape, shape / (shape + mean))
    ours = laws.log_probability(*np.float32([count, mean, shape]))
    assert np.asarray(ours) == pytest.approx(exact, abs=0.005, rel=1e-3)


def test_a_level_is_updated_like_a_gamma_by_a_poisson_count():
    mean, spread, count = 3.0, 0.3, 9
    # The predictive variance is the negative binomial's.
    gain = 1 / (1 + spread * mean)
    after = Factor(np.log(mean), spread).updated(gain * (count - mean), gain * mean)
    exact = stats.gamma(1 / spread + count, scale=1 / (1 / (spread * mean) + 1))
    assert np.exp(after.log_mean) == pytest.approx(exact.mean(), rel=1e-5)
    assert after.spread == pytest.approx(exact.var() / exact.mean() ** 2, rel=1e-5)


def test_no_probability_is_lost_or_made_when_the_states_move():
    random = np.random.default_rng(0)

    def shares(*shape):
        return random.uniform(0, 0.1, (*shape, 50))

    p = laws.Parameters(*shares(len(laws.Parameters._fields)))
    given = laws.Given(*shares(len(laws.Given._fields)))._replace(tick=np.arange(50) % 2)
    states = random.dirichlet(np.full(laws.SMOOTH.stop, 0.3), 50).T.astype(np.float32)
    first, ones = laws.first_size(shares(), given, p), np.ones(50)
    ways = shares(4), shares(), first, 30 * shares(), ones, *shares(2), ones
    moves = laws.moved(laws.jnp.asarray(states), *ways, laws.next_size(p), given, p)
    by_kind = [moves.states[kind].sum(axis=0) for kind in laws.KINDS]
    assert np.sum(by_kind, axis=0) == pytest.approx(1, abs=1e-5)
    assert np.asarray(moves.flows.sum(axis=1)) == pytest.approx(np.array(by_kind), abs=1e-5)


@pytest.mark.parametrize("size", [24, 144])
def test_a_new_cluster_s_members_are_those_of_a_sum_over_every_set(size):
    """On the larger size, neighbours are looked up and not multiplied."""
    ratios, rate = np.array([0.5, 6, 9, 4, 0.2]), 1e-5
    steps = np.abs(np.arange(5)[:, None] - np.arange(5))
    weights, members = [], []
    for centre, (share, near, far) in product(range(5), neighbours.SHAPES):
        joins = np.array([1, near, far, 0, 0])[steps[centre]]
        for inside in map(np.array, product((0, 1), repeat=5)):
            chance = np.where(inside, joins * ratios, 1 - joins).prod()
            weights.append(rate * share / joins.sum() * chance)
            members.append(inside)
    exact = np.array(weights) @ members / (1 + sum(weights))

    values = STATED | {"p_cluster": rate}
    p = laws.Parameters(*(np.full(size, values[name]) for name in laws.Parameters._fields))
    quiet = laws.jnp.eye(laws.SMOOTH.stop, 1) * np.ones(size)
    ratio = np.pad(ratios, (0, size - 5), constant_values=1) + 0 * quiet
    network = neighbours.build_network(grid_regions(5).neighbours, size)
    inputs = quiet, np.ones(size), quiet, ratio, laws.next_size(p), network, p
    *_, verdict = clusters.with_clusters(clusters.no_cohorts(size), *inputs)
    assert np.asarray(verdict.new[:5]) == pytest.approx(exact, rel=0.01)


def test_the_normal_approximation_finds_a_regression_s_posterior():
    random = np.random.default_rng(0)
    terms = np.column_stack([np.ones(2000), random.normal(1, 1, 2000)])
    seen, space = random.normal(terms @ (1, -2)), build_space(dict.fromkeys("ab", Prior(0, 2)), {})

    def log_likelihoods(points):
        return -0.5 * (seen - np.array(points) @ terms.T) ** 2

    found = laplace(space, log_likelihoods, Normal(np.zeros(2), 4 * np.eye(2)))
    covariance = np.linalg.inv(terms.T @ terms + np.eye(2) / 4)
    errors = (found.mode - covariance @ terms.T @ seen) / np.sqrt(np.diag(covariance))
    assert np.abs(errors).max() < 0.25
    assert found.covariance == pytest.approx(covariance, rel=0.15)


def test_a_variance_near_zero_keeps_its_long_lower_tail():
    """The counts put it at 0.08, give or take 0.035. A normal for its log would miss that tail."""
    space = build_space({"a": Prior(0.12, 1, 0, 100), "b": Prior(0, 2)}, {})

    def log_density(free):
        fit = stats.norm.logpdf(100 * expit(free), 0.08, 0.035)
        return fit + stats.norm.logpdf(free, space.location[0])

    mode = optimize.minimize_scalar(lambda free: -log_density(free), bounds=(-12, -4)).x
    variance = 1 / ((100 * expit(mode) * expit(-mode) / 0.035) ** 2 + 1)
    covariance = np.array([[variance, 0.25 * variance**0.5], [0.25 * variance**0.5, 0.25]])
    drawn = laplace_draws(space, np.array([mode, 1]), covariance, np.random.default_rng(0))
    shares = (0.025, 0.5, 0.975)
    *below, whole = (
        integrate.quad(lambda free: np.exp(log_density(free)), -14, end)[0]
        for end in (*np.quantile(drawn[:, 0], shares), -4)
    )
    assert np.array(below) / whole == pytest.approx(shares, abs=0.005)
    assert np.quantile(drawn[:, 1], shares) == pytest.approx(
        stats.norm(1, 0.5).ppf(shares), abs=0.03
    )
    assert stats.spearmanr(drawn).statistic == pytest.approx(0.5, abs=0.12)


@pytest.mark.slow
def test_nuts_finds_the_true_posterior_although_the_normal_that_guides_it_is_wrong():
    def log_likelihoods(points):
        return 4 * np.array(points) - 2 * np.exp(points)

    space, guide = build_space({"a": Prior(0, 100)}, {}), Normal(np.ones(1), np.eye(1) * 0.3)
    drawn = nuts(space, log_likelihoods, guide, (2, 10, 200), 0, lambda _: None)
    exact = stats.loggamma(4, loc=-np.log(2))
    assert (drawn.mean(), drawn.std()) == pytest.approx((exact.mean(), exact.std()), abs=0.12)


@pytest.mark.slow
def test_laplace_agrees_with_nuts_on_the_filter():
    ((data, _),) = drawn_from_model(grid_regions(4, 3), 40, {}, 1, period="week")
    sizes = {"warmup": 20, "draws": 80}
    quick, slow = (
        onsetmap.detect(data, "stcar", {"stcar": sizes | {"inference": way}})
        for way in ("laplace", "nuts")
    )
    near, exact = (r.tables["parameters"].query("not fixed") for r in (quick, slow))
    assert len(exact) > 15 and exact["r_hat"].max() < 1.2
    assert ((near["mean"] - exact["mean"]).abs() / exact["sd"]).max() < 0.75
    assert (near["sd"] / exact["sd"]).between(0.5, 2).all()
    assert "Laplace's method agrees with NUTS" in [c.name for c in slow.checks if c.passed]
    np.testing.assert_array_equal(quick.score, slow.score)


@pytest.mark.slow
def test_the_simulated_map_has_the_waves_and_outages_that_the_filter_allows():
    rates = {
        "p_spontaneous": 0.05,
        "p_recovery": 0.2,
        "p_outage": 0.03,
        "p_dip": 0,
        "log_size": 0.9,
    }
    no_outbreaks = {"fixed": {"p_spontaneous": 1e-9, "p_cluster": 0}}
    ((data, drawn),) = drawn_from_model(grid_regions(4, 3), 300, no_outbreaks, 1, map_pins=rates)
    totals, state = data.counts.values.sum(axis=(1, 2)), drawn["total/state"][:, 0]
    assert totals[state >= laws.OUTBREAK.start].mean() > 1.5 * totals[state == laws.USUAL].mean()
    assert totals[state == laws.OUT].max() == 0


@pytest.mark.slow
def test_probabilities_are_calibrated_and_parameters_recovered_on_data_from_the_model():
    rates = {"p_spontaneous": 0.001, "p_contagion": 0.01, "p_recovery": 0.08, "p_cluster": 2e-4}
    noise = {"sigma_noise": 0.15, "rho_noise": 0.85, "p_outage": 0.002, "sigma_level": 0.004}
    truth = {"drift": 1, "fixed": rates | noise}
    found, on, estimates = [], [], []
    for data, drawn in drawn_from_model(grid_regions(12, 10), 300, truth, 3):
        result = onsetmap.detect(data, "stcar", {"stcar.retrospective": False})
        found.append(result.score[28:, :, 0])
        estimates.append(result.tables["parameters"].set_index("parameter")["mean"])
        on.append(drawn["state"][28:] >= laws.OUTBREAK.start)
    cells, stated, observed = calibration(np.array(found), np.array(on), bins=4)
    learnt = sum(estimates) / len(estimates)
    assert cells.min() > 200
    assert stated == pytest.approx(observed, abs=0.1)
    # The smallest outbreaks go unseen, which holds this rate back towards its prior of 0.0002.
    assert 0.0004 < learnt["p_spontaneous"] < 0.0015
    # A short outage can pass for a deep dip, which holds this one back towards 0.00015.
    assert 0.001 < learnt["p_outage"] < 0.0027
    for name in ("p_recovery", "sigma_noise"):
        assert learnt[name] == pytest.approx(truth["fixed"][name], rel=0.35), name
