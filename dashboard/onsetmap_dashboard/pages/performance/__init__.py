"""The Performance page: how soon each detector finds simulated outbreaks, on equal terms."""

from typing import Any

from dash import State, dcc, html

from onsetmap.store import BatchRecord
from onsetmap_dashboard.components import heading
from onsetmap_dashboard.core.callbacks import ACTIVITY, Site, go
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import Page, studies
from onsetmap_dashboard.pages.performance import findings, listing, new_study
from onsetmap_dashboard.pages.studies import all_studies, compares


def chosen_study(view: View) -> BatchRecord | None:
    """The named study, or else this data set's newest, preferring a finished comparison."""
    if "study" in view.params:
        return studies.named_study(view)
    own = all_studies(view, view.dataset.id if view.dataset else None)
    return max(own, key=lambda s: (s.state == "done", compares(s), s.id), default=None)


def _layout(view: View) -> list[Any]:
    study = chosen_study(view)
    drawn = {"id": study.id, "state": study.state} if study else None
    if study is None:
        shown: list[Any] = [new_study.first_study(view)]
    elif study.state == "done":
        shown = [new_study.comparison_offer(view, study), *findings.layout(view, study)]
    else:
        shown = [listing.waiting_card(study)]
    cards = [new_study.bundled_card(), listing.studies_card(), new_study.form_card(view)]
    return [
        heading(
            "Which detector is fastest, at equal false signals?",
            "Outbreaks are simulated and added to a quiet period, so that the truth is known.",
        ),
        dcc.Store(id="study-drawn", data=drawn),
        *shown,
        html.Div(cards, className="columns"),
    ]


def _register(site: Site) -> None:
    for part in (findings, listing, new_study, studies):
        part.register(site)

    @site.reads(ACTIVITY, State("study-drawn", "data", allow_optional=True))
    def follow(view: View, _activity: str, drawn: dict[str, Any] | None) -> None:
        if drawn and view.params.get("path") == PAGE.path:
            study = view.store.batches.get(drawn["id"])
            if (
                study
                and study.state != drawn["state"]
                and not (study.active and drawn["state"] == "queued")
            ):
                go(study=study.id, redraw=True)


PAGE = Page("/performance", "Performance", 60, _layout, _register, False, ("data",))
