"""One region's evidence: its history, its outbreaks and its forecast."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd
from dash import Output, html
from dash.exceptions import PreventUpdate

from onsetmap.results import tables
from onsetmap_dashboard.components import (
    awaited,
    card,
    chart_after_map,
    download_link,
    empty_state,
    region_chooser,
    segmented,
    stat,
    timing_badge,
)
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site, shared
from onsetmap_dashboard.core.nowcasts import EpidemicCurve, epidemic_curve
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import histories
from onsetmap_dashboard.figures.onsets import onset_chart
from onsetmap_dashboard.pages import forecasts

_SPANS = {"near": "Up to this date", "all": "All dates"}
LATE_REPORTS_MEAN = (
    " The counts are as they were known on the map's date. A chart of all dates draws later "
    "reports faintly. Grey shading marks counts that were incomplete, and the nowcast is their "
    "likely final size."
)


def shown_periods(view: View) -> slice:
    """Near the date, nothing later is drawn."""
    near = histories.periods_near(view.period, view.period + 1)
    return slice(None) if view.params.get("span") == "all" else near


def curve_on_date(view: View, regions: list[int] | None = None) -> EpidemicCurve:
    """The counts as known on the view's date. Without report dates there is only one version."""
    data = view.result.data
    as_of = view.period if data.triangle else None
    return epidemic_curve(data, view.stream_index, regions, as_of, view.known_outbreaks)


def history_card(view: View) -> html.Section:
    span = view.choice("span", _SPANS, "near")
    chooser = region_chooser("map-region", view)
    return card(
        html.Span("Region", id="region-title"),
        html.Div([chooser, segmented("map-span", _SPANS, span)], className="row region-controls"),
        chart_after_map("region-history", height="clamp(365px, 100vh - 365px, 55vw)"),
        subtitle=html.Span(id="region-subtitle"),
        pin="region",
        how_to_read="Above, the region's counts against what is expected with no outbreak. Below, "
        "the model's score. Orange shading marks alarms, the dashed line the threshold, and the "
        "dotted line the map's date. Drag to zoom; double-click to zoom out."
        + LATE_REPORTS_MEAN
        * bool(view.result.data.triangle),
        span=5,
    )


def outlook_cards(view: View) -> list[html.Section]:
    has_outbreaks = tables.OUTBREAKS in view.result.tables
    span, cards = 6 if has_outbreaks else 12, []
    if has_outbreaks:
        cards.append(
            card(
                html.Span("Onset and size", id="outbreak-title"),
                awaited("outbreak-body"),
                subtitle=[timing_badge(True), " The outbreak nearest to the map's date"],
                pin="outbreak",
                how_to_read="With hindsight, the chance that the outbreak began on each date. "
                "Excess cases are those above the baseline while it lasted. The ranges are the "
                "model's credible intervals.",
                downloads=[download_link("CSV of all outbreaks", "outbreaks.csv")],
                span=span,
            )
        )
    return [
        *cards,
        forecasts.forecast_card("region", span, "forecast"),
        *forecasts.percentage_cards(view, "region"),
    ]


def register(site: Site) -> None:
    site.bind("map-region", "value", "region")
    site.bind("map-span", "value", "span")

    @site.reads(
        Output("region-history", "figure"),
        Output("region-title", "children"),
        Output("region-subtitle", "children"),
        on=["date", "region", "span"],
    )
    def history(view: View) -> tuple[Any, ...]:
        region, name = _named_subject(view)
        why = f"Region {view.regions.codes[region]}"
        if view.region is None:
            when = view.day(view.date)
            is_scored = not np.isnan(view.scores[view.period, region])
            why = f"The leading region for {when}. " * is_scored + "Click the map for another."
        figure = histories.region_history(
            view.result,
            view.stream_index,
            region,
            curve_on_date(view, [region]),
            alarms=view.alarms,
            threshold=view.situation.threshold(view.stream_index),
            periods=shown_periods(view),
            date=view.date,
        )
        return figure, name, why

    @site.reads(
        Output("outbreak-title", "children"),
        Output("outbreak-body", "children"),
        on=["date", "region"],
    )
    def outbreak(view: View) -> tuple[Any, ...]:
        region, name = _named_subject(view)
        nearest = nearest_outbreak(view, region)
        start = nearest["start"] if nearest else None
        return f"Onset and size in {name}", shared(view, _outbreak, region, start)

    forecasts.register(site, "region", lambda view: [subject(view)])


def subject(view: View) -> int:
    """The chosen region, or the leading one."""
    if view.region is not None:
        return view.region
    return int(view.situation.ranked_regions(view.stream_index)[0])


def _named_subject(view: View) -> tuple[int, str]:
    region = subject(view)
    return region, view.regions.labels[region]


def _rows(view: View, name: str, region: int, **matching: str) -> pd.DataFrame:
    table = view.table(name, region=view.regions.codes[region], **matching)
    if table is None:
        raise PreventUpdate
    return table


def nearest_outbreak(view: View, region: int) -> dict[str, Any] | None:
    """To the view's date. Its `end` is None unless it is over."""
    last, day = view.calendar.iso_dates[-1], dt.date.fromisoformat

    def distance(row: dict[str, Any]) -> dt.timedelta:
        return max(day(row["start"]) - day(view.date), day(view.date) - day(row["end"] or last))

    return min(_outbreaks(view, region), key=distance, default=None)


def _outbreaks(view: View, region: int) -> list[dict[str, Any]]:
    last = view.calendar.iso_dates[-1]
    return [
        row | {"end": None if pd.isna(row["end"]) or row["end"] >= last else row["end"]}
        for row in _rows(view, tables.OUTBREAKS, region).to_dict("records")
    ]


def _rounded(periods: float) -> str:
    return f"{periods:.1f}" if periods < 10 else f"{periods:,.0f}"


def _outbreak(view: View, region: int, start: str | None) -> Any:
    nearest = next((row for row in _outbreaks(view, region) if row["start"] == start), None)
    if nearest is None:
        return empty_state(
            "No outbreak here", "With hindsight, the model finds none in this region."
        )

    excess = [formatting.number(round(nearest[f"excess{end}"])) for end in ("", "_lower", "_upper")]
    numbers = [
        stat(
            view.day(nearest["onset"]),
            "Likely onset",
            f"{view.day(nearest['onset_lower'])} to {view.day(nearest['onset_upper'])}",
        ),
        stat(excess[0], "Excess cases", f"{excess[1]} to {excess[2]}"),
        stat(
            view.day(nearest["end"]) if nearest["end"] else "Ongoing",
            "Lasted until",
            f"Peak chance {formatting.percent(nearest['peak_probability'])}",
        ),
    ]
    if (doubling := nearest.get("doubling_time", np.nan)) > 0:
        slowest, fastest = (np.log(2) / nearest[f"growth_{end}"] for end in ("lower", "upper"))
        span = f"{_rounded(fastest)} to {_rounded(slowest)}, until its peak"
        numbers.append(stat(f"{_rounded(doubling)} {view.unit}s", "Doubling time", span))
    parts: list[Any] = [html.Div(numbers, className="stats")]
    if tables.ONSETS in view.result.tables:
        onsets = _rows(view, tables.ONSETS, region, outbreak_start=nearest["start"])
        parts.append(chart_after_map("region-onset", onset_chart(onsets), height=190))
    return parts
