"""Delivery through Dramatiq on a real Redis. Every worker here keeps its lease in the store."""

import shutil
import time

import numpy as np
import pytest
from redis import Redis

from onsetmap.jobs.assignments import Outcome, carry_out, record
from onsetmap.jobs.broker import Broker
from onsetmap.store import RunRequest, TaskPlan
from tests.support.builders import dataset
from tests.support.processes import running_redis, until

pytestmark = pytest.mark.skipif(not shutil.which("redis-server"), reason="Redis is not installed")


@pytest.fixture
def redis():
    with running_redis() as server:
        yield server


@pytest.fixture
def submit(jobs):
    data = jobs.store.datasets.add(dataset(np.random.default_rng(0).poisson(5, (20, 3))))
    return lambda: jobs.submit(data, RunRequest("ears"))


def test_a_silent_workers_run_is_redelivered_and_done_once(jobs, redis, submit, monkeypatch):
    monkeypatch.setenv("ONSETMAP_LEASE_SECONDS", "1")
    store, run, first, second = jobs.store, submit(), Broker(redis.url), Broker(redis.url)
    lost = first.take(store, "first")
    for _ in range(6):
        time.sleep(0.25)
        first.keep_alive()
        assert second.take(store, "second") is None
    work = until(lambda: second.take(store, "second"), "the redelivery")
    assert (work.id, store.runs.get(run.id).interruptions) == (run.id, 1)
    carry_out(store, lost)
    assert store.runs.result(run.id) is None
    second.settle(carry_out(store, work))
    assert store.runs.get(run.id).state == "done"
    assert not Redis.from_url(redis.url).exists("onsetmap:runs.msgs")


def test_work_that_keeps_killing_its_process_is_retried_twice(jobs, redis, submit):
    store, run, broker, messages = jobs.store, submit(), Broker(redis.url), []
    while work := broker.take(store, "one"):
        messages += Redis.from_url(redis.url).hkeys("onsetmap:runs.msgs")
        record(store, work, Outcome("interrupted"))
        broker.settle(Outcome("interrupted"))
    assert (messages, store.runs.get(run.id).state) == (messages[:1] * 3, "failed")


@pytest.mark.parametrize("fault", ["none", "emptied", "down"])
def test_a_run_overtakes_a_study_and_nothing_is_lost_with_redis(jobs, redis, submit, fault):
    store, broker = jobs.store, Broker(redis.url)
    jobs.submit_batch("none", {}, [TaskPlan({})] * 3)
    taken = [broker.take(store, "one")]
    cancelled, _ = submit(), submit()
    jobs.cancel(cancelled.id)
    {"emptied": Redis.from_url(redis.url).flushall, "down": redis.kill}.get(fault, list)()
    while taken[-1]:
        broker.settle(Outcome("ended"))
        taken.append(broker.take(store, "one"))
    assert [*map(str, taken[:-1])] == ["Task 1", "Run 2", "Task 2", "Task 3"]
