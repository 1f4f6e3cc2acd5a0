"""The bundled examples, one click away."""

from typing import Any

from dash import ALL, Input, html

from onsetmap.examples import Example, all_examples
from onsetmap_dashboard.components import button
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site, go, may_change, pressed
from onsetmap_dashboard.core.view import View


def example_menu() -> html.Details | None:
    if not may_change():
        return None
    entries = [_entry(example, "menu") for example in all_examples().values()]
    panel = html.Div(entries, className="menu-panel")
    return html.Details([html.Summary("Examples"), panel], className="menu examples")


def example_gallery(view: View) -> html.Div | None:
    """The examples other than the one on screen."""
    shown = view.dataset.example if view.dataset else None
    others = [_entry(e, "gallery") for e in all_examples().values() if e.name != shown]
    if not others or not may_change():
        return None
    return html.Div([html.H2("Examples"), html.Div(others)], className="gallery")


def example_button(name: str, label: str) -> html.Button:
    return button(label, {"example": name, "place": "page"}, changes=True)


def register(site: Site) -> None:
    def open_example(_clicks: list[Any]) -> None:
        if which := pressed():
            run, stays = site.jobs.open_example(which["example"]), which["place"] == "page"
            go(data=run.dataset_id, run=run.id, **({} if stays else {"path": "/map"}))

    buttons = Input({"example": ALL, "place": ALL}, "n_clicks")
    site.declare("analyst", open_example, buttons, prevent_initial_call=True)


def _entry(example: Example, place: str) -> html.Button:
    return html.Button(
        [
            html.Strong(example.title),
            html.Span(example.summary),
            html.Small(f"Model: {formatting.model_title(example.model)}"),
        ],
        id={"example": example.name, "place": place},
        type="button",
        className="example",
    )
