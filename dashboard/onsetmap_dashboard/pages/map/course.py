"""The outbreak's course over the whole area: its curve, leading regions, heat map and calendar."""

from typing import Any

import numpy as np
from dash import Input, Output, html

from onsetmap.alarms.rules import recent_cases
from onsetmap.remembering import remembered
from onsetmap_dashboard.components import (
    awaited,
    badge,
    card,
    chart_after_map,
    empty_state,
    table,
    timing_badge,
    view_link,
)
from onsetmap_dashboard.components.widgets import AfterMap, MapCalendar
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site, go
from onsetmap_dashboard.core.nowcasts import usual_then
from onsetmap_dashboard.core.ranking import BYSTANDER_MEANS
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import charts, colours, histories
from onsetmap_dashboard.figures.layers import map_layers
from onsetmap_dashboard.figures.small_maps import small_maps
from onsetmap_dashboard.pages.map.region import LATE_REPORTS_MEAN, curve_on_date, shown_periods
from onsetmap_dashboard.situation.map_layers import chosen_layer

_LEADING = 7
_ROW_PIXELS = 15

_recent_cases = remembered(recent_cases)


def summary_cards(view: View) -> list[html.Section]:
    return [
        card(
            "The whole area",
            chart_after_map("area-history", height=280),
            subtitle="Counts and alarms on all dates, those after the map's too",
            pin="area",
            how_to_read="The dotted line is the map's date. Click the chart to go to another."
            + LATE_REPORTS_MEAN * bool(view.result.data.triangle),
            span=7,
        ),
        card(
            "Leading regions",
            awaited("leading-regions"),
            subtitle=html.Span(id="leading-subtitle"),
            pin="leading",
            how_to_read="The regions with the highest real-time scores on the map's date. Chances "
            "above 99% tie, and the larger excess of cases comes first.",
            holds="table",
            span=5,
        ),
    ]


def spread_cards(view: View) -> list[html.Section]:
    data = view.result.data
    rows, period = min(len(data.regions), histories.HEAT_MAP_ROWS), data.calendar.period
    return [
        card(
            "Region by date",
            chart_after_map("heat-map", height=max(rows * _ROW_PIXELS + 60, 220)),
            subtitle=html.Span(id="heat-subtitle"),
            pin="spread",
            how_to_read="Each row is a region, in order of its first alarm among these dates, so "
            "a spreading outbreak makes a staircase. Grey is no value. Click a cell to go to it.",
        ),
        card(
            "Four weeks" if period == "day" else f"{period.capitalize()} by {period}",
            AfterMap(children=MapCalendar(id="small-maps", geometry=view.geometry), height=400),
            subtitle=html.Span(id="small-maps-subtitle"),
            pin="spread",
            how_to_read="The map above on the dates up to the chosen one. Click one to go to it.",
        ),
    ]


