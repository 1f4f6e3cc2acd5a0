"""The Procfile's processes, on real PostgreSQL and Redis, each with a home folder of its own."""

import os
import shutil
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest
import requests
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from onsetmap.evaluation.report import study_tables
from onsetmap.evaluation.study import parse_study
from onsetmap.jobs import Jobs
from onsetmap.jobs.studies import study_outcome, submit_study
from onsetmap.jobs.updates import update
from onsetmap.store import Store, StoreError, migrations
from onsetmap.store.backup import back_up, restore
from onsetmap.store.database import connect
from onsetmap.store.deltas import pieces
from onsetmap.store.schema import metadata, tasks
from tests.support.builders import ROOT
from tests.support.feeds import (
    check_values_in_pieces,
    contents,
    counts_file,
    day,
    scored_feed,
    send,
)
from tests.support.processes import (
    Started,
    frozen,
    postgres_programs,
    running_postgres,
    running_redis,
    until,
)

PROCFILE = dict(line.split(": ", 1) for line in (ROOT / "Procfile").read_text().splitlines())
STUDY = {
    "background": {"simulate": "stcar", "regions": "us-counties/south-carolina", "periods": 120},
    "outbreaks": [{"count": 300}],
    "detectors": [{"model": "ears"}],
}


@pytest.fixture(scope="module")
def postgres():
    if not (postgres_programs() and shutil.which("redis-server")):
        assert not os.environ.get("CI"), "CI must have PostgreSQL and Redis"
        pytest.skip("PostgreSQL and Redis are not installed")
    with running_postgres() as server:
        yield server


class Team:
    def __init__(self, stack, folder, database):
        self._stack, self._folder = stack, folder
        self.redis = stack.enter_context(running_redis())
        self.environment = {"DATABASE_URL": database, "REDIS_URL": self.redis.url}

    def start(self, name, **more):
        home = tempfile.mkdtemp(prefix=name, dir=self._folder)
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        own = {"ONSETMAP_HOME": home, "PATH": path, "ONSETMAP_LEASE_SECONDS": "5"}
        command = ["sh", "-c", f"exec {PROCFILE[name]}"]
        return self._stack.enter_context(Started(command, self.environment | own | more))

    def jobs(self):
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("REDIS_URL", self.redis.url)
            jobs = Jobs(Store(self.environment["DATABASE_URL"]))
        self._stack.callback(jobs.store.close)
        return jobs


@pytest.fixture
def team(postgres, tmp_path):
    with ExitStack() as stack:
        yield Team(stack, tmp_path, postgres.new_database())


@pytest.mark.slow
def test_two_workers_share_a_study_and_survive_the_loss_of_either(jobs, team):
    study = parse_study(STUDY)
    alone = jobs.finish_batch(submit_study(jobs, study).id, workers=0)
    expected = study_tables(study_outcome(jobs.store, alone.id))
    shared = team.jobs()
    store, workers = shared.store, [team.start("worker"), team.start("worker")]

    def rows(batch):
        query = tasks.select().where(tasks.c.batch_id == batch.id, tasks.c.stage == 1)
        with store.engine.connect() as connection:
            return connection.execute(query).all()

    def finished(batch):
        until(lambda: not store.batches.get(batch.id).active, "the study")
        tables = study_tables(study_outcome(store, batch.id))
        assert tables.keys() == expected.keys()
        for name, table in tables.items():
            pd.testing.assert_frame_equal(table, expected[name], check_exact=True)
        return rows(batch)

    def killed_at_work(worker, batch):
        """Frozen first, so that it is known to die holding a task."""
        name = worker.says(r"started on (\S+)")[1]
        for _ in range(1000):
            if not store.batches.get(batch.id).active:
                break
            with frozen(worker.process):
                if any(row.state == "running" and row.worker == name for row in rows(batch)):
                    worker.kill()
                    return batch
            time.sleep(0.02)
        return None

    def afresh():
        """Nothing stops a study from ending too soon for a worker's turn, so it may be repeated."""
        return submit_study(shared, study, afresh=True)

    until(lambda: len(store.workers.alive()) == 2, "both workers")
    until(lambda: len({row.worker for row in finished(afresh())}) == 2, "a shared study")
    for victim in workers:
        batch = until(lambda: killed_at_work(victim, afresh()), "a busy worker")  # noqa: B023
        if victim is workers[1]:
            # Nobody is left, until another joins.
            assert store.batches.get(batch.id).active
            team.start("worker")
        assert len(finished(batch)) == 30


