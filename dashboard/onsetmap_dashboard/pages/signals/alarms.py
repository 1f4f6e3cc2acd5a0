"""The alarms that the watched model on show has raised, to acknowledge or dismiss."""

import datetime as dt
from functools import cache
from typing import Any

import pandas as pd
from dash import Input, Output, State, dcc, html

from onsetmap import InputError
from onsetmap.alarms.reviews import decision_on
from onsetmap.alarms.signals import alarm_key
from onsetmap.data.calendar import DAYS_IN
from onsetmap.store import AlarmRecord
from onsetmap.store.alarms.queries import Review
from onsetmap.store.exports import alarm_table
from onsetmap_dashboard.components import (
    button,
    card,
    download_link,
    empty_state,
    grid,
    note_field,
    segmented,
    timing_badge,
)
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site, go, notify, pressed, signed_in
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.signals import assigning

_LISTS = {"open": "To review", "current": "New and ongoing", "recent": "Recent, ended ones too"}
_MOST_LISTED = 2000
_MOST_DETAILED = 5
_RECENT_PERIODS = 30
_ACTIONS: dict[str, tuple[str, Review | None]] = {
    "alarms-acknowledge": ("Acknowledge", "acknowledged"),
    "alarms-dismiss": ("Dismiss", "dismissed"),
    "alarms-reopen": ("Reopen", None),
}
_WIDTHS = {"Region": 150, "Disease": 100, "Status": 140, "Since": 100, "Cases": 90}
_WIDTHS |= {"Expected": 90, "Review": 180, "Ended": 100}
_HOW_TO_READ = (
    "An alarm is new on the date that it is raised, then ongoing until a period is scored as calm. "
    "An alarm needs no review of its own once its signal has been reviewed. Cases and expected "
    "are for the period that met the rule, as they stood when it was raised: a revision never "
    "changes them. Withdrawn means that revised counts, or a new rule, no longer support it. "
    "Caution means that the fit failed one of its checks."
)


def cards(view: View) -> list[html.Section]:
    if view.fit.watch_id not in {watch.id for watch in view.store.watches.all(view.feed.id)}:
        return [card("Alarms", _unwatched(view), holds=None)]
    options: dict[str, Any] = {
        "rowSelection": {"mode": "multiRow", "enableClickSelection": True},
        "localeText": {"noRowsToShow": "There are none."},
    }
    columns = [
        {"field": name, "minWidth": width, "flex": width, "tooltipField": name}
        for name, width in _WIDTHS.items()
        if name != "Disease" or len(view.feed.streams) > 1
    ]
    listing = grid("alarms-grid", pd.DataFrame(), columns, **options)
    listing.style, listing.getRowId = {"height": 380}, "params.data.id"
    # An empty list would say that there are no alarms, before any had been asked for.
    listing.rowData = None
    record = card(
        "Their alarms",
        segmented("alarms-list", _LISTS, view.choice("alarms", _LISTS, "open")),
        listing,
        html.Small(id="alarms-more"),
        subtitle=[timing_badge(False), " Choose one or more rows to review them."],
        how_to_read=_HOW_TO_READ,
        holds="table",
        downloads=[download_link("Every alarm (CSV)", "alarms.csv")],
        span=9,
    )
    return [record, _review_card()]


def _unwatched(view: View) -> html.Div:
    text = "A watched model scores each update, and its alarms are kept here for review."
    ways: list[Any] = [dcc.Link("Choose a model on Data", view.href("/data"), className="button")]
    if view.fit.state == "done":
        model = view.fit.request.model
        label = f"Watch it with {formatting.model_title(model)}"
        ways.insert(0, button(label, {"start_watch": model}, primary=True, changes=True))
    return empty_state("This run's alarms are not recorded", text, *ways)


