"""Waves: each rise and fall of the whole map, as it could be told at the time."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, cast

import numpy as np

from onsetmap.axes import Float
from onsetmap.data.calendar import DAYS_IN, Period
from onsetmap.nowcasting.sums import trailing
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
# A rise that has paused for so many days is over, and a fresh one is the next wave.
_PLATEAU_DAYS = 42
_LASTING: dict[Period, int] = {"day": 5, "week": 3, "month": 1, "year": 1}
# The rest of the map must have risen too, without this part of the regions that rose the most.
# The bar is high because it is tried on every day of a large local outbreak.
_LEADERS, _REST_RISE, _REST_DEVIATIONS = 1 / 3, 1.25, 3.0
_SPANS: dict[Period, int] = {"day": 7, "week": 2, "month": 1, "year": 1}


class Wave(NamedTuple):
    """Periods, as indices. Only `ended` comes from after `declared`.

    Attributes:
        trough: Where the level was lowest before it.
        start: Where the level last left that trough, or a tenth of its height when declared.
        ended: When it was back down, or the next wave was declared. None while it goes on.
    """

    trough: int
    start: int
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


def could_hold_a_wave(known: KnownCounts) -> bool:
    """A quick look that spares a rare disease the filter. It errs towards yes."""
    rows, span = known.data.triangle, max(round(7 / DAYS_IN[known.period]), 1)
    cases = np.nansum(known.settled, axis=1)
    if rows:
        # Cases that were later withdrawn counted at the time.
        gone = (rows.stream == known.stream) & (rows.count < 0)
        cases -= np.bincount(rows.period[gone], rows.count[gone], len(cases))
    return bool(trailing(cases, span).max(initial=0) >= _LEAST_WEEKLY_CASES / 2)


def find_waves(levels: Levels, period: Period, is_broad: Callable[[int, int], bool]) -> list[Wave]:
    """Oldest first. `is_broad` says whether most of the map rose between two periods."""
    days, waves = DAYS_IN[period], list[Wave]()
    least = math.log(_LEAST_WEEKLY_CASES * min(days / 7, 1))
    memory, learning = max(round(_TROUGH_DAYS / days), 4), max(round(_LEARNING_DAYS / days), 3)
    plateau = max(round(_PLATEAU_DAYS / days), 3)
    # A trough or a peak must last, so that a holiday or a batch of reports is neither.
    lows = _lasting(levels.level + levels.margin / 2, _LASTING[period], np.max, np.inf)
    highs = _lasting(levels.level - levels.margin / 2, _LASTING[period], np.min, -np.inf)
    level, margin, p_growing = (part.tolist() for part in levels)
    # The next wave may rise from a trough after `since`. It is None while this one still rises.
    peak, since = 0, cast(int | None, 0)
    for now in np.flatnonzero(np.isfinite(levels.level)).tolist():
        if waves and (wave := waves[-1]).ended is None:
            peak = now if highs[now] > highs[peak] else peak
            has_fallen = lows[now] < highs[peak] - _NOTABLE
            has_paused = now - plateau >= wave.declared and (
                max(level[now], highs[peak]) < level[now - plateau] + _NOTABLE / 2
            )
            since = now if since is None and (has_fallen or has_paused) else since
            floor, top = np.exp([lows[wave.trough], highs[peak]])
            is_down = since is not None and math.exp(level[now]) < floor + _REMNANT * (top - floor)
            if is_down or (now - peak) * days > _LONGEST_TAIL_DAYS:
                waves[-1] = wave._replace(ended=now)
        if since is None or now < learning or not (p_growing[now] > _SURELY and level[now] > least):
            continue
        first = max(since, now - memory)
        trough = first + int(lows[first : now + 1].argmin())
        if level[now] - margin[now] > lows[trough] + _NOTABLE and is_broad(trough, now):
            if waves and waves[-1].ended is None:
                waves[-1] = waves[-1]._replace(ended=now)
            low = max(level[trough] + _NOTABLE / 2, level[now] + math.log(_REMNANT))
            start = trough + int(np.flatnonzero(levels.level[trough:now] <= low).max(initial=0)) + 1
            waves.append(Wave(trough, min(start, now), now))
            peak, since = now, None
    return waves


def _lasting(values: Series, span: int, reduce: Callable[..., Series], unknown: float) -> Series:
    padded = np.r_[np.full(span - 1, unknown), np.nan_to_num(values, nan=unknown)]
    return reduce(np.lib.stride_tricks.sliding_window_view(padded, span), axis=1)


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
    if len(known.data.regions) == 1:
        return True
    (then, exposed_then), (lately, exposed) = (_recent_sums(known, at) for at in (trough, now))
    paired = (exposed_then > 0) & (exposed > 0)
    then, lately, odds = then[paired], lately[paired], exposed[paired] / exposed_then[paired]
    excess, variance = lately - then * odds, (lately + then) * odds
    rest = np.argsort(-excess / np.sqrt(variance + odds))[math.ceil(_LEADERS * len(odds)) :]
    notable = (_REST_RISE - 1) * (then * odds)[rest].sum()
    return bool(
        excess[rest].sum() > max(notable, _REST_DEVIATIONS * math.sqrt(variance[rest].sum() + 1))
    )


def _recent_sums(known: KnownCounts, morning: int) -> tuple[np.ndarray, np.ndarray]:
    """Each region's latest cases, and their exposure."""
    recent = np.s_[0, : _SPANS[known.period]]
    counts, exposure, _ = known.regional(morning, morning + 1, morning + 1)
    is_counted = ~np.isnan(counts[recent])
    return np.nansum(counts[recent], axis=0), (exposure[recent] * is_counted).sum(axis=0)
