"""The shapes of clusters, and the probability of having joined one."""

from collections import Counter

import numpy as np
import pytest
from scipy import sparse

from onsetmap.models.stcar.operational.cluster_shapes import Clusters, find_clusters
from onsetmap.models.stcar.operational.filtering.clusters import Cohorts, joined_probability
from tests.support.builders import grid_regions


def rates_by_members(links):
    found, rates = find_clusters(sparse.csr_array(links)), Counter()
    for row, rate in zip(found.members.toarray(), found.rate, strict=True):
        assert set(row) <= {0, 1}
        rates[frozenset(np.flatnonzero(row))] += rate
    return rates


@pytest.mark.parametrize("seed", range(5))
def test_the_shapes_are_those_of_every_link_on_any_network(seed):
    links = np.triu(np.random.default_rng(seed).random((14, 14)) < 0.18, 1)
    links = 0.7 * (links | links.T)
    near, expected = [{i, *np.flatnonzero(row)} for i, row in enumerate(links)], Counter()
    for centre, own in enumerate(near):
        others = own - {centre} or {centre}
        for other in others:
            shapes = {centre, other}, own & near[other], own - {other} | {centre}, own | near[other]
            for shape, share in zip(shapes, (0.1, 0.15, 0.4, 0.35), strict=True):
                expected[frozenset(shape)] += share / len(others) / len(shape)
    assert rates_by_members(links) == pytest.approx(expected)


def test_every_region_is_about_as_likely_to_be_in_a_cluster_and_so_is_an_island():
    links = sparse.block_diag([grid_regions(9, 7).neighbours, np.zeros((1, 1))], format="csr")
    found = find_clusters(sparse.csr_array(links))
    joins = found.holding @ found.rate
    assert joins.mean() == pytest.approx(1) and joins[-1] == pytest.approx(1)
    assert 0.6 < joins.min() < joins.max() < 1.3


def test_a_dense_network_has_few_clusters():
    assert find_clusters(sparse.csr_array(1 - np.eye(300))).members.nnz == 300


def test_rival_clusters_share_the_evidence_as_if_at_most_one_began():
    """Region 3 was in outbreak already with probability 0.4, and then says nothing."""
    members = np.array([[1, 1, 0, 0], [1, 0, 1, 0], [1, 1, 1, 1.0]])
    evidence, busy = np.array([[30, 8, 0.1, 1.8], [2, 90, 3, 0.6]]), np.array([0, 0, 0, 0.4])
    rate = np.array([0.5, 0.3, 0.2])
    clusters = Clusters(sparse.csr_array(members), sparse.csr_array(members.T), rate)
    joined, began = joined_probability(
        Cohorts(evidence[:, None], np.tile(busy, (2, 1))), clusters, 0.004
    )
    cases = [(None, np.zeros(4), 1.0)]
    for cohort, own in enumerate(evidence):
        for row, each in zip(members, rate, strict=True):
            odds = 0.004 * each * own[:3][row[:3] > 0].prod()
            cases.append((cohort, row, odds * own[3] ** row[3]))
            cases.append((cohort, row * [1, 1, 1, 0], odds * busy[3] * row[3]))
    total = sum(odds for _, _, odds in cases)
    for cohort in range(2):
        own = [(row, odds / total) for when, row, odds in cases if when == cohort]
        assert joined[cohort] == pytest.approx(sum(row * p for row, p in own))
        assert began[cohort] == pytest.approx(sum(p for _, p in own))
