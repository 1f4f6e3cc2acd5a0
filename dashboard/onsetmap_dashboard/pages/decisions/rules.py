"""The rules that the URL asks about, and what each would have declared."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import TypeVar

import numpy as np
from jaxtyping import Bool, Int

from onsetmap import InputError
from onsetmap.alarms.decide import require_valid_rules
from onsetmap.alarms.episodes import Episodes, find_episodes
from onsetmap.alarms.rules import Rule
from onsetmap.data.calendar import as_date
from onsetmap.evaluation.recording import watched_column
from onsetmap.evaluation.wording import threshold_text
from onsetmap.remembering import recall
from onsetmap_dashboard.core.view import View

NEVER = -1
_MOST_CHOICES = 6

N = TypeVar("N", int, float)


WATCHES = {"score": "Any outbreak", "p_local": "Only local ones"}


def rule_key(rule: Rule) -> str:
    """How the URL names a cell of the table."""
    return f"{rule.threshold!r}x{rule.days}"


def watched_by_rules(view: View) -> str:
    """The column that the page's rules apply to: the URL's, or else the policy's."""
    wanted = view.params.get("watch", watched_column(column_in_force(view)))
    return wanted if wanted in WATCHES and wanted in view.result.parts.watchable else "score"


@dataclass(frozen=True)
class Question:
    """What the page's controls are set to.

    Attributes:
        first: With `last`, the inclusive range of periods under study.
        lasting: An alarm that ended after fewer periods than this did not last.
        chosen: The rule on the map. Every rule of the table asks for as many cases.
        column: What the thresholds apply to.
    """

    thresholds: list[float]
    days: list[int]
    first: int
    last: int
    lasting: int
    chosen: Rule
    column: str

    @property
    def rules(self) -> list[Rule]:
        pairs = product(self.days, self.thresholds)
        return [Rule(threshold, days, self.chosen.min_cases) for days, threshold in pairs]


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
    calendar, (first, last) = view.calendar, _wave(view)
    defaults = {
        "thresholds": _listed_thresholds(view, _standing_thresholds(view)),
        "days": _listed({1, 2, 3, rule_in_force(view).days}),
        "cases": str(rule_in_force(view).min_cases),
        "from": calendar.iso_dates[first],
        "to": calendar.iso_dates[last],
        "lasting": "7" if calendar.period == "day" else "2",
    }
    return {key: view.params.get(key, default) for key, default in defaults.items()}


def read_question(view: View) -> Question:
    values, calendar = control_values(view), view.calendar
    typed = _numbers(values["thresholds"], "thresholds", "0.2, 0.5, 0.8")
    thresholds = sorted({_exact(view, threshold) for threshold in typed})
    lengths = _numbers(values["days"], f"{calendar.period}s in a row", "1, 2, 3")
    require_valid_rules(view.result, thresholds, lengths)  # type: ignore[arg-type]
    days = [int(min(length, len(calendar) + 1)) for length in lengths]
    if not values["lasting"].isdecimal() or len(values["lasting"]) > 6:
        raise InputError(
            f"Write how long an alarm must last as a whole number of {calendar.period}s."
        )
    if not values["cases"].isdecimal() or len(values["cases"]) > 9:
        raise InputError("Write the least number of cases as a whole number, or 0 for none.")
    start, end = as_date(values["from"]), as_date(values["to"])
    if start > end:
        raise InputError(f"The dates run backwards, from {start} to {end}. Swap them.")
    if end < calendar.start or start >= calendar.following_date:
        raise InputError(f"The data runs from {calendar.start} to {calendar.iso_dates[-1]}.")
    first, last = (calendar.index_of(date) for date in (start, end))
    named = {
        rule_key(Rule(t, n)): Rule(_exact(view, t), n)
        for t, n in product([*typed, *thresholds], days)
    }
    nearest = _nearest(thresholds, _threshold_in_force(view))[0]
    usual = Rule(nearest, _nearest(days, rule_in_force(view).days)[0])
    chosen = named.get(view.params.get("rule", ""), usual)._replace(min_cases=int(values["cases"]))
    lasting, column = int(values["lasting"]), watched_by_rules(view)
    return Question(thresholds, sorted(set(days)), first, last, lasting, chosen, column)


def applying(view: View, rule: Rule) -> dict[str, str]:
    """The changes to the URL that put a rule in the table and on the map."""
    question, standing = read_question(view), _standing_thresholds(view)
    # A threshold that was itself applied makes way, so that columns do not pile up.
    kept = [t for t in question.thresholds if t in standing or t != question.chosen.threshold]
    thresholds = _nearest({*kept, rule.threshold}, rule.threshold)[:_MOST_CHOICES]
    days = _nearest({*question.days, rule.days}, rule.days)[:_MOST_CHOICES]
    return {
        "rule": rule_key(rule),
        "cases": str(rule.min_cases),
        "thresholds": _listed_thresholds(view, thresholds),
        "days": _listed(days),
    }


def declare(view: View, question: Question, rule: Rule) -> Declarations:
    def over_all_dates() -> Episodes:
        parts, own = view.result.parts, np.s_[:, :, view.stream_index]
        scores, counts = parts.watchable[question.column][own], parts.scored_counts[own]
        return find_episodes(scores, rule.threshold, rule.days, "end", counts, rule.min_cases)

    key = view.stream, question.column, rule
    found = recall(view.result, "episodes", key, over_all_dates, most=_MOST_CHOICES**3)
    within = (found.last >= question.first) & (found.declared <= question.last)
    episodes = Episodes(*(column[within] for column in found))
    brief = ~episodes.ongoing & (episodes.last - episodes.start + 1 < question.lasting)
    earliest = np.full(len(view.regions), NEVER)
    regions, first_episodes = np.unique(episodes.region, return_index=True)
    earliest[regions] = first_episodes
    return Declarations(episodes, brief, earliest)


def has_scores(view: View, question: Question) -> Bool[np.ndarray, "region"]:
    return ~np.isnan(view.scores[question.first : question.last + 1]).all(axis=0)


def rule_in_force(view: View) -> Rule:
    """It applies to `column_in_force`."""
    return view.policy.rule if view.policy else Rule(view.result.threshold, 1)


def column_in_force(view: View) -> str:
    return view.policy.column if view.policy else "score"


def _threshold_in_force(view: View) -> float:
    """The model's own, if the policy's is on another scale than the table."""
    is_alike = column_in_force(view) == watched_by_rules(view)
    return rule_in_force(view).threshold if is_alike else view.result.threshold


def _standing_thresholds(view: View) -> set[float]:
    """The model's suggestions, and the threshold in force."""
    return {float(threshold) for threshold in (*view.result.thresholds, _threshold_in_force(view))}


def _exact(view: View, typed: float) -> float:
    """A standing threshold is shown short, but must raise the same alarms as on other pages."""
    standing = [_threshold_in_force(view), *view.result.thresholds]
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
    """The run of alarms around the view's date, with a quiet stretch on either side; else all."""
    calendar = view.calendar
    quiet = 28 if calendar.period == "day" else 4
    alarmed = np.flatnonzero(view.alarms.any(axis=1))
    for wave in np.split(alarmed, np.flatnonzero(np.diff(alarmed) > quiet) + 1):
        if len(wave) and wave[0] - quiet <= view.period <= wave[-1] + quiet:
            return max(int(wave[0]) - quiet, 0), min(int(wave[-1]) + quiet, len(calendar) - 1)
    return 0, len(calendar) - 1
