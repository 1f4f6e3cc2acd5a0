import pytest

from onsetmap import InputError
from onsetmap.jobs import tasks
from onsetmap.jobs.worker import recover
from onsetmap.store import RunRequest, TaskPlan
from tests.support.builders import dataset

PLANS = [TaskPlan({"sum": True}, stage=1), *(TaskPlan({"square": n}) for n in (1, 2, 3))]
done, refused = [], set()


def carry_out(task):
    if "sum" in task.arguments:
        return b"%d" % sum(map(int, task.store.batches.outputs(task.batch.id, 0)))
    number = task.arguments["square"]
    if number in refused:
        raise InputError(f"{number} is too hard.")
    done.append(number)
    return b"%d" % number**2


@pytest.fixture
def batch(jobs, monkeypatch):
    monkeypatch.setitem(tasks.HANDLERS, "squares", __name__)
    done.clear()
    refused.clear()
    return jobs.submit_batch("squares", {}, PLANS, key="squares")


def test_a_stage_waits_for_those_before_it(jobs, batch):
    ended = jobs.finish_batch(batch.id, workers=0)
    assert (ended.state, ended.progress, ended.tasks_done) == ("done", 1, 4)
    assert jobs.store.batches.output(batch.id, 0) == b"14"
    assert jobs.store.batches.output(batch.id, -1) is None


def test_a_failed_batch_says_why_and_resumes_without_redoing_anything(jobs, batch):
    refused.add(2)
    ended = jobs.finish_batch(batch.id, workers=0)
    assert (ended.state, ended.message) == ("failed", "2 is too hard.")
    assert not jobs.work_once()
    refused.clear()
    assert jobs.submit_batch("squares", {}, PLANS, key="squares").id == batch.id
    jobs.finish_batch(batch.id, workers=0)
    assert (done, jobs.store.batches.output(batch.id, 0)) == ([1, 2, 3], b"14")


@pytest.mark.slow
def test_a_cancelled_batch_takes_no_more_output(jobs, batch):
    task = jobs.store.tasks.take("a")
    assert jobs.cancel_batch(batch.id)
    assert not jobs.store.tasks.finish(task, b"1", "a")
    assert jobs.store.batches.get(batch.id).state == "cancelled"
    assert not jobs.work_once()


def test_a_worker_given_up_for_dead_cannot_disturb_its_successor(jobs, batch):
    store = jobs.store
    store.workers.renew("slow", -1)
    store.workers.renew("well", 86_400)
    lost, kept = store.tasks.take("slow"), store.tasks.take("well")
    recover(store, "slow")
    assert store.tasks.is_held(lost, "slow")
    recover(store)
    assert store.tasks.is_held(kept, "well")
    assert store.tasks.take("well") == lost
    assert not store.tasks.finish(lost, b"0", "slow")
    assert not store.tasks.fail(lost, "Late", "slow")
    assert store.tasks.finish(lost, b"1", "well")


def test_work_that_keeps_killing_its_workers_fails(jobs, batch):
    for _ in range(3):
        assert jobs.store.batches.get(batch.id).active
        jobs.store.tasks.take("gone")
        recover(jobs.store)
    assert "stopped 3 times" in jobs.store.batches.get(batch.id).message


def test_a_run_does_not_wait_behind_a_batch(jobs, batch):
    run = jobs.submit(jobs.store.datasets.add(dataset([[1]] * 20)), RunRequest("ears"))
    jobs.work_once()
    assert (jobs.store.runs.get(run.id).state, done) == ("done", [])
