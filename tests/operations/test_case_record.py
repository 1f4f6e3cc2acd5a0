"""Feeds whose cases are the record, against a truth that is kept beside them."""

import os
from collections import Counter
from contextlib import suppress

import numpy as np
import pytest

from onsetmap import InputError
from onsetmap.data.reading import ReadOptions, Source
from onsetmap.jobs.inbox import WatchedFolder
from onsetmap.jobs.updates import extend, undo
from tests.support.case_feeds import Case, Feed, cells, counted, export, rare
from tests.support.feeds import POINTS, day

WINDOW = 14


def grouped(data):
    found, rows = Counter(), data.strata
    for t, s, group, count in zip(rows.period, rows.stream, rows.group[0], rows.count, strict=True):
        found[data.calendar.iso_dates[t], data.counts.streams[s], rows.groups["sex"][group]] += (
            count
        )
    return Counter({key: count for key, count in found.items() if count})


def cells_of(listed):
    return Counter(
        zip(listed["period"].astype(str), listed["region"], listed["stream"], strict=True)
    )


def require_equal(feed, truth):
    data, listed = feed.data, feed.listed()
    assert counted(data) == cells(truth)
    assert grouped(data) == Counter((day(c.onset), c.disease, c.sex) for c in truth.values())
    assert dict(zip(listed["id"], listed["school"], strict=True)) == {
        key: case.school for key, case in truth.items()
    }


class Register:
    """A department's own database, which its staff add to and correct."""

    def __init__(self, rng, rate, has_report_dates):
        self.rng, self.rate, self.has_report_dates = rng, rate, has_report_dates
        self.cases, self.deleted, self.today, self.serial = {}, {}, 0, 0
        while self.today < 40 or len(self.cases) < 12:
            self.next_day()

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def next_day(self):
        self.today += 1
        for _ in range(self.rng.poisson(self.rate)):
            self.serial += 1
            onset, sex = self.today - self.pick([0, 0, 1, 3]), self.pick(["female", "male"])
            disease = self.pick(["flu"] * 8 + ["mumps"] * 2 + ["rabies"] * (self.today > 45))
            self.cases[f"C{self.serial}"] = Case(onset, self.pick("ABCD"), disease, sex, self.today)

    def position(self, case):
        return case.reported if self.has_report_dates else case.onset

    def window(self):
        return {k: c for k, c in self.cases.items() if self.position(c) > self.today - WINDOW}

    def correct(self, mode):
        """One change of a kind that a file of this mode can show."""
        keys = [*(self.window() if mode == "replace" else self.cases)]
        action = self.pick(
            ["move", "redate", "rediagnose", "regroup", "school", "delete", "restore"]
        )
        if action == "restore" and self.deleted:
            key, case = self.deleted.popitem()
            if mode != "replace" or self.position(case) > self.today - WINDOW:
                self.cases[key] = case
        elif keys and action != "restore":
            key = self.pick(keys if self.rng.random() < 0.7 else keys[-1:])
            case = self.cases[key]
            if action == "delete":
                self.deleted[key] = self.cases.pop(key)
                return
            if action == "redate" and not self.has_report_dates:
                # This one can cross the window's edge, from before it.
                key = self.pick([*self.cases])
                self.cases[key] = self.cases[key]._replace(onset=self.today - self.pick(range(9)))
                return
            self.cases[key] = {
                "move": case._replace(region=self.pick("ABCD")),
                "redate": case._replace(onset=case.reported - self.pick([0, 2, 20, 50])),
                "rediagnose": case._replace(disease=self.pick(["flu", "mumps"])),
                "regroup": case._replace(sex=self.pick(["female", "male", "other"])),
                "school": case._replace(school=self.pick(["Oak", "Ash", ""])),
            }[action]

    def rows(self, mode, stored):
        if mode == "append":
            # A file of new rows withdraws a case by sending it again, as one that is excluded.
            gone = {
                k: c._replace(school="deleted") for k, c in stored.items() if k not in self.cases
            }
            return {k: c for k, c in self.cases.items() if stored.get(k) != c} | gone
        return self.window() if mode == "replace" else self.cases


def shows_every_removal(rows, stored, truth):
    """A case that is missing at a window's edge may have been deleted, or merely left out."""
    steady = [c for k, c in rows.items() if k not in stored or stored[k].onset == c.onset]
    if not steady:
        return stored.keys() <= truth.keys()
    onset, reported = min(c.onset for c in steady), min(c.reported for c in steady)
    gone = [case for key, case in stored.items() if key not in truth]
    since = [key for key, case in stored.items() if case.onset >= onset]
    is_most = 2 * sum(key in rows for key in since) > len(since)
    return all(is_most and c.onset >= onset and c.reported >= reported for c in gone)


