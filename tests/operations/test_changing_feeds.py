"""Files that are cut between lines, repeat cases, turn into running totals or change shape."""

import numpy as np
import pytest

from onsetmap import InputError
from onsetmap.data.reading import ReadOptions, Source
from onsetmap.jobs.updates import undo, update
from tests.support.builders import run_cli
from tests.support.feeds import POINTS, day, written

COUNTS = np.random.default_rng(0).poisson(12, (40, 4))


def file(head, rows, name="today.csv", end=()):
    lines = [",".join([day(first), *map(str, rest)]) for first, *rest in rows]
    return Source(name, "\n".join([head, *lines, *end, ""]).encode())


def table(days, values=COUNTS, head="date,region,count", **options):
    rows = [(at, region, values[at, i]) for at in days for i, region in enumerate("ABCD")]
    return file(head, rows, **options)


def listed(days):
    """Each case has an id, and the regions take turns within a day."""
    cases = [(at, k, i) for at in days for i in range(4) for k in range(COUNTS[at, i])]
    return [(at, "ABCD"[i], f"C{at}-{i}-{k}") for at, k, i in sorted(cases)]


def cases(rows, name="today.csv"):
    return file("date,region,case_id", rows, name)


def without_last(source, lines):
    return Source(source.name, b"".join(source.content.splitlines(keepends=True)[:-lines]))


class Feed:
    def __init__(self, jobs, folder):
        self.jobs, self.folder = jobs, folder

    def add(self, source, *options):
        files = (written(source, self.folder), "--regions", written(POINTS, self.folder))
        added = run_cli("add", "flu", *files, "--model", "ears", "--no-wait", *options)
        assert "Added flu" in added.err
        self.id = self.jobs.store.datasets.require("flu").id

    def send(self, source, **options):
        return update(self.jobs, self.id, source, **options)

    @property
    def counts(self):
        datasets = self.jobs.store.datasets
        return datasets.load(datasets.get(self.id).snapshot_id).counts.values[:, :, 0]


@pytest.fixture
def feed(jobs, tmp_path):
    return Feed(jobs, tmp_path)


@pytest.mark.parametrize(
    ("lines", "cause"), [(1, "stop before D"), (3, "stop before B, C"), (4, "covers 13 days")]
)
def test_a_table_that_is_cut_between_lines_is_flagged(feed, lines, cause):
    feed.add(table(range(30)))
    assert feed.send(table(range(17, 31))).problem is None
    assert cause in feed.send(without_last(table(range(18, 32)), lines)).problem
    assert feed.send(table(range(18, 32))).problem is None


def test_a_file_that_lacks_its_usual_footer_is_flagged(feed):
    feed.add(file("date,region", [row[:2] for row in listed(range(30))], end=["Total,"]))
    today = file("date,region", [row[:2] for row in listed([30])], end=["Total,"])
    assert "total or the note" in feed.send(without_last(today, 3)).problem


@pytest.mark.parametrize("mode", ["replace", "append"])
def test_a_list_that_lacks_most_of_its_new_day_is_flagged(feed, mode):
    feed.add(cases(listed(range(30))))
    for at in range(30, 39):
        assert feed.send(cases(listed([at])), mode=mode).problem is None
    assert "has 8 cases" in feed.send(cases(listed([39])[:8]), mode=mode).problem


def test_an_appended_list_that_lacks_its_new_day_is_flagged(feed):
    feed.add(cases(listed(range(30))), "--mode", "append")
    for at in range(30, 35):
        feed.send(cases(listed([at])))
    late = [(33, "A", f"late {number}") for number in range(6)]
    assert f"nothing after {day(34)}" in feed.send(cases(late)).problem


def test_a_mistyped_count_does_not_shut_out_the_file_that_corrects_it(feed):
    feed.add(table(range(30)))
    feed.send(table([30], COUNTS + np.array([4000, 0, 0, 0])))
    assert "removes 4,000" in feed.send(table(range(25, 32))).message
    np.testing.assert_array_equal(feed.counts, COUNTS[:32])


