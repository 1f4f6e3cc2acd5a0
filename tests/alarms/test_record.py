import uuid
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from onsetmap import InputError
from onsetmap.alarms.rules import Policy
from onsetmap.results.result import Provenance
from onsetmap.store import RunRequest, Store
from onsetmap.store.alarms.recording import alarm_recorder
from tests.support.builders import dataset, scored
from tests.support.feeds import day

SCORES = {".": 0.1, "X": 0.9, "?": np.nan}
AS_RAISED = ("id", "region", "start", "declared", "known", "score", "rule", "raised", "run_id")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return Store(f"sqlite:///{tmp_path_factory.mktemp('alarms') / 'onsetmap.db'}")


class Record:
    """One region's record, fed with each day's view of its whole history, such as `..XX?`."""

    def __init__(self, store, *views, policies=()):
        self.store, self.policies = store, policies
        self.dataset = store.datasets.add(replace(dataset([[1]]), name=uuid.uuid4().hex))
        for view in views:
            self.score(view)

    def score(self, view):
        runs = self.store.runs
        self.store.watches.add(
            self.dataset.id, RunRequest("ears", seed=len(runs.all(self.dataset.id)))
        )
        run = runs.get(runs.take("worker"))
        result = scored(np.c_[[SCORES[mark] for mark in view]], provenance=Provenance("ears"))
        runs.finish(run.id, result, "worker", alarm_recorder(run, result, self.policies))

    def alarms(self, **options):
        return sorted(self.store.alarms.all(self.dataset.id, **options), key=lambda a: a.id)

    def summary(self, **options):
        return [
            (
                "withdrawn" if a.withdrawn else a.status,
                int(a.declared[-2:]) - 1,
                int(a.last[-2:]) - 1,
            )
            for a in self.alarms(**options)
        ]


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
def test_the_course_of_an_alarm(store, views, expected):
    assert Record(store, *views).summary() == expected


def test_history_is_backfilled_and_can_be_wound_back(store):
    record = Record(store, ".XX..X")
    assert [alarm.backfilled for alarm in record.alarms()] == [True, False]
    wound_back = [record.summary(as_of=day(index)) for index in range(4)]
    assert wound_back == [[], [("new", 1, 1)], [("ongoing", 1, 2)], [("ended", 1, 2)]]
    assert record.summary(since=day(4)) == [("new", 5, 5)]


def test_the_saved_policy_is_the_rule(store):
    [alarm] = Record(
        store, ".X.X", ".X.XX", policies=(Policy("Two days", "ears", 0.5, 2),)
    ).alarms()
    assert (alarm.start, alarm.declared) == (day(3), day(4))
    assert alarm.rule == "Two days: above 0.5 for 2 days"


@pytest.mark.slow
@settings(max_examples=30)
@given(st.lists(st.text("X.?X.", min_size=7, max_size=7), min_size=6, max_size=6))
def test_no_revision_rewrites_what_was_known(store, drafts):
    record, known = Record(store), []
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
