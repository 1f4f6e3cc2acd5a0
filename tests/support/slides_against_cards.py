"""For each kind of slide, a check that it says what its card says.

With hiding, a slide may give a bound or a range that holds the card's number.
"""

import datetime as dt
import re
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

from tests.support.cards import Cards, large_numbers, parts, table_rows, traces, words


@dataclass
class Page:
    """What a browser shows at an address."""

    cards: Cards
    address: dict

    @property
    def tree(self):
        return self.cards.filled(self.address)

    @property
    def date(self):
        return self.address["date"]

    def card(self, pin):
        return pinnable(self.tree)[pin]

    def part(self, id):
        [found] = parts(self.tree, id=id)
        return found

    def figure(self, id):
        return self.part(id)["figure"]

    def at(self, path, **keys):
        return Page(self.cards, self.address | {"path": path} | keys)


def pinnable(tree):
    """The contents of a page's cards, by their pins."""
    found = {}
    for card in parts(tree, type="Section"):
        head = parts(card["children"], className="card-head")[:1]
        for button in parts([each["children"] for each in head], type="Button", children="Pin"):
            found.setdefault(button["data-pin"], []).extend(card["children"])
    return found


def rows_of(table):
    """Without the row that says how many more there are."""
    rows = (row for row in table.rows if not re.fullmatch(r"and \d+ more", row[0]))
    return [dict(zip(table.head, row, strict=True)) for row in rows]


def spoken(date):
    return f"{dt.date.fromisoformat(date):%d %b %Y}".lstrip("0")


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
    band = next((t["y"] for t in figure["data"] if t["name"] == "95% interval"), [])
    # The band is stepped: it goes along each period's low, and back along its high.
    edges, incomplete = [y for y in band if y is not None], drawn.get("Nowcast", {})
    ranges = {date: (edges[2 * at], edges[-1 - 2 * at]) for at, date in enumerate(incomplete)}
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
            low, high = ranges[own[0]]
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


def assert_range(text, low, high, size):
    ends = [*map(number, re.findall(r"\d[\d,]*", text))]
    least, most = [0, *ends][-2:]
    assert number(low) - size <= least <= number(low)
    assert number(high) <= most <= number(high) + size


def assert_painted(shown, values, size, frame=0):
    """Each region's class holds its value, unless the legend says that it is hidden."""
    compared = 0
    for digit, value in zip(shown.frames[frame].classes, values, strict=True):
        label = shown.legend[int(digit)].label
        if "hidden" in label or label.startswith(("Count under", "Too few")):
            assert size
        elif label == "No value":
            assert value is None
        elif re.search(r"\d", label):
            assert_band(label, value)
            compared += 1
    return compared


def assert_scores(shown, frames, size):
    """`frames` has the page's map of each stream. Their outlines and highest scores are drawn."""
    assert shown.frames[-1].outlined == sorted({at for f in frames for at in f.get("outlined", [])})
    if "%" in shown.legend[0].label:
        highest = np.max([frame["values"] for frame in frames], axis=0)
        assert assert_painted(shown, highest, size, -1)


def frames_of(page, streams):
    return [page.at("/", stream=stream).part("overview-map")["frame"] for stream in streams]


def opening(slide, page, size):
    assert words(parts(page.tree, type="H1")[0]).startswith(slide.title)
    area = page.cards.get("area-history.figure", page.address)
    assert_curve(slide.main, area, size, page.date)
    for label, text in slide.numbers:
        if label == "Likely in the end":
            assert f"({text})" in words(page.part("board")["children"])
        else:
            start = "Reported" if label.startswith("Latest") else label
            [drawn] = (own for name, own in traces(area).items() if name.startswith(start))
            assert_says(text, drawn[page.date], size)


def agreement(slide, page, size):
    card = page.card("agreement")
    assert slide.subtitle in words(card)
    assert slide.main.rows == [[row["Where"], row["Agree"]] for row in table_rows(card)] != []


def layer(slide, page, size):
    frame = page.part("map")["frame"]
    assert slide.main.frames[0].outlined == frame["outlined"]
    assert assert_painted(slide.main, frame["values"], size) or "Usual" in repr(slide.main.legend)


