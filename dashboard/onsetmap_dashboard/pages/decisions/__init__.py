"""The Decisions page: four steps to an alarm rule, and a table of other rules below them."""

from typing import Any

import pandas as pd
from dash import Input, Output, dcc, html, no_update

from onsetmap import InputError
from onsetmap_dashboard.components import (
    awaited,
    card,
    download_link,
    field,
    heading,
    notice,
    region_map,
    segmented,
    timing_badge,
    view_link,
)
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import Page
from onsetmap_dashboard.pages.decisions import (
    budget,
    comparing,
    displays,
    measuring,
    policy,
    quiet,
    replay,
    trade_off,
)
from onsetmap_dashboard.pages.decisions.choices import Choices, find_evidence
from onsetmap_dashboard.pages.decisions.rules import (
    Question,
    control_values,
    declare,
    read_question,
)

_TEXT_KEYS = ("thresholds", "days", "cases", "lasting")
_DATE_KEYS = ("from", "to")


def _layout(view: View) -> list[Any]:
    rules = card(
        "The rules compared",
        awaited("rule-matrix"),
        subtitle=[timing_badge(False), " Choose one to put it on the map"],
        pin="rules",
        how_to_read="A rule raises an alarm once a region's real-time score has been above the "
        "threshold for so many periods in a row. Stricter rules raise fewer alarms that do not "
        "last, and raise the others later. An alarm that did not last may still have been real. "
        "These counts of alarms include any with no recent case, which a watched model never "
        "raises. Below the line are the rule's false signals, delay and share missed in a study, "
        "without those alarms. A very low threshold misses outbreaks by being in alarm already.",
        holds="table",
        span=7,
    )
    dates = card(
        "First alarm in each region",
        segmented("decide-show", displays.DATE_KINDS, displays.date_kind(view)),
        region_map("declared-map", view.geometry, height=340),
        subtitle=html.Span(id="declared-rule"),
        pin="",
        how_to_read="The darker a region, the earlier its first alarm within the chosen dates.",
        span=5,
    )
    starts = card(
        "Declared start by region",
        awaited("start-table"),
        subtitle=html.Span(id="start-subtitle"),
        pin="",
        how_to_read="Each cell is a region's first alarm under one rule. The outbreak is taken to "
        "start when the score first went above the threshold, but nobody would have known until "
        "the rule was met: measure delay to that date.",
        holds="table",
        downloads=[download_link("CSV of every alarm", "episodes.csv")],
    )
    choices = Choices(view)
    steps = [
        measuring.watcher(view),
        quiet.step(choices),
        budget.step(choices),
        comparing.step(),
        replay.replay_card(),
        trade_off.curve_card(),
    ]
    return [
        heading("Which rule should raise the alarm?", "Changing a rule refits nothing."),
        policy.caveat(view),
        html.Div(steps, className="columns"),
        html.H2("Other rules, and when each would have alarmed", className="decide-part"),
        _controls(view),
        html.Div(id="decide-problem"),
        html.Div(
            [rules, dates, policy.policy_card(view), starts],
            id="decide-answers",
            className="columns",
        ),
    ]


def _controls(view: View) -> html.Div:
    values, calendar = control_values(view), view.calendar

    def text(key: str) -> dcc.Input:
        return dcc.Input(values[key], id=f"decide-{key}", type="text", debounce=True)

    def date(key: str) -> dcc.DatePickerSingle:
        return dcc.DatePickerSingle(values[key], id=f"decide-{key}", display_format="YYYY-MM-DD")

    everything = {"from": calendar.iso_dates[0], "to": calendar.iso_dates[-1]}
    controls = [
        field("Thresholds", text("thresholds")),
        field(f"{calendar.period.capitalize()}s in a row", text("days")),
        field("Least cases", text("cases")),
        field(f"Mark if shorter than ({calendar.period}s)", text("lasting")),
        field("From", date("from")),
        field("To", date("to")),
        view_link("All dates", "button", **everything),
    ]
    return html.Div(controls, className="card decide-controls")


def _answers(view: View) -> tuple[Question, displays.Answers]:
    question = read_question(view)
    return question, {rule: declare(view, question, rule) for rule in question.rules}


def _dates(view: View, question: Question) -> str:
    kind = displays.DATE_KINDS[displays.date_kind(view)]
    return f"{kind} · {view.span(question.first, question.last)}"


def _register(site: Site) -> None:
    for part in (measuring, quiet, budget, comparing, replay, trade_off, policy):
        part.register(site)
    for key in (*_TEXT_KEYS, "show"):
        site.bind(f"decide-{key}", "value", key)
    for key in _DATE_KEYS:
        site.bind(f"decide-{key}", "date", key)

    @site.reads(
        Output("decide-problem", "children"),
        Output("decide-answers", "hidden"),
        Output("rule-matrix", "children"),
        Output("declared-map", "frame"),
        Output("declared-rule", "children"),
        Output("policy-rule", "children"),
        Input("tune-evidence", "data"),
        on=[*_TEXT_KEYS, *_DATE_KEYS, "show", "rule", "watch"],
    )
    def answer(view: View, _study: int | None) -> tuple[Any, ...]:
        try:
            question, answers = _answers(view)
        except InputError as error:
            return notice(str(error), tone="bad"), True, *[no_update] * 4
        evidence = find_evidence(view)
        measured = evidence.measured(question.rules, question.column) if evidence else {}
        shared = None
        if evidence and measured and len(evidence.streams) > 1:
            together = formatting.series(evidence.streams, 6)
            shared = html.Small(f"Below each line, the figures are for {together} together.")
        return (
            None,
            False,
            [displays.rule_matrix(view, question, answers, measured), shared],
            displays.dates_frame(view, question, answers[question.chosen]),
            f"{displays.rule_in_words(view, question)} · {_dates(view, question)}",
            f"The rule on the map is {displays.rule_in_words(view, question).lower()}",
        )

    # The grid is slow to draw, so it follows the answer instead of holding it up.
    @site.reads(
        Output("start-table", "children"),
        Output("start-subtitle", "children"),
        Input("declared-rule", "children"),
    )
    def list_starts(view: View, _answered: str) -> tuple[Any, ...]:
        try:
            question, answers = _answers(view)
        except InputError:
            return no_update, no_update
        marks = f"* did not last {formatting.plural(question.lasting, view.unit)} · – no alarm"
        return (
            displays.start_grid(view, question, answers),
            [timing_badge(False), f" {_dates(view, question)} · {marks}"],
        )

    @site.download("episodes.csv")
    def episodes(view: View) -> pd.DataFrame:
        return displays.every_episode(view, _answers(view)[1])


PAGE = Page("/decisions", "Decisions", 50, _layout, _register)
