"""Slides pinned on the Decisions page."""

import numpy as np

from onsetmap import InputError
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
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.pages.decisions import evidence, rules, tuning
from onsetmap_dashboard.pages.performance.slides import delay_panel, study_slide


def measured_cost(view: View, rule: rules.Rule) -> str | None:
    """What a finished study of the run's detector found of a rule."""
    study, unit = evidence.find_evidence(view), view.result.data.calendar.period
    if study is None or (found := study.measure(rule)) is None:
        return None
    return f"In simulations, alarming {rule_text(*rule, unit)} gave {consequences(found, unit)}."


def _asked(view: View, suppression: Suppression) -> tuple[rules.Question, Panels]:
    """The slide is dated by the last period that it uses."""
    asked = rules.read_question(view)
    last = view.changed(date=view.result.data.calendar.iso_dates[asked.last])
    return asked, panels_of(last, suppression)


def _first_alarms(view: View, suppression: Suppression) -> Sourced:
    asked, panels = _asked(view, suppression)
    found, day = rules.declare(view, asked, asked.chosen), panels.situation.day
    declared = found.for_regions(found.episodes.declared, rules.NEVER)
    order = [region for region in np.argsort(declared, kind="stable") if declared[region] >= 0]
    labels = formatting.region_labels(view.result.data.regions)
    groups = [group for group in np.array_split(np.unique(declared[order]), 4) if len(group)]
    kinds: dict[str, str | None] = {
        f"From {day(group[0])}": colour
        for group, colour in zip(groups, colours.WARM[::-1], strict=False)
    }
    classes = np.searchsorted([group[0] for group in groups], declared, side="right") - 1
    classes = np.where(declared < 0, len(kinds) + ~rules.has_scores(view, asked), classes)
    rows = [[labels[region], day(declared[region])] for region in order]
    slide = Slide(
        title=f"If the rule were “{rule_text(*asked.chosen, panels.situation.unit)}”",
        subtitle=measured_cost(view, asked.chosen) or "Its false alarms have not been measured.",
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
    (asked, panels), study = _asked(view, suppression), evidence.find_evidence(view)
    unit, day, chosen = panels.situation.unit, panels.situation.day, asked.chosen
    measured = study.measured(asked.thresholds, asked.days) if study else {}

    def row(rule: rules.Rule) -> list[str]:
        declared, cost = rules.declare(view, asked, rule).episodes.declared, measured.get(rule)
        cells = [
            rule_text(*rule, unit).capitalize(),
            day(declared.min()) if len(declared) else "Never",
        ]
        if cost is None:
            return cells + ["–"] * 3 * bool(measured)
        return [
            *cells,
            amount(cost.false_alarms),
            counted(cost.delay, unit),
            share_text(cost.missed),
        ]

    near = [r for r in asked.rules if r.days == chosen.days or r.threshold == chosen.threshold]
    head = ["Rule", "First met", *["False a year", "Delay", "Missed"] * bool(measured)]
    costs = "Costs are from simulated outbreaks" if measured else "Their costs are not measured"
    slide = Slide(
        title=naming_stream(view, "The rules compared"),
        subtitle=f"{day(asked.first)} to {day(asked.last)} · {costs}",
        main=short_table(head, [*map(row, near)]),
    )
    return sourced(slide, panels)


def _curve(view: View, _disclosure: Suppression) -> Sourced:
    if evidence.find_evidence(view) is None:
        raise InputError("The study behind it has been deleted.")
    study, asked, advice = tuning.advised(view)
    lines, _ = tuning.curve_lines(study, asked, advice)
    slide = Slide(
        title=f"False alarms against delay: {study.detector}",
        subtitle=background_text(study.outcome),
        main=delay_panel(lines, study.outcome),
        side=Sentences(lines=[advice.sentence(advice.own, study.outcome)]),
    )
    return study_slide(slide, study.outcome)


SLIDES: dict[str, Maker] = {"": _first_alarms, "rules": _rules, "curve": _curve}
