"""The rules that the URL asks about, and what each would have declared."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, TypeVar

import numpy as np
from jaxtyping import Bool, Int

from onsetmap import InputError
from onsetmap.decisions import Episodes, find_episodes, require_valid_rules
from onsetmap.evaluation.wording import threshold_text
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.view import View

NEVER = -1
_MOST_CHOICES = 6

N = TypeVar("N", int, float)


class Rule(NamedTuple):
    threshold: float
    days: int

    @property
    def key(self) -> str:
        """How the URL names it."""
        return f"{self.threshold!r}x{self.days}"


@dataclass(frozen=True)
class Question:
    """What the page's controls are set to.

    Attributes:
        first: With `last`, the inclusive range of periods under study.
        lasting: An alarm that ended after fewer periods than this did not last.
        chosen: The rule on the map.
    """

    thresholds: list[float]
    days: list[int]
    first: int
    last: int
    lasting: int
    chosen: Rule

    @property
    def rules(self) -> list[Rule]:
        return [Rule(threshold, days) for days, threshold in product(self.days, self.thresholds)]


@dataclass(frozen=True)
class Declarations:
    """One rule's episodes that were in alarm within the dates under study.

    Attributes:
        earliest: Each region's first episode, or `NEVER`.
    """

    episodes: Episodes
    brief: Bool[np.ndarray, "episode"]
    earliest: Int[np.ndarray, "region"]

    def for_regions(self, values: np.ndarray, otherwise: object) -> np.ndarray:
        """One of `values` for each region: that of its first episode."""
        return np.append(values, np.asarray(otherwise))[self.earliest]


def control_values(view: View) -> dict[str, str]:
    """The text of each control: the URL's, or else a default that suits the run."""
    calendar, (first, last) = view.result.data.calendar, _wave(view)
    defaults = {
        "thresholds": _listed_thresholds(view, _standing_thresholds(view)),
        "days": _listed({1, 2, 3, rule_in_force(view).days}),
        "from": calendar.iso_dates[first],
        "to": calendar.iso_dates[last],
        "lasting": "7" if calendar.period == "day" else "2",
    }
    return {key: view.params.get(key, default) for key, default in defaults.items()}


def read_question(view: View) -> Question:
    values, calendar = control_values(view), view.result.data.calendar
    typed = _numbers(values["thresholds"], "thresholds", "0.2, 0.5, 0.8")
    thresholds = sorted({_exact(view, threshold) for threshold in typed})
    lengths = _numbers(values["days"], f"{calendar.period}s in a row", "1, 2, 3")
    require_valid_rules(view.result, thresholds, lengths)  # type: ignore[arg-type]
    days = [int(min(length, len(calendar) + 1)) for length in lengths]
    if not values["lasting"].isdecimal() or len(values["lasting"]) > 6:
        raise InputError(
            f"Write how long an alarm must last as a whole number of {calendar.period}s."
        )
    start, end = formatting.read_date(values["from"]), formatting.read_date(values["to"])
    if start > end:
        raise InputError(f"The dates run backwards, from {start} to {end}. Swap them.")
    if end < calendar.start or start >= calendar.resized(len(calendar) + 1).dates[-1].date():
        raise InputError(f"The data runs from {calendar.start} to {calendar.iso_dates[-1]}.")
    first, last = (max(calendar.periods_through(date) - 1, 0) for date in (start, end))
    named = {
        Rule(t, n).key: Rule(_exact(view, t), n) for t, n in product([*typed, *thresholds], days)
    }
    in_force = rule_in_force(view)
    usual = Rule(_nearest(thresholds, in_force.threshold)[0], _nearest(days, in_force.days)[0])
    chosen = named.get(view.params.get("rule", ""), usual)
    return Question(thresholds, sorted(set(days)), first, last, int(values["lasting"]), chosen)


def applying(view: View, rule: Rule) -> dict[str, str]:
    """The changes to the URL that put a rule in the table and on the map."""
    question, standing = read_question(view), _standing_thresholds(view)
    # A threshold that was itself applied makes way, so that columns do not pile up.
    kept = [t for t in question.thresholds if t in standing or t != question.chosen.threshold]
    thresholds = _nearest({*kept, rule.threshold}, rule.threshold)[:_MOST_CHOICES]
    days = _nearest({*question.days, rule.days}, rule.days)[:_MOST_CHOICES]
    return {
        "rule": rule.key,
        "thresholds": _listed_thresholds(view, thresholds),
        "days": _listed(days),
    }


def declare(view: View, question: Question, rule: Rule) -> Declarations:
    found = find_episodes(view.cells("score"), *rule)
    within = (found.last >= question.first) & (found.declared <= question.last)
    episodes = Episodes(*(column[within] for column in found))
    brief = ~episodes.ongoing & (episodes.last - episodes.start + 1 < question.lasting)
    earliest = np.full(len(view.result.data.regions), NEVER)
    regions, first_episodes = np.unique(episodes.region, return_index=True)
    earliest[regions] = first_episodes
    return Declarations(episodes, brief, earliest)


def has_scores(view: View, question: Question) -> Bool[np.ndarray, "region"]:
    return ~np.isnan(view.cells("score")[question.first : question.last + 1]).all(axis=0)


def rule_in_force(view: View) -> Rule:
    return Rule(view.threshold, view.policy.days if view.policy else 1)


def _standing_thresholds(view: View) -> set[float]:
    """The model's suggestions, and the threshold in force."""
    return {float(threshold) for threshold in (*view.result.thresholds, view.threshold)}


def _exact(view: View, typed: float) -> float:
    """A standing threshold is shown short, but must raise the same alarms as on other pages."""
    standing = [view.threshold, *view.result.thresholds]
    return next((float(t) for t in standing if typed in (t, float(threshold_text(t)))), typed)


def _nearest(values: Iterable[N], target: float) -> list[N]:
    return sorted(values, key=lambda value: abs(value - target))


def _listed_thresholds(view: View, thresholds: Iterable[float]) -> str:
    shortened = {threshold: float(threshold_text(threshold)) for threshold in thresholds}
    return _listed(short if _exact(view, short) == t else t for t, short in shortened.items())


def _listed(values: Iterable[float]) -> str:
    return ", ".join(repr(value).removesuffix(".0") for value in sorted(values))


def _numbers(text: str, what: str, example: str) -> list[float]:
    try:
        numbers = sorted({float(part) for part in text.replace(",", " ").replace(";", " ").split()})
    except ValueError as error:
        raise InputError(f"Write the {what} like {example}, not {text!r}.") from error
    if len(numbers) > _MOST_CHOICES:
        raise InputError(f"Compare at most {_MOST_CHOICES} {what} at once.")
    return numbers


def _wave(view: View) -> tuple[int, int]:
    """The run of alarms around the view's date, with a quiet spell on either side; else all."""
    calendar = view.result.data.calendar
    quiet = 28 if calendar.period == "day" else 4
    alarmed = np.flatnonzero(view.alarms.any(axis=1))
    for wave in np.split(alarmed, np.flatnonzero(np.diff(alarmed) > quiet) + 1):
        if len(wave) and wave[0] - quiet <= view.period <= wave[-1] + quiet:
            return max(int(wave[0]) - quiet, 0), min(int(wave[-1]) + quiet, len(calendar) - 1)
    return 0, len(calendar) - 1
