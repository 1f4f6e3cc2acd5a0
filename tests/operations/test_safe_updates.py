"""Each way in which a morning's file could lose a case, or count one twice."""

import gzip
from collections import Counter

import numpy as np
import pytest

from onsetmap import InputError
from onsetmap.data.reading import ReadOptions, Source, examine
from onsetmap.jobs import updates
from onsetmap.jobs.inbox import WatchedFolder
from onsetmap.jobs.updates import extend, register, undo, update
from tests.support.builders import run_cli
from tests.support.feeds import POINTS, counts_file, day, scored_feed, send, written

WIDER = Source("wider.csv", POINTS.content + b"AA,35.2,-80.2,900\nE,35.3,-80.2,900\n")


def file(head, rows, name="today.csv"):
    """Each row starts with the index of its day."""
    lines = [",".join([day(first), *map(str, rest)]) for first, *rest in rows]
    return Source(name, "\n".join([head, *lines, ""]).encode())


def cases(rows, name="today.csv"):
    return file("date,region", rows, name)


def table(rows):
    return file("date,region,count", rows)


def busy(days):
    """Six cases a day in each region."""
    return [(at, region) for at in days for region in "ABCD" for _ in range(6)]


def feed(jobs, source, **options):
    return register(jobs, "flu", examine(source, POINTS, ReadOptions(**options)), source).id


def stored(jobs):
    return jobs.store.datasets.load(jobs.store.datasets.require("flu").snapshot_id)


def counts(jobs):
    return stored(jobs).counts.values[:, :, 0]


def problem(jobs):
    return jobs.store.freshness(jobs.store.datasets.require("flu")).problem or ""


@pytest.mark.slow
def test_one_late_case_among_todays_is_refused_then_appended(jobs, tmp_path):
    feed(jobs, cases(busy(range(20))))
    late = written(cases([(12, "B"), *busy([20])]), tmp_path)
    tried = run_cli("update", "flu", late, "--dry-run")
    assert "480 before, 313 after (24 added, 191 removed)" in tried.err
    assert (tried.status, problem(jobs)) == (1, "")
    refused = run_cli("update", "flu", late)
    assert (refused.status, counts(jobs).sum()) == (1, 480)
    assert "--mode append" in refused.err
    assert "remove 191 of the 192 cases" in problem(jobs)
    taken = run_cli("update", "flu", late, "--mode", "append")
    assert "480 before, 505 after (25 added, 0 removed)" in taken.err
    assert (counts(jobs)[12].tolist(), problem(jobs)) == ([6, 7, 6, 6], "")
    assert run_cli("update", "flu", written(cases([(20, "A"), (21, "A")]), tmp_path)).status == 0
    assert counts(jobs).sum() == 507


def test_correcting_one_cell_of_a_table_without_zeros_leaves_the_others(jobs):
    rows = [(at, r, 1 + at % 3) for at in range(20) for r in "ABCD" if (at + ord(r)) % 4]
    flu = feed(jobs, table(rows))
    expected = counts(jobs)
    for region, count in (("A", 9), ("B", 0)):
        assert "corrections" in update(jobs, flu, table([(4, region, count)])).message
        expected[4, "ABCD".index(region)] = count
        np.testing.assert_array_equal(counts(jobs), expected)
    # In a new export, a row that has gone is a case withdrawn.
    assert "Warning: It removes 1 of" in update(jobs, flu, table(rows[-12:-6] + rows[-5:])).message


def test_a_list_cut_in_half_is_refused_unless_it_is_forced(jobs):
    flu = feed(jobs, cases(busy(range(20))))
    half = cases(sorted(busy(range(21)), key=lambda row: row[1])[:252])
    with pytest.raises(InputError, match=r"cut short.*240 of the 480 cases.*--force"):
        update(jobs, flu, half)
    update(jobs, flu, half, force=True)
    assert counts(jobs).sum() == 252


def test_a_small_regions_cases_do_not_vanish_among_many(jobs):
    rows = [row for row in busy(range(20)) if row[1] != "B"]
    flu = feed(jobs, cases(rows + [(at, "B") for at in range(6)]))
    with pytest.raises(InputError, match="all 6 cases stored for B"):
        update(jobs, flu, cases(rows))


def test_a_file_cut_inside_its_last_number_is_flagged_or_refused(jobs):
    flu = feed(jobs, table([(at, region, 47) for at in range(20) for region in "ABCD"]))
    whole = table([(20, region, 47) for region in "ABCD"])
    assert "cut short" in update(jobs, flu, Source("a.csv", whole.content[:-2])).message
    assert "its last line is unfinished" in problem(jobs)
    update(jobs, flu, whole)
    assert problem(jobs) == ""
    with pytest.raises(InputError, match="cut short"):
        update(jobs, flu, Source("b.csv", whole.content[:-1].removesuffix(b"7") + b"0"))
    assert counts(jobs)[20].tolist() == [47] * 4


def test_a_days_list_that_stops_at_a_region_is_flagged(jobs):
    flu = feed(jobs, cases(busy(range(20))))
    update(jobs, flu, cases(busy([20])[:12]))
    assert "nothing for the last 2 regions (C, D)" in problem(jobs)


