"""The alarms that watched models have raised, to acknowledge or dismiss."""

from typing import Any

import flask
import pandas as pd
from dash import Input, Output, State, ctx, dcc, html

from onsetmap import InputError
from onsetmap.alarms.signals import alarm_key
from onsetmap.store import AlarmRecord
from onsetmap.store.alarms.queries import LONGEST_NOTE, Review
from onsetmap.store.exports import alarm_table
from onsetmap_dashboard.components import (
    button,
    card,
    download_link,
    empty_state,
    field,
    grid,
    heading,
    segmented,
    timing_badge,
)
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import ACTIVITY, Site, go, may_change, notify
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import Page
from onsetmap_dashboard.pages.alarms.listing import dataset_of, listed_alarms, numbers
from onsetmap_dashboard.situation.feeds import feed_notices

_LISTS = {"open": "To review", "current": "New and ongoing", "recent": "Last 30 periods"}
_MOST_LISTED = 2000
_MOST_DETAILED = 5
_ACTIONS: dict[str, tuple[str, Review | None]] = {
    "alarms-acknowledge": ("Acknowledge", "acknowledged"),
    "alarms-dismiss": ("Dismiss", "dismissed"),
    "alarms-reopen": ("Reopen", None),
}
_WIDTHS = {"Region": 150, "Stream": 100, "Status": 140, "Raised": 100, "Observed": 90}
_WIDTHS |= {"Expected": 90, "Review": 110, "Model": 75, "Ended": 100}
_HOW_TO_READ = (
    "An alarm is new on the date that it comes to light, then ongoing until a period is scored as "
    "calm. One whose signal has been decided on needs no review of its own. Observed and expected "
    "are for the period that met the rule, as they stood when it was raised: a revision never "
    "changes them. Withdrawn means that revised counts, or a new rule, no longer support it. "
    "Caution means that the fit failed one of its checks."
)


def _layout(view: View) -> list[Any]:
    title = heading("Alarms", "What the watched models have raised, and what was done about it.")
    if view.dataset is None or not view.store.watches.all(view.dataset.id):
        return [title, _unwatched(view)]
    options: dict[str, Any] = {
        "rowSelection": {"mode": "multiRow", "enableClickSelection": True},
        "localeText": {"noRowsToShow": "There are none."},
    }
    columns = [
        {"field": name, "minWidth": width, "flex": width, "tooltipField": name}
        for name, width in _WIDTHS.items()
        if name != "Stream" or len(view.dataset.streams) > 1
    ]
    listing = grid("alarms-grid", pd.DataFrame(), columns, **options)
    listing.style, listing.getRowId = {"height": 380}, "params.data.id"
    # An empty list would say that there are no alarms, before any had been asked for.
    listing.rowData = None
    return [
        title,
        html.Div(id="alarms-state", className="stack"),
        html.Div(
            [
                card(
                    "The record",
                    segmented("alarms-list", _LISTS, _chosen_list(view)),
                    listing,
                    html.Small(id="alarms-more"),
                    subtitle=[timing_badge(False), " Choose one or more rows to review them."],
                    how_to_read=_HOW_TO_READ,
                    holds="table",
                    downloads=[download_link("Every alarm (CSV)", "alarms.csv")],
                    span=9,
                ),
                _review_card(),
            ],
            className="columns",
        ),
    ]


def _unwatched(view: View) -> html.Div:
    text = "A watched model scores each update, and its alarms are kept here for review."
    ways: list[Any] = [dcc.Link("Choose a model on Data", view.href("/data"), className="button")]
    if view.run and view.run.state == "done":
        model = view.run.request.model
        label = f"Watch it with {formatting.model_title(model)}"
        ways.insert(0, button(label, {"start_watch": model}, primary=True, changes=True))
        ways.append(dcc.Link("See the signals so far", view.href("/signal"), className="button"))
    return empty_state("No model is watching this data set", text, *ways)


def _review_card() -> html.Section:
    note = dcc.Textarea(id="alarms-note", maxLength=LONGEST_NOTE, disabled=not may_change())
    buttons = [
        button(label, name, primary=review == "acknowledged", changes=True)
        for name, (label, review) in _ACTIONS.items()
    ]
    return card(
        "Review",
        html.Div(id="alarms-chosen", className="stack"),
        field("Note", note, "Needed to dismiss. Viewers can read it, so name no patient."),
        html.Div(buttons, className="row"),
        holds=None,
        span=3,
    )


