"""The frame around every figure and table, and the labels that go with it."""

from collections.abc import Sequence
from functools import cache
from typing import Any, Literal

from dash import html

from onsetmap_dashboard.core import formatting

Tone = Literal["plain", "good", "info", "warning", "bad", "hindsight"]

_FORMATS = {"figure": ("PNG", "SVG", "CSV"), "table": ("CSV",), None: ()}
_LAYER_FORMATS = {"GeoPackage": "gpkg", "GeoJSON": "geojson"}


def heading(title: Any, lead: Any = None, *actions: Any) -> html.Div:
    """A page's title, a sentence on what it answers, and any controls beside them."""
    text = html.Div([html.H1(title), html.P(lead, className="lead") if lead is not None else None])
    return html.Div([text, html.Div(actions, className="row")], className="page-heading")


def headline(title: str, remarks: Sequence[Any], numbers: Sequence[Any] = ()) -> html.Div:
    """What a page with a date slider says of its date, beside a few of `stat`."""
    lead: list[Any] = [timing_badge(False)]
    for index, remark in enumerate(remarks):
        lead += [" · " if index else " ", remark]
    text = html.Div([html.H1(title), html.P(lead, className="lead")])
    return html.Div([text, html.Div(numbers, className="figures")], className="headline")


def card(
    title: Any,
    *body: Any,
    subtitle: Any = None,
    how_to_read: Any = None,
    holds: Literal["figure", "table"] | None = "figure",
    downloads: Sequence[Any] = (),
    pin: str | None = None,
    span: int = 12,
    **attributes: Any,
) -> html.Section:
    """A titled panel, `span` twelfths of a `columns` wide.

    Args:
        holds: What the Download menu saves, in the browser: every chart, map, grid and table in
            the body. None leaves the menu out.
        downloads: More entries for that menu, from `download_link`.
        pin: Which of its page's slides, in `pages/briefing/pins`, stands for it in a briefing.
    """
    entries = [*_save_buttons(holds), *downloads]
    menus = [
        _menu("How to read this", how_to_read, "help") if how_to_read is not None else None,
        _menu("Download", entries, "downloads") if entries else None,
        None if pin is None else pin_menu(pin),
    ]
    below = None if subtitle is None else html.P(subtitle, className="subtitle")
    header = html.Div(
        [html.H2(title), html.Div(menus, className="menus"), below], className="card-head"
    )
    return html.Section([header, *body], className=f"card span-{span}", **attributes)


@cache
def pin_menu(card: str | None = None) -> html.Details:
    """Adds the page, or one of its cards, to the briefing; see `assets/briefing.js`."""
    note = html.Label(["Note (optional)", html.Textarea(maxLength=formatting.LONGEST_NOTE, rows=3)])
    asked = data_attributes(pin=card or "")
    pin = html.Button("Pin", type="button", className="button primary", **asked)
    if card is None:
        return _menu("Pin to briefing", [note, html.Div(pin)], "pinning")
    label = html.Span(html.Span("Pin this card", className="unseen"), title="Pin to briefing")
    return _menu(label, [note, html.Div(pin)], "pinning icon")


def stat(value: Any, label: Any, detail: Any = None, tone: Tone = "plain") -> html.Div:
    """A headline number. Put several in a `stats`."""
    parts = [
        html.Span(label),
        html.Strong(value),
        html.Small(detail) if detail is not None else None,
    ]
    return html.Div(parts, className=f"stat {tone}")


def badge(text: str, tone: Tone = "plain", meaning: str | None = None) -> html.Span:
    return html.Span(text, className=f"badge {tone}", title=meaning)


@cache
def timing_badge(hindsight: bool) -> html.Span:
    """Whether the numbers beside it used later data."""
    if hindsight:
        return badge(formatting.RETROSPECTIVE, "hindsight", formatting.RETROSPECTIVE_MEANS)
    return badge(formatting.REAL_TIME, "info", formatting.REAL_TIME_MEANS)


def notice(*content: Any, tone: Tone = "info") -> html.Div:
    return html.Div(content, className=f"notice {tone}", role="alert" if tone == "bad" else "note")


def folded(title: str, content: Any, **attributes: Any) -> html.Details:
    """A section that opens when its title is pressed."""
    return html.Details([html.Summary(title), content], className="section", **attributes)


def data_attributes(**values: str) -> dict[str, Any]:
    """`data-*` attributes, which the scripts in `assets` act on."""
    return {f"data-{name}": value for name, value in values.items()}


@cache
def _save_buttons(holds: Literal["figure", "table"] | None) -> list[html.Button]:
    entries = [
        html.Button(kind, type="button", **data_attributes(save=kind.lower()))
        for kind in _FORMATS[holds]
    ]
    if holds == "figure":
        # `assets/data.css` shows these only in a card that has a map.
        entries += [
            html.Button(kind, type="button", className="for-maps", **data_attributes(save=ending))
            for kind, ending in _LAYER_FORMATS.items()
        ]
    return entries


def _menu(label: Any, content: Any, kind: str) -> html.Details:
    panel = html.Div(content, className="menu-panel")
    return html.Details([html.Summary(label), panel], className=f"menu {kind}")
