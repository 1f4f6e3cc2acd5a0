"""The first step: the epidemic curve with the quiet period, to be adjusted there."""

from contextlib import suppress
from typing import Any

import numpy as np
from dash import Input, Output, State, dcc, html, no_update

from onsetmap import InputError
from onsetmap.evaluation.default_study import Subject
from onsetmap.evaluation.measures.false_alarms import FEWEST_ALARMS, lowest_rate
from onsetmap.evaluation.quiet_period import Cluster, Stretch, likely_clusters
from onsetmap.remembering import remembered
from onsetmap_dashboard.components import (
    awaited,
    card,
    chart_after_map,
    field,
    notice,
    segmented,
    view_link,
)
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site, go
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.decisions import timelines
from onsetmap_dashboard.pages.decisions.choices import QUIET_KEYS, Choices

_DRAGGING = {"choose": "Chooses the dates", "leave": "Leaves dates out"}


def step(choices: Choices) -> html.Section:
    dates, ends = choices.subject.data.calendar.iso_dates, choices.subject.proposed
    with suppress(InputError):
        ends = choices.dates
    pickers = [
        field(label, dcc.DatePickerSingle(dates[end], id=name, display_format="YYYY-MM-DD"))
        for label, name, end in zip(("From", "To"), ("quiet-from", "quiet-to"), ends, strict=True)
    ]
    dragging = field("Dragging across the curve", segmented("quiet-drag", _DRAGGING, "choose"))
    return card(
        "1. Check the quiet period",
        html.Div(
            [
                html.Div(
                    [
                        chart_after_map("quiet-curve", height=210),
                        html.Div([dragging, *pickers], className="row tune-form"),
                    ],
                    className="stack",
                ),
                awaited("quiet-notes"),
            ],
            className="quiet-step",
        ),
        subtitle="These dates should hold no real outbreak: every signal counts as false.",
        how_to_read="The dates are proposed from the counts alone, since choosing them by a "
        "detector's alarms would hide its false ones. Known outbreaks are always left out, with a "
        "few periods after them. A real outbreak that is left in makes the rule too strict.",
    )


def support(choices: Choices) -> str:
    """A sentence on what the real history can measure."""
    periods = int(choices.subject.quiet(choices.calm).sum())
    length = formatting.plural(periods, f"quiet {choices.view.unit}")
    lowest = lowest_rate(periods, choices.view.unit) if periods > 2 * FEWEST_ALARMS else None
    if lowest is None or not choices.subject.supports(choices.calm, lowest):
        return f"After the training there are {length}, too few to measure false signals on."
    return f"There are {length}, enough to measure a budget of {lowest:g} a year or more."


def _figure(choices: Choices) -> Any:
    subject, calm = choices.subject, choices.calm
    index, quiet = np.arange(len(calm)), subject.quiet(calm)
    left_out = ~subject.calm((0, len(calm)), choices.left_out)
    shades = {
        "Quiet": (quiet, timelines.QUIET),
        "Training": (calm & (index < subject.training), timelines.TRAINING),
        "Outbreak, left out": (left_out, timelines.OUTBREAK),
    }
    totals = timelines.map_totals(subject.data, choices.streams)
    return timelines.quiet_figure(subject.data.calendar, totals, shades)


@remembered
def _clusters(subject: Subject, dates: Stretch) -> list[Cluster]:
    return likely_clusters(subject.data, subject.streams, subject.calm(dates, subject.surges))


def _notes(choices: Choices) -> list[Any]:
    subject, data = choices.subject, choices.subject.data
    dates, labels = data.calendar.iso_dates, data.regions.labels

    between = choices.view.span

    def item(text: str, stretch: Stretch) -> html.Li:
        first, last = stretch
        covering = [(a, b) for a, b in choices.left_out if a <= first and last <= b]
        others = [each for each in choices.left_out if each not in covering]
        leave_out = choices.leaving_out(others if covering else [*others, stretch])
        toggle = view_link("Put back" if covering else "Leave out", leave_out=leave_out)
        return html.Li([html.Span(f"{between(dates[first], dates[last])}: {text}"), toggle])

    clusters = {
        (c.first, c.last, c.region): f"{formatting.plural(c.observed, 'case')}"
        f"{f' of {c.stream}' * (len(choices.streams) > 1)} in {labels[c.region]}, "
        f"against {formatting.number(round(c.expected, 1))} usually"
        for c in _clusters(subject, choices.dates)
    }
    known = dict.fromkeys(
        f"{between(each.start, each.end)}: {each.name}"
        for each in data.known_outbreaks
        if each.stream in (None, *choices.streams) and not each.is_step
    )
    listed = {key[:2] for key in clusters}
    rest = sorted({*choices.left_out, *subject.surges} - listed)
    groups = {
        "Known outbreaks, left out": [html.Li(text) for text in known],
        "Surges and other dates": [
            item("the whole map surges" if each in subject.surges else "your choice", each)
            for each in rest
        ],
        "Were these real outbreaks?": [item(text, key[:2]) for key, text in clusters.items()],
    }
    notes: list[Any] = [html.P(support(choices), className="finding")]
    for title, items in groups.items():
        notes += [html.H3(title), html.Ul(items)] if items else []
    if not np.array_equal(choices.calm, subject.calm(subject.proposed, subject.surges)):
        first, last = (dates[end] for end in subject.proposed)
        leave_out = choices.leaving_out(list(subject.surges))
        proposal = {"quiet_from": first, "quiet_to": last, "leave_out": leave_out}
        notes.append(view_link("Go back to the proposed dates", **proposal))
    return notes


def register(site: Site) -> None:
    for end in ("from", "to"):
        site.bind(f"quiet-{end}", "date", f"quiet_{end}")

    @site.reads(Output("quiet-curve", "figure"), Output("quiet-notes", "children"), on=QUIET_KEYS)
    def show(view: View) -> tuple[Any, Any]:
        choices = Choices(view)
        try:
            return _figure(choices), _notes(choices)
        except InputError as error:
            return no_update, notice(str(error), tone="bad")

    @site.reads(
        Input("quiet-curve", "selectedData"),
        State("quiet-drag", "value"),
        prevent_initial_call=True,
    )
    def drag(view: View, selected: dict[str, Any] | None, dragging: str) -> None:
        if not (ends := (selected or {}).get("range", {}).get("x")):
            return
        choices = Choices(view)
        first, last = sorted(choices.period_of(end[:10]) for end in ends)
        if dragging == "leave":
            go(leave_out=choices.leaving_out([*choices.left_out, (first, last)]))
        else:
            dates = choices.subject.data.calendar.iso_dates
            go(quiet_from=dates[first], quiet_to=dates[last])
