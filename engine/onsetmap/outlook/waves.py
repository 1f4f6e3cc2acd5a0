"""Waves: each rise and fall of the whole map, as it could be told at the time."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, cast

import numpy as np

from onsetmap.axes import Bool, Float
from onsetmap.data.calendar import DAYS_IN, Period
from onsetmap.nowcasting.sums import trailing
from onsetmap.outlook.growth.estimates import GrowthEstimates
from onsetmap.outlook.known import KnownCounts

Phase = Literal["rising", "near its peak", "falling"]
_Sums = tuple[np.ndarray, np.ndarray]
Series = Float[np.ndarray, "morning"]

# A rise or a fall counts once the level has moved by this factor, beyond so many deviations.
_NOTABLE, _DEVIATIONS = math.log(1.4), 1.65
_SURELY, _LIKELY = 0.9, 0.75
# A wave is over once it has lost all but this part of its height above the trough.
_REMNANT = 0.1
_LEAST_WEEKLY_CASES = 30
# In days: how long a trough is remembered, and how long the counts are only learnt from.
_TROUGH_DAYS, _LEARNING_DAYS, _YEAR_DAYS = 182, 14, 365
# A wave lies this far above the median level of the last year's calm periods.
_ABOVE_CALM = math.log(1.3)
# A rise that has paused for so many days is over, and a fresh one is the next wave.
_PLATEAU_DAYS = 42
_LASTING: dict[Period, int] = {"day": 5, "week": 3, "month": 1, "year": 1}
# The rest of the map must have risen too, without the regions that rose the most.
# The bar is high because it is tried on every day of a large local outbreak.
_REST_RISE, _REST_DEVIATIONS = 1.25, 3.0
_SPANS: dict[Period, int] = {"day": 7, "week": 2, "month": 1, "year": 1}


class Wave(NamedTuple):
    """Periods are indices. Only `ended` comes from after `declared`.

    Attributes:
        floor: The log level that it rose from: its trough's, or the calm level if that is higher.
        start: Where the level last left that floor, or a tenth of its height when declared.
        ended: When it was back down, or the next wave was declared. None while it goes on.
    """

    floor: float
    start: int
    declared: int
    ended: int | None = None


class Levels(NamedTuple):
    """The map's real-time log level, its margin of error, and the chance that it is growing.

    Attributes:
        may_fall: False on mornings whose counts were taken as complete, and probably were not.
    """

    level: Series
    margin: Series
    p_growing: Series
    may_fall: Bool[np.ndarray, "morning"]

    @classmethod
    def of(cls, growth: GrowthEstimates) -> "Levels":
        level, variance = (part[:, 0] for part in growth.map_posterior[:2])
        # With no new count, the level is only a guess that runs on.
        is_counted = ~np.isnan(growth.known.whole_map.counts[:, 0, 0])
        margin = _DEVIATIONS * np.sqrt(variance)
        level = np.where(is_counted, level, np.nan)
        may_fall = np.ones(len(level), bool)
        may_fall[_end_of_the_history(growth.known)] = False
        return cls(level, margin, growth.whole_map.p_growing, may_fall)


def _end_of_the_history(known: KnownCounts) -> slice:
    """The last periods of a first version, in a feed that has shown that its reports come late."""
    if (rows := known.data.triangle) is None or not (since := rows.since_of(known.stream)):
        return slice(0)
    is_late = known.delays and known.delays.reports.first_late < known.periods
    if not (is_late or rows.unwatched(known.stream)):
        return slice(0)
    return slice(max(since - _SPANS[known.period], 0), since)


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
    search, waves = _Search(levels, period), list[Wave]()
    is_calm = np.isfinite(levels.level)
    # The next wave may rise from a trough after `since`. It is None while this one still rises.
    peak, since = 0, cast(int | None, 0)
    for now in np.flatnonzero(is_calm).tolist():
        if waves and (wave := waves[-1]).ended is None:
            peak, is_calm[now] = now if search.highs[now] > search.highs[peak] else peak, False
            if since is None and levels.may_fall[now] and search.has_turned(wave, peak, now):
                since = now
            if since is not None and levels.may_fall[now] and search.is_over(wave, peak, now):
                waves[-1] = wave._replace(ended=now)
        if since is None or (trough := search.trough_below(since, now)) is None:
            continue
        calm = search.calm_level(is_calm, now)
        # Counts that come back from a dip to their usual level are no wave.
        if search.reached[now] > calm + _ABOVE_CALM and is_broad(trough, now):
            if waves and waves[-1].ended is None:
                waves[-1] = waves[-1]._replace(ended=now)
            waves.append(search.wave(trough, calm, now))
            peak, since = now, None
    return waves


class _Search:
    """The tests that begin and end a wave."""

    def __init__(self, levels: Levels, period: Period) -> None:
        self._levels, self._days = levels, DAYS_IN[period]
        level, margin, p_growing, may_fall = levels
        upper = np.where(may_fall, level + margin / 2, np.nan)
        # A trough or a peak must last, so that a holiday or a batch of reports is neither.
        self.lows = _lasting(upper, _LASTING[period], np.max, np.inf)
        self.highs = _lasting(level - margin / 2, _LASTING[period], np.min, -np.inf)
        # A level that is surely growing is believed at once. One that has jumped must first last.
        self.reached = np.where(
            p_growing > _SURELY, np.fmax(level - margin, self.highs), self.highs
        )
        self._least = math.log(_LEAST_WEEKLY_CASES * min(self._days / 7, 1))

    def trough_below(self, since: int, now: int) -> int | None:
        """The lowest point since a period, if the level has clearly risen from it."""
        if now < self._periods(_LEARNING_DAYS) or not self._levels.level[now] > self._least:
            return None
        first = max(since, now - self._periods(_TROUGH_DAYS))
        trough = first + int(self.lows[first : now + 1].argmin())
        is_falling = self._levels.p_growing[now] < 1 - _LIKELY
        return None if is_falling or self.reached[now] <= self.lows[trough] + _NOTABLE else trough

    def calm_level(self, is_calm: np.ndarray, now: int) -> float:
        calm = self._levels.level[:now][is_calm[:now]][-self._periods(_YEAR_DAYS) :]
        return float(np.median(calm)) if len(calm) else math.inf

    def wave(self, trough: int, calm: float, now: int) -> Wave:
        level = self._levels.level
        low = max(max(level[trough], calm) + _NOTABLE / 2, level[now] + math.log(_REMNANT))
        start = trough + int(np.flatnonzero(level[trough:now] <= low).max(initial=0)) + 1
        return Wave(max(float(self.lows[trough]), calm + _ABOVE_CALM / 2), min(start, now), now)

    def has_turned(self, wave: Wave, peak: int, now: int) -> bool:
        """It has clearly fallen from its peak, or has long stopped rising."""
        level, before = self._levels.level, now - self._periods(_PLATEAU_DAYS)
        highest = max(level[now], self.highs[peak])
        has_paused = before >= wave.declared and highest < level[before] + _NOTABLE / 2
        return bool(has_paused or self.lows[now] < self.highs[peak] - _NOTABLE)

    def is_over(self, wave: Wave, peak: int, now: int) -> bool:
        """It is back near its floor, or has stayed up for a year since its peak."""
        floor, top, count = np.exp([wave.floor, self.highs[peak], self._levels.level[now]])
        return bool(count < floor + _REMNANT * (top - floor)) or now - peak > self._periods(
            _YEAR_DAYS
        )

    def _periods(self, days: int) -> int:
        return max(round(days / self._days), 3)


def _lasting(values: Series, span: int, reduce: Callable[..., Series], unknown: float) -> Series:
    padded = np.r_[np.full(span - 1, unknown), np.nan_to_num(values, nan=unknown)]
    return reduce(np.lib.stride_tricks.sliding_window_view(padded, span), axis=1)


def phase_of(wave: Wave, levels: Levels, now: int) -> Phase:
    """A level far below its peak is falling, and one that has stopped rising is near its peak."""
    own = np.arange(wave.declared, now + 1)
    own = own[np.isfinite(levels.level[own])]
    if levels.may_fall[own].any():
        own = own[levels.may_fall[own]]
    level, margin, p_growing, _ = (part[own] for part in levels)
    if p_growing[-1] > _LIKELY:
        return "rising"
    below = np.max(level - margin) - level[-1]
    is_falling = below > _NOTABLE or (below > 0 and p_growing[-1] < 1 - _SURELY)
    return "falling" if is_falling else "near its peak"


def rose_broadly(known: KnownCounts, trough: int, now: int) -> bool:
    """Whether the rise is the map's, and not that of a few regions."""
    if len(known.data.regions) == 1:
        return True
    # A trough may be only a holiday, which the periods just after it show.
    after = trough + _SPANS[known.period]
    bases = [trough, after] if after + _SPANS[known.period] <= now else [trough]
    return all(_rest_rose(_recent_sums(known, at), _recent_sums(known, now)) for at in bases)


def _rest_rose(earlier: _Sums, latest: _Sums) -> bool:
    (then, exposed_then), (lately, exposed) = earlier, latest
    paired = (exposed_then > 0) & (exposed > 0)
    then, lately, odds = then[paired], lately[paired], exposed[paired] / exposed_then[paired]
    excess, variance = lately - then * odds, (lately + then) * odds
    # Those left out are a third of a small map, and about a seventh of a large one.
    rest = np.argsort(-excess / np.sqrt(variance + odds))[
        math.ceil(min(len(odds) / 3, 3 + len(odds) / 7)) :
    ]
    notable = (_REST_RISE - 1) * (then * odds)[rest].sum()
    return bool(
        excess[rest].sum() > max(notable, _REST_DEVIATIONS * math.sqrt(variance[rest].sum() + 1))
    )


def _recent_sums(known: KnownCounts, morning: int) -> _Sums:
    """Each region's latest cases, and their exposure."""
    recent = np.s_[0, : _SPANS[known.period]]
    counts, exposure, _ = known.regional(morning, morning + 1, morning + 1)
    is_counted = ~np.isnan(counts[recent])
    return np.nansum(counts[recent], axis=0), (exposure[recent] * is_counted).sum(axis=0)
