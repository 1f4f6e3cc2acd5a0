"""A stored data set's feed: the drop for its next file, its watched models, and its past files."""

from typing import Any

import flask
import pandas as pd
from dash import ALL, Input, Output, State, ctx, dcc, html

from onsetmap import InputError
from onsetmap.jobs.updates import require_watchable, update
from onsetmap.models.registry import all_models
from onsetmap.store import RunRequest, WatchRecord
from onsetmap_dashboard.components import badge, button, field, table
from onsetmap_dashboard.components.cards import Tone
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import ACTIVITY, Site, go, may_change, notify
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.data.uploads import drop_zone, uploaded
from onsetmap_dashboard.situation.feeds import feed_notices

_MOST_FILES = 8
_TONES: dict[str, Tone] = {"applied": "good", "unchanged": "plain", "refused": "bad"}


def section(view: View) -> html.Div:
    hint = "New periods are added and revised counts replaced. Watched models then score it."
    drop = drop_zone("update-file", "Drop this data set's next file", hint)
    models: Any = [{"value": name, "label": model.title} for name, model in all_models().items()]
    chooser = dcc.Dropdown(models, id="watch-model", placeholder="Choose a model")
    adding = html.Div(
        [
            field("Watch it with", chooser, "It takes the settings of its latest run, if any."),
            button("Watch", "watch-start"),
        ],
        className="watch-adding",
    )
    return html.Div(
        [
            drop if may_change() else None,
            html.Div(id="feed-state", className="stack"),
            adding if may_change() else None,
        ],
        className="stack",
    )


def register(site: Site) -> None:
    @site.reads(Output("feed-state", "children"), ACTIVITY)
    def show_feed(view: View, _activity: str) -> list[Any]:
        return [*feed_notices(view, link=False), *_files(view), *_watches(view)]

    @site.changes(
        Input("update-file", "contents"),
        State("update-file", "filename"),
        running=[(Output("update-file", "disabled"), True, False)],
    )
    def take_file(view: View, contents: str | None, name: str) -> None:
        if not contents or view.dataset is None:
            return
        # Redrawing empties the drop, so that a mended file of the same name can be dropped.
        go(data=view.dataset.id, run=None, redraw=True)
        delivery = update(site.jobs, view.dataset.id, uploaded(name, contents), flask.g.get("user"))
        site.jobs.catch_up(view.dataset.id)
        notify(delivery.message)

    @site.changes(Input("watch-start", "n_clicks"), State("watch-model", "value"))
    def start(view: View, clicks: int | None, model: str | None) -> None:
        if not clicks or view.dataset is None:
            return
        if not model:
            raise InputError("Choose a model first.")
        tried = (r.request for r in view.runs if r.request.model == model and r.state == "done")
        request = next(tried, RunRequest(model))
        require_watchable(view.library.data(view.dataset.snapshot_id), [request])
        site.jobs.watch(view.dataset, request)
        notify(
            f"{formatting.model_title(model)} now scores {view.dataset.name} after every update."
        )
        go(redraw=True)

    @site.changes(Input({"stop_watch": ALL}, "n_clicks"))
    def stop(view: View, _clicks: list[Any]) -> None:
        if any(trigger["value"] for trigger in ctx.triggered):
            site.store.watches.stop(ctx.triggered_id["stop_watch"])
            notify("It is no longer watched. Watch it again to get its alarms back.")
            go(redraw=True)


def _files(view: View) -> list[Any]:
    rows = [
        {
            "Received": formatting.moment(each.received),
            "File": each.name,
            "Outcome": html.Span(
                [badge(each.outcome.capitalize(), _TONES[each.outcome]), " ", each.message]
            ),
        }
        for each in (
            view.store.deliveries.all(view.dataset.id, _MOST_FILES) if view.dataset else []
        )
    ]
    return [html.H3("Latest files"), table(pd.DataFrame(rows))] if rows else []


def _watches(view: View) -> list[Any]:
    watches = view.store.watches.all(view.dataset.id) if view.dataset else []
    rows = pd.DataFrame([_watch_row(view, watch) for watch in watches])
    none = html.P("None, so an update is not scored and raises no alarms.", className="muted")
    return [html.H3("Watched models"), table(rows) if watches else none]


def _watch_row(view: View, watch: WatchRecord) -> dict[str, Any]:
    run, stream = view.store.watches.latest_run(watch.id), watch.request.stream
    scored: Any = "Not yet"
    if watch.scored_through and view.dataset:
        day = formatting.date_only(watch.scored_through, view.dataset.period)
        scored = dcc.Link(day, view.href("/map", run=watch.run_id, date=watch.scored_through))
    return {
        "Model": formatting.model_title(watch.request.model) + (f" ({stream})" if stream else ""),
        "Scored to": scored,
        "Latest run": formatting.RUN_STATES[run.state] if run else "",
        "Action": button("Stop watching", {"stop_watch": watch.id}, changes=True),
    }
