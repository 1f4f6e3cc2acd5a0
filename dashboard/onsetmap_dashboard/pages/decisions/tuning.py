"""Choosing a rule from a study: by a budget, by costs, or from the curve."""

import math
from contextlib import suppress
from typing import Any

import pandas as pd
from dash import Input, Output, dcc, html, no_update

from onsetmap import InputError
from onsetmap.evaluation.wording import background_text, counted
from onsetmap.store import RunRequest
from onsetmap_dashboard.components import awaited, badge, button, card, field, notice, segmented
from onsetmap_dashboard.components.displays import chart_after_map
from onsetmap_dashboard.core.callbacks import Site, go
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import charts, colours, curves
from onsetmap_dashboard.pages import studies
from onsetmap_dashboard.pages.decisions import measuring
from onsetmap_dashboard.pages.decisions.evidence import (
    GOALS,
    Advice,
    Evidence,
    advise,
    find_evidence,
    goal_values,
    studies_of_run,
    with_consequences,
)
from onsetmap_dashboard.pages.decisions.rules import Question, Rule, applying, read_question

# The advice does not depend on these, so a slip in one should not hide it.
_TABLE_ONLY = dict.fromkeys(("thresholds", "lasting", "from", "to"))
# The slider's step and its end.
_BUDGETS = {"day": (1, 52), "week": (1, 26), "month": (0.25, 6), "year": (0.05, 0.5)}


def layout(view: View) -> html.Div:
    evidence = find_evidence(view)
    cards = (
        [_advice_card(view, evidence), _curve_card(evidence)]
        if evidence
        else [measuring.first_card(view)]
    )
    return html.Div([measuring.watcher(view), *cards], className="columns")


def _advice_card(view: View, evidence: Evidence) -> html.Section:
    values, outcome = goal_values(view), evidence.outcome
    period = outcome.setting.period
    step, most = _BUDGETS[period]
    budget = None
    with suppress(ValueError):
        budget = float(values["budget"]) if math.isfinite(float(values["budget"])) else None
    slider = dcc.Slider(
        step, max(most, budget or 0), step, value=budget, marks=None, id="tune-budget"
    )
    costs = [
        field(label, dcc.Input(values[key], id=f"tune-{key}", type="text", debounce=True))
        for key, label in (
            ("cost", f"A false alarm is worth ({period}s of delay)"),
            ("outbreaks", "Real outbreaks a year"),
        )
    ]
    other = button("", "tune-switch", primary=True, changes=True)
    switch = html.Div(other, id="tune-other", hidden=True)
    is_newer_on_its_way = studies_of_run(view)[0].study.state != "done"
    again = [html.Summary("Measure again"), measuring.form(view)]
    return card(
        "Choose a rule from evidence",
        segmented("tune-goal", GOALS, values["goal"]),
        html.Div(field("False alarms you can investigate a year", slider), id="tune-by-budget"),
        html.Div(costs, id="tune-by-cost", className="row", hidden=True),
        awaited("tune-advice"),
        html.Div(
            [switch, button("", "tune-apply")], id="tune-actions", className="row", hidden=True
        ),
        *(notice(text, tone="warning") for text in outcome.warnings if _concerns(text, evidence)),
        html.Details(again, className="section", open=is_newer_on_its_way),
        how_to_read=f"A false alarm is a quiet {period} on which the rule is met anywhere on the "
        f"map; an alarm that lasts three {period}s counts three times. Its range is where 95% of "
        "years should fall, if they are like the quiet period. Delay runs to the first alarm in "
        f"an affected region, and the outbreak's first {period} counts as 1. A budget keeps one "
        "false alarm in hand, since a rule does a little worse on new data.",
        holds=None,
        span=5,
    )


def _concerns(warning: str, evidence: Evidence) -> bool:
    """The others are about rival detectors, and are on the Performance page."""
    rivals = tuple(f"{title}, " for title in evidence.outcome.signals if title != evidence.detector)
    return not warning.startswith(rivals)


def _curve_card(evidence: Evidence) -> html.Section:
    details = dcc.Link("See the study", f"/performance?study={evidence.study.id}")
    return card(
        f"False alarms against delay: {evidence.detector}",
        html.Div(chart_after_map("tune-curve", height=290), id="tune-curve-frame"),
        html.Small([background_text(evidence.outcome), " ", details]),
        subtitle=[badge("Simulated outbreaks", "warning"), " Click a point to apply its rule"],
        pin="curve",
        how_to_read="Each point is a threshold, and each line a number of periods in a row. Lower "
        "and further left is better. Bands are 95% intervals for the mean delay.",
        span=7,
    )


def curve_lines(
    evidence: Evidence, question: Question, advice: Advice
) -> tuple[dict[str, pd.DataFrame], float]:
    """A line for each run length, and how many false alarms a year are worth showing."""
    period = evidence.outcome.setting.period
    reach = max(2.5 * (advice.budget or 0), 1.5 * advice.own.false_alarms, _BUDGETS[period][1] / 2)
    lines = {
        f"{counted(days, period)}{' in a row' * (days > 1)}": rows[
            rows["false_alarms"].shift(fill_value=0) <= reach
        ]
        for days, rows in evidence.candidates(evidence.detector, question.days).items()
    }
    return lines, reach


