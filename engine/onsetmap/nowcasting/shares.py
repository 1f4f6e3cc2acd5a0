"""The share of each recent period's final count that is known, for a run of mornings."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from onsetmap.data.dataset import Dataset
from onsetmap.nowcasting.allowances import (
    Backlogs,
    Past,
    allow_for_an_unfinished_period,
    allow_for_backlogs,
    allow_for_histories,
    allow_for_stalled_members,
    allow_for_stalls,
)
from onsetmap.nowcasting.corrections import Corrections, find_corrections
from onsetmap.nowcasting.delays import Delays, bands, learn_delays
from onsetmap.nowcasting.recounts import find_recounts, restated
from onsetmap.nowcasting.regional import Habits, held_back, learn_habits
from onsetmap.nowcasting.reports import ByLag, ByMorning, Reports
from onsetmap.nowcasting.sums import shifted, trailing
from onsetmap.remembering import remembered

# A period counts as settled once the map's count is expected to move by less than this share.
SETTLED_WITHIN = 0.01
# The size of the arrays that are worked on at once.
_BLOCK_CELLS = 2_000_000


class Shares(NamedTuple):
    """One stream on consecutive mornings. See `Completeness` for the meaning of each field."""

    known: ByLag
    share: ByLag
    variance: ByLag
    behind: ByMorning
    stalled_for: Int[np.ndarray, "morning column"]
    backlog: ByMorning
    window: Int[np.ndarray, "morning"]


class DelayModel:
    """The delays of one stream. Any morning can be asked for, and none depends on a later one."""

    def __init__(self, reports: Reports) -> None:
        self.reports = reports
        self._members, self._group_of = reports, np.zeros(reports.regions, int)
        # By how many corrections had been made. A model of groups shares its regions'.
        self._delays: dict[int, Delays] = {}
        # The models of the restated past, by the morning of the recount.
        self._versions: dict[int, DelayModel] = {}
        self._of_regions = self

    @cached_property
    def recounts(self) -> list[int]:
        """The mornings that brought a new version of the past."""
        return [each.morning for each in find_recounts(self._members)]

    def version_on(self, morning: int) -> "DelayModel":
        """The model of the past as it had been restated by this morning."""
        if (latest := max((at for at in self.recounts if at <= morning), default=None)) is None:
            return self
        if latest not in self._versions:
            if self._of_regions is self:
                model = DelayModel(restated(self.version_on(latest - 1).reports, latest))
                model.recounts = []
            else:
                model = self._of_regions.version_on(latest).grouped(self._group_of)
            self._versions[latest] = model
        return self._versions[latest]

    @cached_property
    def _corrections(self) -> Corrections:
        return find_corrections(self._members)

    def delays_on(self, morning: int) -> Delays:
        """The map's delays, leaving out the mistakes that had been corrected by this morning."""
        if (version := self.version_on(morning)) is not self:
            return version.delays_on(morning)
        made = int(np.searchsorted(self._corrections.morning, morning, "right"))
        if made not in self._delays:
            self._delays[made] = learn_delays(self._corrections.applied(self._members, morning))
        return self._delays[made]

    def kept(self, first: int, stop: int) -> Float[np.ndarray, "morning lag"]:
        """The share of each lag's cases that will never be withdrawn."""
        return np.vstack([self.delays_on(a).kept(a, b) for a, b in self._stretches(first, stop)])

    def grouped(self, group_of: Int[np.ndarray, "region"]) -> "DelayModel":
        """Treat each group of regions as one region. The map's delays are learnt only once."""
        model = DelayModel(self.reports.grouped(group_of))
        model._members, model._group_of = self.reports, group_of
        model._delays, model._corrections = self._delays, self._corrections
        model._of_regions, model.recounts = self, self.recounts
        return model

    def blocks(self, first: int, stop: int, lags: int | None = None) -> Iterator[Shares]:
        """Give `shares` in pieces small enough to hold in memory."""
        size = max(_BLOCK_CELLS // ((self.reports.regions + 1) * max(lags or 0, 32)), 48)
        for start in range(first, stop, size):
            yield self.shares(start, min(start + size, stop), lags)

    def shares(self, first: int, stop: int, lags: int | None = None) -> Shares:
        """Estimate the mornings from `first` up to `stop`, by default for the longest window."""
        reports = self.reports
        if stop <= reports.first_late:
            known = reports.known(first, stop, lags or 0)
            none = np.zeros((stop - first, reports.regions + 1))
            whole = (np.ones_like(known), np.zeros_like(known))
            return Shares(known, *whole, none, none.astype(int), none, np.zeros(len(none), int))

        if len(stretches := self._stretches(first, stop)) > 1:
            if lags is None:
                lags = max(int(self.shares(*each, 1).window.max()) for each in stretches)
            parts = [self.shares(*each, lags) for each in stretches]
            return Shares(*map(np.concatenate, zip(*parts, strict=True)))
        if (version := self.version_on(first)) is not self:
            return version.shares(first, stop, lags)

        # A backlog that landed on one of these earlier mornings still bears on today's shares.
        start = max(first - reports.scales.level, 0)
        own = slice(first - start, None)
        delays, corrected = self.delays_on(first), self._corrections.applied(reports, first)
        habits = learn_habits(corrected, delays, start, stop)
        growth, kept = delays.growth_to_come(start, stop), delays.kept(start, stop)
        of_map = np.exp(-np.cumsum(growth, axis=0)[-1]) / kept
        late = (np.arange(start, stop) >= reports.first_late)[:, None]
        behind, stalled_for = (each[own] * late[own] for each in habits.stalls)

        unsettled = np.abs(of_map[own] - 1) > SETTLED_WITHIN
        window = (unsettled * np.arange(1, of_map.shape[1] + 1)).max(axis=1)
        surely_stalled_for = stalled_for * (behind > 0.5)
        held = self._held_back(first, stop) * late[own] * (1 - behind)
        partly_stalled_for = (np.arange(len(held))[:, None, None] * (held > SETTLED_WITHIN)).max(
            axis=0
        )
        window = window + np.hstack([surely_stalled_for, partly_stalled_for]).max(axis=1)
        is_unfinished = stop == reports.periods and reports.elapsed < 1
        window[-1] += is_unfinished
        window = np.minimum(window, np.arange(first, stop) + 1)
        lags = int(window.max()) if lags is None else lags

        share, variance = _usual_shares(growth[:, own], kept[own], habits, own, lags)
        past = Past(share, 0)
        if behind.any() or held.any():
            usual, _ = _usual_shares(growth, kept, habits, slice(None), lags)
            past = Past(usual, reports.scales.level)
        allow_for_histories(share, variance, of_map[own], self._yet_to_join(first, stop), first)
        batch = self._first_batches(start, stop)[:, None]
        backlog = np.maximum(habits.backlog, batch) * late
        # A backlog that most regions share is measured on the map, where no one region's outbreak
        # can pass for fast reporting.
        shared = np.minimum(backlog, np.median(backlog[:, :-1], axis=1, keepdims=True))
        part = self._cleared(of_map, habits.level, start, stop)
        cleared = (backlog - shared) * part + shared * part[:, -1:]
        backlogs = Backlogs(backlog, cleared, backlog * shifted(habits.stalls.probability))
        allow_for_backlogs(share, variance, backlogs, surely_stalled_for, reports.scales.level)
        allow_for_stalled_members(share, variance, held, past)
        allow_for_stalls(share, variance, behind, stalled_for, past)
        if is_unfinished:
            allow_for_an_unfinished_period(share[-1], variance[-1], reports.elapsed)
        share[~late[own, 0]], variance[~late[own, 0]] = 1, 0
        known = reports.known(first, stop, lags)
        landed = (habits.backlog * late)[own]
        return Shares(known, share, variance, behind, stalled_for, landed, window)

    def _stretches(self, first: int, stop: int) -> list[tuple[int, int]]:
        """These mornings, split wherever a correction or a recount changes the past."""
        edges = [first, *(at for at in self.recounts if first < at < stop), stop]
        mornings = {*edges}
        for start, end in pairwise(edges):
            corrected = self.version_on(start)._corrections.morning.tolist()
            mornings |= {at for at in corrected if start < at < end}
        return list(pairwise(sorted(mornings)))

    def _held_back(self, first: int, stop: int) -> Float[np.ndarray, "length morning column"]:
        """`held_back`, for the columns that hold several regions."""
        several = np.bincount(self._group_of) > 1
        found = held_back(self._members, self.delays_on(first), self._group_of, first, stop)
        held = np.zeros((*found.shape[:2], self.reports.regions + 1))
        held[:, :, -1] = found[:, :, -1] * (self._members.regions > 1)
        if self._members is not self.reports:
            held[:, :, :-1] = found[:, :, :-1] * several
        return held

    def _yet_to_join(self, first: int, stop: int) -> dict[int, ByMorning]:
        """For each later morning that brought regions' histories, their share of each column."""
        members, columns = self._members, self.reports
        if (joined := members.joined) is None:
            return {}
        span = 4 * members.scales.level
        rows = members.between(start := max(first - span, 0), stop)

        def cases(of: np.ndarray | bool) -> ByMorning:
            weight = np.maximum(members.count[rows], 0) * of
            found = columns.table(members.reported[rows] - start, stop - start, rows, weight)
            return trailing(found, span)[first - start :]

        return {
            since - 1: cases(joined[members.region[rows]] == since) / np.maximum(cases(True), 1)
            for since in np.unique(joined[joined > first + 1]).tolist()
        }

    def _first_batches(self, start: int, stop: int) -> Float[np.ndarray, "morning"]:
        """A first version that follows a silence is a batch, before any delay can show it."""
        reports = self.reports
        edges = np.arange(stop + 1, dtype=reports.reported.dtype)
        brought_any = np.diff(np.searchsorted(reports.reported, edges)) > 0
        is_version = brought_any & (self.delays_on(stop - 1).seen[:stop] > 0)
        probability = np.round(0.5 ** (np.cumsum(is_version) - 1.0), 2)
        return (probability * is_version * ~shifted(brought_any))[start:]

    def _cleared(
        self, of_map: Float[np.ndarray, "morning lag"], level: ByMorning, start: int, stop: int
    ) -> ByMorning:
        """If a morning brought a backlog, the share of the usual shortfall that came with it."""
        lags = min(self.reports.scales.level // 2, of_map.shape[1])
        known = self.reports.known(start, stop, lags)
        surplus, room = np.zeros_like(level), np.zeros_like(level)
        for lag in range(lags):
            missing = np.maximum(1 - of_map[:, lag, None], 0)
            surplus += missing * (known[:, lag] - level * of_map[:, lag, None])
            room += missing**2 * level
        return np.clip((surplus + 0.5) / (room + 1), 0, 1)


def _usual_shares(
    growth: Float[np.ndarray, "band morning lag"],
    kept: Float[np.ndarray, "morning lag"],
    habits: Habits,
    own: slice,
    lags: int,
) -> tuple[ByLag, ByLag]:
    """The mean and variance of the share while reports flow as usual."""
    odds_ratio, spread = habits.odds_ratio[own], habits.variance[own]
    factor = np.ones((len(kept), lags, odds_ratio.shape[2]))
    log_variance = np.zeros_like(factor)
    for band, (_, end) in enumerate(bands(kept.shape[1] - 1)):
        ahead = slice(min(end - 1, lags))
        odds = np.expm1(growth[band, :, ahead, None]) * odds_ratio[:, None, band]
        factor[:, ahead] *= 1 + odds
        log_variance[:, ahead] += (odds / (1 + odds)) ** 2 * spread[:, None, band]
    withdrawals = slice(min(kept.shape[1], lags))
    factor[:, withdrawals] *= kept[:, withdrawals, None]
    log_variance[:, withdrawals] += ((1 - kept[:, withdrawals, None]) / 2) ** 2
    share = 1 / factor
    return share, share**2 * np.minimum(log_variance, 2)


@remembered
def delay_model(data: Dataset, stream: int) -> DelayModel:
    """One stream's, learnt once for its nowcasts, its outlook and its alarms."""
    return DelayModel(Reports.of(data, stream))
