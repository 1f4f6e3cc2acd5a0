"""What the server keeps between requests must never outlive what it was made from."""

import threading
from concurrent.futures import ThreadPoolExecutor

import flask
import numpy as np
import pytest

from onsetmap.alarms.rules import Policy
from onsetmap.jobs.updates import undo
from onsetmap_dashboard.core.cache import Library
from onsetmap_dashboard.core.callbacks import shared
from onsetmap_dashboard.core.memory import Memo
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import overview
from onsetmap_dashboard.shell.warming import prepare_board
from tests.support.builders import scored
from tests.support.feeds import scored_feed, send
from tests.support.pages import text_of
from tests.support.records import Record
from tests.support.stores import started_run


def home_page(library):
    with flask.Flask(__name__).app_context():
        return str(overview.PAGE.layout(View(library, {})))


def words_on(library):
    with flask.Flask(__name__).app_context():
        return text_of(overview.PAGE.layout(View(library, {})))


def test_the_home_page_follows_an_update_a_review_a_policy_and_an_undo(jobs):
    store, feed, kept = jobs.store, scored_feed(jobs), Library(jobs.store)

    def review(action):
        [signal] = View(kept, {}).situation.every_signal
        store.signals.review(store.datasets.get(feed.id), signal, action, "A batch")

    def take_back():
        undo(jobs, feed.id)
        assert home_page(kept) == home_page(Library(store))
        jobs.finish_runs(feed.id, workers=0)

    steps = [
        (lambda: send(jobs, feed, [[40, 5, 6, 5]], 20), "New signal: A."),
        (lambda: review("dismissed"), "Nothing to investigate."),
        (lambda: review("reopened"), "New signal: A."),
        (lambda: send(jobs, feed, [[40, 5, 6, 55]], 20), "106"),
        (take_back, "New signal: A."),
        (take_back, "All quiet"),
        (lambda: send(jobs, feed, [[4, 41, 6, 5]], 20), "New signal: B"),
        (lambda: store.policies.save(feed.id, Policy("Strict", "ears", 1e6, 1)), "All quiet"),
    ]
    for change, words in steps:
        prepare_board(kept)
        before = home_page(kept)
        change()
        assert before != home_page(kept) == home_page(Library(store))
        assert words in words_on(kept)


def test_a_record_that_changes_during_a_request_is_not_kept_as_the_new_one(jobs):
    feed, kept = Record(jobs.store, ".X"), Library(jobs.store)
    slow = View(kept, {})
    before = slow.situation.record
    assert before and slow.policies == ()
    jobs.store.policies.save(feed.dataset.id, Policy("Strict", "ears", 0.95, 1))
    jobs.store.policies.withdraw(feed.dataset.id, None, "", "ears")
    assert slow.all_alarms.any()
    assert View(kept, {}).situation.record == feed.known().record != before


def test_one_viewer_does_not_wait_for_anothers_result(jobs, monkeypatch):
    first, second = (Record(jobs.store, "..").dataset.id for _ in range(2))
    library, loading, loaded = Library(jobs.store), threading.Event(), threading.Event()
    ready, load = View(library, {"data": second}).result, jobs.store.runs.result

    def held_up(run_id):
        loading.set()
        assert loaded.wait(10)
        return load(run_id)

    monkeypatch.setattr(jobs.store.runs, "result", held_up)
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(lambda: View(library, {"data": first}).result)
        assert loading.wait(10) and View(library, {"data": second}).result is ready
        loaded.set()
        waiting.result()


def test_a_shared_answer_follows_the_run_the_stream_and_the_role(jobs):
    result, kept, calls = scored(np.zeros((3, 1, 2))), Library(jobs.store), []
    run = started_run(jobs, result.data)

    def draw(view):
        calls.append((view.run.revision, view.stream, flask.g.role))

    def ask(stream, role):
        with flask.Flask(__name__).app_context():
            flask.g.role = role
            shared(View(kept, {"stream": stream}), draw)

    jobs.store.runs.report(run.id, 0.5, "", result)
    for visit in [("s0", "analyst"), ("s0", "viewer"), ("s1", "viewer")] * 2:
        ask(*visit)
    jobs.store.runs.finish(run.id, result)
    ask("s1", "viewer")
    assert calls == [
        (1, "s0", "analyst"),
        (1, "s0", "viewer"),
        (1, "s1", "viewer"),
        (2, "s1", "viewer"),
    ]


def test_a_memo_works_out_once_forgets_the_least_used_and_keeps_no_failure():
    memo, calls, start = Memo(2), [], threading.Barrier(4)

    def ask(key):
        return memo.recall(key, lambda: (calls.append(key), threading.Event().wait(0.01), key)[2])

    with ThreadPoolExecutor(4) as threads:
        assert [*threads.map(lambda key: (start.wait(), ask(key))[1], "aaaa")] == [*"aaaa"]
    assert [*map(ask, "bacab")] == [*"bacab"] and calls == [*"abcb"]
    with pytest.raises(ZeroDivisionError):
        memo.recall("d", lambda: 1 / 0)
    assert ask("d") == "d"