def register(site: Site) -> None:
    @site.reads(
        Output("area-history", "figure"),
        Output("leading-regions", "children"),
        Output("leading-subtitle", "children"),
        on=["date"],
    )
    def summary(view: View) -> tuple[Any, ...]:
        curve = curve_on_date(view)
        figure = histories.area_history(
            view.result, view.stream_index, curve, view.alarms, view.date
        )
        return figure, _leading(view.known), [timing_badge(False), f" {_dates_scored(view)}"]

    @site.reads(
        Output("heat-map", "figure"),
        Output("heat-subtitle", "children"),
        on=["date", "layer", "span", "region"],
    )
    def heat_map(view: View) -> tuple[Any, ...]:
        _, layer = chosen_layer(view)
        is_ahead = view.params.get("span") == "all" and view.period + 1 < len(layer.values)
        subtitle = [timing_badge(layer.hindsight or is_ahead), f" {layer.title}"]
        if (regions := len(view.regions)) > histories.HEAT_MAP_ROWS:
            subtitle.append(f" · the {histories.HEAT_MAP_ROWS} leading regions of {regions:,}")
        periods = shown_periods(view)
        rows = histories.heat_map_rows(view.alarms[periods], view.scores[periods], view.region)
        return histories.heat_map(view.result.data, layer, rows, periods, view.date), subtitle

    @site.reads(
        Output("small-maps", "calendar"),
        Output("small-maps-subtitle", "children"),
        on=["date", "layer"],
    )
    def calendar(view: View) -> tuple[Any, ...]:
        _, layer = chosen_layer(view)
        maps = small_maps(view.calendar, layer, view.alarms, view.period)
        return maps, [timing_badge(layer.hindsight), f" {layer.title}"]

    @site.reads(Input("area-history", "clickData"), prevent_initial_call=True)
    def go_to_date(view: View, click: dict[str, Any] | None) -> None:
        if click:
            go(date=click["points"][0]["x"][:10])

    @site.reads(Input("heat-map", "clickData"), prevent_initial_call=True)
    def go_to_cell(view: View, click: dict[str, Any] | None) -> None:
        if click:
            regions, point = view.regions, click["points"][0]
            labels = map(charts.plain, regions.labels)
            go(
                date=point["x"][:10],
                region=dict(zip(labels, regions.codes, strict=True))[point["y"]],
            )


def _status(view: View, region: int) -> Any:
    situation, cell = view.situation, (region, view.stream_index)
    alarm = next((alarm for alarm in situation.active if alarm.cell == cell), None)
    if alarm is None:
        if situation.in_alarm[-1][cell]:
            return badge("Dismissed", "info")
        is_high = situation.scores[cell] > situation.threshold(view.stream_index)
        return (
            "No recent case"
            if is_high and not _recent_cases(view.result)[view.period][cell]
            else ""
        )
    if alarm.still_raised:
        return badge("Still raised", "warning", "In alarm because the level has stayed up")
    if situation.is_bystander(cell):
        return badge("Barely raised", "plain", BYSTANDER_MEANS)
    return badge("Alarm", "bad")


def _leading(view: View) -> Any:
    layer, regions = map_layers(view.result, view.stream_index)["score"], view.regions
    scores, labels = layer.values[view.period], regions.labels
    ranked = view.situation.ranked_regions(view.stream_index)
    leading = ranked[~np.isnan(scores[ranked])][:_LEADING]
    if not len(leading):
        return empty_state("No scores for this date")
    columns = {
        "Region": [view_link(labels[region], region=regions.codes[region]) for region in leading],
        "Chance" if layer.scale is colours.PROBABILITY else "Score": [
            layer.scale.say(score) for score in scores[leading]
        ],
        "Status": [_status(view, region) for region in leading],
        **_evidence(view, leading),
    }
    return table(columns)


def _evidence(view: View, regions: np.ndarray) -> dict[str, np.ndarray]:
    """The counts that these regions' scores rest on, and what they were compared with."""
    names = ("Reported", "Expected")
    if view.result.parts.scored_lag is not None:
        names = ("Scaled count", "Expected")
    elif view.result.data.triangle:
        names = ("Reported so far", "Expected so far")
    parts, at = view.result.parts, (view.period, regions, view.stream_index)
    found = [(names[0], parts.scored_counts[at]), (names[1], parts.scored_expected[at])]
    usual = usual_then(view.result.data, view.stream_index, view.period)[regions]
    return dict(found if np.isnan(usual).all() else [found[0], ("Usual", usual), found[1]])


def _dates_scored(view: View) -> str:
    """The date of the view, with those of the counts if the scores are of earlier ones."""
    said, every = formatting.when(view), view.result.parts.scored_lag
    lags = np.zeros(0) if every is None else every[view.period, :, view.stream_index]
    periods = sorted({view.period - int(lag) for lag in lags if lag >= 0})
    if periods in ([], [view.period]):
        return said
    return f"{said} · counts of {view.span(periods[0], periods[-1])}"
