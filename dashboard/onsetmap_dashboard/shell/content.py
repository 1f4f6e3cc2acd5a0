"""Drawing the page that the URL names, and keeping up with the runs behind it."""

import hashlib
import logging
from typing import Any

from dash import Input, Output, State, dcc, html, no_update

from onsetmap import InputError
from onsetmap.jobs.studies import KIND
from onsetmap_dashboard.components import empty_state, notice, progress_bar
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import ACTIVITY, PROGRESS, Site, go
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import Page, find_page
from onsetmap_dashboard.shell.frame import navigation
from onsetmap_dashboard.shell.waiting import no_result
from onsetmap_dashboard.situation.feeds import feed_notices

BUSY_MILLISECONDS, _IDLE_MILLISECONDS = 2000, 5000

log = logging.getLogger(__name__)


def register(site: Site) -> None:
    def draw(params: dict[str, str]) -> tuple[Any, ...]:
        view = View(site.library, params)
        page = find_page(view.params.get("path", "/"))
        # A link to something that is gone gets no status of the run that would stand in for it.
        is_found = page is not None and view.missing_thing is None
        if page and is_found:
            view = _on_the_run_it_wants(view, page)
        drawn = {
            "needs_result": bool(page and is_found and page.needs_result),
            "choosers": page.choosers if page and is_found else (),
            "stage": _stage(view),
        }
        # A fresh key remounts the page, so that no control keeps the last run's state.
        content = html.Div(_content(view, page), key=view.params.get("nonce"), className="page")
        return (
            content,
            navigation(page),
            view.pins | {"home_run": view.params.get("home_run")},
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

    def follow_run(_activity: str, drawn: dict[str, Any], shown: dict[str, str]) -> None:
        """It also checks each new page, since the run may have moved on while that was sent."""
        if drawn and drawn["needs_result"] and _stage(View(site.library, shown)) != drawn["stage"]:
            go(redraw=True)

    def show_status(_progress: str, drawn: dict[str, Any], shown: dict[str, str]) -> Any:
        return _status(View(site.library, shown)) if drawn and drawn["needs_result"] else None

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
    site.declare("viewer", follow_run, ACTIVITY, *on_screen)
    site.declare("viewer", show_status, Output("run-status", "children"), PROGRESS, *on_screen)


def _on_the_run_it_wants(view: View, page: Page) -> View:
    """`home_run` keeps the run that was on show, for the next page."""
    if "chosen" in view.params or view.run is None or not view.run.has_result:
        return view
    for model in page.wants(view):
        own = (run for run in view.runs if run.request.model == model)
        if run := next((run for run in own if run.active or run.state == "done"), None):
            return view.changed(run=run.id, home_run=view.params.get("home_run", view.run.id))
    return view


def _digest(*things: Any) -> str:
    return hashlib.sha256(repr(things).encode()).hexdigest()[:16]


def _stage(view: View) -> str:
    """Changes whenever a page that shows the run should be redrawn."""
    run = view.run
    return _digest(
        view.pins["data"],
        run and (run.id, run.revision, run.active),
        view.policies,
        len(view.reviews),
    )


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


def _caution(view: View) -> str:
    """The failures of the stream on show in full, and the others by name."""
    own, others = view.result.failures(view.stream), view.result.failing_streams
    if len(view.result.data.counts.streams) == 1:
        return " ".join(["Treat these numbers with caution.", *own])
    if not own:
        return f"The fit failed a check for {formatting.series(others)}, but not for {view.stream}."
    lead = f"Treat the numbers for {formatting.series(others)} with caution."
    return " ".join([lead, f"For {view.stream}:", *own] if len(others) > 1 else [lead, *own])


def _status(view: View) -> list[Any]:
    """Whatever a reader must know before trusting the page."""
    run, notices = view.run, feed_notices(view)
    if run is None:
        return notices
    home = next((r for r in view.runs if str(r.id) == view.params.get("home_run")), None)
    if home and home.request.model != run.request.model:
        here, there = (formatting.model_title(each.request.model) for each in (run, home))
        text = f"This page shows {here}. The others show {there}, whose alarms can differ."
        notices.append(notice(text))
    if run.active:
        lead = html.Strong("Early results: the fit is still running.") if run.has_result else None
        notices.append(notice(lead, progress_bar(run.progress, run.message)))
    elif run.has_result and run.state != "done":
        text = f"This run was {run.state} before it finished: these are its early results."
        if run.state == "failed":
            text = f"This run failed before it finished: these are its early results. {run.message}"
        notices.append(notice(text, tone="warning"))
    if run.has_result and not view.result.trustworthy:
        details = dcc.Link("See the diagnostics", view.href("/runs"))
        notices.append(notice(html.Span(_caution(view)), details, tone="warning"))
    newer = (
        other
        for other in view.runs
        if other.state == "done"
        and other.snapshot_id > run.snapshot_id
        and other.request.model == run.request.model
    )
    if latest := next(newer, None):
        link = dcc.Link("Open it", view.href("/", run=latest.id, date=None))
        notices.append(notice(html.Span(f"{formatting.run_title(latest)} has newer data."), link))
    return notices
