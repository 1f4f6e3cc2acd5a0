"""A stored data set's feed: the drop for its next file, its watched models, and its past files."""

import re
from typing import Any

from dash import ALL, ClientsideFunction, Input, Output, State, dcc, html

from onsetmap import InputError
from onsetmap.configuration import typed_options
from onsetmap.data.reading import Question
from onsetmap.data.reading.maps.bundled import bundled_maps
from onsetmap.data.reading.parsing.report import setting
from onsetmap.data.updating import MODES, Mode
from onsetmap.jobs import updates
from onsetmap.jobs.uploads import with_file
from onsetmap.models.registry import all_models
from onsetmap.store import WatchRecord
from onsetmap_dashboard.components import (
    badge,
    button,
    confirmed,
    dropdown,
    field,
    folded,
    notice,
    segmented,
    table,
)
from onsetmap_dashboard.components.cards import Tone
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import ACTIVITY, Site, go, may_change, notify, signed_in
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.data import uploads
from onsetmap_dashboard.pages.data.uploads import bundled_map, drop_zone, uploaded, uploaded_map
from onsetmap_dashboard.pages.starting import start_watching

_MOST_FILES = 8
_AS_WRITTEN = "As the files write them, with ; between."
_WHICH_REGIONS = "Codes or names, with ; between. Left empty, every new region of the map."
_TONES: dict[str, Tone] = {
    "applied": "good",
    "unchanged": "plain",
    "refused": "bad",
    "undone": "plain",
}
_MODES = {
    "whole": "Every case so far",
    "replace": "All the cases for its dates",
    "append": "Only newly reported cases",
}


def section(view: View) -> html.Div:
    hint = "You see what it adds, revises and removes before anything is stored."
    sending = [
        field("Each file holds", segmented("update-mode", _MODES, view.feed.mode)),
        _changed_options(),
        dcc.Store(id="update-answered"),
        drop_zone("update-file", "Drop this data set's next file", hint),
        html.Div(id="update-preview", className="stack", role="status"),
    ]
    models = {name: model.title for name, model in all_models().items()}
    chooser = dropdown("watch-model", models, placeholder="Choose a model")
    adding = html.Div(
        [
            field("Watch it with", chooser, "It takes the settings of its latest run, if any."),
            button("Watch", "watch-start"),
        ],
        className="watch-adding",
    )
    return html.Div(
        [
            *(sending if may_change() else []),
            html.Div(id="feed-state", className="stack"),
            *([adding, _extending()] if may_change() else []),
        ],
        className="stack",
    )


def _changed_options() -> html.Details:
    hint = "One to a line, like data.count=Cases. They are kept for later files."
    lines = field("Options", dcc.Textarea(id="update-options", rows=2), hint)
    return folded("Read files differently", lines)


def _extending() -> html.Details:
    history = {"missing": "Missing", "zero": "Zero"}
    fields = [
        field("Diseases", dcc.Input(id="extend-streams", type="text"), _AS_WRITTEN),
        field("Regions", dcc.Input(id="extend-codes", type="text"), _WHICH_REGIONS),
        field("Their map", dropdown("extend-bundled", bundled_maps(), placeholder="A bundled map")),
        drop_zone(
            "extend-map", "Or drop your own map", "Only its new regions are used", multiple=True
        ),
        field("Their counts so far", segmented("extend-history", history, "missing")),
        html.Div(button("Add", "extend-start"), className="row"),
    ]
    return folded("Add a region or a disease", html.Div(fields, className="stack"))


def register(site: Site) -> None:
    uploads.register(site)
    _register_changes(site)

    @site.reads(Output("feed-state", "children"), ACTIVITY)
    def show_feed(view: View, _activity: str) -> list[Any]:
        if not view.datasets:
            return []
        cautions = " ".join(view.store.freshness(view.feed).cautions)
        warning = notice(cautions, tone="warning") if cautions else None
        return [warning, *_files(view), _undo_button(view), *_watches(view)]

    @site.presses("watch-start", State("watch-model", "value"))
    def start(view: View, model: str | None) -> None:
        if not model:
            raise InputError("Choose a model first.")
        start_watching(site, view, model)

    @site.presses({"stop_watch": ALL})
    def stop(view: View, which: dict[str, int]) -> None:
        site.store.watches.stop(which["stop_watch"])
        notify("It is no longer watched. Watch it again to get its alarms back.")
        go(redraw=True)


