"""The one button that starts the fit which a page needs."""

from typing import Any

from dash import ALL, Input

from onsetmap import InputError
from onsetmap.jobs.updates import why_unwatchable
from onsetmap.store import RunRequest
from onsetmap_dashboard.components import pressed
from onsetmap_dashboard.core.callbacks import Site, go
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
