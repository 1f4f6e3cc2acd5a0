"""Waves: each rise and fall of the whole map, as it could be told at the time."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from onsetmap.axes import Float
from onsetmap.data.calendar import DAYS_IN, Period
from onsetmap.outlook.growth.estimates import GrowthEstimates
from onsetmap.outlook.known import KnownCounts

Phase = Literal["rising", "near its peak", "falling"]
Series = Float[np.ndarray, "morning"]

# A rise or a fall counts once the level has moved by this factor, beyond so many deviations.
_NOTABLE, _DEVIATIONS = math.log(1.4), 1.65
_SURELY, _LIKELY = 0.9, 0.75
# A wave is over once it has lost all but this part of its height above the trough.
_REMNANT = 0.1
_LEAST_WEEKLY_CASES = 20
# In days: how long a trough is remembered, how long the counts are only learnt from, and how long
# after its peak a level that has stayed up is a wave no longer.
_TROUGH_DAYS, _LEARNING_DAYS, _LONGEST_TAIL_DAYS = 182, 14, 365
# The rest of the map must have risen too, without this part of the regions that rose the most.
_LEADERS = 1 / 3
_SPANS: dict[Period, int] = {"day": 7, "week": 2, "month": 1, "year": 1}


class Wave(NamedTuple):
    """Periods, as indices. Only `ended` comes from after `declared`.

    Attributes:
        trough: Where the level was lowest before it.
        ended: When it was back down, or the next wave was declared. None while it goes on.
    """

    trough: int
    declared: int
    ended: int | None = None


class Levels(NamedTuple):
    """The map's real-time log level, its margin of error, and the chance that it is growing."""

    level: Series
    margin: Series
    p_growing: Series

    @classmethod
    def of(cls, growth: GrowthEstimates) -> "Levels":
        level, variance = (part[:, 0] for part in growth.map_posterior[:2])
        # With no new count, the level is only a guess that runs on.
        is_counted = ~np.isnan(growth.known.whole_map.counts[:, 0, 0])
        margin = _DEVIATIONS * np.sqrt(variance)
        return cls(np.where(is_counted, level, np.nan), margin, growth.whole_map.p_growing)


def find_waves(levels: Levels, period: Period, is_broad: Callable[[int, int], bool]) -> list[Wave]:
    """Oldest first. `is_broad` says whether most of the map rose between two periods."""
    days, waves = DAYS_IN[period], list[Wave]()
    least = math.log(_LEAST_WEEKLY_CASES * min(days / 7, 1))
    memory, learning = max(round(_TROUGH_DAYS / days), 4), max(round(_LEARNING_DAYS / days), 3)
    level, margin, p_growing = (part.tolist() for part in levels)
    # A trough is as low as it surely was, so that one low count does not make the next a wave.
    lows = np.nan_to_num(levels.level + levels.margin / 2, nan=np.inf)
    peak, has_fallen, since = 0, True, 0
    for now in np.flatnonzero(np.isfinite(levels.level)).tolist():
        if waves and waves[-1].ended is None:
            peak = now if level[now] - margin[now] > level[peak] - margin[peak] else peak
            if not has_fallen and level[now] + margin[now] < level[peak] - margin[peak] - _NOTABLE:
                has_fallen, since = p_growing[now] < 1 - _SURELY, now
            floor, top = math.exp(lows[waves[-1].trough]), math.exp(level[peak])
            is_down = math.exp(level[now]) < floor + _REMNANT * (top - floor)
            if is_down or (now - peak) * days > _LONGEST_TAIL_DAYS:
                waves[-1], since = waves[-1]._replace(ended=now), since if has_fallen else now
                has_fallen = True
        if not (has_fallen and now >= learning and p_growing[now] > _SURELY and level[now] > least):
            continue
        first = max(since, now - memory)
        trough = first + int(lows[first : now + 1].argmin())
        if level[now] - margin[now] > lows[trough] + _NOTABLE and is_broad(trough, now):
            if waves and waves[-1].ended is None:
                waves[-1] = waves[-1]._replace(ended=now)
            waves.append(Wave(trough, now))
            peak, has_fallen = now, False
    return waves


def phase_of(wave: Wave, levels: Levels, now: int) -> Phase:
    """A level far below its peak is falling, and one that has stopped rising is near its peak."""
    own = np.arange(wave.declared, now + 1)
    own = own[np.isfinite(levels.level[own])]
    level, margin, p_growing = (part[own] for part in levels)
    if p_growing[-1] > _LIKELY:
        return "rising"
    below = np.max(level - margin) - level[-1]
    is_falling = below > _NOTABLE or (below > 0 and p_growing[-1] < 1 - _SURELY)
    return "falling" if is_falling else "near its peak"


def rose_broadly(known: KnownCounts, trough: int, now: int) -> bool:
    """Whether the rise is the map's, and not that of a few regions."""
    span = _SPANS[known.period]
    before, after = (
        np.stack([each.counts[-1, :span], np.broadcast_to(each.exposure[-1], each.counts[-1].shape)[:span]])
        for each in (known.regional(at, at + 1, at + 1) for at in (min(trough + span // 2, now), now))
    )
    (then, exposed_then), (lately, exposed) = (
        np.where(np.isnan(each[0]), 0, each).sum(axis=1) for each in (before, after)
    )
    if (paired := (exposed_then > 0) & (exposed > 0)).sum() < 2:
        return len(paired) == 1
    then, lately, odds = then[paired], lately[paired], (exposed / exposed_then.clip(1e-9))[paired]
    excess = lately - then * odds
    leaders = np.argsort(-excess / np.sqrt((lately + then + 1) * odds))
    rest = leaders[math.ceil(_LEADERS * len(leaders)) :]
    rise, usual = excess[rest].sum(), (then * odds)[rest].sum()
    spread = math.sqrt(((lately + then) * odds)[rest].sum() + 1)
    return bool(rise > max(math.expm1(_NOTABLE / 2) * usual, _DEVIATIONS * spread))
