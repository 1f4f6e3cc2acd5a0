"""AMOC and AMOC-M curves, and detectors compared at equal false alarms (Jiang, section 4.2)."""

from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from onsetmap.evaluation.measures.false_alarms import Thresholds, allowed_alarms
from onsetmap.evaluation.measures.intervals import mean_of, probability_faster, share_of
from onsetmap.evaluation.measures.regional import ACCURACY
from onsetmap.evaluation.outcome import Channel, Outcome
from onsetmap.evaluation.study import RATE_COLUMN, Counting, Signal

Course = Float[np.ndarray, "outbreak day"]
Delays = Float[np.ndarray, "outbreak *threshold"]

FACTORS = (
    "disease",
    "growth",
    "severity",
    "area",
    "dip",
    "duration",
    "concentration",
    "stratum",
    "reporting_delay",
)
# A curve goes on until this share of quiet periods is in alarm.
_REACH = 0.14


def detection_delays(
    signal: Course, thresholds: Thresholds, untouched: Course | None = None
) -> Delays:
    """The first day strictly above each threshold, counted from 1. Infinite if there is none.

    Args:
        untouched: The signal with nothing injected. A day on which it is above too does not count.
    """
    hit = signal[:, :, None] > thresholds
    if untouched is not None:
        hit &= ~(untouched[:, :, None] > thresholds)
    return np.where(hit.any(axis=1), hit.argmax(axis=1) + 1.0, np.inf)


def maintained(signal: Course, hold: int | None = None) -> Course:
    """The lowest of each day and those after it: `hold` days in all, or to the end."""
    signal = np.where(np.isnan(signal), -np.inf, signal)
    if hold is None:
        return np.minimum.accumulate(signal[:, ::-1], axis=1)[:, ::-1]
    padded = np.pad(signal, ((0, 0), (0, hold - 1)), constant_values=-np.inf)
    return np.lib.stride_tricks.sliding_window_view(padded, hold, axis=1).min(axis=2)


def delay_columns(
    delays: Delays, penalty: float, plausible: Delays | None = None
) -> dict[str, np.ndarray]:
    """The mean delay, in which a miss counts as `penalty`, and the share missed.

    Args:
        plausible: The delays at other thresholds that might as well have been chosen.
    """
    others = np.zeros((1, 1)) if plausible is None else plausible
    mean = mean_of(np.minimum(delays, penalty), 1, penalty, _spread(np.minimum(others, penalty)))
    missed = share_of(np.isinf(delays), shared=_spread(np.isinf(others)))
    return mean.columns("delay") | missed.columns("missed")


def _spread(by_threshold: Float[np.ndarray, "outbreak threshold"]) -> float:
    means = by_threshold.mean(axis=0)
    return float(means.var()) if np.ptp(means) else 0.0


