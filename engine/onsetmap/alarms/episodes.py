"""Whether a rule is met, and the unbroken stretches of alarm. Nothing else decides either."""

from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

Scores = Float[np.ndarray, "period region"]
Mask = Bool[np.ndarray, "period region"]
# What a period with no score does to an episode that is under way.
Gaps = Literal["end", "bridge"]


class Episodes(NamedTuple):
    """Stretches of alarm as indices, sorted by region and date.

    Attributes:
        start: The first of the periods that met the rule together.
        declared: The period when the rule was met. Delay is measured to here.
        last: The last period in alarm.
        ended: The period that ended it, or the number of periods if none has.
        ongoing: It is not known to have ended.
    """

    region: Int[np.ndarray, "episode"]
    start: Int[np.ndarray, "episode"]
    declared: Int[np.ndarray, "episode"]
    last: Int[np.ndarray, "episode"]
    ended: Int[np.ndarray, "episode"]
    ongoing: Bool[np.ndarray, "episode"]


def latest(mask: Mask) -> Int[np.ndarray, "period region"]:
    """The latest period, up to each one, in which `mask` holds; -1 before the first."""
    period = np.arange(len(mask), dtype=np.int32).reshape(-1, *[1] * (mask.ndim - 1))
    return np.maximum.accumulate(np.where(mask, period, -1), axis=0)


def run_lengths(mask: Mask) -> Int[np.ndarray, "period region"]:
    """For how many periods in a row `mask` has held."""
    return np.arange(len(mask)).reshape(-1, *[1] * (mask.ndim - 1)) - latest(~mask)


def in_alarm(
    scores: Scores,
    threshold: float,
    days: int,
    gaps: Gaps = "end",
    counts: Scores | None = None,
    min_cases: int = 0,
) -> Mask:
    """Where the rule is met, using no later period.

    An alarm is declared once the score has been above `threshold` for `days` periods in a row, and
    the periods of that run hold `min_cases` of the `counts`. It lasts while the score stays above.
    """
    above = scores > threshold
    length = run_lengths(above)
    met = length >= days
    if min_cases and counts is not None:
        so_far = np.nan_to_num(counts).cumsum(axis=0)
        met &= so_far - np.maximum.accumulate(np.where(above, 0, so_far), axis=0) >= min_cases
    return met if gaps == "end" else once_met(met, above, scores <= threshold)


def once_met(met: Mask, above: Mask, calm: Mask) -> Mask:
    """The periods `above` the threshold, from one in which a condition is `met` until calm."""
    return above & (latest(met) > latest(calm))


def alarm_levels(scores: Scores, longest: int) -> Float[np.ndarray, "days period region"]:
    """For rules of 1 to `longest` periods, the threshold below which a cell is in alarm.

    It is `in_alarm` for every threshold at once, bridging gaps.
    """
    missing, levels = np.isnan(scores), np.full((longest, *scores.shape), -np.inf)
    levels[0] = np.where(missing, -np.inf, scores)
    for days in range(1, longest):
        levels[days, 1:] = np.minimum(levels[0, 1:], levels[days - 1, :-1])
    carried = np.full_like(levels[:, 0], -np.inf)
    for period, own in enumerate(np.moveaxis(levels, 1, 0)):
        np.maximum(own, np.minimum(carried, own[0]), out=own)
        carried = np.where(missing[period], carried, own)
    return levels


def episodes_between(alarm: Mask, calm: Mask, anew: Mask | None = None) -> Episodes:
    """Each stretch from an alarm to the next calm period. A period that is neither ends nothing.

    Args:
        anew: Where an alarm starts an episode even though one is under way, and so ends that one.
    """
    periods, calm = len(alarm), calm & ~alarm
    last_alarm = latest(alarm)
    begins = alarm.copy()
    begins[1:] &= (last_alarm <= latest(calm))[:-1]
    if anew is not None:
        begins |= alarm & anew
    region, declared = np.nonzero(begins.T)
    # Each region's row closes with a stop, so that the search never runs into the next region.
    stops = np.flatnonzero(np.pad((calm | begins).T, ((0, 0), (0, 1)), constant_values=True))
    ended = stops[np.searchsorted(stops, region * (periods + 1) + declared, "right")] % (
        periods + 1
    )
    last = last_alarm[ended - 1, region].astype(int)
    return Episodes(region, declared, declared, last, ended, ended == periods)


def find_episodes(
    scores: Scores,
    threshold: float,
    days: int,
    gaps: Gaps = "end",
    counts: Scores | None = None,
    min_cases: int = 0,
) -> Episodes:
    """The episodes of `in_alarm`. A score equal to the threshold is calm.

    Args:
        gaps: The papers' tables, and so `decide`, `end` an episode at a missing score. Everything
            that is called an alarm `bridge`s it, since a missing report is no evidence of calm.
    """
    alarm = in_alarm(scores, threshold, days, gaps, counts, min_cases)
    found = episodes_between(alarm, ~alarm if gaps == "end" else scores <= threshold)
    start = found.declared + 1 - run_lengths(scores > threshold)[found.declared, found.region]
    last_scored = len(scores) - 1 - np.argmax(~np.isnan(scores[::-1]), axis=0)
    return found._replace(start=start, ongoing=found.last == last_scored[found.region])


def covered(episodes: Episodes, shape: tuple[int, ...], values: np.ndarray | int = 1) -> np.ndarray:
    """A grid of zeros, with each episode's value from its `start` to its `last` period."""
    change = np.zeros((shape[0] + 1, shape[1]), int)
    np.add.at(change, (episodes.start, episodes.region), values)
    np.subtract.at(change, (episodes.last + 1, episodes.region), values)
    return change.cumsum(axis=0)[:-1]
