"""The pages' epidemic curve of some regions, with its small counts hidden for a slide."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool

from onsetmap.alarms.situation import RECENT, Situation
from onsetmap.data.calendar import Period
from onsetmap.results import tables
from onsetmap_dashboard.briefing.deck import Point, Trend
from onsetmap_dashboard.briefing.shown_counts import ShownCounts, Total
from onsetmap_dashboard.briefing.suppression import ROUNDED_FROM, Range, Suppression
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.nowcasts import EpidemicCurve, epidemic_curve

# How many periods a bar may add up, from the finest to the coarsest.
_WIDTHS: dict[Period, tuple[int, ...]] = {
    "day": (1, 7, 28),
    "week": (1, 4, 13),
    "month": (1, 3, 12),
    "year": (1, 5),
}
_SUMMED_BARS, _MOST_BARS, _BARS_BEFORE = 13, 42, 4
# A chart has something to show once this many of its bars have a number.
_ENOUGH_BARS = 3
# These models share out the cases that were seen, so their expected counts add up to the total.
_CONDITIONED_ON_THE_TOTAL = ("scan",)


@dataclass(frozen=True, eq=False)
class SlideCurve:
    situation: Situation
    suppression: Suppression
    shown: ShownCounts
    in_alarm: Bool[np.ndarray, "period region stream"]
    regions: Sequence[int]
    streams: Sequence[int]

    def total(self, bar: slice) -> Total:
        return self.shown.total(self.streams, bar, self.regions)

    def expected(self, bar: slice) -> float:
        """The sum expected of the counts that were reported. NaN if a period was not scored."""
        result, reported = self.situation.result, ~np.isnan(self._own(self.shown.floors[bar]))
        expected = self._own(result.expected[bar])
        # With no score, the baseline may have been fitted to later periods.
        unscored = np.isnan(self._own(result.score[bar])).all(axis=(1, 2))
        if (unscored & reported.any(axis=(1, 2))).any() or unscored.all():
            return math.nan
        if (lag := result.parts.scored_lag) is not None:
            # A period that was still too incomplete to score has no expected count yet.
            own = self._own(lag[: self.situation.period + 1])
            scored = np.arange(len(own))[:, None, None] - own
            if not (scored >= bar.stop - 1).any():
                return math.nan
        return self.tellable(expected[reported].sum() if reported.any() else expected.sum(), bar)

    def tellable(self, expected: float, bar: slice) -> float:
        """An expected count that is a share of a total may tell no more than the total does.

        If the total is a lower bound, the share is taken of that bound. It is NaN unless it is
        under the size whatever was withheld, or so large that it is shown as a round number.
        """
        size, model = self.suppression.size, self.situation.result.provenance.model
        if not size or model not in _CONDITIONED_ON_THE_TOTAL:
            return float(expected)
        if (total := self.shown.total(self.streams, bar)).is_exact:
            return float(expected)
        if not total.cases:
            return math.nan
        share = round(expected / np.nansum(self.shown.floors[bar].take(self.streams, axis=2)), 9)
        is_small = share * (total.cases + 2 * size) < size
        told = float(share * total.cases)
        return told if is_small or told >= ROUNDED_FROM * size else math.nan

    def trend(self, since: int | None = None) -> Trend:
        situation, suppression = self.situation, self.suppression
        bars = self._chosen_bars(situation.period if since is None else since)
        expected = np.array([self.expected(bar) for bar in bars])
        usual = np.array([sum(curve.usual[bar].sum() for curve in self._curves) for bar in bars])
        ranges = zip(*map(suppression.pooled_expected, (expected, usual)), strict=True)
        points = [self._point(bar, *own) for bar, own in zip(bars, ranges, strict=True)]
        is_bound = any(self._count(bar) and not self.total(bar).is_exact for bar in bars)
        width, unit = bars[0].stop - bars[0].start, situation.unit
        each = f"each {unit}" if width == 1 else f"every {formatting.plural(width, unit)}"
        what = "Visits for any reason," if tables.DISEASES in situation.result.tables else "Counts"
        is_pooled = suppression.hidden(expected).sum() > 1
        return Trend(
            title=f"{what} {each}",
            counts_mean="At least" if is_bound else "Reported",
            expected_means="Expected, on average" if is_pooled else "Expected",
            periods_a_bar=width,
            points=points,
        )

    @cached_property
    def _curves(self) -> list[EpidemicCurve]:
        """For each stream, the curve that the pages draw."""
        situation, data = self.situation, self.situation.result.data
        outbreaks = (*data.known_outbreaks, *situation.known_outbreaks)
        return [
            epidemic_curve(data, stream, self.regions, situation.period, outbreaks)
            for stream in self.streams
        ]

    def _point(self, bar: slice, expected: Range | None, usual: Range | None) -> Point:
        count = self._count(bar)
        return Point(
            label=self.situation.day(bar.stop - 1),
            count=count,
            hidden=count is None and self.total(bar).cases is not None,
            expected=expected,
            usual=usual,
            alarm=bool(self._own(self.in_alarm[bar]).any()),
            incomplete=any(curve.incomplete[bar].any() for curve in self._curves),
            nowcast=None if count is None else self._nowcast(bar),
            known_outbreak=any(curve.known_outbreak[bar].any() for curve in self._curves),
        )

    def _chosen_bars(self, since: int) -> list[slice]:
        """The finest bars that reach back to `since` and have something to show."""
        unit, stop = self.situation.unit, self.situation.period + 1
        choices = []
        for width in _WIDTHS[unit]:
            needed = math.ceil((stop - since) / width)
            usual = RECENT[unit] if width == 1 else _SUMMED_BARS
            count = min(max(needed + _BARS_BEFORE, usual), _MOST_BARS, stop // width)
            if count and (needed <= _MOST_BARS or width == _WIDTHS[unit][-1]):
                ends = range(stop - (count - 1) * width, stop + 1, width)
                choices.append([slice(end - width, end) for end in ends])

        def merit(bars: list[slice]) -> tuple[bool, int]:
            shown = [self._count(bar) is not None for bar in bars]
            # The news is in the latest bars, so an old outbreak is not enough.
            return any(shown[-2:]), min(sum(shown), _ENOUGH_BARS)

        return max(choices, key=merit) if self.suppression.size else choices[0]

    def _count(self, bar: slice) -> int | None:
        """None if nothing was reported, or too little to show."""
        count, is_exact, _ = self.total(bar)
        return count if count is not None and count >= (self.shown.size or not is_exact) else None

    def _nowcast(self, bar: slice) -> Range | None:
        """A bar of several periods or streams has none: their ranges cannot be added up."""
        curve, period = self._curves[0], bar.start
        if len(self._curves) > 1 or bar.stop - bar.start > 1 or not curve.incomplete[period]:
            return None
        exact, low, high = (float(own[period]) for own in (curve.reported, curve.low, curve.high))
        return self.suppression.nowcast(self.total(bar), exact, low, high)

    def _own(self, cells: np.ndarray) -> np.ndarray:
        return cells.take(self.regions, axis=1).take(self.streams, axis=2)
