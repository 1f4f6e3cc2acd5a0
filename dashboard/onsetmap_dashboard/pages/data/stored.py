"""The data sets that are already stored."""

from typing import Any

from dash import Input, dcc, html

from onsetmap.data.reading.summary import describe
from onsetmap.store import DatasetRecord
from onsetmap_dashboard.components import badge, card, confirmed, folded, table, view_link
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site, go, may_change, notify
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.data import suitability


def listing_card(view: View) -> html.Section:
    def name(record: DatasetRecord) -> Any:
        is_shown = view.dataset and record.id == view.dataset.id
        label = (
            html.B(record.name) if is_shown else view_link(record.name, data=record.id, run=None)
        )
        return html.Span([label, " ", badge("Simulated", "warning") if record.simulated else None])

    rows = [
        {
            "Name": name(record),
            "Latest data": formatting.date_only(record.last_date, record.period),
            "Regions": record.regions,
        }
        for record in view.datasets
    ]
    return card("Stored data sets", table(rows), holds="table", span=5)


def detail_card(view: View, *more: Any) -> html.Section:
    """`more` stands at the top of the card."""
    data = view.library.data(view.feed.snapshot_id)
    notes = html.Ul([html.Li(note) for note in data.notes], className="notes")
    question = f"Delete {data.name} with all its runs and alarms? This cannot be undone."
    delete = confirmed("Delete", "data-delete", question)
    fit = dcc.Link("Start a fit", href=view.href("/runs"), className="button")
    return card(
        view.feed.name,
        *more,
        folded("How it was read", notes if data.notes else "Nothing had to be assumed."),
        folded("Which models suit it", suitability.models_table(data)),
        html.Div([fit, delete], className="row") if may_change() else None,
        subtitle=f"{describe(data)} Stored {formatting.moment(view.feed.updated)}.",
        holds="table",
        span=7,
    )


def register(site: Site) -> None:
    @site.presses(Input("data-delete", "submit_n_clicks"))
    def delete(view: View) -> None:
        for run in view.runs:
            if run.active:
                site.jobs.cancel(run.id)
        site.store.datasets.delete(view.feed.id)
        notify(f"{view.feed.name} is deleted.")
        go(data=None, run=None, stream=None)
