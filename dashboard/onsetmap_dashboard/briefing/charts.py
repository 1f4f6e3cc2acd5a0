"""Any of a deck's charts as plain series, for Matplotlib or PowerPoint to draw."""

from collections.abc import Iterator
from itertools import product

from onsetmap_dashboard.briefing.deck import Chart, Curves, Point, Series, Trend
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.figures.epidemic_curves import NOWCAST

TOO_FEW, NO_COUNT = "Too few to show", "No count"
# By whether there is an alarm, and whether reports are still coming in.
_BARS = {
    (False, False): "#6b7f91",
    (True, False): colours.REAL_TIME,
    (False, True): "#c5ced6",
    (True, True): "#f4b58a",
}
# A range no taller than this part of the chart is drawn as a line.
_THIN = 0.1
# A line that never rises above this part would lie on the axis, and is left out.
_FLAT = 0.01


def chart_of(panel: Chart | Trend | Curves) -> Chart:
    if isinstance(panel, Chart):
        return panel
    if isinstance(panel, Trend):
        series = [each for each in _trend_series(panel) if set(each.values) != {None}]
        title = panel.title + " (some are lower bounds)" * (panel.counts_mean == "At least")
        return Chart(title=title, categories=[p.label for p in panel.points], series=series)
    lines = [
        Series(
            name=name,
            colour=colours.CATEGORIES[index % len(colours.CATEGORIES)],
            mark="dashes" if index % 2 else "line",
            across=[x for x, _ in line],
            values=[y for _, y in line],
        )
        for index, (name, line) in enumerate(panel.lines.items())
    ]
    return Chart(title=panel.title, across=panel.across, series=lines)


def _trend_series(trend: Trend) -> Iterator[Series]:
    points = trend.points
    for incomplete, alarm in product((False, True), repeat=2):
        name = "Still being reported" if incomplete else "Reported"
        yield Series(
            name=name + ", in alarm" * alarm,
            colour=_BARS[alarm, incomplete],
            mark="bars",
            values=[
                p.count if (p.alarm, p.incomplete) == (alarm, incomplete) else None for p in points
            ],
        )
    top = max(max(_heights(point)) for point in points)
    yield _ranges("Likely final count", NOWCAST, [p.nowcast for p in points], 0)
    yield _ranges(trend.expected_means, colours.EXPECTED, [p.expected for p in points], top)
    usual = _ranges("Usual", colours.USUAL, [p.usual for p in points], top)
    yield usual.model_copy(update={"mark": "dashes"}) if usual.mark == "line" else usual
    for name, colour, mark, marked in (
        (TOO_FEW, colours.MUTED, "crosses", [p.hidden and not p.alarm for p in points]),
        ("Too few, in alarm", colours.REAL_TIME, "crosses", [p.hidden and p.alarm for p in points]),
        (NO_COUNT, colours.INK, "circles", [p.count is None and not p.hidden for p in points]),
    ):
        values = [0 if each else None for each in marked]
        yield Series(name=name, colour=colour, mark=mark, values=values)
    known = [1.05 * max(top, 1) if point.known_outbreak else None for point in points]
    yield Series(name="Known outbreak", colour=colours.CATEGORIES[3], mark="squares", values=known)


def _heights(point: Point) -> list[float]:
    ranges = filter(None, (point.expected, point.usual, point.nowcast))
    return [point.count or 0, *(high for _, high in ranges)]


def _ranges(name: str, colour: str, spans: list[tuple[float, float] | None], top: float) -> Series:
    if top and all(high < _FLAT * top for _, high in filter(None, spans)):
        spans = [None] * len(spans)
    if top and all(high - low <= _THIN * top for low, high in filter(None, spans)):
        middles = [span and sum(span) / 2 for span in spans]
        return Series(name=name, colour=colour, mark="line", values=middles)
    lows, highs = ([span and span[end] for span in spans] for end in (0, 1))
    return Series(name=name, colour=colour, mark="range", values=lows, highs=highs)
