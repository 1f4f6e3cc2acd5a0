"""A store and a backup as the first version wrote them. Never write these files again.

They hold the made-up feed of `feeds.py`, stopped in the middle of scoring its 22nd day.
"""

import gzip
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from onsetmap.jobs import Jobs
from onsetmap.jobs.worker import recover
from onsetmap.store import Store
from onsetmap.store.schema import metadata
from tests.support.builders import run_cli
from tests.support.feeds import day, send

FILES = Path(__file__).with_name("first_version")


@pytest.mark.slow
@pytest.mark.parametrize("kept_as", ["store", "backup"])
def test_the_first_versions_work_opens_and_carries_on(kept_as, tmp_path, monkeypatch):
    monkeypatch.setenv("ONSETMAP_HOME", str(tmp_path))
    if kept_as == "store":
        content = gzip.decompress((FILES / "onsetmap.db.gz").read_bytes())
        (tmp_path / "onsetmap.db").write_bytes(content)
    else:
        assert run_cli("restore", FILES / "backup.zip").status == 0
    store = Store()
    with store.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
    flu, visits = store.datasets.all()
    assert store.datasets.load(visits.snapshot_id).visits.complaints == ("cough", "rash")
    result = store.runs.result(2)
    assert result.observed[20, :, 0].tolist() == [5, 40, 5, 5]
    assert result.alarm[20, :, 0].tolist() == [False, True, False, False]
    assert store.briefings.content(1) == "<p>One new alarm</p>"
    assert store.batches.get(1).state == "cancelled"
    assert store.accounts.sign_in("analyst", "correct horse", "127.0.0.1")

    recover(store)
    send(Jobs(store), flu, [[5, 5, 5, 5]], 22)
    assert [run.state for run in store.runs.all()] == ["done"] * 4
    [alarm] = store.alarms.all(flu.id)
    assert (alarm.declared, alarm.last, alarm.ended) == (day(20), day(21), day(22))
    assert (alarm.rule, alarm.note) == ("Strict: above 4 for 1 day", "Seen")
