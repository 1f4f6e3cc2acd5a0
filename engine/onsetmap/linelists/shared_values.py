"""Values that are far commoner among a signal's cases than among the disease's other cases.

Each value's cases are compared with a beta-binomial prediction from the other cases. For a column
that has nothing to do with place, that is Fisher's exact test. A school, though, is always commoner
in its own region. So each region's shares are taken as drawn from a Dirichlet distribution around
the whole map's, whose concentration is estimated from the other cases.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int
from scipy.special import betaln, gammaln

# The chance of naming anything when no value is commoner, shared among all that were looked at.
LEVEL = 0.05
FEWEST_CASES, _LEAST_ODDS_RATIO = 3, 3
_CORRELATIONS = 1e-9, 0.99
_DATE = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}\b"

Codes = Int[np.ndarray, "case"]


class SharedValue(NamedTuple):
    """Cases whose value is blank are in none of these numbers.

    Attributes:
        cases: How many of the signal's cases have the value, of `total`.
        other_cases: How many of the disease's other cases have it, of `other_total`.
        p_value: After Bonferroni's correction for the columns, and for that column's values.
    """

    column: str
    value: str
    cases: int
    total: int
    other_cases: int
    other_total: int
    p_value: float


class Comparison(NamedTuple):
    """`shared` is strongest first. `columns` and `values` say how much was looked at."""

    shared: list[SharedValue]
    columns: int
    values: int


def compare_values(
    cases: pd.DataFrame, columns: Sequence[str], place: pd.Series, inside: Bool[np.ndarray, "case"]
) -> Comparison:
    """`cases` are all of one disease's, `place` their regions, and `inside` the signal's."""
    region, found, looked_at = pd.factorize(place)[0], list[SharedValue](), list[int]()
    for column in columns:
        value, names = _coded(cases[column])
        here, there = inside & (value >= 0), ~inside & (value >= 0)
        own, others = (np.bincount(value[rows], minlength=len(names)) for rows in (here, there))
        # A value that is too rare ever to be named, such as a person's name, is no extra chance.
        chances = int((own + others >= FEWEST_CASES).sum())
        if here.sum() < FEWEST_CASES or not there.any() or len(names) < 2 or not chances:
            continue
        looked_at.append(chances)
        tested = np.flatnonzero(own >= FEWEST_CASES)
        total, other_total = int(here.sum()), int(there.sum())
        shares, variances = _prediction(value[there], region[there], region[here], tested, others)
        for code, share, variance in zip(tested.tolist(), shares, variances, strict=True):
            count = int(own[code])
            if share < 1 and count * (1 - share) >= _LEAST_ODDS_RATIO * share * (total - count):
                tail = _upper_tail(count, total, share, variance) * chances
                numbers = count, total, int(others[code]), other_total
                found.append(SharedValue(column, names[code], *numbers, tail))
    found = [each._replace(p_value=each.p_value * len(looked_at)) for each in found]
    # A value that is commoner only than is usual for the place would read as a mistake.
    shared = (
        each
        for each in found
        if each.p_value <= LEVEL and each.cases * each.other_total > each.other_cases * each.total
    )
    return Comparison(sorted(shared, key=lambda each: each.p_value), len(looked_at), sum(looked_at))


def _coded(column: pd.Series) -> tuple[Codes, list[str]]:
    """Capitals and spacing make no difference. A blank is -1, and so is a date.

    A signal's cases are recent, so its dates would always stand out.
    """
    codes, spellings = pd.factorize(column)
    tidy = pd.Series(spellings, dtype="str").str.replace(r"\s+", " ", regex=True).str.strip()
    same, _ = pd.factorize(tidy.str.lower().where((tidy != "") & ~tidy.str.match(_DATE)))
    uses = np.bincount(codes[codes >= 0], minlength=len(tidy))
    commonest = np.argsort(-uses, kind="stable")
    kinds, first = np.unique(same[commonest], return_index=True)
    return np.append(same, -1)[codes], tidy.iloc[commonest[first[kinds >= 0]]].tolist()


def _prediction(
    value: Codes, region: Codes, signal_region: Codes, tested: np.ndarray, totals: np.ndarray
) -> tuple[Float[np.ndarray, "tested"], Float[np.ndarray, "tested"]]:
    """From the other cases: each value's share of the signal's, and the variance of its count."""
    pairs, together = np.unique(region.astype(np.int64) * len(totals) + value, return_counts=True)
    in_region = np.bincount(region, minlength=signal_region.max() + 1)
    correlation = _correlation_within_regions(together, totals, in_region)
    concentration = 1 / correlation - 1
    places, cases = np.unique(signal_region, return_counts=True)
    wanted = places[:, None].astype(np.int64) * len(totals) + tested
    at = np.minimum(np.searchsorted(pairs, wanted), len(pairs) - 1)
    local = np.where(pairs[at] == wanted, together[at], 0)

    overall, size = (totals[tested] + 1) / (len(value) + 1), concentration + in_region[places]
    share = (concentration * overall + local) / size[:, None]
    variance = (cases * (1 + (cases - 1) / (size + 1))) @ (share * (1 - share))
    # The whole map's shares are uncertain too, and every region borrows from them.
    borrowed = cases @ (concentration / size)
    variance += borrowed**2 * (1 - 1 / cases.sum()) * overall * (1 - overall) / (len(value) + 2)
    return cases @ share / cases.sum(), variance


def _correlation_within_regions(
    together: np.ndarray, by_value: np.ndarray, by_region: np.ndarray
) -> float:
    """How much likelier two cases are to share a value if they share a region, from 0 to 1."""
    cases = float(by_value.sum())
    both, value, region = (
        float(np.square(counts, dtype=float).sum()) for counts in (together, by_value, by_region)
    )
    if region in (cases, cases**2) or (apart := (value - both) / (cases**2 - region)) == 1:
        return _CORRELATIONS[0]
    return float(np.clip(((both - cases) / (region - cases) - apart) / (1 - apart), *_CORRELATIONS))


def _upper_tail(count: int, total: int, share: float, variance: float) -> float:
    """The chance of `count` or more, for a beta-binomial with this mean share and variance."""
    inflation = variance / (total * share * (1 - share))
    size = 1 / np.clip((inflation - 1) / (total - 1), 1e-7, _CORRELATIONS[1]) - 1
    a, b, k = size * share, size * (1 - share), np.arange(count, total + 1)
    ways = gammaln(total + 1) - gammaln(k + 1) - gammaln(total - k + 1)
    return float(np.exp(ways + betaln(k + a, total - k + b) - betaln(a, b)).sum())
