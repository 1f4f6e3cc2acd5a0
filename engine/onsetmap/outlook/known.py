"""One stream's recent counts as they stood on each morning, and how complete they were."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from onsetmap.axes import Bool, Float, Int
from onsetmap.data.calendar import Period
from onsetmap.data.dataset import Dataset
from onsetmap.data.triangle import STREAM
from onsetmap.nowcasting.shares import DelayModel, delay_model
from onsetmap.nowcasting.sums import decayed

# Lag 0 is the morning's own period.
ByLag = Float[np.ndarray, "morning lag column"]

# Each morning reads this many periods again. An older count stays as it was at the last of them.
LAGS: dict[Period, int] = {"day": 14, "week": 4, "month": 2, "year": 2}
# The half-life of a region's usual part in a total.
_USUAL: dict[Period, int] = {"day": 14, "week": 8, "month": 6, "year": 3}
_WEEKDAY_HALF_LIFE, _WEEKDAY_PRIOR_CASES = 84, 8
_MAP_WIDE_SHARES_FROM = 300


class Known(NamedTuple):
    """Counts on consecutive mornings. A missing count is NaN.

    Attributes:
        exposure: The part of a usual day's final count that the count is expected to be. It allows
            for late reports, the weekday, recounts, and regions that are missing from a total.
        doubt: The variance of the logarithm of `exposure`.
    """

    counts: ByLag
    exposure: ByLag
    doubt: ByLag


class KnownCounts:
    """Nothing that it gives for a morning depends on a later report.

    Attributes:
        earlier_shares: The `map_shares` of its first mornings, if they are known already.
    """

    def __init__(self, data: Dataset, stream: int) -> None:
        self.data, self.stream = data, stream
        self.earlier_shares = np.zeros((2, 0, LAGS[data.calendar.period], 1))
        self.periods, self.period = len(data.calendar), data.calendar.period
        self.lags = LAGS[self.period]

    @cached_property
    def delays(self) -> DelayModel | None:
        """None if no count of this stream has ever changed after its own period."""
        if self.data.triangle is None:
            return None
        model = delay_model(self.data, self.stream)
        is_settled = not model.reports.delay.any() and model.reports.elapsed == 1
        return None if is_settled and not len(self.data.triangle.earlier) else model

    @cached_property
    def is_blind(self) -> Bool[np.ndarray, "morning"]:
        """On the morning that a stream joins with its history, nothing says how complete it is."""
        rows = self.data.triangle
        return np.isin(np.arange(self.periods), rows.unwatched(self.stream)[-1:] if rows else [])

    @cached_property
    def whole_map(self) -> Known:
        """The map's total on every morning."""
        return self._adjusted(self._whole_map, 0)

    def total(self, regions: Int[np.ndarray, "member"], first: int, stop: int) -> Known:
        """The total of some regions, on the mornings from `first` up to `stop`."""
        return self._adjusted(self._total(regions, first, stop), first)

    def regional(self, first: int, stop: int, judged_from: int) -> Known:
        """Each region. Before `judged_from`, all take the map's delays, which is far quicker."""
        counts = self.regional_counts(first, stop)
        share, doubt = (part[first:stop] for part in self.map_shares)
        if self.delays and judged_from < stop:
            share, doubt = (np.repeat(part, counts.shape[2], axis=2) for part in (share, doubt))
            own = _shares(self.delays, judged_from, stop, self.lags)
            # The last lag is the one that later mornings build on.
            recent = np.s_[judged_from - first :, :-1]
            share[recent], doubt[recent] = (part[:, :-1, :-1] for part in own)
        return self._adjusted(Known(counts, share, doubt), first)

    def regional_counts(self, first: int, stop: int) -> ByLag:
        if self.delays is None:
            return _by_lag(self.settled, self.lags, np.nan)[first:stop]
        counts = self.delays.reports.known(first, stop, self.lags)[:, :, :-1]
        for lag in range(self.lags):
            self._with_gaps(counts[:, lag], lag, first)
        return counts

    @cached_property
    def weekdays(self) -> Float[np.ndarray, "period"]:
        """Each day's usual count against its week's mean, as it had been learnt by that day.

        It runs a week past the data's end.
        """
        if self.period != "day":
            return np.ones(self.periods + 7)
        counts, exposure, _ = (part[:, :7, 0] for part in self._whole_map)
        whole = counts / exposure
        # A week's mean is a fair match only for its middle day, whatever the growth.
        middle, mean = whole[:, 3], whole.mean(axis=1)
        is_known = np.isfinite(mean) & (mean > 0)
        # Large counts tell little more than moderate ones, and must not drown the quiet weeks.
        weight = np.where(is_known, mean / (1 + mean / 50) * exposure[:, 3].clip(max=1), 0)
        ratio = np.divide(middle, mean, np.ones(len(mean)), where=is_known)
        sums = decayed(np.column_stack([weight * ratio, weight]), _WEEKDAY_HALF_LIFE, 7)
        seen, weights = (sums + _WEEKDAY_PRIOR_CASES).T
        return np.r_[np.ones(4), seen / weights, np.ones(3)]

    @cached_property
    def _whole_map(self) -> Known:
        return self._total(np.arange(len(self.data.regions)), 0, self.periods)

    @cached_property
    def map_shares(self) -> Float[np.ndarray, "2 morning lag 1"]:
        """The share of the map's total that was known, and its doubt."""
        if self.delays is None:
            ones = np.ones((self.periods, self.lags, 1))
            return np.array([ones, 0 * ones])
        if (first := self.earlier_shares.shape[1]) == self.periods:
            return self.earlier_shares
        as_one = self.delays.grouped(np.zeros(len(self.data.regions), int))
        later = np.array(_shares(as_one, first, self.periods, self.lags))[..., -1:]
        return np.concatenate([self.earlier_shares, later], axis=1)

    @cached_property
    def settled(self) -> Float[np.ndarray, "period region"]:
        """Today's counts, with the middle of its range for a suppressed one."""
        counts = self.data.counts
        values = counts.values[:, :, self.stream]
        if counts.suppressed is None:
            return values
        lower, upper = (bound[:, :, self.stream] for bound in counts.suppressed)
        return np.where(np.isnan(values), (lower + upper) / 2, values)

    @cached_property
    def _has_gaps(self) -> bool:
        rows = self.data.triangle
        is_missing = np.isnan(self.data.counts.values[:, :, self.stream]).any()
        return bool(is_missing or (rows and (rows.earlier[:, STREAM] == self.stream).any()))

    def _with_gaps(self, reported: np.ndarray, lag: int, first: int) -> None:
        """Blank one lag's reports, from morning `first` on, where they were missing then."""
        early = max(lag - first, 0)
        reported[:early] = np.nan
        if self.data.triangle and self._has_gaps and len(own := reported[early:]):
            periods = first + early - lag + np.arange(len(own))
            like = self.data.counts.values[periods, :, self.stream : self.stream + 1]
            unknown = self.data.triangle.unknown_on(periods + lag, like, periods[0], self.stream)
            suppressed = np.where(np.isnan(like[:, :, 0]), self.settled[periods], np.nan)
            np.copyto(own, suppressed, where=unknown[:, :, 0])

    def _total(self, regions: Int[np.ndarray, "member"], first: int, stop: int) -> Known:
        share, doubt = (part[first:stop] for part in self.map_shares)
        if self.delays is None:
            settled = self.settled[:stop, regions]
            sums = np.column_stack([np.nansum(settled, axis=1), self._coverage(settled, settled)])
            counts, coverage = np.split(_by_lag(sums, self.lags, 0)[first:], 2, axis=2)
        else:
            counts, coverage = self._reported_total(regions, first, stop)
            if len(regions) < len(self.data.regions) < _MAP_WIDE_SHARES_FROM:
                apart = np.isin(np.arange(len(self.data.regions)), regions, invert=True)
                own = _shares(self.delays.grouped(apart.astype(int)), first, stop, self.lags)
                share, doubt = (part[:, :, :1] for part in own)
        is_missing = coverage <= 0
        exposure = share * np.where(is_missing, 1, coverage)
        return Known(np.where(is_missing, np.nan, counts), exposure, doubt)

    def _reported_total(self, regions: np.ndarray, first: int, stop: int) -> tuple[ByLag, ByLag]:
        assert self.delays
        if self._has_gaps:
            each = self.regional_counts(0, stop)[:, :, regions]
            coverage = [self._coverage(each[:, lag], each[:, -1]) for lag in range(self.lags)]
            return np.nansum(each[first:], axis=2)[..., None], np.array(coverage).T[first:, :, None]
        apart = np.isin(np.arange(len(self.data.regions)), regions, invert=True)
        counts = self.delays.reports.grouped(apart.astype(int)).known(first, stop, self.lags)
        return counts[:, :, :1], _by_lag(np.ones((stop, 1)), self.lags, 0)[first:]

    def _coverage(self, counts: np.ndarray, past: np.ndarray) -> Float[np.ndarray, "morning"]:
        """The part of the total that usually comes from the regions that have a count."""
        if (present := ~np.isnan(counts)).all():
            return np.ones(len(counts))
        half_life = _USUAL[self.period]
        cases, seen = decayed(np.nan_to_num(past), half_life), decayed(~np.isnan(past), half_life)
        # A region that has never reported is no part of the total.
        usual = np.where(present | (seen > 0), (cases + 0.5) / (seen + 0.05), 0)
        return (usual * present).sum(axis=1) / usual.sum(axis=1).clip(1e-9)

    def _adjusted(self, known: Known, first: int) -> Known:
        effects = _by_lag(self.weekdays[:, None], self.lags, 1)[first : first + len(known.counts)]
        recounts = self.recounts[first : first + len(known.counts), None, None]
        return known._replace(exposure=known.exposure * effects * recounts)

    @cached_property
    def recounts(self) -> Float[np.ndarray, "morning"]:
        """The factor by which recounts have raised the past, which is no rise in the disease."""
        factors = np.ones(self.periods)
        for morning in self.delays.recounts if self.delays else ():
            assert self.delays
            known = self.delays.reports.known(morning - 1, morning + 1, 3 * self.lags + 1)[:, :, -1]
            factors[morning:] *= (known[1, self.lags + 1 :].sum() + 1) / (
                known[0, self.lags : -1].sum() + 1
            )
        return factors


def _shares(delays: DelayModel, first: int, stop: int, lags: int) -> tuple[ByLag, ByLag]:
    blocks = [(each.share, each.variance) for each in delays.blocks(first, stop, lags)]
    share, variance = map(np.concatenate, zip(*blocks, strict=True))
    return share, np.log1p(variance / share**2)


def _by_lag(values: Float[np.ndarray, "period column"], lags: int, fill: float) -> ByLag:
    """A view that costs no memory, and must not be changed."""
    padded = np.vstack([np.full((lags - 1, values.shape[1]), fill), values])
    windows = np.lib.stride_tricks.sliding_window_view(padded, lags, axis=0)
    return windows[:, :, ::-1].transpose(0, 2, 1)
