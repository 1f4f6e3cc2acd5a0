import numpy as np
import pytest

from onsetmap import InputError
from onsetmap.alarms.rules import Policy, governing
from onsetmap.models.choosing import score_scale
from onsetmap.results.result import Provenance
from tests.support.builders import scored
from tests.support.stores import finished_run, view_of

STRICT = Policy("Strict", "stcar", 0.8, 2)


def two_streams(model="stcar"):
    score = np.repeat(np.array([0.6, 0.9, 0.9, 0.6])[:, None, None], 2, axis=2)
    return scored(score, provenance=Provenance(model))


def test_the_view_takes_its_alarms_from_the_policy_until_it_is_withdrawn(jobs):
    dataset = finished_run(jobs, two_streams()).dataset_id
    policies = jobs.store.policies
    policies.save(dataset, STRICT, "ana")
    policies.save(dataset, Policy("Keen", "stcar", 0.7, 1, stream="s1"))
    assert view_of(jobs).all_alarms[:, 0].T.tolist() == [[0, 0, 1, 0], [0, 1, 1, 0]]
    assert [*map(view_of(jobs).situation.threshold, (0, 1))] == [0.8, 0.7]

    assert policies.withdraw(dataset, author="bo")
    assert not policies.withdraw(dataset)
    assert view_of(jobs).all_alarms[:, 0].T.tolist() == [[1, 1, 1, 1], [0, 1, 1, 0]]
    record = [(c.policy.name, c.withdrawn, c.author) for c in policies.history(dataset)]
    assert record == [("Strict", True, "bo"), ("Keen", False, ""), ("Strict", False, "ana")]


def test_a_policy_governs_only_its_own_model_whose_run_becomes_the_default(jobs):
    other, own = finished_run(jobs, two_streams("ears")), finished_run(jobs, two_streams())
    assert view_of(jobs).run.id == other.id
    jobs.store.policies.save(own.dataset_id, STRICT)
    assert view_of(jobs).run.id == own.id
    assert view_of(jobs, run=other.id).policy is None
    assert view_of(jobs, run=other.id).alarms.all()


@pytest.mark.parametrize(
    "policy",
    [Policy(" ", "stcar", 0.5, 1), Policy("a", "stcar", np.nan, 1), Policy("a", "stcar", 0.5, 0)],
)
def test_an_unusable_policy_is_refused(jobs, policy):
    dataset = finished_run(jobs, two_streams()).dataset_id
    with pytest.raises(InputError):
        jobs.store.policies.save(dataset, policy)
    assert jobs.store.policies.history(dataset) == []


def test_a_threshold_for_likelihood_ratios_is_not_applied_to_p_values():
    ratios, p_values = (Provenance("scan", {"scan": {"replications": n}}) for n in (0, 999))
    policy = Policy("Scan", "scan", 9, 1, scale=score_scale(ratios))
    assert governing([policy], ratios, "cases") == policy
    assert governing([policy], p_values, "cases") is None
