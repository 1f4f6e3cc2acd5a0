"""Counts that a model which knows nothing of delays can score.

Each period is *released* on the first morning when the map's count is complete enough, and stays
as it was then. The released series therefore only grows.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from onsetmap.data.counts import Cells, Counts, Intervals
from onsetmap.data.dataset import Dataset
from onsetmap.nowcasting.reports import ByLag
from onsetmap.nowcasting.shares import DelayModel, Shares

# A period waits until this share of the whole map's count is known.
ENOUGH_OF_MAP = 0.5
# A region with less than this share by then is left out.
ENOUGH_OF_REGION = 0.25
# A count's usual level is the median of this many earlier ones, on the same weekday.
_EARLIER = 3
# A share is raised by this many times whatever its deviation has beyond a harmless part of it.
_DEVIATIONS, _HARMLESS = 4, 0.08


class Release(NamedTuple):
    """The released periods, which are the first ones, and each period's share on its own morning.

    Attributes:
        morning: When each was released.
        values: Scaled. NaN where a region was too incomplete, and 0 where it had no count at all.
    """

    morning: Int[np.ndarray, "released"]
    values: Cells
    first_share: Cells

    def head(self, mornings: int) -> "Release":
        kept = slice(np.searchsorted(self.morning, mornings))
        return Release(self.morning[kept], self.values[kept], self.first_share[:mornings])


def release(models: list[DelayModel], earlier: Release | None = None) -> Release:
    """Release the periods of these streams together, carrying on from `earlier` if it is given."""
    reports = models[0].reports
    stop, scales = reports.periods, reports.scales
    if earlier is None:
        whole = min(model.reports.first_late for model in models)
        counts = np.dstack([model.reports.known(0, whole, 1)[:, 0, :-1] for model in models])
        earlier = Release(np.arange(whole), counts, np.ones_like(counts))
    mornings, values, shares = [earlier.morning], [earlier.values], [earlier.first_share]
    morning, released = len(earlier.first_share), len(earlier.morning)
    longest_wait = scales.curve // 2
    lags = longest_wait + 1 + _EARLIER * scales.cycle
    for blocks in zip(*(model.blocks(morning, stop, lags) for model in models), strict=True):
        known, share, of_map = _by_stream(blocks)
        shares.append(share[:, 0])
        share = np.stack([_highest_plausible(block) for block in blocks], axis=3)
        for row in range(len(known)):
            enough = np.append(of_map[row, :longest_wait] >= ENOUGH_OF_MAP, True)
            due = np.arange(morning - released, enough.argmax() - 1, -1)
            mornings.append(np.full(len(due), morning))
            values.append(_scaled(known[row], share[row], due, morning, scales.cycle))
            morning, released = morning + 1, released + len(due)
    return Release(*map(np.concatenate, (mornings, values, shares)))


def released_counts(data: Dataset, found: Release) -> Counts:
    """The released periods, missing or suppressed where they were so on release."""
    assert data.triangle
    counts = data.counts.head(len(found.morning))
    return data.triangle.with_gaps_on(found.morning, counts, found.values)


def present_counts(data: Dataset, models: list[DelayModel], released: int) -> Counts:
    """Every period as it stands now: scaled if it is among the first `released`, else missing."""
    counts, scales = data.counts, models[0].reports.scales
    stop = len(counts.values)
    blocks = [model.shares(stop - 1, stop) for model in models]
    known = counts.values[::-1]
    share = np.ones_like(known)
    for stream, block in enumerate(blocks):
        share[: block.window[0], :, stream] = _highest_plausible(block)[0]
    recent = np.arange(max(block.window[0] for block in blocks))
    values = counts.values.copy()
    values[stop - 1 - recent] = _scaled(known, share, recent, stop - 1, scales.cycle)
    values[released:] = np.nan
    waiting = (np.arange(stop) >= released)[:, None, None]
    ranges = counts.suppressed and Intervals(*np.where(waiting, np.nan, counts.suppressed))
    return replace(counts, values=values, suppressed=ranges)


def _by_stream(blocks: tuple[Shares, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The regions' counts and shares with a last axis of streams, and the slowest map's share."""
    known = np.stack([block.known[:, :, :-1] for block in blocks], axis=3)
    share = np.stack([block.share for block in blocks], axis=3)
    return known, share[:, :, :-1], share[:, :, -1].min(axis=2)


def _highest_plausible(block: Shares) -> ByLag:
    """The regions' shares to scale by, so that an uncertain delay raises no alarm by itself."""
    share, variance = block.share[:, :, :-1], block.variance[:, :, :-1]
    margin = _DEVIATIONS * np.maximum(np.sqrt(variance) - _HARMLESS * share, 0)
    highest = np.minimum(share + margin, np.maximum(share, 1))
    return np.where(share < ENOUGH_OF_REGION, share, highest)


def _scaled(
    known: Cells, share: Cells, lags: Int[np.ndarray, "lag"], morning: int, cycle: int
) -> Cells:
    """Whole counts that lie as many Poisson deviations from their usual level as the known ones do.

    Dividing by the share would magnify chance, and a model would take the noise for cases.
    """
    before = lags + cycle * np.arange(1, _EARLIER + 1)[:, None]
    before = np.where(before <= morning, before, lags)
    count, part = known[lags], share[lags]
    usual = np.median(known[before] / share[before], axis=0)
    usual = np.where(np.isnan(usual), count / part, usual)
    scaled = np.rint(usual + (count - part * usual) / np.sqrt(part))
    return np.where(part >= ENOUGH_OF_REGION, np.maximum(scaled, 0), np.nan)
