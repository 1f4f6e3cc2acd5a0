"""False alarms: quiet periods in which a signal is above a threshold, scaled to a year."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from jaxtyping import Float, Int
from scipy.special import nbdtrik

from onsetmap.data.calendar import DAYS_IN, Period
from onsetmap.errors import InputError
from onsetmap.evaluation.study import Counting

Thresholds = Float[np.ndarray, "threshold"]

# The rule of three: with room for fewer, even a clean record would not show that a rate is kept.
FEWEST_ALARMS = 3
# Lets 365 days, or 52 weeks, count as a year.
_SLACK = 1.005
# Alarms this many periods apart may share a cause.
CLUSTER_SPAN: dict[Period, int] = {"day": 14, "week": 4, "month": 2, "year": 1}
_RESAMPLES = 400
NOUN: dict[Counting, str] = {"signals": "false signal", "periods": "false alarm"}


def periods_a_year(period: Period) -> float:
    return DAYS_IN["year"] / DAYS_IN[period]


def allowed_alarms(rate: float, periods: int, period: Period) -> int:
    """How many of so many quiet periods may be in alarm, at a yearly rate."""
    return math.floor(min(rate, periods_a_year(period)) * periods / periods_a_year(period) * _SLACK)


def lowest_rate(periods: int, period: Period) -> float:
    """The lowest yearly rate, to a tenth, that so many quiet periods can measure."""
    return math.ceil(FEWEST_ALARMS * periods_a_year(period) / periods / _SLACK * 10) / 10


def require_supported_rate(
    rate: float, periods: int, period: Period, counting: Counting = "periods"
) -> None:
    most, noun = periods_a_year(period), NOUN[counting]
    if not 0 < rate * _SLACK < most:
        raise InputError(
            f"A year has {most:.0f} {period}s, so give a yearly rate above 0 and below "
            f"{most:.0f}, not {rate:g}."
        )
    if allowed_alarms(rate, periods, period) >= FEWEST_ALARMS:
        return
    needed = math.ceil(min(FEWEST_ALARMS * most / rate / _SLACK, 1e9))
    remedy = "Use a longer quiet period or a simulated background"
    if periods > 2 * FEWEST_ALARMS:
        remedy += f", or ask for {lowest_rate(periods, period):g} a year or more"
    raise InputError(
        f"The quiet period is too short to measure {rate:g} {noun}{'s' * (rate != 1)} a year: "
        f"it has {periods:,} {period}{'s' * (periods != 1)}, and that rate needs {needed:,}. "
        f"{remedy}."
    )


def block_weights(blocks: int) -> Float[np.ndarray, "block resample"]:
    """A Bayesian bootstrap's weights. They depend only on the date, so detectors are paired."""
    return np.random.default_rng(0).exponential(size=(blocks, _RESAMPLES))


@dataclass(frozen=True, eq=False)
class Quiet:
    """A signal with no outbreak added. It is NaN in the periods that do not count."""

    signal: Float[np.ndarray, "period"]
    period: Period
    counting: ClassVar[Counting] = "periods"

    @cached_property
    def ranked(self) -> Thresholds:
        """Highest first. At most `r` quiet periods are strictly above `ranked[r]`."""
        return np.sort(self.signal[~np.isnan(self.signal)])[::-1]

    @property
    def years(self) -> float:
        return len(self.ranked) / periods_a_year(self.period)

    def alarms(self, thresholds: Thresholds) -> Int[np.ndarray, "threshold"]:
        return np.searchsorted(-self.ranked, -thresholds, side="left")

    def at_rank(self, alarms: Int[np.ndarray, "threshold"]) -> Thresholds:
        return self.ranked[np.minimum(alarms, len(self.ranked) - 1)]

    def threshold_for(self, rate: float) -> float:
        """The lowest threshold that stays within a yearly rate."""
        require_supported_rate(rate, len(self.ranked), self.period, self.counting)
        return float(self.at_rank(np.array(allowed_alarms(rate, len(self.ranked), self.period))))

    def plausible_thresholds(self, rate: float) -> Thresholds:
        """What other quiet periods might have given for `threshold_for`: a Bayesian bootstrap.

        Neighbouring periods share a weight, since alarms come in runs.
        """
        highest = np.argsort(-self.signal, kind="stable")[: len(self.ranked)]
        allowed = allowed_alarms(rate, len(self.ranked), self.period)
        span = CLUSTER_SPAN[self.period]
        blocks = highest[: 4 * (allowed + span) + 20] // span
        weights = block_weights(blocks.max() + 1)
        return self.at_rank((weights[blocks].cumsum(axis=0) < allowed + 0.5).sum(axis=0))

    def rate_columns(self, thresholds: Thresholds) -> dict[str, np.ndarray]:
        """False alarms a year, and the range that 95% of fresh years should fall within.

        The range allows for the quiet period's length, a year's own chance, and alarms that come
        in runs: the count of independent alarms is Poisson, with a gamma-distributed rate.
        """
        alarms = self.alarms(thresholds)
        # A few alarms say little about runs, so a more lenient threshold is consulted too.
        lenient = self.at_rank(
            np.minimum(2 * alarms + 10, np.maximum(alarms, len(self.ranked) // 4))
        )
        run = np.maximum(self._clustering(thresholds), self._clustering(lenient))
        probability = self.years / (self.years + 1)
        low = np.ceil(nbdtrik(0.025, np.maximum(alarms / run, 1e-9), probability)) * run
        high = np.ceil(nbdtrik(0.975, alarms / run + 1, probability)) * run
        rate = alarms / self.years
        return {
            "false_alarms": rate,
            "false_alarms_low": np.floor(np.minimum(low, rate)),
            "false_alarms_high": np.ceil(np.clip(high, rate, periods_a_year(self.period))),
        }

    def _clustering(self, thresholds: Thresholds) -> Float[np.ndarray, "threshold"]:
        """The variance of a count of alarms over its mean, from their autocovariance."""
        alarm = self.signal > thresholds[:, None]
        count, span = alarm.sum(axis=1), CLUSTER_SPAN[self.period]
        pairs = sum((alarm[:, lag:] & alarm[:, :-lag]).sum(axis=1) for lag in range(1, span + 1))
        by_chance = span * count * (count - 1) / len(self.ranked)
        return np.maximum(1 + 2 * (pairs - by_chance) / np.maximum(count, 1), 1)
