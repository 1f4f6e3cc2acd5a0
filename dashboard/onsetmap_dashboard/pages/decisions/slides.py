"""Slides pinned on the Decisions page."""

import numpy as np

from onsetmap import InputError
from onsetmap.alarms.rules import Rule
from onsetmap.evaluation.measures.false_alarms import NOUN
from onsetmap.evaluation.measures.rules import rule_of
from onsetmap.evaluation.wording import (
    amount,
    background_text,
    consequences,
    counted,
    rule_text,
    share_text,
)
from onsetmap_dashboard.briefing.compose import Sourced, sourced
from onsetmap_dashboard.briefing.deck import Map, Sentences, Slide
from onsetmap_dashboard.briefing.panels import Panels, frame, keys
from onsetmap_dashboard.briefing.pinned import Maker, naming_stream, panels_of, short_table
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.pages.decisions import rules, trade_off
from onsetmap_dashboard.pages.decisions.choices import Choices, find_evidence
from onsetmap_dashboard.pages.performance.slides import delay_panel, study_slide


def measured_cost(view: View, rule: Rule, column: str) -> str | None:
    """What a finished study found of a rule."""
    study = find_evidence(view)
    if study is None or (found := study.measure(rule, column)) is None:
        return None
    worded = rule_text(rule, view.unit, column)
    return f"In a study, alarming {worded} gave {consequences(found, view.unit)}."


def measured_costs(view: View) -> list[str | None]:
    """For each stream, what a study found of a rule in force that was not saved with evidence."""

    def cost(own: View) -> str | None:
        policy = view.situation.policy(own.stream_index)
        if policy is None:
            return measured_cost(own, Rule(view.result.threshold, 1), "score")
        is_said = policy.evidence or policy.within
        return None if is_said else measured_cost(own, policy.rule, policy.column)

    return [cost(view.changed(stream=name)) for name in view.streams]


def _asked(view: View, suppression: Suppression) -> tuple[rules.Question, Panels]:
    """The slide is dated by the last period that it uses."""
    asked = rules.read_question(view)
    last = view.changed(date=view.calendar.iso_dates[asked.last])
    return asked, panels_of(last, suppression)


def _first_alarms(view: View, suppression: Suppression) -> Sourced:
    asked, panels = _asked(view, suppression)
    found, day = rules.declare(view, asked, asked.chosen), panels.situation.day
    declared = found.for_regions(found.episodes.declared, rules.NEVER)
    order = [region for region in np.argsort(declared, kind="stable") if declared[region] >= 0]
    labels = view.regions.labels
    groups = [group for group in np.array_split(np.unique(declared[order]), 4) if len(group)]
    kinds: dict[str, str | None] = {
        f"From {day(group[0])}": colour
        for group, colour in zip(groups, colours.WARM[::-1], strict=False)
    }
    classes = np.searchsorted([group[0] for group in groups], declared, side="right") - 1
    classes = np.where(declared < 0, len(kinds) + ~rules.has_scores(view, asked), classes)
    rows = [[labels[region], day(declared[region])] for region in order]
    slide = Slide(
        title=f"If the rule were “{rule_text(asked.chosen, view.unit, asked.column)}”",
        subtitle=measured_cost(view, asked.chosen, asked.column)
        or "Its false signals have not been measured.",
        main=Map(
            title=naming_stream(view, f"First alarm, {day(asked.first)} to {day(asked.last)}"),
            legend=keys(kinds | {"No alarm": colours.ABSENT, "No score": None}),
            frames=[frame("", classes)],
        ),
        side=short_table(["Where", "Rule met"], rows, "No alarms."),
    )
    return sourced(slide, panels)


def _rules(view: View, suppression: Suppression) -> Sourced:
    """Those beside the chosen rule: its run length at each threshold, and the reverse."""
    (asked, panels), study = _asked(view, suppression), find_evidence(view)
    unit, day, chosen = panels.situation.unit, panels.situation.day, asked.chosen
    measured = study.measured(asked.rules, asked.column) if study else {}

    def row(rule: Rule) -> list[str]:
        declared, cost = rules.declare(view, asked, rule).episodes.declared, measured.get(rule)
        cells = [
            rule_text(rule, view.unit, asked.column).capitalize(),
            day(declared.min()) if len(declared) else "Never",
        ]
        if cost is None:
            return cells + ["–"] * 3 * bool(measured)
        return [
            *cells,
            "Too many to tell apart" if cost.merged else amount(cost.false_signals),
            counted(cost.delay, unit),
            share_text(cost.missed),
        ]

    near = [r for r in asked.rules if r.days == chosen.days or r.threshold == chosen.threshold]
    head = ["Rule", "First met", *["False signals a year", "Delay", "Missed"] * bool(measured)]
    costs = "Costs are from simulated outbreaks" if measured else "Their costs are not measured"
    slide = Slide(
        title=naming_stream(view, "The rules compared"),
        subtitle=f"{day(asked.first)} to {day(asked.last)} · {costs}",
        main=short_table(head, [*map(row, near)]),
    )
    return sourced(slide, panels)


def _curve(view: View, _suppression: Suppression) -> Sourced:
    choices = Choices(view)
    if (study := choices.evidence) is None:
        raise InputError("No finished study has measured this run's rules.")
    best, period = choices.best(study, study.detector), choices.view.unit
    worded = rule_text(rule_of(best), period, best["column"])
    advice = f"{choices.aim}, alarm {worded}: in the study it gave {consequences(best, period)}."
    slide = Slide(
        title=f"{NOUN[choices.counting].capitalize()}s against delay: {study.detector}",
        subtitle=background_text(study.outcome),
        main=delay_panel(trade_off.lines(choices, study, best)[0], study.outcome, choices.counting),
        side=Sentences(lines=[advice]),
    )
    return study_slide(slide, study.outcome)


SLIDES: dict[str, Maker] = {"": _first_alarms, "rules": _rules, "curve": _curve}
