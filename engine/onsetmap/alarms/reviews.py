"""What analysts have decided of a signal, and whether a dismissal still holds."""

import datetime as dt
import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from onsetmap.alarms.rules import is_any_case
from onsetmap.alarms.signals import Signal

Action = Literal["investigating", "confirmed", "dismissed", "accepted", "reopened", "note"]
Decision = Literal["investigating", "confirmed", "dismissed", "returned"]
# Accepting a signal's level as the baseline dismisses it too.
SETTING_ASIDE = ("dismissed", "accepted")

_WORSE, _DEVIATIONS, _MORE_REGIONS, _WEEK = 2, 3, 2, 7
_ABOVE_STEP = 1.25


class Extent(NamedTuple):
    """A signal as its reviewer saw it.

    Attributes:
        date: The date on show.
        ids: Those of its alarms.
        level: The most cases above those expected in one of the latest periods. None if it was
            not noted.
        cases: Under a rule of any case, all that its regions had reported.
    """

    date: str
    ids: tuple[str, ...]
    level: float | None = None
    cases: float | None = None


@dataclass(frozen=True)
class Review:
    """One dated entry. `signal` is the id that it had then, and `reviewed` is in UTC.

    Attributes:
        of_alarm: It was said of one of the signal's alarms alone.
    """

    signal: str
    action: Action
    note: str
    reviewer: str | None
    reviewed: dt.datetime
    extent: Extent
    of_alarm: bool = False


def extent_of(signal: Signal) -> Extent:
    level = float(signal.excess[-_latest(signal) :].max())
    cases = _all_cases(signal, signal.known.date) if is_any_case(signal.rule) else None
    return Extent(signal.known.date, signal.ids, level, cases)


def _all_cases(signal: Signal, date: str) -> float:
    """In its regions, as they had been reported by the end of a date."""
    known = signal.known
    data = known.result.data.known_on(min(known.period_of.get(date, 0), known.period))
    return float(np.nansum(data.counts.values[:, signal.regions, signal.stream_index]))


def reviews_of(signal: Signal, reviews: Iterable[Review]) -> list[Review]:
    """Oldest first, with those of any signal that has merged into it, or that it split from."""
    ids = set(signal.ids)
    own = [review for review in reviews if not ids.isdisjoint((review.signal, *review.extent.ids))]
    return sorted(own, key=lambda review: review.reviewed)


def aliases_of(signal: Signal, reviews: Iterable[Review]) -> set[str]:
    """Every id that it answers to, or was reviewed under."""
    return {*signal.ids, *(review.signal for review in reviews_of(signal, reviews))}


def decision_on(signal: Signal, reviews: Iterable[Review]) -> Decision | None:
    """`returned` means that it was dismissed, and has clearly worsened since."""
    said = [review for review in reviews_of(signal, reviews) if review.action != "note"]
    if whole := [review for review in said if not review.of_alarm]:
        latest = whole[-1].action
        if latest == "accepted":
            return "returned" if _is_above_step(signal, whole[-1].extent.date) else "dismissed"
        if latest != "dismissed":
            return latest if latest in ("investigating", "confirmed") else None
        standing = {review.signal: review for review in whole}.values()
    else:
        standing = {review.signal: review for review in said}.values()
        if any(review.action == "investigating" for review in standing):
            return "investigating"
        if sum(review.action == "dismissed" for review in standing) < len(signal.ids):
            return None
    dismissals = [review.extent for review in standing if review.action == "dismissed"]
    return "returned" if _has_worsened(signal, dismissals) else "dismissed"


def _has_worsened(signal: Signal, dismissals: list[Extent]) -> bool:
    """It has doubled since it was dismissed, covers twice the regions, or has met another."""
    seen = {key for extent in dismissals for key in extent.ids}
    date = max(extent.date for extent in dismissals)
    if any(each.alarm.is_counted for each in signal.members) and not seen.issuperset(signal.ids):
        # Whoever set a count rule wants to hear each time that it is met.
        return True
    # A region has one alarm a period, so a further case on the same date raises none.
    latest = max(dismissals, key=lambda extent: (extent.date, extent.cases or 0))
    if latest.cases and latest.ids == signal.ids and _all_cases(signal, date) > latest.cases:
        return True
    members = zip(signal.ids, signal.members, strict=True)
    regions = len({state.alarm.region for key, state in members if key in seen})
    now = len({state.alarm.region for state in signal.members})
    if now >= max(_WORSE * regions, regions + _MORE_REGIONS):
        return True
    excess, noted = signal.excess, [extent.level for extent in dismissals]
    seen_periods = bisect_right(signal.known.result.data.calendar.iso_dates[signal.span], date)
    first = max(seen_periods - _latest(signal), 0)
    if None in noted or not seen.issubset(signal.ids):
        noted = excess[first:seen_periods].tolist()
    # Cases that a correction has since taken away set no bar for a real outbreak.
    still_there = excess[:seen_periods].max(initial=0)
    then = max(1.0, min(max(filter(None, noted), default=0), still_there))
    noise = math.sqrt(then + max(0, signal.expected) / len(excess))
    if excess[first:].max() >= max(_WORSE * then, then + _DEVIATIONS * noise):
        return True
    return signal.kind == "outbreak" and _met_another(signal, seen, date)


def _is_above_step(signal: Signal, date: str) -> bool:
    """It is in alarm again, clearly above the counts that were accepted on a date."""
    seen = bisect_right(signal.known.result.data.calendar.iso_dates[signal.span], date)
    regions, first = signal.cells[seen:].any(axis=0), max(seen - _latest(signal), 0)
    cases = np.nansum(signal.counts[:, regions], axis=1)
    then = cases[first:seen].max(initial=0)
    return bool(
        cases[seen:].max(initial=0) > max(_ABOVE_STEP * then, then + _DEVIATIONS * math.sqrt(then))
    )


def is_accepted(signal: Signal, reviews: Iterable[Review]) -> bool:
    """The last decision was to accept its level as the baseline."""
    said = [review.action for review in reviews_of(signal, reviews) if review.action != "note"]
    return said[-1:] == ["accepted"]


def _latest(signal: Signal) -> int:
    """How many periods make its level: a week of days, and more where the last is incomplete."""
    data = signal.known.result.data
    return _WEEK if data.calendar.period == "day" else 1 + bool(data.triangle)


def _met_another(signal: Signal, seen: set[str], since: str) -> bool:
    """Whether on any date some of its alarms stood apart from all those that were dismissed."""
    for date in {max(state.alarm.known, since) for state in signal.members}:
        so_far = [state for state in signal.members if state.alarm.known <= date]
        for group in signal.known.grouped(so_far):
            if seen.isdisjoint(map(signal.key_of, group)):
                return True
    return False
