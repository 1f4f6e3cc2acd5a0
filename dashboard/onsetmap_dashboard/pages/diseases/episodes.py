"""When each disease's alarm began and ended in each region (the paper's table 5)."""

from typing import Any

import numpy as np
import pandas as pd
from dash import Output, html

from onsetmap.decisions import find_episodes
from onsetmap_dashboard import words
from onsetmap_dashboard.components import card, empty_state, grid, segmented, timing_badge
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.site import Site
from onsetmap_dashboard.view import View

_KINDS = {"latest": "Latest", "longest": "Longest", "first": "First"}
_ONGOING = " onward"
_STYLE = {
    "styleConditions": [
        {
            "condition": f"params.value && params.value.endsWith('{_ONGOING}')",
            "style": {"backgroundColor": colours.ALARM_BAND, "fontWeight": 600},
        }
    ]
}


def episode_card(view: View) -> html.Section:
    return card(
        "Onsets and ends",
        segmented("episode-kind", _KINDS, _kind(view)),
        html.Div(id="episode-table"),
        subtitle=[timing_badge(False), " Runs of alarms up to the map's date"],
        how_to_read="One run of alarms for each region and disease, from its first period in "
        "alarm to its last. Shaded runs had not ended by the map's date. Regions that have had no "
        "alarm are left out.",
        holds="table",
    )


def register(site: Site) -> None:
    site.bind("episode-kind", "value", "episode")

    @site.reads(Output("episode-table", "children"), on=["date", "episode"])
    def show(view: View) -> Any:
        rows = onsets_and_ends(view)
        if rows.empty:
            return empty_state("No alarms up to this date")
        streams = view.result.data.counts.streams
        columns: list[dict[str, Any]] = [
            {"field": "region", "headerName": "Region", "pinned": "left", "width": 170},
            *(
                {"field": str(index), "headerName": name, "minWidth": 200, "cellStyle": _STYLE}
                for index, name in enumerate(streams)
            ),
        ]
        return grid("episode-grid", rows, columns, most_rows=10)


def onsets_and_ends(view: View) -> pd.DataFrame:
    """A column for each stream's index. Regions with the most ongoing alarms come first."""
    result, known = view.result, slice(view.period + 1)
    dates, (_, regions, streams) = result.data.calendar.iso_dates, result.score.shape
    cells, ongoing = np.full((regions, streams), "", object), np.zeros((regions, streams), bool)
    flags = np.where(np.isnan(result.score[known]), np.nan, view.all_alarms[known])
    runs = find_episodes(flags.reshape(len(flags), -1), 0.5, 1)
    rank = {"latest": runs.start, "longest": runs.last - runs.start, "first": -runs.start}
    order = np.lexsort((rank[_kind(view)], runs.region))
    for run in order[np.diff(runs.region[order], append=-1) != 0]:
        start, last, at = runs.start[run], runs.last[run], divmod(runs.region[run], streams)
        end = "" if last == start else f" to {dates[last]}"
        cells[at] = dates[start] + (_ONGOING if runs.ongoing[run] else end)
        ongoing[at] = runs.ongoing[run]
    rows = pd.DataFrame(cells, columns=[str(index) for index in range(streams)])
    rows.insert(0, "region", words.region_labels(result.data.regions))
    order = np.argsort(-ongoing.sum(axis=1), kind="stable")
    return rows.iloc[order[(cells != "").any(axis=1)[order]]]


def _kind(view: View) -> str:
    return view.params["episode"] if view.params.get("episode") in _KINDS else "latest"
