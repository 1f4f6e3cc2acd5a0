"""The rules side by side: a summary, a map of dates, and the table by region."""

from typing import Any

import numpy as np
import pandas as pd
from dash import html

from onsetmap.alarms.decide import episode_table
from onsetmap.alarms.rules import Rule
from onsetmap.evaluation.wording import (
    counted,
    false_signal_text,
    rule_text,
    share_text,
    threshold_text,
)
from onsetmap_dashboard.components import dates_in_words, grid, table, view_link
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.figures.maps import Frame, value_frame
from onsetmap_dashboard.pages.decisions.rules import (
    NEVER,
    Declarations,
    Question,
    has_scores,
    rule_key,
)

Answers = dict[Rule, Declarations]

DATE_KINDS = {"start": "First above the threshold", "declared": "Rule met"}
_UNSCORED = "No score"
_MOST_NAMED = 5


def date_kind(view: View) -> str:
    return view.choice("show", DATE_KINDS, "start")


def rule_in_words(view: View, question: Question) -> str:
    """The rule on the map."""
    return rule_text(question.chosen, view.unit, question.column).capitalize()


def rule_matrix(
    view: View, question: Question, answers: Answers, measured: dict[Rule, pd.Series]
) -> html.Div:
    """Thresholds across and run lengths down. Each cell puts its rule on the map."""
    period = view.unit
    columns: dict[str, list[Any]] = {
        "In a row": [formatting.plural(n, period) for n in question.days]
    }
    for threshold in question.thresholds:
        rules = (rule for rule in question.rules if rule.threshold == threshold)
        columns[f"Above {threshold_text(threshold)}"] = [
            view_link(
                [*_rule_summary(view, answers[rule]), *_rule_costs(view, measured.get(rule))],
                "rule chosen" if rule == question.chosen else "rule",
                rule=rule_key(rule),
            )
            for rule in rules
        ]
    return table(columns)


def dates_frame(view: View, question: Question, found: Declarations) -> Frame:
    """Each region's first alarm. The earliest are darkest."""
    periods = found.for_regions(getattr(found.episodes, date_kind(view)), np.nan)
    known = periods[~np.isnan(periods)]
    low, high = (known.min(), known.max()) if len(known) else (question.first, question.last)

    def say(period: float) -> str:
        return view.day(round(period))

    ends = (float(low), float(high) + 1e-6)
    scale = colours.Scale(colours.WARM[:0:-1], ends, (say(low), say(high)), say)
    frame = value_frame(
        periods,
        scale,
        f"{DATE_KINDS[date_kind(view)]}: {rule_in_words(view, question).lower()}",
        missing_means=_UNSCORED,
        absent=(found.earliest == NEVER) & has_scores(view, question),
        absent_means="No alarm",
        details=np.where(found.for_regions(found.brief, False), "It did not last", "").tolist(),
    )
    earliest = np.argsort(periods, kind="stable")[: min(len(known), _MOST_NAMED)].tolist()
    return frame | {"values": None, "labelled": earliest}


def start_table(view: View, question: Question, answers: Answers) -> pd.DataFrame:
    """A row for each region, earliest first, and a column for each rule (Zou 2014, tables 1-3)."""
    data = view.result.data
    dates, columns = np.array(data.calendar.iso_dates, object), {}
    nothing = np.where(has_scores(view, question), "", _UNSCORED)
    for rule, found in answers.items():
        marked = dates[getattr(found.episodes, date_kind(view))] + np.where(found.brief, "*", "")
        columns[rule_key(rule)] = np.where(
            found.earliest == NEVER, nothing, found.for_regions(marked, "")
        )
    chosen = answers[question.chosen]
    order = np.argsort(chosen.for_regions(chosen.episodes.start, len(dates)), kind="stable")
    names = {"code": data.regions.codes, "name": data.regions.labels}
    return pd.DataFrame(names | columns).iloc[order]


def start_grid(view: View, question: Question, answers: Answers) -> Any:
    def column(rule: Rule) -> dict[str, Any]:
        classes = ["group-start"] * (rule.threshold == question.thresholds[0])
        return {
            "field": rule_key(rule),
            "headerName": f"Above {threshold_text(rule.threshold)}",
            "minWidth": 114,
            "cellClass": classes + ["chosen"] * (rule == question.chosen),
            "cellClassRules": {"brief": "params.value.endsWith('*')"},
        } | dates_in_words(view.unit, blank="–")

    groups = [
        {
            "headerName": f"{formatting.plural(days, view.unit)} in a row",
            "children": [column(rule) for rule in question.rules if rule.days == days],
        }
        for days in question.days
    ]
    name = {"field": "name", "headerName": "Region", "pinned": "left", "width": 170, "flex": 0}
    rows = start_table(view, question, answers)
    columns: list[dict[str, Any]] = [name | {"filter": True}, *groups]
    return grid("starts", rows, columns, most_rows=15, header_rows=2)


def _rule_summary(view: View, found: Declarations) -> list[Any]:
    if not len(found.brief):
        return [html.Strong("No alarms")]
    return [
        html.Strong(f"{formatting.plural((found.earliest != NEVER).sum(), 'region')} "),
        html.Span(f"first met {view.day(int(found.episodes.declared.min()))} "),
        html.Span(
            f"{found.brief.sum():,} of {formatting.plural(len(found.brief), 'alarm')} did not last"
        ),
    ]


def _rule_costs(view: View, rule: pd.Series | None) -> list[Any]:
    if rule is None:
        return []
    lines = (
        f"{false_signal_text(rule, view.unit)} ",
        f"{counted(rule.delay, view.unit)} delay ",
        f"{share_text(rule.missed)} missed",
    )
    return [html.Div([html.Span(line) for line in lines], className="costs")]


def every_episode(view: View, answers: Answers) -> pd.DataFrame:
    """The columns of `onsetmap decide`, then each region's name and whether the alarm lasted."""
    names = np.array(view.regions.names)
    tables = [
        episode_table(view.result, rule, found.episodes).assign(
            name=names[found.episodes.region], did_not_last=found.brief.astype(int)
        )
        for rule, found in answers.items()
    ]
    return pd.concat(tables).sort_values(["region", "threshold", "days", "start"])
