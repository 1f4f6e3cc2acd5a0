"""The operational filter against the NumPyro model, and against sums over every possibility."""

from itertools import product

import jax
import numpy as np
import pytest
from numpyro import handlers
from scipy import stats

from onsetmap.models.stcar.operational import laws
from onsetmap.models.stcar.operational.filtering.likelihood import RegionalLevel
from onsetmap.models.stcar.operational.filtering.moves import predicted_states
from onsetmap.models.stcar.operational.learning.laplace import prior_estimate, refined
from onsetmap.models.stcar.operational.model import model
from onsetmap.models.stcar.operational.run import Run
from onsetmap.models.stcar.parameters import Prior, build_space
from onsetmap.models.stcar.settings import StcarSettings
from tests.support.builders import dataset, grid_regions
from tests.support.stcar_simulations import calibration, drawn_from_model

KNOWN_BASELINE = {"beta_mu": 2.0, "sigma_mu": 0.2, "p_batch": 0, "p_outage": 0, "p_cluster": 0}
SIZES = {"beta_lambda": 2.2, "sigma_lambda": 0.7, "rho_space": 0, "rho_time": 0.95}
RATES = {"p_spontaneous": 0.02, "p_contagion": 0.15, "p_recovery": 0.15, "sigma_growth": 0.3}
PINNED = KNOWN_BASELINE | SIZES | RATES


def followed(data, **settings):
    """A finished run, and every scored step."""
    run, steps = Run(data, StcarSettings(**settings), 0), []
    run.finish(lambda _: steps.extend(list(run.tracker.steps)[-1:]))
    return run, steps


@pytest.mark.slow
def test_the_filter_uses_the_densities_of_the_numpyro_model():
    settings = {"fixed": PINNED | {"p_spontaneous": 0.3}, "training": 2}
    blank = Run(dataset(np.zeros((40, 1)), period="week"), StcarSettings(**settings), 0)

    @jax.jit
    def drawn():
        traced = handlers.trace(handlers.seed(model, 0))
        sites = traced.get_trace(blank.tracker.specification, np.array([2.0]))
        state, count = sites["state"], sites["count"]
        return (
            state["value"],
            count["value"],
            sum(s["fn"].log_prob(s["value"]) for s in (state, count)),
        )

    states, counts, theirs = jax.device_get(drawn())
    ours = []
    for step in followed(dataset(counts, period="week"), **settings)[1]:
        before, now = states[step.period - 1 : step.period + 1, 0]
        moves = predicted_states(np.eye(laws.STATES)[:, [before]], *step.passage[2:])
        predicted = predicted_states(step.before.main, *step.passage[2:])
        relative = step.prediction.likelihood
        fit = np.log(relative[now] / (predicted * relative).sum()) + step.prediction.log_likelihood
        ours.append(np.log(moves[now, 0]) + fit[0])
    assert len(np.unique(states)) > 4
    assert ours == pytest.approx(theirs[2:, 0], abs=2e-3)


def exact_probabilities(steps, links):
    """P(δ=1) in each step, by the forward algorithm on three regions' joint states."""
    joint, found = np.zeros((laws.STATES,) * 3), []
    joint[0, 0, 0] = 1
    is_on = np.arange(laws.STATES) >= laws.OUTBREAK.start
    for step in steps:
        parameters, after = step.conditions.parameters, 0
        for on in product((0, 1), repeat=3):
            moves = []
            for region, pressure in enumerate(links @ on):
                caught = 1 - (1 - parameters.p_contagion) ** pressure
                onset = caught if pressure else parameters.p_spontaneous
                own = step.conditions.moves.copy()
                own[0] *= 1 - onset
                own[0, is_on] = onset * step.passage.onsets.first_size[:, region]
                moves.append(
                    own * (is_on == on[region])[:, None] * step.prediction.likelihood[:, region]
                )
            after = after + np.einsum("abc,ai,bj,ck->ijk", joint, *moves, optimize=True)
        joint = after / after.sum()
        found.append([joint.compress(is_on, axis).sum() for axis in range(3)])
    return np.array(found)


