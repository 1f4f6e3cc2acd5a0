"""One click to each thing that the examples show."""

from typing import Any

from dash import dcc, html

from onsetmap.jobs.tour import (
    COMPLAINTS_EXAMPLE,
    DISEASES_EXAMPLE,
    FIRST_EXAMPLE,
    POINTS_EXAMPLE,
    SEASONS_EXAMPLE,
)
from onsetmap_dashboard.core.view import View

_STOPS = (
    ("Map of P(δ=1|Y)", "/map", FIRST_EXAMPLE),
    ("Threshold-by-N-day table", "/decisions?at=rule-matrix", FIRST_EXAMPLE),
    ("AMOC curve", "/performance", FIRST_EXAMPLE),
    ("A detected subregion", "/subregions", FIRST_EXAMPLE),
    ("A wave and its season", "/seasons?date=2025-01-06", SEASONS_EXAMPLE),
    ("Shared components", "/diseases?at=loading-grid", DISEASES_EXAMPLE),
    ("Diseases from complaints", "/subregions", COMPLAINTS_EXAMPLE),
    ("A signal's cases on the map", "/signals?date=2015-07-15", POINTS_EXAMPLE),
)


def tour_links(view: View) -> html.Nav | None:
    """Only beside an example, so that no link leaves a user's own data unasked."""
    if view.dataset is None or not view.dataset.example:
        return None
    stored = {dataset.example: dataset for dataset in view.datasets}
    links: list[Any] = [
        dcc.Link(
            label,
            f"{path}{'&' if '?' in path else '?'}data={stored[name].id}",
            title=f"Opens {stored[name].name}",
        )
        for label, path, name in _STOPS
        if name in stored
    ]
    label: dict[str, Any] = {"aria-label": "Tour of the examples"}
    title = html.Strong("Tour the examples:")
    return html.Nav([title, *links], className="tour", **label) if links else None
