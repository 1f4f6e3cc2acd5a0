from itertools import product

import numpy as np
import pytest
from scipy.special import expit

import onsetmap
from onsetmap.models.zones.candidates import rectangles
from onsetmap.models.zones.membership import FILLS, ragged_log_odds, stray_probability
from tests.support import pc_summation as tiny
from tests.support.builders import dataset, grid_regions


def enumerated(regions, ratios, prior):
    """Given an outbreak, each region's chance, by a sum over every set of affected regions."""
    sets = np.array(list(product([0, 1], repeat=len(regions))))
    weight = np.zeros(len(sets))
    for inside, fill in product(tiny.all_rectangles(regions), FILLS):
        probability = np.where(
            np.isin(range(len(regions)), inside), fill, stray_probability(len(regions))
        )
        weight += np.where(sets, probability, 1 - probability).prod(axis=1) * (
            np.exp(sets @ ratios) @ prior
        )
    return weight @ sets / weight.sum()


@pytest.mark.parametrize("seed", range(3))
def test_regional_chances_agree_with_a_sum_over_every_set_of_regions(seed):
    rng = np.random.default_rng(seed)
    regions, ratios, prior = tiny.scattered(rng), rng.normal(0, 3, (6, 2)), np.array([0.2, 0.8])
    found = expit(ragged_log_odds(rectangles(regions, 3), 1.5, ratios, np.log(prior)))
    np.testing.assert_allclose(found, expit(1.5) * enumerated(regions, ratios, prior))


def test_the_pc_family_gives_each_region_its_own_evidence():
    rng = np.random.default_rng(0)
    regions = tiny.scattered(rng)
    counts = tiny.quiet_counts(rng, regions, 2)
    counts[:, 2, 0] += [2, 5]
    settings = tiny.settings(edges="ragged", window=2)
    result = onsetmap.detect(tiny.visit_list(counts, regions), "pcts", settings)

    def log_ratio(day, profile, f):
        lift = np.array(profile) / (tiny.P_OTHER * tiny.BACKGROUND) - 1
        home = regions.population - counts[day].sum(axis=1)
        return counts[day] @ np.log1p(f * lift) + home * np.log1p(-f)

    kinds = list(product(tiny.PRIORS, tiny.SEVERITIES, (0, 0.5)))
    ratios = [
        log_ratio(1, tiny.PROFILES[disease], f) + log_ratio(0, tiny.PROFILES[disease], f * before)
        for disease, f, before in kinds
    ]
    given = enumerated(regions, np.transpose(ratios), [tiny.PRIORS[kind[0]] for kind in kinds])
    p_any = result.tables["signals"]["probability"].iloc[-1]
    np.testing.assert_allclose(result.score[-1, :, 0], p_any * given, rtol=1e-5)


@pytest.mark.parametrize(("model", "section"), [("pcts", "pc"), ("bayes-scan", "bayes_scan")])
@pytest.mark.slow
def test_a_quiet_region_inside_the_best_rectangle_is_not_accused(model, section):
    ring = np.arange(9) != 4
    means = np.ones((40, 9, 1)) * [10, 40]
    means[-3:, ring, 0] *= 4
    counts = np.random.default_rng(0).poisson(means)
    data = dataset(counts, grid_regions(3, 3, 50_000), streams=("cough", "other"))
    sharp, ragged = (
        onsetmap.detect(data, model, {section: {"grid": 3} | own}).score[-1, :, 0]
        for own in ({"edges": "sharp"}, {})
    )
    assert sharp[4] > 0.99
    assert ragged[4] < 0.05
    assert (ragged[ring] > 0.95).all()


def test_log_odds_stay_finite_and_in_order_however_strong_the_evidence():
    ratios = np.array([[1e6], [2e6], [-1e6], [0]])
    found = ragged_log_odds(rectangles(grid_regions(4), 4), 3e6, ratios, np.zeros(1))
    assert np.isfinite(found).all()
    assert found.argsort().tolist() == [2, 3, 0, 1]


def test_a_model_of_the_whole_map_does_not_claim_to_say_where():
    rng = np.random.default_rng(0)
    regions = tiny.scattered(rng)
    data = tiny.visit_list(tiny.quiet_counts(rng, regions, 2), regions)
    assert "somewhere on the map" in onsetmap.detect(data, "pc", tiny.settings()).layers[0].title


def test_the_empty_regions_of_a_sparse_map_do_not_share_a_neighbours_outbreak():
    counts = np.zeros((40, 16))
    counts[-3:, 5] = [3, 6, 9]
    data = dataset(counts, grid_regions(4, 4))
    score = onsetmap.detect(data, "bayes-scan", {"bayes_scan.grid": 4}).score[-1, :, 0]
    assert score[5] > 0.9
    assert np.delete(score, 5).max() < 0.1