def history(id, slide, page, size):
    figure, numbers = page.figure(id), dict(slide.numbers)
    assert assert_curve(slide.main, figure, size, page.date)
    assert_says(numbers.pop("Reported"), traces(figure)["Reported"][page.date], size)
    assert_says(numbers.pop("Expected"), traces(figure)["Expected"].get(page.date), size)
    frame = page.part("map")["frame"]
    if "Chance" in numbers:
        assert_chance(numbers["Chance"], frame["texts"][0], size)
    if id == "area-history":
        assert_scores(slide.side, [frame], size)


def assert_chance(text, card, size):
    if text != card:
        assert size
        assert text == "Hidden" or assert_band(text, number(card.strip("<>%")) / 100) is None


def leading(slide, page, size):
    listed, table = table_rows(page.card("leading")), slide.main
    by_name = {row["Region"]: row for row in listed}
    large = [row["Region"] for row in listed if number([*row.values()][3]) >= 2 * size]
    assert [row[0] for row in table.rows if row[0] in large] == large
    assert table.head[2:] == [*listed[0]][2:]
    for name, score, status, *numbers in table.rows:
        _, theirs, its_status, *others = by_name[name].values()
        assert status == its_status
        if "%" in theirs:
            assert_chance(score, theirs, size)
        for text, card in zip(numbers, others, strict=True):
            assert_says(text, card, size)


def spread(slide, page, size):
    heat, frames = page.figure("heat-map")["data"][0], slide.main.frames
    dates = [date for date in heat["x"] if date <= page.date][-len(frames) :]
    assert [frame.label for frame in frames] == [*map(spoken, dates)]
    activity = dict(zip(heat["x"], parts(page.tree, type="Timeline")[0]["activity"], strict=True))
    assert [len(frame.outlined) for frame in frames] == [activity[date] for date in dates]
    assert re.findall(r"(\d+) \(", slide.subtitle) == [str(activity[dates[at]]) for at in (0, -1)]
    by_region = [row for _, row in sorted(zip(heat["y"], heat["z"], strict=True))]
    for at, date in enumerate(dates if "%" in slide.main.legend[0].label else ()):
        values = [row[heat["x"].index(date)] for row in by_region]
        assert assert_painted(slide.main, values, size, at)


def outbreak(slide, page, size):
    stats = parts(page.card("outbreak"), className="stat plain")
    said = {words(each["children"][0]): [*map(words, each["children"][1:])] for each in stats}
    began, lasted, excess = slide.main.lines
    assert began == "It most likely began on {} ({}).".format(*said["Likely onset"])
    assert ("not ended" if (end := said["Lasted until"][0]) == "Ongoing" else end) in lasted
    assert_range(excess, *said["Excess cases"][1].split(" to "), size)


def forecast(slide, page, size):
    """The card draws each day of daily data, so its weeks are compared on weekly data."""
    figure = page.figure("region-forecast")
    assert_curve(slide.main, figure, size, page.date)
    [line] = (trace for trace in figure["data"] if trace["name"] == "Forecast")
    ranges = [re.findall(r"\d[\d,]*", text)[-2:] for text in line["text"]]
    assert len(ranges) == len(slide.side.rows)
    for (_, text), ends in zip(slide.side.rows, ranges, strict=True):
        assert_range(text, *ends, size)


def reporting(slide, page, size):
    headline = page.part("reporting-headline")["children"]
    assert dict(slide.numbers) == large_numbers(headline) != {}
    assert slide.subtitle == words(parts(headline, type="H1")[0])
    assert assert_curve(slide.main, page.figure("nowcast-chart"), size, page.date)


def signal(slide, page, size):
    theirs = [*large_numbers(page.tree).values()][:-1]
    for (_, text), card in zip(slide.numbers, theirs, strict=True):
        assert_says(text, card, size)
    assert_curve(slide.main, page.figure("signal-curve"), size, page.date)


def signals(slide, page, size):
    assert_signals(slide, table_rows(page.tree), size)


def report(slide, page, size):
    assert_diseases(slide, page.part("report-diseases")["children"], size)


def season(slide, page, size):
    figure, headline = page.figure("season-chart"), page.part("seasons-headline")["children"]
    limits = {shape["label"]["text"]: shape["y0"] for shape in figure["layout"]["shapes"]}
    assert slide.title == words(parts(headline, type="H1")[0])
    assert " ".join(slide.side.lines) == words(parts(headline, id="season-story")[0])
    assert {*limits, "Usual"} < {series.name for series in slide.main.series}
    for series in (each for each in slide.main.series if each.name != "Estimated"):
        theirs = traces(figure).get(series.name, {})
        for week, value in zip(slide.main.categories, series.values, strict=True):
            card = limits.get(series.name, theirs.get(week))
            assert value == (card and pytest.approx(card, abs=size, rel=1e-6))


