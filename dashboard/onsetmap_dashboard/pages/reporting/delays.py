"""The delay distribution, and the regions that are behind."""

from typing import Any

import numpy as np
import pandas as pd
from dash import Output, html

from onsetmap.data.dataset import Dataset
from onsetmap.nowcasting import review
from onsetmap.nowcasting.cautions import cautions
from onsetmap.nowcasting.shares import delay_model
from onsetmap.remembering import recently
from onsetmap_dashboard.components import (
    awaited,
    card,
    chart,
    dates_in_words,
    empty_state,
    grid,
    headline,
    notice,
    stat,
)
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.nowcasts import KEPT
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures.nowcast_charts import delay_chart

# A region is called slow when it has less than this part of the share that the map has.
_SLOW = 0.75
_PERCENT = {"function": "Math.round(100 * params.value) + '%'"}


def summary(view: View) -> list[Any]:
    """The headline for the view's date, and any caution about how little it rests on."""
    title, numbers = described(view)
    stats = [stat(value, label) for label, value in numbers]
    warnings = cautions(view.result.data, view.period, view.stream_index)
    notes = [notice(text, tone="warning") for text in warnings]
    return [headline(title, [formatting.when(view)], stats), *notes]


def described(view: View) -> tuple[str, list[tuple[str, str]]]:
    """The delays in a sentence and a few labelled numbers, for the page and its slide."""
    shares, unit = _shares(view), view.unit
    if _is_unwatched(view):
        return "It is not yet known how complete the counts are", []
    if len(shares) == 1:
        return "The counts are taken as complete", []
    half, most = (int(np.argmax(shares >= level)) for level in (0.5, 0.9))
    if shares[0] > 1:
        title = "First counts tend to be revised down"
    elif half:
        title = f"Half of the cases are reported within {formatting.plural(half, unit)}"
    else:
        title = f"Most cases are in by the end of their own {unit}"
    standing = _standing(view.result.data, view.stream_index, view.period)
    stalled = int((standing.stalled_for[:-1] > 0).sum())
    return title, [
        (f"Known the same {unit}", f"{shares[0]:.0%}"),
        ("Until 90% are known", formatting.plural(most, unit)),
        (f"Region{'s' * (stalled != 1)} stalled", f"{stalled:,}"),
    ]


def cards() -> list[html.Section]:
    return [
        card(
            "Reporting delay",
            chart("delay-chart", height=330),
            subtitle="For the whole map, as estimated on this date",
            how_to_read="The bars are the share of a period's final count that is reported at each "
            "delay, and the line is their running total. Recent reports count for more than old "
            "ones. A bar below zero means that cases are being withdrawn.",
            span=5,
        ),
        card(
            "Which regions are behind",
            awaited("regions-behind"),
            subtitle=html.Span(id="behind-subtitle"),
            how_to_read="A region has stalled when it has sent almost nothing for longer than "
            "chance would explain. Cases may really have stopped: the counts alone cannot tell. It "
            f"is slow when its share known is under {_SLOW:.0%} of the map's. A backlog is far "
            "more late reports at once than usual. Regions with few cases are given about the "
            "map's share.",
            holds="table",
        ),
    ]


def register(site: Site) -> None:
    @site.reads(
        Output("reporting-headline", "children"),
        Output("delay-chart", "figure"),
        Output("regions-behind", "children"),
        Output("behind-subtitle", "children"),
        on=["date"],
    )
    def show(view: View) -> tuple[Any, ...]:
        unit, found = view.unit, _standing(view.result.data, view.stream_index, view.period)
        about = (
            f"About {found.share[-1]:.0%} of the whole map's cases of the last "
            f"{formatting.plural(found.periods, unit)} were known"
        )
        figure = delay_chart(_shares(view), unit)
        if _is_unwatched(view):
            why = "Regions are compared once a later file has shown how the counts fill in."
            return summary(view), figure, empty_state("Too soon to tell", why), ""
        return summary(view), figure, _regions(view, found), about


def _is_unwatched(view: View) -> bool:
    rows = view.result.data.triangle
    return bool(rows and view.period in rows.unwatched(view.stream_index))


def _shares(view: View) -> np.ndarray:
    return review.usual_shares(delay_model(view.result.data, view.stream_index), view.period)


def _regions(view: View, found: review.Standing) -> Any:
    data, unit = view.result.data, view.unit
    dates = data.calendar.iso_dates

    def status(region: int) -> str:
        if stalled := found.stalled_for[region]:
            return f"Stalled for {formatting.plural(stalled, unit)}"
        if (ago := found.backlog_ago[region]) >= 0:
            return f"Backlog on {view.day(view.period - int(ago))}"
        return "Slow" if found.share[region] < _SLOW * found.share[-1] else "As usual"

    order = np.lexsort((found.share[:-1], found.stalled_for[:-1] == 0))
    rows = pd.DataFrame(
        {
            "region": np.array(data.regions.labels)[order],
            "status": [*map(status, order)],
            "share": found.share[order].round(3),
            "reported": found.reported[order],
            "last": [dates[at] if at >= 0 else "" for at in found.last_report[order]],
        }
    )
    span = f"last {formatting.plural(found.periods, unit)}"
    columns: list[dict[str, Any]] = [
        {"field": "region", "headerName": "Region"},
        {"field": "status", "headerName": "Reporting"},
        {"field": "share", "headerName": f"Share known, {span}", "valueFormatter": _PERCENT},
        {"field": "reported", "headerName": f"Reported, {span}"},
        {"field": "last", "headerName": "Last report"} | dates_in_words(unit, "None yet"),
    ]
    return grid("behind-grid", rows, columns, most_rows=7)


@recently(KEPT)
def _standing(data: Dataset, stream: int, morning: int) -> review.Standing:
    return review.standing(delay_model(data, stream), morning)
