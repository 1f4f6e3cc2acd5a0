"""A season against the earlier ones, past forecasts against what came, and a percentage."""

import calendar

import numpy as np

from onsetmap.data.calendar import Calendar
from onsetmap.outlook.forecast.record import Record
from onsetmap.outlook.forecast.regression import LEVELS
from onsetmap.outlook.seasons.moving_epidemic import MOST_SEASONS
from onsetmap.outlook.seasons.seasons import LEVELS as INTENSITIES
from onsetmap.outlook.seasons.seasons import Seasons
from onsetmap_dashboard.core.nowcasts import Series
from onsetmap_dashboard.figures import charts, colours
from onsetmap_dashboard.figures.charts import Figure, Trace

INTENSITY_COLOURS = dict(
    zip(map(str.capitalize, INTENSITIES), (colours.COOL[0], *colours.WARM[1:5]), strict=True)
)
_THRESHOLDS = ("Epidemic", "Medium", "High", "Very high")
_MEDIAN, _LOW, _HIGH = (LEVELS.index(level) for level in (0.5, 0.025, 0.975))


def season_chart(seasons: Seasons, column: int) -> Figure:
    """Each season by its week, with the current one's thresholds."""
    assert seasons.current is not None
    current, is_monthly = seasons.current, seasons.weekly.per_year == 12
    weeks = week_names(seasons)
    traces: list[Trace] = []
    for back, season in enumerate(seasons.all[:current][::-1][:MOST_SEASONS]):
        line = charts.line(
            weeks, season.values[:, column].round(), season.name, colours.RETROSPECTIVE
        )
        line["line"]["width"] = 1.2
        traces.append(line | {"opacity": 0.65 * 0.8**back, "legendrank": 3 + back})
    if (usual := seasons.usual_curve(current)) is not None:
        line = charts.line(weeks, usual[:, column], "Usual", colours.USUAL, "dash")
        traces.append(line | {"hovertemplate": "%{y:,.3~r}", "legendrank": 2})
    season = seasons.all[current]
    is_estimate = (season.rows >= 0) & seasons.weekly.is_estimate[season.rows]
    marker = {"size": 7, "symbol": np.where(is_estimate, "circle-open", "circle").tolist()}
    said = [" (estimated; not yet complete)" * each for each in is_estimate.tolist()]
    line = charts.line(weeks, season.values[:, column].round(), season.name, colours.REAL_TIME)
    line |= {"mode": "lines+markers", "marker": marker, "legendrank": 1}
    traces.append(line | {"text": said, "hovertemplate": "%{y:,}%{text}"})
    label = {"textposition": "start", "yanchor": "bottom", "font": {"size": 11}}
    unit = "Month" if is_monthly else "Week"
    return charts.figure(
        traces,
        xaxis={
            "type": "category",
            "title": {"text": f"{unit} of the year"},
            "dtick": 1 if is_monthly else 4,
        },
        yaxis=charts.COUNT_AXIS | {"title": {"text": f"Count a {unit.lower()}"}},
        shapes=[
            charts.rule("y", limit, colours.MUTED, "dot", label=label | {"text": name})
            for limit, name in named_thresholds(seasons, column).items()
        ],
        hovermode="x unified",
    )


def week_names(seasons: Seasons) -> list[str]:
    is_monthly = seasons.weekly.per_year == 12
    return [calendar.month_abbr[n] if is_monthly else str(n) for n in seasons.numbers.tolist()]


def named_thresholds(seasons: Seasons, column: int) -> dict[float, str]:
    """The current season's. Where two coincide, the level between them never occurs."""
    assert seasons.current is not None
    every = seasons.summary(seasons.current).thresholds[:4]
    limits = np.fmax.accumulate([each[column] for each in every]).tolist()
    return {limit: name for name, limit in zip(_THRESHOLDS, limits, strict=True) if limit >= 0}


def record_chart(record: Record, dates: list[str], step: int) -> Figure:
    """Each past forecast of one horizon, on the date that it was for. `dates` are those."""
    low, middle, high = record.quantiles[:, step, [_LOW, _MEDIAN, _HIGH]].T
    traces = [
        *charts.band(dates, low, high, "95% range", colours.FORECAST_BAND),
        charts.line(dates, middle, "Forecast", colours.FORECAST, "dash"),
        charts.line(dates, record.truth[:, step].round(), "What came", colours.INK, mode="markers"),
    ]
    return charts.over_time(traces)


def percentage_chart(dates: Calendar, shares: Series, periods: slice) -> Figure:
    line = charts.line(dates.iso_dates[periods], shares[periods], "Percentage", colours.EXPECTED)
    axis = {"rangemode": "tozero", "tickformat": ".2~%", "title": {"text": "Of the denominator"}}
    return charts.over_time([line | {"hovertemplate": "%{y:.2%}"}], axis)
