"""Kept values stay out of what viewers read, and `onsetmap erase` leaves none in the files."""

import os
from dataclasses import asdict
from pathlib import Path

import pytest

from onsetmap import InputError
from onsetmap.data.archive import pack_dataset
from onsetmap.data.reading import ReadOptions, Source, examine
from onsetmap.jobs import Jobs
from onsetmap.jobs.updates import undo
from onsetmap.store import Store
from onsetmap.store.backup import back_up, restore
from onsetmap.store.uploads import Uploads
from tests.support.builders import run_cli
from tests.support.case_feeds import Case, Feed, cells, counted, export, rare
from tests.support.feeds import POINTS, contents
from tests.support.processes import postgres_programs, running_postgres

MARKER = "Zq7xMarkerK9w"


def marked(**more):
    return rare() | {"M": Case(172, "B", school=MARKER)} | more


def holding(folder, needles):
    """The files that hold any of these."""
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    return {p.name for p in paths for held in [p.read_bytes()] if any(n in held for n in needles)}


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    """Its address, and the folder that holds all of its files."""
    if request.param == "sqlite":
        (folder := tmp_path / "store").mkdir()
        yield f"sqlite:///{folder}/onsetmap.db", folder
        return
    if not postgres_programs():
        assert not os.environ.get("CI"), "CI must have PostgreSQL"
        pytest.skip("PostgreSQL is not installed")
    with running_postgres() as server:
        yield server.new_database(), server._data


def test_erasing_leaves_the_counts_and_nothing_else(database, monkeypatch):
    url, folder = database
    store = Store(url)
    feed = Feed(Jobs(store), export(marked()), keep=["school"])
    uploads, waiting = Uploads(store.engine), export(marked()).content
    uploads.add(uploads.begin(len(waiting)), 0, waiting)
    feed.send(marked(N=Case(173, "A", school=MARKER)), changes=ReadOptions(keep=["school", "sex"]))
    feed.send(marked(O=Case(174, "A", school=MARKER)))
    # Blocks are compressed, so their own bytes are looked for as well as the marker.
    blocks = [row.content for row in contents(store)["case_values"]]
    needles = [MARKER.encode(), *(block[20:60] for block in blocks)]
    undo(feed.jobs, feed.id)
    with store.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.exec_driver_sql("ANALYZE")
        if "postgres" in url:
            connection.exec_driver_sql("CHECKPOINT")
    assert all(holding(folder, [needle]) for needle in needles)

    monkeypatch.setenv("DATABASE_URL", url)
    said = run_cli("erase", "notified").err
    assert "Backups" in said
    assert "Warning" not in said
    assert holding(folder, needles) == set()
    assert counted(feed.data) == cells(marked(N=Case(173, "A")))
    assert feed.listed()["id"].isna().all()
    assert store.cases.kept_columns(feed.id) == []
    assert [each.action for each in store.cases.accesses(feed.id)] == ["erased"]

    # Neither an undo nor the next file brings them back, and cases are still told by their ids.
    undo(feed.jobs, feed.id)
    assert "0 added, 1 changed" in feed.send(marked(M=Case(172, "C", school=MARKER))).message
    assert holding(folder, needles) == set()
    store.close()


def test_a_backup_holds_the_cases_and_deleting_the_data_set_removes_them(jobs, tmp_path):
    feed = Feed(jobs, export(marked()), keep=["school"])
    jobs.store.cases.note_access(feed.id, "ana", "exported", "S1")
    before = feed.listed()
    back_up(jobs.store.engine, tmp_path / "backup.zip")
    jobs.store.cases.erase(feed.id)
    restore(jobs.store.engine, tmp_path / "backup.zip", replace=True)
    assert feed.listed().equals(before)
    assert [each[:3] for each in jobs.store.cases.accesses(feed.id)] == [("ana", "exported", "S1")]
    jobs.store.datasets.delete(feed.id)
    assert not any(rows for name, rows in contents(jobs.store).items() if name.startswith("case"))


def with_heading(source, heading):
    return Source(source.name, source.content.replace(b"school", heading.encode(), 1))


@pytest.mark.parametrize("heading", ["school", "status", "ward", "chief complaint", "kind"])
def test_no_message_option_or_archive_quotes_a_kept_value(jobs, heading):
    def file(cases):
        return with_heading(export(cases), heading)

    cases = {
        f"C{i}": Case(i, "AB"[i % 2], school=[MARKER, "confirmed"][i % 3 % 2]) for i in range(60)
    }
    feed = Feed(jobs, file(cases), keep=[heading], region="region")
    feed.send(file(cases | {"N": Case(60, "A", school=f"{MARKER} 2")}))
    feed.send(file(cases | {"N": Case(60, MARKER)}))
    with pytest.raises(InputError, match="a kept value"):
        feed.send(
            Source("shifted.csv", file(cases).content.replace(b"2024-01-05", MARKER.encode()))
        )
    said = [asdict(each) for each in jobs.store.deliveries.all(feed.id)]
    options = jobs.store.datasets.read_options(feed.id)
    assert MARKER not in str([said, options, pack_dataset(feed.data).facts])
    assert feed.data.visits is None


def test_a_kept_status_still_stops_rows_that_are_not_cases():
    cases = rare() | {"N": Case(172, "B", school="discarded")}
    with pytest.raises(InputError, match="1 row may not be cases, such as row 22") as refusal:
        examine(
            with_heading(export(cases), "status"), POINTS, ReadOptions(date="onset", keep="status")
        )
    assert "discarded" not in str(refusal.value)
