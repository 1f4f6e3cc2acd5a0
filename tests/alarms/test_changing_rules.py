import io

import pandas as pd
import pytest

import onsetmap
from onsetmap.alarms.rules import Policy
from onsetmap.store import RunRequest
from onsetmap_dashboard.pages.overview.signal_list import signal_rows
from onsetmap_dashboard.pages.signal.story import course
from onsetmap_dashboard.pages.signal.subject import required_subject
from onsetmap_dashboard.situation import sentences
from tests.support.builders import run_cli, scored
from tests.support.feeds import day, scored_feed
from tests.support.pages import text_of
from tests.support.records import Record, drawn
from tests.support.stores import finished_run, view_of

STRICT = Policy("Strict", "ears", 0.8, 1)


def printed(*arguments):
    return pd.read_csv(io.StringIO(run_cli(*arguments).out), keep_default_na=False)


def test_an_old_rules_alarms_join_no_new_signal_and_earlier_dates_keep_their_rule(jobs):
    record = Record(jobs.store)
    record.score("+++", ".++", "..+")
    record.announced("signals")
    jobs.store.policies.save(record.dataset.id, STRICT)
    record.score("+++X", ".+++", "..+X")
    assert sentences.headline(view_of(jobs).situation) == "2 new signals: R000; R002."
    assert sorted(due.facts["name"] for due in record.announced("signals")) == ["R000", "R002"]
    assert sentences.rule(view_of(jobs).situation, 0).startswith("the policy “Strict”")
    then = view_of(jobs, date=day(1)).situation
    assert sentences.rule(then, 0).startswith("the model's own rule")
    assert [signal.codes for signal in then.open_signals] == [["R000", "R001"]]


def test_a_signal_that_a_new_rule_ends_keeps_its_name_and_says_whose_it_was(jobs):
    record = Record(jobs.store)
    record.score("+..", "+++")
    jobs.store.policies.save(record.dataset.id, STRICT)
    record.score("+..", "+++")
    view = view_of(jobs)
    assert [signal.name() for signal in view.situation.signals] == ["R000 and R001"]
    assert "(earlier rule)" in text_of(signal_rows(view, view.situation.signals))


def test_the_page_of_a_signal_that_a_new_rule_ends_does_not_say_that_it_ran_its_course(jobs):
    record = Record(jobs.store, "+++")
    jobs.store.policies.save(record.dataset.id, STRICT)
    record.score("+++")
    view = view_of(jobs, signal=record.known().signals[0].id)
    assert course(required_subject(view)).startswith("It was withdrawn on 3 Jan")


def test_an_id_finds_the_open_signal_when_a_count_rule_takes_over_from_the_model(jobs):
    record, store = Record(jobs.store), jobs.store
    record.score(".XX", counts=[[0, 4, 9]])
    store.signals.review(record.dataset, record.known().signals[0], "dismissed", "One family")
    store.policies.set_disease(record.dataset.id, None, min_cases=1, within=7)
    record.score(".XX", counts=[[0, 4, 9]])
    situation = record.known()
    ended, going_on = situation.every_signal
    assert going_on.id == ended.id and ended.ended and not going_on.ended
    assert situation.find(going_on.id) is going_on
    assert sentences.headline(situation) == "Worse since it was dismissed: R000."


@pytest.mark.parametrize("action", ["dismissed", "confirmed"])
def test_the_part_of_a_signal_that_meets_a_new_rule_keeps_its_decision(jobs, action):
    record, store = Record(jobs.store), jobs.store
    record.score("++", ".X")
    store.signals.review(record.dataset, record.known().signals[0], action, "Looked into")
    store.policies.save(record.dataset.id, STRICT)
    record.score("+++", ".XX")
    situation = record.known()
    [going_on] = (signal for signal in situation.every_signal if not signal.ended)
    assert (going_on.codes, situation.decision(going_on)) == (["R001"], action)
    ends = [part.end for part in store.known_outbreaks.of(record.dataset.id)]
    assert (day(2) in ends) == (action == "confirmed")
    store.signals.review(record.dataset, going_on, "reopened")
    assert store.known_outbreaks.of(record.dataset.id) == ()


def test_a_rule_for_every_stream_leaves_none_out_and_each_change_says_what_it_did(jobs):
    result = scored([[[0.6, 0.6]]], provenance=drawn(".").provenance)
    finished_run(jobs, result)

    def rule(*options):
        return run_cli("rule", "test", *options).err.strip()

    assert rule("--stream", "s1", "--days", 2) == (
        "EARS now alarms above 0.5 for 2 days in a row, for s1. Nothing changes for s0."
    )
    assert rule("--threshold", 0.7, "--least-cases", 3).endswith("at least 3 cases, for s0 and s1.")
    listed = printed("rule", "test")[["stream", "threshold", "days", "least_cases"]]
    assert listed.to_numpy().tolist() == [["", 0.7, 1, 3]]
    assert "Write 50% as 0.5" in rule("--threshold", 50)
    assert "Did you mean" in rule("--stream", "s11", "--days", 2)
    assert "no rule for s0" in rule("--stream", "s0", "--remove")
    assert rule("--remove") == "EARS now alarms by its own rule, for s0 and s1."


def test_a_rule_for_a_model_that_does_not_watch_the_feed_says_that_pages_do_not_change(jobs):
    feed = scored_feed(jobs)
    jobs.submit(feed, RunRequest("cusum", {"cusum": {"baseline": 7}}))
    jobs.work_once()
    said = run_cli("rule", "flu", "--model", "cusum", "--days", 2).err
    assert "Pages open on EARS" in said and "CUSUM does not watch flu" in said
    assert view_of(jobs).run.request.model == "ears"


def test_decide_takes_a_data_sets_name_and_a_least_number_of_cases(jobs):
    result = drawn(".XXX.XX", counts=[[9, 2, 2, 2, 9, 1, 1]])
    finished_run(jobs, result)
    found = printed("decide", "test", "--threshold", 0.5, "--days", 1, "--least-cases", 5)
    assert found[["start", "declared", "end"]].to_numpy().tolist() == [[day(1), day(3), day(3)]]
    assert len(onsetmap.decide(result, 0.5, 1)) == 2
