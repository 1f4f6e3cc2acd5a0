"""The Report page: every disease this week, last week and in the year so far."""

from typing import Any

import pandas as pd
from dash import Output, html

from onsetmap_dashboard.briefing import weekly_report
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.components import (
    awaited,
    card,
    download_link,
    grid,
    heading,
    timeline,
    timing_badge,
)
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import Page
from onsetmap_dashboard.pages.briefing.draft import cautions_of

_LEAD = "Exact counts, for use inside the department. The Excel workbook hides small counts."
_GROUPED = {"function": "params.value > 999 ? d3.format(',')(params.value) : params.value"}


def _layout(view: View) -> list[Any]:
    cards = [
        card(
            "Every disease",
            awaited("report-diseases"),
            subtitle=html.Span(id="report-when"),
            holds="table",
        )
    ]
    if len(view.result.data.regions) > 1:
        cards.append(card(f"By region: {view.stream}", awaited("report-regions"), holds="table"))
    return [
        heading(
            "Weekly report", _LEAD, download_link("Excel workbook", "report.xlsx", "button primary")
        ),
        html.Div(
            timeline("report-timeline", view, hindsight=False, plays=False),
            className="card date-bar",
        ),
        html.Div(cards, className="columns"),
    ]


def _register(site: Site) -> None:
    site.bind("report-timeline", "date", "date")

    @site.reads(
        Output("report-diseases", "children"), Output("report-when", "children"), on=["date"]
    )
    def diseases(view: View) -> tuple[Any, ...]:
        rows = weekly_report.worded_table(view.situation, Suppression(0), whole_map=True)
        when = [timing_badge(False), f" {weekly_report.period_of(view.situation)}"]
        return _grid("report-diseases-grid", rows), when

    @site.reads(Output("report-regions", "children"), on=["date"])
    def regions(view: View) -> Any:
        rows = weekly_report.worded_table(view.situation, Suppression(0), False, view.stream)
        return _grid("report-regions-grid", rows.drop(columns="Disease"))

    @site.download("report.xlsx")
    def workbook(view: View) -> bytes:
        return weekly_report.report_workbook(view.situation, Suppression(), cautions_of(view.known))


def _grid(id: str, rows: pd.DataFrame) -> Any:
    rows = rows.dropna(axis="columns", how="all")
    columns = [
        {"field": name, "headerName": name, "minWidth": 34 + 7 * len(name)}
        | ({"minWidth": 170} if name in ("Disease", "Region") else {"valueFormatter": _GROUPED})
        for name in rows
    ]
    return grid(id, rows.astype(object).where(rows.notna(), None), columns, most_rows=15)


PAGE = Page("/report", "Weekly report", 72, _layout, _register)