def _figure(evidence: Evidence, question: Question, advice: Advice) -> charts.Figure:
    period, chosen = evidence.outcome.setting.period, evidence.measure(question.chosen)
    lines, reach = curve_lines(evidence, question, advice)
    figure = curves.delay_curves(
        lines, period, advice.budget, reach, mode="lines+markers", marker={"size": 6}
    )
    for name, rule, symbol in (("Best", advice.own, "star"), ("On the map", chosen, "circle-open")):
        if rule is not None and rule.false_alarms <= reach:
            marker = {"symbol": symbol, "size": 15, "color": colours.INK}
            place = {"x": [rule.false_alarms], "y": [rule.delay], "marker": marker}
            figure["data"].append({"mode": "markers", "name": name, "hoverinfo": "skip"} | place)
    return figure


def _advice_lines(evidence: Evidence, advice: Advice) -> list[Any]:
    lines: list[Any] = [html.P(advice.sentence(advice.best, evidence.outcome), className="finding")]
    if advice.best.detector != evidence.detector:
        own = with_consequences(advice.own, evidence.outcome)
        lines.append(html.P(f"The best rule for {evidence.detector} is {own}", className="muted"))
    return lines


def register(site: Site) -> None:
    for key in ("goal", "budget", "cost", "outbreaks"):
        site.bind(f"tune-{key}", "value", key)

    @site.reads(
        Output("tune-by-budget", "hidden"),
        Output("tune-by-cost", "hidden"),
        Output("tune-advice", "children"),
        Output("tune-actions", "hidden"),
        Output("tune-curve-frame", "hidden"),
        Output("tune-apply", "children"),
        Output("tune-other", "hidden"),
        Output("tune-switch", "children"),
        on=["goal", "budget", "cost", "outbreaks", "days"],
    )
    def recommend(view: View) -> tuple[Any, ...]:
        by_cost = goal_values(view)["goal"] == "cost"
        try:
            evidence, _, advice = advised(view.changed(**_TABLE_ONLY))
        except InputError as error:
            problem = notice(str(error), tone="warning")
            return by_cost, not by_cost, problem, True, True, *[no_update] * 3
        is_best = advice.best.detector == evidence.detector
        return (
            *(by_cost, not by_cost, _advice_lines(evidence, advice), False, False),
            "Apply this rule" if is_best else f"Apply {evidence.detector}'s best",
            is_best,
            f"Switch to {advice.best.detector}",
        )

    @site.reads(Input("tune-apply", "n_clicks"), prevent_initial_call=True)
    def apply_advice(view: View, clicks: int) -> None:
        if clicks:
            rule = advised(view)[2].own
            go(**applying(view, Rule(float(rule.threshold), int(rule.days))))

    # The chart is slow to draw, so it follows the answers instead of holding them up.
    @site.reads(
        Output("tune-curve", "figure"),
        Input("tune-switch", "children"),
        Input("declared-rule", "children"),
    )
    def draw(view: View, *_answered: str) -> Any:
        with suppress(InputError):
            return _figure(*advised(view))
        return no_update

    @site.reads(Input("tune-curve", "clickData"), prevent_initial_call=True)
    def apply_point(view: View, click: dict[str, Any] | None) -> None:
        if click and (facts := click["points"][0].get("customdata")):
            go(**applying(view, Rule(float(facts[1]), int(facts[2]))))

    @site.changes(Input("tune-switch", "n_clicks"))
    def switch(view: View, clicks: int) -> None:
        if not clicks or view.dataset is None:
            return
        evidence, _, advice = advised(view)
        design, best = evidence.outcome.study, advice.best
        detector = next(each for each in design.detectors if each.title == best.detector)
        streams, background = len(view.dataset.streams), design.background
        fitted = (
            run
            for run in view.runs
            if (run.active or run.state == "done")
            and run.snapshot_id == view.dataset.snapshot_id
            and run.request.stream in (None, view.stream)
            and not run.request.as_of
            and studies.scores_alike(design, detector, run, streams)
        )
        settings = detector.settings | {"network": design.to_document().get("network", {})}
        stream = None if background.other_streams else background.stream
        run = next(fitted, None) or site.jobs.submit(
            view.dataset, RunRequest(detector.model, settings, stream)
        )
        rule, goal = Rule(float(best.threshold), int(best.days)), goal_values(view)
        table = {
            "rule": rule.key,
            "thresholds": repr(rule.threshold),
            "days": view.params.get("days"),
        }
        if run.has_result:
            table |= applying(view.changed(run=run.id, rule=None, **_TABLE_ONLY), rule)
        go(run=run.id, **table, **goal)


def advised(view: View) -> tuple[Evidence, Question, Advice]:
    evidence, question = find_evidence(view), read_question(view)
    if evidence is None:
        raise InputError("The study behind these figures has been deleted.")
    return evidence, question, advise(view, evidence, question.days)
