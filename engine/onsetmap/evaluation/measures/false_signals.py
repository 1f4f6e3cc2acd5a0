"""False signals: the investigations that a rule opens in quiet periods, scaled to a year."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int
from scipy import sparse
from scipy.ndimage import maximum_filter1d
from scipy.special import nbdtrik

from onsetmap.alarms.episodes import Mask, episodes_between
from onsetmap.alarms.grouping import GRACE, group_alarms, with_whole_map
from onsetmap.alarms.history import episodes_in
from onsetmap.alarms.rules import CellMask, Verdicts
from onsetmap.data.calendar import Period
from onsetmap.data.counts import Cells
from onsetmap.evaluation.measures.false_alarms import (
    CLUSTER_SPAN,
    Quiet,
    Thresholds,
    allowed_alarms,
    block_weights,
    periods_a_year,
)

Openings = Int[np.ndarray, "rule period"]
# Its stream, its region, the period when it was declared, and its last.
_Alarm = tuple[int, int, int, int]

# The share of years that a stated range should hold.
RANGE_COVERS = 0.9
# A rule that is always in alarm opens one signal, so the count alone would favour it.
_MOST_IN_ALARM = 0.5
_MOST_A_YEAR = 120


class Rung(NamedTuple):
    """What one threshold raises in the quiet periods."""

    threshold: float
    opened: Int[np.ndarray, "period"]
    in_alarm: Bool[np.ndarray, "period"]


@dataclass(frozen=True, eq=False)
class Tally:
    """Counts false signals on one map, by the episodes and the grouping of the alarm record.

    Attributes:
        raised: Where the level has stayed up, which holds an alarm open.
    """

    neighbours: sparse.csr_array
    quiet: Bool[np.ndarray, "period"]
    period: Period
    raised: CellMask | None = None

    @property
    def years(self) -> float:
        return int(self.quiet.sum()) / periods_a_year(self.period)

    def rung(
        self, threshold: float, alarm: CellMask, calm: CellMask, widespread: Mask | None = None
    ) -> Rung:
        """Count the signals that open in each quiet period. One that began earlier is not new.

        Args:
            widespread: By period and stream, where a rise over the whole map meets the rule.
        """
        opened, regions = np.zeros(len(alarm), int), np.flatnonzero(alarm.any(axis=(0, 2)))
        alarm, calm = alarm[:, regions], calm[:, regions]
        raised = np.zeros_like(calm) if self.raised is None else calm & self.raised[:, regions]
        verdicts = Verdicts(alarm, calm & ~raised, raised, np.ones(alarm.shape, np.int8))
        episodes = episodes_in(verdicts, self.period) if len(regions) else []
        rows = [(e.stream, regions[e.region], e.declared, e.last) for e in episodes]
        if widespread is not None and widespread.any():
            rows += self._unspoken(widespread, rows)
        table, grace = np.array(rows, int).reshape(-1, 4), GRACE[self.period]
        for stream in np.unique(table[:, 0]):
            _, region, declared, last = table[table[:, 0] == stream].T
            signal = group_alarms(region, declared, last, self._with_whole_map, grace)
            first = np.full(signal.max() + 1, len(alarm))
            np.minimum.at(first, signal, declared)
            np.add.at(opened, first, 1)
        return Rung(threshold, opened * self.quiet, alarm.any(axis=(1, 2)) & self.quiet)

    def _unspoken(self, widespread: Mask, regional: list[_Alarm]) -> list[_Alarm]:
        """Return the whole map's alarms for rises that no region's alarm already spoke for."""
        found, whole_map = episodes_between(widespread, ~widespread), self.neighbours.shape[0]
        return [
            (stream, whole_map, declared, last)
            for stream, declared, last in zip(found.region, found.declared, found.last, strict=True)
            if not any(
                own == stream and since <= declared <= until + GRACE[self.period]
                for own, _, since, until in regional
            )
        ]

    @cached_property
    def _with_whole_map(self) -> sparse.csr_array:
        return with_whole_map(self.neighbours)

    def peaks(self, levels: Cells) -> Thresholds:
        """Return the levels, highest first, of the quiet cells that no cell near them exceeds.

        As a threshold falls, a new signal can appear only at one of these.
        """
        levels = np.where(self.quiet[:, None, None] & ~np.isnan(levels), levels, -np.inf)
        lately = maximum_filter1d(levels, 2 * GRACE[self.period] + 1, axis=0, mode="nearest")
        around = lately.copy()
        for region, others in enumerate(self.neighbours.tolil().rows):
            around[:, region] = lately[:, [region, *others]].max(axis=1)
        peaks = np.unique(levels[levels >= around])
        # Some scores rest on a floor, and a threshold there is the most lenient that makes sense.
        return np.unique(np.append(peaks, levels[np.isfinite(levels)].min(initial=np.inf)))[::-1]

    def descend(
        self, thresholds: Thresholds, judge: Callable[[float], tuple[np.ndarray, ...]]
    ) -> Iterator[Rung]:
        """Try ever lower thresholds until alarms are too common. `judge` gives the masks."""
        for threshold in thresholds.tolist():
            rung = self.rung(threshold, *judge(threshold))
            if rung.in_alarm.sum() > _MOST_IN_ALARM * self.quiet.sum():
                return
            yield rung
            if rung.opened.sum() > _MOST_A_YEAR * self.years:
                return

    def rates(self, opened: Openings) -> dict[str, np.ndarray]:
        """Return false signals a year, and the range that `RANGE_COVERS` of fresh years fall in.

        The range allows for the quiet period's length, a year's own chance, and signals that come
        in bursts: the count of independent bursts is Poisson, with a gamma-distributed rate.
        """
        own, span = opened[:, self.quiet], 2 * CLUSTER_SPAN[self.period]
        blocks = np.add.reduceat(own, np.arange(0, own.shape[1], span), axis=1)
        count = own.sum(axis=1)
        burst = np.maximum(blocks.var(axis=1) * blocks.shape[1] / np.maximum(count, 1), 1)
        rate, tail = count / self.years, (1 - RANGE_COVERS) / 2
        low, high = (
            np.ceil(nbdtrik(level, count / burst + 1, self.years / (self.years + 1))) * burst
            for level in (tail, 1 - tail)
        )
        return {
            "false_signals": rate,
            "false_signals_low": np.floor(np.minimum(low, rate)),
            "false_signals_high": np.maximum(np.round(high), np.ceil(rate)),
        }


def spaced_ranks(every_up_to: int, step: float, most: int) -> Int[np.ndarray, "rank"]:
    """Return each of the first ranks, then ever fewer, and the last of `most`."""
    ranks = np.append(np.arange(every_up_to), every_up_to * step ** np.arange(150)).astype(int)
    return np.unique(np.minimum(ranks, most - 1))


@dataclass(frozen=True, eq=False)
class QuietSignals(Quiet):
    """Like `Quiet`, but a false alarm is a signal that `cells` open, however long it lasts.

    Signals merge as a threshold falls, so each is charged the most that it or a stricter one opens.
    """

    cells: Cells
    neighbours: sparse.csr_array
    raised: CellMask | None = None
    counting = "signals"

    @cached_property
    def ranked(self) -> Thresholds:
        thresholds, opened = self._ladder
        most = np.maximum.accumulate(opened.sum(axis=1))
        allowed = np.arange(np.count_nonzero(~np.isnan(self.signal)))
        return thresholds[np.searchsorted(most, allowed, "right") - 1]

    def plausible_thresholds(self, rate: float) -> Thresholds:
        thresholds, opened = self._ladder
        starts = np.arange(0, opened.shape[1], CLUSTER_SPAN[self.period])
        weighted = np.add.reduceat(opened, starts, axis=1) @ block_weights(len(starts))
        allowed = allowed_alarms(rate, len(self.ranked), self.period)
        return thresholds[(np.maximum.accumulate(weighted) < allowed + 0.5).sum(axis=0) - 1]

    @cached_property
    def _ladder(self) -> tuple[Thresholds, Openings]:
        tally = Tally(self.neighbours, ~np.isnan(self.signal), self.period, self.raised)
        peaks = tally.peaks(self.cells)
        tried = peaks[spaced_ranks(80, 1.05, len(peaks))]
        rungs = list(tally.descend(tried, lambda level: (self.cells > level, self.cells <= level)))
        # Past its most signals, a lower threshold only merges them.
        del rungs[int(np.argmax([rung.opened.sum() for rung in rungs])) + 1 :]
        return np.array([r.threshold for r in rungs]), np.stack([r.opened for r in rungs])
