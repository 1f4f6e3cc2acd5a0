"""The sampler against importance sampling from the prior, and against simulated truth."""

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.special import softmax

from onsetmap.models.disease_mapping.anchor import Totals
from onsetmap.models.disease_mapping.posterior import RiskModel
from onsetmap.models.disease_mapping.structures import build_structure, car_basis
from onsetmap.models.shared_component.fields import align, field_tables
from onsetmap.models.shared_component.simulate import simulate_shared
from tests.support.builders import grid_regions

pytestmark = pytest.mark.slow

# Three regions in a row, and an island.
LINKS = np.array([[0, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0.0]])
COUNT = np.array([[7, 2, 0, 2], [5, 1, 0, 0.0]])
EXPECTED = np.array([[2, 2, 2, 2], [1.5, 1.5, 1.5, 0]])


def weighted_prior_draws(name, heterogeneity, size, rng, n=600_000):
    """Equations 1, 4 and 5 written out directly. Intercepts come from a narrower proposal."""
    covariance = np.linalg.pinv(np.diag(LINKS.sum(1)) - LINKS)
    fields = rng.multivariate_normal(np.zeros(4), covariance, (n, 2))
    field_sd, noise_sd = rng.gamma(2, 1 / 0.5, (2, n, 2, 1)) ** -0.5
    level = rng.normal(0, 1.2, (n, 2, 1))
    log_weight = (stats.norm.logpdf(level, 0, 3) - stats.norm.logpdf(level, 0, 1.2)).sum((1, 2))
    loadings = rng.normal(0, 1, (n, 2, 2))
    if name == "shared":
        loadings *= rng.random((n, 2, 2)) < rng.beta(1, [[1], [2]], (n, 2, 1))
    elif name == "convolution":
        loadings = field_sd * np.eye(2)
    else:
        loadings[:, 0, 1], loadings[:, 1], level, log_weight = 1, 0, 0, 0
        loadings *= field_sd
    noise = heterogeneity * noise_sd * rng.standard_normal((n, 2, 4))
    log_risk = level + loadings.swapaxes(1, 2) @ fields + noise
    mean = EXPECTED * np.exp(log_risk)
    decay = mean if np.isinf(size) else (COUNT + size) * np.log1p(mean / size)
    return softmax(log_weight + (COUNT * log_risk - decay).sum((1, 2))), log_risk, loadings


@pytest.mark.parametrize(
    ("name", "heterogeneity", "size"),
    [
        ("shared", True, np.inf),
        ("shared", True, 2.0),
        ("shared", False, np.inf),
        ("ma-carlin", True, np.inf),
        ("convolution", True, np.inf),
    ],
)
def test_the_posterior_matches_importance_sampling(name, heterogeneity, size):
    rng = np.random.default_rng(1)
    weight, log_risk, loadings = weighted_prior_draws(name, heterogeneity, size, rng)
    structure = build_structure(name, 2, 2, heterogeneity=heterogeneity, loading_sd=1, rows=2)
    model = RiskModel(structure, car_basis(sparse.csr_array(LINKS)), with_jumps=True)

    found = model.sample(Totals(COUNT, EXPECTED, np.full((2, 4), size)), rng, 16_000)

    mean = np.tensordot(weight, log_risk, 1)
    sd = np.sqrt(np.tensordot(weight, (log_risk - mean) ** 2, 1))
    # The weighted draws are worth about 1,400 plain ones; these are four of their errors.
    assert (np.abs(found.log_risk.mean(0).T - mean) < 0.12 * sd).all()
    np.testing.assert_allclose(found.log_risk.std(0).T, sd, rtol=0.12)
    inclusion = np.tensordot(weight, loadings != 0, 1)
    np.testing.assert_allclose((found.loadings != 0).mean(0), inclusion, atol=0.05)


def fitted(loadings, per_region, seed):
    regions, rng = grid_regions(6, 6), np.random.default_rng(seed)
    expected = np.full((1, 36, 3), per_region)
    truth = simulate_shared(regions.neighbours, expected, loadings, rng)
    model = RiskModel(build_structure("shared", 3), car_basis(regions.neighbours))
    totals = Totals(truth.counts[0].T, expected[0].T, np.full((3, 36), np.inf))
    posterior = model.sample(totals, rng, 2000)
    return truth, posterior, field_tables(posterior, model.basis, True, regions.codes, list("abc"))


def memberships(tables):
    loadings = tables["loadings"].query("probability > 0.5")
    return ["".join(group["stream"]) for _, group in loadings.groupby("field")]


@pytest.mark.parametrize("seed", range(3))
def test_a_clear_shared_field_is_selected_for_the_diseases_that_have_it(seed):
    truth, posterior, tables = fitted([[0.8, 0.8, 0]], 200.0, seed)

    assert memberships(tables) == ["ab"]
    assert np.corrcoef(tables["fields"]["mean"], np.log(truth.risk[0, :, 0]))[0, 1] > 0.9
    assert posterior.r_hat.max() < 1.05


def test_independent_diseases_get_fields_of_their_own():
    found = [memberships(fitted(0.8 * np.eye(3), 200.0, seed)[2]) for seed in range(8)]

    # Two smooth maps of 36 regions look alike by chance now and then.
    assert sum(max(map(len, fields), default=0) == 1 for fields in found) >= 7


def test_no_field_is_shown_when_the_data_say_nothing():
    assert fitted([[0.8, 0.8, 0.8]], 1e-4, 0)[2]["fields"].empty


def test_intervals_cover_the_truth_with_counts_in_the_millions():
    truth, posterior, _ = fitted([[0.5, 0.5, 0.5]], 5e6, 0)

    errors = (posterior.log_risk.mean(0) - np.log(truth.risk[0])) / posterior.log_risk.std(0)
    assert 0.8 < errors.std() < 1.2


def test_alignment_undoes_swapped_labels_and_signs():
    rng = np.random.default_rng(0)
    loadings, modes = np.array([[1, 2, 0], [0, 0, 3.0]]), rng.normal(size=(2, 10))
    order = np.array([rng.permutation(2) for _ in range(50)])
    sign = rng.choice([-1, 1], (50, 2, 1))

    aligned, _ = align(loadings[order] * sign, modes[order] * sign)

    assert (aligned == aligned[0]).all()
    assert sorted(aligned[0].tolist()) == sorted(loadings.tolist())
