"""Counts and scores through time: for one region, for the whole area, and for many regions."""

from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from onsetmap import Dataset, Result
from onsetmap.remembering import remembered
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.nowcasts import EpidemicCurve, Series, summed
from onsetmap_dashboard.figures import charts, colours
from onsetmap_dashboard.figures.charts import Figure
from onsetmap_dashboard.figures.epidemic_curves import curve_marks, shading
from onsetmap_dashboard.figures.layers import MapLayer, map_layers

Alarms = Bool[np.ndarray, "period region"]

HEAT_MAP_ROWS = 40
_BEFORE, _AFTER = 90, 45
_SHARED_DATES: dict[str, Any] = {
    "xaxis": charts.DATE_AXIS | {"anchor": "y2"},
    "hovermode": "x unified",
    "hoversubplots": "axis",
    "barmode": "overlay",
    "bargap": 0.1,
}


def periods_near(period: int, length: int) -> slice:
    """The stretch of a calendar of this length to show around one period."""
    start = max(min(period - _BEFORE, length - _BEFORE - _AFTER), 0)
    return slice(start, min(start + _BEFORE + _AFTER, length))


def area_expected(result: Result, stream: int) -> Series:
    """The expected count of each period, over the regions that reported."""
    return summed(result.expected[:, :, stream], ~np.isnan(result.observed[:, :, stream]))


def region_history(
    result: Result,
    stream: int,
    region: int,
    curve: EpidemicCurve,
    *,
    alarms: Alarms,
    threshold: float,
    periods: slice,
    date: str,
) -> Figure:
    """Counts against their baseline, above the real-time and retrospective scores."""
    calendar, layers = result.data.calendar, map_layers(result, stream)
    dates = calendar.iso_dates[periods]
    traces, shapes = curve_marks(curve, result.expected[:, region, stream], periods)
    if usual := result.parts.usual_range:
        low, high = (end[periods, region, stream] for end in usual)
        traces += charts.band(dates, low, high, "Expected range", colours.EXPECTED_BAND)
    hindsight = layers.get("p_retrospective") or layers.get("score_revised")
    for layer, colour, dash in (
        (layers["score"], colours.REAL_TIME, "solid"),
        (hindsight, colours.RETROSPECTIVE, "dot"),
    ):
        if layer:
            values = layer.values[periods, region]
            name = layer.label if layer.hindsight else formatting.REAL_TIME
            said = charts.hover_texts(values, layer.scale.say)
            traces.append(charts.line(dates, values, name, colour, dash, yaxis="y2", **said))
    is_probability = layers["score"].scale is colours.PROBABILITY
    lower_axis = charts.PERCENT_AXIS if is_probability else {}
    return charts.figure(
        traces,
        yaxis={"domain": [0.4, 1]} | charts.COUNT_AXIS,
        yaxis2={"domain": [0, 0.32], "title": {"text": "Chance" if is_probability else "Score"}}
        | lower_axis,
        shapes=[
            *shapes,
            *shading(calendar, periods, alarms[:, region], "In alarm", colours.ALARM_BAND),
            charts.rule("x", date),
            charts.rule("y2", threshold, colours.MUTED, "dash"),
        ],
        **_SHARED_DATES,
    )


def alarm_count(result: Result, stream: int, alarms: Alarms) -> charts.Trace:
    """How many regions were in alarm on each date that was scored."""
    scored = ~np.isnan(result.score[:, :, stream]).all(axis=1) | alarms.any(axis=1)
    counts, dates = np.where(scored, alarms.sum(axis=1), np.nan), result.data.calendar.iso_dates
    style = {"color": colours.REAL_TIME, "width": 1.5, "shape": "hvh"}
    return charts.line(dates, counts, "Regions in alarm", colours.REAL_TIME, line=style)


def area_history(
    result: Result, stream: int, curve: EpidemicCurve, alarms: Alarms, date: str
) -> Figure:
    """The whole area's curve, above the number of regions in alarm."""
    lower = alarm_count(result, stream, alarms) | {"yaxis": "y2"}
    traces, shapes = curve_marks(curve, area_expected(result, stream), slice(None))
    return charts.figure(
        [*traces, lower],
        yaxis={"domain": [0.34, 1]} | charts.COUNT_AXIS,
        yaxis2={"domain": [0, 0.26], "title": {"text": "Alarms"}, "rangemode": "tozero"},
        shapes=[*shapes, charts.rule("x", date)],
        **_SHARED_DATES,
    )


def heat_map_rows(
    alarms: Alarms, scores: Float[np.ndarray, "period region"], chosen: int | None
) -> np.ndarray:
    """The most alarming regions, and the chosen one, in order of their first alarm."""
    peak = np.nan_to_num(np.fmax.reduce(scores), nan=-np.inf)
    rows = np.lexsort((-peak, -alarms.sum(axis=0), np.arange(len(peak)) != chosen))[:HEAT_MAP_ROWS]
    first = np.where(alarms.any(axis=0), alarms.argmax(axis=0), len(alarms))
    return rows[np.argsort(first[rows], kind="stable")]


def heat_map(data: Dataset, layer: MapLayer, rows: np.ndarray, periods: slice, date: str) -> Figure:
    """A layer by region and date, with a line at `date`."""
    scale, values = layer.scale, layer.values[periods][:, rows].T
    labels = data.regions.labels
    cells = {
        "type": "heatmap",
        "name": layer.title,
        "x": data.calendar.iso_dates[periods],
        "y": [charts.plain(labels[row]) for row in rows],
        # The colours follow the map's scale, which need not be linear.
        "z": scale.positions(values).round(3),
        "customdata": values.round(6),
        "meta": {"exact": True},
        "text": [_said(layer, row)[periods] for row in rows.tolist()],
        "hovertemplate": "%{y}<br>%{x|%-d %b %Y}<br><b>%{text}</b><extra></extra>",
        "hoverongaps": False,
        "zmin": 0,
        "zmax": 1,
        "colorscale": scale.colorscale,
        "colorbar": {
            "tickvals": np.linspace(0, 1, len(scale.labels)),
            "ticktext": scale.labels,
            "thickness": 10,
            "outlinewidth": 0,
            "lenmode": "pixels",
            "len": 150,
            "y": 1,
            "yanchor": "top",
        },
    }
    rows_axis = {"type": "category", "autorange": "reversed", "dtick": 1, "showgrid": False}
    return charts.figure(
        [cells],
        xaxis=charts.DATE_AXIS | {"side": "top"},
        yaxis=rows_axis | {"tickfont": {"size": 11}, "ticklabelstandoff": 4},
        plot_bgcolor=colours.MISSING,
        shapes=[charts.rule("x", date)],
    )


@remembered
def _said(layer: MapLayer, region: int) -> list[str]:
    return [*map(layer.scale.say, layer.values[:, region].tolist())]
