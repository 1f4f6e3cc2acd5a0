"""The share of each recent period's final count that is known, for a run of mornings."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from onsetmap.data.dataset import Dataset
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

Ago = int | np.ndarray


class Shares(NamedTuple):
    """One stream on consecutive mornings. See `Completeness` for the meaning of each field."""

    known: ByLag
    share: ByLag
    variance: ByLag
    behind: ByMorning
    stalled_for: Int[np.ndarray, "morning column"]
    backlog: ByMorning
    window: Int[np.ndarray, "morning"]


class _Backlogs(NamedTuple):
    """The probability of a backlog, and that times what it cleared, and times that of a stall."""

    probability: ByMorning
    cleared: ByMorning
    after_stall: ByMorning


class _Past(NamedTuple):
    """The usual shares on the mornings asked for, and on up to `span` mornings before them."""

    usual: ByLag
    span: int

    def ratio(self, mornings: int, morning: np.ndarray, column: np.ndarray, ago: Ago) -> np.ndarray:
        """By lag, the shares of some mornings ago over these mornings' own. Weekdays differ."""
        now = morning + len(self.usual) - mornings
        then = np.maximum(now - np.minimum(ago, self.span), 0)
        return self.usual[then, :, column] / self.usual[now, :, column]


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
        past = _Past(share, 0)
        if behind.any() or held.any():
            usual, _ = _usual_shares(growth, kept, habits, slice(None), lags)
            past = _Past(usual, reports.scales.level)
        _allow_for_histories(share, variance, of_map[own], self._yet_to_join(first, stop), first)
        batch = self._first_batches(start, stop)[:, None]
        backlog = np.maximum(habits.backlog, batch) * late
        # A backlog that most regions share is measured on the map, where no one region's outbreak
        # can pass for fast reporting.
        shared = np.minimum(backlog, np.median(backlog[:, :-1], axis=1, keepdims=True))
        part = self._cleared(of_map, habits.level, start, stop)
        cleared = (backlog - shared) * part + shared * part[:, -1:]
        backlogs = _Backlogs(backlog, cleared, backlog * shifted(habits.stalls.probability))
        _allow_for_backlogs(share, variance, backlogs, surely_stalled_for, reports.scales.level)
        _allow_for_stalled_members(share, variance, held, past)
        _allow_for_stalls(share, variance, behind, stalled_for, past)
        if is_unfinished:
            _allow_for_an_unfinished_period(share[-1], variance[-1], reports.elapsed)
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


def _allow_for_histories(
    share: ByLag,
    variance: ByLag,
    of_map: Float[np.ndarray, "morning lag"],
    yet_to_join: dict[int, ByMorning],
    first: int,
) -> None:
    """Raise, in place, the shares of regions that joined later, whose counts are from then."""
    usual, watched = share.copy() if yet_to_join else share, np.ones_like(share[:, :1])
    for morning, weight in yet_to_join.items():
        ahead = np.maximum(morning - first - np.arange(len(share)), 0)[:, None]
        lag = np.minimum(ahead + np.arange(share.shape[1]), of_map.shape[1] - 1)
        part = (weight * (ahead > 0))[:, None]
        share += part * (np.take_along_axis(of_map, lag, axis=1)[:, :, None] - usual)
        watched -= part
    variance *= watched**2


def _allow_for_an_unfinished_period(
    share: Float[np.ndarray, "lag column"],
    variance: Float[np.ndarray, "lag column"],
    elapsed: float,
) -> None:
    """Lower, in place, the last morning's shares, when its reports stop before its period ends.

    Late cases come mostly early in a period, and its own cases mostly late in it.
    """
    step = np.diff(share, axis=0, prepend=0)
    part = np.full((len(share), 1), elapsed**0.7)
    part[:1] = elapsed**1.4
    variance *= ((share - (1 - part) * step) / share) ** 2
    share -= (1 - part) * step
    variance += (step * part * (1 - part)) ** 2


def _allow_for_backlogs(
    share: ByLag,
    variance: ByLag,
    backlogs: _Backlogs,
    stalled_for: Int[np.ndarray, "morning column"],
    span: int,
) -> None:
    """Raise, in place, the shares of the periods that a backlog may have completed.

    A backlog bears on the periods that had ended when it landed, for `span` mornings. A stalled
    region's lags count from its last reports, since `_allow_for_stalls` moves them on.
    """
    (mornings, lags, _), backlog = share.shape, backlogs.probability
    columns = np.flatnonzero(backlog.any(axis=0))
    ago = np.arange(min(span, lags))[:, None] + stalled_for[:, None, columns]
    landed = np.maximum(np.arange(len(backlog) - mornings, len(backlog))[:, None, None] - ago, 0)
    probability, part, caught_up = (
        np.maximum.accumulate(each[landed, columns] * (ago < span), axis=1)[
            :, np.minimum(np.arange(lags), span - 1)
        ]
        for each in backlogs
    )
    # A region that has caught up after a stall is at least as far on as the map.
    raised = share[:, :, columns]
    raised[:, :span] += (caught_up * np.maximum(share[:, :, -1:] - raised, 0))[:, :span]
    missing = np.maximum(1 - raised, 0)
    share[:, :, columns] = raised + part * missing
    variance[:, :, columns] += probability * (missing / 4) ** 2


def _allow_for_stalled_members(
    share: ByLag, variance: ByLag, held: Float[np.ndarray, "length morning column"], past: _Past
) -> None:
    """Lower, in place, the shares of the map or a group by what its stalled regions owe."""
    columns = np.flatnonzero(held.any(axis=(0, 1)))
    usual = share[:, :, columns]
    owed = np.zeros_like(usual)
    for length in np.flatnonzero(held.any(axis=(1, 2))).tolist():
        ratio = past.ratio(len(share), np.arange(len(share))[:, None], columns, length)
        then = shifted((usual * ratio.swapaxes(1, 2)).swapaxes(0, 1), length).swapaxes(0, 1)
        owed += 0.99 * held[length][:, None, columns] * (usual - then)
    share[:, :, columns] -= owed
    variance[:, :, columns] += (owed / 3) ** 2


def _allow_for_stalls(
    share: ByLag,
    variance: ByLag,
    behind: ByMorning,
    stalled_for: Int[np.ndarray, "morning column"],
    past: _Past,
) -> None:
    """Mix in, in place, the shares as they stood when a region's reports stopped."""
    morning, column = np.nonzero(behind)
    usual, spread = share[morning, :, column], variance[morning, :, column]
    ratio = past.ratio(len(share), morning, column, stalled_for[morning, column])
    then = np.arange(share.shape[1]) - stalled_for[morning, column, None]
    stalled, stalled_spread = (
        np.take_along_axis(each, np.maximum(then, 0), axis=1) * (then >= 0)
        for each in (usual * ratio, spread * ratio**2)
    )
    weight = np.minimum(behind[morning, column, None], 0.99)
    share[morning, :, column] = usual + weight * (stalled - usual)
    variance[morning, :, column] = (
        spread + weight * (stalled_spread - spread) + weight * (1 - weight) * (usual - stalled) ** 2
    )


@remembered
def delay_model(data: Dataset, stream: int) -> DelayModel:
    """One stream's, learnt once for its nowcasts, its outlook and its alarms."""
    return DelayModel(Reports.of(data, stream))
