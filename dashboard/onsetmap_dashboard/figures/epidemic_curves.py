"""Epidemic curves: counts against what is expected, with what is still to be reported."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from onsetmap.data.calendar import DAYS_IN, Calendar
from onsetmap.data.dataset import Dataset
from onsetmap.outlook.forecast.regression import LEVELS
from onsetmap.outlook.stream import outlook_of
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.nowcasts import EpidemicCurve, Series
from onsetmap_dashboard.figures import charts, colours
from onsetmap_dashboard.figures.charts import Figure, Trace

Shape = dict[str, Any]

NOWCAST = "#00704f"
NOWCAST_BAND = "rgba(0, 158, 115, 0.25)"
INCOMPLETE_BAND = "rgba(110, 125, 138, 0.14)"
KNOWN_OUTBREAK_BAND = "rgba(204, 121, 167, 0.16)"
_LATER = "#dbe2e8"
_MOST_BARS = 200
_DRAWN = (0.025, 0.25, 0.5, 0.75, 0.975)
# Whole weeks, so that earlier years' weekdays line up.
PERIODS_A_YEAR = {"day": 364, "week": 52, "month": 12, "year": 1}


def epidemic_chart(
    curve: EpidemicCurve,
    expected: Series | None = None,
    periods: slice | None = None,
    earlier_years: int = 0,
) -> Figure:
    """Draw a curve by itself. See `curve_marks` for the arguments."""
    traces, shapes = curve_marks(curve, expected, periods, earlier_years)
    return charts.over_time(traces, shapes=shapes, barmode="overlay", bargap=0.1)


def curve_marks(
    curve: EpidemicCurve,
    expected: Series | None = None,
    periods: slice | None = None,
    earlier_years: int = 0,
) -> tuple[list[Trace], list[Shape]]:
    """The traces and shading of a curve, for a figure whose `barmode` is `overlay`.

    Args:
        expected: The count expected with no outbreak, for every period of the calendar.
        periods: By default, all up to the curve's date. If they run past it, what was reported
            later is drawn faintly behind.
        earlier_years: Draw the same dates of this many years before, where there are counts.
    """
    periods = slice(curve.as_of + 1) if periods is None else periods
    dates, index = curve.calendar.iso_dates[periods], np.arange(len(curve.calendar))[periods]
    is_known = index <= curve.as_of
    traces = []
    if not is_known.all():
        traces.append(
            _bars(dates, curve.latest[periods], "With later reports", _LATER, colours.OBSERVED)
        )
    traces.append(
        _bars(dates, curve.reported[periods], "Reported", colours.OBSERVED, colours.MUTED)
    )
    traces += _earlier_years(curve, dates, index, earlier_years)
    if not np.isnan(curve.usual[periods]).all():
        line = charts.line(
            dates, curve.usual[periods], "Usual for the time of year", colours.USUAL, "dash"
        )
        traces.append(line | {"hovertemplate": "%{y:,.3~r}"})
    if expected is not None:
        line = charts.line(dates, expected[periods], "Expected", colours.EXPECTED)
        traces.append(line | {"hovertemplate": "%{y:,.3~r}"})
    traces += _nowcast(curve, index[~np.isnan(curve.median[periods])])
    has_none = np.isnan(np.where(is_known, curve.reported[periods], curve.latest[periods]))
    if gaps := [date for date, is_gap in zip(dates, has_none, strict=True) if is_gap]:
        marker = {"symbol": "x-thin", "size": 5, "line": {"width": 1, "color": colours.INK}}
        crosses = {"type": "scatter", "mode": "markers", "marker": marker, "cliponaxis": False}
        place = {"x": gaps, "y": [0] * len(gaps), "meta": {"decoration": True}}
        traces.append(crosses | place | {"name": "No count, or suppressed", "hoverinfo": "name"})
    later = np.arange(len(curve.calendar)) > curve.as_of
    incomplete = curve.incomplete | (later & curve.still_incomplete)
    return traces, [
        *shading(
            curve.calendar, periods, curve.known_outbreak, "Known outbreak", KNOWN_OUTBREAK_BAND
        ),
        *shading(curve.calendar, periods, incomplete, "Incomplete", INCOMPLETE_BAND),
    ]


def with_forecast(
    figure: Figure, data: Dataset, stream: int, regions: Sequence[int] | None, as_of: int
) -> Figure:
    """A curve that ends at `as_of`, carried on by the regions' forecast if they have one."""
    outlook = outlook_of(data, stream)
    members = tuple(sorted(map(int, () if regions is None else regions)))
    if 1 < len(members) < len(data.regions):
        quantiles = outlook.forecast(as_of, group=members).periods[:, 0]
    else:
        quantiles = outlook.forecast(as_of).periods[:, members[0] if len(members) == 1 else -1]
    if np.isnan(quantiles).all():
        return figure
    dates = data.calendar.resized(as_of + 1 + len(quantiles)).iso_dates[as_of + 1 :]
    lowest, low, middle, high, highest = quantiles[:, [LEVELS.index(q) for q in _DRAWN]].T
    said = [*map(_interval, middle, lowest, highest)]
    line = charts.line(dates, middle, "Forecast", colours.FORECAST, "dash")
    traces = [
        *charts.band(dates, lowest, highest, "Forecast: 50% and 95%", colours.FORECAST_BAND),
        *charts.band(dates, low, high, "Forecast: 50%", colours.FORECAST_BAND, showlegend=False),
        line | {"text": said, "hovertemplate": "%{text}"},
    ]
    return figure | {"data": [*figure["data"], *traces]}


