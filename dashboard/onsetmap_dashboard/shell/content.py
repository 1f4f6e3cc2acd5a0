"""Drawing the page that the URL names, and keeping up with the runs behind it."""

import hashlib
import logging
from typing import Any

from dash import Input, Output, State, html, no_update

from onsetmap import InputError
from onsetmap.jobs.studies import KIND
from onsetmap_dashboard.components import empty_state
from onsetmap_dashboard.core.callbacks import ACTIVITY, PROGRESS, Site, go
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import Page, find_page
from onsetmap_dashboard.shell.frame import navigation
from onsetmap_dashboard.shell.status import status_line
from onsetmap_dashboard.shell.waiting import no_result

BUSY_MILLISECONDS, _IDLE_MILLISECONDS = 2000, 5000

log = logging.getLogger(__name__)


def register(site: Site) -> None:
    def draw(params: dict[str, str]) -> tuple[Any, ...]:
        view = View(site.library, params)
        page = find_page(view.params.get("path", "/"))
        # A link to something that is gone gets no status of the run that would stand in for it.
        is_found = page is not None and view.missing_thing is None
        if page and is_found:
            view = _settled(view, page)
        drawn = {
            "needs_result": bool(page and is_found and page.needs_result),
            "choosers": page.choosers if page and is_found else (),
            "stage": _stage(view),
            "last": view.dataset and view.dataset.last_date,
        }
        # A fresh key remounts the page, so that no control keeps the last run's state.
        content = html.Div(_content(view, page), key=view.params.get("nonce"), className="page")
        return (
            content,
            navigation(page),
            view.pins | {key: view.params.get(key) for key in ("home_run", "follows")}
            if is_found
            else {},
            drawn,
        )

    def take_pulse(_ticks: int, _shown: Any, *before: Any) -> list[Any]:
        runs, datasets = site.store.runs.all(), site.store.datasets.all()
        states = [(run.id, run.state, run.revision) for run in runs]
        batches = site.store.batches.all(KIND)
        snapshots = [dataset.snapshot_id for dataset in datasets]
        activity = _digest(
            states,
            snapshots,
            site.store.revision(),
            [(each.id, each.state) for each in batches],
        )
        works: list[Any] = [*runs, *batches]
        busy = [(work.progress, work.message) for work in works if work.active]
        progress = _digest(activity, busy)
        pace = BUSY_MILLISECONDS if busy else _IDLE_MILLISECONDS
        pairs = zip((activity, progress, pace), before, strict=True)
        return [no_update if new == old else new for new, old in pairs]

    def follow_run(
        _activity: str, drawn: dict[str, Any], shown: dict[str, str], address: dict[str, str]
    ) -> None:
        """It also checks each new page, since the run may have moved on while that was sent."""
        if not (drawn and drawn["needs_result"]):
            return
        view, followed = View(site.library, shown), shown.get("follows")
        if followed and view.changed(run=None).pins["run"] != followed:
            # Someone who was on the latest date stays on the latest.
            go(redraw=True, **({"date": None} if address.get("date") == drawn["last"] else {}))
        elif _stage(view) != drawn["stage"]:
            go(redraw=True)

    def show_status(_progress: str, drawn: dict[str, Any], shown: dict[str, str]) -> Any:
        return status_line(View(site.library, shown)) if drawn and drawn["needs_result"] else None

    site.declare(
        "viewer",
        draw,
        Output("page", "children"),
        Output("navigation", "children"),
        Output("shown", "data"),
        Output("drawn", "data"),
        Input("page-request", "data"),
    )
    watched = (("activity", "data"), ("progress", "data"), ("pulse", "interval"))
    site.declare(
        "viewer",
        take_pulse,
        *(Output(*item) for item in watched),
        Input("pulse", "n_intervals"),
        Input("shown", "data"),
        *(State(*item) for item in watched),
    )
    on_screen = (Input("drawn", "data"), State("shown", "data"))
    site.declare("viewer", follow_run, ACTIVITY, *on_screen, State("view", "data"))
    site.declare("viewer", show_status, Output("run-status", "children"), PROGRESS, *on_screen)


def _settled(view: View, page: Page) -> View:
    """With its data set, run and stream named, so that every part of the page has the same ones.

    `home_run` keeps the run that was on show for the next page, if this one wants another.
    """
    run, follows = view.run, None if "run" in view.params else view.pins["run"]
    named: dict[str, Any] = view.pins | {"follows": follows}
    if run is None or not run.has_result:
        return view.changed(**named)
    if page.needs_result and len(view.streams) > 1:
        named["stream"] = named["stream"] or view.stream
    for model in () if "chosen" in view.params else page.wants(view):
        own = (each for each in view.runs if each.request.model == model)
        if wanted := next((each for each in own if each.active or each.state == "done"), None):
            named |= {"run": wanted.id, "home_run": view.params.get("home_run", run.id)}
            break
    return view.changed(**named)


def _digest(*things: Any) -> str:
    return hashlib.sha256(repr(things).encode()).hexdigest()[:16]


def _stage(view: View) -> str:
    """Changes whenever a page that shows the run should be redrawn."""
    run = view.run
    return _digest(view.pins["data"], run and (run.active, view.alarm_basis))


def _content(view: View, page: Page | None) -> Any:
    home = html.A("Go to the start", href="/", className="button primary")
    if page is None:
        return empty_state("There is no such page", "Check the address.", home)
    try:
        view.require_named_things()
        if page.needs_result and not (view.run and view.run.has_result):
            return no_result(view)
        return page.layout(view)
    except InputError as error:
        return empty_state("This cannot be shown", str(error), home)
    except Exception:
        log.exception("The %s page failed", page.title)
        text = "The server's log has the details. Your data and runs are unharmed."
        return html.Div(empty_state("This page failed", text, home), className="fault")
