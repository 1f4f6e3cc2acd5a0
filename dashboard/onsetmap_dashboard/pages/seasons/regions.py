"""Every region's season and growth, in one table."""

import math
from typing import Any

import numpy as np
import pandas as pd
from dash import Input, Output, html

from onsetmap.outlook.seasons.seasons import NONE, Seasons
from onsetmap.outlook.stream import outlook_of
from onsetmap_dashboard.components import awaited, card, grid
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.situation import course

_WIDE = ("Region", "Began", "Pace")


def regions_card() -> html.Section:
    return card(
        "Each region",
        awaited("seasons-regions"),
        subtitle="The most intense first, and then the likeliest to be growing",
        holds="table",
    )


def register(site: Site) -> None:
    # The grid's script is slow to start, so it waits for the season's chart.
    @site.reads(Output("seasons-regions", "children"), Input("season-chart", "figure"))
    def follow(view: View, _chart: Any) -> Any:
        rows = region_table(view)
        columns = [
            {"field": name, "headerName": name, "minWidth": 200 if name in _WIDE else 110}
            for name in rows
        ]
        return grid("seasons-grid", rows, columns)


def region_table(view: View) -> pd.DataFrame:
    data, unit = view.result.data, view.unit
    outlook = outlook_of(data, view.stream_index)
    growth, seasons = outlook.growth.regional(view.period), outlook.seasonal(view.period)
    trends = [growth.at(region) for region in range(len(data.regions))]
    levels = (
        np.full(len(trends), np.nan) if seasons is None else course.current_levels(seasons)[:-1]
    )
    columns = {
        "Region": data.regions.labels,
        **(_season_columns(seasons) if seasons and np.isfinite(levels).any() else {}),
        "Growth": [*map(course.direction, trends)],
        f"Change a {unit}": [course.change(trend.rate) if trend else "" for trend in trends],
        "Pace": [course.pace(trend, unit).capitalize() for trend in trends],
    }
    order = np.lexsort([-np.nan_to_num(each, nan=-1) for each in (growth.p_growing, levels)])
    return pd.DataFrame(columns).iloc[order]


def _season_columns(seasons: Seasons) -> dict[str, list[str]]:
    assert seasons.current is not None
    found = seasons.summary(seasons.current)
    onsets = found.onset[:-1].tolist()
    return {
        "Intensity": [course.level(each) or "No thresholds" for each in found.current_level[:-1]],
        "Began": ["" if row == NONE else course.week(seasons, row).title() for row in onsets],
        "Timing": [course.timing(seasons, region).capitalize() for region in range(len(onsets))],
        "Past its peak": [
            "" if math.isnan(chance) or row == NONE else formatting.percent(chance)
            for chance, row in zip(seasons.p_past_peak[:-1], onsets, strict=True)
        ],
    }
