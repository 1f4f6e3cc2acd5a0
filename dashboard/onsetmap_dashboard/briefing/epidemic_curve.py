"""The epidemic curve of some regions on a slide, as it was known on the date."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float

from onsetmap.alarms.situation import RECENT, Situation
from onsetmap.data.calendar import Period
from onsetmap.results import tables
from onsetmap_dashboard.briefing.deck import Point, Trend
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.nowcasts import epidemic_curve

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
_NEARLY_COMPLETE = 0.95


@dataclass(frozen=True, eq=False)
class SlideCurve:
    situation: Situation
    suppression: Suppression
    in_alarm: Bool[np.ndarray, "period region stream"]
    regions: Sequence[int]
    streams: Sequence[int]

    @cached_property
    def observed(self) -> Float[np.ndarray, "period region stream"]:
        return self._own(self.situation.known.data.counts.values)

    def expected(self, bar: slice) -> float:
        """The sum expected of the counts that were reported. NaN if a period was not scored."""
        result = self.situation.result
        expected, reported = self._own(result.expected[bar]), ~np.isnan(self.observed[bar])
        # With no score, the baseline may have been fitted to later periods.
        unscored = np.isnan(self._own(result.score[bar])).all(axis=(1, 2))
        if (unscored & reported.any(axis=(1, 2))).any() or unscored.all():
            return math.nan
        return float(expected[reported].sum() if reported.any() else expected.sum())

    def trend(self, since: int | None = None) -> Trend:
        situation, suppression = self.situation, self.suppression
        bars = self._chosen_bars(situation.period if since is None else since)
        expected = np.array([self.expected(bar) for bar in bars])
        data = situation.known.data
        outbreaks = (*data.known_outbreaks, *situation.known_outbreaks)
        known = self._own(replace(data, known_outbreaks=outbreaks).in_known_outbreak())
        points = [
            Point(
                label=situation.day(bar.stop - 1),
                count=(count := self._count(bar)),
                hidden=count is None and not np.isnan(self.observed[bar]).all(),
                expected=usual,
                band=None,
                alarm=bool(self._own(self.in_alarm[bar]).any()),
                known_outbreak=bool(known[bar].any()),
            )
            for bar, usual in zip(bars, suppression.pooled_expected(expected), strict=True)
        ]
        self._add_nowcast(points, bars)
        shown = self.observed[bars[0].start :]
        is_sum = self.observed[bars[0]].size > 1
        is_bound = is_sum and bool((suppression.hidden(shown) | np.isnan(shown)).any())
        width = bars[0].stop - bars[0].start
        each = (
            f"each {situation.unit}"
            if width == 1
            else f"every {formatting.plural(width, situation.unit)}"
        )
        what = "Visits for any reason," if tables.DISEASES in situation.result.tables else "Counts"
        is_pooled = suppression.hidden(expected).sum() > 1
        return Trend(
            title=f"{what} {each}",
            counts_mean="At least" if is_bound else "Reported",
            expected_means="Expected, on average" if is_pooled else "Expected",
            periods_a_bar=width,
            score_title="",
            bands=[],
            hide_under=suppression.size,
            points=points,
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
        total = self.suppression.total(self.observed[bar])
        return total if total is not None and total >= self.suppression.size else None

    def _add_nowcast(self, points: list[Point], bars: list[slice]) -> None:
        """A bar's range adds up those of its periods and streams, which errs on the wide side."""
        situation = self.situation
        if situation.result.data.triangle is None:
            return
        curves = [
            epidemic_curve(situation.result.data, stream, self.regions, situation.period)
            for stream in self.streams
        ]
        for point, bar in zip(points, bars, strict=True):
            shares = np.array([curve.share[bar] for curve in curves])
            point.incomplete = any(curve.incomplete[bar].any() for curve in curves)
            if point.count is None or not (shares < _NEARLY_COMPLETE).any():
                continue
            low, high = np.nansum(
                [
                    np.where(
                        each.incomplete[bar], [each.low[bar], each.high[bar]], each.reported[bar]
                    )
                    for each in curves
                ],
                axis=(0, 2),
            )
            point.nowcast = self.suppression.nowcast(self.observed[bar], low, high)

    def _own(self, cells: np.ndarray) -> np.ndarray:
        return cells.take(self.regions, axis=1).take(self.streams, axis=2)
