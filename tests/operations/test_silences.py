"""Regions and diseases that go silent are named, and a refused file never looks like calm."""

import numpy as np
import pytest

from onsetmap import InputError
from onsetmap.data.reading import Source
from onsetmap.data.silences import unusual_silences
from onsetmap.jobs.updates import update
from onsetmap_dashboard.briefing.html_file import as_html
from onsetmap_dashboard.core.cache import Library
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.briefing.draft import draft
from onsetmap_dashboard.situation.sentences import headline
from tests.support.builders import dataset
from tests.support.feeds import day, quiet, scored_feed, send
from tests.support.triangles import outage, reported_late, steady


def test_a_region_and_a_disease_that_stop_are_named():
    counts = np.random.default_rng(0).poisson(4, (60, 5, 3)).astype(float)
    assert unusual_silences(dataset(counts)) == []
    counts[-4:, 2], counts[-3:, :, 1] = np.nan, 0
    regions, diseases = unusual_silences(dataset(counts))
    assert f"region: R002 (nothing since {day(55)})" in regions
    assert f"disease: s1 (nothing since {day(56)})" in diseases


def test_with_report_dates_silence_is_a_lack_of_reports_and_not_of_recent_cases():
    delays = [0, 0, 0, 0, 0.5, 0.5]
    assert unusual_silences(reported_late(steady(10), delays)) == []
    [found] = unusual_silences(reported_late(steady(10), delays, arrives=outage([3], 115, 130)))
    assert "R003" in found


def test_chance_weekends_batches_and_the_end_of_an_outbreak_are_no_silence():
    rng, named = np.random.default_rng(0), 0
    mean = np.ones((200, 1)) * np.geomspace(0.02, 30, 40)
    mean[:, :5] += 20 * np.exp(-0.5 * ((np.arange(200)[:, None] - 150) / 5) ** 2)
    mean[:, 30:] *= (np.arange(200) % 7 < 5)[:, None]
    mean[:, 25] *= 7 * (np.arange(200) % 7 == 0)
    counts = rng.negative_binomial(8, 8 / (8 + mean))
    for periods in range(100, 200):
        named += bool(unusual_silences(dataset(counts[:periods])))
    assert named <= 1


def test_a_feed_shows_its_silences_until_reports_return(jobs):
    feed = scored_feed(jobs, quiet(40))
    send(jobs, feed, quiet(4) * [1, 1, 0, 1], 40)
    assert "silent region: C" in jobs.store.freshness(jobs.store.datasets.get(feed.id)).problem
    send(jobs, feed, quiet(1), 44)
    assert jobs.store.freshness(jobs.store.datasets.get(feed.id)).problem is None


def test_nothing_says_all_quiet_over_a_refused_file(jobs):
    feed, library = scored_feed(jobs), Library(jobs.store)

    def said(**params):
        view = View(library, params)
        return headline(view.situation), as_html(draft(view, "", None).deck)

    assert all("All quiet" in text for text in said())
    with pytest.raises(InputError):
        update(jobs, feed.id, Source("today.csv", b""))
    assert all("Not up to date" in text and "All quiet" not in text for text in said())
    assert "All quiet" in said(date=day(18))[0]
    send(jobs, feed, quiet(1), 20)
    assert "All quiet" in said()[0]


def test_a_feed_whose_files_bring_nothing_is_named_but_not_for_its_weekends():
    def frozen(first):
        return reported_late(steady(10), [0.5, 0.5], arrives=outage(range(6), first, 130))

    [found] = unusual_silences(frozen(114))
    assert found.startswith(f"The whole feed is unusually silent (nothing since {day(113)})")
    counts = steady(10, 119) * (np.arange(119) % 7 < 5)[:, None]
    assert unusual_silences(dataset(counts)) == []
