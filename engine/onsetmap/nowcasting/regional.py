"""How each region's reporting differs from the map's, over the last few weeks."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from onsetmap.nowcasting.delays import BAND_STARTS, Delays, bands
from onsetmap.nowcasting.interruptions import Stalls, backlog_probability, find_stalls
from onsetmap.nowcasting.reports import ByMorning, Reports
from onsetmap.nowcasting.sums import shifted, trailing

ByBand = Float[np.ndarray, "morning band column"]

# Priors, each worth this many late cases.
_REGION_PRIOR = 15.0
_BAND_PRIOR = 40.0
# The variance of the log odds from one morning to the next, before any evidence.
_PRIOR_EXTRA_VARIANCE = 0.1
# Mornings with more late cases than this all say about as much of that variance.
_WELL_MEASURED = 10.0
# The variance of the log odds that persists however much has been seen, because delays drift.
_DRIFT = 0.01


class Habits(NamedTuple):
    """Each column's reporting as of each morning.

    Attributes:
        odds_ratio: Its odds of a late report over the map's.
        variance: The variance of the log of the odds that one period will meet in a band.
        backlog: The probability that the morning brought a backlog.
        level: Its mean number of reports a morning, lately.
    """

    odds_ratio: ByBand
    variance: ByBand
    stalls: Stalls
    backlog: ByMorning
    level: ByMorning


def learn_habits(reports: Reports, delays: Delays, first: int, stop: int) -> Habits:
    """Estimate the habits on the mornings from `first` up to `stop`, from a bounded past."""
    scales = reports.scales
    spans = (scales.fast, 2 * scales.fast, 4 * scales.fast)
    start = max(first - spans[-1] - max(spans[1], 4 * scales.level) - spans[1] - 12, 0)
    late, expected = _late_and_expected(reports.watched(), delays, start, stop)

    arrived, stalls = _flow(reports, delays, start, stop)

    all_late, all_expected = _over_bands(late), _over_bands(expected)
    usual = _ratio(trailing(all_late, spans[1]), trailing(all_expected, spans[1]), 2.0)
    backlog = _backlogs(all_late, all_expected * shifted(usual, fill=1.0))

    # An outage must not teach that a region is slow: its next ordinary counts would look high.
    # The longest delays always come in lumps, which are a lesson for those delays alone.
    is_short = np.array(BAND_STARTS[: late.shape[1]])[:, None] <= scales.level // 2
    ordinary = ((1 - stalls.probability) * (1 - backlog))[:, None]
    steady_late, steady_expected = (trailing(each * ordinary, *spans) for each in (late, expected))
    counted = np.where(is_short, ordinary, 1)
    recent_late, recent_expected = (trailing(each * counted, *spans) for each in (late, expected))
    # What the whole map has gained on its past odds is in today's odds already.
    gain = np.maximum(_ratio(recent_late, recent_expected, _BAND_PRIOR)[:, :, -1:], 1)
    recent_expected *= gain
    overall = _ratio(_over_bands(steady_late), _over_bands(steady_expected * gain), _REGION_PRIOR)[
        :, None
    ]
    odds_ratio = overall * _ratio(recent_late, recent_expected * overall, _BAND_PRIOR)
    odds_ratio[:, :, -1] = 1

    own = slice(first - start, None)
    recent = slice(max(first - start - spans[1], 0), None)
    extra_variance = _extra_variance(late[recent], expected[recent] * odds_ratio[recent], spans[1])[
        first - stop :
    ]
    unlearnt = 1 / (_BAND_PRIOR + recent_expected[own]) * (reports.regions > 1)
    unlearnt[:, :, -1] = 0
    widths = np.diff([*BAND_STARTS, scales.longest_delay])[: late.shape[1], None]
    shared = delays.uncertainty[first:stop, :, None] + _DRIFT
    mornings = np.clip(np.arange(first, stop) - reports.first_report + 1, 1, scales.level)[:, None]
    return Habits(
        odds_ratio=odds_ratio[own],
        variance=extra_variance / np.abs(widths) + unlearnt + shared,
        stalls=Stalls(*(each[own] for each in stalls)),
        backlog=backlog[own],
        level=trailing(arrived, scales.level)[own] / mornings,
    )


def held_back(
    reports: Reports, delays: Delays, group_of: Int[np.ndarray, "region"], first: int, stop: int
) -> Float[np.ndarray, "length morning column"]:
    """The share of each group's usual reports, and the map's, that is stalled for each length."""
    span = 4 * reports.scales.level
    start = max(first - span, 0)
    arrived, stalls = _flow(reports, delays, start, stop)
    usual = trailing(arrived, span)[first - start :, :-1]
    probability, length = (each[first - start :, :-1] for each in stalls)
    columns = int(group_of.max()) + 2
    held = np.zeros((length.max() + 1, stop - first, columns))
    totals = np.full(held.shape[1:], 1e-9)
    morning, region = np.nonzero(probability)
    for column_of in (group_of, np.full_like(group_of, columns - 1)):
        cells = (length[morning, region], morning, column_of[region])
        np.add.at(held, cells, (usual * probability)[morning, region])
        for column in np.unique(column_of[region]):
            totals[:, column] = np.maximum(usual[:, column_of == column].sum(axis=1), 1e-9)
    return held / totals


def _flow(reports: Reports, delays: Delays, start: int, stop: int) -> tuple[ByMorning, Stalls]:
    """Each morning's reports and stalls. A stall of the whole map is one in every region."""
    which = reports.between(start, stop)
    row, added = reports.reported[which] - start, np.maximum(reports.count[which], 0)
    # The past that a first report brings is no part of the flow, which would then seem to stall.
    added *= reports.period[which] >= reports.first_report
    arrived = reports.table(row, stop - start, which, added)
    stalls = find_stalls(arrived, delays.busy[start:stop], reports.scales.level)
    everywhere = stalls.probability[:, -1:] > stalls.probability
    return arrived, Stalls(*(np.where(everywhere, each[:, -1:], each) for each in stalls))


