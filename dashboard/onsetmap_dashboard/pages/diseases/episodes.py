"""When each disease's alarm began and ended in each region (the paper's table 5)."""

from typing import Any

import numpy as np
import pandas as pd
from dash import Output, html

from onsetmap.alarms.situation import Cell
from onsetmap_dashboard.components import (
    awaited,
    card,
    dates_in_words,
    empty_state,
    grid,
    segmented,
    timing_badge,
)
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import colours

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
        segmented("episode-kind", _KINDS, view.choice("episode", _KINDS, "latest")),
        awaited("episode-table"),
        subtitle=html.Span(id="episode-subtitle"),
        pin="episodes",
        how_to_read="Each stretch is one alarm for one region and disease, from its first period "
        "to its last. Shaded alarms had not ended by the map's date. A missing report does not end "
        "an alarm. Regions that have had no alarm are left out.",
        holds="table",
    )


def register(site: Site) -> None:
    site.bind("episode-kind", "value", "episode")

    @site.reads(
        Output("episode-table", "children"),
        Output("episode-subtitle", "children"),
        on=["date", "episode"],
    )
    def show(view: View) -> tuple[Any, ...]:
        return _grid(view), [timing_badge(False), f" Runs of alarms up to {view.day(view.date)}"]


def _grid(view: View) -> Any:
    rows, data = onsets_and_ends(view), view.result.data
    if rows.empty:
        return empty_state("No alarms up to this date")
    style = {"minWidth": 205, "cellStyle": _STYLE} | dates_in_words(data.calendar.period)
    columns: list[dict[str, Any]] = [
        {"field": "region", "headerName": "Region", "pinned": "left", "width": 170},
        *({"field": str(n), "headerName": s} | style for n, s in enumerate(data.counts.streams)),
    ]
    return grid("episode-grid", rows, columns, most_rows=10)


def chosen_episodes(view: View) -> dict[Cell, tuple[int, int | None]]:
    """Each region's and stream's alarm of the chosen kind: its first period, and last if over."""
    known, kind = view.situation.known, view.choice("episode", _KINDS, "latest")
    episodes = [
        (
            known.cell_of(state.alarm),
            known.period_of[state.alarm.declared],
            known.period_of[state.last] if state.ended else None,
        )
        for state in known.states
    ]

    def rank(episode: tuple[Cell, int, int | None]) -> tuple[int, int]:
        _, first, last = episode
        length = (view.period if last is None else last) - first
        return {"latest": first, "longest": length, "first": -first}[kind], first

    return {cell: (first, last) for cell, first, last in sorted(episodes, key=rank)}


def onsets_and_ends(view: View) -> pd.DataFrame:
    """A column for each stream's index. Regions with the most ongoing alarms come first."""
    result = view.result
    dates, (_, regions, streams) = result.data.calendar.iso_dates, result.score.shape
    cells, ongoing = np.full((regions, streams), "", object), np.zeros((regions, streams), bool)
    for cell, (first, last) in chosen_episodes(view).items():
        end = _ONGOING if last is None else f" to {dates[last]}" * (last > first)
        cells[cell], ongoing[cell] = dates[first] + end, last is None
    rows = pd.DataFrame(cells, columns=[str(index) for index in range(streams)])
    rows.insert(0, "region", result.data.regions.labels)
    order = np.argsort(-ongoing.sum(axis=1), kind="stable")
    return rows.iloc[order[(cells != "").any(axis=1)[order]]]
