import datetime as dt
import gzip
import io
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from onsetmap import InputError, detect
from onsetmap.data.reading import Source, examine
from onsetmap.jobs import fitting
from onsetmap.jobs.inbox import WatchedFolder
from onsetmap.jobs.updates import update
from onsetmap.store import RunRequest
from tests.support.builders import MONDAY, run_cli
from tests.support.feeds import POINTS, counts_file, day, quiet, scored_feed, send, written


def stored_counts(jobs, dataset):
    latest = jobs.store.datasets.get(dataset.id)
    return jobs.store.datasets.load(latest.snapshot_id).counts.values[:, :, 0]


@pytest.fixture
def resumed_from(monkeypatch):
    """For each run, the number of periods in the result that it was offered to carry on from."""
    offered = []

    def spy(*arguments, previous, **options):
        offered.append(previous and len(previous.data.calendar))
        return detect(*arguments, previous=previous, **options)

    monkeypatch.setattr(fitting, "detect", spy)
    return offered


@pytest.mark.slow
@pytest.mark.parametrize(
    "request_",
    [RunRequest("ears"), RunRequest("stcar", {"stcar.retrospective": False}, seed=3)],
    ids=lambda request: request.model,
)
def test_thirty_days_one_at_a_time_score_as_one_run(jobs, request_, resumed_from):
    values = np.random.default_rng(1).poisson(5, (90, 4))
    values[75:82, 1] += 15
    dataset = scored_feed(jobs, values[:60], [request_])
    for period in range(60, 90):
        send(jobs, dataset, values[period : period + 1], period)
    data = examine(counts_file(values), POINTS).dataset
    whole = detect(data, request_.model, request_.settings, seed=request_.seed)
    runs = jobs.store.runs.all()[::-1]
    as_issued = [jobs.store.runs.result(run.id).score[-1] for run in runs[1:]]
    np.testing.assert_array_equal(as_issued, whole.score[60:])
    assert resumed_from == [None, *range(60, 90)]
    assert whole.alarm[75:82, 1].any()
    alarms = jobs.store.alarms.all(dataset.id)
    recorded = {
        (date, alarm.region)
        for alarm in alarms
        for date in data.calendar.iso_dates
        if alarm.declared <= date <= alarm.last
    }
    assert recorded == {(day(int(t)), "ABCD"[r]) for t, r, _ in np.argwhere(whole.alarm)}


@pytest.mark.slow
def test_a_revision_carries_on_from_before_it_and_keeps_what_was_known(jobs, resumed_from):
    dataset, store = scored_feed(jobs), jobs.store
    send(jobs, dataset, [[5, 5, 5, 5]], 20)
    send(jobs, dataset, [[5, 40, 5, 5]], 21)
    delivery = send(jobs, dataset, [[5, 6, 5, 5], [5, 5, 5, 5]], 21)
    assert "Added 1 day and revised 1 count" in delivery.message
    then = store.run_known_on(store.lead_run(dataset.id), day(21))
    assert store.runs.result(then.id).observed[21, 1] == 40
    [alarm] = store.alarms.all(dataset.id)
    assert (alarm.observed, alarm.declared, alarm.withdrawn) == (40, day(21), True)
    send(jobs, dataset, [[5, 7, 5, 5], [5, 5, 5, 5]], 22)
    send(jobs, dataset, [[5, 8, 5, 5]], 22)
    # The first revision brings a triangle, which the earlier runs did not have.
    assert resumed_from[-3:] == [None, 23, 23]


def test_the_same_file_twice_changes_nothing_even_after_a_revision(jobs):
    dataset, first = scored_feed(jobs), counts_file([[1, 1, 1, 1]], 20)
    update(jobs, dataset.id, first)
    update(jobs, dataset.id, counts_file([[2, 2, 2, 2]], 20))
    before = jobs.store.datasets.all(), jobs.store.runs.all()
    reordered = Source("other.csv", f"region,count,date\nA,2,{day(20)}".encode())
    for again in (first, Source("x.csv.gz", gzip.compress(first.content)), reordered):
        assert update(jobs, dataset.id, again).outcome == "unchanged"
    assert (jobs.store.datasets.all(), jobs.store.runs.all()) == before
    assert update(jobs, dataset.id, first, force=True).outcome == "applied"
    assert stored_counts(jobs, dataset)[20].tolist() == [1, 1, 1, 1]


def test_updates_sent_together_are_all_kept(jobs):
    dataset = scored_feed(jobs)
    files = [counts_file([[period] * 4], period) for period in range(20, 24)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda file: update(jobs, dataset.id, file), files))
    assert stored_counts(jobs, dataset)[20:, 0].tolist() == [20, 21, 22, 23]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "reason"),
    [
        (counts_file([[1, "many", 1, 1]], 20), "many"),
        (counts_file([[1, 1, 1, 1]], 120), "100 days after the stored counts end"),
        (counts_file([[1, 1, 1, 1]], (dt.date.today() - MONDAY).days + 30), "in the future"),
        (Source("empty.csv", b""), "empty"),
        (Source("far.csv", f"date,region,count\n{day(20)},Z,3".encode()), "Z"),
    ],
)
def test_a_refused_file_changes_nothing_and_shows_as_a_problem(jobs, source, reason):
    dataset = scored_feed(jobs)
    with pytest.raises(InputError, match=reason):
        update(jobs, dataset.id, source)
    assert jobs.store.datasets.get(dataset.id) == dataset
    assert reason in jobs.store.freshness(dataset).problem
    send(jobs, dataset, [[5, 5, 5, 5]], 20)
    assert jobs.store.freshness(jobs.store.datasets.get(dataset.id)).problem is None


