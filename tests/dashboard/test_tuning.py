import pytest

from onsetmap.jobs.studies import submit_study
from onsetmap.results.result import Provenance
from onsetmap.store import RunRequest
from onsetmap.store.alarms.policies import Policy
from onsetmap_dashboard.pages.decisions.evidence import advise, find_evidence
from onsetmap_dashboard.pages.decisions.rules import Rule, applying, read_question
from tests.support.builders import scored
from tests.support.stores import finished_run, view_of
from tests.support.studies import design, quiet_counts


@pytest.fixture
def run_view(jobs):
    dataset = jobs.store.datasets.add(quiet_counts())
    jobs.finish_batch(submit_study(jobs, design("ears", "cusum")).id, workers=0)

    def view(model, settings=None, **params):
        run = jobs.submit(dataset, RunRequest(model, settings or {}))
        jobs.work_once()
        return view_of(jobs, run=run.id, **params)

    return view


def test_a_study_speaks_only_for_runs_that_score_as_its_detector_did(run_view):
    assert find_evidence(run_view("cusum", {"cusum.threshold": 5})).detector == "CUSUM"
    assert find_evidence(run_view("cusum", {"cusum.slack": 1})) is None
    assert find_evidence(run_view("cusum", {"network.k": 2})) is None

    view = run_view("ears", budget=12)
    evidence = find_evidence(view)
    advice = advise(view, evidence, [1, 2])
    assert (advice.own.detector, advice.best.detector) == ("EARS", "CUSUM")
    assert advice.best.delay < advice.own.delay
    sentence = advice.sentence(advice.best, evidence.outcome)
    assert sentence.startswith("For at most 12 false alarms a year, use CUSUM, above ")


def test_the_page_opens_on_the_policy_and_applied_rules_do_not_pile_up(jobs):
    run = finished_run(jobs, scored([[0.1], [0.9]] * 5, provenance=Provenance("stcar")))
    jobs.store.policies.save(run.dataset_id, Policy("Strict", "stcar", 0.99999995, 5))
    view = view_of(jobs)
    assert read_question(view).chosen == Rule(0.99999995, 5)
    for rule in (Rule(0.31, 2), Rule(0.42, 4)):
        view = view.changed(**applying(view, rule))
        assert read_question(view).chosen == rule
    assert read_question(view).thresholds == [0.2, 0.42, 0.5, 0.8, 0.99999995]