def shading(
    calendar: Calendar, periods: slice, marked: np.ndarray, name: str, colour: str
) -> list[Shape]:
    """A band behind each run of marked periods. `marked` spans the whole calendar."""
    dates, half = calendar.dates[periods], _half(calendar)
    edges = np.flatnonzero(np.diff(marked[periods], prepend=False, append=False)).reshape(-1, 2)
    shade = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    shade |= {"fillcolor": colour, "line": {"width": 0}, "name": name}
    return [
        shade
        | {"x0": str(dates[start] - half), "x1": str(dates[stop - 1] + half)}
        | {"showlegend": index == 0}
        for index, (start, stop) in enumerate(edges)
    ]


def _interval(middle: float, low: float, high: float) -> str:
    return f"{middle:,.0f} (95%: {low:,.0f} to {high:,.0f})" if middle >= 0 else formatting.NO_VALUE


def _half(calendar: Calendar) -> pd.Timedelta:
    return pd.Timedelta(days=DAYS_IN[calendar.period] / 2)


def _bars(dates: list[str], counts: np.ndarray, name: str, fill: str, outline: str) -> Trace:
    """Bars or, when there are too many to see, their outline."""
    if len(dates) <= _MOST_BARS:
        return charts.bars(dates, counts, name, fill)
    style = {"color": outline, "width": 1, "shape": "hvh"}
    return charts.line(dates, counts, name, outline, line=style)


def _nowcast(curve: EpidemicCurve, periods: np.ndarray) -> list[Trace]:
    if not len(periods):
        return []
    run = slice(periods[0], periods[-1] + 1)
    dates, half = curve.calendar.dates[run], _half(curve.calendar)
    # The band is stepped, so that a single incomplete period has a width.
    edges = [str(date + side) for date in dates for side in (-half, half)]
    low, high = (np.repeat(bound[run], 2) for bound in (curve.low, curve.high))
    said = [*map(_interval, curve.median[run], curve.low[run], curve.high[run])]
    line = charts.line(curve.calendar.iso_dates[run], curve.median[run], "Nowcast", NOWCAST)
    if len(dates) == 1:
        line |= {"mode": "lines+markers", "marker": {"size": 5}}
    return [
        *charts.band(edges, low, high, "95% interval", NOWCAST_BAND),
        line | {"text": said, "hovertemplate": "%{text}"},
    ]


def _earlier_years(
    curve: EpidemicCurve, dates: list[str], index: np.ndarray, years: int
) -> list[Trace]:
    traces = []
    for back in range(1, years + 1):
        then = index - back * PERIODS_A_YEAR[curve.calendar.period]
        counts = np.where(then >= 0, curve.reported[np.maximum(then, 0)], np.nan)
        if not np.isnan(counts).all():
            name = f"{formatting.plural(back, 'year')} before"
            line = charts.line(dates, counts, name, colours.RETROSPECTIVE, opacity=0.6 / back**0.7)
            line["line"]["width"] = 1
            traces.append(line)
    return traces