@pytest.mark.parametrize("has_report_dates", [False, True], ids=["versions", "report dates"])
@pytest.mark.parametrize("rate", [0.4, 6], ids=["rare", "common"])
@pytest.mark.parametrize("mode", ["whole", "replace", "append"])
def test_the_store_equals_the_truth_or_refuses_the_file(jobs, mode, rate, has_report_dates, seed=0):
    rng = np.random.default_rng([seed, len(mode), int(rate), has_report_dates])
    source = Register(rng, rate, has_report_dates)
    options = {"strata": "sex", "keep": ["school"], "exclude": {"school": "deleted"}}
    options |= {"report_date": "notified"} if has_report_dates else {}
    feed = Feed(jobs, export(source.cases), mode, **options)
    states, taken = [dict(source.cases)], 0
    for morning in range(16):
        source.next_day()
        for _ in range(rng.integers(4)):
            source.correct(mode)
        stored, rows, own = states[-1], source.rows(mode, states[-1]), mode
        if mode == "replace" and not (
            shows_every_removal(rows, stored, source.cases)
            and all(key in rows or stored.get(key) == case for key, case in source.cases.items())
        ):
            rows, own = source.cases, "whole"
        if not rows:
            continue
        file, before = export(rows, f"{morning}.csv"), feed.data
        if mode != "append" and len(rows) > 2 and rng.random() < 0.25:
            cut = file.content.index(b"\n", len(file.content) // 2)
            with suppress(InputError):
                # A cut that spares every stored case cannot be refused, but it is flagged.
                delivery = feed.send(Source("cut.csv", file.content[:cut]), mode=own)
                assert "cut short" in delivery.problem
                assert {*feed.listed()["id"]} >= stored.keys()
                if delivery.outcome == "applied":
                    undo(jobs, feed.id)
            require_equal(feed, stored)
        try:
            delivery = feed.send(file, mode=own)
        except InputError as refusal:
            assert "It would remove" in str(refusal)
            require_equal(feed, stored)
            delivery = feed.send(file, mode=own, force=True)
        else:
            taken += 1
        require_equal(feed, source.cases)
        if delivery.outcome != "applied":
            continue
        now, data = source.cases, feed.data
        changed = sum(key in stored and stored[key] != case for key, case in now.items())
        added, removed = len(now.keys() - stored.keys()), len(stored.keys() - now.keys())
        assert f"({added} added, {changed} changed, {removed} removed)" in delivery.message
        for periods in rng.integers(len(data.calendar) - 10, len(data.calendar), 3):
            date = data.calendar.iso_dates[periods - 1]
            assert cells_of(feed.listed(date)) == counted(data.head(periods))
        if data.triangle and before.triangle and len(data.calendar) > len(before.calendar):
            # What was known yesterday stays as it was known, but for reports that are backdated.
            last = before.calendar.iso_dates[-1]
            periods, new = data.calendar.iso_dates.index(last) + 1, now.keys() - stored.keys()
            is_backdated = has_report_dates and any(day(now[key].reported) <= last for key in new)
            if last < data.calendar.iso_dates[-1] and not is_backdated:
                assert counted(data.head(periods)) == cells(stored)
        states.append(dict(now))
        if rng.random() < 0.2:
            undo(jobs, feed.id)
            states.pop()
            require_equal(feed, states[-1])
    assert taken >= 6


@pytest.mark.parametrize("mode", ["whole", "replace"])
def test_the_newest_case_can_be_corrected_and_deleted(jobs, mode):
    feed = Feed(jobs, export(rare(), "mon.csv"), mode)
    feed.send(rare() | {"N": Case(203, "B")}, "tue.csv")
    assert feed.send(rare() | {"N": Case(202, "B")}, "wed.csv").problem is None
    assert counted(feed.data) == cells(rare() | {"N": Case(202, "B")})
    assert "equals an older file, mon.csv" in feed.send(rare(), "thu.csv").problem
    assert counted(feed.data) == cells(rare())
    assert feed.send(rare() | {"C19": Case(171, "A")}, "fri.csv").problem is None
    assert counted(feed.data) == cells(rare() | {"C19": Case(171, "A")})


def test_an_old_window_that_is_sent_again_under_its_name_undoes_nothing(jobs):
    feed = Feed(jobs, export(rare(), "mon.csv"), "replace")
    feed.send(rare() | {"N": Case(180, "B")}, "tue.csv")
    assert feed.send(rare(), "mon.csv").outcome == "unchanged"
    assert len(feed.listed()) == 21


def test_a_stretch_of_the_past_leaves_later_cases_alone(jobs):
    feed = Feed(jobs, export(rare()), "replace")
    feed.send({"C17": Case(153, "B")})
    assert counted(feed.data) == cells(rare() | {"C17": Case(153, "B")})


@pytest.mark.parametrize(("kept", "cause"), [(17, "arrived last"), (10, "would remove 10")])
def test_an_export_that_is_cut_between_lines_is_refused(jobs, kept, cause):
    feed = Feed(jobs, export(rare()))
    with pytest.raises(InputError, match=cause):
        feed.send(dict([*rare().items()][:kept]))
    assert counted(feed.data) == cells(rare())


def test_one_id_may_stand_for_two_infections(jobs):
    rows = [*rare().items(), ("Z", Case(175, "B")), ("Z", Case(175, "B", "mumps"))]
    feed = Feed(jobs, export(rows), "append")
    assert "0 added, 1 changed" in feed.send({"Z": Case(176, "B", "mumps")}).message
    assert counted(feed.data) == cells(rare() | {1: Case(175, "B"), 2: Case(176, "B", "mumps")})


def test_diseases_that_each_number_their_own_cases_lose_none(jobs):
    rows = [
        (f"N{i}", Case(i, "A", name)) for name, n in (("flu", 9), ("mumps", 6)) for i in range(n)
    ]
    feed = Feed(jobs, export(rows), "append")
    assert "1 added, 0 changed" in feed.send({"N6": Case(9, "B", "mumps")}).message


def test_ids_that_are_used_again_for_other_cases_are_refused(jobs):
    feed = Feed(jobs, export(rare()), "append")
    others = {f"C{i}": Case(175, "B") for i in range(6)}
    with pytest.raises(InputError, match=r"another date and another region.*data\.case_id"):
        feed.send(others)
    feed.send(others, changes=ReadOptions(case_id=""))
    assert len(feed.listed()) == 26


def test_a_feed_with_no_record_starts_one_at_its_first_whole_export(jobs):
    feed = Feed(jobs, export(rare()), "replace", with_cases=False)
    truth = rare() | {"N": Case(180, "B")}
    feed.send(truth)
    assert feed.listed() is None
    assert "From now on" in feed.send(truth, mode="whole").message
    assert "1 changed" in feed.send({"N": Case(100, "A")}, mode="append").message
    assert counted(feed.data) == cells_of(feed.listed()) == cells(rare() | {"N": Case(100, "A")})
    undo(jobs, feed.id)
    undo(jobs, feed.id)
    assert feed.listed() is None
    assert counted(feed.data) == cells(truth)


def test_a_whole_export_with_no_ids_removes_what_it_lacks(jobs):
    feed = Feed(jobs, export(rare() | {"N": Case(180, "B")}), case_id="")
    feed.send(rare())
    assert feed.listed() is None
    assert counted(feed.data) == cells(rare())


def test_kept_columns_need_no_ids(jobs):
    feed = Feed(jobs, export(rare()), case_id="", keep=["school"], report_date="notified")
    truth = rare() | {"C3": Case(27, "B"), "C4": Case(36, "C", school="Oak")}
    feed.send(truth)
    assert Counter(feed.listed()["school"]) == {"Elm": 19, "Oak": 1}
    assert sum(counted(feed.data.head(40)).values()) == len(feed.listed(day(39))) == 5


def test_without_keep_no_id_or_value_is_stored(jobs):
    feed = Feed(jobs, export(rare()))
    assert feed.listed()["id"].isna().all()
    assert "school" not in feed.listed()
    assert "0 changed" in feed.send(rare(), changes=ReadOptions(keep=["school"])).message
    assert {*feed.listed()["id"]} == {*rare()}
    assert {*feed.listed()["school"]} == {"Elm"}


def test_the_record_goes_on_when_a_disease_is_added_by_hand(jobs):
    feed = Feed(jobs, export(rare()))
    extend(jobs, feed.id, streams=["anthrax"])
    truth = rare() | {"N": Case(172, "B", "anthrax")}
    assert "1 added, 0 changed" in feed.send(truth).message
    assert counted(feed.data) == cells_of(feed.listed()) == cells(truth)


def test_a_new_disease_and_a_new_group_are_added_and_flagged(jobs):
    feed = Feed(jobs, export(rare()), strata="sex")
    truth = rare() | {"N": Case(120, "B", "botulism", "male"), "O": Case(172, "A")}
    feed.send(truth)
    data, flags = feed.data, feed.store.freshness(feed.store.datasets.get(feed.id)).problem
    assert "new disease 'botulism'" in flags
    assert "new group 'male'" in flags
    assert counted(data) == cells(truth)
    assert not np.isnan(data.counts.values).any()
    assert data.triangle.only(0).reported.tolist() == [172]


@pytest.mark.parametrize("heading", [b"school", b"status"])
def test_a_file_of_new_rows_may_only_withdraw_a_case(jobs, heading):
    def file(cases):
        return Source("today.csv", export(cases).content.replace(b"school", heading))

    feed = Feed(jobs, file(rare()), "append", exclude={heading.decode(): "discarded"})
    assert "1 removed" in feed.send(file({"C3": Case(30, "A", school="discarded")})).message
    assert counted(feed.data) == cells({k: c for k, c in rare().items() if k != "C3"})


@pytest.mark.parametrize("options", [{}, {"report_date": "notified"}])
def test_a_window_may_start_within_a_week(jobs, options):
    truth = {f"C{i}": Case(i // 3, "ABC"[i % 3]) for i in range(150)}
    feed = Feed(jobs, export(truth), "replace", period="week", **options)
    truth |= {"N": Case(50, "D"), "C3": Case(45, "A"), "C140": Case(2, "B", reported=46)}
    del truth["C120"]
    window = {key: case for key, case in truth.items() if (case.reported or case.onset) >= 38}
    assert "(1 added, 2 changed, 1 removed)" in feed.send(window).message
    weeks = {key: case._replace(onset=case.onset // 7 * 7) for key, case in truth.items()}
    assert counted(feed.data) == cells_of(feed.listed()) == cells(weeks)


def test_a_file_sent_again_brings_the_cases_of_a_region_that_was_added(jobs):
    feed, truth = Feed(jobs, export(rare())), rare() | {"N": Case(171, "E")}
    assert "the map has no 'E'" in feed.send(truth).problem
    extend(jobs, feed.id, Source("map.csv", POINTS.content + b"E,35.3,-80.3,900\n"), zeros=True)
    feed.send(truth)
    assert counted(feed.data) == cells_of(feed.listed()) == cells(truth)


def test_a_case_that_comes_to_count_elsewhere_is_new_there(jobs):
    feed = Feed(jobs, export(rare()), keep=["school"])
    feed.send(rare() | {"C1": Case(9, "B"), "C2": Case(18, "D", school="Oak"), "N": Case(180, "A")})
    listed = feed.listed()
    assert {*listed["id"][listed["stored"] > listed["stored"].min()]} == {"C1", "N"}
    assert feed.listed(day(171)).set_index("id").loc["C1", "region"] == "C"


def test_a_watched_export_may_return_to_an_older_state_and_is_not_taken_twice(jobs, tmp_path):
    feed, inbox = Feed(jobs, export(rare(), "export.csv")), tmp_path / "inbox"
    (inbox / "notified").mkdir(parents=True)
    for truth in (rare() | {"N": Case(180, "B")}, rare(), rare()):
        (inbox / "notified/export.csv").write_bytes(export(truth).content)
        folder = WatchedFolder(jobs, inbox, settle=0)
        folder.scan()
        folder.scan()
        assert counted(feed.data) == cells(truth)
    assert len(jobs.store.deliveries.all(feed.id)) == 3


def test_a_restarted_watcher_takes_no_old_export_again(jobs, tmp_path):
    feed, own = Feed(jobs, export(rare(), "1.csv")), tmp_path / "inbox/notified"
    own.mkdir(parents=True)
    truth = rare() | {"N": Case(180, "B")}
    for name, cases in {"2.csv": rare(), "3.csv": truth, "0-copy.csv": rare()}.items():
        (own / name).write_bytes(export(cases).content)
        os.utime(own / name, (0, int(name[0])))
        folder = WatchedFolder(jobs, own.parent, settle=0)
        folder.scan()
        folder.scan()
    assert counted(feed.data) == cells(truth)