@pytest.mark.parametrize(
    "content", [b"", b"\n\n", gzip.compress(b"date,region\n" * 50)[:-9]], ids=len
)
def test_an_empty_or_damaged_file_is_recorded_as_refused(jobs, tmp_path, content):
    scored_feed(jobs, requests=())
    assert run_cli("update", "flu", written(Source("bad.csv", content), tmp_path)).status == 1
    assert "bad.csv was refused" in run_cli("status").out


def test_a_new_region_is_refused_until_it_is_added(jobs):
    def rows(days, regions="ABCD"):
        return [(at, region, 300 if region == "AA" else 5) for at in days for region in regions]

    flu = feed(jobs, table(rows(range(20))))
    today = table(rows([20], [*"ABCD", "AA"]))
    with pytest.raises(InputError, match=r"300 of its 320 cases.*onsetmap extend"):
        update(jobs, flu, today)
    assert "no 'AA'" in problem(jobs)
    assert "Added AA, with missing counts" in extend(jobs, flu, WIDER, ["AA"]).message
    update(jobs, flu, today)
    assert stored(jobs).regions.codes == ("A", "AA", "B", "C", "D")
    np.testing.assert_array_equal(counts(jobs)[19:, :3], [[5, np.nan, 5], [5, 300, 5]])
    update(jobs, flu, table([*rows([21], [*"ABCD", "AA"]), (21, "E", 1)]))
    assert "1 of its 321 cases cannot be counted" in problem(jobs)


def test_cases_with_no_place_or_before_the_start_are_flagged(jobs):
    flu = feed(jobs, cases(busy(range(3, 20))))
    update(jobs, flu, cases([*busy([20]), *[(20, "unknown")] * 9, (1, "A")]), mode="append")
    assert "9 of its 34 cases cannot be counted: region unknown" in problem(jobs)
    # A later file of new cases does not bring them.
    update(jobs, flu, cases(busy([21]), "next.csv"))
    assert f"1 case before {day(3)}" in problem(jobs)


@pytest.mark.parametrize("mode", ["replace", "append"])
def test_a_file_sent_again_brings_only_the_regions_added_since(jobs, mode):
    flu, today = feed(jobs, cases(busy(range(20)))), cases([*busy([20]), (20, "E"), (20, "E")])
    update(jobs, flu, today, mode=mode)
    assert "onsetmap extend" in problem(jobs)
    extend(jobs, flu, WIDER, ["E"])
    for _ in range(2):
        update(jobs, flu, today)
        assert (counts(jobs)[20].tolist(), problem(jobs)) == ([6, 6, 6, 6, 2], "")


def test_a_rare_disease_keeps_its_few_cases_and_its_quiet_days(jobs):
    flu = feed(jobs, cases([(0, "A"), (0, "A"), (1, "B"), (4, "B")]), period="day")
    with pytest.raises(InputError, match="remove 2 of the 2 cases"):
        update(jobs, flu, cases([(1, "C"), (5, "A")]))
    for name in ("monday.csv", "tuesday.csv"):
        update(jobs, flu, cases([(7, "A")], name), mode="append")
    assert counts(jobs).sum(axis=1)[4:].tolist() == [1, 0, 0, 1]
    assert "tuesday.csv may be wrong. This file was already taken" in problem(jobs)


def test_an_export_with_each_row_twice_is_refused(jobs):
    flu = feed(jobs, cases(busy(range(20))))
    with pytest.raises(InputError, match="exactly twice"):
        update(jobs, flu, cases(busy(range(10, 21)) * 2))


def test_a_new_disease_is_added_by_its_first_file(jobs):
    head = "date,region,disease"
    first = file(head, [(at, "A", name) for at in range(9) for name in ("flu", "rsv")])
    flu = feed(jobs, first, layout="cases")
    today = file(head, [(9, "B", "mumps"), (9, "A", "rsv")])
    assert "new disease 'mumps'" in update(jobs, flu, today).message
    assert stored(jobs).counts.streams == ("flu", "mumps", "rsv")
    assert stored(jobs).counts.values.sum(axis=(0, 1)).tolist() == [9, 1, 10]
    with pytest.raises(InputError, match="already has the stream"):
        extend(jobs, flu, streams=["Mumps"])


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (busy([20, 21]), "holds all of monday.csv"),
        (busy([20])[::-1], "holds all of monday.csv"),
        (busy(range(15, 22)), "--mode replace"),
    ],
    ids=["with more rows", "sorted otherwise", "a new export"],
)
def test_cases_are_not_appended_twice(jobs, rows, reason):
    flu = feed(jobs, cases(busy(range(20))))
    update(jobs, flu, cases(busy([20]), "monday.csv"), mode="append")
    with pytest.raises(InputError, match=reason):
        update(jobs, flu, cases(rows))
    assert counts(jobs).sum() == 21 * 24


def test_days_appended_to_a_week_add_up(jobs):
    flu = feed(jobs, cases(busy(range(17))), period="week")
    with pytest.raises(InputError, match="96 cases would be left out"):
        update(jobs, flu, cases(busy(range(17, 23))))
    for at in range(17, 22):
        update(jobs, flu, cases(busy([at])), mode="append")
    assert counts(jobs)[:, 0].tolist() == [42, 42, 42, 6]


