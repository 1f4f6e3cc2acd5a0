import jax
import numpy as np
import pytest
from scipy import sparse
from scipy.special import expit

from onsetmap.models.stcar.inference import particle_filter
from onsetmap.models.stcar.inference.gibbs import sweep
from onsetmap.models.stcar.inference.graph import (
    Partition,
    build_graph,
    colour_classes,
    random_partitions,
)
from onsetmap.models.stcar.inference.transitions import Rates, tally, tally_log_likelihood
from onsetmap.models.stcar.simulate import Truth, onset_probability, simulate_states
from tests.support.builders import grid_regions
from tests.support.stcar_exact import exact_probabilities

PERIODS = 12

pytestmark = pytest.mark.slow


def tiny_map(weighted):
    """Two rows of three, and an island."""
    links = np.pad(grid_regions(3, 2).neighbours.toarray().astype(float), (0, 1))
    scale = np.array([0.3, 1, 2, 0.5, 1.5, 1, 1]) if weighted else np.ones(7)
    return links * np.outer(scale, scale)


def evidence(weights, rates, seed):
    random = np.random.default_rng(seed)
    truth = Truth(p_spontaneous=0.06, p_contagion=rates[1], p_recovery=rates[2])
    on = simulate_states(sparse.csr_array(weights), PERIODS, truth, random)
    return (2 * random.normal(2 * on, 1) - 2).astype(np.float32)


def filtered(weights, log_ratio, rates, partitions=None):
    links = sparse.csr_array(weights)
    graph, partitions = build_graph(links), partitions or random_partitions(links, 0)
    belief, log_odds, p_any = particle_filter.no_outbreak(len(weights), 4096), [], []
    for period, row in enumerate(log_ratio):
        partition = partitions[period % len(partitions)]
        belief, summary = particle_filter.advance(
            jax.random.key(0), period, belief, row, Rates(*np.float32(rates)), graph, partition
        )
        log_odds.append(belief.log_odds)
        p_any.append(summary.p_any)
    return np.array(log_odds, float), np.array(p_any)


@jax.jit
def sampled(log_ratio, length, rates, graph, colours):
    def step(on, key):
        on, probabilities = sweep(
            key, on, log_ratio.T, length, rates.spontaneous, rates, graph, colours
        )
        return on, (on, probabilities)

    keys = jax.random.split(jax.random.key(0), 8000)
    _, draws = jax.lax.scan(step, np.zeros(log_ratio.T.shape, bool), keys)
    return [each[200:].mean(axis=0).T for each in draws]


CASES = pytest.mark.parametrize(
    ("rates", "weighted", "seed"),
    [((0.02, 0.2, r), w, seed) for r in (0, 0.25) for w in (False, True) for seed in (0, 1)],
)


@CASES
def test_the_filter_matches_enumeration(rates, weighted, seed):
    weights = tiny_map(weighted)
    log_ratio = evidence(weights, rates, seed)
    realtime, _, p_any = exact_probabilities(weights, log_ratio, *rates)
    log_odds, found_any = filtered(weights, log_ratio, rates)
    error = np.abs(expit(log_odds) - realtime)
    assert error.max() < 0.06
    assert error.mean() < 0.005
    assert error[:, -1].max() < 1e-4, "an island has no sampling error"
    assert np.abs(found_any - p_any).max() < 0.05


@CASES
def test_the_sampler_matches_enumeration_and_ignores_padding(rates, weighted, seed):
    weights = tiny_map(weighted)
    log_ratio, links = evidence(weights, rates, seed), sparse.csr_array(weights)
    _, retrospective, _ = exact_probabilities(weights, log_ratio[:-2], *rates)
    both = sampled(
        log_ratio, PERIODS - 2, Rates(*np.float32(rates)), build_graph(links), colour_classes(links)
    )
    for estimate in both:
        assert np.abs(estimate[:-2] - retrospective).max() < 0.04


@pytest.mark.parametrize("recovery", [0, 0.25])
def test_resampling_blocks_apart_stays_close_to_enumeration(recovery):
    weights, rates = grid_regions(9).neighbours.toarray().astype(float), (0.02, 0.2, recovery)
    thirds = Partition(
        np.repeat(np.arange(3), 3), np.array([[0, 1, 2, 3, 9], [2, 3, 4, 5, 6], [5, 6, 7, 8, 9]])
    )
    log_ratio = evidence(weights, rates, 2)
    realtime, _, _ = exact_probabilities(weights, log_ratio, *rates)
    error = np.abs(expit(filtered(weights, log_ratio, rates, [thirds])[0]) - realtime)
    assert error.max() < 0.08
    assert error.mean() < 0.008


def test_a_certain_outbreak_is_given_up_when_later_counts_refute_it():
    log_ratio = np.full((PERIODS, 7), -4, np.float32)
    log_ratio[2, 1] = 22
    realtime, _, _ = exact_probabilities(tiny_map(False), log_ratio, 0.02, 0.2, 0)
    assert realtime[2, 1] > 0.9999
    assert realtime[-1, 1] < 0.01
    log_odds, _ = filtered(tiny_map(False), log_ratio, (0.02, 0.2, 0))
    assert np.abs(expit(log_odds) - realtime).max() < 0.05


def test_overwhelming_evidence_keeps_its_rank():
    log_ratio = np.zeros((1, 7), np.float32)
    log_ratio[0, :3] = 5000, 50_000, -5000
    log_odds, _ = filtered(tiny_map(False), log_ratio, (0.02, 0.2, 0.25))
    assert log_odds[0] == pytest.approx(log_ratio[0] + np.log(0.02 / 0.98), abs=0.01)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_tally_gives_the_probability_of_the_paths(weighted):
    weights, rates = tiny_map(weighted), Rates(0.05, 0.3, 0.2)
    on = np.random.default_rng(0).random((7, 40)) < 0.3
    before = np.pad(on[:, :-1], ((0, 0), (1, 0)))
    probability = np.where(before, 0.8, onset_probability(weights @ before, 0.05, 0.3))
    direct = np.log(np.where(on, probability, 1 - probability))[:, :30].sum()
    counts = jax.jit(tally)(on, np.arange(40) < 30, build_graph(sparse.csr_array(weights)))
    assert jax.jit(tally_log_likelihood)(counts, rates) == pytest.approx(direct, abs=0.01)


def test_regions_of_one_colour_are_more_than_two_steps_apart():
    links = grid_regions(9, 7).neighbours
    steps = sparse.csgraph.shortest_path(links) + 99 * np.eye(63)
    classes = [members[members < 63] for members in colour_classes(links)]
    assert sorted(np.concatenate(classes)) == list(range(63))
    assert min(steps[np.ix_(members, members)].min() for members in classes) > 2


def test_a_block_is_weighted_by_the_regions_within_two_steps():
    links = grid_regions(9, 7).neighbours
    near = sparse.csgraph.shortest_path(links) <= 2
    for partition in random_partitions(links, 3):
        for block, witnesses in enumerate(partition.witnesses):
            due = np.flatnonzero(near[partition.block_of == block].any(axis=0))
            assert sorted(witnesses[witnesses < 63]) == list(due)
