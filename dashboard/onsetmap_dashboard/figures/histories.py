"""Counts and scores through time: for one region, for the whole area, and for many regions."""

from typing import Any

import numpy as np
import pandas as pd

from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.cache import remembered
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import charts, colours
from onsetmap_dashboard.figures.charts import Figure, Trace
from onsetmap_dashboard.figures.layers import MapLayer, map_layers, retrospective_layer

HEAT_MAP_ROWS = 40
_BEFORE, _AFTER = 90, 45
_MOST_BARS = 200


def around(view: View) -> slice:
    """The periods near the view's date."""
    length = len(view.result.data.calendar)
    start = max(min(view.period - _BEFORE, length - _BEFORE - _AFTER), 0)
    return slice(start, min(start + _BEFORE + _AFTER, length))


def area_totals(view: View) -> tuple[np.ndarray, np.ndarray]:
    """Observed and expected for each period, both over the regions that reported."""
    observed = view.cells("observed")
    reported = ~np.isnan(observed)
    silent = np.where(reported.any(axis=1), 0, np.nan)
    return (
        observed.sum(axis=1, where=reported) + silent,
        view.cells("expected").sum(axis=1, where=reported) + silent,
    )


def region_history(view: View, region: int, periods: slice) -> Figure:
    """Counts against their baseline, above the real-time and retrospective scores."""
    result, calendar = view.result, view.result.data.calendar
    dates = calendar.iso_dates[periods]

    def series(column: str) -> np.ndarray:
        return view.cells(column)[periods, region]

    traces = _counts(dates, series("observed"), series("expected"))
    if {"expected_low", "expected_high"} <= result.columns.keys():
        low, high = series("expected_low"), series("expected_high")
        traces += charts.band(dates, low, high, "Usual range", colours.EXPECTED_BAND)
    score = map_layers(result, view.stream_index)["score"]
    for layer, name, colour, dash in (
        (score, formatting.REAL_TIME, colours.REAL_TIME, "solid"),
        (retrospective_layer(view), formatting.RETROSPECTIVE, colours.RETROSPECTIVE, "dot"),
    ):
        if layer:
            values = layer.values[periods, region]
            said = charts.hover_texts(values, layer.scale.say)
            traces.append(charts.line(dates, values, name, colour, dash, yaxis="y2", **said))
    is_probability = score.scale is colours.PROBABILITY
    lower_axis = charts.PERCENT_AXIS if is_probability else {}
    return charts.figure(
        traces,
        xaxis=charts.DATE_AXIS | {"anchor": "y2"},
        yaxis={"domain": [0.4, 1]} | charts.COUNT_AXIS,
        yaxis2={"domain": [0, 0.32], "title": {"text": "Chance" if is_probability else "Score"}}
        | lower_axis,
        shapes=[
            *_alarm_shading(calendar.dates[periods], view.alarms[periods, region]),
            charts.rule("x", view.date),
            charts.rule("y2", view.threshold, colours.MUTED, "dash"),
        ],
        hovermode="x unified",
        hoversubplots="axis",
        bargap=0.1,
    )


def area_history(view: View) -> Figure:
    """The whole area's curve, above the number of regions in alarm."""
    dates = view.result.data.calendar.iso_dates
    scored = ~np.isnan(view.cells("score")).all(axis=1)
    alarms = np.where(scored, view.alarms.sum(axis=1), np.nan)
    lower = charts.line(dates, alarms, "Regions in alarm", colours.REAL_TIME, yaxis="y2")
    lower["line"] |= {"shape": "hvh", "width": 1.5}
    return charts.figure(
        [*_counts(dates, *area_totals(view)), lower],
        xaxis=charts.DATE_AXIS | {"anchor": "y2"},
        yaxis={"domain": [0.34, 1]} | charts.COUNT_AXIS,
        yaxis2={"domain": [0, 0.26], "title": {"text": "Alarms"}, "rangemode": "tozero"},
        shapes=[charts.rule("x", view.date)],
        hovermode="x unified",
        hoversubplots="axis",
        bargap=0.1,
    )


def heat_map_rows(view: View, periods: slice) -> np.ndarray:
    """The most alarming regions, and the chosen one, in order of their first alarm."""
    alarms = view.alarms[periods]
    peak = np.nan_to_num(np.fmax.reduce(view.cells("score")[periods]), nan=-np.inf)
    chosen = np.arange(len(peak)) == view.region
    rows = np.lexsort((-peak, -alarms.sum(axis=0), ~chosen))[:HEAT_MAP_ROWS]
    first = np.where(alarms.any(axis=0), alarms.argmax(axis=0), len(alarms))
    return rows[np.argsort(first[rows], kind="stable")]


def heat_map(view: View, layer: MapLayer, periods: slice) -> Figure:
    rows, scale = heat_map_rows(view, periods), layer.scale
    values, labels = (
        layer.values[periods][:, rows].T,
        formatting.region_labels(view.result.data.regions),
    )
    cells = {
        "type": "heatmap",
        "name": layer.title,
        "x": view.result.data.calendar.iso_dates[periods],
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
        shapes=[charts.rule("x", view.date)],
    )


@remembered
def _said(layer: MapLayer, region: int) -> list[str]:
    return [*map(layer.scale.say, layer.values[:, region].tolist())]


def _counts(dates: list[str], observed: np.ndarray, expected: np.ndarray) -> list[Trace]:
    """Bars or, when there are too many to see, their outline. Gaps are marked."""
    reported: Trace = {"type": "bar", "marker": {"color": colours.OBSERVED}}
    if len(dates) > _MOST_BARS:
        style = {"color": colours.MUTED, "width": 1, "shape": "hvh"}
        reported = {"type": "scatter", "mode": "lines", "line": style}
    traces = [
        reported | {"x": dates, "y": observed, "name": "Reported"},
        charts.line(dates, expected, "Expected", colours.EXPECTED, hovertemplate="%{y:,.3~r}"),
    ]
    if gaps := [date for date, count in zip(dates, observed, strict=True) if np.isnan(count)]:
        marker = {"symbol": "x-thin", "size": 5, "line": {"width": 1, "color": colours.INK}}
        crosses = {"type": "scatter", "mode": "markers", "marker": marker, "cliponaxis": False}
        place = {"x": gaps, "y": [0] * len(gaps), "meta": {"decoration": True}}
        traces.append(crosses | place | {"name": "No count", "hoverinfo": "name"})
    return traces


def _alarm_shading(dates: pd.DatetimeIndex, alarms: np.ndarray) -> list[dict[str, Any]]:
    half = (dates[1] - dates[0]) / 2 if len(dates) > 1 else pd.Timedelta(hours=12)
    edges = np.flatnonzero(np.diff(alarms, prepend=False, append=False)).reshape(-1, 2)
    shade = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    shade |= {"fillcolor": colours.ALARM_BAND, "line": {"width": 0}, "name": "In alarm"}
    return [
        shade
        | {"x0": str(dates[start] - half), "x1": str(dates[stop - 1] + half)}
        | {"showlegend": index == 0}
        for index, (start, stop) in enumerate(edges)
    ]
