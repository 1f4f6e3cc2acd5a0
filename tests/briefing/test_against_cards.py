"""Every number on a slide is its card's, or with hiding, a bound or a range that holds it."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import onsetmap
from onsetmap.data.reading import ReadOptions, Source, examine
from onsetmap.jobs.studies import submit_study
from onsetmap.jobs.updates import register, undo, update
from onsetmap.store import RunRequest
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.pages import all_pages
from onsetmap_dashboard.pages.briefing.draft import draft
from onsetmap_dashboard.pages.briefing.pins import FIXED, pin_slide
from tests.support import pc_summation as tiny
from tests.support.builders import dataset, scored
from tests.support.cards import Cards
from tests.support.disease_runs import joint_result
from tests.support.epidemics import winters
from tests.support.feeds import POINTS, day, quiet, scored_feed, send
from tests.support.slides_against_cards import PINNED, Page, assert_own_slides, pinnable
from tests.support.stores import finished_run, view_of
from tests.support.studies import design


def kinds(path, *cards):
    return [(path, card) for card in cards or ("",)]


ANY_MODEL = [
    *kinds("/map", "", "layer", "region", "area", "leading", "spread"),
    *kinds("/diseases", "", "layer", "region", "episodes"),
    *kinds("/subregions", "", "ranking"),
    *kinds("/decisions", "", "rules"),
    *((path, "") for path in ("/", "/reporting", "/signals", "/signal", "/report", "/rules")),
]
# The kinds of pin that each feed is compared on.
FEEDS = {
    "cusum": [*ANY_MODEL, ("/", "agreement")],
    "stcar": [*ANY_MODEL, ("/map", "outbreak"), ("/runs", "")],
    "scan": kinds("/subregions", "", "ranking"),
    "mscpo": kinds("/diseases", "risks", "fields", "comparison"),
    "study": [
        *kinds("/performance", "", "lasting", "significance", "breakdown", "accuracy", "regions"),
        *kinds("/decisions", "rules", "curve"),
    ],
    "seasons": [("/seasons", ""), ("/map", "forecast")],
    "diseases": kinds("/diseases", "risks", "fields", "comparison"),
    "visits": kinds("/subregions", "", "ranking", "diseases"),
}


def test_every_kind_of_pin_is_compared():
    every = {(page.path, card) for page in all_pages() for card in page.slides}
    assert every == set(PINNED) == {kind for own in FEEDS.values() for kind in own}


def export(days, more=0, outbreaks=True):
    """All that was reported in so many days. Flu breaks out in A, and mumps in D."""
    means, rows = np.tile([[30.0, 3], [22, 1], [9, 2], [2, 14]], (days + 3, 1, 1)), []
    if outbreaks:
        means[-10:, 0, 0] *= 1.25 ** np.arange(1, 11)
        means[-7:, 3, 1] *= 5
    late = np.random.default_rng(1).poisson(means[..., None] * [0.6, 0.25, 0.15])
    late[days - 1, 0, 0, 0] += more
    for (period, region, stream, delay), count in np.ndenumerate(late):
        if period + delay < days:
            place = f"{'ABCD'[region]},{('flu', 'mumps')[stream]}"
            rows.append(f"{day(period)},{day(period + delay)},{place},{count}")
    text = "\n".join(["date,report_date,region,stream,count", *rows])
    return Source(f"{days}-{more}.csv", text.encode())


def weekly_export(more=0):
    """Four winters, of which the last is under way. A fifth of the cases come a week late."""
    counts, rows = winters([20, 72, 124, 176], weeks=174).reshape(174, 4), []
    counts[:, 3] //= 60
    counts[-1, 0] += more
    for (week, region), count in np.ndenumerate(counts.astype(int)):
        parts = enumerate((count - count // 5, count // 5))
        rows += [
            f"{day(7 * week)},{day(7 * (week + late))},{'ABCD'[region]},flu,{part}"
            for late, part in parts
            if week + late < 174
        ]
    text = "\n".join(["date,report_date,region,stream,count", *rows])
    return Source(f"weekly-{more}.csv", text.encode())


def pins_of(view, address, wanted):
    signal = next((each.id for each in view.situation.open_signals), None)
    keys = {"/signal": {"signal": signal}, "/map": {"region": "A"}, "/diseases": {"region": "A"}}
    keys = keys if "A" in view.regions.codes else {}
    own = address | {"run": view.pins["run"]}
    return [{"view": own | keys.get(path, {}) | {"path": path, "card": c}} for path, c in wanted]


def compare(jobs, cards, address, pins, with_own_slides=False):
    """Each pin's slide against its page as that is now, with and without hiding."""
    cards.forget()
    for size in (0, 5):
        view = view_of(jobs, **address, hide=size)
        found, now = draft(view, "", pins), {"run": view.pins["run"]}
        assert [text for _, text in found.pins if "Left out" in text or FIXED in text] == []
        assert len(found.pins) == len(pins)
        for (pin, _), asked in zip(found.pins, pins, strict=True):
            keys = asked["view"] | now
            card, page = keys.pop("card"), Page(cards, keys)
            PINNED[keys["path"], card](pin_slide(pin, Suppression(size)).slide, page, size)
            assert {(keys["path"], pin) for pin in pinnable(page.tree)} <= set(PINNED)
        if with_own_slides:
            deck = draft(view, "", None).deck
            assert_own_slides(deck, view.situation, Page(cards, address | now), size)


