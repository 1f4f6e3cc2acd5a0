"""Signals as a table that leads to their pages."""

from collections.abc import Sequence
from typing import Any

from dash import dcc, html

from onsetmap.alarms.signals import Signal
from onsetmap_dashboard.components import badge, table
from onsetmap_dashboard.components.cards import Tone
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.attention import pressing
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.situation import sentences
from onsetmap_dashboard.situation.summary import Situation

# The most pressing first.
SIGNAL_TONES: dict[str, Tone] = {
    "New": "bad",
    "Worse since dismissed": "bad",
    "Spreading": "bad",
    "Ongoing": "warning",
    "Still raised": "warning",
    "Ended": "plain",
}
_MOST_LISTED = 12


def listing(view: View, situation: Situation, stream: int) -> list[Any]:
    own = [signal for signal in situation.signals if signal.stream_index == stream]
    own.sort(key=lambda signal: -pressing(signal, situation.reviews))
    parts: list[Any] = [signal_rows(view, situation, own[:_MOST_LISTED])] if own else []
    remarks = [] if own else ["There is no open or lately ended signal."]
    if len(own) > _MOST_LISTED:
        remarks.append(f"{len(own) - _MOST_LISTED:,} more are not listed here.")
    if dismissed := sum(signal.stream_index == stream for signal in situation.dismissed):
        remarks.append(f"{formatting.plural(dismissed, 'dismissed signal')} left out.")
    every = dcc.Link(
        "See every signal so far", view.href("/signal", stream=situation.streams[stream])
    )
    return [*parts, html.Small([" ".join(remarks), " ", every])]


def signal_rows(view: View, situation: Situation, signals: Sequence[Signal]) -> html.Div:
    return table([_row(view, situation, signal) for signal in signals])


def status_badges(situation: Situation, signal: Signal) -> list[html.Span]:
    status, decision = sentences.status_of(situation, signal), situation.decision(signal)
    badges = [badge(status, "plain" if decision == "dismissed" else SIGNAL_TONES[status])]
    if decision and decision != "returned":
        badges.append(badge(decision.capitalize(), "info"))
    return badges


def _row(view: View, situation: Situation, signal: Signal) -> dict[str, Any]:
    link = view.href("/signal", signal=signal.id, stream=signal.stream, date=situation.date)
    where = situation.place(signal, named_stream=False)
    first, ended = (
        formatting.date_only(d or signal.declared, situation.unit)
        for d in (signal.declared, signal.ended)
    )
    return {
        "Status": html.Span(status_badges(situation, signal), className="row"),
        "Where": dcc.Link(where[:1].upper() + where[1:], link),
        "Since": first,
        "Cases": signal.observed,
        "Expected": signal.expected,
        "Course": f"Ended {ended}" if signal.ended else sentences.growth_of(signal),
    }
