"""The one button that starts the fit, or the watch, which a page needs."""

from typing import Any

from dash import ALL, Input

from onsetmap import InputError
from onsetmap.jobs.updates import require_watchable, why_unwatchable
from onsetmap.store import RunRequest
from onsetmap_dashboard.components import pressed
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site, go, notify
from onsetmap_dashboard.core.view import View


def register(site: Site) -> None:
    @site.changes(Input({"start_fit": ALL}, "n_clicks"))
    def start(view: View, _clicks: list[Any]) -> None:
        if not (button := pressed()) or view.dataset is None:
            return
        request = RunRequest(button["start_fit"])
        if obstacle := why_unwatchable(site.library.data(view.dataset.snapshot_id), request):
            raise InputError(obstacle)
        run = site.jobs.submit(view.dataset, request)
        go(run=run.id, home_run=view.params.get("home_run") or view.pins["run"])

    @site.changes(Input({"start_watch": ALL}, "n_clicks"))
    def watch(view: View, _clicks: list[Any]) -> None:
        if button := pressed():
            start_watching(site, view, button["start_watch"])


def start_watching(site: Site, view: View, model: str) -> None:
    """With the settings of the model's latest run, if it has one."""
    if view.dataset is None:
        return
    tried = (r.request for r in view.runs if r.request.model == model and r.state == "done")
    request = next(tried, RunRequest(model))
    require_watchable(view.library.data(view.dataset.snapshot_id), [request])
    site.jobs.watch(view.dataset, request)
    notify(f"{formatting.model_title(model)} now scores {view.dataset.name} after every update.")
    go(run=None, redraw=True)