def through_a_correction_and_an_undo(jobs, file, requests, wanted, own=True, study=None, **keys):
    """Pins that were made before each change must follow it."""
    reading = examine(file(), POINTS, ReadOptions(date="date", report_date="report_date"))
    feed, cards = register(jobs, "feed", reading, file(), requests), Cards(jobs)
    jobs.finish_runs(feed.id, workers=0)
    if study:
        jobs.finish_batch(submit_study(jobs, study).id, workers=0)
    address = {"data": str(feed.id), "stream": "flu", "date": view_of(jobs).date} | keys

    def compared(pins=None):
        jobs.finish_runs(feed.id, workers=0)
        runs = jobs.store.watches.all(feed.id)
        current = address | {"run": str(runs[0].run_id)}
        view = view_of(jobs, **current)
        latest = pins_of(view, address, wanted)
        for start in range(0, len(wanted), 20):
            chosen = (pins or latest)[start : start + 20]
            compare(jobs, cards, current, chosen, own and not start)
        return latest, np.nansum(view.result.data.counts.values)

    first_pins, before = compared()
    assert update(jobs, feed.id, file(more=25)).outcome == "applied"
    later_pins, corrected = compared(first_pins)
    undo(jobs, feed.id)
    assert compared(later_pins)[1] == before < corrected


@pytest.mark.slow
@pytest.mark.parametrize("model", ["cusum", "stcar", "scan", "mscpo"])
def test_a_daily_feed(jobs, model):
    settings = {"scan": {"scan": {"replications": 99}}}
    requests = [RunRequest(model, settings.get(model, {}))]
    requests += [RunRequest("ears")] * (model == "cusum")
    file = partial(export, 61)
    through_a_correction_and_an_undo(
        jobs, file, requests, FEEDS[model], own=model in ("cusum", "stcar")
    )


@pytest.mark.slow
def test_a_weekly_feed_in_its_season(jobs):
    through_a_correction_and_an_undo(jobs, weekly_export, [RunRequest("cusum")], FEEDS["seasons"])


@pytest.mark.slow
def test_a_feed_with_a_study(jobs):
    study = design("ears", "cusum", background={"dataset": "feed"})
    file, keys = partial(export, 240, outbreaks=False), {"rate": "12", "budget": "12"}
    through_a_correction_and_an_undo(
        jobs, file, [RunRequest("ears")], FEEDS["study"], own=False, study=study, **keys
    )


@pytest.mark.parametrize("name", ["diseases", pytest.param("visits", marks=pytest.mark.slow)])
def test_a_model_with_cards_of_its_own(jobs, name):
    if name == "diseases":
        result = joint_result()
        risks = result.tables["risks"].assign(mean=np.geomspace(0.3, 3, 12))
        result = replace(result, tables=result.tables | {"risks": risks})
    else:
        result = onsetmap.detect(tiny.diarrhea_outbreak(), "pcts", tiny.settings())
    address = {"data": str(finished_run(jobs, result).dataset_id), "date": view_of(jobs).date}
    compare(jobs, Cards(jobs), address, pins_of(view_of(jobs), address, FEEDS[name]))


def test_a_wave_and_the_usual_line(jobs):
    counts = winters([20, 72, 124, 176], weeks=174)
    counts[:, 3] //= 60
    counts[-1, 0] *= 4
    score = np.where(np.arange(174)[:, None] > 165, [0.99, 0.99, 0.99, 0.1], 0.1)
    run = finished_run(jobs, scored(score, data=dataset(counts, period="week")))
    address = {"data": str(run.dataset_id), "date": view_of(jobs).date}
    compare(jobs, Cards(jobs), address, [], with_own_slides=True)
    first, where, *_ = draft(view_of(jobs), "", None).deck.slides
    assert first.main.points[-1].usual and where.main.title == "Intensity"


def test_a_pin_says_when_it_cannot_follow_the_data(jobs):
    feed = scored_feed(jobs)
    trial = jobs.submit(feed, RunRequest("ears", seed=1))
    send(jobs, feed, quiet(21)[20:], 20)
    view = view_of(jobs)
    asked = ({"run": trial.id}, {"date": day(20)}, {"path": "/data"}, {"region": "Z"})
    pins = [{"view": view.pins | {"path": "/map"} | keys} for keys in asked]
    found = draft(view, "", pins)
    assert [FIXED in slide.labels for slide in found.deck.slides[-4:-2]] == [True, False]
    assert [text for _, text in found.pins[2:]] == [
        "Left out. That page has no slide.",
        "Left out. The data no longer has its disease or its region.",
    ]
    undo(jobs, feed.id)
    jobs.finish_runs(feed.id, workers=0)
    found = draft(view_of(jobs), "", pins[:2])
    assert not any(FIXED in slide.labels for slide in found.deck.slides)
    assert found.pins[1][1].endswith("(The data no longer reaches 21 Jan 2024.)")
    assert found.deck.slides[-3].source.startswith("20 Jan 2024")
