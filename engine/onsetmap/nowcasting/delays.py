"""The whole map's reporting delay, learnt afresh each morning from the reports so far.

A period's count grows at each delay by the *odds* of that delay: new reports over those already
known. The odds are a lasting value for the delay, times an effect of the report's weekday, times
a recent drift. Each effect is a Mantel-Haenszel odds ratio with a gamma prior centred on 1.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from jaxtyping import Float, Int

from onsetmap.nowcasting.interruptions import backlog_probability, find_stalls
from onsetmap.nowcasting.reports import Reports
from onsetmap.nowcasting.sums import decayed, shifted

ByDelay = Float[np.ndarray, "morning delay"]

# Delays in one band share their weekday, drift and regional effects.
BAND_STARTS = (1, 2, 3, 4, 6, 8, 15, 29, 57)
# Priors, each worth this many cases.
_DELAY_PRIOR = 2.0
_WEEKDAY_PRIOR = 3.0
_WEEKDAY_BAND_PRIOR = 10.0
_WEEKDAY_DELAY_PRIOR = 30.0
_DRIFT_PRIOR = 40.0
_DRIFT_DEVIATIONS = 4.0
# Before any evidence, this share of what is known at delay 1 came at delay 1, and later delays
# bring this much of the one before.
_FIRST_STEP = 0.3
_TAIL = 0.7
# Delays are foreseen this far past the longest seen.
_BEYOND_SEEN = 7


@dataclass(frozen=True, eq=False)
class Delays:
    """What each morning knew of the map's delays. Column 0 of a `delay` axis is unused.

    Attributes:
        odds: New reports for each one already known, on an average weekday.
        weekday: The factor on `odds` for reports made on that morning's weekday.
        withdrawn: The share of the known cases that is withdrawn at each delay.
        uncertainty: The variance of the log of `odds` within each band, from too few reports.
        busy: The weekday's number of reports, relative to the mean.
        seen: How many mornings' reports have been seen as they came.
    """

    odds: ByDelay
    weekday: ByDelay
    withdrawn: ByDelay
    uncertainty: Float[np.ndarray, "morning band"]
    busy: Float[np.ndarray, "morning"]
    seen: Int[np.ndarray, "morning"]
    cycle: int

    @property
    def longest(self) -> int:
        return self.odds.shape[1] - 1

    def growth_to_come(self, first: int, stop: int) -> Float[np.ndarray, "band morning lag"]:
        """The log of the factor by which each band of delays will still multiply a count."""
        mornings, delay = np.arange(first, stop)[:, None], np.arange(self.longest + 1)
        starts, ends = (np.array(side)[:, None] for side in zip(*bands(self.longest), strict=True))
        growth = np.zeros((len(starts), stop - first, len(delay)))
        for offset in range(self.cycle):
            # Periods at these lags meet each delay on the weekday of the morning `alike`.
            lags = delay[offset :: self.cycle]
            alike = mornings - (offset - delay) % self.cycle
            weekday = np.where(alike >= 0, self.weekday[np.maximum(alike, 0), delay], 1)
            so_far = np.cumsum(np.log1p(self.odds[first:stop] * weekday), axis=1)
            ahead = so_far[:, ends - 1] - so_far[:, np.clip(lags, starts - 1, ends - 1)]
            growth[:, :, lags] = ahead.transpose(1, 0, 2)
        return growth

    def kept(self, first: int, stop: int) -> Float[np.ndarray, "morning lag"]:
        """The share of each lag's cases that will never be withdrawn."""
        so_far = np.cumsum(np.log1p(-self.withdrawn[first:stop]), axis=1)
        return np.exp(so_far[:, -1:] - so_far)


def bands(longest: int) -> list[tuple[int, int]]:
    """The first delay of each band, and the one after its last."""
    return list(pairwise([*(start for start in BAND_STARTS if start <= longest), longest + 1]))


def learn_delays(reports: Reports) -> Delays:
    """Estimate the delays as of every morning. From the first late report on, none uses a later."""
    scales = reports.scales
    added, withdrawn, before, reach = _by_morning(reports.watched())
    seen = np.maximum(np.arange(reports.periods) - max(reports.since, reports.first_report) + 1, 0)
    sums = [decayed(each, scales.slow) for each in (added, before, withdrawn)]
    step = _lasting_steps(sums[0], sums[1], seen) * reach
    odds = step / (1 - step)

    busy = _busy_weekdays(added.sum(axis=1), seen, scales.slow, scales.cycle)
    busy[: reports.first_report] = 0
    # The silence of the weekdays before the first late report shows only against that report.
    shown = np.clip(np.arange(len(step)), reports.first_late, len(step) - 1)
    weekday = _weekday_effects(added, before, step[shown], scales.slow, scales.cycle)
    step = odds * weekday / (1 + odds * weekday)

    # An outage and the backlog that ends it say nothing of how fast ordinary reports now come.
    late, expected = (_in_bands(each).cumsum(1)[:, -1:] for each in _terms(added, before, step))
    stalls = find_stalls(added.sum(axis=1, keepdims=True), busy, scales.level)
    ordinary = (1 - stalls.probability) * (1 - backlog_probability(late, expected))
    new, old = (decayed(each * ordinary, scales.fast, scales.cycle) for each in (added, before))
    late, expected = (
        _over_a_week(_in_bands(terms), scales.cycle, scales.fast)
        for terms in _terms(new, old, step)
    )
    # The prior has heavy tails, so that it gives way to a change far beyond chance.
    surprise = (late - expected) ** 2 / (late + expected + 1) / _DRIFT_DEVIATIONS**2
    prior = _DRIFT_PRIOR / (1 + surprise**2)
    drift = (late + prior + 1) / (expected + prior + 1)

    information = _in_bands(sums[0] * sums[1] / (sums[0] + sums[1] + 1))
    return Delays(
        odds=odds * _by_delay(drift, odds),
        weekday=weekday,
        withdrawn=np.minimum(sums[2] / (sums[1] + _DELAY_PRIOR), 0.9) * reach,
        uncertainty=1 / (1 + information) + 0.5 ** (seen[:, None] - 1.0),
        busy=busy,
        seen=seen,
        cycle=scales.cycle,
    )


