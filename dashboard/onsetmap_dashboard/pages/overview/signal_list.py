"""Signals as a table that leads to their pages."""

import math
from collections.abc import Sequence
from typing import Any

from dash import dcc, html

from onsetmap.alarms.reviews import is_accepted
from onsetmap.alarms.rules import describe_rule, terms
from onsetmap.alarms.signals import Signal
from onsetmap.alarms.situation import Situation
from onsetmap_dashboard.components import badge, table
from onsetmap_dashboard.components.cards import Tone
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.situation import sentences

# The most pressing first.
SIGNAL_TONES: dict[str, Tone] = {
    "New": "bad",
    "Worse since dismissed": "bad",
    "Spreading": "bad",
    "Ongoing": "warning",
    "Still raised": "warning",
    "Ended": "plain",
}
_MOST_LISTED = 10


def listing(view: View) -> list[Any]:
    """Every disease's, as in the headline. One that is news is listed however far down it comes."""
    current = [*view.situation.signals, *view.situation.dismissed]
    tones = (SIGNAL_TONES[sentences.status_of(view.situation, signal)] for signal in current)
    shown = [current[at] for at, tone in enumerate(tones) if at < _MOST_LISTED or tone == "bad"]
    remark = "" if current else "There is no open or lately ended signal. "
    if more := len(current) - len(shown):
        remark = f"{more:,} more {'is' if more == 1 else 'are'} not listed here. "
    every = dcc.Link("See every signal", view.href("/signals"))
    rows = [signal_rows(view, shown)] if current else []
    return [*rows, html.Small([remark, every])]


def signal_rows(view: View, signals: Sequence[Signal], more: Sequence[dict] = ()) -> html.Div:
    """`more` has further cells for each signal."""
    rows = without_blank_usual([_row(view, signal) for signal in signals])
    for row, cells in zip(rows, more, strict=False):
        row |= cells
    if view.dataset and (assignees := view.store.assignees.of(view.dataset.id, signals)):
        for row, signal in zip(rows, signals, strict=True):
            row["Assigned to"] = assignees.get(signal.id, "")
    return table(rows)


def without_blank_usual(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A disease with no season has no usual count."""
    if all(math.isnan(row["Usual"]) for row in rows):
        return [{name: cell for name, cell in row.items() if name != "Usual"} for row in rows]
    return rows


def signal_link(view: View, signal: Signal, label: str) -> dcc.Link:
    return dcc.Link(label, view.href("/signal", signal=signal.id, stream=signal.stream))


def status_badges(situation: Situation, signal: Signal) -> list[html.Span]:
    status, decision = sentences.status_of(situation, signal), situation.decision(signal)
    badges = [badge(status, "plain" if decision == "dismissed" else SIGNAL_TONES[status])]
    if decision and decision != "returned":
        is_step = is_accepted(signal, situation.reviews)
        badges.append(badge("New baseline" if is_step else decision.capitalize(), "info"))
    return badges


def _row(view: View, signal: Signal) -> dict[str, Any]:
    situation = view.situation
    is_withdrawn = all(state.withdrawn for state in signal.members)
    link = signal_link(view, signal, situation.name(signal))
    kind = html.Small(f"{signal.kind.capitalize()}: ")
    ended = view.day(signal.ended or signal.last)
    end = "Withdrawn" if is_withdrawn else f"Ended {ended}"
    now = describe_rule(situation.result, situation.policy(signal.stream_index))
    end += " (earlier rule)" * (signal.kind == "outbreak" and terms(signal.rule) != terms(now))
    if situation.successor(signal):
        end = f"Joined {'the next' if signal.wave else 'a'} wave, {ended}"
    return {
        "Status": html.Span(status_badges(situation, signal), className="row"),
        "Where": link if signal.kind == "outbreak" else html.Span([kind, link], className="wraps"),
        "Since": view.day(signal.declared),
        "Cases": signal.observed,
        "Usual": signal.usual,
        "Expected": signal.expected,
        "Course": end if signal.ended else sentences.growth_of(situation, signal),
    }
