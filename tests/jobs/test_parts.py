"""A run of a one-stream model is shared among workers, a stream at a time."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from onsetmap import detect
from onsetmap.alarms.rules import COUNT_RULE
from onsetmap.api import detection
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap.data.updating.extending import extended
from onsetmap.jobs import fitting, inputs, sharing
from onsetmap.jobs.assignments import carry_out, record, take_next
from onsetmap.jobs.worker import recover
from onsetmap.models import registry
from onsetmap.outlook.stream import outlook_of
from onsetmap.store import RunRequest, TaskPlan
from onsetmap.store.deliveries import Delivery
from tests.support.builders import dataset
from tests.support.processes import until

DATA = dataset(np.random.default_rng(0).poisson(5, (30, 3, 3)))


@pytest.fixture
def fits(monkeypatch):
    """EARS as a one-stream model. Each fit is listed, and first calls any hook for its stream."""
    ears, calls = registry.find_model("ears"), Fits()

    def fit(data, settings, seed, progress, previous=None):
        [stream] = data.counts.streams
        calls.append((stream, previous and len(previous.data.calendar)))
        calls.hooks.pop(stream, lambda: None)()
        return ears.fit(data, settings, seed, progress)

    def obstacle(data, _settings):
        return "It has no counts." if np.isnan(data.counts.values).all() else None

    own = replace(ears, one_stream=True, fit=fit, resume=fit, obstacle=obstacle)
    for module in (detection, fitting, inputs, sharing):
        monkeypatch.setattr(module, "find_model", lambda _name: own)
    return calls


class Fits(list):
    def __init__(self):
        self.hooks = {}


def help_once(store, name="helper"):
    work = take_next(store, name)
    record(store, work, carry_out(store, work))
    return work


def store_version(jobs, data):
    jobs.store.deliveries.add(Delivery("", "", "applied", ""), jobs.store.datasets.get(1), data)
    [run] = jobs.finish_runs(1, workers=0)
    return jobs.store.runs.result(run.id)


def test_a_shared_run_equals_one_fit_although_a_helper_dies(jobs, fits):
    store, helped = jobs.store, []
    run = jobs.submit(store.datasets.add(DATA), RunRequest("ears"))
    fits.hooks["s0"] = lambda: helped.extend([help_once(store), take_next(store, "gone")])
    owner = threading.Thread(target=jobs.work_once)
    owner.start()
    until(lambda: len(helped) == 2, "the helpers")
    recover(store)
    owner.join()
    assert [work.kind for work in helped] == ["part", "part"]
    assert fits == [("s0", None), ("s1", None), ("s2", None)]
    shared, whole = store.runs.result(run.id), detect(DATA, "ears")
    assert shared.to_frame().equals(whole.to_frame())
    assert (shared.checks, shared.provenance.data_hash) == (whole.checks, DATA.fingerprint())
    assert store.runs.parts.of([run.id]) == []


def test_a_helper_carries_on_with_a_group_and_its_waves(jobs, fits, monkeypatch):
    store, rates = jobs.store, np.r_[[5] * 25, 8, 12, 20, 30, 45][:, None, None]
    data = dataset(np.random.default_rng(1).poisson(rates * np.arange(1, 10), (30, 9, 9)))
    jobs.watch(store.datasets.add(data.head(29)), RunRequest("ears"))
    jobs.finish_runs(1, workers=0)
    fits.clear()
    fits.hooks["s0"] = lambda: [help_once(store) for _ in range(2)]
    recorded, recorder = [], sharing.alarm_recorder
    monkeypatch.setattr(sharing, "alarm_recorder", lambda *a: recorded.append(a[1]) or recorder(*a))
    shared, alone = store_version(jobs, data), detect(data, "ears")
    assert fits[:9] == [(f"s{at}", 29) for at in (0, 3, 4, 5, 1, 2, 6, 7, 8)]
    assert shared.to_frame().equals(alone.to_frame())
    for stream in range(9):
        told, own = outlook_of(recorded[0].data, stream), outlook_of(data, stream)
        np.testing.assert_array_equal(told.levels, own.levels)


def test_a_part_from_other_inputs_is_fitted_again(jobs, fits, monkeypatch):
    store = jobs.store
    run = jobs.submit(store.datasets.add(DATA), RunRequest("ears"))

    def mark_and_help():
        marked = [KnownOutbreak("fair", *DATA.calendar.iso_dates[3:5])]
        monkeypatch.setattr(store.known_outbreaks, "of", lambda _id: marked)
        help_once(store)

    fits.hooks["s0"] = mark_and_help
    jobs.work_once()
    assert [stream for stream, _ in fits] == ["s0", "s1", "s1", "s2"]
    assert store.runs.get(run.id).state == "done"


def test_a_rule_that_is_saved_during_a_run_holds_for_every_part_and_refits_none(jobs, fits):
    store = jobs.store
    jobs.watch(store.datasets.add(DATA), RunRequest("ears"))

    def save_and_help():
        store.policies.set_disease(1, None, min_cases=1, within=1)
        help_once(store)

    fits.hooks["s0"] = save_and_help
    jobs.work_once()
    assert [stream for stream, _ in fits] == ["s0", "s1", "s2"]
    counted = {each.stream for each in store.alarms.all(1) if each.rule.startswith(COUNT_RULE)}
    assert counted == {"s0", "s1", "s2"}


def test_a_part_that_fails_fails_its_run(jobs, fits):
    run = jobs.submit(jobs.store.datasets.add(DATA), RunRequest("ears"))
    fits.hooks = {"s0": lambda: help_once(jobs.store), "s1": lambda: 1 / 0}
    jobs.work_once()
    assert "s1: It stopped with ZeroDivisionError" in jobs.store.runs.get(run.id).message
    recover(jobs.store)
    assert jobs.store.runs.parts.of([run.id]) == []


def test_each_stream_carries_on_by_itself_and_a_new_one_holds_none_up(jobs, fits):
    jobs.watch(jobs.store.datasets.add(DATA.head(28)), RunRequest("ears"))
    jobs.finish_runs(1, workers=0)
    store_version(jobs, DATA.head(29))
    assert fits[3:] == [("s0", 28), ("s1", 28), ("s2", 28)]
    changed = extended(DATA, streams=["new"])
    changed.counts.values[3, 0, 1] += 1
    result = store_version(jobs, changed)
    assert fits[6:] == [("s0", None), ("s1", 29), ("s2", 29)]
    assert np.isnan(result.score[-1]).all(axis=0).tolist() == [True, False, False, False]
    assert "new: It is not scored" in result.checks[0].message


def test_examples_give_way_to_the_users_own_work(jobs):
    store = jobs.store
    example, own = store.datasets.add(DATA, "demo"), store.datasets.add(replace(DATA, name="own"))
    for each in (example, own):
        jobs.submit_batch("study", {}, [TaskPlan({})], each)
        jobs.submit(each, RunRequest("ears"))
    order = [take_next(store, "one")[:2] for _ in range(4)]
    assert order == [("run", 2), ("task", 2), ("run", 1), ("task", 1)]


def test_a_joint_model_goes_on_without_a_new_stream_that_has_no_past(jobs, monkeypatch):
    ears, resumed = registry.find_model("ears"), []

    def resume(data, settings, seed, progress, previous):
        resumed.append(previous.data.counts.streams)
        return ears.resume(data, settings, seed, progress, previous)

    def obstacle(data, _settings):
        return "A past is missing." if np.isnan(data.counts.values[0]).any() else None

    joint = replace(ears, obstacle=obstacle, resume=resume)
    for module in (detection, fitting, inputs, sharing):
        monkeypatch.setattr(module, "find_model", lambda _name: joint)
    values, store = DATA.counts.values.copy(), jobs.store
    values[:27, :, 1] = np.nan
    feed = store.datasets.add(dataset(values[:29]))
    jobs.watch(feed, RunRequest("ears"))
    jobs.work_once()
    store.deliveries.add(Delivery("file", "1", "applied", ""), feed, dataset(values))
    jobs.work_once()
    result = store.runs.result(store.runs.all()[0].id)
    assert resumed == [("s0", "s2")] and np.isnan(result.score[:, :, 1]).all()
    np.testing.assert_allclose(result.score[:, :, ::2], detect(DATA, "ears").score[:, :, ::2])
    assert "s1: It is not scored. A past is missing." in result.verdict
