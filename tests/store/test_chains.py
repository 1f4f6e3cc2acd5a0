from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from onsetmap import InputError
from onsetmap.data.archive import Archive, pack_dataset
from onsetmap.results.archive import pack_result
from onsetmap.store import RunRequest
from onsetmap.store.deliveries import Delivery
from onsetmap.store.deltas import bases, pieces
from onsetmap.store.deltas.changes import Version, as_stored, change_from
from onsetmap.store.schema import bases as base_rows
from onsetmap.store.schema import now, snapshots
from tests.support.builders import dataset, scored
from tests.support.feeds import contents, scored_feed, send
from tests.support.stores import require_same

KINDS = st.sampled_from(["f8", "f4", "i8", "i4", "i2", "u1", "?", "U3", "M8[D]"])


@given(st.data())
def test_a_chain_of_changes_gives_back_every_bit(data):
    width = data.draw(arrays.array_shapes(min_dims=0, max_dims=2, min_side=0, max_side=3))
    pool = data.draw(arrays.arrays(data.draw(KINDS), (8, *width)))
    rows = pd.DataFrame({"name": [*"abcdefghijklmnopqrst"], "value": [np.nan, *range(19)]})
    version = last = None
    for _ in range(4):
        cells, length = pool.copy(), data.draw(st.integers(0, 8))
        cells[data.draw(st.integers(0, 7))] = data.draw(arrays.arrays(pool.dtype, width))
        own = {"cells": cells[:length], "again": cells[:length].copy(), "turned": cells.T}
        own |= {
            "one": np.array(length / 3),
            "narrow": np.arange(length) / data.draw(st.integers(2, 3)),
        }
        table = rows.drop(index=length).assign(flag=rows["value"] != length)[: 3 * length]
        facts = {"same": [1], "inner": {"length": length, str(length): None}}
        archive = as_stored(Archive(facts, own, {"rows": table}))
        version, last = Version(change_from(last, archive), version), archive
        require_same(version.archive(), archive)


def test_what_has_not_changed_takes_no_room_even_beside_a_new_stream():
    rng = np.random.default_rng(0)
    cells = rng.random((400, 200, 3))
    rows = pd.DataFrame({"stream": np.repeat([*"abc"], 4000), "value": rng.random(12_000)})

    def archive(periods, streams):
        own = cells[:periods][:, :, ["abc".index(each) for each in streams]]
        table = rows[rows["stream"].isin([*streams]) & (rows.index % 4000 < 10 * periods)]
        return as_stored(Archive({"dataset": {"streams": [*streams]}}, {"x": own}, {"t": table}))

    old, new = archive(399, "ac"), archive(400, "abc")
    whole, change = change_from(None, new), change_from(new, old)
    require_same(Version(change, Version(whole)).archive(), old)
    assert len(change) < 2500 < len(whole) / 500


class Mornings:
    """A watched model whose results revise their last days, and have a state and a forecast."""

    def __init__(self, store):
        self.store, self.rng, self.results = store, np.random.default_rng(0), {}
        self.score = self.rng.random((200, 30, 1))
        self.id = store.datasets.add(self.data(100)).id
        self.watch = store.watches.add(self.id, RunRequest("ears"))
        self.finish(100)

    def data(self, periods):
        return dataset(np.round(9 * self.score[:periods]))

    def send(self, periods):
        delivery = Delivery("file", str(self.rng.random()), "applied", "")
        self.store.deliveries.add(delivery, self.store.datasets.get(self.id), self.data(periods))
        return self.finish(periods)

    def finish(self, periods):
        hindsight = self.score[:periods].copy()
        hindsight[-3:] = self.rng.random((3, 30, 1))
        forecast = pd.DataFrame({"mean": self.rng.random(50), "upper": 123_457.0})
        result = scored(
            self.score[:periods],
            data=self.data(periods),
            columns={"p_retrospective": hindsight},
            state={"belief": self.rng.random(3000)},
            tables={"forecast": forecast, "draws": forecast[["mean"]]},
        )
        run_id = self.store.runs.take("worker")
        assert self.store.runs.finish(run_id, result, "worker")
        self.results[run_id] = result
        return run_id

    def check(self):
        """Returns the runs that still have their state."""
        whole = []
        for run in self.store.runs.all():
            found, made = self.store.runs.result(run.id), self.results[run.id]
            assert (
                self.store.datasets.load(run.snapshot_id).fingerprint() == made.data.fingerprint()
            )
            if found.state:
                whole.append(run.id)
            else:
                forecast = found.tables["forecast"]
                np.testing.assert_allclose(forecast["mean"], made.tables["forecast"]["mean"], 1e-3)
                assert (forecast["upper"] == 123_457).all()
                made = replace(made, state={}, tables={"forecast": forecast})
            require_same(as_stored(pack_result(found)), as_stored(pack_result(made)))
        return whole


