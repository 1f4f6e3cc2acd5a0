"""A situation in words. None of them gives a count of cases or an exact score."""

from collections.abc import Sequence

import numpy as np

from onsetmap.alarms.rules import count_text, describe_rule, terms
from onsetmap.alarms.signals import Signal
from onsetmap.alarms.situation import LATELY, STATUSES, Situation
from onsetmap.evaluation.wording import counted, rule_text
from onsetmap.outlook.stream import outlook_of
from onsetmap.results import tables
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.situation import course

_MOST_NAMED = 2
WHY_UNSCORED = "The model was still learning, or too little had been reported."
STATUS_MARKS = {"new": "▲", "ongoing": "●", "ended": "○"}


# Text, a signal that stands for its name, or other words that lead to a signal.
Phrase = str | Signal | tuple[str, Signal]


def headline_parts(situation: Situation) -> tuple[list[Phrase], list[Phrase]]:
    """The main signal, if the news would not name it, and then the news. None is dismissed."""
    signals = situation.open_signals
    # A count rule needs no score to know that its alarm goes on.
    is_known = any(a.status == "new" or a.state.alarm.is_counted for a in situation.active)
    if not signals or (np.isnan(situation.scores).all() and not is_known and not signals[0].phase):
        return [], [_nothing_open(situation)]
    (news, told), lead, main = _news(situation), signals[0], list[Phrase]()
    calm = "The latest data was not taken in." if situation.lacks_a_file else "Nothing new."
    if lead.phase:
        return _wave_headline(situation, news or [calm] * situation.lacks_a_file, told)
    is_growing = _is_growing(situation, lead)
    if not news and not any(_is_growing(situation, each) for each in signals[:2]):
        state = "still raised" if all(each.status == "raised" for each in signals) else "ongoing"
        link = " in" if len(signals) == 1 else ", led by"
        since = formatting.date_only(lead.declared, situation.unit)
        count = _counted(len(signals), "signal")
        return [], [f"{calm} {count} {state}{link} ", lead, f" since {since}."]
    if lead not in told:
        main = ["Main signal: ", lead, f"{', growing' * is_growing}."]
    return main, _with_the_rest(situation, news or [calm], [*told, lead])


def _wave_headline(
    situation: Situation, news: list[Phrase], told: list[Signal]
) -> tuple[list[Phrase], list[Phrase]]:
    """The leading wave's phase, intensity and pace; then the news, the hotspots and other waves."""
    wave, *others = situation.open_signals
    is_back = situation.decision(wave) == "returned"
    opening = (
        "New wave" if wave.status == "new" else "Wave" + ", worse since it was dismissed" * is_back
    )
    main: list[Phrase] = [f"{opening}: ", wave, f", {wave_course(situation, wave)}."]
    for kind in ("hotspot", "wave"):
        if named := [each for each in others if each.kind == kind and each not in told]:
            is_other = kind == "wave" or any(each.kind == kind for each in told)
            label = f"{'other ' * is_other}{kind}{'s' * (len(named) > 1)}".capitalize()
            news, told = [*news, " " * bool(news), f"{label}: ", *_listed(named), "."], told + named
    return main, _with_the_rest(situation, news, [*told, wave])


def _with_the_rest(situation: Situation, news: list[Phrase], told: list[Signal]) -> list[Phrase]:
    """The most urgent signal not yet told is named if it is growing. The others are counted."""
    rest = [signal for signal in situation.open_signals if signal not in told]
    if rest and _is_growing(situation, rest[0]):
        news = [*news, " " * bool(news), "Growing: ", rest.pop(0), "."]
    count = f"{_counted(len(rest), 'other signal')} open."
    return [*news, " " * bool(news), count] if rest else news


def _is_growing(situation: Situation, signal: Signal) -> bool:
    return (trend := situation.trend_of(signal)) is not None and trend.direction == "growing"


def wave_course(situation: Situation, wave: Signal) -> str:
    """Such as `rising, at high intensity, doubling every 9 days`."""
    return ", ".join(filter(None, [wave.phase, *_map_course(situation, wave.stream_index)]))


def inside_wave(situation: Situation, stream: int) -> str:
    """A headline for a map on which a wave is widespread. Empty for any other."""
    if not situation.is_in_wave(stream):
        return ""
    own = [each for each in situation.open_signals if each.stream_index == stream]
    every = (*own, *situation.dismissed)
    phase = next((s.phase for s in every if s.phase and s.stream_index == stream), None)
    if phase is None:
        return ""
    state = f"A wave, {phase}"
    named = f"{situation.streams[stream]}: {state.lower()}" if len(situation.streams) > 1 else state
    text = ", ".join(filter(None, [named, *_map_course(situation, stream)]))
    hot = [each.name(situation.ranked_from) for each in own if each.kind == "hotspot"]
    places = f" Hotspot{'s' * (len(hot) > 1)}: {plain(situation, _listed(hot))}." * bool(hot)
    return f"{text[:1].upper()}{text[1:]}.{places}"


def _map_course(situation: Situation, stream: int) -> list[str]:
    """The whole map's intensity and pace. Either may be empty."""
    outlook = outlook_of(situation.result.data, stream)
    intensity = course.intensity(outlook.seasonal(situation.period, map_only=True))
    pace = course.pace(outlook.growth.whole_map.at(situation.period), situation.unit)
    return ["at " * intensity.endswith("intensity") + intensity, pace]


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


def growth_of(situation: Situation, signal: Signal) -> str:
    """A wave's phase, or else its growth. Empty once it has ended, or with too few cases."""
    if signal.phase:
        return signal.phase.capitalize()
    return course.direction(trend) if (trend := situation.trend_of(signal)) else ""


def _news(situation: Situation) -> tuple[list[Phrase], list[Signal]]:
    """The most pressing kind of news, and the signals that it names or counts."""
    labels = situation.result.data.regions.labels
    # A leading wave has a sentence of its own.
    signals = situation.open_signals[bool(situation.open_signals[0].phase) :]
    if new := [signal for signal in signals if status_of(situation, signal) == "New"]:
        kinds = {signal.kind for signal in new}
        noun = kinds.pop() if kinds in ({"wave"}, {"hotspot"}) else "signal"
        opening = f"New {noun}: " if len(new) == 1 else f"{len(new):,} new {noun}s: "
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
        if state.status == "new" and not signal.wave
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
        return WHY_UNSCORED
    if not (lacking := int(unscored.any(axis=1).sum())):
        return ""
    partly = " for some disease" if lacking != unscored.all(axis=1).sum() else ""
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
        text = rule_text(policy.rule, situation.unit, policy.column)
        return f"the policy “{policy.name}”: {text}"
    level = situation.result.threshold
    above = f"chance above {level:.0%}" if situation.is_probability else f"score above {level:.3g}"
    return f"the model's own rule (a {above})"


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
