from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from onsetmap import InputError
from onsetmap.alarms.record import Update, findings_of
from onsetmap.alarms.rules import Policy
from onsetmap.data.triangle import Triangle
from onsetmap.results.result import Check
from onsetmap.store import RunRequest
from onsetmap.store.alarms.recording import alarm_recorder, withdraw_after
from tests.support.builders import scored
from tests.support.feeds import day
from tests.support.records import Record, drawn

AS_RAISED = ("id", "region", "start", "declared", "known", "score", "rule", "raised", "run_id")


@pytest.mark.parametrize(
    ("views", "expected"),
    [
        ([".", ".X"], [("new", 1, 1)]),
        ([".", ".X", ".XX"], [("ongoing", 1, 2)]),
        ([".", ".X", ".X."], [("ended", 1, 1)]),
        ([".X", ".X.", ".X.X"], [("ended", 1, 1), ("new", 3, 3)]),
        ([".X", ".X?"], [("ongoing", 1, 1)]),
        ([".X", ".X?", ".X?X"], [("ongoing", 1, 3)]),
        ([".X", ".."], [("withdrawn", 1, 1)]),
        ([".X", "..", ".X"], [("new", 1, 1)]),
        ([".X", "..X"], [("ongoing", 1, 2)]),
        ([".X", ".XX", ".X.."], [("withdrawn", 1, 2)]),
        ([".X.", "...."], [("ended", 1, 1)]),
        (["...", ".XXX"], [("new", 1, 3)]),
        (["...", ".X.."], [("new", 1, 1)]),
        (["...", ".X..", ".X.."], [("new", 1, 1)]),
        (["...", ".X..", "...."], [("withdrawn", 1, 1)]),
        (["...", ".X..", ".X..."], [("ended", 1, 1)]),
        (["..", "..X."], [("ended", 2, 2)]),
        (["..", "..X.", "..X."], [("ended", 2, 2)]),
        ([".X.", ".XX.", ".XXXX"], [("new", 1, 4)]),
        ([".X.", ".XXX", ".XXXX"], [("ongoing", 1, 4)]),
        (["." * 20, ".X" + "." * 19], []),
    ],
)
def test_the_course_of_an_alarm(record_store, views, expected):
    assert Record(record_store, *views).summary() == expected


def test_history_is_backfilled_and_can_be_wound_back(record_store):
    record = Record(record_store, ".XX..X")
    assert [alarm.backfilled for alarm in record.alarms()] == [True, False]
    wound_back = [record.summary(as_of=day(index)) for index in range(4)]
    assert wound_back == [[], [("new", 1, 1)], [("ongoing", 1, 2)], [("ended", 1, 2)]]
    assert record.summary(since=day(4)) == [("new", 5, 5)]


def test_the_saved_policy_is_the_rule(record_store):
    [alarm] = Record(
        record_store, ".X.X", ".X.XX", policies=(Policy("Two days", "ears", 0.5, 2),)
    ).alarms()
    assert (alarm.start, alarm.declared) == (day(3), day(4))
    assert alarm.rule == "Two days: above 0.5 for 2 days"


@pytest.mark.parametrize("has_report_dates", [True, False])
def test_a_file_holds_back_no_alarm_for_the_next_one(has_report_dates):
    random = np.random.default_rng(0)
    for _ in range(400):
        said = random.choice([".", "X"], 9, p=[0.8, 0.2])
        now, alarms, before = said.copy(), [], None
        for days in sorted({2, *random.integers(3, 10, 5)}):
            now[random.integers(days - 1)] = random.choice([".", "X", "X"])
            then, revised = "".join(said[:days]), "".join(now[:days])
            result = drawn(then, revised=[revised]) if has_report_dates else drawn(revised)
            findings = findings_of(result, ())
            changes = Update(findings, before).changes(alarms)
            alarms = [
                replace(a, history=(*a.history, *changes.courses.get(a.id, ()))) for a in alarms
            ]
            alarms += [replace(e.alarm, id=len(alarms) + n) for n, e in enumerate(changes.raised)]
            alarms.sort(key=lambda alarm: alarm.declared)
            again = Update(findings, before := day(int(days) - 1)).changes(alarms)
            assert not (again.raised or again.reopened), (then, revised)


@pytest.mark.slow
@settings(max_examples=30)
@given(st.lists(st.text("X.?X.", min_size=7, max_size=7), min_size=6, max_size=6))
def test_no_revision_rewrites_what_was_known(record_store, drafts):
    record, known = Record(record_store), []
    for today, draft in enumerate(drafts, 1):
        record.score(view := draft[: today + 1])
        known.append(record.alarms())
        still_open = [alarm.status for alarm in known[-1] if not alarm.ended]
        if view.rstrip("?").endswith("X"):
            assert len(still_open) == 1
        else:
            assert still_open in ([], ["new"])
    for today, then in enumerate(known, 1):
        assert record.alarms(as_of=day(today)) == then
        for before, now in zip(then, known[-1], strict=False):
            assert all(asdict(before)[key] == asdict(now)[key] for key in AS_RAISED)