@pytest.mark.slow
def test_the_filter_and_the_reference_sampler_are_near_the_exact_posterior_with_contagion():
    values = np.random.default_rng(3).poisson(7.4, (14, 3))
    values[4:, 1] += 14
    values[8:, 0] += 5
    data, settings = dataset(values, grid_regions(3), period="week"), {"training": 2}

    def scores(fixed=PINNED, **more):
        run, steps = followed(data, fixed=fixed, **settings, **more)
        return 1 / (1 + np.exp(-run.said.log_odds[2:])), steps

    filtered, steps = scores()
    exact = exact_probabilities(steps, data.regions.neighbours.toarray())
    assert np.abs(scores(realtime="refit", chains=8)[0] - exact).max() < 0.02
    assert np.abs(filtered - exact).max() < 0.12
    assert np.abs(filtered - exact).mean() < 0.015
    assert np.abs(scores(PINNED | {"p_contagion": 0})[0] - exact).max() > 0.4


def test_a_level_is_updated_like_a_gamma_by_a_poisson_count():
    before = RegionalLevel(*np.array([[1.0], [0], [0.3], [0], [0]]))
    log_mean, spread = before.as_gamma()
    mean, count = np.exp(log_mean), 9
    log_after, spread_after = before.updated(
        spread, count - mean, mean, mean, np.ones(1)
    ).as_gamma()
    exact = stats.gamma(1 / spread + count, scale=1 / (1 / (spread * mean) + 1))
    assert np.exp(log_after) == pytest.approx(exact.mean())
    assert spread_after == pytest.approx(exact.var() / exact.mean() ** 2)


@pytest.mark.parametrize("is_summed", [True, False])
def test_the_normal_approximation_finds_a_regression_s_posterior(is_summed):
    random = np.random.default_rng(0)
    terms = np.column_stack([np.ones(2000), random.normal(1, 1, 2000)])
    seen = random.normal(terms @ (1, -2))
    space = build_space({"a": Prior(0, 2), "b": Prior(0, 2)}, {})

    def log_likelihood(values):
        each = -0.5 * (seen - values.T @ terms.T) ** 2
        return each.sum(axis=1, keepdims=True) if is_summed else each

    estimate = refined(prior_estimate(space), [0, 1], log_likelihood, space, 40, 1e-6)
    covariance = np.linalg.inv(terms.T @ terms + np.eye(2) / 4)
    assert estimate.mode == pytest.approx(covariance @ terms.T @ seen, abs=1e-3)
    assert estimate.covariance == pytest.approx(covariance, rel=0.15)


@pytest.mark.slow
def test_probabilities_are_calibrated_and_parameters_recovered_on_data_from_the_model():
    rates = {"p_spontaneous": 0.001, "p_contagion": 0.01, "p_recovery": 0.08, "p_cluster": 2e-4}
    noise = {"sigma_noise": 0.15, "rho_noise": 0.85, "p_outage": 0.002, "sigma_level": 0.004}
    truth = {"drift": 1, "fixed": rates | noise}
    found, on = [], []
    for data, drawn in drawn_from_model(grid_regions(12, 10), 300, truth, 3):
        run, _ = followed(data)
        found.append(1 / (1 + np.exp(-run.said.log_odds[28:].clip(-50))) + run.said.raised[28:])
        on.append(drawn["state"][28:] >= laws.OUTBREAK.start)
    cells, stated, observed = calibration(np.array(found), np.array(on), bins=4)
    assert cells.min() > 200
    assert stated == pytest.approx(observed, abs=0.1)
    tracker = run.tracker
    learnt = dict(
        zip(tracker.specification.priors, tracker.learner.values(tracker.epochs[-1]), strict=True)
    )
    # The smallest outbreaks go unseen, which holds this rate back towards its prior of 0.00015.
    assert 0.0004 < learnt["p_spontaneous"] < 0.0015
    for name in ("p_recovery", "sigma_noise", "p_outage"):
        assert learnt[name] == pytest.approx(truth["fixed"][name], rel=0.35), name
