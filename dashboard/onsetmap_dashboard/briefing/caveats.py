"""The closing slides: the rule in force, and the caveats."""

import re
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from onsetmap.alarms.rules import count_text
from onsetmap.alarms.situation import Situation
from onsetmap.data.calendar import DAYS_IN
from onsetmap_dashboard.briefing.deck import Sentences, Slide
from onsetmap_dashboard.briefing.panels import Panels
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.situation import sentences

_UNMEASURED = (
    "Its false alarms and delay have not been measured. A study on the Decisions page does that."
)
# Saved evidence repeats the threshold, which the line above it has put into words.
_RESTATED_RULE = re.compile(r"alarming above .*?(?= gave )")


def rule_slide(panels: Panels, costs: Sequence[str | None]) -> Slide:
    situation = panels.situation
    model = formatting.model_title(situation.result.provenance.model)
    streams: dict[str, list[str]] = {}
    for (index, name), cost in zip_longest(enumerate(situation.streams), costs):
        policy = situation.policy(index)
        streams.setdefault((policy and policy.evidence) or cost or _UNMEASURED, []).append(name)
    lines = _plain_rules(situation)
    for evidence, names in streams.items():
        cost = _RESTATED_RULE.sub("this rule", evidence)
        lines.append(cost if len(streams) == 1 else f"For {formatting.series(names)}: {cost}")
    return Slide(
        title="The rule in force, and its cost in false alarms",
        subtitle=model,
        main=Sentences(lines=[*lines, *_track_record(situation), *_false_today(panels)]),
    )


def caveats_slide(panels: Panels, cautions: Sequence[str]) -> Slide:
    """Checks are only named: their messages may quote counts."""
    situation, lines = panels.situation, []
    result = situation.result
    if result.data.simulated:
        lines.append("The counts are simulated. They describe no real people.")
    if failed := [
        f"“{formatting.spoken(check.name)}”" for check in result.checks if not check.passed
    ]:
        names = formatting.series([*dict.fromkeys(failed)])
        streams = result.failing_streams
        whose = f" for {formatting.series(streams)}" * (0 < len(streams) < len(situation.streams))
        lines.append(f"The fit failed its checks{whose} ({names}). Treat its numbers with caution.")
    lines += cautions
    if dismissed := sum(not signal.ended for signal in situation.dismissed):
        were = "was dismissed, and is" if dismissed == 1 else "were dismissed, and are"
        lines.append(f"{formatting.plural(dismissed, 'signal')} {were} left out.")
    if gaps := sentences.coverage(situation):
        lines.append(f"{gaps} No score is not the same as calm.")
    lines += [
        "An alarm is a reason to investigate, not a confirmed outbreak.",
        "Pale bars are still being reported. A likely final count is a 95% range."
        if situation.known.data.triangle
        else "Recent counts may rise as late reports arrive.",
        panels.suppression.statement,
    ]
    return Slide(title="Caveats", main=Sentences(lines=lines))


def _plain_rules(situation: Situation) -> list[str]:
    """The rules in force. A threshold is given only if it is a probability."""
    streams: dict[str, list[str]] = {}
    for index, name in enumerate(situation.streams):
        policy, threshold = situation.policy(index), situation.threshold(index)
        layers = {layer.column: layer for layer in situation.result.layers}
        layer = layers.get(policy.column if policy else "score", situation.result.layers[0])
        text = "the counts are unusually high"
        if layer.kind == "probability":
            text = f"the {layer.title[:1].lower()}{layer.title[1:]} is above {100 * threshold:.4g}%"
        if policy and policy.within:
            text = f"it has {count_text(policy, situation.unit)}"
        if policy and policy.days > 1:
            text += f" for {formatting.plural(policy.days, situation.unit)} in a row"
        if policy and policy.min_cases and not policy.within:
            text += f", with at least {formatting.plural(policy.min_cases, 'case')}"
        owner = f"the policy “{policy.name}”" if policy else "the model's own rule"
        streams.setdefault(f"Under {owner}, a region is in alarm when {text}", []).append(name)
    if len(streams) == 1:
        return [f"{text}." for text in streams]
    return [f"{text} ({formatting.series(names)})." for text, names in streams.items()]


def _track_record(situation: Situation) -> list[str]:
    year = slice(-max(round(DAYS_IN["year"] / DAYS_IN[situation.unit]), 1), None)
    scores = situation.result.score[: situation.period + 1][year]
    scored = int((~np.isnan(scores)).any(axis=(1, 2)).sum())
    alarmed = int(situation.in_alarm[year].any(axis=(1, 2)).sum())
    span = formatting.plural(scored, f"scored {situation.unit}")
    text = f"Somewhere was in alarm in {alarmed:,} of the last {span}, rightly or not."
    return [text] if scored > 1 else []


def _false_today(panels: Panels) -> list[str]:
    """From a model whose chances add up to this. It is rounded, as a lone chance would be."""
    situation, met = panels.situation, np.zeros_like(panels.in_alarm[-1])
    for alarm in situation.active:
        met[alarm.cell] = not alarm.still_raised
    met &= ~np.isnan(situation.scores)
    if not situation.result.parts.states_false_alarms or not met.any():
        return []
    if met.sum() < len(situation.active) or not panels.detail(situation.period)[met].all():
        return []
    false = float((1 - situation.scores[met]).sum())
    about = "fewer than 1" if false < 1 else f"about {false:,.0f}"
    return [
        f"Of {formatting.plural(met.sum(), 'alarm')} on this date, the model expects {about} false."
    ]
