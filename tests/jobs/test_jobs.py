import time

import numpy as np
import pytest

from onsetmap import InputError, detect
from onsetmap.jobs import Jobs
from onsetmap.jobs.worker import working
from onsetmap.store import RunRequest, Store
from tests.builders import dataset

DATA = dataset(np.random.default_rng(0).poisson(5, (20, 3)))


@pytest.fixture
def jobs(tmp_path, monkeypatch):
    monkeypatch.setenv("ONSETMAP_HOME", str(tmp_path))
    return Jobs(Store())


def submit(jobs, settings):
    return jobs.submit(jobs.store.datasets.add(DATA), RunRequest("ears", settings))


def test_a_spawned_worker_gives_what_detect_gives(jobs):
    run = submit(jobs, {"ears.method": "C2"})
    with working(jobs.store):
        deadline = time.monotonic() + 120
        while jobs.store.runs.get(run.id).active and time.monotonic() < deadline:
            time.sleep(0.1)
    direct = detect(DATA, "ears", {"ears.method": "C2"})
    np.testing.assert_array_equal(jobs.store.runs.result(run.id).score, direct.score)


def test_bad_settings_queue_nothing(jobs):
    with pytest.raises(InputError, match=r"ears\.method"):
        submit(jobs, {"ears.metod": "C2"})
    assert jobs.store.runs.all() == []


def test_a_failed_run_says_why(jobs):
    run = submit(jobs, {"ears.baseline": 50})
    assert jobs.work_once()
    run = jobs.store.runs.get(run.id)
    assert run.state == "failed"
    assert "ears.baseline" in run.message


def test_a_run_cancelled_in_the_queue_never_starts(jobs):
    run = submit(jobs, {})
    jobs.cancel(run.id)
    jobs.work_once()
    assert jobs.store.runs.get(run.id).started is None
