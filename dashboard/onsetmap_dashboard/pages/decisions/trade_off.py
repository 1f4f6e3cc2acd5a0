"""Every measured rule as a curve of false signals against delay, and any faster detector."""

from contextlib import suppress
from typing import Any

import pandas as pd
from dash import Input, Output, html

from onsetmap import InputError
from onsetmap.alarms.rules import Rule
from onsetmap.evaluation.measures.amoc import Comparison
from onsetmap.evaluation.measures.intervals import CONVINCING
from onsetmap.evaluation.study import RATE_COLUMN, Detector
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


def curve_card() -> html.Section:
    switch = [html.Span(id="tune-rival"), button("", "tune-switch", changes=True)]
    return card(
        "The trade-off",
        chart_after_map("tune-curve", height=290),
        html.Div(switch, id="tune-other", className="row", hidden=True),
        subtitle=[badge("Simulated outbreaks", "warning"), " Click a point to put it on the map"],
        pin="curve",
        how_to_read="Each point is a threshold, and each line a number of periods in a row. Lower "
        "and further left is better. Bands are 95% intervals for the mean delay. Lenient "
        "thresholds merge signals, so each threshold is drawn at the highest count of false "
        "signals at it or at any stricter threshold.",
        span=5,
    )


def lines(
    choices: Choices, evidence: Evidence, best: pd.Series
) -> tuple[dict[str, pd.DataFrame], float]:
    """A line for each run length, and how many false alarms a year are worth showing."""
    rate, rows = RATE_COLUMN[choices.counting], choices.candidates(evidence, evidence.detector)
    reach = max(2.5 * (choices.budget or 0), 1.5 * best[rate], BUDGETS[choices.view.unit][1] / 2)
    rows = rows[rows["min_cases"] == best["min_cases"]]
    rows = rows.assign(false_signals=rows["charged"] / rows["years"])
    found = {}
    for days in sorted(set(rows["days"].tolist())):
        own = rows[rows["days"] == days]
        name = f"{counted(days, choices.view.unit)}{' in a row' * (days > 1)}"
        found[name] = own[own[rate].shift(fill_value=0) <= reach]
    return found, reach


def faster_rival(choices: Choices) -> tuple[Evidence, Detector, float] | None:
    """The fastest other detector and its delay, if Performance finds it convincingly faster."""
    compared = (e for e in choices.studies if e.study.state == "done" and studies.compares(e.study))
    if not choices.budget or (evidence := next(compared, None)) is None:
        return None
    outcome, own = evidence.outcome, evidence.detector
    comparison = Comparison(outcome, outcome.study.signal, counting=choices.counting)
    delays = comparison.summary(choices.budget).set_index("detector")["delay"]
    chances = comparison.chances(choices.budget)
    rivals = (each for each in evidence.design.detectors if each.title != own and not each.targeted)
    faster = [each for each in rivals if chances[each.title, own] >= CONVINCING]
    best = min(faster, key=lambda each: delays[each.title], default=None)
    return (evidence, best, delays[best.title]) if best else None


def _figure(choices: Choices, evidence: Evidence) -> charts.Figure:
    best = choices.best(evidence, evidence.detector)
    tables, reach = lines(choices, evidence, best)
    style = {"mode": "lines+markers", "marker": {"size": 6}}
    figure = curves.delay_curves(
        tables, choices.view.unit, choices.counting, choices.budget, reach, **style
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
            figure, rival = _figure(choices, evidence), None
        except InputError:
            return charts.message("There is no rule to propose"), True, "", ""
        # The study that compares them may be too short for this budget.
        with suppress(InputError):
            rival = faster_rival(choices)
        if rival is None:
            return figure, True, "", ""
        title, delay = rival[1].title, counted(rival[2], choices.view.unit)
        text = f"Within the same budget, {title} was faster on Performance: {delay}."
        return figure, False, text, f"Switch to {title}"

    @site.reads(Input("tune-curve", "clickData"), prevent_initial_call=True)
    def show_point(view: View, click: dict[str, Any] | None) -> None:
        if click and (facts := click["points"][0].get("customdata")):
            _, threshold, days, cases, column = facts
            if column != watched_by_rules(view):
                raise InputError("That threshold is in log odds, which the table cannot show.")
            go(**applying(view, Rule(float(threshold), int(days), int(cases))))

    @site.presses("tune-switch")
    def switch(view: View) -> None:
        if not (rival := faster_rival(Choices(view))):
            return
        design, detector, streams = rival[0].design, rival[1], len(view.feed.streams)
        fitted = (
            run
            for run in view.runs
            if (run.active or run.state == "done")
            and run.snapshot_id == view.feed.snapshot_id
            and run.request.stream in (None, view.stream)
            and not run.request.as_of
            and studies.scores_alike(design, detector, run, streams)
        )
        settings = detector.settings | {"network": design.to_document().get("network", {})}
        stream = None if design.background.other_streams else design.background.stream
        run = next(fitted, None) or site.jobs.submit(
            view.feed, RunRequest(detector.model, settings, stream)
        )
        go(run=run.id, **{key: view.params.get(key) for key in (*QUIET_KEYS, *GOAL_KEYS)})