def rows_of(view: View, which: str) -> list[dict[str, Any]]:
    """One of `_LISTS`, as it stood on the view's date."""
    situation = view.situation
    span = dt.timedelta(days=_RECENT_PERIODS * DAYS_IN[situation.unit])
    since = str(dt.date.fromisoformat(view.date) - span)
    alarms = view.store.alarms.all(view.fit.dataset_id, view.fit.watch_id, view.date, since)
    # Acknowledging one alarm marks its signal as under investigation, but reviews no other alarm.
    whole = [review for review in situation.reviews if not review.of_alarm]
    decide = cache(lambda signal: decision_on(signal, whole))
    decided = {
        state.alarm.id: decision
        for signal in situation.every_signal
        if (signal.ended or since) >= since
        for state in signal.alarms
        if (decision := decide(situation.signal_of(state.alarm) or signal))
        not in (None, "returned")
    }
    if view.params.get("assignee"):
        listed = filter(assigning.is_listed(view), situation.every_signal)
        theirs = {state.alarm.id for signal in listed for state in signal.alarms}
        alarms = [alarm for alarm in alarms if alarm.id in theirs]
    if which == "current":
        alarms = [alarm for alarm in alarms if not alarm.ended]
    elif which == "open":
        # One that came and went over a weekend still needs a look; old history does not.
        unseen = (a for a in alarms if a.review is None and not (a.backfilled and a.ended))
        alarms = [alarm for alarm in unseen if alarm.id not in decided]
    return [_row(alarm, decided.get(alarm.id)) for alarm in alarms]


def _review_card() -> html.Section:
    buttons = [
        button(label, name, primary=review == "acknowledged", changes=True)
        for name, (label, review) in _ACTIONS.items()
    ]
    return card(
        "Review",
        html.Div(id="alarms-chosen", className="stack"),
        note_field("alarms-note", "alarms"),
        html.Div(buttons, className="row"),
        holds=None,
        span=3,
    )


def register(site: Site) -> None:
    site.bind("alarms-list", "value", "alarms")

    @site.reads(Output("alarms-grid", "rowData"), Output("alarms-more", "children"), on=["alarms"])
    def show_alarms(view: View) -> tuple[Any, ...]:
        listed = rows_of(view, view.choice("alarms", _LISTS, "open"))
        more = len(listed) - _MOST_LISTED
        return (
            listed[:_MOST_LISTED],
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
        if not (action := pressed()):
            return note
        if not (ids := _ids(rows)):
            raise InputError("Choose an alarm in the list first.")
        verdict = _ACTIONS[action][1]
        for alarm_id in ids:
            site.store.alarms.review(alarm_id, verdict, note, signed_in())
        notify(f"{formatting.plural(len(ids), 'alarm')} {verdict or 'reopened'}.")
        go(redraw=True)
        return ""

    @site.download("alarms.csv")
    def every_alarm(view: View) -> pd.DataFrame:
        return alarm_table(view.store, view.feed, result_of=view.library.result)


def _row(alarm: AlarmRecord, decision: str | None) -> dict[str, Any]:
    status = "Withdrawn" if alarm.withdrawn else alarm.status.capitalize()
    review = ": ".join(filter(None, [(alarm.review or "").capitalize(), alarm.note]))
    return {
        "id": str(alarm.id),
        "Region": alarm.region_name,
        "Status": status if alarm.trustworthy else f"{status} (caution)",
        "Disease": alarm.stream,
        "Since": alarm.declared,
        "Ended": alarm.ended,
        "Cases": alarm.observed,
        "Expected": None
        if alarm.expected is None
        else round(alarm.expected, 1 if alarm.expected >= 1 else 3),
        "Review": review or (f"Its signal: {decision}" if decision else ""),
    }


def _details(view: View, alarm: AlarmRecord) -> list[Any]:
    late = f", seen once the data ran to {view.day(alarm.known)}" * (alarm.known > alarm.declared)
    place = {"date": min(alarm.known, view.date), "region": alarm.region, "stream": alarm.stream}
    evidence = dcc.Link("See it on the map", view.href("/map", **place))
    key = alarm_key(alarm.model, alarm.stream, alarm.region, alarm.declared)
    signal = dcc.Link("See its signal", view.href("/signal", signal=key, stream=alarm.stream))
    return [
        html.H3(f"{alarm.region_name}: {alarm.stream}"),
        html.P(
            f"{formatting.model_title(alarm.model)} scored {_score(alarm.score)} on "
            f"{view.day(alarm.declared)}{late}. {alarm.rule}."
        ),
        html.Div([signal, evidence], className="row"),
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
