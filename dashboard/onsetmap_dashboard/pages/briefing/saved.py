"""Saved briefings: their list, and the addresses that reopen them."""

import io
from typing import Any

import flask
import pandas as pd
from dash import ALL, Input, Output, State, html

from onsetmap_dashboard.briefing.deck import Deck
from onsetmap_dashboard.briefing.exports import exported
from onsetmap_dashboard.briefing.html_file import as_html
from onsetmap_dashboard.components import button, pressed, table
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site, notify
from onsetmap_dashboard.core.view import View

_MOST_LISTED = 15
_GONE = "That briefing does not exist. It, or its data set, may have been deleted."


def listing(view: View) -> Any:
    assert view.dataset
    records = view.store.briefings.all(view.dataset.id)
    if not records:
        return html.P("None yet. Saving one gives it a link that never changes.", className="muted")
    rows = [
        {
            "Date": formatting.day(record.date, view.dataset.period),
            "Briefing": html.A(record.headline, href=address(record.id), target="_blank"),
            "Saved": ", ".join(filter(None, [formatting.moment(record.created), record.author])),
            "Files": html.Span(
                [
                    html.A(k.upper(), href=f"{address(record.id)}.{k}")
                    for k in ("html", "pdf", "pptx")
                ],
                className="row",
            ),
            "Action": button("Delete", {"delete-briefing": record.id}, changes=True),
        }
        for record in records[:_MOST_LISTED]
    ]
    older = len(records) - len(rows)
    more = html.Small(f"{older:,} earlier ones still open from their links.") if older else None
    return [table(pd.DataFrame(rows)), more]


def address(briefing_id: int) -> str:
    return f"/briefings/{briefing_id}"


def register(site: Site) -> None:
    def stored(briefing_id: int) -> Deck:
        if (content := site.store.briefings.content(briefing_id)) is None:
            flask.abort(flask.Response(_GONE, 404, mimetype="text/plain"))
        return Deck.model_validate_json(content)

    @site.route("/briefings/<int(max=999999999):briefing_id>")
    def show(briefing_id: int) -> str:
        return as_html(stored(briefing_id))

    @site.route("/briefings/<int(max=999999999):briefing_id>.<any(html, pdf, pptx):kind>")
    def download(briefing_id: int, kind: str) -> flask.Response:
        name, content = exported(stored(briefing_id), kind)
        return flask.send_file(io.BytesIO(content), as_attachment=True, download_name=name)

    @site.changes(
        Output("briefing-confirm", "displayed"),
        Output("briefing-doomed", "data"),
        Input({"delete-briefing": ALL}, "n_clicks"),
    )
    def ask(_view: View, _clicks: list[Any]) -> tuple[bool, int | None]:
        chosen = pressed()
        return bool(chosen), chosen and chosen["delete-briefing"]

    @site.changes(
        Output("briefing-saved", "children", allow_duplicate=True),
        Output("briefing-link", "children", allow_duplicate=True),
        Input("briefing-confirm", "submit_n_clicks"),
        State("briefing-doomed", "data"),
    )
    def delete(view: View, confirmed: int | None, briefing_id: int | None) -> Any:
        if confirmed and briefing_id:
            site.store.briefings.delete(int(briefing_id))
            notify("The briefing is deleted.")
        return listing(view), None
