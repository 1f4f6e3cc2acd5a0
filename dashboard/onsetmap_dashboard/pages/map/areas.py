"""Larger areas on the Map page: one area's regions, and sums by area."""

from typing import Any
from urllib.parse import urlencode

import numpy as np
import pandas as pd
from dash import Input, Output, dcc, html

from onsetmap_dashboard.components import (
    card,
    region_map,
    segmented,
    table,
    timing_badge,
    view_link,
)
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site, go
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.figures.areas import frame_within, larger_areas
from onsetmap_dashboard.figures.layers import PER_PEOPLE
from onsetmap_dashboard.figures.maps import Frame, value_frame
from onsetmap_dashboard.situation.areas import area_counts, area_table

_SUMS = {"cases": "Counts", "rates": "Rates", "signals": "Signals"}
_TITLES = {"cases": "Reported", "rates": f"Per {PER_PEOPLE:,}", "signals": "Open signals"}
_HOW_TO_READ = (
    "Counts are those known at the end of the period, added up over each area's regions. A rate is "
    "among the regions that have a count and a population. A signal counts in each area that it is "
    "open in. Chances and scores cannot be added up, so they stay with the regions: click an area "
    "to see them on the map above."
)


def chosen_area(view: View) -> str | None:
    return view.choice("area", larger_areas(view.regions), None)


def area_chooser(view: View) -> html.Label | None:
    if not (areas := larger_areas(view.regions)):
        return None
    chooser = dcc.Dropdown([*areas], chosen_area(view), id="map-area", placeholder="The whole map")
    return html.Label(["Area", chooser], className="layer-chooser")


def area_geometry(view: View) -> str:
    """The address of the shapes of the chosen area's regions, or of them all."""
    area = chosen_area(view)
    return f"{view.geometry}?{urlencode({'area': area})}" if area else view.geometry


def in_area(view: View, frame: Frame) -> Frame:
    area = chosen_area(view)
    return frame_within(frame, larger_areas(view.regions)[area]) if area else frame


def sum_cards(view: View) -> list[html.Section]:
    if not larger_areas(view.regions):
        return []
    frame, rows, when = _sums(view)
    chooser = segmented("areas-sum", _choices(view), view.choice("sum", _choices(view), "cases"))
    sums = region_map("areas-map", f"{view.geometry}?by=area", frame, height=380)
    subtitle = html.Span(when, id="areas-subtitle")
    listed = html.Div(rows, id="areas-table", className="areas-table")
    return [
        card("By larger area", chooser, sums, subtitle=subtitle, how_to_read=_HOW_TO_READ, span=7),
        card("Larger areas, most signals first", listed, holds="table", span=5),
    ]


def register(site: Site) -> None:
    site.bind("map-area", "value", "area")
    site.bind("areas-sum", "value", "sum")

    @site.reads(
        Output("areas-map", "frame"),
        Output("areas-table", "children"),
        Output("areas-subtitle", "children"),
        on=["date", "sum"],
        prevent_initial_call=True,
    )
    def follow(view: View) -> tuple[Any, ...]:
        return _sums(view)

    @site.reads(Input("areas-map", "selected"), prevent_initial_call=True)
    def show_regions(_view: View, area: str) -> None:
        go(area=area, at="map", redraw=True)


def _choices(view: View) -> dict[str, str]:
    has_rates = not np.isnan(area_counts(view.result, view.stream_index).rates).all()
    return {key: label for key, label in _SUMS.items() if has_rates or key != "rates"}


def _sums(view: View) -> tuple[Frame, html.Div, list[Any]]:
    rows = area_table(view.situation, view.stream_index)
    key = view.choice("sum", _choices(view), "cases")
    values, counts = rows[key].to_numpy(float), area_counts(view.result, view.stream_index)
    scale = colours.score_scale("positive", values, max(-(-values.max() // 4) * 2, 2))
    if key != "signals":
        # One scale for every date.
        scale = colours.amount_scale(getattr(counts, key))
    details = [
        f"{row.alarms:,} of {formatting.plural(row.regions, 'region')} in alarm"
        + f"; {row.lacking:,.0f} missing or suppressed" * bool(row.lacking)
        for row in rows.itertuples()
    ]
    is_early = key != "signals" and view.result.data.triangle is not None
    more = " · Only what had been reported by then" * is_early
    frame = value_frame(
        values,
        scale,
        f"{_TITLES[key]}, {formatting.when(view)}",
        outlined=rows["signals"].to_numpy() > 0,
        outline_means="Has an open signal",
        details=details,
    )
    return frame, _table(view, rows), [timing_badge(False), f" {frame['title']}{more}"]


def _table(view: View, rows: pd.DataFrame) -> html.Div:
    rows = rows.sort_values(["signals", "alarms", "cases"], ascending=False, kind="stable")
    links = [view_link(area, area=area, at="map", redraw=True) for area in rows["area"]]
    titles = {key: _TITLES[key] for key in _choices(view)} | {"alarms": "Regions in alarm"}
    if rows["lacking"].any():
        titles["lacking"] = "Regions missing or suppressed"
    shown = rows[[*titles]].rename(columns=titles)
    shown.insert(0, "Area", pd.Series(links, rows.index, object))
    return table(shown)
