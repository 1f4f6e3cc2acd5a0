"""Starting the study that measures a run's rules, and waiting for it."""

from typing import Any

from dash import Output, State, dcc

from onsetmap.jobs.studies import submit_study
from onsetmap_dashboard.core.callbacks import ACTIVITY, Site, go
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.decisions.choices import Choices
from onsetmap_dashboard.pages.decisions.evidence import studies_of_run


def watcher(view: View) -> dcc.Store:
    """Has the page drawn again when one of the run's studies starts or ends."""
    return dcc.Store(id="tune-drawn", data=_stage(view))


def _stage(view: View) -> list[Any]:
    return [[each.study.id, each.study.active] for each in studies_of_run(view)]


def register(site: Site) -> None:
    @site.presses("tune-start", running=[(Output("tune-start", "disabled"), True, False)])
    def measure(view: View) -> None:
        choices = Choices(view)
        study = choices.subject.study(choices.calm, choices.budget, with_rivals=False)
        submit_study(site.jobs, study, for_a_rule=True)
        go(redraw=True)

    @site.reads(ACTIVITY, State("tune-drawn", "data", allow_optional=True))
    def follow(view: View, _activity: str, drawn: list[Any] | None) -> None:
        if drawn is not None and view.run and view.run.has_result and _stage(view) != drawn:
            go(redraw=True)