def _late_and_expected(
    reports: Reports, delays: Delays, start: int, stop: int
) -> tuple[ByBand, ByBand]:
    """The two sides of each morning's Mantel-Haenszel ratio against the map's odds."""
    longest, mornings = delays.longest, stop - start
    odds = delays.odds[start:stop] * delays.weekday[start:stop]
    step = odds / (1 + odds)
    # The map's withdrawals are added back, so that a region is judged by its net growth.
    restored = delays.withdrawn[start:stop] * (1 - step)

    which = reports.between(start - longest, stop)
    oldest = start - longest
    whole = reports.period[which] >= max(oldest, reports.first_report)
    delay = np.where(whole, reports.delay[which], longest + 1)
    delay = np.minimum(delay, longest + 1).astype(np.uint8)
    order = np.argsort(delay, kind="stable") + which.start
    ends = np.cumsum(np.bincount(delay, minlength=longest + 2))

    def new_at(delay: int, count: np.ndarray) -> np.ndarray:
        rows = order[ends[delay - 1] if delay else 0 : ends[delay]]
        return reports.table(reports.period[rows] - oldest, stop - oldest, rows, count[rows])

    late, expected = np.zeros((2, len(bands(longest)), mornings, reports.regions + 1))
    known, has_gaps = new_at(0, reports.count), reports.revision is not reports.count
    for band, (low, high) in enumerate(bands(longest)):
        for at in range(low, high):
            periods = slice(longest - at, longest - at + mornings)
            expected[band] += known[periods] * step[:, at, None]
            if restored[:, at].any():
                late[band] += known[periods] * restored[:, at, None]
            if ends[at] > ends[at - 1]:
                new = new_at(at, reports.revision)
                late[band] += new[periods] * (1 - step[:, at, None])
                known += new_at(at, reports.count) if has_gaps else new
    watched = (delays.seen[start:stop] > 0)[:, None, None]
    return late.transpose(1, 0, 2) * watched, np.maximum(expected.transpose(1, 0, 2), 0) * watched


def _backlogs(late: ByMorning, expected: ByMorning) -> ByMorning:
    """Each column's own backlogs, and those spread too thinly for any one region to show."""
    own = backlog_probability(late, expected)
    rest = (
        ((1 - own[:, :-1]) * each[:, :-1]).sum(axis=1, keepdims=True) for each in (late, expected)
    )
    np.maximum(own[:, :-1], backlog_probability(*rest), out=own[:, :-1])
    return own


def _extra_variance(late: ByBand, expected: ByBand, span: int) -> ByBand:
    """The variance of a morning's log odds beyond chance, each region shrunk to the others."""
    poisson_variance = (np.maximum(late, 0) + expected) / 2
    weight = 1 / (poisson_variance + _WELL_MEASURED) ** 2
    excess = trailing(np.minimum(((late - expected) ** 2 - poisson_variance) * weight, 4), span)
    information = trailing(poisson_variance**2 * weight, span)
    pooled = np.full_like(excess, _PRIOR_EXTRA_VARIANCE)
    pooled[:, :, :-1] = (excess[:, :, :-1].sum(axis=2, keepdims=True) + _PRIOR_EXTRA_VARIANCE) / (
        information[:, :, :-1].sum(axis=2, keepdims=True) + 1
    )
    return np.maximum((excess + 2 * pooled) / (information + 2), 0)


def _over_bands(values: ByBand) -> ByMorning:
    return reduce(np.add, values.swapaxes(0, 1))


def _ratio(late: np.ndarray, expected: np.ndarray, prior: float) -> np.ndarray:
    return np.maximum((late + prior) / (expected + prior), 0.01)
