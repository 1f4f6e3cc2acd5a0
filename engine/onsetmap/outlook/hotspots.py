"""Places with more cases than a wave explains: more than their usual share of everyone else's."""

from typing import NamedTuple

import numpy as np

from onsetmap.axes import Bool, Float
from onsetmap.data.calendar import Period
from onsetmap.nowcasting.sums import decayed, shifted
from onsetmap.outlook.known import KnownCounts
from onsetmap.remembering import remembered

ByRegion = Float[np.ndarray, "morning region"]


class _Scales(NamedTuple):
    """Lengths of time, in periods.

    Attributes:
        spans: How many of the latest periods are looked at together.
        gap: The newest periods stay out of a region's usual share, so that it can rise above it.
        memory: The half-life of that share, and of how far regions stray from theirs.
        history: How long before a wave the shares begin to be learnt.
    """

    spans: tuple[int, ...]
    gap: int
    memory: int
    history: int


_SCALES: dict[Period, _Scales] = {
    "day": _Scales((2, 4, 7, 14), 7, 21, 112),
    "week": _Scales((1, 2, 3), 2, 8, 104),
    "month": _Scales((1, 2), 1, 6, 36),
    "year": _Scales((1,), 1, 3, 10),
}
# A hotspot opens at so many deviations, so many times the cases explained, and so many more.
_OPENS, _OPENS_RATIO, _OPENS_EXCESS = 4.5, 2.0, 5
_STAYS, _STAYS_RATIO = 1.5, 1.5
# The squared coefficient of variation that a share has at the least, and the cases' worth of
# belief that it follows the population.
_SHARE_NOISE, _PRIOR_CASES = 0.02, 2
_CLIPPED, _PRIOR_CELLS = 3.0, 20


class Excesses(NamedTuple):
    """Real-time verdicts on the mornings from `first` on.

    Attributes:
        opens: The region is far above what the wave explains.
        stays: It is still clearly above that.
        span: How many of the latest periods are the furthest above it.
        odds: The region's usual cases for each case elsewhere.
    """

    first: int
    opens: Bool[np.ndarray, "morning region"]
    stays: Bool[np.ndarray, "morning region"]
    span: np.ndarray
    odds: ByRegion


@remembered
def excesses(known: KnownCounts, declared: int, stop: int) -> Excesses:
    """For a wave that was declared in one period, up to `stop`."""
    scales = _SCALES[known.period]
    start = max(declared - scales.history, 0)
    counts, population = known.regional_counts(start, stop), known.data.regions.population
    size = np.ones(counts.shape[2]) if population is None else population
    size = np.where(size > 0, size, np.nanmedian(size[size > 0]) if (size > 0).any() else 1)
    opens, stays = np.zeros((2, len(counts), len(size)), bool)
    span, best = np.ones(opens.shape, np.int8), np.full(opens.shape, -np.inf)
    cases, elsewhere, usual = np.zeros((3, *opens.shape))
    for lag in range(scales.spans[-1]):
        own = np.nan_to_num(counts[:, lag])
        cases += own
        elsewhere += np.where(np.isnan(counts[:, lag]), 0, own.sum(axis=1, keepdims=True) - own)
        if lag + 1 not in scales.spans:
            continue
        # Each span has its own shares, so that a region that reports promptly does not stand out.
        odds, weight = _usual_odds(cases / (lag + 1), elsewhere / (lag + 1), size, scales, lag + 1)
        explained = odds * elsewhere
        deviations = _deviations(cases, explained, weight, scales)
        is_notable = (cases >= _OPENS_RATIO * explained) & (cases >= explained + _OPENS_EXCESS)
        opens |= is_notable & (deviations > _OPENS)
        if lag + 1 <= max(scales.gap, scales.spans[0]):
            stays |= (deviations > _STAYS) & (cases >= _STAYS_RATIO * explained)
        is_best, best = deviations > best, np.maximum(deviations, best)
        span[is_best], usual[is_best] = lag + 1, odds[is_best]
    kept = slice(declared - start, None)
    return Excesses(declared, (opens & stays)[kept], stays[kept], span[kept], usual[kept])


def _usual_odds(
    cases: ByRegion, elsewhere: ByRegion, size: np.ndarray, scales: _Scales, span: int
) -> tuple[ByRegion, ByRegion]:
    """Each region's earlier cases for each one elsewhere, and the cases that this rests on."""
    own, others = (
        shifted(decayed(each, scales.memory), max(scales.gap, span)) for each in (cases, elsewhere)
    )
    prior_odds = size / (size.sum() - size)
    return (own + _PRIOR_CASES) / (others + _PRIOR_CASES / prior_odds), own + _PRIOR_CASES


def _deviations(
    cases: ByRegion, explained: ByRegion, weight: ByRegion, scales: _Scales
) -> ByRegion:
    """Standardised by chance, and then by how far all regions have lately strayed."""
    roots = 2 * (np.sqrt(cases + 0.375) - np.sqrt(explained + 0.375))
    plain = roots / np.sqrt(1 + explained * (_SHARE_NOISE + 1 / weight))
    # Regions with next to no cases cannot stray, and would make the others look steadier.
    telling = explained / (explained + 2)
    strayed = np.column_stack(
        [(telling * np.minimum(plain**2, _CLIPPED**2)).sum(axis=1), telling.sum(axis=1)]
    )
    squares, cells = (decayed(strayed, scales.memory) + _PRIOR_CELLS).T
    return plain / np.sqrt(np.maximum(squares / cells, 1))[:, None]
