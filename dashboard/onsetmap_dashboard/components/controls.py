"""Buttons, links and fields."""

import json
from collections.abc import Mapping
from typing import Any

from dash import dcc, html

from onsetmap.store.alarms.queries import LONGEST_NOTE
from onsetmap_dashboard.components.cards import data_attributes
from onsetmap_dashboard.components.widgets import Search, Segmented
from onsetmap_dashboard.core.callbacks import may_change
from onsetmap_dashboard.core.view import View

_SEARCH_FROM, _MOST_IN_A_DROPDOWN = 10, 400


def button(
    label: Any, id: Any, *, primary: bool = False, changes: bool = False, disabled: bool = False
) -> html.Button:
    """One that `changes` stored things is disabled for viewers."""
    barred = changes and not may_change()
    return html.Button(
        label,
        id=id,
        type="button",
        className="button primary" if primary else "button",
        disabled=disabled or barred,
        title="Only analysts can do this" if barred else None,
    )


def confirmed(label: str, id: Any, question: str, disabled: bool = False) -> Any:
    """A button that asks first, and that only analysts see. Its press is `submit_n_clicks`."""
    control = html.Button(label, type="button", className="button", disabled=disabled)
    return dcc.ConfirmDialogProvider(control, id=id, message=question) if may_change() else None


def view_link(label: Any, className: str = "link", **changes: Any) -> html.Button:
    """Changes keys of the URL when pressed, as `go` does, with no callback."""
    change = data_attributes(view=json.dumps(changes))
    return html.Button(label, type="button", className=className, **change)


def download_link(label: str, name: str, className: str | None = None) -> html.Button:
    """Fetches what `Site.download(name)` serves, for the view at that moment."""
    return html.Button(label, type="button", className=className, **data_attributes(download=name))


def field(label: str, control: Any, hint: Any = None) -> html.Div:
    """A control with its visible label."""
    target = getattr(control, "id", None)
    if isinstance(target, dict):
        target = json.dumps(target, sort_keys=True, separators=(",", ":"))
    parts = [
        html.Label(label, htmlFor=target),
        control,
        html.Small(hint) if hint is not None else None,
    ]
    return html.Div(parts, className="field")


def note_field(id: str, subject: str) -> html.Div:
    """What has been typed about `subject` outlasts a redraw, until a callback empties the box."""
    draft: dict[str, Any] = {"persistence": subject, "persistence_type": "memory"}
    note = dcc.Textarea("", id=id, maxLength=LONGEST_NOTE, disabled=not may_change(), **draft)
    return field("Note", note, "Needed to dismiss. Viewers can read it, so name no patient.")


def segmented(id: str, options: Mapping[str, str], value: str) -> Segmented:
    """A row of exclusive choices, from values to labels."""
    choices = [{"value": key, "label": label} for key, label in options.items()]
    return Segmented(id=id, options=choices, value=value)


def dropdown(
    id: Any, options: Mapping[Any, str], value: Any = None, placeholder: str = "", **more: Any
) -> dcc.Dropdown:
    """From values to labels. Only one with a `placeholder` can be emptied."""
    entries: Any = [{"value": str(key), "label": label} for key, label in options.items()]
    more = {"clearable": bool(placeholder), "searchable": len(options) >= _SEARCH_FROM} | more
    return dcc.Dropdown(entries, value, id=id, placeholder=placeholder, **more)


def region_chooser(id: str, view: View) -> html.Label:
    """The keyboard's way to a region. Bind its `value` to `region`."""
    named = sorted(zip(view.regions.labels, view.regions.codes, strict=True))
    kind: Any = dcc.Dropdown if len(named) <= _MOST_IN_A_DROPDOWN else Search
    control = kind(
        options=[{"label": label, "value": code} for label, code in named],
        value=view.choice("region", view.regions.position, None),
        id=id,
        placeholder="Find a region",
    )
    return html.Label([html.Span("Region", className="unseen"), control])
