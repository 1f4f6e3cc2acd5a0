"""A situation in words. None of them gives a count of cases or an exact score."""

import numpy as np

from onsetmap.evaluation.wording import counted, rule_text, threshold_text
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.situation.summary import LATELY, STATUSES, Alarm, Situation

STATUS_MARKS = {"new": "▲", "ongoing": "●", "ended": "○"}


def headline(situation: Situation) -> str:
    new, ongoing = situation.with_status("new"), situation.with_status("ongoing")
    unscored = np.isnan(situation.scores)
    if unscored.all():
        still = f" {_alarms(ongoing)} not known to have ended." if ongoing else ""
        return f"No scores for this date.{still}"
    if new:
        names = formatting.series([situation.label(a.cell) for a in new], _most_named(situation))
        lead = "New alarm" if len(new) == 1 else formatting.plural(len(new), "new alarm")
        others = "Another is" if len(ongoing) == 1 else f"Another {len(ongoing):,} are"
        more = f" {others} ongoing." if ongoing else ""
        return f"{lead}: {names}.{more}"
    if ongoing:
        first = ongoing[0]
        where = f"{situation.label(first.cell)} since {situation.day(first.declared)}"
        link = " in" if len(ongoing) == 1 else ", led by"
        return f"Nothing new. {_alarms(ongoing)} ongoing{link} {where}."
    if unscored.any():
        return f"No alarms where there are scores. {coverage(situation)}"
    regions = len(situation.scores)
    where = f" in any of the {regions:,} regions" if regions > 1 else ""
    return f"All quiet: no alarms{where}."


def coverage(situation: Situation) -> str:
    """Empty if everything has a score."""
    unscored = np.isnan(situation.scores)
    if unscored.all():
        return "The model was still learning, or nothing was reported."
    if not (lacking := int(unscored.any(axis=1).sum())):
        return ""
    partly = " for some stream" if lacking != unscored.all(axis=1).sum() else ""
    return f"{lacking:,} of {len(unscored):,} regions {'has' if lacking == 1 else 'have'} " + (
        f"no score{partly}."
    )


def tallies(situation: Situation) -> list[tuple[str, str]]:
    """A label and a number for each status. With no scores, none is not zero."""
    periods, is_blind = LATELY[situation.unit], np.isnan(situation.scores).all()
    span = f"this {situation.unit}" if periods == 1 else f"in {counted(periods, situation.unit)}"
    counts = (len(situation.with_status(status)) for status in STATUSES)
    texts = ("–" if is_blind and not count else f"{count:,}" for count in counts)
    return list(zip(("New", "Ongoing", f"Ended {span}"), texts, strict=True))


def rule(situation: Situation, stream: int) -> str:
    """The rule that raises one stream's alarms, to follow "under"."""
    if policy := situation.policy(stream):
        text = rule_text(policy.threshold, policy.days, situation.unit)
        return f"the policy “{policy.name}”: {text}"
    return f"the model's own rule (threshold {threshold_text(situation.result.threshold)})"


def rules(situation: Situation) -> list[str]:
    """Each rule in force, with its streams if they differ."""
    streams: dict[str, list[str]] = {}
    for index, name in enumerate(situation.streams):
        streams.setdefault(rule(situation, index), []).append(name)
    if len(streams) == 1:
        return list(streams)
    return [f"{text}, for {formatting.series(names)}" for text, names in streams.items()]


def likeliest_disease(situation: Situation) -> tuple[str, float] | None:
    """Its name and chance, while there is an alarm, from a model that names diseases."""
    table = situation.result.tables.get("diseases")
    if table is None or not situation.active:
        return None
    rows = table[table["date"] == situation.date].dropna(subset="probability")
    if rows.empty:
        return None
    best = rows.iloc[int(np.argmax(rows["probability"]))]
    return formatting.spoken(best["disease"]), float(best["probability"])


def _most_named(situation: Situation) -> int:
    return 3 if len(situation.streams) == 1 else 2


def _alarms(alarms: list[Alarm]) -> str:
    return f"{formatting.plural(len(alarms), 'alarm')} {'is' if len(alarms) == 1 else 'are'}"
