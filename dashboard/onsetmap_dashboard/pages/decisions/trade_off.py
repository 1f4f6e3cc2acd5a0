"""Every measured rule as a curve of false signals against delay, and any faster detector."""

from contextlib import suppress
from typing import Any

import pandas as pd
from dash import Input, Output, html

from onsetmap import InputError
from onsetmap.alarms.rules import Rule
from onsetmap.evaluation.measures.intervals import probability_faster
from onsetmap.evaluation.measures.tuning import tunable
from onsetmap.evaluation.study import RATE_COLUMN
from onsetmap.evaluation.wording import counted
from onsetmap.store import RunRequest
from onsetmap_dashboard.components import badge, button, card, chart_after_map
from onsetmap_dashboard.core.callbacks import Site, go
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import charts, colours, curves
from onsetmap_dashboard.pages import studies
from onsetmap_dashboard.pages.decisions.budget import BUDGETS
from onsetmap_dashboard.pages.decisions.choices import GOAL_KEYS, QUIET_KEYS, Choices
from onsetmap_dashboard.pages.decisions.evidence import Evidence
from onsetmap_dashboard.pages.decisions.rules import applying, watched_by_rules

_CONVINCING = 0.95


def curve_card() -> html.Section:
    switch = [html.Span(id="tune-rival"), button("", "tune-switch", changes=True)]
    return card(
        "The trade-off",
        chart_after_map("tune-curve", height=290),
        html.Div(switch, id="tune-other", className="row", hidden=True),
        subtitle=[badge("Simulated outbreaks", "warning"), " Click a point to put it on the map"],
        pin="curve",
        how_to_read="Each point is a threshold, and each line a number of periods in a row. Lower "
        "and further left is better. Bands are 95% intervals for the mean delay. A threshold is "
        "drawn at the most signals that it or a stricter one opened, since signals can merge.",
        span=5,
    )


def lines(
    choices: Choices, evidence: Evidence, best: pd.Series
) -> tuple[dict[str, pd.DataFrame], float]:
    """A line for each run length, and how many false alarms a year are worth showing."""
    rate, rows = RATE_COLUMN[choices.counting], choices.candidates(evidence, evidence.detector)
    reach = max(2.5 * (choices.budget or 0), 1.5 * best[rate], BUDGETS[choices.period][1] / 2)
    rows = rows[rows["min_cases"] == best["min_cases"]]
    rows = rows.assign(false_signals=rows["charged"] / rows["years"])
    found = {}
    for days in sorted(set(rows["days"].tolist())):
        own = rows[rows["days"] == days]
        name = f"{counted(days, choices.period)}{' in a row' * (days > 1)}"
        found[name] = own[own[rate].shift(fill_value=0) <= reach]
    return found, reach


def faster_rival(choices: Choices, evidence: Evidence) -> pd.Series | None:
    """The best rule of another detector, if it is convincingly faster within the same budget."""
    outcome, own = evidence.outcome, choices.best(evidence, evidence.detector)
    best = own
    for title in tunable(outcome):
        with suppress(InputError):
            best = min(best, choices.best(evidence, title), key=lambda rule: rule.delay)
    delays = (rule.delays.clip(max=outcome.penalty) for rule in (best, own))
    return best if choices.budget and probability_faster(*delays) >= _CONVINCING else None


def _figure(choices: Choices, evidence: Evidence) -> charts.Figure:
    best = choices.best(evidence, evidence.detector)
    tables, reach = lines(choices, evidence, best)
    style = {"mode": "lines+markers", "marker": {"size": 6}}
    figure = curves.delay_curves(
        tables, choices.period, choices.counting, choices.budget, reach, **style
    )
    spent = best["charged" if choices.counting == "signals" else "alarms"] / best["years"]
    marker = {"symbol": "star", "size": 15, "color": colours.INK}
    place = {"x": [spent], "y": [best.delay], "marker": marker}
    figure["data"].append({"mode": "markers", "name": "Proposed", "hoverinfo": "skip"} | place)
    return figure


def register(site: Site) -> None:
    # The chart is slow to draw, so it follows the answer instead of holding it up.
    @site.reads(
        Output("tune-curve", "figure"),
        Output("tune-other", "hidden"),
        Output("tune-rival", "children"),
        Output("tune-switch", "children"),
        Input("tune-adopt", "children"),
    )
    def draw(view: View, _answered: str) -> tuple[Any, ...]:
        choices = Choices(view)
        try:
            if (evidence := choices.evidence) is None or not choices.suffices(evidence):
                return charts.message("The rules have not been measured yet"), True, "", ""
            figure, rival = _figure(choices, evidence), faster_rival(choices, evidence)
        except InputError:
            return charts.message("There is no rule to propose"), True, "", ""
        if rival is None:
            return figure, True, "", ""
        text = (
            f"Within the same budget, {rival.detector} was faster: "
            f"{counted(rival.delay, choices.period)}."
        )
        return figure, False, text, f"Switch to {rival.detector}"

    @site.reads(Input("tune-curve", "clickData"), prevent_initial_call=True)
    def show_point(view: View, click: dict[str, Any] | None) -> None:
        if click and (facts := click["points"][0].get("customdata")):
            _, threshold, days, cases, column = facts
            if column != watched_by_rules(view):
                raise InputError("That threshold is in log odds, which the table cannot show.")
            go(**applying(view, Rule(float(threshold), int(days), int(cases))))

    @site.changes(Input("tune-switch", "n_clicks"))
    def switch(view: View, clicks: int) -> None:
        choices = Choices(view)
        if not (clicks and view.dataset and (evidence := choices.evidence)):
            return
        if (rival := faster_rival(choices, evidence)) is None:
            return
        design, streams = evidence.design, len(view.dataset.streams)
        detector = next(each for each in design.detectors if each.title == rival.detector)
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
        stream = None if design.background.other_streams else design.background.stream
        run = next(fitted, None) or site.jobs.submit(
            view.dataset, RunRequest(detector.model, settings, stream)
        )
        go(run=run.id, **{key: view.params.get(key) for key in (*QUIET_KEYS, *GOAL_KEYS)})
