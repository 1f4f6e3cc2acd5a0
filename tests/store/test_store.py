import numpy as np
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from onsetmap import InputError
from onsetmap.store import RunRequest, Store
from onsetmap.store.schema import metadata
from tests.support.builders import dataset, scored


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("ONSETMAP_HOME", str(tmp_path))
    return Store()


@pytest.fixture
def run(store):
    return store.runs.add(store.datasets.add(dataset([[1, 2]])), RunRequest("ears"))


def test_migrations_build_the_declared_schema(store):
    with store.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_data_and_results_survive_a_restart(store, run):
    store.runs.claim(run.id)
    store.runs.finish(run.id, scored([[0.25, 0.75]]))
    store.close()
    reopened = Store()
    assert reopened.runs.get(run.id).state == "done"
    np.testing.assert_array_equal(reopened.runs.result(run.id).score.ravel(), [0.25, 0.75])
    assert reopened.datasets.load(run.snapshot_id).counts.values.ravel().tolist() == [1, 2]


def test_the_list_of_runs_follows_another_process(store, run):
    other = Store()
    second = other.runs.add(store.datasets.get(run.dataset_id), RunRequest("ears"))
    for change, expected in (
        (lambda: other.runs.cancel(run.id), ["queued", "cancelled"]),
        (lambda: (other.runs.delete(run.id), other.runs.fail(second.id, "No")), ["failed"]),
        (lambda: other.runs.delete(second.id), []),
    ):
        change()
        assert [each.state for each in store.runs.all(run.dataset_id)] == expected
        assert store.runs.all(run.dataset_id + 1) == []


def test_a_name_is_taken_once(store, run):
    with pytest.raises(InputError, match="already a data set named 'test'"):
        store.datasets.add(dataset([[5]]))
    assert [record.regions for record in store.datasets.all()] == [2]


def test_a_run_is_claimed_once(store, run):
    assert store.runs.claim(run.id).state == "running"
    assert store.runs.claim(run.id) is None


def test_a_cancelled_run_keeps_its_interim_result_and_takes_no_more(store, run):
    store.runs.claim(run.id)
    assert store.runs.report(run.id, 0.5, "Half", scored([[0.1]]))
    assert store.runs.cancel(run.id)
    assert not store.runs.finish(run.id, scored([[0.9]]))
    assert store.runs.get(run.id).state == "cancelled"
    assert store.runs.result(run.id).score.item() == 0.1


def test_deleting_a_data_set_deletes_its_runs_and_frees_no_id(store, run):
    store.datasets.delete(run.dataset_id)
    assert store.runs.all() == []
    assert store.datasets.add(dataset([[1]])).id > run.dataset_id


def test_a_read_is_remembered_only_until_anyone_writes(store, run):
    other, asked = Store(), []
    sa.event.listen(store.engine, "before_execute", lambda *_: asked.append(1))
    store.datasets.all().clear()
    assert (len(store.datasets.all()), len(asked)) == (1, 1)
    for writer, days in ((other, 5), (store, 6)):
        writer.datasets.set_stale_after(run.dataset_id, days)
        assert store.datasets.all()[0].stale_after == days
    store.close()
    other.datasets.delete(run.dataset_id)
    assert store.datasets.all() == []
