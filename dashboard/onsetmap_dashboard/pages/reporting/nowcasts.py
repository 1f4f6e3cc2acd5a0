"""The nowcast of the whole map or of one region, and how the past ones fared."""

from typing import Any

import numpy as np
import pandas as pd
from dash import Output, html

from onsetmap.data.dataset import Dataset
from onsetmap.nowcasting.nowcaster import WHY_WITHHELD
from onsetmap.nowcasting.review import TrackRecord, track_record
from onsetmap.nowcasting.scoring import covered
from onsetmap.remembering import recently
from onsetmap_dashboard.components import (
    awaited,
    card,
    chart,
    empty_state,
    notice,
    region_chooser,
    table,
)
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.nowcasts import KEPT, epidemic_curve, nowcaster_of
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import charts
from onsetmap_dashboard.figures.epidemic_curves import epidemic_chart
from onsetmap_dashboard.figures.nowcast_charts import record_chart

# The curve shows this many complete periods before the incomplete ones.
_LEAD_IN = 35
_TOO_SOON = "Too few nowcasts can be judged yet"


def curve_card(view: View) -> html.Section:
    return card(
        html.Span("Nowcast", id="nowcast-title"),
        region_chooser("reporting-region", view),
        html.Div(id="nowcast-withheld"),
        chart("nowcast-chart", height=285),
        subtitle="What was known on this date, and what it was likely to come to",
        how_to_read="Grey shading marks the counts that could still change. The green line is the "
        "median of their final size, and its band should hold that size 19 times in 20.",
        span=7,
    )


def record_cards() -> list[html.Section]:
    return [
        card(
            html.Span("How past nowcasts fared", id="record-title"),
            chart("record-chart", height=300),
            subtitle="Each period's nowcast at its own end, from what was known then",
            how_to_read="A count has settled once it is expected to move by under 1%. Each settled "
            "count is shown as it stood on the date chosen above. About 19 dots in 20 should lie "
            "in the band.",
            span=7,
        ),
        card(
            "Errors of past nowcasts",
            awaited("record-table"),
            subtitle=html.Span(id="record-subtitle"),
            how_to_read="Each error is a mean distance from the settled count. The first is for "
            "the count as it was reported at the time, and the second is for the nowcast's median. "
            "The last column is the share of the 95% intervals that held the settled count. Small "
            "counts put it above 95%, since intervals are whole numbers.",
            holds="table",
            span=5,
        ),
    ]


def register(site: Site) -> None:
    site.bind("reporting-region", "value", "region")

    @site.reads(
        Output("nowcast-title", "children"),
        Output("nowcast-chart", "figure"),
        Output("nowcast-withheld", "children"),
        on=["date", "region"],
    )
    def curve(view: View) -> tuple[Any, ...]:
        regions, name = subject(view)
        found = epidemic_curve(
            view.result.data, view.stream_index, regions, view.period, view.known_outbreaks
        )
        first = max(view.period + 1 - int(found.incomplete.sum()) - _LEAD_IN, 0)
        figure, why = epidemic_chart(found, periods=slice(first, view.period + 1)), None
        if blank := int(found.withheld.sum()):
            periods = formatting.plural(blank, found.calendar.period)
            why = notice(f"The nowcast for {periods} is withheld: {WHY_WITHHELD}.", tone="warning")
        return f"Nowcast for {name}", figure, why

    @site.reads(
        Output("record-title", "children"),
        Output("record-chart", "figure"),
        Output("record-table", "children"),
        Output("record-subtitle", "children"),
        on=["date", "region"],
    )
    def past(view: View) -> tuple[Any, ...]:
        (regions, name), calendar = subject(view), view.calendar
        title = f"How past nowcasts fared for {name}"
        if (record := _record(view.result.data, view.stream_index, regions, view.period)) is None:
            why = "A nowcast is judged once the count that it was about has settled."
            return title, charts.message(_TOO_SOON), empty_state(_TOO_SOON, why), ""
        dates = view.span(record.first, record.first + len(record.reported) - 1)
        about = f"{formatting.plural(len(record.reported), 'nowcast')}, made from {dates}"
        return title, record_chart(record, calendar), table(errors_by_lag(record, view.unit)), about


def errors_by_lag(record: TrackRecord, unit: str) -> pd.DataFrame:
    """Summarise the nowcasts of counts that were not missing, then or since."""
    rows = []
    for lag in range(record.reported.shape[1]):
        usable = ~np.isnan(record.quantiles[:, lag, 3] + record.settled[:, lag])
        reported, quantiles, settled = (each[usable, lag] for each in record[1:])
        if usable.any():
            errors = (
                np.abs(guess - settled).mean().round(1) for guess in (reported, quantiles[:, 3])
            )
            rows.append([lag, *errors, f"{covered(quantiles, settled).mean():.0%}"])
    names = [f"{unit.capitalize()}s back", "Error as reported", "Error of nowcast", "In interval"]
    return pd.DataFrame(rows, columns=names)


def subject(view: View) -> tuple[tuple[int, ...], str]:
    regions = view.regions
    if view.region is None:
        return tuple(range(len(regions))), "the whole map"
    return (view.region,), regions.labels[view.region]


@recently(KEPT)
def _record(
    data: Dataset, stream: int, regions: tuple[int, ...], morning: int
) -> TrackRecord | None:
    counts = epidemic_curve(data, stream, regions, morning).reported
    return track_record(*nowcaster_of(data, stream, regions), morning, counts)