def test_reviews_are_kept_and_survive_updates(jobs):
    record, alarms = Record(jobs.store, ".X"), jobs.store.alarms
    with pytest.raises(InputError, match="why"):
        alarms.review(1, "dismissed", " ")
    with pytest.raises(InputError, match="no alarm 2"):
        alarms.review(2, "acknowledged")
    alarms.review(1, "acknowledged", reviewer="analyst")
    alarms.review(1, "dismissed", "A duplicate batch", "analyst")
    record.score(".XX")
    assert (alarms.get(1).review, alarms.get(1).note) == ("dismissed", "A duplicate batch")
    assert [each.review for each in alarms.reviews(1)] == ["dismissed", "acknowledged"]


def test_a_missing_score_does_not_split_an_alarm_under_a_policy_of_two_days(record_store):
    views, policies = [".XX?XX"[:days] for days in range(1, 7)], (Policy("Two", "ears", 0.5, 2),)
    for record in (Record(record_store, *v, policies=policies) for v in (views, views[-1:])):
        assert record.summary() == [("ongoing", 2, 5)]


def test_a_rule_can_ask_for_a_least_number_of_cases(record_store):
    record = Record(record_store, policies=(Policy("Five", "ears", 0.5, 1, min_cases=5),))
    record.score("XX.XXXX", counts=[[2, 2, 9, 2, 2, 1, 0]])
    assert [(a.start, a.declared, a.last) for a in record.alarms()] == [(day(3), day(5), day(6))]


def test_a_policy_for_another_model_neither_drops_this_one_nor_posts_old_alarms(record_store):
    record = Record(record_store, ".+.+.", policies=(Policy("Strict", "ears", 0.8, 1),))
    record_store.policies.save(record.dataset.id, Policy("Other", "cusum", 4, 1))
    record.score(".+.+..")
    assert [p.model for p in record_store.policies.in_force(record.dataset.id)] == ["ears", "cusum"]
    assert record.alarms() == record.announced() == []


def test_a_new_rule_applies_at_once_and_announces_only_what_goes_on(record_store):
    record = Record(record_store, ".+..++", policies=(Policy("Strict", "ears", 0.8, 1),))
    record_store.policies.withdraw(record.dataset.id)
    assert record.summary() == [("ended", 1, 1), ("new", 4, 5)]
    assert record.summary(as_of=day(4)) == []
    record.score(".+..+++")
    assert [alarm.declared for alarm in record.announced()] == [day(4)]


def test_an_alarm_that_reopens_is_announced_again_but_not_twice_in_a_day(record_store):
    record = Record(record_store, ".X", ".X.")
    assert len(record.announced()) == 1
    record.score(".XXX")
    assert [(alarm.status, alarm.reopened) for alarm in record.announced()] == [("new", day(3))]
    for view in (".X..", ".XXX", ".XXXX"):
        record.score(view)
    assert record.announced() == [] and record.summary() == [("ongoing", 1, 4)]


@pytest.mark.parametrize(
    ("mornings", "expected"),
    [
        # Each morning's real-time scores, and the same periods as their counts stand then.
        ([("...", "..?"), ("....", "..X?")], [("new", 2, 2)]),
        ([("...", "..?"), ("....", "..X?"), (".....", "..XX?")], [("ongoing", 2, 3)]),
        ([("...", "..?"), ("....", "..X?"), (".....", "..X.?")], [("ended", 2, 2)]),
        ([("...", "..?"), ("...X", "..X?"), ("...X.", "..X.?")], [("ended", 3, 3)]),
        ([("....", "...?"), (".....", ".X..?")], [("new", 1, 1)]),
        ([("....", "...?"), (".....", ".X..?"), ("......", ".X...?")], [("ended", 1, 1)]),
        ([("..X", "..X"), ("..X.", "....")], [("withdrawn", 2, 2)]),
        ([("..X", "..X"), ("..X.", "..X?")], [("ongoing", 2, 2)]),
    ],
)
def test_late_reports_raise_an_alarm_and_incomplete_periods_end_none(
    record_store, mornings, expected
):
    record = Record(record_store)
    for real_time, revised in mornings:
        record.score(real_time, revised=[revised])
    assert record.summary() == expected
    assert len(record.announced()) == 1


