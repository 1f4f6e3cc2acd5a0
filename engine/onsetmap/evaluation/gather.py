"""Putting the scores of a study's tasks together."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from onsetmap.evaluation.measures.false_alarms import Quiet
from onsetmap.evaluation.measures.regional import calibration, regional_measures, subregion_accuracy
from onsetmap.evaluation.outcome import Outcome, Setting, Signals
from onsetmap.evaluation.plan import Arm, Plan
from onsetmap.evaluation.readings import Reading, held
from onsetmap.evaluation.scoring import Traces, score_background, score_outbreaks
from onsetmap.results.result import Result

_TENTHS = [tenth / 10 for tenth in range(1, 10)]


class _Scored(NamedTuple):
    background: Result
    signals: Signals
    strength: np.ndarray


def run_study(plan: Plan) -> Outcome:
    """Every task in turn, in this process."""

    def scored(arm: Arm) -> tuple[Result, list[Traces]]:
        baseline = score_background(plan, arm)
        return baseline.result, [score_outbreaks(plan, arm, baseline, b) for b in plan.batches(arm)]

    return assemble(plan, map(scored, plan.arms))


def assemble(plan: Plan, arms: Iterable[tuple[Result, Sequence[Traces]]]) -> Outcome:
    """`arms` gives each of the plan's arms' background result, and its batches in order."""
    by_title: dict[str, list[_Scored]] = {}
    for arm, (background, batches) in zip(plan.arms, arms, strict=True):
        by_title.setdefault(arm.detector.title, []).append(_joined(plan, arm, background, batches))
    tables = {
        name: pd.concat(
            {title: measure(plan, own) for title, own in by_title.items()}, names=["detector", None]
        )
        .reset_index(level=0)
        .reset_index(drop=True)
        for name, measure in (("regions", _regional_table), ("calibration", _calibration_table))
    }
    data, quiet = plan.data, np.flatnonzero(plan.quiet)
    first, last = (data.calendar.iso_dates[period] for period in quiet[[0, -1]])
    cautions = (
        f"{title}, on the background: {scored.background.verdict}"
        for title, own in by_title.items()
        for scored in own
        if not scored.background.trustworthy
    )
    return Outcome(
        plan.study,
        Setting(
            data.name,
            data.simulated,
            data.calendar.period,
            len(data.regions),
            first,
            last,
            len(quiet),
        ),
        plan.outbreaks.table,
        {title: tuple(scored.signals for scored in own) for title, own in by_title.items()},
        tuple(
            title for title, own in by_title.items() if Reading(own[0].background).is_probability
        ),
        tables,
        (*plan.warnings, *dict.fromkeys(cautions)),
    )


def _joined(plan: Plan, arm: Arm, background: Result, batches: Sequence[Traces]) -> _Scored:
    traces = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
    reading, stream, own = Reading(background), plan.study.background.stream, plan.outbreaks_of(arm)
    strength = reading.strength(stream)
    # A period that the detector could not score is no evidence of its calm.
    counted = plan.quiet & reading.scored(stream)
    by_stream = [held(cells).max(axis=2) for cells in np.moveaxis(strength, 2, 0)]
    diseases = np.stack([reading.for_disease(disease) for disease in plan.diseases])
    quiet = (np.max(by_stream, axis=0), reading.whole_map(stream), diseases)
    quiet_held, quiet_map, quiet_disease = (np.where(counted, s, np.nan) for s in quiet)
    signals = Signals(
        own,
        quiet_held,
        quiet_map,
        quiet_disease,
        traces["held"],
        traces["map"],
        traces["disease"],
        subregion_accuracy(plan.outbreaks.affected[own], traces["subregion"]),
    )
    return _Scored(background, signals, traces["strength"])


def _cells(plan: Plan, arms: list[_Scored]) -> tuple[np.ndarray, np.ndarray]:
    own = np.concatenate([arm.signals.outbreaks for arm in arms])
    return np.concatenate([arm.strength for arm in arms]), plan.outbreaks.affected[own]


def _regional_table(plan: Plan, arms: list[_Scored]) -> pd.DataFrame:
    """A row for each of the study's rates, then for each of the model's own thresholds."""
    background, (strength, affected) = arms[0].background, _cells(plan, arms)
    is_probability, rows = Reading(background).is_probability, []
    quiet = [Quiet(arm.signals.quiet_held[0], plan.data.calendar.period) for arm in arms]

    def measure(rate: float, shown: float, levels: list[float]) -> None:
        alarm = np.concatenate(
            [arm.strength > level for arm, level in zip(arms, levels, strict=True)]
        )
        found = regional_measures(strength, alarm, affected, plan.study.penalty or 0)
        rows.append({"false_alarms": rate, "threshold": shown} | found)

    for rate in plan.study.false_alarms or ():
        levels = [one.threshold_for(rate) for one in quiet]
        level = levels[0] if len(levels) == 1 else np.nan
        measure(rate, expit(level) if is_probability else level, levels)
    for threshold in _TENTHS if is_probability else background.thresholds:
        measure(np.nan, threshold, [logit(threshold) if is_probability else threshold] * len(arms))
    return pd.DataFrame(rows)


def _calibration_table(plan: Plan, arms: list[_Scored]) -> pd.DataFrame:
    background = arms[0].background
    is_probability = Reading(background).is_probability
    edges = _TENTHS if is_probability else sorted(background.thresholds)
    return calibration(*_cells(plan, arms), edges, is_probability)
