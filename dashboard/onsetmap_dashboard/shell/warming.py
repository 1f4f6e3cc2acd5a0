"""Working out the board as soon as anything changes, so that the next viewer need not wait."""

from dash import Dash

from onsetmap.jobs.periodic import Chore
from onsetmap_dashboard.core.cache import Library
from onsetmap_dashboard.core.callbacks import site_of
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.situation.board import board_lines, dissent, nowcast_of

_SECONDS = 1.0


def warming(app: Dash) -> Chore:
    library, prepared = site_of(app).library, None

    def keep_up() -> None:
        nonlocal prepared
        store = library.store
        watched = [run.id for run in store.runs.all() if run.watch_id and not run.active]
        if watched and (state := (watched, store.revision())) != prepared:
            prepared = state
            prepare_board(library)

    return Chore("Preparing the board", keep_up, _SECONDS)


def prepare_board(library: Library) -> None:
    """Work out what the home page shows, in the order in which it is drawn."""
    view = View(library, {})
    if view.run and view.run.has_result:
        lines = board_lines(view)
        view.situation.with_status("new")
        for line in lines:
            nowcast_of(library, line)
        dissent(view, lines)
