"""Putting the scores of a study's tasks together."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from onsetmap.alarms.episodes import alarm_levels
from onsetmap.data.archive import arrays_under
from onsetmap.errors import InputError
from onsetmap.evaluation.measures.regional import calibration, regional_measures, subregion_accuracy
from onsetmap.evaluation.measures.rules import candidate_rules
from onsetmap.evaluation.measures.tuning import tunable
from onsetmap.evaluation.outcome import Outcome, Setting, Signals
from onsetmap.evaluation.plan import Arm, Plan
from onsetmap.evaluation.readings import LONGEST_RULE, Reading
from onsetmap.evaluation.recording import Recording
from onsetmap.evaluation.scoring import Traces
from onsetmap.evaluation.study import RATE_COLUMN, Counting
from onsetmap.results.result import Result

_TENTHS = [tenth / 10 for tenth in range(1, 10)]


class _Scored(NamedTuple):
    background: Result
    signals: Signals
    recording: Recording
    strength: np.ndarray
    untouched: np.ndarray


def assemble(
    plan: Plan, arms: Iterable[tuple[Result, Sequence[Traces]]], with_rules: bool = True
) -> Outcome:
    """`arms` gives each of the plan's arms' background result, and its batches in order."""
    by_title: dict[str, list[_Scored]] = {}
    for arm, (background, batches) in zip(plan.arms, arms, strict=True):
        by_title.setdefault(arm.detector.title, []).append(_joined(plan, arm, background, batches))
    data, quiet = plan.data, np.flatnonzero(plan.quiet)
    first, last = (data.calendar.iso_dates[period] for period in quiet[[0, -1]])
    cautions = (
        f"{title}, on the background: {scored.background.verdict}"
        for title, own in by_title.items()
        for scored in own
        if not scored.background.trustworthy
    )
    outcome = Outcome(
        plan.study,
        Setting(
            data.name,
            data.simulated,
            data.calendar.period,
            len(data.regions),
            first,
            last,
            len(quiet),
            plan.fitted_periods,
        ),
        plan.outbreaks.table,
        {title: tuple(scored.signals for scored in own) for title, own in by_title.items()},
        tuple(title for title, own in by_title.items() if own[0].background.is_probability),
        {},
        (*plan.warnings, *dict.fromkeys(cautions)),
        {title: tuple(scored.recording for scored in own) for title, own in by_title.items()},
    )
    tables = {
        "regions": {
            t: _regional_table(plan, outcome, t, a, "periods") for t, a in by_title.items()
        },
        "regions_signals": {
            t: _regional_table(plan, outcome, t, a, "signals") for t, a in by_title.items()
        },
        "calibration": {title: _calibration_table(plan, own) for title, own in by_title.items()},
    }
    candidates = [candidate_rules(outcome, title) for title in tunable(outcome) if with_rules]
    return replace(
        outcome,
        tables={name: stacked("detector", parts) for name, parts in tables.items()},
        candidates=pd.concat(candidates or [pd.DataFrame()], ignore_index=True),
    )


def stacked(name: str, parts: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """One table, whose first column says which part each row is from."""
    return pd.concat(parts, names=[name, None]).reset_index(level=0).reset_index(drop=True)


def _joined(plan: Plan, arm: Arm, background: Result, batches: Sequence[Traces]) -> _Scored:
    if not all("untouched/held" in batch for batch in batches):
        raise InputError("An earlier version began this study. Delete it and start it again.")
    traces = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
    untouched = arrays_under("untouched", traces)
    reading, stream, own = (
        Reading(background),
        plan.study.background.watched,
        plan.outbreaks_of(arm),
    )
    strength = reading.strength(stream)
    # A period that the detector could not score is no evidence of its calm.
    counted = plan.quiet & reading.scored(stream)
    by_stream = [
        alarm_levels(cells, LONGEST_RULE).max(axis=2) for cells in np.moveaxis(strength, 2, 0)
    ]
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
        *(untouched[name] for name in ("held", "map", "disease") if plan.study.fair_detection),
    )
    outbreak, region = np.nonzero(plan.outbreaks.affected[own].any(axis=1))
    injected, before = (
        {name: cells.T for name, cells in arrays_under("members", each).items()}
        for each in (traces, untouched)
    )
    recording = Recording(
        reading.columns(stream),
        counted,
        plan.data.regions.neighbours,
        reading.raised(stream),
        reading.widespread(stream),
        outbreak,
        plan.outbreaks.affected[own][outbreak, :, region].T,
        injected,
        before,
    )
    return _Scored(background, signals, recording, traces["strength"], untouched["strength"])


def _cells(plan: Plan, arms: list[_Scored]) -> tuple[np.ndarray, np.ndarray]:
    own = np.concatenate([arm.signals.outbreaks for arm in arms])
    return np.concatenate([arm.strength for arm in arms]), plan.outbreaks.affected[own]


def _regional_table(
    plan: Plan, outcome: Outcome, title: str, arms: list[_Scored], counting: Counting
) -> pd.DataFrame:
    """A row for each of the study's rates, then for each of the model's own thresholds."""
    background, (strength, affected) = arms[0].background, _cells(plan, arms)
    is_probability, rows = background.is_probability, []
    quiet = [channel.quiet for channel in outcome.channels(title, "region", counting)]

    def measure(rate: float, shown: float, levels: list[float]) -> None:
        pairs = list(zip(arms, levels, strict=True))
        alarm = np.concatenate([arm.strength > level for arm, level in pairs])
        if plan.study.fair_detection:
            alarm &= ~(affected & np.concatenate([arm.untouched > level for arm, level in pairs]))
        found = regional_measures(strength, alarm, affected, plan.study.penalty or 0)
        rows.append({RATE_COLUMN[counting]: rate, "threshold": shown} | found)

    for rate in plan.study.rates:
        levels = [one.threshold_for(rate) for one in quiet]
        level = levels[0] if len(levels) == 1 else np.nan
        measure(rate, expit(level) if is_probability else level, levels)
    for threshold in _TENTHS if is_probability else background.thresholds:
        measure(np.nan, threshold, [logit(threshold) if is_probability else threshold] * len(arms))
    return pd.DataFrame(rows)


def _calibration_table(plan: Plan, arms: list[_Scored]) -> pd.DataFrame:
    background = arms[0].background
    is_probability = background.is_probability
    edges = _TENTHS if is_probability else sorted(background.thresholds)
    return calibration(*_cells(plan, arms), edges, is_probability)