@dataclass(frozen=True, eq=False)
class Comparison:
    """One way of judging a study's detectors.

    Attributes:
        maintain: Count an alarm only once it holds, for `hold` periods or to the end (AMOC-M).
        among: The outbreaks that count. By default, all.
        counting: What a yearly rate counts. By default, what the study does.
    """

    outcome: Outcome
    signal: Signal
    maintain: bool = False
    hold: int | None = None
    among: Bool[np.ndarray, "outbreak"] | None = None
    counting: Counting | None = None

    @property
    def counts(self) -> Counting:
        return self.counting or self.outcome.study.counting

    @property
    def rate_column(self) -> str:
        return RATE_COLUMN[self.counts]

    def curve(self, detector: str, rate: float = 0) -> pd.DataFrame:
        """A point for each distinct one of the highest quiet scores, as far as `rate` at least."""
        setting = self.outcome.setting
        quiet = [channel.quiet for channel in self._channels(detector)]
        periods = min(len(one.ranked) for one in quiet)
        asked = allowed_alarms(max(*self.outcome.rates, rate), periods, setting.period)
        ranks = np.arange(min(max(asked, int(_REACH * periods)) + 1, periods))
        # Tied scores give one point, at their first place in the ranking.
        ranks = ranks[np.any([one.alarms(one.at_rank(ranks)) == ranks for one in quiet], axis=0)]
        levels = [one.at_rank(ranks) for one in quiet]
        columns = {
            self.rate_column: ranks / min(one.years for one in quiet),
            "threshold": self.outcome.as_score(detector, levels[0]) if len(levels) == 1 else np.nan,
        }
        delays = self._delays(detector, levels)
        return pd.DataFrame(columns | delay_columns(delays, self.outcome.penalty))

    def delays(self, detector: str, rate: float) -> Delays:
        """Each outbreak's delay, with at most `rate` false alarms a year."""
        channels = self._channels(detector)
        levels = [np.array([channel.quiet.threshold_for(rate)]) for channel in channels]
        return self._delays(detector, levels)[:, 0]

    def summary(self, rate: float) -> pd.DataFrame:
        rows = []
        for title in self.outcome.signals:
            delays = self.delays(title, rate)
            found = delay_columns(delays, self.outcome.penalty, self._plausible(title, rate))
            keys = {"detector": title, self.rate_column: rate, "outbreaks": len(delays)}
            rows.append(keys | {name: float(value) for name, value in found.items()})
        return pd.DataFrame(rows)

    def significance(self, rate: float) -> pd.DataFrame:
        """For every pair, the chance that `detector` is faster than `other`, and by how much.

        `p_paired` is the thesis's figure, which takes both thresholds as exactly right.
        """
        penalty, titles = self.outcome.penalty, self.outcome.signals
        delays = {title: np.minimum(self.delays(title, rate), penalty) for title in titles}
        plausible = {title: np.minimum(self._plausible(title, rate), penalty) for title in titles}
        rows = []
        for one, other in permutations(titles, 2):
            shared = _spread(plausible[other] - plausible[one])
            probability, paired = (
                probability_faster(delays[one], delays[other], v) for v in (shared, 0)
            )
            gain = mean_of(delays[other] - delays[one], shared=shared)
            rows.append((one, other, rate, probability, *map(float, gain), paired))
        names = ["detector", "other", self.rate_column, "p_faster", "gain", "gain_low", "gain_high"]
        return pd.DataFrame(rows, columns=[*names, "p_paired"])

    def fastest_first(self, rate: float) -> pd.DataFrame:
        return self.summary(rate).sort_values("delay", kind="stable")

    def chances(self, rate: float) -> pd.Series:
        """`p_faster`, by detector and then the other."""
        return self.significance(rate).set_index(["detector", "other"])["p_faster"]

    def breakdown(self, factor: str, rate: float) -> pd.DataFrame:
        """The summary for each value of one column of the outbreaks."""
        values = self.outcome.outbreaks[factor]
        parts = [
            replace(self, among=self._chosen & (values == value).to_numpy())
            .summary(rate)
            .assign(factor=factor, value=label)
            for value, label in factor_levels(values[self._chosen]).items()
        ]
        return pd.concat(parts, ignore_index=True)

    def accuracy(self, detector: str) -> pd.DataFrame:
        """Overlap, precision and spatial recall on each day."""
        arms, rows = self.outcome.signals[detector], []
        scores = np.concatenate([arm.accuracy[self._chosen[arm.outbreaks]] for arm in arms])
        for day, today in enumerate(np.moveaxis(scores, 1, 0), 1):
            if len(today := today[~np.isnan(today[:, 0])]):
                row: dict[str, float] = {"day": day}
                for name, values in zip(ACCURACY, today.T, strict=True):
                    row |= {k: float(v) for k, v in mean_of(values, 0, 1).columns(name).items()}
                rows.append(row)
        return pd.DataFrame(rows)

    @property
    def _chosen(self) -> Bool[np.ndarray, "outbreak"]:
        return np.ones(len(self.outcome.outbreaks), bool) if self.among is None else self.among

    def _channels(self, detector: str) -> list[Channel]:
        return self.outcome.channels(detector, self.signal, self.counts)

    def _plausible(self, detector: str, rate: float) -> Delays:
        channels = self._channels(detector)
        return self._delays(detector, [one.quiet.plausible_thresholds(rate) for one in channels])

    def _delays(self, detector: str, levels: list[Thresholds]) -> Delays:
        delays = np.empty((len(self.outcome.outbreaks), len(levels[0])))
        for channel, own in zip(self._channels(detector), levels, strict=True):
            signal = maintained(channel.signal, self.hold) if self.maintain else channel.signal
            distinct, place = np.unique(own, return_inverse=True)
            delays[channel.outbreaks] = detection_delays(signal, distinct, channel.untouched)[
                :, place
            ]
        return delays[self._chosen]


def factor_levels(values: pd.Series) -> dict[object, str]:
    """A column's distinct values in order, each with its label."""
    if pd.api.types.is_numeric_dtype(values):
        return {value: f"{value:g}" for value in sorted(set(values.dropna()))}
    ordered = sorted(set(values), key=lambda text: (len(text) * text[:1].isdigit(), text))
    return {text: text for text in ordered}


def varied_factors(outcome: Outcome) -> list[str]:
    table = outcome.outbreaks
    return [factor for factor in FACTORS if factor in table and table[factor].nunique() > 1]
