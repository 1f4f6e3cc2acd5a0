"""The Reporting page: how late cases arrive, who is behind, and how far to trust the nowcast."""

from typing import Any

from dash import dcc, html

from onsetmap.jobs.tour import REPORTS_EXAMPLE
from onsetmap_dashboard.components import empty_state, heading, timeline
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import Page
from onsetmap_dashboard.pages.examples import example_button
from onsetmap_dashboard.pages.reporting import delays, nowcasts


def _layout(view: View) -> list[Any]:
    if view.result.data.triangle is None:
        return _without_report_dates(view)
    cards = [nowcasts.curve_card(view), *delays.cards(), *nowcasts.record_cards()]
    return [
        html.Div(delays.summary(view), id="reporting-headline", className="stack"),
        html.Div(timeline("reporting-timeline", view, plays=False), className="card date-bar"),
        html.Div(cards, className="columns"),
    ]


def _without_report_dates(view: View) -> list[Any]:
    ways = (
        "Every count is therefore taken as complete, though the newest may not be. If the file has "
        "a column of report dates, add it again and choose that column. Otherwise keep updating "
        "this data set: once an update revises an earlier count, the delays are learnt from its "
        "versions."
    )
    link = dcc.Link("Go to the Data page", view.href("/data"), className="button")
    example = example_button(REPORTS_EXAMPLE, "Open an example that has them")
    return [
        heading("Reporting", "How late cases arrive, and what the newest counts will come to."),
        empty_state("This run's data has no report dates", ways, link, example),
    ]


def _register(site: Site) -> None:
    site.bind("reporting-timeline", "date", "date")
    for part in (delays, nowcasts):
        part.register(site)


PAGE = Page("/reporting", "Reporting", 45, _layout, _register)
