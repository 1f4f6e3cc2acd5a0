"""Threshold-by-N rules under the thesis's count of periods in alarm, as `rules.csv` lists them."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, Decimal
from itertools import count

import numpy as np
import pandas as pd

from onsetmap.errors import InputError
from onsetmap.evaluation.measures.amoc import delay_columns, detection_delays
from onsetmap.evaluation.measures.false_alarms import Quiet, allowed_alarms, require_supported_rate
from onsetmap.evaluation.measures.false_signals import spaced_ranks
from onsetmap.evaluation.outcome import Outcome
from onsetmap.evaluation.readings import LONGEST_RULE

RUN_LENGTHS = (1, 2, 3)
# Every count of false alarms up to this is a candidate; beyond it, steps of about 5%.
_EVERY_RANK = 50


def tunable(outcome: Outcome) -> list[str]:
    """A targeted detector is several, so no one rule describes it."""
    return [detector.title for detector in outcome.study.detectors if not detector.targeted]


def periods_in_alarm(
    outcome: Outcome, detector: str, thresholds: Sequence[float], days: int
) -> pd.DataFrame:
    """False alarms, delay and share missed. Thresholds are on the scale of the model's score."""
    levels = np.array(thresholds, float)
    quiet = _quiet(outcome, detector, days)
    arm = outcome.signals[detector][0]
    held, untouched = (
        None if course is None else outcome.as_score(detector, course[:, days - 1])
        for course in (arm.held, arm.untouched_held)
    )
    assert held is not None
    rule = {"detector": detector, "threshold": levels, "days": days, "alarms": quiet.alarms(levels)}
    delays = delay_columns(detection_delays(held, levels, untouched), outcome.penalty)
    return pd.DataFrame(rule | quiet.rate_columns(levels) | delays | {"periods": len(quiet.ranked)})


def candidate_rules(outcome: Outcome, detector: str, days: int) -> pd.DataFrame:
    """The most lenient threshold for each count of false alarms, strictest first."""
    quiet = _quiet(outcome, detector, days)
    most = max(len(quiet.ranked) // 2, 1)
    ranks = spaced_ranks(_EVERY_RANK, 1.05, most + 1)
    ranks = np.unique(quiet.alarms(quiet.at_rank(ranks[ranks < most])))
    ceiling = 1.0 if detector in outcome.probabilities else math.inf
    gaps = ((quiet.ranked[r], quiet.ranked[r - 1] if r else ceiling) for r in ranks)
    thresholds = [
        short_threshold(float(low), float(high)) for low, high in gaps if np.isfinite(low)
    ]
    return periods_in_alarm(outcome, detector, thresholds, days)


def all_candidates(outcome: Outcome) -> pd.DataFrame:
    rules = [candidate_rules(outcome, title, n) for title in tunable(outcome) for n in RUN_LENGTHS]
    return pd.concat(rules, ignore_index=True) if rules else pd.DataFrame()


def short_threshold(low: float, high: float) -> float:
    """A number with few digits, from `low` up to but not including `high`, and close to `low`."""
    room = min(high - low, 0.04 * abs(low)) / 2
    exact = Decimal(repr(low))
    for digits in count(1):
        step = Decimal(1).scaleb(exact.adjusted() - digits)
        short = float(exact.quantize(step, ROUND_CEILING))
        if short == low or short - low < room:
            break
    return short


def best_within_budget(outcome: Outcome, rules: pd.DataFrame, budget: float) -> pd.Series:
    """The fastest rule that stayed within `budget` false alarms a year, with one to spare.

    A threshold set just above all but k quiet scores is passed about k + 1 times in a fresh period.
    """
    periods, period = int(rules["periods"].min()), outcome.setting.period
    require_supported_rate(budget, periods, period)
    allowed = [allowed_alarms(budget, own, period) for own in rules["periods"]]
    within = rules[rules["alarms"] < allowed]
    if within.empty:
        raise InputError("None of these rules stays within that budget.")
    return within.sort_values(["delay", "missed", "false_alarms", "days"], kind="stable").iloc[0]


def _quiet(outcome: Outcome, detector: str, days: int) -> Quiet:
    if not 1 <= days <= LONGEST_RULE:
        raise InputError(f"A study measures rules of up to {LONGEST_RULE} periods in a row.")
    signal = outcome.signals[detector][0].quiet_held[days - 1]
    return Quiet(outcome.as_score(detector, signal), outcome.setting.period)
