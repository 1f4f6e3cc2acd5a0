"""Charts as plain marks on a small canvas, so that HTML and PDF draw the same picture."""

from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from onsetmap_dashboard.briefing.deck import Curves, Key, Map, Trend
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.figures import colours

WIDTH, HEIGHT, TEXT_SIZE = 580, 440, 21
_LEFT, _RIGHT, _TOP, _BOTTOM = 92, 572, 14, 376
_BAR, _ALARM, _EXPECTED = "#34495b", "#fde3c8", "#4db3dc"
_NOWCAST, _INCOMPLETE, _KNOWN = "#8e6bbf", "#c3c9cf", "#009e73"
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
    has_count = any(point.count for point in panel.points)
    return _counts(panel) if has_count or not panel.bands else _scores(panel)


def map_legend(panel: Map) -> list[Key]:
    """A scale is shown whole if any of it is used, unless labels need the room."""
    used = {int(digit) for frame in panel.frames for digit in set(frame.classes)}
    scale = next((place for place, key in enumerate(panel.legend) if key.colour is None), 0)
    if panel.legend[0].label.startswith("≤") and min(used) < scale and not panel.labels:
        used |= set(range(scale))
    return [key for place, key in enumerate(panel.legend) if place in used]


def outline_means(panel: Map) -> str | None:
    """The legend's entry for the solid outline, which never means anything else."""
    return "In alarm" if any(frame.outlined for frame in panel.frames) else None


def _counts(trend: Trend) -> Sketch:
    points = trend.points
    reach = [span[1] for point in points for span in (point.expected, point.nowcast) if span]
    is_blank = not any(point.count for point in points)
    top = _round_up(
        max(2 * trend.hide_under * is_blank, 2, *reach, *(point.count or 0 for point in points))
    )
    (lines, texts), (boxes, dates, step) = _scale(top), _calendar(trend)
    small = "too few to show" if trend.counts_mean == "At least" else f"under {trend.hide_under}"
    marks = {"?": "no count", "×": small}

    def down(value: float) -> float:
        return _BOTTOM - value / top * (_BOTTOM - _TOP)

    for index, point in enumerate(points):
        x = _LEFT + index * step
        if point.nowcast:
            low, high = map(down, point.nowcast)
            boxes.append(Box(x + 0.2 * step, high, 0.6 * step, max(low - high, 3), _NOWCAST))
        if point.count is None:
            texts.append(Text(x + step / 2, _BOTTOM - 22, "×" if point.hidden else "?"))
        else:
            tall = max(_BOTTOM - down(point.count), 2)
            boxes.append(Box(x + 0.2 * step, _BOTTOM - tall, 0.6 * step, tall, _BAR))
        if point.expected:
            low, high = map(down, point.expected)
            boxes.append(Box(x, min(high, low - 4), step, max(low - high, 4), _EXPECTED, 0.6))
        if point.band is not None:
            boxes.append(Box(x, _BOTTOM + 6, step + 0.5, 18, str(trend.bands[point.band].colour)))
    drawn = {box.colour for box in boxes}
    kinds = {
        trend.counts_mean: _BAR,
        "Likely final count": _NOWCAST,
        trend.expected_means: _EXPECTED,
    }
    legend = [Key(label=label, colour=colour) for label, colour in kinds.items() if colour in drawn]
    used = [f"{m} {means}" for m, means in marks.items() if any(text.text == m for text in texts)]
    if trend.bands:
        texts.append(Text(_LEFT - 8, _BOTTOM + 19, "Score", "end"))
    texts.append(Text((_LEFT + _RIGHT) / 2, _BOTTOM + (46 if trend.bands else 18), "  ".join(used)))
    return Sketch(trend.title, boxes, lines, texts + dates, legend + _shading_keys(trend))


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
    return Sketch(trend.score_title, boxes, lines, texts, _shading_keys(trend))


def _calendar(trend: Trend) -> tuple[list[Box], list[Text], float]:
    """The shading of the periods, the first and last dates, and the width of a period."""
    points, tall = trend.points, _BOTTOM - _TOP
    step, shading = (_RIGHT - _LEFT) / len(points), []
    # These can fall together, so they are a ground, a veil over it, and a strip along the top.
    for flags, height, colour, opacity in (
        ([point.alarm for point in points], tall, _ALARM, 1),
        ([point.incomplete for point in points], tall, _INCOMPLETE, 0.55),
        ([point.known_outbreak for point in points], tall, _KNOWN, 0.12),
        ([point.known_outbreak for point in points], 10, _KNOWN, 1),
    ):
        start = 0
        for is_shaded, run in groupby(flags):
            length = len(list(run))
            if is_shaded:
                shading.append(
                    Box(_LEFT + start * step, _TOP, length * step, height, colour, opacity)
                )
            start += length
    first = Text(_LEFT - 40, _BOTTOM + 46, points[0].label, "start")
    return shading, [first, Text(_RIGHT, _BOTTOM + 46, points[-1].label, "end")], step


def _shading_keys(trend: Trend) -> list[Key]:
    kinds = (
        ("In alarm", _ALARM, any(point.alarm for point in trend.points)),
        ("Still being reported", _INCOMPLETE, any(point.incomplete for point in trend.points)),
        ("Known outbreak", _KNOWN, any(point.known_outbreak for point in trend.points)),
    )
    return [Key(label=label, colour=colour) for label, colour, is_used in kinds if is_used]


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