def alarms_by_disease(slide, page, size):
    named = page.part("diseases-map")["frame"]["details"]
    assert slide.main.frames[0].outlined == [at for at, names in enumerate(named) if names] != []
    for disease, count in slide.side.rows:
        assert int(count) == sum(disease in names for names in named)


def region_by_disease(slide, page, size):
    cards = {row["Disease"]: row for row in table_rows(page.card("region"))}
    assert len(cards) == len(slide.side.rows)
    for row in rows_of(slide.side):
        card = cards[row["Disease"]]
        assert row["Alarm"].removeprefix("● ") == card["Alarm"]
        for name in ("Reported", "Expected"):
            assert_says(row[name], card[name], size)


def episodes(slide, page, size):
    grid = page.part("episode-grid")
    streams = {column["field"]: column.get("headerName") for column in grid["columnDefs"]}
    cards = {
        f"{row['region']} ({streams[field]})": [*map(spoken, re.findall(r"[\d-]{10}", text))]
        for row in grid["rowData"]
        for field, text in row.items()
        if field != "region" and text
    }
    ours = {where: [end for end in ends if end != "Ongoing"] for where, *ends in slide.main.rows}
    assert ours == cards != {}


def risks(slide, page, size):
    assert assert_painted(slide.main, page.part("risk-map-0")["frame"]["values"], size)


def fields(slide, page, size):
    cards = [
        [disease, row["Pattern"], text.partition(" · ")[0]]
        for row in table_rows(page.card("fields"))
        for disease, text in row.items()
        if "loading" in text
    ]
    assert slide.main.rows == cards != []


def comparison(slide, page, size):
    assert sorted(slide.main.rows) == sorted(
        [row["Model"], row["Regional terms"], row["Total DIC"].split()[0], row["WAIC"]]
        for row in table_rows(page.card("comparison"))
    )


def assert_subregion(ours, card, size):
    assert_says(ours["Count so far"], card.get("Observed", card.get("Cases")), size)
    assert_says(ours["Expected"], card["Expected"], size)
    if "p-value" in ours:
        assert_band(ours["p-value"], number(card["p-value"]))
    if "Highest chance" in ours:
        assert_chance(ours["Highest chance"], re.findall(r"\S+%", words([*card.values()]))[0], size)


def subregion(slide, page, size):
    assert_subregion(dict(slide.numbers), table_rows(page.card("ranking"))[0], size)
    assert slide.side.frames[0].outlined == page.part("sub-map")["frame"]["outlined"]


def ranking(slide, page, size):
    listed = table_rows(page.card("ranking"))
    if "Status" in listed[0]:
        assert_signals(slide, listed, size)
        return
    for row, card in zip(rows_of(slide.main), listed, strict=True):
        named = re.sub(r" \S+%", "", card["Strongest regions"]).split(", ")
        assert set(re.split(", | and ", row["Regions"])) == set(named)
        assert_subregion(row, card, size)


def which_disease(slide, page, size):
    drawn = traces(page.figure("sub-course"))
    *named, (_, rest) = slide.side.rows
    assert named
    for disease, band in named:
        assert_band(band, drawn[disease][page.date])
    assert_band(rest, drawn["The rest"][page.date])


def checks(slide, page, size):
    cards = [[row["Check"], row["Result"]] for row in table_rows(page.card(""))]
    passed = sum(result == "Passed" for _, result in cards)
    assert f"passed {passed} of {len(cards)} check" in slide.title
    assert all([*row.values()] in cards for row in rows_of(slide.main))


def rule(slide, page, size):
    """The Overview states the rule, and the Map has each date's scores and alarms."""
    text, home = " ".join(slide.main.lines), page.at("/")
    stated = words(parts(home.tree, className="lead")[0]).partition("Under ")[2]
    assert ("the model's own rule" in text) == ("the model's own rule" in stated)
    assert re.findall(r"above ([\d.]+%)", text) == re.findall(r"above ([\d.]+%)", stated)
    streams = page.cards.streams(page.address)
    maps = [page.at("/map", stream=stream) for stream in streams]
    alarms = np.sum([parts(each.tree, type="Timeline")[0]["activity"] for each in maps], axis=0)
    scores = np.array([each.figure("heat-map")["data"][0]["z"] for each in maps], float)
    is_scored = ~np.isnan(scores).all(axis=(0, 1))
    year = slice(-52 if "scored week" in text else -365, None)
    assert f"in {(alarms[year] > 0).sum()} of the last {is_scored[year].sum()} scored" in text
    if found := re.search(r"Of (\d+) alarms? on this date, the model expects (.*) false", text):
        chances = [f["values"][at] for f in frames_of(page, streams) for at in f["outlined"]]
        false = len(chances) - sum(chances)
        said = "fewer than 1" if false < 1 else f"about {false:.0f}"
        assert found.groups() == (str(len(chances)), said)


