"""A situation in words. None of them gives a count of cases or an exact score."""

from collections.abc import Sequence

import numpy as np

from onsetmap.alarms.rules import count_text, describe_rule, terms
from onsetmap.alarms.signals import Signal
from onsetmap.alarms.situation import LATELY, STATUSES, Situation
from onsetmap.evaluation.wording import counted, rule_text
from onsetmap.results import tables
from onsetmap_dashboard.core import formatting

_MOST_NAMED = 2
STATUS_MARKS = {"new": "▲", "ongoing": "●", "ended": "○"}
_TRENDS = {"growing": "Growing", "falling": "Falling", "steady": "No clear change"}


# Text, a signal that stands for its name, or other words that lead to a signal.
Phrase = str | Signal | tuple[str, Signal]


def headline_parts(situation: Situation) -> tuple[list[Phrase], list[Phrase]]:
    """The main signal, if the news would not name it, and then the news. None is dismissed."""
    signals = situation.open_signals
    # A count rule needs no score to know that its alarm goes on.
    is_known = any(a.status == "new" or a.state.alarm.is_counted for a in situation.active)
    if not signals or (np.isnan(situation.scores).all() and not is_known):
        return [], [_nothing_open(situation)]
    (news, told), lead, main = _news(situation), signals[0], list[Phrase]()
    is_growing = lead.trend is not None and lead.trend.direction == "growing"
    calm = "The latest data was not taken in." if situation.lacks_a_file else "Nothing new."
    if not news and not is_growing:
        state = "still raised" if all(each.status == "raised" for each in signals) else "ongoing"
        link = " in" if len(signals) == 1 else ", led by"
        since = formatting.date_only(lead.declared, situation.unit)
        count = _counted(len(signals), "signal")
        return [], [f"{calm} {count} {state}{link} ", lead, f" since {since}."]
    if lead not in told:
        main = ["Main signal: ", lead, f"{', growing' * is_growing}."]
    more = len({*signals} - {*told, lead})
    return main, [
        *(news or [calm]),
        f" {_counted(more, 'other signal')} open." * bool(more),
    ]


def headline(situation: Situation) -> str:
    return " ".join(plain(situation, part) for part in headline_parts(situation) if part)


def plain(situation: Situation, phrases: list[Phrase]) -> str:
    return "".join(words_of(situation, phrase)[0] for phrase in phrases)


def words_of(situation: Situation, phrase: Phrase) -> tuple[str, Signal | None]:
    if isinstance(phrase, Signal):
        return situation.name(phrase), phrase
    return (phrase, None) if isinstance(phrase, str) else phrase


def status_of(situation: Situation, signal: Signal) -> str:
    """In a word or two, to stand by itself."""
    if not signal.ended and situation.decision(signal) == "returned":
        return "Worse since dismissed"
    return "Still raised" if signal.status == "raised" else signal.status.capitalize()


def growth_of(signal: Signal) -> str:
    """Empty once it has ended, or where too little has been reported to compare."""
    return _TRENDS[signal.trend.direction] if signal.trend else ""


def _news(situation: Situation) -> tuple[list[Phrase], list[Signal]]:
    """The most pressing kind of news, and the signals that it names or counts."""
    signals, labels = situation.open_signals, situation.result.data.regions.labels
    if new := [signal for signal in signals if signal.status == "new"]:
        opening = "New signal: " if len(new) == 1 else f"{len(new):,} new signals: "
        return [opening, *_listed(new), "."], new
    if first := next((signal for signal in signals if signal.status == "spreading"), None):
        reached = formatting.series([labels[region] for region in first.joined], 2)
        return ["Spreading: ", first, f", newly in {reached}."], [first]
    if worse := [signal for signal in signals if situation.decision(signal) == "returned"]:
        return ["Worse since it was dismissed: ", *_listed(worse), "."], worse
    back = [
        (situation.label(situation.known.cell_of(state.alarm)), signal)
        for signal in signals
        for state in signal.alarms
        if state.status == "new"
    ]
    # One region that flickers does not speak for a larger signal.
    told = [signal for _, signal in back if len(signal.reached) == 1 or signal is not signals[0]]
    return (["Back in alarm: ", *_listed(back), "."] if back else []), told


def _listed(items: Sequence[Phrase]) -> list[Phrase]:
    """A name may itself hold a comma or an "and"."""
    named: list[Phrase] = [part for item in items[:_MOST_NAMED] for part in ("; ", item)]
    more = len(items) - _MOST_NAMED
    return [*named[1:], f"; and {more:,} more" * (more > 0)]


def _nothing_open(situation: Situation) -> str:
    unscored, signals = np.isnan(situation.scores), len(situation.open_signals)
    if unscored.all():
        still = f" {_counted(signals, 'signal')} not known to have ended." * bool(signals)
        return f"No scores for this date.{still}"
    if situation.lacks_a_file:
        return "Not up to date: the latest data was not taken in. The data before it has no signal."
    if dismissed := sum(not signal.ended for signal in situation.dismissed):
        return f"Nothing to investigate. {_counted(dismissed, 'dismissed signal')} still in alarm."
    if unscored.any():
        return f"No alarms where there are scores. {coverage(situation)}"
    where = f" in any of the {len(unscored):,} regions" * (len(unscored) > 1)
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
    return list(zip(("New alarms", "Ongoing", f"Ended {span}"), texts, strict=True))


def rule(situation: Situation, stream: int) -> str:
    """The rule that decided one stream's alarms on the date, to follow "under"."""
    policy = situation.policy(stream)
    # A record from before policies were dated knows only the rule of each alarm.
    met = [alarm.state.rule for alarm in situation.active if alarm.stream == stream]
    if met and terms(describe_rule(situation.result, policy)) not in map(terms, met):
        return f"an earlier rule, “{met[0]}”"
    if policy and policy.within:
        return f"a count rule: {count_text(policy, situation.unit)}"
    if policy:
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


def _counted(count: int, noun: str) -> str:
    return f"{formatting.plural(count, noun)} {'is' if count == 1 else 'are'}"
