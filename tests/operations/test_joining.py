"""Diseases and regions that join a running feed of cases."""

import numpy as np
import pytest

from onsetmap import trends
from onsetmap.alarms.count_rules import count_alarms
from onsetmap.data.reading import ReadOptions, Source, examine
from onsetmap.data.updating import merge
from onsetmap.jobs.updates import register, update
from onsetmap.nowcasting.completeness import completeness
from onsetmap.store import RunRequest
from tests.support.builders import dataset, run_cli
from tests.support.feeds import POINTS, day
from tests.support.records import announced


def steady(disease, days, today, regions="ABCD"):
    """Four cases a day in each region, of which half come a day late."""
    return [(at, r, disease) for at in days for r in regions for _ in range(4 - 2 * (at == today))]


class Feed:
    def __init__(self, jobs, regions="ABCD", mode="whole"):
        self.jobs, self.mode, first = jobs, mode, self._file(steady("flu", range(50), 49, regions))
        reading = examine(first, POINTS, ReadOptions(layout="cases", stream="disease"))
        self.id = register(jobs, "feed", reading, first, (RunRequest("ears"),)).id
        for today in range(50, 60):
            self.send(steady("flu", range(today + 1), today, regions), "whole")

    def send(self, rows, mode=None, force=False):
        self.message = update(
            self.jobs, self.id, self._file(rows), mode=mode or self.mode, force=force
        ).message
        self.jobs.finish_runs(self.id, workers=0)
        return [(a.stream, a.region, a.declared) for a in announced(self.jobs.store.alarms)]

    @property
    def data(self):
        return self.jobs.store.datasets.load(self.jobs.store.datasets.get(self.id).snapshot_id)

    def _file(self, rows):
        lines = [f"{day(at)},{region},{disease}" for at, region, disease in sorted(rows)]
        return Source("cases.csv", "\n".join(["date,region,disease", *lines, ""]).encode())


@pytest.mark.parametrize(("first", "past"), [(40, np.nan), (55, 0)])
def test_a_disease_with_cases_all_through_a_window_has_a_missing_past(jobs, first, past):
    feed = Feed(jobs, mode="replace")
    feed.send(steady("flu", range(40, 61), 60) + steady("rsv", range(first, 61), 60))
    np.testing.assert_array_equal(feed.data.counts.values[:40, :, 1], past)


def test_a_region_that_had_only_zeros_brings_its_history_and_no_alarm(jobs):
    feed = Feed(jobs, "ABC")
    assert feed.send(steady("flu", range(61), 60)) == []
    assert "240 earlier cases of flu in D, where there had been none" in feed.message
    assert "recounted" not in feed.message
    assert feed.send(steady("flu", range(62), 61)) == []
    np.testing.assert_allclose(completeness(feed.data).share[0], 0.5, atol=0.1)


def test_a_renamed_disease_is_noticed_and_has_no_trend_on_its_first_morning(jobs):
    feed = Feed(jobs)
    feed.send(steady("flu", range(61), 60) + steady("grippe", range(61), 60))
    assert "If that is 'flu', undo it" in feed.message
    has_rate = trends(feed.data).groupby("stream")["growth_rate"].count()
    assert has_rate["flu"] and not has_rate["grippe"]


def test_an_old_case_that_just_came_to_light_does_not_hide_the_next_one(jobs):
    feed = Feed(jobs)
    assert run_cli("rule", "feed", "--stream", "measles", "--cases", 1).status == 0
    history = [(at, "B", "measles") for at in range(12)] + [(48, "A", "measles")]
    assert ("measles", "A", day(48)) in feed.send(steady("flu", range(61), 60) + history)
    later = [*history, (30, "A", "measles")]
    assert feed.send(steady("flu", range(62), 61) + later) == [("measles", "A", day(61))]


@pytest.mark.parametrize(("cases", "is_news"), [(1, True), (30, False)])
def test_a_history_that_comes_after_the_first_counts_meets_no_count_rule_today(cases, is_news):
    window, whole = np.zeros((60, 2)), np.zeros((61, 2))
    window[:50], whole[5, 0] = np.nan, cases
    data = merge(dataset(window), dataset(whole)).data
    assert data.first_counted() == 50
    assert count_alarms(data, 0, 1, 7).alarm[-1, 0] == is_news


def test_a_rare_disease_that_is_renamed_is_noticed(jobs):
    feed = Feed(jobs)
    for today, name in ((60, "botulism"), (61, "food poisoning")):
        rows = [*steady("flu", range(today + 1), today), (58, "A", name), (59, "B", name)]
        feed.send(rows, force=True)
    assert "If that is 'botulism', undo it" in feed.message