@pytest.mark.slow
def test_the_procfile_serves_a_team_and_outlives_redis_and_the_database(team, postgres):
    assert team.start("release").process.wait() == 0
    place = {"PORT": "0", "ONSETMAP_BIND": "127.0.0.1", "WEB_CONCURRENCY": "1"}
    refused = team.start("web", **place)
    assert refused.process.wait(240) != 0
    assert "will not serve others without sign-in" in refused.log

    jobs = team.jobs()
    jobs.store.accounts.add("reader", "viewer", "correct horse")
    dataset = scored_feed(jobs)
    web, worker = team.start("web", **place), team.start("worker")
    site = web.says(r"Listening at: (\S+) ")[1]
    worker.says("The worker is ready")
    browser = requests.Session()
    browser.trust_env = False
    # Or gunicorn may close an idle connection just as it is used again.
    browser.headers["Connection"] = "close"

    def health():
        return browser.get(f"{site}/health").json()

    def scores(period):
        update(jobs, dataset.id, counts_file([[5, 40, 5, 5]], period))
        latest = f"{site}/api/v1/datasets/flu/scores.json"
        until(lambda: browser.get(latest).json()["scores"][0]["date"] == day(period), "scores")

    until(lambda: health()["status"] == "ok", "health")
    assert browser.get(f"{site}/api/v1/datasets").status_code == 401
    browser.post(f"{site}/sign-in", {"name": "reader", "password": "correct horse"})
    scores(20)
    assert ",B,B,cases,new," in browser.get(f"{site}/api/v1/datasets/flu/alarms.csv").text
    team.redis.kill()
    assert (health()["status"], health()["queue"]) == ("degraded", False)
    scores(21)
    postgres.crash()
    assert browser.get(f"{site}/health").status_code == 503
    assert browser.get(f"{site}/api/v1/datasets").status_code == 503
    with pytest.raises(StoreError, match="not available"):
        jobs.store.runs.all()
    [process] = web.process.children()
    process.kill()
    assert browser.get(f"{site}/health").json()["status"] == "down"
    postgres.start()
    until(lambda: health()["database"], "the new web process to open the store")
    scores(22)
    worker.process.terminate()
    assert (worker.process.wait(240), jobs.store.workers.alive()) == (0, [])


@pytest.mark.slow
def test_a_laptops_store_moves_to_postgres_and_back(jobs, team, tmp_path):
    send(jobs, scored_feed(jobs), [[5, 40, 5, 5]], 20)
    jobs.store.alarms.review(1, "acknowledged", "Seen 看")
    shared = team.jobs()
    with shared.store.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
    back_up(jobs.store.engine, tmp_path / "laptop.zip")
    restore(shared.store.engine, tmp_path / "laptop.zip")
    assert contents(shared.store) == contents(jobs.store)
    send(shared, shared.store.datasets.get(1), [[5, 5, 5, 5]], 21)
    assert shared.store.run_known_on(shared.store.lead_run(1), day(21)).id == 3
    assert [alarm.status for alarm in shared.store.alarms.all(1)] == ["ended"]
    assert shared.store.watches.prune(shared.store.runs.get(2).finished) == 1
    back_up(shared.store.engine, tmp_path / "team.zip")
    restore(jobs.store.engine, tmp_path / "team.zip", replace=True)
    assert contents(jobs.store) == contents(shared.store)


@pytest.mark.slow
def test_postgres_gives_back_a_value_that_is_kept_in_pieces(team, monkeypatch, tmp_path):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 1000)
    check_values_in_pieces(team.jobs(), tmp_path / "backup.zip")


@pytest.mark.slow
def test_a_value_too_large_for_postgres_is_split_when_the_store_is_upgraded(postgres):
    url, repeats = postgres.new_database(), 90_000_000
    with migrations.schema_change(engine := connect(url)) as connection:
        migrations.upgrade(connection, "0003")
        connection.exec_driver_sql(
            "INSERT INTO batches (kind, spec, created, attachment) "
            f"VALUES ('study', '{{}}', now(), convert_to(repeat('abc', {repeats}), 'UTF8'))"
        )
    engine.dispose()
    store = Store(url)
    with store.engine.connect() as connection:
        assert connection.exec_driver_sql("SELECT count(*) FROM pieces").scalar() == 8
    is_whole = store.batches.attachment(1) == b"abc" * repeats
    store.close()
    assert is_whole
