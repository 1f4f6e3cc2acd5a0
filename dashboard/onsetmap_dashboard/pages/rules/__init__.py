"""The Rules page: each disease's rule, its priority, and who is told of it."""

from typing import Any

import numpy as np
from dash import dcc, html

from onsetmap.alarms.rules import EVERY_MODEL, priority_of
from onsetmap.store.recipients import Route
from onsetmap_dashboard.components import badge, card, empty_state, heading, table, view_link
from onsetmap_dashboard.components.cards import Tone
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import may_change
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import Page
from onsetmap_dashboard.pages.rules import editing
from onsetmap_dashboard.situation.policies import worded

_TONES: dict[str, Tone] = {"high": "bad", "low": "plain"}
_HOW_TO_READ = (
    "A count rule replaces the model's rule. A region is in alarm once it has the given number of "
    "cases within the given time, whatever its usual count. It needs no history. Open signals of a "
    "high priority come before all others, and those of a low one last."
)


def _layout(view: View) -> Any:
    if (dataset := view.dataset) is None:
        add = dcc.Link("Add data", "/data", className="button primary")
        return empty_state("There is no data set yet", "Rules belong to a data set.", add)
    named = (each.stream for each in view.policies if each.model == EVERY_MODEL and each.stream)
    present = {name.casefold() for name in dataset.streams}
    streams = [*dataset.streams, *(name for name in named if name.casefold() not in present)]
    totals = np.nansum(view.library.data(dataset.snapshot_id).counts.values, axis=(0, 1))
    cases = dict(zip(dataset.streams, totals.tolist(), strict=True))
    rows = [_row(view, name, cases.get(name, 0)) for name in sorted(streams, key=str.casefold)]
    listed = card(
        "Every disease",
        table([_row(view, None, np.nan), *rows]),
        subtitle="Choose a disease to change it",
        how_to_read=_HOW_TO_READ,
        holds="table",
        span=8,
    )
    lead = f"What raises a signal for each disease of {dataset.name}, and who is told."
    cards = html.Div([listed, editing.form_card(view)], className="columns rules")
    return [heading("Rules", lead), cards]


def _row(view: View, stream: str | None, cases: float) -> dict[str, Any]:
    policy, priority = editing.rule_of(view, stream), priority_of(view.policies, stream or "")
    rule = worded(view.feed, policy).removeprefix("on ").capitalize()
    if not (policy and policy.within):
        rule = f"The model's: {worded(view.feed, policy)}" if policy else "The model's"
    name = view_link(stream or "Any other disease", disease=stream, at="rule-kind", redraw=True)
    is_awaited = stream not in (None, *view.feed.streams)
    routes = view.store.recipients.all(view.feed.id)
    told = dict.fromkeys(
        _told(route) for route in routes if route.names(None) or route.names(stream)
    )
    return {
        "Disease": html.Span(
            [name, html.Small(" (no case yet)") if is_awaited else None],
            className="chosen" if stream == editing.chosen_disease(view) else None,
        ),
        "Cases so far": cases,
        "Rule": rule,
        "Priority": badge(priority.capitalize(), _TONES[priority])
        if priority in _TONES
        else "Normal",
        "Recipients": (formatting.series([*told], 6) if may_change() else f"{len(told):,}") or "–",
    }


def _told(route: Route) -> str:
    remarks = ", ".join(filter(None, [route.region, route.digest and "daily digest"]))
    return f"{route.address} ({remarks})" if remarks else route.address


PAGE = Page(
    "/rules", "Rules", 55, _layout, editing.register, needs_result=False, choosers=("data",)
)
