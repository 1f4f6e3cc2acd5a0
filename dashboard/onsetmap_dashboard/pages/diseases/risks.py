"""The chosen disease's usual relative risks with their uncertainty, and its map-wide trend."""

import numpy as np
from dash import html

from onsetmap.results import tables
from onsetmap_dashboard.components import (
    card,
    chart,
    timing_badge,
    titled_map,
    view_link,
)
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import charts, colours
from onsetmap_dashboard.figures.maps import value_frame

_SIDE = colours.Scale(
    colours.DIVERGING, colours.PROBABILITY.values, colours.PROBABILITY.labels, formatting.percent
)
_WIDTH = colours.Scale(colours.COOL, (1, 1.25, 1.5, 2, 5), ("1×", "1.25×", "1.5×", "2×", "≥5×"))
_COMPARED_WITH = {
    "supplied": "the file's expected counts",
    "population": "the whole map's rate",
    "internal": "the region's share of all cases in training",
}


def cards(view: View) -> list[html.Section]:
    return [*_risk_cards(view), *_trend_cards(view)]


def compared_with(view: View) -> str:
    """What a relative risk of 1 means."""
    about = view.result.tables[tables.STREAMS].set_index("stream").loc[view.stream]
    if about["expected_from"] == "internal" and len(view.streams) == 1:
        return "the average region; with no populations, it reflects size too"
    if about["expected_from"] == "population" and about["known_level"]:
        return "the rate given in the settings"
    return _COMPARED_WITH[about["expected_from"]]


def _risk_cards(view: View) -> list[html.Section]:
    risks, streams = view.table(tables.RISKS), view.streams
    if risks is None or risks.empty or tables.STREAMS not in view.result.tables:
        return []
    details = [
        "No counts in the baseline"
        if np.isnan(row.mean)
        else f"{formatting.number(row.mean)} (95% interval {formatting.number(row.lower)} to "
        f"{formatting.number(row.upper)})"
        for row in risks.itertuples()
    ]
    panels = {
        "Relative risk": (risks["mean"], colours.RATIO),
        "Chance it is above 1": (risks["p_above_one"], _SIDE),
        "Uncertainty: upper ÷ lower limit": (risks["upper"] / risks["lower"], _WIDTH),
    }
    maps = [
        titled_map(
            f"risk-map-{number}",
            view,
            title,
            value_frame(values.to_numpy(), scale, f"{view.stream}: {title}", details=details),
        )
        for number, (title, (values, scale)) in enumerate(panels.items())
    ]
    links = [
        view_link(name, "button primary" if name == view.stream else "button", stream=name)
        for name in streams
    ]
    return [
        card(
            f"Usual relative risk of {view.stream}",
            html.Div(links if len(links) > 1 else [], className="row"),
            html.Div(maps, className="map-panels"),
            subtitle=[timing_badge(True), f" The latest baseline, against {compared_with(view)}"],
            pin="risks",
            how_to_read="The risk when there is no outbreak, from the fit that scored the last "
            "period, whatever date the map shows. 2× is twice the expected count. Trust a high or "
            "low risk where its chance of being above 1 is near 100% or 0%. The limits are those "
            "of the 95% credible interval.",
        )
    ]


def _trend_cards(view: View) -> list[html.Section]:
    trend = view.table(tables.TREND)
    if trend is None or "mean_score" not in trend:
        return []
    dates = view.calendar.iso_dates
    means = trend.set_index("date")["mean_score"].reindex(dates).to_numpy()
    figure = charts.figure(
        [charts.line(dates, np.round(means, 2), "Average over the map", colours.EXPECTED)],
        xaxis=charts.DATE_AXIS,
        yaxis={"title": {"text": "Standardised derivative"}},
        shapes=[charts.rule("y", 0)],
    )
    return [
        card(
            f"Is {view.stream} rising across the map?",
            chart("derivative-trend", figure),
            subtitle=[timing_badge(False), " The derivative surface, averaged over regions"],
            how_to_read="Above zero, the chance of being a case is rising on the whole. The map's "
            "Average rise so far layer shows where.",
        )
    ]