def _register_changes(site: Site) -> None:
    for zone in ("update-file", "extend-map"):
        site.app.clientside_callback(
            ClientsideFunction("data", "label"),
            Output(f"{zone}-label", "children"),
            Input(zone, "filename"),
            prevent_initial_call=True,
        )

    site.app.clientside_callback(
        ClientsideFunction("data", "answerUpdate"),
        Output("update-options", "value"),
        Output("update-answered", "data"),
        Input({"update_answer": ALL}, "n_clicks"),
        State("update-options", "value"),
        prevent_initial_call=True,
    )

    @site.changes(
        Output("update-preview", "children"),
        Input("update-file", "contents"),
        Input("update-mode", "value"),
        Input("update-options", "n_blur"),
        Input("update-answered", "data"),
        State("update-file", "filename"),
        State("update-options", "value"),
    )
    def show_preview(
        view: View,
        contents: str | None,
        mode: Mode,
        _left: int,
        _answered: int,
        name: str,
        options: str | None,
    ) -> Any:
        if mode not in MODES:
            return None
        if not contents:
            if mode != view.feed.mode:
                site.store.datasets.set_mode(view.feed.id, mode)
                notify(f"From now on, each file holds {_MODES[mode].lower()}.")
            return None
        file, changes = uploaded(name, contents), typed_options(options or "")
        try:
            found = with_file(
                site.jobs,
                file,
                updates.preview,
                dataset_id=view.feed.id,
                mode=mode,
                changes=changes,
            )
        except updates.Unreadable as error:
            # Redrawing empties the drop, so that a mended file of the same name can be dropped.
            go(redraw=True)
            raise InputError(f"{_for_the_page(str(error))} Nothing was stored.") from error
        return _preview(found)

    @site.presses(
        {"take_file": ALL},
        State("update-file", "contents"),
        State("update-file", "filename"),
        State("update-mode", "value"),
        State("update-options", "value"),
        running=[(Output("update-preview", "hidden"), True, False)],
    )
    def decide(
        view: View, which: dict[str, str], contents: str, name: str, mode: Mode, options: str | None
    ) -> None:
        if which["take_file"] == "no" or mode not in MODES:
            go(redraw=True)
            return
        go(data=view.feed.id, run=None, redraw=True)
        choices = {
            "sender": signed_in(),
            "force": which["take_file"] == "anyway",
            "mode": mode,
            "changes": typed_options(options or ""),
        }
        file = uploaded(name, contents)
        delivery = with_file(site.jobs, file, updates.update, dataset_id=view.feed.id, **choices)
        site.jobs.catch_up(view.feed.id)
        notify(delivery.message)

    @site.presses(Input({"undo_version": ALL}, "submit_n_clicks"))
    def undo(view: View, choice: dict[str, int]) -> None:
        notify(updates.undo(site.jobs, view.feed.id, choice["undo_version"]))
        go(data=view.feed.id, run=None, date=None, region=None, stream=None, redraw=True)

    @site.presses(
        "extend-start",
        *(State(f"extend-{name}", "value") for name in ("streams", "codes", "bundled", "history")),
        State("extend-map", "filename"),
        State("extend-map", "contents"),
    )
    def extend(view: View, *form: Any) -> None:
        streams, codes = (
            [*filter(None, map(str.strip, (text or "").split(";")))] for text in form[:2]
        )
        bundled, history, names, contents = form[2:]
        regions = uploaded_map(names, contents) if contents else bundled_map(bundled)
        if regions is None and (codes or not streams):
            raise InputError("Name a disease, or choose the map that holds the new regions.")
        zeros, sender = history == "zero", signed_in()
        added = updates.extend(site.jobs, view.feed.id, regions, codes, streams, zeros, sender)
        notify(added.message)
        go(data=view.feed.id, run=None, redraw=True)


def _preview(found: updates.Preview) -> list[Any]:
    message, objection = found.message, found.objection or ""
    # Each question is shown once, with its answers.
    for question in found.questions:
        message = message.replace(f" Warning: {question.wording}", "")
        objection = objection.replace(question.wording, "").strip()
    summary, *warnings = message.split(" Warning: ")
    take = button("Take this file", {"take_file": "yes"}, primary=True)
    if found.objection:
        warnings = [text for text in warnings if text.removeprefix("It removes") not in objection]
        take = button("Take it anyway", {"take_file": "anyway"})
    return [
        notice(html.Span(summary)),
        notice(html.Span(_for_the_page(objection)), tone="bad") if objection else None,
        *map(_question_notice, found.questions),
        html.Ul([html.Li(text) for text in warnings], className="notes") if warnings else None,
        html.Div([take, button("Cancel", {"take_file": "no"})], className="row"),
    ]


def _question_notice(question: Question) -> html.Div:
    """An answer becomes a line under “Read files differently”, and so is kept with the feed."""
    answers = (
        button(label, {"update_answer": setting(*answer)})
        for label, answer in question.choices.items()
    )
    return notice(html.Span(question.wording), *answers, tone="warning")


def _for_the_page(advice: str) -> str:
    """The same advice, naming the page's controls in place of the command's options."""
    for mode, label in _MODES.items():
        advice = advice.replace(f"use `--mode {mode}`", f"choose “{label}”")
    return re.sub("with `--set (.*?)`", r"with `\1` under “Read files differently”", advice)


def _undo_button(view: View) -> Any:
    if not may_change() or len(view.store.datasets.versions(view.feed.id)) < 2:
        return None
    question = "Go back to the counts as they were before the last update? Its runs are deleted."
    undo = confirmed("Undo the last update", {"undo_version": view.feed.snapshot_id}, question)
    return html.Div(undo, className="row")


def _files(view: View) -> list[Any]:
    rows = [
        {
            "Received": formatting.moment(each.received),
            "File": each.name,
            "Outcome": html.Span(
                [badge(each.outcome.capitalize(), _TONES[each.outcome]), " ", each.message]
            ),
        }
        for each in view.store.deliveries.all(view.feed.id, _MOST_FILES)
    ]
    return [html.H3("Latest files"), table(rows)] if rows else []


def _watches(view: View) -> list[Any]:
    watches = view.store.watches.all(view.feed.id)
    rows = [_watch_row(view, watch) for watch in watches]
    none = html.P("None, so an update is not scored and raises no alarms.", className="muted")
    return [html.H3("Watched models"), table(rows) if watches else none]


def _watch_row(view: View, watch: WatchRecord) -> dict[str, Any]:
    run, stream = view.store.watches.latest_run(watch.id), watch.request.stream
    scored: Any = "Not yet"
    if watch.scored_through:
        day = formatting.date_only(watch.scored_through, view.feed.period)
        scored = dcc.Link(day, view.href("/map", run=watch.run_id, date=watch.scored_through))
    return {
        "Model": formatting.model_title(watch.request.model) + (f" ({stream})" if stream else ""),
        "Scored to": scored,
        "Latest run": formatting.RUN_STATES[run.state] if run else "",
        "Action": button("Stop watching", {"stop_watch": watch.id}, changes=True),
    }
