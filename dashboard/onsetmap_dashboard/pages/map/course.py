"""The outbreak's course over the whole area: its curve, leading regions, heat map and calendar."""

from typing import Any

from dash import Input, Output, html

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
from onsetmap_dashboard.components.cards import Tone
from onsetmap_dashboard.components.widgets import AfterMap, MapCalendar
from onsetmap_dashboard.core.callbacks import Site, go
from onsetmap_dashboard.core.ranking import BYSTANDER_MEANS
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import charts, colours, histories
from onsetmap_dashboard.figures.layers import map_layers
from onsetmap_dashboard.figures.small_maps import small_maps
from onsetmap_dashboard.pages.map.region import LATE_REPORTS_MEAN, curve_on_date, shown_periods
from onsetmap_dashboard.situation.leading import Leading, leading_regions
from onsetmap_dashboard.situation.map_layers import chosen_layer

_ROW_PIXELS = 15
_BADGES: dict[str, tuple[Tone, str | None]] = {
    "Dismissed": ("info", None),
    "Still raised": ("warning", "In alarm because the level has stayed up"),
    "Barely raised": ("plain", BYSTANDER_MEANS),
    "Alarm": ("bad", None),
}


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
        found = leading_regions(view.situation, view.stream_index)
        return figure, _leading(view.known, found), [timing_badge(False), f" {found.when}"]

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


def _status(status: str) -> Any:
    return badge(status, *_BADGES[status]) if status in _BADGES else status


def _leading(view: View, found: Leading) -> Any:
    layer, regions = map_layers(view.result, view.stream_index)["score"], view.regions
    if not found.leaders:
        return empty_state("No scores for this date")
    name = "Chance" if layer.scale is colours.PROBABILITY else "Score"
    rows = [
        {
            "Region": view_link(regions.labels[each.region], region=regions.codes[each.region]),
            name: layer.scale.say(each.score),
            "Status": _status(each.status),
        }
        | {heading: getattr(each, field) for field, heading in found.columns.items()}
        for each in found.leaders
    ]
    return table(rows)