@pytest.mark.slow
def test_an_undo_takes_back_counts_runs_alarms_and_mode(jobs):
    dataset, store = scored_feed(jobs), jobs.store
    with pytest.raises(InputError, match="no update to undo"):
        undo(jobs, dataset.id)
    send(jobs, dataset, [[5, 5, 5, 5]], 20)
    before = store.datasets.get(dataset.id)
    for mistake in (counts_file([[5, 400, 5, 5]], 21), counts_file([[0, 400, 0, 0]], 20)):
        update(jobs, dataset.id, mistake, mode="append")
        jobs.finish_runs(dataset.id, workers=0)
        assert [a.region for a in store.alarms.all(dataset.id) if not a.ended] == ["B"]
        assert "This would undo" in updates.describe_undo(store, dataset.id)
        with pytest.raises(InputError, match="nothing was undone"):
            undo(jobs, dataset.id, before.snapshot_id)
        assert f"back to {day(20)}" in undo(jobs, dataset.id)
        jobs.finish_runs(dataset.id, workers=0)
        assert store.datasets.get(dataset.id) == before
        assert all(alarm.withdrawn for alarm in store.alarms.all(dataset.id))
        [watch] = store.watches.all(dataset.id)
        assert store.runs.get(watch.run_id).snapshot_id == before.snapshot_id
        assert not store.freshness(before).scores_behind
    assert update(jobs, dataset.id, mistake, force=False, mode="append").outcome == "applied"


def test_the_watched_folder_appends_and_leaves_an_undone_file_alone(jobs, tmp_path):
    flu = feed(jobs, cases(busy(range(20))))
    jobs.store.datasets.set_mode(flu, "append")
    (tmp_path / "flu").mkdir()
    written(cases([(12, "B"), *busy([20])]), tmp_path / "flu")
    for total in (505, 480):
        watcher = WatchedFolder(jobs, tmp_path, settle=0)
        watcher.scan()
        watcher.scan()
        assert counts(jobs).sum() == total
        if total == 505:
            undo(jobs, flu)


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["list", "table"])
@pytest.mark.parametrize("seed", range(4))
def test_no_sequence_of_files_loses_or_doubles_a_case_unannounced(jobs, layout, seed):
    """The truth is a plain tally. Only a refusal or a warning excuses a difference from it."""
    rng = np.random.default_rng(seed)

    def arrivals(today):
        late = np.minimum(rng.geometric(0.6, rng.integers(3, 25)) - 1, today)
        return Counter((today - int(d), "ABCD"[rng.integers(4)]) for d in (0, *late))

    def export(tally):
        order = sorted(tally, key=(lambda cell: cell[::-1]) if rng.random() < 0.5 else None)
        if layout == "table":
            return table([(*cell, tally[cell]) for cell in order])
        return cases([cell for cell in order for _ in range(tally[cell])])

    def held():
        values = np.nan_to_num(counts(jobs))
        return Counter({(t, "ABCD"[r]): int(values[t, r]) for t, r in np.argwhere(values).tolist()})

    first = sum((arrivals(at) for at in range(12)), Counter())
    flu = feed(jobs, export(first), absent_rows="zero", period="day")
    versions, sent, quiet = [first], [], 0
    for _ in range(30):
        known = versions[-1]
        today = len(counts(jobs))
        action = rng.choice(["append", "replace", "repeat", "cut", "undo"])
        if action == "undo":
            if len(versions) > 1:
                undo(jobs, flu)
                versions.pop()
                sent = [each for each in sent if each[0] < len(versions)]
                assert held() == versions[-1]
            continue
        news, is_append = arrivals(today), action == "append"
        truth = known + news
        if action == "cut":
            is_append = rng.random() < 0.5
        start = min(today - rng.integers(12), *(at for at, _ in news))
        source = export(news if is_append else {c: n for c, n in truth.items() if c[0] >= start})
        mode = "append" if is_append else "replace"
        if action == "cut":
            source = Source("cut.csv", source.content[: rng.integers(len(source.content))])
        elif action == "repeat" and sent:
            _, mode, source = sent[rng.integers(len(sent))]
            head, *rows = source.content.splitlines(keepends=True)
            source, truth = Source("again.csv", b"".join([head, *rng.permutation(rows)])), known
        elif rng.random() < 0.2:
            # The wrong mode.
            mode = "replace" if is_append else "append"
        try:
            delivery = update(jobs, flu, source, mode=mode)
        except InputError:
            assert held() == known
            continue
        if "Warning" not in delivery.message:
            quiet += 1
            if action == "cut" and source.content.endswith(b"\n"):
                # No reader can know of rows that never came, but no stored case may go.
                assert known <= held() <= truth
            else:
                assert held() == truth, (action, mode, delivery.message)
        if delivery.outcome == "applied":
            if action != "cut":
                sent.append((len(versions), mode, source))
            versions.append(held())
    assert quiet >= 3, "Warning of everything would pass too"
