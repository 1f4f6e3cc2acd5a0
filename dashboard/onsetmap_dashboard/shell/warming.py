"""Working out the board when a run finishes, so that the morning's first viewer need not wait."""

from dash import Dash

from onsetmap.jobs.periodic import Chore
from onsetmap_dashboard.core.callbacks import site_of
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.situation.as_known import dated
from onsetmap_dashboard.situation.board import board_lines, nowcast_of

_SECONDS = 3.0


def warming(app: Dash) -> Chore:
    library, done = site_of(app).library, set[int]()

    def warm() -> None:
        watched = {run.id for run in library.store.runs.all() if run.watch_id and not run.active}
        if watched <= done:
            return
        done.update(watched)
        view = View(library, {})
        if view.run and view.run.has_result:
            for line in board_lines(dated(view).changed(stream=view.stream)):
                nowcast_of(library, line)

    return Chore("Preparing the board", warm, _SECONDS)
