import threading
from dataclasses import replace

import numpy as np
import psutil
import pytest

from onsetmap import InputError, detect
from onsetmap.jobs.limits import Limits
from onsetmap.jobs.runner import Runner
from onsetmap.jobs.worker import working
from onsetmap.store import RunRequest
from tests.support.builders import dataset
from tests.support.crashes import survive_kills
from tests.support.processes import is_gone, runner_of, until

SMALL = dataset(np.random.default_rng(0).poisson(5, (20, 3)))


def ended(jobs, run):
    until(lambda: not jobs.store.runs.get(run.id).active, f"run {run.id}")
    return jobs.store.runs.get(run.id)


def stuck_run(jobs, data):
    """A run whose process never hears of it, and so cannot cooperate. Returns both."""
    begun = threading.Event()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Runner, "begin", lambda *_: begun.set())
        run = jobs.submit(data, RunRequest("ears"))
        until(begun.is_set, "the run to start")
    return run, until(lambda: runner_of(psutil.Process()), "its process")


@pytest.mark.slow
def test_kills_lose_nothing_and_leave_no_run_stuck(jobs):
    found = survive_kills(jobs, kills=3)
    assert (found["done"] > 2, found["notes"] > 0, found["running"] + found["queued"]) == (1, 1, 0)


def test_a_run_is_finished_with_its_result_and_alarms_or_not_at_all(jobs):
    def stop_at_the_last_step(_connection):
        raise SystemExit

    runs = jobs.store.runs
    run = runs.claim(jobs.submit(jobs.store.datasets.add(SMALL), RunRequest("ears")).id)
    with pytest.raises(SystemExit):
        runs.finish(run.id, detect(SMALL, "ears"), also=stop_at_the_last_step)
    assert (runs.get(run.id), runs.result(run.id)) == (run, None)


@pytest.mark.slow
def test_a_fit_that_is_cancelled_or_too_large_ends_alone(jobs, monkeypatch):
    monkeypatch.setenv("ONSETMAP_MAX_MEMORY_MB", "600")
    small = jobs.store.datasets.add(SMALL)
    large = jobs.store.datasets.add(replace(dataset(np.ones((6000, 2000))), name="large"))
    with working(jobs.store):
        run, runner = stuck_run(jobs, small)
        jobs.cancel(run.id)
        until(lambda: is_gone(runner), "the cancelled fit's process to end")
        greedy, modest = (jobs.submit(data, RunRequest("ears")) for data in (large, small))
        assert "out of memory: the limit is 600 MB" in ended(jobs, greedy).message
        assert ended(jobs, modest).state == "done"
        np.testing.assert_array_equal(
            jobs.store.runs.result(modest.id).score, detect(SMALL, "ears").score
        )
        run, runner = stuck_run(jobs, small)
    # A worker that is stopped hands its run back, with no mark against it.
    run = jobs.store.runs.get(run.id)
    assert (run.state, run.interruptions, is_gone(runner)) == ("queued", 0, True)


@pytest.mark.slow
def test_a_fit_that_takes_too_long_fails_with_the_reason(jobs, monkeypatch):
    monkeypatch.setenv("ONSETMAP_MAX_SECONDS", "0.01")
    data = jobs.store.datasets.add(dataset(np.random.default_rng(0).poisson(5, (400, 3))))
    with working(jobs.store):
        run = ended(jobs, jobs.submit(data, RunRequest("stcar")))
    assert (run.state, "out of time: the limit is 0.01 s" in run.message) == ("failed", True)


@pytest.mark.parametrize("text", ["0", "-1", "nan", "an hour"])
def test_a_limit_must_be_a_positive_number(monkeypatch, text):
    monkeypatch.setenv("ONSETMAP_MAX_SECONDS", text)
    with pytest.raises(InputError, match="ONSETMAP_MAX_SECONDS"):
        Limits.from_environment()
