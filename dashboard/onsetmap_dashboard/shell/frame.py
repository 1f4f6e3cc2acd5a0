"""The fixed layout, and the stores that mirror the URL."""

import json
from itertools import groupby
from typing import Any

from dash import ALL, ClientsideFunction, Input, Output, State, dcc, html

from onsetmap_dashboard.components.cards import data_attributes
from onsetmap_dashboard.components.widgets import Toast
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.pages import Page, all_pages

_STORES = ("view", "view-change", "page-request", "shown", "drawn", "activity", "progress")


def layout(site: Site) -> html.Div:
    brand = html.A([html.Img(src="/assets/icon.svg", alt=""), "onsetmap"], "brand", href="/")
    return html.Div(
        [
            html.A("Skip to the page", href="#page", className="skip"),
            html.Header([brand, html.Nav(id="navigation"), html.Div(id="account")], id="masthead"),
            html.Main(
                [
                    html.Div(id="choosers"),
                    html.Div(id="run-status"),
                    html.Div(html.P("Loading…", className="loading"), id="page", tabIndex=-1),
                ]
            ),
            Toast(id="toast"),
            dcc.Interval(id="pulse", interval=1000),
            *(dcc.Store(id=name) for name in (*_STORES, *site.spare_outputs)),
            *(dcc.Store(id={"view_key": key}) for key in sorted(site.watched_keys)),
        ],
        id="shell",
    )


def navigation(current: Page | None) -> list[html.Div]:
    def link(page: Page) -> html.A:
        attributes: dict[str, Any] = data_attributes(view=json.dumps({"path": page.path}))
        if page is current:
            attributes["aria-current"] = "page"
        return html.A(page.title, href=page.path, **attributes)

    groups = groupby((page for page in all_pages() if page.listed), lambda page: page.group)
    return [html.Div([html.Span(name), html.Div([*map(link, pages)])]) for name, pages in groups]


def register_view(site: Site) -> None:
    def in_browser(name: str, *dependencies: Any, **options: Any) -> None:
        site.app.clientside_callback(ClientsideFunction("view", name), *dependencies, **options)

    every_key = {"view_key": ALL}
    in_browser(
        "start",
        *(Output(store, "data") for store in ("view", "page-request", every_key)),
        Input("shell", "id"),
        State(every_key, "id"),
    )
    in_browser("fromServer", Input("view-change", "data"), prevent_initial_call=True)
    in_browser("pin", Input("shown", "data"), prevent_initial_call=True)
