"""Known outbreaks: marking one on the curve, and when each model would have caught it."""

from typing import Any

import numpy as np
import pandas as pd
from dash import ALL, Input, Output, State, dcc, html, no_update

from onsetmap import InputError
from onsetmap.data.calendar import as_date
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap.evaluation.wording import counted
from onsetmap.results.layers import stream_named
from onsetmap.store import RunRecord
from onsetmap.store.alarms.known_outbreaks import LONGEST_NAME, OutbreakRecord
from onsetmap_dashboard.components import (
    awaited,
    button,
    card,
    chart,
    dropdown,
    field,
    table,
)
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import ACTIVITY, Site, go, notify, signed_in
from onsetmap_dashboard.core.nowcasts import epidemic_curve
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import charts
from onsetmap_dashboard.figures.epidemic_curves import epidemic_chart
from onsetmap_dashboard.situation.agreement import catch_of, newest_of_each_model

_HOW_TO_READ = (
    "A known outbreak is shaded on every curve, and stays out of baselines and quiet periods from "
    "the next period on. It changes nothing that was said at the time. Each model's newest run is "
    "judged in real time, by the first date on which it had an alarm open in those regions."
)


def outbreaks_card(view: View) -> html.Section:
    regions, streams = view.library.data(view.feed.snapshot_id).regions, view.feed.streams
    named = sorted(zip(regions.labels, regions.codes, strict=True))
    options = {code: label for label, code in named}
    stream = view.stream if view.run and view.run.has_result else streams[0]
    chosen = [code for code in [view.params.get("region")] if code in regions.position]
    fields = [
        field("Name", dcc.Input(id="outbreak-name", maxLength=LONGEST_NAME)),
        field("Disease", dcc.Dropdown(streams, stream, id="outbreak-stream", clearable=False)),
        field("Regions", dropdown("outbreak-regions", options, chosen, "All", multi=True)),
        field("From", dcc.Input(id="outbreak-start", placeholder=view.feed.first_date)),
        field("To", dcc.Input(id="outbreak-end", placeholder=view.feed.last_date)),
    ]
    return card(
        "Known outbreaks",
        awaited("known-outbreaks"),
        html.H3("Mark one: drag across its dates on the curve, or type them"),
        chart("outbreak-curve", height=200),
        html.Div(fields, className="fields"),
        html.Div(button("Mark as a known outbreak", "outbreak-mark", changes=True)),
        subtitle="When each model would have caught each outbreak. Confirmed signals appear here.",
        how_to_read=_HOW_TO_READ,
        id="outbreaks",
    )


def register(site: Site) -> None:
    @site.reads(Output("known-outbreaks", "children"), ACTIVITY)
    def show(view: View, _activity: str) -> Any:
        if not (records := view.store.known_outbreaks.all(view.feed.id)):
            return html.P("None is marked.", className="muted")
        runs = newest_of_each_model(view)
        return table([_row(view, record, runs) for record in records])

    @site.reads(
        Output("outbreak-curve", "figure"),
        Input("outbreak-stream", "value"),
        Input("outbreak-regions", "value"),
    )
    def draw(view: View, stream: str, codes: list[str] | None) -> charts.Figure:
        return _curve(view, stream, codes or [])

    @site.reads(
        Output("outbreak-start", "value"),
        Output("outbreak-end", "value"),
        Input("outbreak-curve", "selectedData"),
        prevent_initial_call=True,
    )
    def take_dates(_view: View, selected: dict[str, Any] | None) -> tuple[Any, ...]:
        if not (ends := (selected or {}).get("range", {}).get("x")):
            return no_update, no_update
        first, last = sorted(map(pd.Timestamp, ends))
        return f"{first.ceil('D'):%Y-%m-%d}", f"{last.floor('D'):%Y-%m-%d}"

    names = ("name", "start", "end", "regions", "stream")

    @site.presses("outbreak-mark", *(State(f"outbreak-{name}", "value") for name in names))
    def mark(view: View, name: str | None, *chosen: Any) -> None:
        start, end, codes, stream = chosen
        if not (start and end):
            raise InputError(
                "Drag across the outbreak on the curve, or type its first and last dates."
            )
        first, last = (as_date(str(text)).isoformat() for text in (start, end))
        known = view.library.data(view.feed.snapshot_id).regions.position
        if unknown := [code for code in codes or () if code not in known]:
            raise InputError(f"The map has no region {unknown[0]!r}.")
        outbreak = KnownOutbreak(
            str(name or f"From {first}"), first, last, tuple(codes or ()), stream
        )
        site.store.known_outbreaks.mark(view.feed, outbreak, signed_in())
        notify("Marked. It stays out of baselines from the next period on.")
        go(redraw=True)

    @site.presses({"remove_outbreak": ALL})
    def remove(view: View, which: dict[str, int]) -> None:
        site.store.known_outbreaks.remove(view.feed.id, int(which["remove_outbreak"]))
        go(redraw=True)


def _curve(view: View, stream: str, codes: list[str]) -> charts.Figure:
    data = view.library.data(view.feed.snapshot_id)
    index = stream_named(data, stream)
    regions = np.flatnonzero(np.isin(data.regions.codes, codes or data.regions.codes))
    curve = epidemic_curve(data, index, regions, known_outbreaks=view.known_outbreaks)
    return charts.selectable(epidemic_chart(curve), data.calendar.iso_dates[0])


def _row(view: View, record: OutbreakRecord, runs: list[RunRecord]) -> dict[str, Any]:
    outbreak, dataset = record.whole, view.feed
    first, last = (formatting.date_only(d, dataset.period) for d in (outbreak.start, outbreak.end))
    where = formatting.plural(len(outbreak.regions), "region") if outbreak.regions else "All"
    name = outbreak.name + (
        f" ({outbreak.stream})" if outbreak.stream and len(dataset.streams) > 1 else ""
    )
    row: dict[str, Any] = {"Outbreak": name, "Dates": f"{first} to {last}", "Regions": where}
    for run in runs:
        catch = catch_of(view.changed(run=run.id), outbreak)
        text = "Missed" if catch.scored else "No scores"
        if catch.first:
            delay = f"{counted(catch.delay, dataset.period)} in" if catch.delay else "at its start"
            text = f"{formatting.date_only(catch.first, dataset.period)}, {delay}"
        row[formatting.model_title(run.request.model)] = (
            "Already in alarm" if catch.already else text
        )
    if record.signal:
        link = view.href("/signal", signal=record.signal, run=None, date=None)
        return row | {"Source": dcc.Link("A confirmed signal", link)}
    return row | {"Source": button("Remove", {"remove_outbreak": record.id}, changes=True)}
