import json
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import sqlalchemy as sa

from onsetmap import InputError
from onsetmap.data import archive
from onsetmap.jobs.updates import update
from onsetmap.store import Store, StoreError, backup
from tests.support.builders import run_cli
from tests.support.feeds import contents, counts_file, day, scored_feed, send


@pytest.fixture
def store(jobs):
    """With a reviewed alarm, and a deleted data set whose id must never come back."""
    send(jobs, scored_feed(jobs), [[5, 40, 5, 5]], 20)
    jobs.store.alarms.review(1, "acknowledged", "Seen")
    jobs.store.datasets.delete(scored_feed(jobs, name="gone").id)
    return jobs.store


def altered(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            if (content := change(name, old.read(name))) is not None:
                new.writestr(name, content)
    return target


@pytest.mark.slow
def test_a_backup_restores_every_row(jobs, store, tmp_path, monkeypatch):
    assert run_cli("backup", tmp_path / "b.zip").status == 0
    assert "--replace" in run_cli("restore", tmp_path / "b.zip").err
    monkeypatch.setenv("ONSETMAP_HOME", str(tmp_path / "elsewhere"))
    assert "left as it is" in run_cli("backup", tmp_path / "b.zip").err
    assert "1 data set and 2 runs" in run_cli("restore", tmp_path / "b.zip").err
    restored = Store()
    assert contents(restored) == contents(store)
    restored.datasets.delete(1)
    assert restored.datasets.add(store.datasets.load(1)).id == 3
    restored.workers.renew("busy", 86_400)
    assert "Stop the dashboard" in run_cli("restore", tmp_path / "b.zip", "--replace").err
    restored.workers.leave("busy")
    assert run_cli("restore", tmp_path / "b.zip", "--replace").status == 0
    assert contents(restored) == contents(store)
    assert restored.datasets.add(replace(store.datasets.load(1), name="next")).id == 4


@pytest.mark.slow
def test_a_damaged_or_newer_backup_changes_nothing(store, tmp_path):
    before, good = contents(store), tmp_path / "good.zip"
    backup.back_up(store.engine, good)
    (tmp_path / "cut.zip").write_bytes(good.read_bytes()[:-50])

    def newer(name, content):
        is_index = name == "index.json"
        return json.dumps(json.loads(content) | {"schema": "9999"}) if is_index else content

    for file, reason in (
        (tmp_path / "cut.zip", "damaged"),
        (tmp_path / "absent.zip", "Cannot read"),
        (
            altered(good, tmp_path / "a.zip", lambda n, c: None if n == "content/3" else c),
            "damaged",
        ),
        (altered(good, tmp_path / "b.zip", newer), "newer onsetmap"),
    ):
        assert reason in run_cli("restore", file, "--replace").err
        assert contents(store) == before


def test_a_backup_replaces_only_a_backup_and_only_with_a_whole_one(store, tmp_path, monkeypatch):
    assert "not a backup" in run_cli("backup", store.engine.url.database).err
    backup.back_up(store.engine, target := tmp_path / "b.zip")
    whole = target.read_bytes()

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    assert "No space left" in run_cli("backup", target).err
    assert (target.read_bytes(), list(tmp_path.glob("*.partial"))) == (whole, [])


@pytest.mark.slow
def test_a_full_disk_loses_nothing_and_work_goes_on_afterwards(jobs, store):
    def cap(connection, _record):
        connection.execute("PRAGMA max_page_count=1")

    long_file = counts_file(np.random.default_rng(0).poisson(5, (900, 4)), 21)
    # Forced, or the outcome would depend on whether its dates have come yet.
    update(jobs, 1, long_file, force=True)
    with store.engine.connect() as connection:
        connection.exec_driver_sql("VACUUM")
    before = contents(store)
    store.close()
    sa.event.listen(store.engine, "connect", cap)
    with pytest.raises(StoreError, match="disk is full"):
        update(jobs, 1, counts_file([[1, 1, 1, 1]], 921), force=True)
    assert contents(store) == before
    jobs.work_once()
    assert "disk is full" in store.runs.all()[0].message
    assert contents(store) | {"runs": None} == before | {"runs": None}
    store.close()
    sa.event.remove(store.engine, "connect", cap)
    jobs.catch_up(1)
    jobs.work_once()
    assert store.watches.all(1)[0].scored_through == day(920)


def test_a_newer_store_or_result_is_refused_and_left_alone(store, monkeypatch):
    result = store.runs.result(1)
    with monkeypatch.context() as patch:
        patch.setattr(archive, "FORMAT_VERSION", archive.FORMAT_VERSION + 1)
        run = store.runs.add(store.datasets.get(1), store.runs.get(1).request)
        store.runs.finish(store.runs.claim(run.id).id, result)
    with pytest.raises(InputError, match="newer onsetmap"):
        store.runs.result(run.id)
    with store.engine.begin() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    before, outcome = contents(store), run_cli("migrate")
    assert (outcome.status, "newer onsetmap (schema 9999" in outcome.err) == (1, True)
    assert contents(store) == before


def test_a_file_that_is_not_a_store_is_named_as_such(tmp_path, monkeypatch):
    (tmp_path / "onsetmap.db").write_text("date,region,count\n" * 100)
    monkeypatch.setenv("ONSETMAP_HOME", str(tmp_path))
    assert "store is damaged" in run_cli("status").err


def test_a_new_store_can_be_opened_by_several_at_once(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        stores = list(pool.map(Store, [f"sqlite:///{tmp_path / 'new.db'}"] * 4))
    assert [store.datasets.all() for store in stores] == [[]] * 4


@pytest.mark.slow
def test_a_restore_revives_no_removed_user_or_token_unasked(store, tmp_path):
    for name in ("leaver", "stayer"):
        store.accounts.add(name, "analyst", "correct horse")
    old_token = run_cli("user", "token", "stayer").out.strip()
    backup.back_up(store.engine, file := tmp_path / "b.zip")
    store.accounts.remove("leaver")
    new_token = run_cli("user", "token", "stayer").out.strip()

    def holders():
        return [bool(store.accounts.holder(token, "api")) for token in (old_token, new_token)]

    assert "stay as they were" in run_cli("restore", file, "--replace").err
    assert ([user.name for user in store.accounts.all()], holders()) == (["stayer"], [False, True])
    assert "leaver, stayer" in run_cli("restore", file, "--replace", "--accounts").err
    assert holders() == [True, False]
