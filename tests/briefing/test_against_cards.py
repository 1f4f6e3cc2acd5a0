"""Every number on a slide is its card's, or with hiding, a bound or a range that holds it."""

import datetime as dt
import re

import numpy as np
import pytest

from onsetmap.data.reading import ReadOptions, Source, examine
from onsetmap.jobs.updates import register, undo, update
from onsetmap.store import RunRequest
from onsetmap_dashboard.pages.briefing.draft import draft
from onsetmap_dashboard.pages.briefing.pins import FIXED
from tests.support.builders import dataset, scored
from tests.support.cards import Cards, large_numbers, parts, table_rows, traces, words
from tests.support.epidemics import winters
from tests.support.feeds import POINTS, day, quiet, scored_feed, send
from tests.support.stores import finished_run, view_of

PINS = {
    "leading": {"path": "/map", "card": "leading"},
    "area": {"path": "/map", "card": "area"},
    "region": {"path": "/map", "card": "region", "region": "A"},
    "forecast": {"path": "/map", "card": "forecast", "region": "A"},
    "counts": {"path": "/map", "card": "layer", "layer": "counts"},
    "reporting": {"path": "/reporting"},
    "alarms": {"path": "/alarms"},
    "report": {"path": "/report"},
}


def number(text):
    return float(text.replace(",", "")) if isinstance(text, str) else text


def assert_says(text, card, size):
    """`text` is a slide's, and `card` is the card's number."""
    if card in (None, "", "No value"):
        assert text in ("", "–", "No value", "None given")
        return
    ends, card = [*map(number, re.findall(r"\d[\d,.]*", text))], number(card)
    if text[0].isdigit() and len(ends) == 1 and not text.endswith("+"):
        assert ends[0] == pytest.approx(card, rel=0.006, abs=0.006)
        return
    assert size, f"{text} is not exact"
    if text.lower().startswith("under"):
        assert card <= ends[0]
    elif text.startswith("~"):
        assert ends[0] == pytest.approx(card, rel=0.1)
    elif len(ends) == 2:
        assert ends[0] <= card <= ends[1] == ends[0] + size
    else:
        assert sum(ends) <= card < sum(ends) + 2 * size


def assert_curve(trend, figure, size, date):
    """Returns how many nowcasts it compared."""
    drawn, width, nowcasts = traces(figure), trend.periods_a_bar, 0
    dates = [each for each in drawn["Reported"] if each <= date]
    band = next((t for t in figure["data"] if t["name"] == "95% interval"), {"x": [], "y": []})
    edges = [(x, y) for x, y in zip(band["x"], band["y"], strict=True) if x]
    for back, point in enumerate(reversed(trend.points)):
        own = dates[: len(dates) - back * width][-width:]
        if (back + 1) * width > len(dates):
            break
        assert dt.datetime.strptime(point.label, "%d %b %Y").date().isoformat() == own[-1]
        count = sum(drawn["Reported"][each] for each in own)
        if point.hidden:
            assert count < 2 * size
        else:
            assert_says(f"{point.count}{'+' * (trend.counts_mean == 'At least')}", count, size)
        for name, ends in (
            ("Expected", point.expected),
            ("Usual for the time of year", point.usual),
        ):
            values = [drawn.get(name, {}).get(each) for each in own]
            if ends and name in drawn and not ends[1] < size:
                assert ends[0] - 1e-3 <= sum(values) <= ends[1] + 1e-3 <= ends[0] + size + 2e-3
        assert (point.usual is None) == (drawn.get("Usual for the time of year") is None)
        if width == 1 and drawn.get("Nowcast", {}).get(own[0]) is not None:
            # The band is stepped: it goes along each period's low, and back along its high.
            around = [y for x, y in edges if x[:10] == own[0]]
            high = [y for x, y in edges if x[:10] == own[0]][-1] if len(around) > 2 else around[1]
            low = around[0]
            assert point.nowcast or size
            if point.nowcast and point.count == count and not size:
                assert point.nowcast == pytest.approx((low, high))
            if point.nowcast:
                assert 0.7 * low - size <= point.nowcast[0] <= low
                assert high <= point.nowcast[1] <= 1.25 * high + size
                nowcasts += 1
        else:
            assert point.nowcast is None
    return nowcasts


def assert_band(label, value):
    scale = 0.01 if "%" in label else 1
    ends = [scale * number(end) for end in re.findall(r"\d[\d,.]*", label)]
    low, high = {"≤": (-np.inf, ends[0]), ">": (ends[0], np.inf)}.get(label[0], ends)
    assert low <= value <= high