def test_every_version_survives_undoing_deleting_and_pruning_others(store, monkeypatch):
    monkeypatch.setattr(bases, "VERSIONS_TO_A_BASE", 4)
    monkeypatch.setattr(pieces, "PIECE_BYTES", 9000)
    feed = Mornings(store)
    for periods in range(101, 114):
        feed.send(periods)
        if periods in (103, 104, 109):
            *_, restored, undone = sorted(
                store.datasets.versions(feed.id), key=lambda v: v.snapshot_id
            )
            assert store.deliveries.undo(undone, restored)
            feed.finish(periods - 1 - (periods == 104))
        if periods in (106, 111):
            store.runs.delete(store.runs.all()[periods == 106].id)
        feed.check()
    newest = [run.id for run in store.runs.all()]
    assert feed.check() == newest[:2]
    rows = contents(store)
    kept = sum(len(row.content) for name in ("bases", "pieces") for row in rows[name])
    assert kept < 4 * len(change_from(None, pack_result(feed.results[newest[0]])))
    store.watches.prune(now())
    assert feed.check() == newest[:1]
    assert sum(bool(row.watch_id) for row in contents(store)["bases"]) <= 4
    store.datasets.delete(feed.id)
    assert [contents(store)[name] for name in ("bases", "base_links", "pieces")] == [[]] * 3


def test_a_feed_that_reaches_further_back_keeps_more_states(jobs):
    feed = Mornings(jobs.store)
    runs = [feed.send(periods) for periods in range(101, 105)]
    asked = jobs.store.engine, feed.id, feed.watch.id
    assert bases.keep_working(*asked, runs[-1]) and not bases.keep_working(*asked, runs[-3])
    runs += [feed.send(periods) for periods in range(105, 112)]
    assert feed.check() == runs[:-7:-1] and bases.keep_working(*asked, runs[-3])


def test_versions_that_were_packed_at_once_are_both_whole_and_damage_is_named(jobs):
    store, feed = jobs.store, Mornings(jobs.store)
    feed.send(101)
    feed.send(102)
    archives = [pack_dataset(feed.data(periods)) for periods in (103, 104)]
    row = {"dataset_id": feed.id, "created": now(), "fingerprint": "", "summary": {}}
    keys = []
    for packed in [bases.pack(store.engine, each, feed.id) for each in archives]:
        with store.engine.begin() as connection:
            keys.append(packed.insert(connection, snapshots, **row))
    for key, archive in zip(keys, archives, strict=True):
        require_same(
            bases.unpack(store.engine, snapshots, snapshots.c.id == key), as_stored(archive)
        )
    content = contents(store)["bases"][-1].content
    with store.engine.begin() as connection:
        connection.execute(base_rows.update().values(content=content[:99] + b"??" + content[101:]))
    with pytest.raises(InputError, match="damaged"):
        store.datasets.load(keys[-1])


def test_data_too_large_is_refused_before_the_fit_and_count_rules_go_on(jobs, monkeypatch):
    dataset_ = scored_feed(jobs, np.zeros((20, 4), int))
    monkeypatch.setenv("ONSETMAP_MAX_MEMORY_MB", "200")
    monkeypatch.setattr("onsetmap.jobs.fitting.detect", pytest.fail)
    send(jobs, dataset_, [[0, 0, 0, 0]], 20)
    assert "21 periods × 4 regions × 1 streams need at least" in jobs.store.runs.all()[0].message
    jobs.store.policies.set_disease(dataset_.id, None, min_cases=1, within=1)
    send(jobs, dataset_, [[0, 1, 0, 0]], 21)
    assert [alarm.region for alarm in jobs.store.alarms.all(dataset_.id)] == ["B"]
    assert "out of memory" in jobs.store.runs.result(jobs.store.runs.all()[0].id).verdict


@pytest.mark.slow
def test_a_fit_that_was_let_in_is_still_stopped_at_the_limit(jobs, monkeypatch):
    monkeypatch.setenv("ONSETMAP_MAX_MEMORY_MB", "220")
    record = jobs.store.datasets.add(dataset(np.ones((60, 4))))
    jobs.watch(record, RunRequest("stcar"))
    [run] = jobs.finish_runs(record.id, workers=1)
    assert run.message.startswith("It ran out of memory: the limit is 220 MB")
