"""How much of each recent period's final count is known, as judged on each morning.

*Morning* t is the end of period t. Its estimates use only what had been reported by then, and are
the same to the last bit whether it is computed alone or with the whole history. There is no state
to keep between mornings.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from onsetmap.data.dataset import Dataset
from onsetmap.nowcasting.reports import Reports, unknown_by_lag
from onsetmap.nowcasting.shares import DelayModel, Shares


@dataclass(frozen=True, eq=False)
class Completeness:
    """One morning's view. Lag 0 is the morning's own period, and lag 1 the period before.

    Attributes:
        known: The counts as they stood that morning. They are NaN where they were missing or
            suppressed then, and at lags before the data's start.
        share: The expected ratio of the known count to the final one. It is above 0, exactly 1
            while nothing has ever been late, and above 1 where cases tend to be withdrawn.
        variance: The variance of `share`, beyond the chance in which cases have been reported.
        window: How many of the newest periods can still change by more than 1%, in each stream.
        behind: The probability that a region's reports have stalled.
        backlog: The probability that the morning brought a region's backlog.
    """

    morning: int
    known: Float[np.ndarray, "lag region stream"]
    share: Float[np.ndarray, "lag region stream"]
    variance: Float[np.ndarray, "lag region stream"]
    window: Int[np.ndarray, "stream"]
    behind: Float[np.ndarray, "region stream"]
    backlog: Float[np.ndarray, "region stream"]


def completeness(
    data: Dataset, morning: int | None = None, lags: int | None = None
) -> Completeness:
    """Judge one morning, by default the last. See `each_morning` for `lags`."""
    morning = len(data.calendar) - 1 if morning is None else morning
    return next(each_morning(data, morning, morning + 1, lags))


def each_morning(
    data: Dataset, first: int = 0, stop: int | None = None, lags: int | None = None
) -> Iterator[Completeness]:
    """Judge the mornings from `first` up to, but not including, `stop`.

    Args:
        lags: Give exactly this many lags. By default each morning has its longest window, and a
            stream's share is 1 beyond its own.
    """
    values = data.counts.values
    stop = len(values) if stop is None else stop
    if not 0 <= first <= stop <= len(values):
        raise IndexError(f"Mornings {first} to {stop} are not among the data's {len(values)}.")
    models = [DelayModel(Reports.of(data, stream)) for stream in range(values.shape[2])]
    streams = [_one_by_one(model.blocks(first, stop, lags)) for model in models]
    for morning, parts in enumerate(zip(*streams, strict=True), first):
        window = np.array([part.window for part in parts])
        width = int(window.max()) if lags is None else lags
        known = np.zeros((width, *values.shape[1:]))
        share, variance = np.ones_like(known), np.zeros_like(known)
        for stream, part in enumerate(parts):
            own = slice(window[stream] if lags is None else lags)
            share[own, :, stream] = part.share[own, :-1]
            variance[own, :, stream] = part.variance[own, :-1]
            if len(part.known) < width:
                reports = models[stream].reports
                known[:, :, stream] = reports.known(morning, morning + 1, width)[0, :, :-1]
            else:
                known[:, :, stream] = part.known[:width, :-1]
            known[unknown_by_lag(data, stream, morning, width), stream] = np.nan
        behind = np.stack([part.behind[:-1] for part in parts], axis=1)
        backlog = np.stack([part.backlog[:-1] for part in parts], axis=1)
        yield Completeness(morning, known, share, variance, window, behind, backlog)


def _one_by_one(blocks: Iterator[Shares]) -> Iterator[Shares]:
    for block in blocks:
        yield from map(Shares._make, zip(*block, strict=True))