def assert_signals(slide, listed, size):
    still = [row for row in listed if not row["Status"].startswith("Ended")]
    rows = [dict(zip(slide.main.head, row, strict=True)) for row in slide.main.rows]
    assert len(rows) == len(still) > 0
    for row in rows:
        [card] = (each for each in still if each["Where"].endswith(row["Where"]))
        assert (row["Since"], row["Status"]) == (card["Since"], card["Status"])
        assert row["Trend"] == card["Course"] or (size and not row["Trend"])
        for ours, theirs in (("Count", "Cases"), ("Usual", "Usual"), ("Expected", "Expected")):
            assert_says(row.get(ours, ""), card.get(theirs), size)


def assert_diseases(slide, grid, size):
    cards = {row["Disease"]: row for row in grid["props"]["rowData"]}
    assert {row[0] for row in slide.main.rows} == set(cards)
    for row in (dict(zip(slide.main.head, row, strict=True)) for row in slide.main.rows):
        card = cards[row["Disease"]]
        for name in ("This week", "Last week", "Usual", "Open signals"):
            assert_says(row.get(name, ""), card.get(name), size)
        assert row["Trend"] == card["Trend"] or (size and row["Trend"] == "–")


def assert_own_slides(jobs, cards, address, deck, size):
    """Those that every deck has. `address` names the leading disease."""
    view, slides = view_of(jobs, **address), {slide.title: slide for slide in deck.slides}
    home, first = cards.page("/", address), deck.slides[0]
    assert words(parts(home, type="H1")[0]).startswith(first.title)
    [changes] = (slide for title, slide in slides.items() if title.startswith("What has changed"))
    assert dict(changes.numbers) == large_numbers(home)
    area = cards.get("area-history.figure", address)
    nowcasts = assert_curve(first.main, area, size, view.date)
    for label, text in first.numbers:
        if label == "Likely in the end":
            assert f"({text})" in words(cards.get("board.children", address))
        else:
            start = "Reported" if label.startswith("Latest") else label
            [drawn] = (own for name, own in traces(area).items() if name.startswith(start))
            assert_says(text, drawn[view.date], size)

    frames = [
        parts(cards.page("/", address | {"stream": stream}), id="overview-map")[0]["frame"]
        for stream in view.situation.streams
    ]
    alarmed = sorted({region for frame in frames for region in frame["outlined"]})
    [where] = (slide for title, slide in slides.items() if title.endswith(" in alarm"))
    [playing] = (slide for title, slide in slides.items() if title.startswith("The last"))
    assert where.subtitle.startswith(" · ".join(map(": ".join, large_numbers(home).items())))
    assert where.main.frames[0].outlined == playing.main.frames[-1].outlined == alarmed
    assert (
        where.title.startswith(f"{len(alarmed)} of") and f"then {len(alarmed)} " in playing.subtitle
    )
    for region, digit in enumerate(where.main.frames[0].classes):
        if "%" in (label := where.main.legend[int(digit)].label) and not size:
            assert_band(label, max(frame["values"][region] for frame in frames))

    for signal in view.situation.open_signals:
        name, page = (
            view.situation.name(signal),
            cards.page("/signal", address | {"signal": signal.id}),
        )
        slide = next(slide for title, slide in slides.items() if title.startswith(f"{name}: "))
        theirs = [*large_numbers(page).values()][:-1]
        for (_, text), card in zip(slide.numbers, theirs, strict=True):
            assert_says(text, card, size)
        assert_curve(slide.main, parts(page, id="signal-curve")[0]["figure"], size, view.date)
    if len(view.situation.streams) > 1:
        assert_diseases(
            slides["Every disease"], cards.get("report-diseases.children", address), size
        )
    return nowcasts


def assert_pins(cards, address, slides, size):
    date, region = address["date"], address | {"region": "A"}
    listed = table_rows(cards.get("leading-regions.children", address))
    by_name, table = {row["Region"]: row for row in listed}, slides["leading"].main
    large = [row["Region"] for row in listed if number([*row.values()][3]) >= 2 * size]
    assert [row[0] for row in table.rows if row[0] in large] == large
    assert table.head[2:] == [*listed[0]][2:]
    for name, score, status, *numbers in table.rows:
        _, theirs, its_status, *others = by_name[name].values()
        assert status == its_status and (size or "%" not in theirs or score == theirs)
        for text, card in zip(numbers, others, strict=True):
            assert_says(text, card, size)

    area, history = (
        cards.get("area-history.figure", address),
        cards.get("region-history.figure", region),
    )
    for slide, figure in ((slides["area"], area), (slides["region"], history)):
        assert_curve(slide.main, figure, size, date)
        assert_says(dict(slide.numbers)["Reported"], traces(figure)["Reported"][date], size)
        if (expected := dict(slide.numbers)["Expected"]) != "No value":
            assert_says(expected, traces(figure)["Expected"][date], size)
    assert_curve(slides["forecast"].main, cards.get("region-forecast.figure", region), size, date)
    painted, frame = slides["counts"].main, cards.page("/map", address | {"layer": "counts"})
    [counts] = (each["frame"]["values"] for each in parts(frame) if "frame" in each)
    for digit, count in zip(painted.frames[0].classes, counts, strict=True):
        if (label := painted.legend[int(digit)].label).startswith("Count under"):
            assert count < size
        else:
            assert_band(label, count)

    reporting = cards.get("reporting-headline.children", address)
    assert dict(slides["reporting"].numbers) == large_numbers(reporting) != {}
    assert slides["reporting"].subtitle == words(parts(reporting, type="H1")[0])
    assert assert_curve(
        slides["reporting"].main, cards.get("nowcast-chart.figure", address), size, date
    )
    assert_signals(slides["alarms"], table_rows(cards.page("/alarms", address)), size)
    assert_diseases(slides["report"], cards.get("report-diseases.children", address), size)


