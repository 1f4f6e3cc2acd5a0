"""When a region's outbreaks began, and what its next periods may hold."""

import numpy as np
import pandas as pd

from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.nowcasts import EpidemicCurve, Series
from onsetmap_dashboard.figures import charts, colours
from onsetmap_dashboard.figures.charts import Figure
from onsetmap_dashboard.figures.epidemic_curves import curve_marks

_LEAD_IN = 21


def onset_chart(onsets: pd.DataFrame) -> Figure:
    """The posterior of one outbreak's first period."""
    bars = {"type": "bar", "name": "Chance it began then", "x": onsets["date"].tolist()}
    bars |= {"y": onsets["probability"].to_numpy(), "marker": {"color": colours.RETROSPECTIVE}}
    said = {"text": [*map(formatting.percent, onsets["probability"])], "textposition": "none"}
    dates = {"type": "date", "tickformat": "%-d %b<br>%Y", "nticks": 8}
    if len(onsets) <= 8:
        dates["tickvals"] = bars["x"]
    return charts.figure(
        [bars | said | {"hovertemplate": "%{x|%-d %b %Y}: %{text}<extra></extra>"}],
        xaxis=dates,
        yaxis={"tickformat": ".0%", "title": {"text": "Chance it began then"}},
        bargap=0.15,
    )


def forecast_chart(curve: EpidemicCurve, score: Series, forecast: pd.DataFrame) -> Figure:
    """The last counts and real-time chances, carried on by the forecast."""
    past, ahead = curve.calendar.iso_dates[-_LEAD_IN:], forecast["date"].tolist()
    counts, shapes = curve_marks(curve, periods=slice(-_LEAD_IN, None))
    mean, low, high, probability = (
        forecast[name].to_numpy(float) for name in ("mean", "lower", "upper", "probability")
    )

    def probabilities(dates: list[str], values: np.ndarray, name: str, dash: str) -> charts.Trace:
        said = charts.hover_texts(values)
        return charts.line(dates, values, name, colours.REAL_TIME, dash, yaxis="y2", **said)

    return charts.figure(
        [
            *counts,
            *charts.band(ahead, low, high, "Forecast range", colours.EXPECTED_BAND),
            charts.line(ahead, mean, "Forecast", colours.EXPECTED, "dash", yhoverformat=",.3~r"),
            probabilities(past, score[-_LEAD_IN:], formatting.REAL_TIME, "solid"),
            probabilities(ahead, probability, "Forecast chance", "dash"),
        ],
        xaxis=charts.DATE_AXIS | {"anchor": "y2"},
        yaxis={"domain": [0.4, 1]} | charts.COUNT_AXIS,
        yaxis2={"domain": [0, 0.3], "title": {"text": "Chance"}} | charts.PERCENT_AXIS,
        shapes=[*shapes, charts.rule("x", past[-1])],
        hovermode="x unified",
        hoversubplots="axis",
    )