def caveats(slide, page, size):
    text, runs = " ".join(slide.main.lines), page.at("/runs")
    listed = table_rows(card) if parts(card := pinnable(runs.tree).get(""), type="Table") else []
    failed = {row["Check"] for row in listed if row["Result"] != "Passed"}
    assert set(re.findall("“(.*?)”", text)) == failed
    assert re.findall(r"Counts under (\d+)", text) == [str(size)] * bool(size)
    dismissed = sum(row["Status"] == "Dismissed" for row in table_rows(page.at("/alarms").tree))
    assert re.findall(r"(\d+) signals? w\w+ dismissed", text) == [str(dismissed)] * bool(dismissed)


def first_alarms(slide, page, size):
    texts = page.part("declared-map")["frame"]["texts"]
    names = [row["name"] for row in page.part("starts")["rowData"]]
    assert sorted(date for _, date in slide.side.rows) == sorted(t for t in texts if t[0].isdigit())
    for name, date in slide.side.rows:
        assert texts[sorted(names).index(name)] == date
    for digit, text in zip(slide.main.frames[0].classes, texts, strict=True):
        assert slide.main.legend[int(digit)].label.startswith("From") == text[0].isdigit()
    assert slide.main.title.split(", ")[1].partition(":")[0] in words(page.card(""))


def rules_compared(slide, page, size):
    cards = {row["In a row"]: row for row in table_rows(page.card("rules"))}
    for row in rows_of(slide.main):
        above, run = row["Rule"].removesuffix(" in a row").split(" for ")
        card = cards[run][above]
        assert ("No alarms" if row["First met"] == "Never" else f"met {row['First met']}") in card
        if "Delay" in row:
            false = row["False signals a year"].replace("Too many to tell apart", "too many")
            assert f"{false} false signal" in card
            assert f" {row['Delay']} delay {row['Missed']} missed" in card


def assert_lines(curves, figure, scale=1):
    """A slide's line has each of its card's points, and between them only the corners of steps."""
    drawn = {t["name"]: t for t in figure["data"] if "fill" not in t and t["name"] != "Proposed"}
    assert set(curves.lines) == set(drawn) != set()
    for name, line in curves.lines.items():
        theirs = np.column_stack([drawn[name]["x"], scale * np.array(drawn[name]["y"], float)])
        ours = line if len(line) == len(theirs) else line[::2]
        assert np.array(ours) == pytest.approx(theirs, rel=1e-3, abs=1e-3 * scale)


def trade_off(slide, page, size):
    assert_lines(slide.main, page.figure("tune-curve"))
    advice = page.part("tune-advice")["children"]
    aim, _, outcome = slide.side.lines[0].partition(": ")
    assert aim.replace("alarm ", "alarm on a score ") in words(advice)
    [star] = (each for each in page.figure("tune-curve")["data"] if each["name"] == "Proposed")
    assert_says(re.search(r"mean delay of ([\d.]+)", outcome)[1], round(star["y"][0], 1), 0)
    assert set(re.findall(r"\d[\d.]*%?", outcome)) <= set(re.findall(r"\d[\d.]*%?", spaced(advice)))


def spaced(tree):
    return " ".join(words(cell) for cell in parts(tree, type="Td"))


def without_intervals(rows):
    return [{name: text.partition(" (")[0] for name, text in row.items()} for row in rows]


def delays(id, column, slide, page, size):
    figure = page.figure(id)
    assert_lines(slide.main, figure)
    cards = {row["Detector"]: row for row in without_intervals(table_rows(page.card("")))}
    for detector, delay, missed in slide.side.rows:
        assert delay == cards[detector][column]
        [line] = (trace for trace in figure["data"] if trace["name"] == detector)
        within = [t for x, t in zip(line["x"], line["text"], strict=True) if x <= 12]
        assert missed == within[-1]


