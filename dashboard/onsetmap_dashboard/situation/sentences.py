"""A situation in words. None of them gives a count of cases or an exact score."""

import numpy as np

from onsetmap.alarms.signals import Signal
from onsetmap.evaluation.wording import counted, rule_text
from onsetmap.results import tables
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.situation.summary import LATELY, STATUSES, Situation

STATUS_MARKS = {"new": "▲", "ongoing": "●", "ended": "○"}
_TRENDS = {"growing": "Growing", "falling": "Falling", "steady": "No clear change"}


def headline(situation: Situation, names_main: bool = True) -> str:
    """What is new, or else what is spreading, back or going on. Dismissed signals are left out.

    Args:
        names_main: Also say where the main signal is, if the news is of a lesser one.
    """
    signals, unscored = situation.open_signals, np.isnan(situation.scores)
    if news := _news(situation, names_main):
        sentence, told = news
        if not (more := len(signals) - len(told)):
            return sentence
        where = ""
        if names_main and signals[0] not in told:
            link = " in" if more == 1 else ", led by"
            where = f"{link} {_origin(situation, signals[0])}"
        return f"{sentence} {_counted(more, 'other signal')} open{where}."
    if unscored.all():
        still = f" {_counted(len(signals), 'signal')} not known to have ended." if signals else ""
        return f"No scores for this date.{still}"
    if signals:
        since = formatting.date_only(signals[0].declared, situation.unit)
        state = "still raised" if all(each.status == "raised" for each in signals) else "ongoing"
        link = " in" if len(signals) == 1 else ", led by"
        where = f"{situation.place(signals[0], 2)} since {since}"
        return f"Nothing new. {_counted(len(signals), 'signal')} {state}{link} {where}."
    if dismissed := sum(not signal.ended for signal in situation.dismissed):
        return f"Nothing to investigate. {_counted(dismissed, 'dismissed signal')} still in alarm."
    if unscored.any():
        return f"No alarms where there are scores. {coverage(situation)}"
    regions = len(situation.scores)
    where = f" in any of the {regions:,} regions" if regions > 1 else ""
    return f"All quiet: no alarms{where}."


def status_of(situation: Situation, signal: Signal) -> str:
    """In a word or two, to stand by itself."""
    if not signal.ended and situation.decision(signal) == "returned":
        return "Worse since dismissed"
    return "Still raised" if signal.status == "raised" else signal.status.capitalize()


def growth_of(signal: Signal) -> str:
    """Empty once it has ended, or where too little has been reported to compare."""
    return _TRENDS[signal.trend.direction] if signal.trend else ""


def _news(situation: Situation, names_main: bool) -> tuple[str, list[Signal]] | None:
    """The most pressing kind of news, and the signals that it speaks of."""
    signals, most = situation.open_signals, _most_named(situation)
    if new := [signal for signal in signals if signal.status == "new"]:
        if len(new) == 1:
            return f"New signal: {situation.place(new[0], most)}.", new
        names = formatting.series([_origin(situation, signal) for signal in new], most)
        return f"{len(new):,} new signals: {names}.", new
    if spreading := [signal for signal in signals if signal.status == "spreading"]:
        first, labels = spreading[0], formatting.region_labels(situation.result.data.regions)
        reached = formatting.series([labels[region] for region in first.joined], most)
        what = "rise across" if first.is_widespread else "signal from"
        return f"Spreading: the {what} {_origin(situation, first)} has reached {reached}.", [first]
    if worse := [signal for signal in signals if situation.decision(signal) == "returned"]:
        return f"Worse since it was dismissed: {situation.place(worse[0], most)}.", worse[:1]
    if back := situation.with_status("new"):
        names = formatting.series([situation.label(alarm.cell) for alarm in back], most)
        told = {s for s in signals if any(state.status == "new" for state in s.alarms)}
        # One region that flickers must not hide a signal that matters more.
        lead = signals[0]
        is_growing = lead.trend is not None and lead.trend.direction == "growing"
        if not names_main or (lead in told and (len(lead.reached) == 1 or not is_growing)):
            return f"Back in alarm: {names}.", [*told]
        state = "Growing" if is_growing else status_of(situation, lead)
        return f"{state}: {situation.place(lead, 2)}. Back in alarm: {names}.", [*told | {lead}]
    return None


def _origin(situation: Situation, signal: Signal) -> str:
    if signal.is_widespread:
        return situation.place(signal)
    return situation.label((situation.regions_of(signal)[0], signal.stream_index))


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
    return list(zip(("New alarms", "Ongoing", f"Ended {span}"), texts, strict=True))


def rule(situation: Situation, stream: int) -> str:
    """The rule that raises one stream's alarms, to follow "under"."""
    if policy := situation.policy(stream):
        text = rule_text(
            policy.threshold, policy.days, situation.unit, policy.min_cases, policy.column
        )
        return f"the policy “{policy.name}”: {text}"
    above = f" (a chance above {situation.result.threshold:.0%})"
    return f"the model's own rule{above if situation.is_probability else ''}"


def rules(situation: Situation) -> list[str]:
    """Each rule in force, with its streams if they differ."""
    streams: dict[str, list[str]] = {}
    for index, name in enumerate(situation.streams):
        streams.setdefault(rule(situation, index), []).append(name)
    if len(streams) == 1:
        return list(streams)
    return [f"{text}, for {formatting.series(names)}" for text, names in streams.items()]


def policy_caveats(situation: Situation) -> list[str]:
    policies = filter(None, map(situation.policy, range(len(situation.streams))))
    return list(dict.fromkeys(policy.caveat for policy in policies if policy.caveat))


def likeliest_disease(situation: Situation) -> tuple[str, float] | None:
    """Its name and chance, while there is an alarm, from a model that names diseases."""
    table = situation.result.tables.get(tables.DISEASES)
    if table is None or not situation.active:
        return None
    rows = table[table["date"] == situation.date].dropna(subset="probability")
    if rows.empty:
        return None
    best = rows.iloc[int(np.argmax(rows["probability"]))]
    return formatting.spoken(best["disease"]), float(best["probability"])


def _most_named(situation: Situation) -> int:
    return 3 if len(situation.streams) == 1 else 2


def _counted(count: int, noun: str) -> str:
    return f"{formatting.plural(count, noun)} {'is' if count == 1 else 'are'}"
