from dataclasses import replace

import numpy as np
import pytest

from onsetmap.alarms.rules import Policy, Rule
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap.jobs.studies import submit_default_study, submit_study
from onsetmap.results.result import Provenance
from onsetmap.store import RunRequest
from onsetmap_dashboard.pages.decisions import comparing, replay, trade_off
from onsetmap_dashboard.pages.decisions.choices import Choices, find_evidence
from onsetmap_dashboard.pages.decisions.rules import applying, read_question
from onsetmap_dashboard.pages.performance import chosen_study, tables
from onsetmap_dashboard.pages.performance import question as study_question
from tests.support.builders import dataset, grid_regions, scored
from tests.support.stores import finished_run, view_of
from tests.support.studies import design, quiet_counts


def fitted(jobs, data, model="cusum", settings=None):
    stored = jobs.store.datasets.named(data.name) or jobs.store.datasets.add(data)
    run = jobs.submit(stored, RunRequest(model, settings or {}))
    jobs.work_once()
    return run


def measured(jobs, study):
    return jobs.finish_batch(submit_study(jobs, study).id, workers=0)


@pytest.mark.slow
def test_a_study_speaks_only_for_runs_that_score_as_its_detector_did(jobs):
    def view(model, settings=None, **params):
        return view_of(jobs, run=fitted(jobs, quiet_counts(), model, settings).id, **params)

    ears = view("ears", budget=12)
    measured(jobs, design("ears", "cusum"))
    assert find_evidence(view("cusum", {"cusum.threshold": 5})).detector == "CUSUM"
    assert find_evidence(view("cusum", {"cusum.slack": 1})) is None
    assert find_evidence(view("cusum", {"network.k": 2})) is None
    evidence, rival, _ = trade_off.faster_rival(Choices(ears))
    said = tables.headline(study_question.read_question(ears.changed(rate=12), evidence.outcome))
    assert rival.title == "CUSUM" and "CUSUM is fastest" in said
    assert trade_off.faster_rival(Choices(view("cusum", budget=12))) is None

    first = find_evidence(ears).study.id
    measured(jobs, design("ears"))
    assert find_evidence(ears.changed()).study.id == first

    result = ears.result
    newer = replace(result, provenance=replace(result.provenance, revision=99))
    assert find_evidence(view_of(jobs, run=finished_run(jobs, newer).id)) is None


@pytest.mark.slow
def test_a_shared_budget_is_adopted_for_each_disease_and_replays_within_it(jobs):
    counts = np.random.default_rng(0).poisson(8, (300, 9, 3))
    fitted(jobs, dataset(counts, grid_regions(3, 3)))
    view = view_of(jobs, share="0,2", budget=12)
    choices = Choices(view)
    study = choices.subject.study(choices.calm, 12).to_document()
    measured(jobs, design(study["detectors"][0], background=study["background"]))
    assert find_evidence(view_of(jobs, stream="s1")) is None

    choices = Choices(view_of(jobs, budget=12))
    policies, best = comparing.proposal(choices), choices.best(choices.evidence, "CUSUM")
    assert [policy.stream for policy in policies] == ["s0", "s2"]
    spans = replay.replayed(view.result, tuple(policies), choices.streams)
    quiet = choices.subject.quiet(choices.calm)
    assert 0 < sum(quiet[span.first] for span in spans) == best.signals < 8


@pytest.mark.slow
def test_marking_an_outbreak_or_moving_the_dates_outdates_a_study(jobs):
    run = fitted(jobs, quiet_counts(300))
    measured(jobs, design("cusum", background={"exclude": [["2024-05-01"] * 2]}))
    choices = Choices(view_of(jobs))
    assert choices.is_current(choices.evidence) and not choices.calm[121]
    for change in ({"quiet_to": "2024-09-01"}, {"leave_out": "none"}):
        moved = Choices(view_of(jobs, **change))
        assert not moved.is_current(moved.evidence)

    stored = jobs.store.datasets.named("test")
    jobs.store.known_outbreaks.mark(stored, KnownOutbreak("Fair", "2024-06-01", "2024-06-10"))
    marked = Choices(view_of(jobs))
    assert not marked.is_current(marked.evidence) and not marked.calm[152:162].any()
    excluded = submit_default_study(jobs, run).spec["study"]["background"]["exclude"]
    assert excluded == [["2024-06-01", "2024-06-17"]]


def test_performance_opens_on_no_other_data_sets_study(jobs):
    own = fitted(jobs, quiet_counts())
    study = submit_default_study(jobs, own)
    other = jobs.store.datasets.add(replace(quiet_counts(seed=1), name="other"))
    assert chosen_study(view_of(jobs, data=own.dataset_id)).id == study.id
    assert chosen_study(view_of(jobs, data=other.id)) is None


def test_the_page_opens_on_the_policy_and_applied_rules_do_not_pile_up(jobs):
    run = finished_run(jobs, scored([[0.1], [0.9]] * 5, provenance=Provenance("stcar")))
    jobs.store.policies.save(run.dataset_id, Policy("Strict", "stcar", 0.99999995, 5))
    view = view_of(jobs)
    assert read_question(view).chosen == Rule(0.99999995, 5)
    for rule in (Rule(0.31, 2), Rule(0.42, 4, 3)):
        view = view.changed(**applying(view, rule))
        assert read_question(view).chosen == rule
    assert read_question(view).thresholds == [0.2, 0.42, 0.5, 0.8, 0.99999995]


@pytest.mark.parametrize(("column", "watched"), [("log_odds", "score"), ("p_local", "p_local")])
def test_the_table_follows_a_policy_on_another_column(jobs, column, watched):
    score = np.full((10, 1, 1), 0.1)
    result = scored(score, columns={column: score}, provenance=Provenance("stcar"))
    threshold = 41 if column == "log_odds" else 0.7
    policy = Policy("Odd", "stcar", threshold, 1, column=column)
    jobs.store.policies.save(finished_run(jobs, result).dataset_id, policy)
    question = read_question(view_of(jobs))
    assert (question.column, threshold in question.thresholds) == (watched, column == watched)
