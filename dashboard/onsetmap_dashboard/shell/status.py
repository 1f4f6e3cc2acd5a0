"""One line on whatever a reader must know before trusting the page. It opens to the details."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from dash import dcc, html

from onsetmap_dashboard.components import progress_bar
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.view import View


class _Remark(NamedTuple):
    brief: str
    detail: str
    link: dcc.Link | None = None
    is_warning: bool = True


def status_line(view: View) -> html.Details | None:
    if not (remarks := [*_of_the_feed(view), *_of_the_run(view)]):
        return None
    run = view.run
    progress = progress_bar(run.progress, run.message) if run and run.active else None
    line = html.Summary([html.Span(" · ".join(each.brief for each in remarks)), progress])
    details: list[Any] = [html.P([each.detail, " ", each.link]) for each in remarks if each.detail]
    tone = "warning" if any(each.is_warning for each in remarks) else "info"
    return html.Details([line, *details], className=f"status {tone}")


def _of_the_feed(view: View) -> Iterator[_Remark]:
    """A silent feed raises no alarms, which must never look like calm."""
    if view.dataset and (feed := view.store.freshness(view.dataset)).cautions:
        unpulled = view.store.sources.trouble(view.dataset.id)
        briefs = {
            "This feed is stale": feed.state == "stale",
            "The latest counts could not be pulled": unpulled,
            "A file, a model or a notice needs a look": feed.problem not in (None, unpulled),
            "The latest counts are not scored yet": feed.scores_behind,
        }
        brief = " · ".join(text for text, applies in briefs.items() if applies)
        yield _Remark(brief, " ".join(feed.cautions), dcc.Link("See its files", view.href("/data")))


def _of_the_run(view: View) -> Iterator[_Remark]:
    if (run := view.run) is None:
        return
    home = next((r for r in view.runs if str(r.id) == view.params.get("home_run")), None)
    if home and home.request.model != run.request.model:
        here, there = (formatting.model_title(each.request.model) for each in (run, home))
        detail = f"The others show {there}, whose alarms can differ."
        yield _Remark(f"This page shows {here}", detail, is_warning=False)
    if run.active:
        brief = "Early results: the fit is still running" if run.has_result else "Fitting"
        yield _Remark(brief, "The page is drawn again when the fit ends.", is_warning=False)
    elif run.has_result and run.state != "done":
        ended = "failed" if run.state == "failed" else f"was {run.state}"
        brief = f"This run {ended} before it finished: these are its early results"
        yield _Remark(brief, run.message)
    if run.has_result and (failing := view.result.failing_streams):
        whose = f" for {formatting.series(failing)}" * (len(view.streams) > 1)
        own = " ".join(view.result.failures(view.stream))
        yield _Remark(
            f"Treat the numbers{whose} with caution: the fit failed a check",
            f"For {view.stream}: {own}" if whose and own else own or f"{view.stream} passed.",
            dcc.Link("See the diagnostics", view.href("/runs")),
        )
    alike = (r for r in view.runs if r.state == "done" and r.request.model == run.request.model)
    if latest := next((r for r in alike if r.snapshot_id > run.snapshot_id), None):
        link = dcc.Link("Open it", view.href("/", run=latest.id, date=None))
        yield _Remark("There is newer data", f"{formatting.run_title(latest)} has it.", link)
