"""Moving the usual shares for what is unusual: a stall, a backlog, or a region that joined."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from onsetmap.nowcasting.reports import ByLag, ByMorning
from onsetmap.nowcasting.sums import shifted


class Backlogs(NamedTuple):
    """The probability of a backlog, and that times what it cleared, and times that of a stall."""

    probability: ByMorning
    cleared: ByMorning
    after_stall: ByMorning


class Past(NamedTuple):
    """The usual shares on the mornings asked for, and on up to `span` mornings before them."""

    usual: ByLag
    span: int

    def ratio(
        self, mornings: int, morning: np.ndarray, column: np.ndarray, ago: int | np.ndarray
    ) -> np.ndarray:
        """By lag, the shares of some mornings ago over these mornings' own. Weekdays differ."""
        now = morning + len(self.usual) - mornings
        then = np.maximum(now - np.minimum(ago, self.span), 0)
        return self.usual[then, :, column] / self.usual[now, :, column]


def allow_for_histories(
    share: ByLag,
    variance: ByLag,
    of_map: Float[np.ndarray, "morning lag"],
    yet_to_join: dict[int, ByMorning],
    first: int,
) -> None:
    """Raise, in place, the shares of regions that joined later, whose counts are from then."""
    if not yet_to_join:
        return
    usual, watched = share.copy(), np.ones_like(share[:, :1])
    for morning, weight in yet_to_join.items():
        ahead = np.maximum(morning - first - np.arange(len(share)), 0)[:, None]
        lag = np.minimum(ahead + np.arange(share.shape[1]), of_map.shape[1] - 1)
        part = (weight * (ahead > 0))[:, None]
        share += part * (np.take_along_axis(of_map, lag, axis=1)[:, :, None] - usual)
        watched -= part
    variance *= watched**2


def allow_for_an_unfinished_period(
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


def allow_for_backlogs(
    share: ByLag,
    variance: ByLag,
    backlogs: Backlogs,
    stalled_for: Int[np.ndarray, "morning column"],
    span: int,
) -> None:
    """Raise, in place, the shares of the periods that a backlog may have completed.

    A backlog bears on the periods that had ended when it landed, for `span` mornings. A stalled
    region's lags count from its last reports, since `allow_for_stalls` moves them on.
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


def allow_for_stalled_members(
    share: ByLag, variance: ByLag, held: Float[np.ndarray, "length morning column"], past: Past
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


def allow_for_stalls(
    share: ByLag,
    variance: ByLag,
    behind: ByMorning,
    stalled_for: Int[np.ndarray, "morning column"],
    past: Past,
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
