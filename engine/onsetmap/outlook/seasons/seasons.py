"""One stream's seasons, as they stood on one morning."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from onsetmap.axes import Float, Int
from onsetmap.outlook.growth.rates import Growth
from onsetmap.outlook.seasons import layout, peaks
from onsetmap.outlook.seasons.layout import Span, Weekly
from onsetmap.outlook.seasons.moving_epidemic import (
    LEAST_GAIN,
    MOST_SEASONS,
    Columns,
    Epidemic,
    Thresholds,
    epidemic_of,
    thresholds_from,
)

Level = Literal["baseline", "low", "medium", "high", "very high"]
LEVELS: tuple[Level, ...] = get_args(Level)
Finding = Literal["seasonal", "too short", "no season"]

LEAST_SEASONS = 3
# A season counts as whole with this part of its weeks. A column needs so many cases in a usual one.
_WHOLE, _LEAST_CASES = 0.8, 20
_USUAL_SEASONS = 5
NONE = -1


class Season(NamedTuple):
    """A slot is a week's place in its season. Week 53 has none, so that all seasons line up.

    Attributes:
        weeks: Its rows of `Weekly` so far, with any week 53.
        rows: Each slot's row, or `NONE`.
        values: NaN for a slot that is unknown or yet to come.
    """

    name: str
    weeks: Int[np.ndarray, "week"]
    rows: Int[np.ndarray, "slot"]
    values: Float[np.ndarray, "slot column"]
    is_over: bool

    @property
    def is_whole(self) -> bool:
        return self.is_over and np.isfinite(self.values[:, -1]).mean() >= _WHOLE


class Summary(NamedTuple):
    """One season in each column. Weeks are rows of `Weekly`, or `NONE`.

    Attributes:
        onset: With `end`, a finished season's epidemic as the method finds it. For a season under
            way, the weeks above the thresholds around its highest so far.
        level: That of the peak, as an index into `LEVELS`, or NaN.
        current_level: That of the latest week, in a season under way.
    """

    onset: np.ndarray
    peak: np.ndarray
    end: np.ndarray
    peak_value: Columns
    total: Columns
    thresholds: Thresholds
    level: Columns
    current_level: Columns


@dataclass(frozen=True, eq=False)
class Seasons:
    """The last column is the whole map.

    Attributes:
        fixed: The season's weeks, if the user has given them.
        forecast: Gives the quantiles of the next weeks' totals.
        growth: Gives the change in log mean a week.
    """

    weekly: Weekly
    forecast: Callable[[], Float[np.ndarray, "week column level"]]
    growth: Callable[[], Growth]
    fixed: Span | None = None

    @cached_property
    def span(self) -> Span:
        return self.fixed or layout.find_span(self.weekly)

    @cached_property
    def numbers(self) -> Int[np.ndarray, "slot"]:
        return self.span.numbers(self.weekly.per_year)

    @cached_property
    def all(self) -> list[Season]:
        """Oldest first. When the last is over, the one to come follows it, with no weeks."""
        weekly, slots, found = self.weekly, len(self.numbers), list[Season]()
        slot, opened = self._slots, weekly.year - (weekly.number < self.span.first)
        for year in range(opened[0], opened[-1] + 2):
            weeks, rows = np.flatnonzero((opened == year) & (slot < slots)), np.full(slots, NONE)
            plain = weeks[weekly.number[weeks] <= weekly.per_year]
            rows[slot[plain]] = plain
            values = np.where((rows != NONE)[:, None], weekly.values[rows], np.nan)
            is_final = slot[-1] >= slots or (slot[-1] == slots - 1 and not weekly.is_estimate[-1])
            is_over = bool(year < opened[-1] or (year == opened[-1] and is_final))
            if len(weeks) or (found and found[-1].is_over and not is_over):
                found.append(Season(self._name(year), weeks, rows, values, is_over))
        return found

    @property
    def current(self) -> int | None:
        """The index of the latest season that has begun."""
        return max((at for at, season in enumerate(self.all) if len(season.weeks)), default=None)

    @cached_property
    def finding(self) -> Finding:
        if self.fixed:
            return "seasonal" if self.all else "too short"
        if sum(season.is_whole for season in self.all) < 2:
            return "too short"
        earlier, level = self.earlier(len(self.all)), layout.yearly_level(self.weekly)
        curves = np.array([self.curve(at)[:, -1] for at in earlier])
        # A first season's weeks from before the data take the level of its first.
        levels = np.array([level[self.all[at].rows.clip(self.all[at].weeks[0])] for at in earlier])
        return "seasonal" if earlier[1:] and layout.is_seasonal(curves, levels) else "no season"

    def earlier(self, index: int) -> list[int]:
        """The whole seasons before one that it is judged by. Skipped ones are left out."""
        whole = [at for at, each in enumerate(self.all[:index]) if each.is_whole][-MOST_SEASONS:]
        active = layout.is_active(np.array([self.curve(at)[:, -1].sum() for at in whole]))
        return [at for at, is_kept in zip(whole, active, strict=True) if is_kept]

    def curve(self, index: int) -> Float[np.ndarray, "slot column"]:
        """A whole season with its gaps bridged. A column that lacks many weeks is all 0."""
        if index not in self._curves:
            values = self.all[index].values
            if (missing := np.isnan(values)).any():
                bridged = pd.DataFrame(values).interpolate(limit_direction="both").to_numpy()
                values = np.where(missing.mean(axis=0) <= 1 - _WHOLE, bridged, 0)
            self._curves[index] = values
        return self._curves[index]

    def epidemic(self, index: int) -> Epidemic:
        if index not in self._epidemics:
            gain = LEAST_GAIN * 52 / self.weekly.per_year
            self._epidemics[index] = epidemic_of(self.curve(index), gain)
        return self._epidemics[index]

    def thresholds(self, index: int) -> Thresholds:
        """NaN with too few earlier seasons, and in a column with too few cases in them."""
        earlier, blank = self.earlier(index), np.full(self.weekly.values.shape[1], np.nan)
        if len(earlier) < LEAST_SEASONS:
            return Thresholds(*[blank] * len(Thresholds._fields))
        curves = np.array([self.curve(at) for at in earlier])
        totals = curves.sum(axis=1)
        has_cases = (np.median(totals, axis=0) >= _LEAST_CASES) & (
            (totals > 0).sum(axis=0) >= LEAST_SEASONS
        )
        curves = np.where(totals[:, None] > 0, curves, np.nan)
        found = thresholds_from(curves, [self.epidemic(at) for at in earlier])
        return Thresholds(*(np.where(has_cases, each, blank) for each in found))

    def summary(self, index: int) -> Summary:
        if index not in self._summaries:
            self._summaries[index] = self._summary(index)
        return self._summaries[index]

    @cached_property
    def p_past_peak(self) -> Columns:
        """For the current season. NaN with too few earlier seasons."""
        assert self.current is not None
        season, found = self.all[self.current], self.summary(self.current)
        if season.is_over:
            return np.where(np.isnan(found.peak_value), np.nan, 1.0)
        if len(earlier := self.earlier(self.current)) < LEAST_SEASONS:
            return found.peak_value * np.nan
        # A week that is too incomplete to count is still to come.
        slot = int(self._slots[-1]) - int(np.isnan(self.weekly.values[-1, -1]))
        ahead = self.forecast()[: max(len(self.numbers) - 1 - slot, 1)]
        curves = np.array([self.curve(at) for at in earlier])
        per_year = self.weekly.per_year
        chance = peaks.p_past_peak(found.peak_value, ahead, curves, slot + len(ahead), per_year)
        latest = self.weekly.values[-2:]
        latest = np.where(np.isnan(latest[-1]), latest[0], latest[-1])
        chance = np.minimum(
            chance,
            1
            - peaks.p_growing_past(
                found.peak_value, latest, self.growth(), len(self.numbers) - 1 - slot
            ),
        )
        known = np.where(np.isfinite(self.weekly.values[season.weeks]), season.weeks[:, None], NONE)
        chance = np.where(found.peak < known.max(axis=0), chance, np.minimum(chance, peaks.NO_FALL))
        return np.where(np.isnan(found.peak_value + found.thresholds.medium), np.nan, chance)

    @cached_property
    def usual(self) -> Float[np.ndarray, "week column"]:
        """For each week, what up to five earlier seasons had in the same three weeks."""
        usual = np.full(self.weekly.values.shape, np.nan)
        for index, season in enumerate(self.all):
            if (curve := self.usual_curve(index)) is not None:
                usual[season.weeks] = curve[self._slots[season.weeks]]
        return usual

    def usual_curve(self, index: int) -> Float[np.ndarray, "slot column"] | None:
        if len(earlier := self.earlier(index)[-_USUAL_SEASONS:]) < 2:
            return None
        curves = np.array([self.curve(at) for at in earlier])
        if self.weekly.per_year == 52:
            padded = np.concatenate([curves[:, :1], curves, curves[:, -1:]], axis=1)
            curves = (padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:]) / 3
        # One extreme season must not set what is usual. The map's highest and lowest are left out
        # of every region, so that the regions still add up to the map.
        rank = curves[:, :, -1:].argsort(axis=0).argsort(axis=0)
        is_kept = ((rank > 0) & (rank < len(curves) - 1)) | (len(curves) < 3)
        # A column that was not reported in a season had no zeros then.
        gaps = np.array([np.isnan(self.all[at].values).mean(axis=0) for at in earlier])
        is_kept = is_kept & (gaps <= 1 - _WHOLE)[:, None]
        seasons = is_kept.sum(axis=0)
        return curves.sum(axis=0, where=is_kept) / np.where(seasons > 0, seasons, np.nan)

    def usual_onset(self, index: int, column: int) -> int | None:
        """The median slot in which the earlier seasons' epidemics began."""
        firsts = [self.epidemic(at).first[column] for at in self.earlier(index)]
        return round(float(np.median(firsts))) if len(firsts) >= LEAST_SEASONS else None

    def slot_of(self, week: int) -> int:
        return int(self._slots[week])

    def _summary(self, index: int) -> Summary:
        season, thresholds = self.all[index], self.thresholds(index)
        values, blank = self.weekly.values[season.weeks], thresholds.medium * np.nan
        if not len(values):
            none = np.full(len(blank), NONE)
            return Summary(none, none, none, blank, blank, thresholds, blank, blank)
        is_known, week = np.isfinite(values), np.arange(len(values))[:, None]
        peak, peak_value = np.nan_to_num(values, nan=-1).argmax(axis=0), np.fmax.reduce(values)
        reported = self.weekly.reported[season.weeks]
        total = np.where(np.isfinite(reported).any(axis=0), np.nansum(reported, axis=0), np.nan)
        if season.is_whole:
            has_epidemic = self.curve(index).sum(axis=0) >= _LEAST_CASES
            onset, end = (
                np.where(has_epidemic, season.rows[e], NONE) for e in self.epidemic(index)
            )
        else:
            has_begun = peak_value > thresholds.epidemic
            before = np.where((values <= thresholds.epidemic) & (week < peak), week, -1).max(axis=0)
            first = np.where(is_known & (week > before), week, len(values) - 1).min(axis=0)
            floor = np.fmax(thresholds.post_epidemic, 0)
            last = np.where(values >= np.minimum(floor, peak_value), week, 0).max(axis=0)
            has_ended = has_begun & (is_known & (week > last)).any(axis=0)
            onset = np.where(has_begun, season.weeks[first], NONE)
            end = np.where(has_ended, season.weeks[last], NONE)
        # The newest week may be too incomplete to judge, and the one before then stands for it.
        latest = np.where(is_known[-1], values[-1], values[-2:][0])
        return Summary(
            onset=onset,
            peak=np.where(peak_value > 0, season.weeks[peak], NONE),
            end=end,
            peak_value=peak_value,
            total=total,
            thresholds=thresholds,
            level=level_of(peak_value, thresholds),
            current_level=blank if season.is_over else level_of(latest, thresholds),
        )

    def _name(self, year: int) -> str:
        per_year, (first, last) = self.weekly.per_year, self.span
        if first <= last or last <= per_year / 6:
            return str(year)
        return (
            str(year + 1)
            if first > per_year * 5 / 6 + 1 and last > per_year * 5 / 6
            else f"{year}-{(year + 1) % 100:02}"
        )

    @cached_property
    def _slots(self) -> Int[np.ndarray, "week"]:
        per_year = self.weekly.per_year
        return (np.minimum(self.weekly.number, per_year) - self.span.first) % per_year

    @cached_property
    def _curves(self) -> dict[int, np.ndarray]:
        return {}

    @cached_property
    def _epidemics(self) -> dict[int, Epidemic]:
        return {}

    @cached_property
    def _summaries(self) -> dict[int, Summary]:
        return {}


def level_of(values: Columns, thresholds: Thresholds) -> Columns:
    """Indices into `LEVELS`. A value is at no level until it has passed all those below it."""
    steps = np.fmax.accumulate(np.array(thresholds[:4]))
    is_above = values > np.nan_to_num(steps, nan=0)
    return np.where(np.isnan(values + thresholds.medium), np.nan, is_above.sum(axis=0))