def test_a_feed_turns_stale_and_its_scores_can_be_behind(jobs):
    dataset, store = scored_feed(jobs), jobs.store

    def state(index, record=dataset):
        return store.freshness(record, dt.date.fromisoformat(day(index))).state

    assert (state(22), state(23)) == ("fresh", "stale")
    assert (state(26, replace(dataset, stale_after=7)), state(27)) == ("fresh", "stale")
    weekly = replace(dataset, period="week")
    assert (state(39, weekly), state(40, weekly)) == ("fresh", "stale")
    assert state(99, scored_feed(jobs, requests=(), name="archive")) == "static"
    update(jobs, dataset.id, counts_file([[5, 5, 5, 5]], 20))
    dataset = store.datasets.get(dataset.id)
    assert store.freshness(dataset).scores_behind
    jobs.cancel(store.runs.all()[0].id)
    assert "ears has not scored" in store.freshness(dataset).problem
    assert jobs.catch_up(dataset.id) == 1
    jobs.work_once()
    assert not store.freshness(dataset).scores_behind


def test_a_watched_model_scores_versions_in_order(jobs):
    dataset = scored_feed(jobs)
    for period in (20, 21):
        update(jobs, dataset.id, counts_file([[5, 5, 5, 5]], period))
    assert jobs.store.runs.take("one") is not None
    assert jobs.store.runs.take("two") is None


def test_the_watched_folder_takes_whole_files_once_and_in_order(jobs, tmp_path):
    dataset, inbox = scored_feed(jobs, name="flu: north"), tmp_path / "inbox"
    inbox.mkdir()
    watcher = WatchedFolder(jobs, inbox, settle=0)
    watcher.scan()
    folder = inbox / "flu_ north"
    for age, name, count in ((1, "b.csv", 7), (2, "bad.csv", -1), (3, "a.csv", 8)):
        os.utime(written(counts_file([[count] * 4], 20, name), folder), (age, age))
    written(counts_file([[9] * 4], 25, "c.csv.part"), folder)
    growing = written(counts_file([[1] * 4], 21), folder)
    watcher.scan()
    with growing.open("a") as file:
        file.write("2\n")
    watcher.scan()
    assert stored_counts(jobs, dataset)[20:].tolist() == [[8] * 4]
    watcher.scan()
    assert stored_counts(jobs, dataset)[21:].tolist() == [[1, 1, 1, 12]]
    restarted = WatchedFolder(jobs, inbox, settle=0)
    restarted.scan()
    restarted.scan()
    outcomes = [each.outcome for each in jobs.store.deliveries.all(dataset.id)]
    assert outcomes == ["applied", "applied", "refused", "applied", "applied"]
    assert len(list(folder.iterdir())) == 5


@pytest.mark.slow
def test_the_commands_of_a_morning(jobs, tmp_path):
    first, points = written(counts_file(quiet(20)), tmp_path), written(POINTS, tmp_path)
    adding = ("add", "flu", first, "--regions", points, "--no-wait", "--model", "ears")
    assert "ears.baseline" in run_cli(*adding, "--set", "ears.baseline=50").err
    assert jobs.store.datasets.all() == []
    assert run_cli(*adding).status == 0
    assert "already a data set named" in run_cli(*adding).err
    later = written(counts_file([[5, 40, 5, 5]], 20), tmp_path)
    assert "Did you mean 'flu'" in run_cli("update", "flue", later).err
    updated = run_cli("update", "flu", later)
    assert (updated.status, f"ears, {day(20)}: 1 new, 0 ongoing" in updated.err) == (0, True)
    [alarm] = pd.read_csv(io.StringIO(run_cli("alarms", "flu").out)).itertuples()
    assert (alarm.region, alarm.status, alarm.observed) == ("B", "new", 40)
    assert f"stale,{day(20)}" in run_cli("status").out
    assert "deleted: 1" in run_cli("prune", "--keep-days", "0").err
    assert [run.snapshot_id for run in jobs.store.runs.all()] == [2]
    assert "not watching" in run_cli("watch", "flu", "--model", "cusum", "--stop").err
    assert run_cli("watch", "flu", "--model", "ears", "--stop").status == 0
    assert "No model watches" in run_cli("alarms", "flu").err
    assert run_cli("watch", "flu", "--model", "ears").status == 0
    assert len(jobs.store.alarms.all(1)) == 1


def test_no_file_overtakes_one_that_cannot_be_read_yet(jobs, tmp_path, monkeypatch):
    dataset, folder = scored_feed(jobs), tmp_path / "flu"
    folder.mkdir()
    for age, name in enumerate(("locked.csv", "revised.csv")):
        os.utime(written(counts_file([[age] * 4], 20, name), folder), (age, age))
    watcher, real = WatchedFolder(jobs, tmp_path, settle=0), Path.open

    def locked(path, *arguments, **options):
        if path.name == "locked.csv":
            raise PermissionError(13, "Permission denied")
        return real(path, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", locked)
        watcher.scan()
        watcher.scan()
    assert "Later files wait" in jobs.store.freshness(dataset).problem
    watcher.scan()
    assert stored_counts(jobs, dataset)[20].tolist() == [1] * 4
