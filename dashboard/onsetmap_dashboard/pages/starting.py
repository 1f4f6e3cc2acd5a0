"""The one button that starts the fit, or the watch, which a page needs."""

from dash import ALL

from onsetmap import InputError
from onsetmap.jobs.updates import require_watchable, why_unwatchable
from onsetmap.store import RunRequest
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site, go, notify
from onsetmap_dashboard.core.view import View


def register(site: Site) -> None:
    @site.presses({"start_fit": ALL})
    def start(view: View, button: dict[str, str]) -> None:
        request = RunRequest(button["start_fit"])
        if obstacle := why_unwatchable(site.library.data(view.feed.snapshot_id), request):
            raise InputError(obstacle)
        run = site.jobs.submit(view.feed, request)
        go(run=run.id, home_run=view.params.get("home_run") or view.pins["run"])

    @site.presses({"start_watch": ALL})
    def watch(view: View, button: dict[str, str]) -> None:
        start_watching(site, view, button["start_watch"])


def start_watching(site: Site, view: View, model: str) -> None:
    """With the settings of the model's latest run, if it has one."""
    tried = (r.request for r in view.runs if r.request.model == model and r.state == "done")
    request = next(tried, RunRequest(model))
    require_watchable(view.library.data(view.feed.snapshot_id), [request])
    site.jobs.watch(view.feed, request)
    notify(f"{formatting.model_title(model)} now scores {view.feed.name} after every update.")
    go(run=None, redraw=True)
