"""A feed's reporting triangle and strata, through its updates."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from onsetmap.data.counts import Intervals
from onsetmap.data.reading import ReadOptions, Source, examine
from onsetmap.data.updating import merge
from onsetmap.jobs.updates import register, update
from onsetmap.store.deliveries import Delivery
from onsetmap.store.schema import snapshots
from tests.support.builders import dataset
from tests.support.feeds import POINTS, counts_file, day, quiet, scored_feed

NAN, HIDDEN = np.nan, -1
CELL = st.sampled_from([NAN, HIDDEN, 0, 1, 7])
FILE = st.tuples(st.integers(0, 3), st.lists(st.tuples(CELL, CELL), min_size=1, max_size=5))


def latest(jobs):
    return jobs.store.datasets.load(jobs.store.datasets.require("flu").snapshot_id)


def with_hidden(cells, first):
    cells = np.atleast_3d(np.array(cells, float))
    bounds = Intervals(*(np.where(cells == HIDDEN, bound, NAN) for bound in (0, 4)))
    start = dataset(np.zeros((40, 1))).calendar.dates[first].date()
    values = np.where(cells == HIDDEN, NAN, cells)
    return dataset(values, start=start, suppressed=bounds if (cells == HIDDEN).any() else None)


def cells_of(data):
    bounds = data.counts.suppressed
    return np.where(~np.isnan(bounds.upper) if bounds else False, HIDDEN, data.counts.values)


@given(st.lists(FILE, min_size=1, max_size=6))
def test_winding_back_gives_each_version_as_it_was(files):
    data = with_hidden([[1, 2], [NAN, HIDDEN], [3, NAN]], 0)
    versions = {3: data}
    for back, cells in files:
        data = merge(data, with_hidden(cells, len(data.calendar) - back)).data
        versions[len(data.calendar)] = data
    for periods, version in versions.items():
        np.testing.assert_array_equal(cells_of(data.head(periods)), cells_of(version))
        if version.triangle:
            assert data.head(periods).fingerprint() == version.fingerprint()
        if data.triangle:
            as_it_ended = data.triangle.totals(data.counts.values, 0)[periods - 1]
            np.testing.assert_array_equal(as_it_ended, version.counts.values[-1])


def test_only_a_revision_gives_a_feed_a_triangle(jobs):
    values, flu = quiet(26), scored_feed(jobs, requests=()).id
    for first, stop in ((20, 23), (23, 24), (22, 25)):
        update(jobs, flu, counts_file(values[first:stop], first))
    assert latest(jobs).fingerprint() == dataset_of(values[:25]).fingerprint()
    update(jobs, flu, counts_file(values[24:] + 2, 24))
    triangle = latest(jobs).triangle
    assert (triangle.since, triangle.count[triangle.delay > 0].tolist()) == (23, [2] * 4)


def dataset_of(values):
    return examine(counts_file(values), POINTS).dataset


def test_a_feed_stored_without_a_triangle_gets_it_from_its_versions(jobs):
    store, values, flu = jobs.store, quiet(23), scored_feed(jobs, requests=()).id
    thin = values[:21].copy()
    thin[20] = 1
    for version in (thin, values[:22]):
        store.deliveries.add(
            Delivery("", "", "applied", ""), store.datasets.get(flu), dataset_of(version)
        )
    with store.engine.begin() as connection:
        for row in connection.execute(snapshots.select()).all():
            summary = {key: row.summary[key] for key in row.summary.keys() - {"has_triangle"}}
            connection.execute(snapshots.update().filter_by(id=row.id).values(summary=summary))
    update(jobs, flu, counts_file(values[22:], 22))
    np.testing.assert_array_equal(latest(jobs).counts.values[:, :, 0], values)
    np.testing.assert_array_equal(latest(jobs).head(21).counts.values[:, :, 0], thin)


def reports(seed, periods=16):
    """Rows of date, report date, region, disease, age group and count. Some are withdrawals."""
    rng, rows = np.random.default_rng(seed), {}
    for morning in range(8, periods):
        for delay in (0, *np.minimum(rng.geometric(0.3, 12) - 1, 8)):
            ages = ["5-14", "15-64", "", "0-4"][: 2 + (morning > 10) + (morning > 12)]
            cell = (rng.choice([*"ABCD"]), rng.choice(["flu", "rsv"]), rng.choice(ages))
            rows[morning - delay, morning, *cell] = rng.choice([1, 2, 3, 5, -1] if delay else [2])
    rows[0, 13, "A", "flu", "5-14"] = 1
    return [(*key, count) for key, count in rows.items()]


def file_of(rows):
    lines = [",".join([day(int(a)), day(b), *map(str, rest)]) for a, b, *rest in rows]
    return Source(
        "cases.csv", "\n".join(["date,reported,region,disease,age,count", *lines, ""]).encode()
    )


def so_far(rows):
    keys = sorted({(date, *cell) for date, _, *cell, _ in rows})
    return [
        (key[0], morning, *key[1:], sum(own))
        for morning in range(8, 16)
        for key in keys
        if (own := [abs(r[-1]) for r in rows if (r[0], *r[2:-1]) == key and r[1] <= morning])
    ]


@pytest.mark.parametrize("sent", ["appended", "new rows", "everything", "a window", "versions"])
@pytest.mark.slow
def test_a_triangle_fed_each_morning_is_the_one_read_whole(jobs, sent):
    rows = so_far(reports(1)) if sent == "versions" else reports(1)
    kind = "so-far" if sent == "versions" else "new"
    options = ReadOptions(report_date="reported", strata="age", report_counts=kind, period="day")
    first = file_of([row for row in rows if row[1] <= 9])
    flu = register(jobs, "flu", examine(first, POINTS, options), first).id
    for morning in range(10, 16):
        oldest = {"everything": 0, "a window": morning - 2}.get(sent, morning)
        today = file_of([row for row in rows if oldest <= row[1] <= morning])
        taken = update(jobs, flu, today, mode="append" if sent == "appended" else "replace")
        assert "negative" not in taken.message
        whole = examine(file_of([row for row in rows if row[1] <= morning]), POINTS, options)
        np.testing.assert_array_equal(latest(jobs).counts.values, whole.dataset.counts.values)
        assert latest(jobs).strata.groups == whole.dataset.strata.groups
        assert latest(jobs).fingerprint() == whole.dataset.fingerprint()


def test_strata_follow_a_feeds_revisions(jobs):
    def listed(*rows):
        lines = [f"{day(at)},A,{age}" for at, age in rows]
        return Source("cases.csv", "\n".join(["date,region,age", *lines, ""]).encode())

    def by_age(data):
        return data.strata.by_group("age", data.counts.values.shape)[:, 0, 0, :2].tolist()

    first = listed((0, 2), (1, 2), (2, 9))
    flu = register(jobs, "flu", examine(first, POINTS, ReadOptions(strata="age")), first).id
    update(jobs, flu, listed((1, 9), (2, 9), (3, 2)))
    update(jobs, flu, listed((2, 2), (4, 9)), mode="append")
    assert by_age(latest(jobs)) == [[1, 0], [0, 1], [1, 1], [1, 0], [0, 1]]
    assert by_age(latest(jobs).head(4)) == [[1, 0], [0, 1], [0, 1], [1, 0]]
    assert by_age(latest(jobs).head(3)) == [[1, 0], [1, 0], [0, 1]]