def _register(site: Site) -> None:
    site.bind("alarms-list", "value", "alarms")

    @site.reads(
        Output("alarms-state", "children"),
        Output("alarms-grid", "rowData"),
        Output("alarms-more", "children"),
        ACTIVITY,
        on=["alarms", "date"],
    )
    def show_alarms(view: View, _activity: str) -> tuple[Any, ...]:
        listed = listed_alarms(view, _chosen_list(view))
        more = len(listed) - _MOST_LISTED
        return (
            [*feed_notices(view), numbers(view)],
            [_row(alarm) for alarm in listed[:_MOST_LISTED]],
            f"{more:,} more are in the download." if more > 0 else None,
        )

    @site.reads(Output("alarms-chosen", "children"), Input("alarms-grid", "selectedRows"))
    def show_chosen(view: View, rows: Any) -> Any:
        ids = _ids(rows)
        if len(ids) == 1 and (alarm := view.store.alarms.get(ids[0])):
            return _details(view, alarm)
        text = f"{len(ids):,} alarms are chosen." if ids else "No alarm is chosen."
        return html.P(text, className="muted")

    @site.changes(
        Output("alarms-note", "value"),
        *(Input(name, "n_clicks") for name in _ACTIONS),
        State("alarms-grid", "selectedRows"),
        State("alarms-note", "value"),
    )
    def review(view: View, *values: Any) -> str:
        rows, note = values[-2], str(values[-1] or "")
        if not ctx.triggered or not ctx.triggered[0]["value"]:
            return note
        if not (ids := _ids(rows)):
            raise InputError("Choose an alarm in the list first.")
        verdict = _ACTIONS[ctx.triggered_id][1]
        for alarm_id in ids:
            site.store.alarms.review(alarm_id, verdict, note, flask.g.get("user"))
        notify(f"{formatting.plural(len(ids), 'alarm')} {verdict or 'reopened'}.")
        go(redraw=True)
        return ""

    site.download("alarms.csv")(lambda view: alarm_table(view.store, dataset_of(view)))


def _chosen_list(view: View) -> str:
    return view.params["alarms"] if view.params.get("alarms") in _LISTS else "open"


def _row(alarm: AlarmRecord) -> dict[str, Any]:
    status = "Withdrawn" if alarm.withdrawn else alarm.status.capitalize()
    review = ": ".join(filter(None, [(alarm.review or "").capitalize(), alarm.note]))
    return {
        "id": str(alarm.id),
        "Region": alarm.region_name,
        "Status": status if alarm.trustworthy else f"{status} (caution)",
        "Stream": alarm.stream,
        "Model": alarm.model,
        "Raised": alarm.known,
        "Ended": alarm.ended,
        "Observed": alarm.observed,
        "Expected": None if alarm.expected is None else round(alarm.expected, 2),
        "Review": review,
    }


def _details(view: View, alarm: AlarmRecord) -> list[Any]:
    period = dataset_of(view).period
    late = f", seen once the data ran to {formatting.date_only(alarm.known, period)}"
    place = {"date": alarm.declared, "region": alarm.region, "stream": alarm.stream}
    evidence = dcc.Link("See it on the map", view.href("/map", run=alarm.run_id, **place))
    key = alarm_key(alarm.model, alarm.stream, alarm.region, alarm.declared)
    signal = dcc.Link("See its signal", view.href("/signal", signal=key, run=None, date=None))
    return [
        html.H3(f"{alarm.region_name}: {alarm.stream}"),
        html.P(
            f"{formatting.model_title(alarm.model)} scored {_score(alarm.score)} on "
            f"{formatting.date_only(alarm.declared, period)}"
            f"{late if alarm.known > alarm.declared else ''}. {alarm.rule}."
        ),
        html.Div([signal, evidence if alarm.run_id else None], className="row"),
        *(
            html.Small(
                f"{(each.review or 'reopened').capitalize()}"
                f"{f' by {each.reviewer}' if each.reviewer else ''}, "
                f"{formatting.moment(each.reviewed)}. {each.note}"
            )
            for each in view.store.alarms.reviews(alarm.id)[:_MOST_DETAILED]
        ),
    ]


def _score(score: float | None) -> str:
    """It may be a probability, which must not round to certainty."""
    if score is None:
        return "off the scale"
    return "over 0.99" if 0.99 < score <= 1 else f"{score:.3g}"


def _ids(rows: Any) -> list[int]:
    texts = [str(row.get("id")) for row in rows or [] if isinstance(row, dict)]
    return [int(text) for text in texts if text.isdecimal() and len(text) < 10]


PAGE = Page("/alarms", "Alarms", 15, _layout, _register, needs_result=False, choosers=("data",))
