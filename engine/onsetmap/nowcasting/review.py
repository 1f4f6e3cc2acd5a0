"""A stream's reporting as one morning saw it: its delays, its regions and its past nowcasts."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from onsetmap.nowcasting.nowcaster import Nowcaster
from onsetmap.nowcasting.shares import SETTLED_WITHIN, DelayModel

_FEWEST_JUDGED = 5


class Standing(NamedTuple):
    """How far each region's reporting had come. The last column is the whole map.

    Attributes:
        periods: How many of the newest periods `reported` and `share` are about.
        share: The mean share of those periods' counts that was known.
        stalled_for: For how many mornings reports had probably stopped. It is 0 if they had not.
        backlog_ago: How many mornings ago a backlog probably landed. It is -1 if none did lately.
        last_report: The last morning that brought a report. It is -1 if none has.
    """

    periods: int
    reported: Float[np.ndarray, "column"]
    share: Float[np.ndarray, "column"]
    stalled_for: Int[np.ndarray, "column"]
    backlog_ago: Int[np.ndarray, "column"]
    last_report: Int[np.ndarray, "column"]


class TrackRecord(NamedTuple):
    """One column's nowcasts on consecutive mornings from `first`, of periods that have settled."""

    first: int
    reported: Float[np.ndarray, "morning lag"]
    quantiles: Float[np.ndarray, "morning lag level"]
    settled: Float[np.ndarray, "morning lag"]


def usual_shares(model: DelayModel, morning: int) -> Float[np.ndarray, "delay"]:
    """The share of the map's final count known after each delay, averaged over the weekdays.

    It ends at the first delay after which the count has settled.
    """
    if morning < model.reports.first_late:
        return np.ones(1)
    delays = model.delays_on(morning)
    first = max(morning + 1 - delays.cycle, model.reports.first_late)
    growth = delays.growth_to_come(first, morning + 1).sum(axis=0)
    shares = (np.exp(-growth) / delays.kept(first, morning + 1)).mean(axis=0)
    unsettled = np.flatnonzero(np.abs(shares - 1) > SETTLED_WITHIN)
    return shares[: unsettled.max(initial=-1) + 2]


def standing(model: DelayModel, morning: int) -> Standing:
    """Compare the regions over the last week, or the last two longer periods."""
    reports = model.reports
    periods = min(reports.scales.level // 2, morning + 1)
    recent = model.shares(morning + 1 - periods, morning + 1, periods)
    landed = recent.backlog[::-1] > 0.5
    last_report, rows = np.full(reports.regions + 1, -1), reports.between(0, morning + 1)
    np.maximum.at(last_report, reports.region[rows], reports.reported[rows].astype(int))
    last_report[-1] = last_report.max()
    return Standing(
        periods=periods,
        reported=recent.known[-1].sum(axis=0),
        share=recent.share[-1].mean(axis=0),
        stalled_for=recent.stalled_for[-1] * (recent.behind[-1] > 0.5),
        backlog_ago=np.where(landed.any(axis=0), landed.argmax(axis=0), -1),
        last_report=last_report,
    )


def track_record(
    nowcaster: Nowcaster, column: int, morning: int, counts: Float[np.ndarray, "period"]
) -> TrackRecord | None:
    """Replay the latest nowcasts whose periods had settled by `morning`, if there are enough.

    Args:
        counts: The column's counts as they stood on `morning`.
    """
    reports = nowcaster.model.reports
    window = len(usual_shares(nowcaster.model, morning)) - 1
    stop, lags = morning + 1 - window, min(window, reports.scales.level // 2 + 1)
    first = max(stop - reports.scales.errors, reports.first_late, lags - 1)
    if stop - first < _FEWEST_JUDGED or not lags:
        return None
    past = list(nowcaster.each_morning(first, stop, lags))
    return TrackRecord(
        first=first,
        reported=np.array([each.reported[:, column] for each in past]),
        quantiles=np.array([each.quantiles[:, column] for each in past]),
        settled=counts[np.arange(first, stop)[:, None] - np.arange(lags)],
    )
