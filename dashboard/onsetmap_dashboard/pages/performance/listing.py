"""Every study, with its progress."""

from typing import Any

from dash import ALL, Input, Output, ctx, html

from onsetmap.store import BatchRecord
from onsetmap_dashboard.components import (
    awaited,
    button,
    card,
    confirmed,
    empty_state,
    notice,
    progress_bar,
    state_badge,
    table,
    view_link,
)
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import ACTIVITY, PROGRESS, Site, go, notify
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.studies import all_studies

_MOST_LISTED = 25
# Choices that belong to one study.
FRESH: dict[str, Any] = dict.fromkeys(("rate", "count", "signal", "hold", "among", "factor"))


def live_progress(study: BatchRecord, place: str) -> html.Div:
    """A bar that keeps itself up to date, on any page."""
    bar = progress_bar(study.progress, study.message)
    return html.Div(bar, id={"study_progress": study.id, "place": place})


def waiting_card(study: BatchRecord) -> html.Section:
    if study.active:
        body: Any = live_progress(study, "top")
        lead = "The results appear here. You can close this tab: the study carries on."
    else:
        body = notice(study.message, tone="bad" if study.state == "failed" else "warning")
        lead = f"{study.tasks_done} of {study.tasks} tasks are kept. Resume it below."
    return card(study.spec["name"], body, subtitle=lead, holds=None)


def studies_card() -> html.Section:
    return card("Studies", awaited("study-list"), holds="table", span=7)


def register(site: Site) -> None:
    @site.reads(Output("study-list", "children"), ACTIVITY)
    def list_studies(view: View, _activity: str) -> Any:
        studies = all_studies(view)[:_MOST_LISTED]
        if not studies:
            return empty_state("No studies yet", "Run a bundled one, or study your own data.")
        columns = {
            "Study": [view_link(s.spec["name"], study=s.id, redraw=True, **FRESH) for s in studies],
            "State": [*map(_state, studies)],
            "Asked for": [formatting.moment(study.created) for study in studies],
            "Action": [*map(_actions, studies)],
        }
        return table(columns)

    @site.reads(Output({"study_progress": ALL, "place": ALL}, "children"), PROGRESS)
    def show_progress(view: View, _progress: str) -> list[Any]:
        studies = (view.store.batches.get(out["id"]["study_progress"]) for out in ctx.outputs_list)
        return [study and progress_bar(study.progress, study.message) for study in studies]

    @site.presses({"study_action": ALL, "study": ALL})
    def act(view: View, chosen: dict[str, Any]) -> None:
        cancels = chosen["study_action"] == "Cancel"
        (site.jobs.cancel_batch if cancels else site.jobs.resume_batch)(chosen["study"])
        go(study=chosen["study"], redraw=True)

    @site.presses(Input({"delete_study": ALL}, "submit_n_clicks"))
    def delete(view: View, chosen: dict[str, Any]) -> None:
        site.store.batches.delete(chosen["delete_study"])
        notify("The study is deleted.")
        go(study=None, redraw=True, **FRESH)


def _state(study: BatchRecord) -> Any:
    if study.state == "running":
        return live_progress(study, "list")
    return state_badge(study.state, study.message)


def _actions(study: BatchRecord) -> html.Div:
    actions: list[Any] = []
    if study.state != "done":
        action = "Cancel" if study.active else "Resume"
        actions.append(button(action, {"study_action": action, "study": study.id}, changes=True))
    if not study.active:
        question = f"Delete {study.spec['name']}? Saved policies are kept."
        actions.append(confirmed("Delete", {"delete_study": study.id}, question))
    return html.Div(actions, className="row")