def export(days, more=0):
    """All that was reported in so many days. Flu breaks out in A, and mumps in D."""
    means, rows = np.tile([[30.0, 3], [22, 1], [9, 2], [2, 14]], (64, 1, 1)), []
    means[54:, 0, 0] *= 1.25 ** np.arange(1, 11)
    means[57:, 3, 1] *= 5
    late = np.random.default_rng(1).poisson(means[..., None] * [0.6, 0.25, 0.15])
    late[60, 0, 0, 0] += more
    for (period, region, stream, delay), count in np.ndenumerate(late):
        if period + delay < days:
            place = f"{'ABCD'[region]},{('flu', 'mumps')[stream]}"
            rows.append(f"{day(period)},{day(period + delay)},{place},{count}")
    text = "\n".join(["date,report_date,region,stream,count", *rows])
    return Source(f"{days}-{more}.csv", text.encode())


@pytest.mark.slow
@pytest.mark.parametrize("model", ["cusum", "stcar"])
def test_a_feed_with_report_dates_after_a_correction_and_after_an_undo(jobs, model):
    reading = examine(export(61), POINTS, ReadOptions(date="date", report_date="report_date"))
    request = RunRequest(model, {"stcar": {"retrospective": False}} if model == "stcar" else {})
    feed, cards = register(jobs, "feed", reading, export(61), [request]), Cards(jobs)
    address = {"data": str(feed.id), "stream": "flu", "date": day(60)}

    def pinned():
        while jobs.work_once():
            pass
        run = view_of(jobs, **address).pins["run"]
        return [{"view": address | keys | {"run": run}} for keys in PINS.values()]

    def compare(pins):
        for size in (0, 5):
            found = draft(view_of(jobs, **address, hide=size), "", pins)
            assert [text for _, text in found.pins if "Left out" in text] == []
            slides = dict(zip(PINS, found.deck.slides[-2 - len(PINS) : -2], strict=True))
            del found.deck.slides[-2 - len(PINS) : -2]
            assert assert_own_slides(jobs, cards, address, found.deck, size)
            assert_pins(cards, address, slides, size)
        return slides["area"].main.points[-1].count

    before = compare(first_pins := pinned())
    assert update(jobs, feed.id, export(61, more=22)).outcome == "applied"
    later_pins = pinned()
    assert compare(first_pins) == before + 22
    undo(jobs, feed.id)
    pinned()
    assert compare(later_pins) == before


def test_a_season_and_the_usual_line(jobs):
    counts = winters([20, 72, 124, 176], weeks=174)
    counts[:, 3] //= 60
    score = np.where(np.arange(174)[:, None] > 165, [0.9, 0.9, 0.9, 0.1], 0.1)
    run = finished_run(jobs, scored(score, data=dataset(counts, period="week")))
    cards, address = Cards(jobs), {"data": str(run.dataset_id)}
    figure = cards.get("season-chart.figure", address)
    headline = cards.get("seasons-headline.children", address)
    limits = {shape["label"]["text"]: shape["y0"] for shape in figure["layout"]["shapes"]}
    for size in (0, 5):
        deck = draft(view_of(jobs, **address, hide=size), "", None).deck
        assert_own_slides(jobs, cards, address, deck, size)
        assert deck.slides[0].main.points[-1].usual
        [slide] = (slide for slide in deck.slides if slide.main.kind == "chart")
        assert slide.title == words(parts(headline, type="H1")[0])
        assert " ".join(slide.side.lines) == words(parts(headline, id="season-story")[0])
        assert {*limits, "Usual"} < {series.name for series in slide.main.series}
        for series in slide.main.series:
            theirs = traces(figure).get(series.name, {})
            for week, value in zip(slide.main.categories, series.values, strict=True):
                card = limits.get(series.name, theirs.get(week))
                assert value == (card and pytest.approx(card, abs=size, rel=1e-6))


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
