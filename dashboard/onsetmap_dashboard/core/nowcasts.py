"""The counts of any set of regions as they were known on a date, with their nowcast."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from onsetmap import Dataset
from onsetmap.data.calendar import Calendar
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap.nowcasting.nowcaster import Nowcaster
from onsetmap.nowcasting.review import usual_shares
from onsetmap.nowcasting.shares import delay_model
from onsetmap.outlook.stream import outlook_of
from onsetmap.remembering import recently, remembered

Series = Float[np.ndarray, "period"]

# Enough for a board of many diseases, while a slider dragged through years leaves little behind.
KEPT = 256


@dataclass(frozen=True, eq=False)
class EpidemicCurve:
    """A set of regions' counts at the end of period `as_of`. Each series spans the whole calendar.

    Attributes:
        reported: Summed over the regions that had a count. NaN if none had, and after `as_of`.
        latest: The same sum with every report up to the data's end.
        incomplete: The periods up to `as_of` that could still change. Only these have a `share`,
            a `median` and an interval.
        still_incomplete: The periods that can still change at the data's end.
        share: The estimated share of the final count that was known.
        low: With `high`, the nowcast's 95% interval.
        known_outbreak: The periods in which one of the regions is in a known outbreak.
        usual: What earlier years had at each time of year. All NaN unless there is a season.
    """

    calendar: Calendar
    as_of: int
    reported: Series
    latest: Series
    incomplete: Bool[np.ndarray, "period"]
    still_incomplete: Bool[np.ndarray, "period"]
    share: Series
    low: Series
    median: Series
    high: Series
    known_outbreak: Bool[np.ndarray, "period"]
    usual: Series

    @property
    def withheld(self) -> Bool[np.ndarray, "period"]:
        """The incomplete periods whose nowcast is beyond what the history supports."""
        return self.incomplete & np.isnan(self.median) & ~np.isnan(self.reported)


def epidemic_curve(
    data: Dataset,
    stream: int,
    regions: Iterable[int] | None = None,
    as_of: int | None = None,
    known_outbreaks: Iterable[KnownOutbreak] | None = None,
) -> EpidemicCurve:
    """The curve of some regions, or of the whole map, by default as of the last period.

    The regions are nowcast as one, against the rest of the map. The answer is shared between
    viewers, and must not be changed.

    Args:
        known_outbreaks: To mark in place of the data's own.
    """
    chosen = tuple(range(len(data.regions)) if regions is None else sorted(set(map(int, regions))))
    as_of = len(data.calendar) - 1 if as_of is None else as_of
    curve = _curve(data, stream, chosen, as_of)
    if known_outbreaks is None:
        return curve
    return replace(curve, known_outbreak=_within(known_outbreaks, data, stream, chosen))


@recently(KEPT)
def newest_nowcast(data: Dataset, stream: int, as_of: int) -> tuple[float, float, float] | None:
    """The whole map's `low`, `median` and `high` for the period `as_of`, sooner than its curve.

    It is None where the count is missing or is expected to stay, and where the nowcast is withheld.
    """
    if data.triangle is None:
        return None

    nowcaster, column = nowcaster_of(data, stream, tuple(range(len(data.regions))))
    (found,) = nowcaster.each_morning(as_of, as_of + 1, 1)
    low, median, high = found.quantiles[0, column, [0, 3, -1]].tolist()
    is_final = low == high == found.reported[0, column]
    return None if np.isnan(median) or is_final else (low, median, high)


def usual_then(data: Dataset, stream: int, period: int) -> Float[np.ndarray, "region"]:
    """What earlier years had at a period's time of year. NaN unless there is a season."""
    usual = outlook_of(data, stream).usual(period)
    return np.full(len(data.regions), np.nan) if usual is None else usual[period]


def percentages(data: Dataset, stream: int, regions: list[int] | None) -> Series:
    """The regions' counts over their denominators, as shares of 1, where both are known."""
    own = np.s_[:, slice(None) if regions is None else regions, stream]
    counts, everyone = data.counts.values[own], data.counts.covariates["denominator"][own]
    both = ~np.isnan(counts) & (everyone > 0)
    return summed(counts, both) / summed(everyone, both)


def summed(cells: np.ndarray, where: np.ndarray | None = None, axis: Any = 1) -> Series:
    """Sum the regions that have a value, or those in `where`. With none, the sum is NaN."""
    where = ~np.isnan(cells) if where is None else where
    return np.where(where.any(axis=axis), cells.sum(axis=axis, where=where), np.nan)


def nowcaster_of(data: Dataset, stream: int, regions: tuple[int, ...]) -> tuple[Nowcaster, int]:
    """A nowcaster that treats these regions as one, and the column in which it gives them."""
    group_of = np.ones(len(data.regions), int)
    group_of[list(regions)] = 0
    return Nowcaster(data, stream, group_of), 0 if group_of.any() else -1


@recently(KEPT)
def _curve(data: Dataset, stream: int, regions: tuple[int, ...], as_of: int) -> EpidemicCurve:
    reported, share, low, median, high, usual = np.full((6, len(data.calendar)), np.nan)
    if (each := outlook_of(data, stream).usual(as_of)) is not None:
        usual[: as_of + 1] = summed(each[:, regions])
    reported[: as_of + 1] = summed(data.known_on(as_of).counts.values[:, regions, stream])
    if data.triangle is not None and regions:
        nowcaster, column = nowcaster_of(data, stream, regions)
        shares = nowcaster.model.shares(as_of, as_of + 1)
        if window := int(shares.window[0]):
            (found,) = nowcaster.each_morning(as_of, as_of + 1, window)
            periods = as_of - np.arange(window)
            share[periods] = shares.share[0, :, column]
            low[periods], median[periods], high[periods] = found.quantiles[:, column, [0, 3, -1]].T
    return EpidemicCurve(
        calendar=data.calendar,
        as_of=as_of,
        reported=reported,
        latest=summed(data.counts.values[:, regions, stream]),
        incomplete=~np.isnan(share),
        still_incomplete=np.arange(len(share))[::-1] < _usual_window(data, stream),
        share=share,
        low=low,
        median=median,
        high=high,
        usual=usual,
        known_outbreak=_within(data.known_outbreaks, data, stream, regions),
    )


@remembered
def _usual_window(data: Dataset, stream: int) -> int:
    if data.triangle is None:
        return 0
    return len(usual_shares(delay_model(data, stream), len(data.calendar) - 1)) - 1


def _within(
    outbreaks: Iterable[KnownOutbreak], data: Dataset, stream: int, regions: tuple[int, ...]
) -> Bool[np.ndarray, "period"]:
    marked = replace(data, known_outbreaks=tuple(outbreaks))
    if not marked.known_outbreaks:
        return np.zeros(len(data.calendar), bool)
    return marked.in_known_outbreak()[:, regions, stream].sum(axis=1) > 0
