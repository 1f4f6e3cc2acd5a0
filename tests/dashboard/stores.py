"""Stores with runs in them, for tests of pages."""

from dataclasses import replace

import pytest

from onsetmap.jobs import Jobs
from onsetmap.store import RunRequest, Store
from onsetmap_dashboard.library import Library
from onsetmap_dashboard.view import View


@pytest.fixture
def jobs(tmp_path, monkeypatch):
    """The queue of an empty store."""
    monkeypatch.setenv("ONSETMAP_HOME", str(tmp_path / "home"))
    jobs = Jobs(Store())
    yield jobs
    jobs.store.close()


def started_run(jobs, data, model="stcar"):
    """A run that a worker has claimed. Its data set is added unless the name is known."""
    dataset = jobs.store.datasets.named(data.name) or jobs.store.datasets.add(data)
    return jobs.store.runs.claim(jobs.store.runs.add(dataset, RunRequest(model)).id)


def finished_run(jobs, result, name=None):
    """Store any result as a finished run."""
    data = replace(result.data, name=name or result.data.name)
    run = started_run(jobs, data, result.provenance.model or "stcar")
    jobs.store.runs.finish(run.id, result)
    return jobs.store.runs.get(run.id)


def view_of(jobs, **params):
    return View(Library(jobs.store), params)