@pytest.mark.parametrize(("revised", "declared"), [(".X.X.", 3), ("..X..", 2)])
def test_a_file_that_ends_an_alarm_announces_a_late_rise_after_it_at_once(
    record_store, revised, declared
):
    record = Record(record_store)
    record.score(".X", revised=[".X"])
    record.announced()
    record.score(".X...", revised=[revised])
    assert [alarm.declared for alarm in record.announced()] == [day(declared)]
    # Saving any rule records the same result again.
    record.score(".X...", revised=[revised])
    record.score(".X....", revised=[revised + "."])
    assert record.announced() == [] and len(record.alarms()) == 2


def test_a_late_rise_after_an_open_late_alarm_is_announced_at_once(record_store):
    record = Record(record_store)
    for real_time, revised in (("..", ".."), ("...", "X.."), ("....", "X.X.")):
        record.score(real_time, revised=[revised])
    assert record.summary() == [("ended", 0, 0), ("new", 2, 2)]
    assert [alarm.declared for alarm in record.announced()] == [day(0), day(2)]
    record.score(".....", revised=["X.X.."])
    assert len(record.alarms()) == 2 and record.announced() == []


@pytest.mark.parametrize(("joined", "is_news"), [(6, False), (3, True)])
def test_what_a_new_regions_history_reveals_is_no_news_unless_it_goes_on(joined, is_news):
    result = drawn(".X....", ".....X")
    rows = replace(Triangle.of(*np.zeros((5, 0), int)), joined=np.array([[0], [joined]]))
    findings = findings_of(result, ())
    findings = findings._replace(result=replace(result, data=replace(result.data, triangle=rows)))
    old, ongoing = Update(findings, day(4)).changes([]).raised
    assert (old.backfilled, ongoing.backfilled) == (not is_news, False)


def test_a_fresh_rise_on_a_raised_level_is_a_new_alarm(record_store):
    marks = "XRRRRRRRRX"
    record = Record(record_store, *(marks[:days] for days in range(1, 10)))
    assert record.summary() == [("ongoing", 0, 0)]
    record.score(marks)
    record.score(marks + "X")
    assert record.summary() == [("ended", 0, 0), ("ongoing", 9, 10)]


def test_an_undone_update_withdraws_its_alarms_and_restores_the_others(record_store):
    record = Record(record_store)
    record.score(".X", "..")
    record.score(".X.", "..X")
    with record_store.engine.begin() as connection:
        withdraw_after(connection, record.dataset.id, day(1))
    assert record.summary() == [("new", 1, 1), ("withdrawn", 2, 2)]
    assert [alarm.region for alarm in record.announced()] == ["R000"]
    record.score(".XX", "..X")
    assert record.summary() == [("ongoing", 1, 2), ("new", 2, 2)]
    assert [alarm.region for alarm in record.announced()] == ["R001"]


def test_a_file_of_several_days_is_wound_back_to_what_each_days_scores_said(record_store):
    record = Record(record_store)
    record.score("..", ".X")
    record.score("...XX", ".X...")
    assert record.summary() == [("ended", 1, 1), ("new", 3, 4)]
    assert record.summary(as_of=day(2)) == [("ended", 1, 1)]
    assert record.summary(as_of=day(3)) == [("ended", 1, 1), ("new", 3, 3)]
    assert (record.known().in_alarm == record.result.alarm).all()


def test_an_undone_alarm_is_in_no_signal_and_hides_none_that_comes_sooner(record_store):
    record = Record(record_store, "..", "..XXX")
    with record_store.engine.begin() as connection:
        withdraw_after(connection, record.dataset.id, day(1))
    assert record.announced("signals") == []
    record.score("..X")
    assert [signal.status for signal in record.known().every_signal] == ["new"]
    assert len(record.alarms()) == len(record.announced()) == len(record.announced("signals")) == 1


def test_a_dismissed_slip_that_was_corrected_hides_no_outbreak_on_the_next_day(record_store):
    record = Record(record_store, "..", "..X")
    record_store.signals.review(record.dataset, record.known().signals[0], "dismissed", "A slip")
    record.score("...")
    record.announced("signals")
    record.score("...X")
    assert [(s.status, s.declared) for s in record.known().open_signals] == [("new", day(3))]
    assert len(record.announced("signals")) == 1


def test_an_alarm_is_marked_with_caution_only_if_its_own_disease_failed_a_check(jobs):
    result = scored(np.full((1, 1, 2), 0.9), checks=(Check("Fit", False, "s0: Too many zeros."),))
    stored = jobs.store.datasets.add(result.data)
    jobs.store.watches.add(stored.id, RunRequest("ears"))
    run = jobs.store.runs.get(jobs.store.runs.take("worker"))
    jobs.store.runs.finish(run.id, result, "worker", alarm_recorder(run, result, ()))
    assert [(a.stream, a.trustworthy) for a in jobs.store.alarms.all(stored.id)] == [
        ("s0", False),
        ("s1", True),
    ]