def _by_morning(reports: Reports) -> tuple[ByDelay, ByDelay, ByDelay, ByDelay]:
    """Cases added, withdrawn and known before, by morning and delay, and which delays can occur."""
    limit = reports.scales.longest_delay
    width = min(int(reports.delay.max(initial=0)) + _BEYOND_SEEN, limit) + 1
    # One more column takes the delays that are too long to learn from.
    cell = reports.reported.astype(np.intp) * (width + 1) + np.minimum(reports.delay, width)

    def table(count: np.ndarray) -> ByDelay:
        sums = np.bincount(cell, count, reports.periods * (width + 1))
        return sums.reshape(-1, width + 1)[:, :-1]

    net, added = table(reports.count), table(np.maximum(reports.revision, 0))
    withdrawn = added - (net if reports.revision is reports.count else table(reports.revision))
    before = np.zeros(net.shape)
    for at in range(1, width):
        before[1:, at] = before[:-1, at - 1] + net[:-1, at - 1]
    morning, delay = np.arange(reports.periods)[:, None], np.arange(width)
    longest = np.maximum.accumulate(((added + withdrawn > 0) * delay).max(axis=1))[:, None]
    reach = (delay > 0) & (delay <= longest + _BEYOND_SEEN) & (longest > 0)
    # A period from before the first report lacks its early cases, so it would seem slow.
    whole = morning - delay >= reports.first_report
    watched = whole & (morning >= reports.since)
    return added * whole, withdrawn * watched, np.maximum(before, 0) * watched, reach


def _lasting_steps(added: ByDelay, before: ByDelay, seen: Int[np.ndarray, "morning"]) -> ByDelay:
    """The share of the cases known at each delay that came at that delay."""
    steps = np.zeros(added.shape[::-1])
    prior = np.full(len(added), _FIRST_STEP)
    for delay, (new, old) in enumerate(zip(added.T[1:], before.T[1:], strict=True), 1):
        # Long delays differ little from their neighbours, and one stray case must not set them.
        worth = max(_DELAY_PRIOR, delay / 2)
        steps[delay] = (new + worth * prior) / (new + old + worth)
        prior = _TAIL * np.minimum(steps[delay], _FIRST_STEP)
    # A few versions, however many cases they hold, cannot show that the newest period is whole.
    steps[1] = np.maximum(steps[1], _FIRST_STEP * 0.5**seen)
    return np.minimum(steps.T, 0.995)


def _busy_weekdays(
    arrived: np.ndarray, seen: Int[np.ndarray, "morning"], half_life: int, cycle: int
) -> Float[np.ndarray, "morning"]:
    """Each morning's usual share of its week's reports, times the length of the week."""
    # A first version's history seems to have come on every weekday, even if no file ever does.
    arrived = arrived * (seen > 0)
    week = _over_a_week(arrived, cycle) / np.clip(seen, 1, cycle)
    own, mean = (shifted(decayed(each, half_life, cycle), cycle) for each in (arrived, week))
    return (own + _WEEKDAY_PRIOR) / (mean + _WEEKDAY_PRIOR)


def _weekday_effects(
    added: ByDelay, before: ByDelay, step: ByDelay, half_life: int, cycle: int
) -> ByDelay:
    if cycle == 1:
        return np.ones_like(step)
    new, old = (decayed(each, half_life, cycle) for each in (added, before))
    late, expected = _terms(new, old, step)
    band_late, band_expected = _in_bands(late), _in_bands(expected)
    all_late, all_expected = (each.cumsum(axis=1)[:, -1:] for each in (band_late, band_expected))
    # Each effect is shrunk to a coarser one: a delay's to its band's, a band's to the weekday's.
    effect = (all_late + _WEEKDAY_PRIOR) / (all_expected + _WEEKDAY_PRIOR)
    effect = (
        effect * (band_late + _WEEKDAY_BAND_PRIOR) / (band_expected * effect + _WEEKDAY_BAND_PRIOR)
    )
    effect = _by_delay(effect, step)
    return effect * (late + _WEEKDAY_DELAY_PRIOR) / (expected * effect + _WEEKDAY_DELAY_PRIOR)


def _over_a_week(values: np.ndarray, cycle: int, half_life: float = np.inf) -> np.ndarray:
    total = values.copy()
    for back in range(1, cycle):
        total += shifted(values, back) * 0.5 ** (back / half_life)
    return total


def _terms(added: ByDelay, before: ByDelay, step: ByDelay) -> tuple[ByDelay, ByDelay]:
    """The two sides of the Mantel-Haenszel ratio. Their means are equal if `step` is right."""
    return added * (1 - step), before * step


def _in_bands(values: ByDelay) -> Float[np.ndarray, "morning band"]:
    # A running sum gives the same bits however many empty delays follow.
    ends = [end - 1 for _, end in bands(values.shape[1] - 1)]
    return np.diff(np.cumsum(values[:, 1:], axis=1)[:, np.array(ends) - 1], axis=1, prepend=0)


def _by_delay(values: Float[np.ndarray, "morning band"], like: ByDelay) -> ByDelay:
    band = np.searchsorted(BAND_STARTS, np.arange(like.shape[1]), side="right") - 1
    return values[:, np.maximum(band, 0)]
