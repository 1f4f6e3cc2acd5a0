"""A second method's map beside the first, on the same date."""

from typing import Any

import numpy as np
from dash import Input, Output, dcc, html
from dash.exceptions import PreventUpdate

from onsetmap.store import RunRecord
from onsetmap_dashboard.components import card, dropdown, field, fit_button, region_map
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import colours, maps
from onsetmap_dashboard.pages.subregions import place
from onsetmap_dashboard.pages.subregions.found import (
    clusters_today,
    core_regions,
    has_clusters,
    is_scored,
    stands_out,
    subregion_models,
)


def chooser(view: View) -> html.Div:
    options = {str(run.id): formatting.run_title(run) for run in _other_runs(view)}
    hint = "Choose a run" if options else "No other run yet"
    chosen = view.choice("versus", options, None)
    versus = dropdown("sub-versus-run", options, chosen, hint, disabled=not options)
    fitted = {run.request.model for run in view.runs if run.active or run.has_result}
    lacking = [] if fitted & set(scans := subregion_models(view)) else scans[:1]
    another = dcc.Link("Fit another method", view.href("/runs"), className="link")
    fit = fit_button(lacking[0]) if lacking else another
    return html.Div([field("Compare with", versus), fit], className="sub-compare")


def register(site: Site) -> None:
    site.bind("sub-versus-run", "value", "versus")

    @site.reads(Output("sub-versus", "children"), on=["versus"])
    def show(view: View) -> Any:
        if (other := _versus(view)) is None or other.run is None:
            return None
        return card(
            f"Compared with {formatting.run_title(other.run)}",
            region_map(
                "sub-versus-map", other.geometry, _frame(view, other), height=place.MAP_HEIGHT
            ),
            html.P(agreement(view, other), id="sub-agreement"),
            None if other.result.trustworthy else html.P(other.result.verdict, className="muted"),
            subtitle=html.Span(_subtitle(view, other), id="sub-versus-subtitle"),
            span=6,
        )

    @site.reads(
        Output("sub-versus-map", "frame"),
        Output("sub-agreement", "children"),
        Output("sub-versus-subtitle", "children"),
        Input("sub-timeline", "cursor"),
    )
    def step(view: View, cursor: str) -> tuple[Any, ...]:
        view = view.changed(date=cursor)
        if (other := _versus(view)) is None:
            raise PreventUpdate
        return _frame(view, other), agreement(view, other), _subtitle(view, other)


def agreement(view: View, other: View) -> str:
    if other.date != view.date or not is_scored(other):
        return f"This run has no scores for {formatting.when(view)}."
    first, second = _flagged(view), _flagged(other)
    if not first and not second:
        return "Neither method has a signal."
    if not first or not second:
        return f"Only {'this' if second else 'the other'} method has a signal."
    return (
        f"The two signals share {len(first & second):,} of their "
        f"{formatting.plural(len(first | second), 'region')}."
    )


def _flagged(view: View) -> set[str]:
    """The detected subregion's core, or the regions in alarm of a method that has none."""
    members = np.flatnonzero(view.alarms[view.period]).tolist()
    if has_clusters(view):
        top = next(iter(clusters_today(view)), None)
        members = core_regions(view, top) if top and stands_out(view, top) else []
    return set(np.array(view.regions.codes)[members])


def _frame(view: View, other: View) -> maps.Frame:
    if other.date == view.date:
        return place.frame(other)
    nothing = np.full(len(other.result.data.regions), np.nan)
    return maps.value_frame(nothing, colours.PROBABILITY, f"No scores for {formatting.when(view)}")


def _subtitle(view: View, other: View) -> Any:
    return place.map_subtitle(other) if other.date == view.date else formatting.when(view)


def _other_runs(view: View) -> list[RunRecord]:
    return [run for run in view.runs if run.has_result and str(run.id) != view.pins["run"]]


def _versus(view: View) -> View | None:
    run = view.params.get("versus")
    if run not in {str(other.id) for other in _other_runs(view)}:
        return None
    return view.changed(run=run, date=view.date, rank=None)
