"""The data set's runs, with their progress."""

from typing import Any

from dash import ALL, Input, Output, ctx, dcc, html

from onsetmap.store import RunRecord
from onsetmap_dashboard.components import (
    awaited,
    badge,
    button,
    card,
    empty_state,
    progress_bar,
    state_badge,
    table,
    view_link,
)
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import ACTIVITY, PROGRESS, Site, go, notify
from onsetmap_dashboard.core.view import View

_MOST_LISTED = 12


def runs_card(view: View) -> html.Section:
    return card(
        "This data set's runs",
        awaited("run-list"),
        how_to_read="Choose a run to read its settings and diagnostics below. Caution means that "
        "it finished but failed one of its checks.",
        holds="table",
        span=7,
    )


def register(site: Site) -> None:
    @site.reads(Output("run-list", "children"), ACTIVITY)
    def list_runs(view: View, _activity: str) -> Any:
        return _listing(view)

    # Only the bars follow progress, so that a button is never redrawn under the pointer.
    @site.reads(Output({"run_progress": ALL}, "children"), PROGRESS)
    def show_progress(view: View, _progress: str) -> list[Any]:
        runs = (view.store.runs.get(output["id"]["run_progress"]) for output in ctx.outputs_list)
        return [run and progress_bar(run.progress, run.message) for run in runs]

    @site.presses({"cancel_run": ALL})
    def cancel(view: View, chosen: dict[str, int]) -> None:
        run_id = chosen["cancel_run"]
        was_active = site.jobs.cancel(run_id)
        notify(f"Run {run_id} {'is cancelled' if was_active else 'had already ended'}.")
        if was_active and view.run and view.run.id == run_id:
            go(run=None, model=view.params.get("model"))

    @site.presses(Input("delete-run", "submit_n_clicks"))
    def delete(view: View) -> None:
        if view.run:
            site.jobs.delete_run(view.run)
            notify(f"Run {view.run.id} is deleted.")
            go(run=None, data=view.run.dataset_id)


def _listing(view: View) -> list[Any]:
    listed = [run for n, run in enumerate(view.runs) if n < _MOST_LISTED or run.active]
    if not listed:
        return [empty_state("No runs yet", "Choose a model and start a fit.")]
    rows = [_row(view, run) for run in listed]
    older = len(view.runs) - len(listed)
    more = html.Small(
        f"{formatting.plural(older, 'older run')} can be chosen in the Run menu above."
    )
    return [table(rows), more if older else None]


def _row(view: View, run: RunRecord) -> dict[str, Any]:
    style = "link current" if run == view.run else "link"
    return {
        "Run": view_link(formatting.run_title(run), style, run=run.id),
        "State": _state(run),
        "Asked for": formatting.moment(run.created),
        "Took": _took(run),
        "Action": _action(view, run),
    }


def _state(run: RunRecord) -> Any:
    if run.state == "running":
        return html.Div(progress_bar(run.progress, run.message), id={"run_progress": run.id})
    if run.state == "done" and not run.trustworthy:
        return badge("Caution", "warning")
    return state_badge(run.state, run.message)


def _took(run: RunRecord) -> str:
    if not (run.started and run.finished):
        return ""
    return formatting.duration((run.finished - run.started).total_seconds())


def _action(view: View, run: RunRecord) -> Any:
    if run.active:
        return button("Cancel", {"cancel_run": run.id}, changes=True)
    return dcc.Link("Map", view.href("/map", run=run.id)) if run.has_result else ""
