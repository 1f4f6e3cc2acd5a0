"""Charts as plain marks on a small canvas, so that HTML and PDF draw the same picture."""

from typing import Literal, NamedTuple

import numpy as np

from onsetmap_dashboard.briefing.deck import Curves, Key, Map, Trend
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.figures import colours

WIDTH, HEIGHT, TEXT_SIZE = 580, 440, 21
_LEFT, _RIGHT, _TOP, _BOTTOM = 92, 572, 14, 376
_BAR, _ALARM, _EXPECTED = "#34495b", "#fde3c8", "#4db3dc"
_DASHES = ((), (10, 5), (3, 4), (12, 4, 3, 4))


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float
    colour: str
    opacity: float = 1


class Line(NamedTuple):
    points: list[tuple[float, float]]
    colour: str
    width: float = 1
    dashes: tuple[int, ...] = ()


class Text(NamedTuple):
    """`y` is its middle."""

    x: float
    y: float
    text: str
    anchor: Literal["start", "middle", "end"] = "middle"


class Sketch(NamedTuple):
    """Painted in this order. y points down."""

    title: str
    boxes: list[Box]
    lines: list[Line]
    texts: list[Text]
    legend: list[Key]


def sketch(panel: Trend | Curves) -> Sketch:
    if isinstance(panel, Curves):
        return _curves(panel)
    return _counts(panel) if any(point.count for point in panel.points) else _scores(panel)


def map_legend(panel: Map) -> list[Key]:
    """A scale is shown whole; other entries only where they are used."""
    used = set().union(*(frame.classes for frame in panel.frames))
    scale = next((place for place, key in enumerate(panel.legend) if key.colour is None), 0)
    is_scale = panel.legend[0].label.startswith("≤")
    return [k for at, k in enumerate(panel.legend) if str(at) in used or (is_scale and at < scale)]


def _counts(trend: Trend) -> Sketch:
    points = trend.points
    reach = [point.expected[1] for point in points if point.expected]
    top = _round_up(max(2, *reach, *(point.count or 0 for point in points)))
    (lines, texts), (boxes, dates, step) = _scale(top), _calendar(trend)
    marks = {"?": "no count", "×": f"under {trend.hide_under}"}

    def down(value: float) -> float:
        return _BOTTOM - value / top * (_BOTTOM - _TOP)

    for index, point in enumerate(points):
        x = _LEFT + index * step
        if point.expected:
            low, high = map(down, point.expected)
            boxes.append(Box(x, high, step, max(low - high, 3), _EXPECTED, 0.45))
        if point.count is None:
            texts.append(Text(x + step / 2, _BOTTOM - 12, "×" if point.hidden else "?"))
        else:
            tall = max(_BOTTOM - down(point.count), 2)
            boxes.append(Box(x + 0.2 * step, _BOTTOM - tall, 0.6 * step, tall, _BAR))
        if point.band is not None:
            boxes.append(Box(x, _BOTTOM + 6, step + 0.5, 18, str(trend.bands[point.band].colour)))
    legend = [Key(label=trend.counts_mean, colour=_BAR)]
    legend += [Key(label="Expected", colour=_EXPECTED)] if reach else []
    used = [f"{m} {means}" for m, means in marks.items() if any(text.text == m for text in texts)]
    texts += [
        Text(_LEFT - 8, _BOTTOM + 19, "Score", "end"),
        Text((_LEFT + _RIGHT) / 2, _BOTTOM + 46, "  ".join(used)),
    ]
    return Sketch(trend.title, boxes, lines, texts + dates, legend + _alarm_key(trend))


def _scores(trend: Trend) -> Sketch:
    """For a place with no count that can be shown."""
    boxes, texts, step = _calendar(trend)
    steps: list[list[tuple[float, float]]] = [[]]
    rise = (_BOTTOM - _TOP) / len(trend.bands)
    lines = [_grid_line(_BOTTOM - rise * level) for level in range(len(trend.bands) + 1)]
    for level, band in enumerate(trend.bands):
        texts.append(Text(_LEFT - 6, _BOTTOM - rise * (level + 0.5), band.label, "end"))
    for index, point in enumerate(trend.points):
        x = _LEFT + index * step
        if point.band is None:
            steps.append([])
            texts.append(Text(x + step / 2, _BOTTOM - 12, "?"))
        else:
            y = _BOTTOM - rise * (point.band + 0.5)
            steps[-1] += [(x, y), (x + step, y)]
    lines += [Line(points, colours.REAL_TIME, 6) for points in steps if points]
    if any(point.hidden for point in trend.points):
        texts.append(Text((_LEFT + _RIGHT) / 2, _BOTTOM + 20, "The counts are too small to show"))
    return Sketch(trend.score_title, boxes, lines, texts, _alarm_key(trend))


def _calendar(trend: Trend) -> tuple[list[Box], list[Text], float]:
    """The shading of alarms, the first and last dates, and the width of a period."""
    points = trend.points
    step = (_RIGHT - _LEFT) / len(points)
    shading = [
        Box(_LEFT + index * step, _TOP, step + 0.5, _BOTTOM - _TOP, _ALARM)
        for index, point in enumerate(points)
        if point.alarm
    ]
    first = Text(_LEFT - 40, _BOTTOM + 46, points[0].label, "start")
    return shading, [first, Text(_RIGHT, _BOTTOM + 46, points[-1].label, "end")], step


def _alarm_key(trend: Trend) -> list[Key]:
    return [Key(label="In alarm", colour=_ALARM)] if any(p.alarm for p in trend.points) else []


def _curves(curves: Curves) -> Sketch:
    every = np.array([point for line in curves.lines.values() for point in line]).reshape(-1, 2)
    right, top = (_round_up(reach) for reach in every.max(axis=0, initial=1))
    (lines, texts), legend = _scale(top), []
    for index, (name, line) in enumerate(curves.lines.items()):
        colour = colours.CATEGORIES[index % len(colours.CATEGORIES)]
        placed = [
            (_LEFT + x / right * (_RIGHT - _LEFT), _BOTTOM - y / top * (_BOTTOM - _TOP))
            for x, y in line
        ]
        lines.append(Line(placed, colour, 4, _DASHES[index % len(_DASHES)]))
        legend.append(Key(label=name, colour=colour))
    middle = (_LEFT + _RIGHT) / 2
    texts += [
        Text(_LEFT, _BOTTOM + 20, "0"),
        Text(middle, _BOTTOM + 20, formatting.number(right / 2)),
        Text(_RIGHT, _BOTTOM + 20, formatting.number(right), "end"),
        Text(middle, _BOTTOM + 48, curves.across),
    ]
    return Sketch(curves.title, [], lines, texts, legend)


def _scale(top: float) -> tuple[list[Line], list[Text]]:
    ticks = {_BOTTOM: 0, (_BOTTOM + _TOP) / 2: top / 2, _TOP: top}
    # The lowest label sits a little high, clear of the one beneath it.
    labels = [Text(_LEFT - 8, min(y, _BOTTOM - 5), _tick(v), "end") for y, v in ticks.items()]
    return [_grid_line(y) for y in ticks], labels


def _grid_line(y: float) -> Line:
    return Line([(_LEFT, y), (_RIGHT, y)], "#aab4bd")


def _tick(value: float) -> str:
    return f"{value / 1e6:g}M" if value >= 1e6 else formatting.number(value)


def _round_up(value: float) -> float:
    """To a round number whose half is round too."""
    unit = 10 ** np.floor(np.log10(value))
    steps = (1, 2, 4, 6, 8, 10) if unit < 10 else (1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10)
    return float(next(unit * step for step in steps if unit * step >= value))
