import numpy as np
import pytest

from onsetmap.data.calendar import Calendar
from onsetmap.models.complaints.knowledge import read_knowledge
from onsetmap.models.complaints.simulate import add_visits, simulate_visits
from onsetmap.models.complaints.tally import Tally, finding_counts
from tests.support.builders import MONDAY, grid_regions


@pytest.fixture(scope="module")
def quiet():
    regions = grid_regions(3, population=[1000, 0, 3000])
    return simulate_visits(regions, Calendar(MONDAY, "day", 28), np.random.default_rng(0))


def by_finding(data):
    tally = Tally(data, read_knowledge())
    return np.array([tally.counts(day) for day in range(len(data.calendar))])


def test_simulated_text_maps_back_to_the_usual_mix(quiet):
    counts = by_finding(quiet)
    np.testing.assert_array_equal(counts.sum(axis=2), quiet.counts.values[:, :, 0])
    assert counts.sum() / 28 == pytest.approx(577, rel=0.03)
    assert not counts[:, 1].any()
    mix = counts.sum(axis=(0, 1)) / counts.sum()
    np.testing.assert_allclose(mix, read_knowledge().background, atol=0.012)


def test_added_visits_change_only_their_own_cells(quiet):
    profile = np.array(read_knowledge().findings) == "drooping_eyelids"
    extra = np.zeros((28, 3), int)
    extra[20, 1] = 30
    ill = add_visits(quiet, extra, profile * 1.0, np.random.default_rng(1))
    np.testing.assert_array_equal(by_finding(ill) - by_finding(quiet), extra[:, :, None] * profile)
    assert ill.head(20).fingerprint() == quiet.head(20).fingerprint()


def test_findings_become_streams(quiet):
    knowledge = read_knowledge()
    counts = finding_counts(quiet, ["rash", "cough"], knowledge).counts
    chosen = [knowledge.findings.index(name) for name in counts.streams]
    np.testing.assert_array_equal(counts.values, by_finding(quiet)[:, :, chosen])
