"""A watched one-stream model's results are stored, read and recorded a stream at a time."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from onsetmap import InputError, detect
from onsetmap.alarms.rules import Policy
from onsetmap.api import detection
from onsetmap.data.archive import Archive
from onsetmap.jobs import Jobs, fitting, inputs, sharing
from onsetmap.jobs.updates import undo
from onsetmap.models import registry
from onsetmap.outlook.stream import Outlook
from onsetmap.results.archive import pack_result
from onsetmap.store import RunRequest, Store
from onsetmap.store.backup import back_up, restore
from onsetmap.store.deliveries import Delivery
from onsetmap.store.deltas import bases, pieces
from onsetmap.store.deltas.changes import as_stored
from onsetmap.store.deltas.tables import FlatTables, flattened
from onsetmap.store.schema import bases as base_rows
from onsetmap.store.schema import now
from tests.support.builders import dataset, scored
from tests.support.feeds import contents
from tests.support.stores import require_same
from tests.support.triangles import from_increments, reported_late

RATES = np.full((70, 6, 5), 2.0)
RATES[44:48, 1, 1], RATES[41:, 4, 2], RATES[[20, 58], 0, 3] = 15, 12, 20
RATES[:, :, 4] = 0.02
DATA = reported_late(np.random.default_rng(0).poisson(RATES), [0.6, 0.3, 0.1])


@pytest.fixture(autouse=True)
def resumed(monkeypatch):
    """A one-stream model with revised scores, tables and a state. Lists what it carried on from."""
    calls = []

    def fit(data, _settings, _seed, _progress, previous=None):
        if previous:
            calls.append((data.counts.streams[0], len(previous.score)))
            assert np.array_equal(previous.state["grid"], previous.score[:, :, 0] / 3)
            assert previous.tables["periods"]["date"].tolist() == previous.data.calendar.iso_dates
        first, known = data.triangle.totals(data.counts.values, 0), data.counts.values
        score, revised = first / (first + 5), known / (known + 8)
        random = np.random.default_rng(len(score))
        is_thin = (first == 4).all(axis=(1, 2))
        periods = {"date": data.calendar.iso_dates, "p_widespread": 1.0 * is_thin}
        return scored(
            score,
            data=data,
            columns={"score_revised": revised, "alarm_revised": 1.0 * (revised > 0.5)},
            tables={"periods": pd.DataFrame(periods), "draws": pd.DataFrame({"x": [len(score)]})},
            state={"belief": random.random(2000), "grid": score[:, :, 0] / 3},
        )

    own = registry.find_model("ears")
    own = replace(own, one_stream=True, allows_for_delay=True, fit=fit, resume=fit)
    for module in (detection, fitting, inputs, sharing):
        monkeypatch.setattr(module, "find_model", lambda _name: own)
    return calls


def watched(store, data):
    jobs = Jobs(store)
    jobs.watch(feed := store.datasets.add(data), RunRequest("ears"))
    jobs.finish_runs(feed.id, workers=0)
    return feed.id


def send(store, feed, data):
    store.deliveries.add(Delivery("", "", "applied", ""), store.datasets.get(feed), data)
    [run] = Jobs(store).finish_runs(feed, workers=0)
    assert run.state == "done", run.message


def require_as_one_run(store):
    """Returns how many runs still have their state."""
    with_state = 0
    for run in store.runs.all():
        found = store.runs.result(run.id)
        made = detect(store.datasets.load(run.snapshot_id), "ears")
        assert found.provenance.data_hash == found.data.fingerprint() == made.data.fingerprint()
        made = replace(made, provenance=found.provenance)
        if not found.state:
            made = replace(made, state={}, tables={"periods": made.tables["periods"]})
        with_state += bool(found.state)
        require_same(as_stored(pack_result(found)), as_stored(pack_result(made)))
    return with_state


def test_every_run_survives_a_new_stream_undoing_pruning_and_a_backup(store, monkeypatch, tmp_path):
    monkeypatch.setattr(bases, "VERSIONS_TO_A_BASE", 4)
    monkeypatch.setattr(pieces, "PIECE_BYTES", 30_000)
    fewer = DATA.only("s0", "s2", "s3")
    feed = watched(store, fewer.head(40))
    for periods in range(41, 51):
        send(store, feed, (DATA if periods > 42 else fewer).head(periods))
        if periods in (43, 47):
            undo(Jobs(store), feed)
            Jobs(store).finish_runs(feed, workers=0)
            require_as_one_run(store)
    assert require_as_one_run(store) >= 2
    back_up(store.engine, tmp_path / "backup.zip")
    restore(store.engine, tmp_path / "backup.zip", replace=True)
    assert len(store.runs.all()) > require_as_one_run(store)
    store.watches.prune(now())
    assert require_as_one_run(store) == len(store.runs.all()) == 1
    store.datasets.delete(feed)
    assert [contents(store)[name] for name in ("bases", "base_links", "pieces")] == [[]] * 3


def test_results_that_were_stored_in_one_piece_stay_and_are_carried_on_from(
    jobs, resumed, monkeypatch
):
    with monkeypatch.context() as earlier:
        earlier.setattr(inputs.Inputs, "has_parts", False)
        feed = watched(jobs.store, DATA.head(40))
        send(jobs.store, feed, DATA.head(41))
    resumed.clear()
    for periods in (42, 43):
        send(jobs.store, feed, DATA.head(periods))
    assert resumed == [(name, at) for at in (41, 42) for name in DATA.counts.streams]
    assert require_as_one_run(jobs.store) == 2
    monkeypatch.setattr(inputs.Inputs, "has_parts", False)
    send(jobs.store, feed, DATA.head(44))
    assert require_as_one_run(jobs.store) == 2


def test_a_morning_adds_as_little_after_a_long_history_as_after_a_short_one(jobs):
    data = reported_late(np.random.default_rng(0).poisson(2, (410, 30, 2)), [0.6, 0.4])

    def added(days):
        feed, sizes = watched(jobs.store, replace(data.head(days), name=str(days))), []
        for periods in range(days + 1, days + 7):
            send(jobs.store, feed, data.head(periods))
            sizes.append(sum(len(row.content) for row in contents(jobs.store)["bases"]))
        return sizes[-1] - sizes[1]

    assert added(400) < 1.15 * added(40) < 50_000


def test_a_result_that_another_overtook_is_stored_whole_and_damage_is_named(jobs, monkeypatch):
    feed, finish = watched(jobs.store, DATA.head(40)), sharing.Shared.finish
    send(jobs.store, feed, DATA.head(41))

    def overtaken(shared, *arguments):
        with jobs.store.engine.begin() as connection:
            series = {"dataset_id": feed, "watch_id": shared.inputs.run.watch_id}
            bases.add_link(connection, series, b"", age=0, working_kept=2)
        finish(shared, *arguments)

    monkeypatch.setattr(sharing.Shared, "finish", overtaken)
    send(jobs.store, feed, DATA.head(42))
    require_as_one_run(jobs.store)
    newest = contents(jobs.store)["bases"][-1]
    for content in (newest.content[:-900], newest.content[:20] + b"\xff" + newest.content[21:]):
        with jobs.store.engine.begin() as connection:
            connection.execute(base_rows.update().filter_by(id=newest.id).values(content=content))
        with pytest.raises(InputError, match="damaged"):
            jobs.store.runs.result(jobs.store.runs.all()[0].id)


def test_leaving_out_calm_streams_changes_no_alarm_or_announcement(tmp_path, monkeypatch):
    """Each stream but the first two has one event, which only one of the checks can see."""
    names = ["a", "calm", "spike", "late", "withdrawn", "counted", "lenient", "thin", "wave"]
    split, at = np.zeros((50, 6, len(names), 4), int), names.index
    split[:, :, at("wave"), 0] = np.r_[[1] * 38, [2] * 3, [3] * 9][:, None]
    split[42, 1, at("spike")] = 6, 0, 0, 0
    split[42, 2, at("late")] = 1, 0, 9, 0
    split[42, 3, at("withdrawn")] = 1, 9, -9, 0
    split[42, 4, [at("counted"), at("lenient")], 0] = 3
    split[42, :, at("thin"), 0] = 4
    data, looked_at, recorder = from_increments(split, streams=names), [], sharing.alarm_recorder

    def record(name):
        own = Store(f"sqlite:///{tmp_path / name}")
        feed = watched(own, data.head(40))
        own.policies.set_disease(feed, "counted", min_cases=1, within=1)
        own.policies.save(feed, Policy("lenient", "ears", 0.3, 1, "lenient"))
        for periods in (41, 42, 43, 44, 45, 46, 50):
            send(own, feed, data.head(periods))
        rows = contents(own)
        own.close()
        alarms = [(a.stream, a.region, a.start, a.known, a.history) for a in rows["alarms"]]
        told = [(each.key, each.facts) for each in rows["signal_announcements"]]
        return told, alarms, rows["recorded_rules"][0].rules

    def listing(run, result, *rest):
        looked_at.append(result.data.counts.streams)
        return recorder(run, result, *rest)

    monkeypatch.setattr(sharing, "alarm_recorder", listing)
    found = record("some")
    assert {facts["stream"] for _, facts in found[0]} == set(names[2:])
    assert looked_at[0] == ("a",) and not any("calm" in each for each in looked_at)
    monkeypatch.setattr(sharing, "is_eventful", lambda *_: True)
    assert found == record("all") and "calm" in looked_at[-1]


def test_an_outlook_that_carries_on_equals_one_that_starts_afresh():
    rates = np.r_[[5] * 100, np.geomspace(5, 60, 20)][:, None]
    data = reported_late(np.random.default_rng(0).poisson(rates * np.ones(6)), [0.5, 0.3, 0.2])
    memory = {}
    for periods in (80, 84, 85, 85, 119, 120):
        outlook = Outlook(data.head(periods), 0)
        outlook.take_up(memory, memory["posterior"].shape[1] - 1 if memory else 0)
        assert (outlook.growth.earlier_posterior.shape[1] > 0) == (periods > 80)
        memory = outlook.memory()
    afresh = Outlook(data, 0)
    np.testing.assert_allclose(outlook.levels, afresh.levels, 1e-9)
    assert [w[1:] for w in outlook.waves(119)] == [w[1:] for w in afresh.waves(119)] != []


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"a/b": ["é", None, "é", "x\0"], "f": [np.nan, -0.0, np.inf, 1 / 3]}),
        pd.DataFrame({"n": np.int32([1, -2]), "is": [True, False], "f": np.float32([0.1, 2])}),
        pd.DataFrame({"large": [2**53 + 1], "text": ["a"]}),
        pd.DataFrame({"gap": pd.array([1, None], "Int64"), "day": pd.to_datetime(["2024"] * 2)}),
        pd.DataFrame([], columns=["region", "start"]),
        pd.DataFrame({"text": pd.array([], dtype=str), "f": np.zeros(0)}),
    ],
)
def test_a_table_comes_back_from_arrays_as_it_was(table):
    flat = flattened(Archive({}, {"other": dataset([[1]]).counts.values}, {"own/t": table}))
    tables = FlatTables(flat, "own/")
    assert not flat.tables and list(tables) == ["t"]
    pd.testing.assert_frame_equal(tables["t"], table, check_exact=True)