def same_table(pin, slide, page, size):
    assert rows_of(slide.main) == without_intervals(table_rows(page.card(pin))) != []


def breakdown(slide, page, size):
    drawn = traces(page.figure("study-breakdown"))
    assert set(slide.main.head[1:]) == set(drawn)
    for value, *cells in slide.main.rows:
        assert cells == [f"{drawn[detector][value]:.1f}" for detector in slide.main.head[1:]]


def accuracy(slide, page, size):
    assert_lines(slide.main, page.figure("study-accuracy"), scale=100)


def map_of_alarms(slide, page, size):
    frames = frames_of(page, page.cards.streams(page.address))
    assert slide.subtitle.startswith(" · ".join(map(": ".join, large_numbers(page.tree).items())))
    assert slide.title.startswith(f"{len(slide.main.frames[0].outlined)} of")
    assert_scores(slide.main, frames, size)
    if slide.main.title.startswith("Intensity"):
        theirs = page.at("/map").part("map-wave-level")["frame"]["texts"]
        for digit, card in zip(slide.main.frames[0].classes, theirs, strict=True):
            label = slide.main.legend[int(digit)].label
            assert label == card or (size and label == "Too few to show")


def playing(slide, page, size):
    assert_scores(slide.main, frames_of(page, page.cards.streams(page.address)), size)
    assert f"then {len(slide.main.frames[-1].outlined)} " in slide.subtitle


def changes(slide, page, size):
    assert dict(slide.numbers) == large_numbers(page.tree)


# By the page and the card that were pinned.
PINNED = {
    ("/", ""): opening,
    ("/", "agreement"): agreement,
    ("/map", ""): partial(history, "region-history"),
    ("/map", "layer"): layer,
    ("/map", "region"): partial(history, "region-history"),
    ("/map", "area"): partial(history, "area-history"),
    ("/map", "leading"): leading,
    ("/map", "spread"): spread,
    ("/map", "outbreak"): outbreak,
    ("/map", "forecast"): forecast,
    ("/reporting", ""): reporting,
    ("/signals", ""): signals,
    ("/signal", ""): signal,
    ("/report", ""): report,
    ("/seasons", ""): season,
    ("/diseases", ""): region_by_disease,
    ("/diseases", "layer"): alarms_by_disease,
    ("/diseases", "region"): region_by_disease,
    ("/diseases", "episodes"): episodes,
    ("/diseases", "risks"): risks,
    ("/diseases", "fields"): fields,
    ("/diseases", "comparison"): comparison,
    ("/subregions", ""): subregion,
    ("/subregions", "ranking"): ranking,
    ("/subregions", "diseases"): which_disease,
    ("/runs", ""): checks,
    ("/rules", ""): rule,
    ("/decisions", ""): first_alarms,
    ("/decisions", "rules"): rules_compared,
    ("/decisions", "curve"): trade_off,
    ("/performance", ""): partial(delays, "study-amoc", "Delay (days)"),
    ("/performance", "lasting"): partial(delays, "study-amoc-m", "Until it holds"),
    ("/performance", "significance"): partial(same_table, "significance"),
    ("/performance", "breakdown"): breakdown,
    ("/performance", "accuracy"): accuracy,
    ("/performance", "regions"): partial(same_table, "regions"),
}

# The slides that a deck makes for itself, by their titles, with the page that says the same.
_OWN = {
    "Every disease": ("/report", report),
    r"\d+ of \d+ regions \w+ in alarm": ("/", map_of_alarms),
    r"\d+ open signals": ("/signals", signals),
    r"The last \d+ \w+": ("/", playing),
    "What has changed.*": ("/", changes),
    "The rule in force.*": ("/rules", rule),
    "Caveats": ("/", caveats),
}


def assert_own_slides(deck, situation, page, size):
    """`page` names the leading disease. A slide of a kind that has no check fails."""
    first, *others = deck.slides
    opening(first, page.at("/"), size)
    named = {f"{situation.name(each)}: ": each.id for each in situation.open_signals}
    for slide in others:
        kinds = [own for title, own in _OWN.items() if re.fullmatch(title, slide.title)]
        if slide.main.kind == "chart":
            season(slide, page.at("/seasons"), size)
        elif kinds:
            [(path, check)] = kinds
            check(slide, page.at(path), size)
        else:
            [id] = (id for name, id in named.items() if slide.title.startswith(name))
            signal(slide, page.at("/signal", signal=id), size)