def test_late_cases_appended_to_a_whole_week_do_not_make_it_partial(feed):
    weekly = ["--set", "data.period=week", "--set", "ears.baseline=3"]
    feed.add(cases(listed(range(30))), "--mode", "append", *weekly)
    message = feed.send(cases([(17, "A", "late"), *listed([30])])).message
    assert message.count("is partial") == 1
    assert f"({day(28)}) is partial" in message


def test_appended_cases_that_are_stored_already_count_once(feed):
    feed.add(cases(listed(range(30))), "--mode", "append")
    late = [(25, "A", "late")]
    message = feed.send(cases([*listed(range(28, 31)), *late])).message
    assert f"({COUNTS[30].sum() + 1} added, 0 changed, 0 removed)" in message
    assert feed.counts.sum() == COUNTS[:31].sum() + 1
    assert feed.send(cases(late, "again.csv")).outcome == "unchanged"
    undo(feed.jobs, feed.id)
    assert feed.send(cases(late, "again.csv")).outcome == "applied"
    moved = feed.send(cases([(26, "A", "late"), *listed([30])]))
    assert "1 changed" in moved.message
    assert feed.counts.sum() == COUNTS[:31].sum() + 1


def test_ids_that_only_number_each_files_rows_lose_no_case(feed):
    def numbered(rows):
        return cases([(at, region, number) for number, (at, region, _) in enumerate(rows, 1)])

    feed.add(numbered(listed(range(30))), "--mode", "append")
    assert "number the rows" in feed.send(numbered([(0, "A", ""), *listed([30])])).message
    assert feed.counts.sum() == COUNTS[:31].sum() + 1


def test_a_case_that_a_replacement_removed_can_come_back(feed):
    feed.add(cases(listed(range(30))))
    gone, *rest = listed([29])
    feed.send(cases(rest))
    feed.send(cases([gone]), mode="append")
    np.testing.assert_array_equal(feed.counts, COUNTS[:30])


@pytest.mark.parametrize(("days", "before"), [([30], 0), (range(24, 31), 0), (range(24, 31), 900)])
def test_running_totals_are_refused(feed, days, before):
    feed.add(table(range(30)))
    with pytest.raises(InputError, match=r"look like running totals.*data\.cumulative"):
        feed.send(table(days, before + COUNTS.cumsum(axis=0)))


def test_a_leap_everywhere_is_taken_and_flagged_and_a_local_outbreak_is_just_taken(feed):
    feed.add(table(range(30)))
    assert "may be running totals" in feed.send(table([30], COUNTS + 900)).problem
    undo(feed.jobs, feed.id)
    assert feed.send(table([30], COUNTS + np.array([900, 0, 0, 0]))).problem is None


def test_changed_options_are_kept_until_their_update_is_undone(feed):
    feed.add(table(range(30)))
    totals = {"values": COUNTS.cumsum(axis=0), "head": "date,region,total"}
    path = written(table(range(28, 31), **totals), feed.folder)
    assert "--set" in run_cli("update", "flu", path, "--no-wait").err
    run_cli(
        "update", "flu", path, "--no-wait", "--set=data.count=total", "--set=data.cumulative=true"
    )
    feed.send(table(range(30, 32), **totals))
    np.testing.assert_array_equal(feed.counts, COUNTS[:32])
    undo(feed.jobs, feed.id)
    undo(feed.jobs, feed.id)
    feed.send(table([30]))
    np.testing.assert_array_equal(feed.counts, COUNTS[:31])


def test_a_table_can_give_way_to_a_list_but_not_to_another_period(feed):
    feed.add(table(range(30)))
    with pytest.raises(InputError, match=r"cannot change data\.period"):
        feed.send(table([30]), changes=ReadOptions(period="week"))
    feed.send(cases(listed([30])), changes=ReadOptions(layout="cases"))
    feed.send(cases(listed([31])))
    np.testing.assert_array_equal(feed.counts, COUNTS[:32])


def test_the_newest_file_can_be_read_again_with_a_rename(feed):
    feed.add(table(range(30)))
    source = Source("a.csv", table([30]).content.replace(b",D,", b",Dee,"))
    feed.send(source, force=True)
    feed.send(source, changes=ReadOptions(rename={"Dee": "D"}))
    np.testing.assert_array_equal(feed.counts, COUNTS[:31])
