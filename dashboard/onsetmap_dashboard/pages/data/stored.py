"""The data sets that are already stored."""

from typing import Any

import pandas as pd
from dash import Input, dcc, html

from onsetmap import Dataset
from onsetmap.data.reading.summary import describe
from onsetmap.models.choosing import recommend
from onsetmap.remembering import remembered
from onsetmap.store import DatasetRecord
from onsetmap_dashboard.components import badge, button, card, table, view_link
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site, go, may_change, notify
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.data import suitability


@remembered
def _verdicts(data: Dataset) -> tuple[dict[str, str | None], str | None]:
    best = recommend(data)
    return suitability.obstacles(data), best.model if best else None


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
    return card("Stored data sets", table(pd.DataFrame(rows)), holds="table", span=5)


def detail_card(view: View, *more: Any) -> html.Section:
    """`more` stands at the top of the card."""
    assert view.dataset
    data = view.library.data(view.dataset.snapshot_id)
    notes = html.Ul([html.Li(note) for note in data.notes], className="notes")
    question = f"Delete {data.name} with all its runs and alarms? This cannot be undone."
    delete = dcc.ConfirmDialogProvider(
        button("Delete", "data-delete-button"), id="data-delete", message=question
    )
    fit = dcc.Link("Start a fit", href=view.href("/runs"), className="button")
    return card(
        view.dataset.name,
        *more,
        _section("How it was read", notes if data.notes else "Nothing had to be assumed."),
        _section("Which models suit it", suitability.models_table(*_verdicts(data))),
        html.Div([fit, delete], className="row") if may_change() else None,
        subtitle=f"{describe(data)} Stored {formatting.moment(view.dataset.updated)}.",
        holds="table",
        span=7,
    )


def _section(title: str, content: Any) -> html.Details:
    return html.Details([html.Summary(title), content], className="section")


def register(site: Site) -> None:
    @site.changes(Input("data-delete", "submit_n_clicks"))
    def delete(view: View, clicks: int | None) -> None:
        if not clicks or view.dataset is None:
            return
        for run in view.runs:
            if run.active:
                site.jobs.cancel(run.id)
        site.store.datasets.delete(view.dataset.id)
        notify(f"{view.dataset.name} is deleted.")
        go(data=None, run=None, stream=None)
