import numpy as np
import pytest

from onsetmap import InputError
from onsetmap.store import RunRequest
from tests.support.builders import dataset

DATA = dataset(np.random.default_rng(0).poisson(5, (20, 3)))


def submit(jobs, settings):
    return jobs.submit(jobs.store.datasets.add(DATA), RunRequest("ears", settings))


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
