"""A small daily feed, as files."""

import datetime as dt

import numpy as np

from onsetmap import detect
from onsetmap.data.reading import Source, examine
from onsetmap.jobs.updates import register, update
from onsetmap.store import RunRequest, TaskPlan
from onsetmap.store.backup import back_up, restore
from onsetmap.store.schema import metadata
from tests.support.builders import MONDAY

POINTS = Source(
    "points.csv",
    b"region,latitude,longitude,population\n"
    b"A,35.0,-80.0,5000\nB,35.1,-80.0,8000\nC,35.0,-80.1,6000\nD,35.15,-80.1,7000\n",
)


def day(index):
    return str(MONDAY + dt.timedelta(days=index))


def counts_file(values, first=0, name=None):
    """From counts shaped (period, region), for regions A, B and so on."""
    rows = [
        f"{day(first + period)},{'ABCD'[region]},{count}"
        for period, counts in enumerate(values)
        for region, count in enumerate(counts)
    ]
    return Source(name or f"{day(first)}.csv", "\n".join(["date,region,count", *rows]).encode())


def quiet(periods):
    return np.tile([[4, 5, 6, 5], [6, 5, 4, 6], [5, 6, 5, 4]], (periods, 1))[:periods]


def scored_feed(jobs, values=None, requests=(RunRequest("ears"),), name="flu"):  # noqa: B008
    source = counts_file(quiet(20) if values is None else values)
    dataset = register(jobs, name, examine(source, POINTS), source, requests)
    jobs.finish_runs(dataset.id, workers=0)
    return dataset


def send(jobs, dataset, values, first, **options):
    """Take in a file and score it."""
    delivery = update(jobs, dataset.id, counts_file(values, first), **options)
    while jobs.work_once():
        pass
    return delivery


def contents(store):
    """Every row, by table."""
    with store.engine.connect() as connection:
        return {
            name: connection.execute(table.select().order_by(*table.primary_key)).all()
            for name, table in metadata.tables.items()
        }


def written(source, folder):
    (folder / source.name).write_bytes(source.content)
    return folder / source.name


def check_values_in_pieces(jobs, backup):
    """With small pieces: counts, results and a batch's values, through a backup and a delete."""
    store, values = jobs.store, np.random.default_rng(0).poisson(50, (301, 4))
    dataset, noise = scored_feed(jobs, values[:300]), np.random.default_rng(0).bytes(2500)
    send(jobs, dataset, values[300:], 300)
    batch = jobs.submit_batch("none", {}, [TaskPlan({}), TaskPlan({})], dataset, noise)
    store.tasks.finish(store.tasks.take("one"), noise[::-1], "one")
    back_up(store.engine, backup)
    restore(store.engine, backup, replace=True)
    assert max(len(row.content) for row in contents(store)["results"]) <= 1000
    assert (store.batches.attachment(batch.id), store.batches.outputs(batch.id, 0)) == (
        noise,
        [noise[::-1]],
    )
    latest = store.runs.all()[0]
    data = store.datasets.load(latest.snapshot_id)
    np.testing.assert_array_equal(data.counts.values[:, :, 0], values)
    assert store.runs.result(latest.id).to_frame().equals(detect(data, "ears").to_frame())
    store.datasets.delete(dataset.id)
    assert contents(store)["pieces"] == []
