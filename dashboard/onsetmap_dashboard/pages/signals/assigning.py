"""Giving a signal to someone, and listing one person's signals."""

from collections.abc import Callable

from dash import ALL, State, dcc, html

from onsetmap.alarms.signals import Signal
from onsetmap.errors import InputError
from onsetmap.store.assignees import LONGEST_NAME, NOBODY, is_assigned_to
from onsetmap_dashboard.components import button, field, view_link
from onsetmap_dashboard.core.callbacks import Site, go, may_change, notify, signed_in
from onsetmap_dashboard.core.view import View


def assignee_form(view: View, signal: Signal) -> html.Div:
    assignees = view.store.assignees
    current = assignees.of(view.feed.id, [signal]).get(signal.id, "")
    known = html.Datalist(
        [html.Option(value=name) for name in assignees.names(view.feed.id)], id="assignees"
    )
    box = dcc.Input(
        current,
        id="signal-assignee",
        type="text",
        list="assignees",
        placeholder="Nobody",
        maxLength=LONGEST_NAME,
        disabled=not may_change(),
    )
    subject = {"signal": signal.id, "date": view.date}
    buttons = [button("Assign", {"assign": "named", **subject}, changes=True)]
    if signed_in() not in (None, current):
        buttons.append(button("Assign to me", {"assign": "me", **subject}, changes=True))
    parts = [html.Div(field("Assigned to", box), style={"flex": "1 1 12em"}), *buttons, known]
    return html.Div(parts, className="row", style={"alignItems": "flex-end"})


def is_listed(view: View) -> Callable[[Signal], bool]:
    """Whether a signal is that of the person whom the page is filtered by, if it is filtered."""
    if not (wanted := view.params.get("assignee")):
        return lambda signal: True
    assignees = view.store.assignees.of(view.feed.id, view.situation.every_signal)
    return lambda signal: is_assigned_to(assignees.get(signal.id), wanted)


def assignee_filter(view: View, names: set[str]) -> html.Div | None:
    """`names` are those who have a signal. With none, there is nothing to filter by."""
    chosen = view.params.get("assignee")
    if not (names or chosen):
        return None
    choices = {None: "Anyone"} | {name: name for name in sorted(names)} | {NOBODY: "Nobody"}
    links = [
        html.Strong(label)
        if (key or "").casefold() == (chosen or "").casefold()
        else view_link(label, assignee=key, redraw=True)
        for key, label in choices.items()
    ]
    return html.Div([html.Span("Assigned to:"), *links], className="row", id="assignee-filter")


def register(site: Site) -> None:
    @site.presses({"assign": ALL, "signal": ALL, "date": ALL}, State("signal-assignee", "value"))
    def assign(view: View, which: dict[str, str], name: str | None) -> None:
        if (signal := view.changed(date=which["date"]).situation.find(which["signal"])) is None:
            raise InputError("That signal is no longer here. Reload the page.")
        user = signed_in()
        name = str((user if which["assign"] == "me" else name) or "")
        assignee = site.store.assignees.assign(view.feed.id, signal, name, user)
        notify(f"Assigned to {assignee or NOBODY}.")
        go(redraw=True)
