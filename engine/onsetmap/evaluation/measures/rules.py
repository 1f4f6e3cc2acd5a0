"""Whole rules measured on a study's recording, and the one to propose for a budget or a cost."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from onsetmap.alarms.rules import Rule
from onsetmap.data.counts import Cells
from onsetmap.errors import InputError
from onsetmap.evaluation.measures.amoc import delay_columns
from onsetmap.evaluation.measures.false_alarms import (
    Quiet,
    allowed_alarms,
    require_supported_rate,
)
from onsetmap.evaluation.measures.false_signals import Rung, Tally, spaced_ranks
from onsetmap.evaluation.measures.intervals import CONVINCING, probability_faster
from onsetmap.evaluation.measures.tuning import RUN_LENGTHS, short_threshold
from onsetmap.evaluation.outcome import Outcome
from onsetmap.evaluation.readings import LONGEST_RULE
from onsetmap.evaluation.recording import CASES, Recording, watched_column
from onsetmap.evaluation.study import RATE_COLUMN, Counting
from onsetmap.results.parts import LOG_ODDS

LEAST_CASES = (0, 3, 5)
# Beyond odds of a million to one, a threshold is given as log odds.
_SURE = math.log(1e6)
# The share of quiet periods in alarm beyond which a rule's signals may be running together.
_OFTEN = 0.25


class _Tried(NamedTuple):
    column: str
    rule: Rule
    rung: Rung


def measure_rules(
    outcome: Outcome, detector: str, column: str, rules: Sequence[Rule]
) -> pd.DataFrame:
    """Return a row for each rule: false signals, periods in alarm, delay and share missed.

    `merged` marks a rule whose alarms run together, so that a stricter one opens more signals.
    """
    recording, tally = _recorded(outcome, detector, column)
    tried = [
        _Tried(column, rule, tally.rung(rule.threshold, *recording.judged(column, rule)))
        for rule in rules
    ]
    merged = [_is_merged(recording, tally, each) for each in tried]
    return _measured(outcome, detector, tried).assign(merged=merged)


def _is_merged(recording: Recording, tally: Tally, tried: _Tried) -> bool:
    column, rule, rung = tried
    if rung.in_alarm.sum() <= _OFTEN * tally.quiet.sum():
        return False
    scores = recording.background[column][tally.quiet]
    stricter = np.quantile(
        scores[scores > rule.threshold], 1 - 0.5 ** np.arange(1, 9), method="lower"
    )
    rungs = (tally.rung(t, *recording.judged(column, rule._replace(threshold=t))) for t in stricter)
    return any(each.opened.sum() > rung.opened.sum() for each in rungs)


def candidate_rules(outcome: Outcome, detector: str) -> pd.DataFrame:
    """Measure the rules worth choosing among, for each column that the detector offers.

    `watches` names the column whose rules compete, and `charged` is the most signals that the
    rule or a stricter one of its family opened.
    """
    recording, families = _recorded(outcome, detector)[0], []
    columns = [name for name in LOG_ODDS if name in recording.background]
    for watches, days, least in product(columns, RUN_LENGTHS, LEAST_CASES):
        if tried := list(_family(outcome, detector, watches, days, least)):
            rows = _measured(outcome, detector, tried)
            # Past its most signals, a lower threshold only merges them.
            rows = rows.iloc[: int(rows["signals"].argmax()) + 1]
            families.append(rows.assign(watches=watches, charged=rows["signals"].cummax()))
    return pd.concat(families, ignore_index=True) if families else pd.DataFrame()


def rule_of(row: pd.Series) -> Rule:
    return Rule(float(row["threshold"]), int(row["days"]), int(row["min_cases"]))


def best_within_budget(
    outcome: Outcome, rules: pd.DataFrame, budget: float, counting: Counting = "signals"
) -> pd.Series:
    """Choose among the rules that kept a yearly budget with one false alarm to spare.

    A threshold set just above all but k quiet peaks is passed about k + 1 times in a fresh period.
    Of the rules that cannot be told from the fastest, it takes the one with fewest false alarms.
    """
    periods, period = int(rules["periods"].min()), outcome.setting.period
    require_supported_rate(budget, periods, period, counting)
    spent = rules["charged" if counting == "signals" else "alarms"]
    within = rules[spent < allowed_alarms(budget, periods, period)]
    if within.empty:
        raise InputError(
            "Rises over the whole map use up that budget by themselves. Raise it, leave those "
            "dates out, or alarm only on local outbreaks."
        )
    delays = np.minimum(np.stack(list(within["delays"])), outcome.penalty)
    fastest = delays[delays.mean(axis=1).argmin()]
    alike = within[[probability_faster(fastest, own) < CONVINCING for own in delays]]
    return _first(alike, RATE_COLUMN[counting], "delay")


def best_for_cost(
    rules: pd.DataFrame, cost: float, outbreaks_a_year: float, counting: Counting = "signals"
) -> pd.Series:
    """Choose the least yearly cost, when a false alarm is worth `cost` periods of delay."""
    if not (0 < cost < math.inf and 0 < outbreaks_a_year < math.inf):
        raise InputError("Give a cost and a number of outbreaks a year that are above 0.")
    spent = rules["charged" if counting == "signals" else "alarms"] / rules["years"]
    return _first(rules.assign(cost=cost * spent + outbreaks_a_year * rules["delay"]), "cost")


def _first(rules: pd.DataFrame, *measures: str) -> pd.Series:
    order = [*measures, "missed", "alarms", "days", "min_cases"]
    return rules.sort_values(order, kind="stable").iloc[0]


def _recorded(outcome: Outcome, detector: str, column: str = "score") -> tuple[Recording, Tally]:
    recording = outcome.recordings[detector][0]
    # As in the alarm record, a rise that the whole map shares holds no local alarm open.
    raised = recording.raised if watched_column(column) == "score" else None
    return recording, Tally(recording.neighbours, recording.quiet, outcome.setting.period, raised)


def _family(
    outcome: Outcome, detector: str, watches: str, days: int, least: int
) -> Iterator[_Tried]:
    """Try a threshold just above each peak of the quiet period, strictest first."""
    recording, tally = _recorded(outcome, detector, watches)
    cells = recording.background
    ranked_by = LOG_ODDS[watches] if LOG_ODDS[watches] in cells else watches
    peaks = tally.peaks(_highest_thresholds(cells[ranked_by], cells[CASES], days, least))
    if not len(peaks := peaks[np.isfinite(peaks)]):
        return
    is_probability = watches != "score" or detector in outcome.probabilities
    above = np.append(1 if is_probability and ranked_by == watches else np.inf, peaks)
    named: dict[float, tuple[str, Rule]] = {}
    for rank in spaced_ranks(24, 1.12, len(peaks)):
        column, gap = ranked_by, np.array([peaks[rank], above[rank]])
        if ranked_by != watches and peaks[rank] < _SURE:
            column, gap = watches, expit(gap)
        named[float(peaks[rank])] = column, Rule(short_threshold(*gap.tolist()), days, least)
    for rung in tally.descend(np.array([*named]), lambda peak: recording.judged(*named[peak])):
        yield _Tried(*named[rung.threshold], rung)


def _highest_thresholds(scores: Cells, cases: Cells, days: int, least: int) -> Cells:
    """Return the threshold below which each cell would meet a rule, to suggest what to try."""
    scores, cases = np.where(np.isnan(scores), -np.inf, scores), np.nan_to_num(cases)
    highest, lowest, total = np.full(scores.shape, -np.inf), scores.copy(), cases.copy()
    for length in range(1, (LONGEST_RULE if least else days) + 1):
        if length >= days:
            highest = np.maximum(highest, np.where(total >= least, lowest, -np.inf))
        lowest[1:], total[1:] = np.minimum(scores[1:], lowest[:-1]), cases[1:] + total[:-1]
        lowest[0] = -np.inf
    return highest


def _measured(outcome: Outcome, detector: str, tried: Sequence[_Tried]) -> pd.DataFrame:
    recording, tally = _recorded(outcome, detector)
    outbreaks, fair = len(outcome.outbreaks), outcome.study.fair_detection
    delays = [recording.delays(one.column, one.rule, outbreaks, fair) for one in tried]
    opened = np.stack([one.rung.opened for one in tried])
    in_alarm = [np.where(tally.quiet, one.rung.in_alarm, np.nan) for one in tried]
    by_period = [Quiet(own, tally.period).rate_columns(np.zeros(1)) for own in in_alarm]
    return pd.DataFrame(
        {"detector": detector, "column": [one.column for one in tried]}
        | dict(zip(Rule._fields, zip(*(one.rule for one in tried), strict=True), strict=True))
        | tally.rates(opened)
        | {name: [own[name][0] for own in by_period] for name in by_period[0]}
        | delay_columns(np.stack(delays, axis=1), outcome.penalty)
        | {"signals": opened.sum(axis=1), "alarms": np.nansum(in_alarm, axis=1).astype(int)}
        | {"periods": int(tally.quiet.sum()), "years": tally.years, "delays": delays}
    )
