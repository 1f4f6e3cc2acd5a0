"""A study's tasks: score the background once, then only the periods that each outbreak touches.

Every outbreak branches from the detector as it stood, on untouched data, the period before. So no
injected case reaches the training, the thresholds or another outbreak.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from onsetmap.alarms.episodes import alarm_levels
from onsetmap.api.detection import carry_on
from onsetmap.data.archive import Archive
from onsetmap.data.dataset import Dataset
from onsetmap.errors import InputError
from onsetmap.evaluation.injection.outbreaks import injected
from onsetmap.evaluation.measures.false_alarms import require_supported_rate
from onsetmap.evaluation.plan import Arm, Plan, still_training
from onsetmap.evaluation.readings import LONGEST_RULE, Reading
from onsetmap.models.common.resuming import rewound
from onsetmap.models.complaints.knowledge import read_knowledge
from onsetmap.models.interface import Progress, no_progress
from onsetmap.results.archive import result_from_bytes, result_to_bytes
from onsetmap.results.result import Result

State = Mapping[str, np.ndarray]
Traces = dict[str, np.ndarray]

# Beyond this, states are kept only where a batch begins, and each batch walks on from there.
_MOST_STATE_BYTES = 128 * 2**20


@dataclass(frozen=True, eq=False)
class BackgroundScores:
    """One arm's result for the background.

    Attributes:
        states: By the number of periods seen. Empty if the state never changes.
    """

    result: Result
    states: Mapping[int, State]

    def before(self, period: int) -> Result:
        """The result as it stood before `period`, or at the last kept state before that."""
        stop = max((kept for kept in self.states if kept <= period), default=period)
        earlier = rewound(self.result, self.result.data.head(stop))
        return replace(earlier, state=self.states.get(stop, self.result.state))

    def to_bytes(self) -> bytes:
        archive = Archive({"stops": list(self.states)})
        archive.arrays["result"] = np.frombuffer(result_to_bytes(self.result), np.uint8)
        for stop, state in self.states.items():
            archive.add_group(str(stop), state)
        return archive.to_bytes()

    @classmethod
    def from_bytes(cls, content: bytes) -> "BackgroundScores":
        archive = Archive.from_bytes(content, "The stored study")
        states = {stop: archive.group(str(stop)) for stop in archive.facts["stops"]}
        return cls(result_from_bytes(archive.arrays["result"].tobytes()), states)


def score_background(plan: Plan, arm: Arm, progress: Progress = no_progress) -> BackgroundScores:
    baseline = _walk(plan, arm, progress)
    periods = int(Reading(baseline.result).scored(plan.study.background.watched)[plan.quiet].sum())
    try:
        require_supported_rate(
            min(plan.study.rates), periods, plan.data.calendar.period, plan.study.counting
        )
    except InputError as error:
        raise InputError(f"{arm.detector.title} leaves some periods unscored. {error}") from error
    return baseline


def _walk(plan: Plan, arm: Arm, progress: Progress) -> BackgroundScores:
    """Through the background once, pausing to note the state where each outbreak will begin."""
    starts, periods = plan.outbreaks.start, len(plan.data.calendar)
    stops = np.unique(starts[plan.outbreaks_of(arm)]).tolist()
    needed = {int(starts[batch[0]]) for batch in plan.batches(arm)}

    def advance(stop: int, previous: Result | None) -> Result:
        seen = len(previous.data.calendar) if previous else 0

        def report(done: float, message: str, interim: Result | None = None) -> None:
            progress((seen + done * (stop - seen)) / periods, "Scoring the background")

        return _scored(plan, arm, plan.data.head(stop), previous, report)

    result = advance(stops[0], None)
    if np.isnan(result.score[: plan.quiet.argmax() + 1]).all():
        raise InputError(still_training(plan, arm))
    states = {stops[0]: result.state}
    keeps_all = sum(a.nbytes for a in result.state.values()) * len(stops) < _MOST_STATE_BYTES
    for stop in stops[1:]:
        if keeps_all or stop in needed:
            result = advance(stop, result)
            if len(states) == 1 and _same(result.state, states[stops[0]]):
                whole = advance(periods, result)
                if _same(whole.state, result.state):
                    return BackgroundScores(whole, {})
            states[stop] = result.state
    if len(result.data.calendar) < periods:
        result = advance(periods, result)
    return BackgroundScores(result, states)


def score_outbreaks(
    plan: Plan,
    arm: Arm,
    baseline: BackgroundScores,
    batch: np.ndarray,
    progress: Progress = no_progress,
) -> Traces:
    """Arrays with a row for each outbreak of the batch, or for each region of each outbreak."""
    rows = []
    for index, result in zip(batch, rescored(plan, arm, baseline, batch), strict=True):
        start, disease = plan.outbreaks.start[index], plan.outbreaks.table["disease"].iat[index]
        row = {"subregion": Reading(result, start).subregion(disease)[None]}
        row |= _traces(plan, index, result)
        untouched = _traces(plan, index, baseline.result)
        rows.append(row | {f"untouched/{name}": cells for name, cells in untouched.items()})
        progress(len(rows) / len(batch), "Scoring outbreaks")
    return {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}


def _traces(plan: Plan, index: int, result: Result) -> Traces:
    """What a result says of one outbreak's periods and regions."""
    start, disease = plan.outbreaks.start[index], plan.outbreaks.table["disease"].iat[index]
    affected = plan.outbreaks.affected[index]
    days, lead = len(affected), min(LONGEST_RULE, start)
    reading, lead_in = Reading(result, start), Reading(result, start - lead)
    levels = alarm_levels(lead_in.regional(disease)[: lead + days], LONGEST_RULE)[:, -days:]
    whole = {
        "strength": reading.regional(disease)[:days],
        "held": np.max(levels, axis=2, where=affected, initial=-np.inf),
        "map": reading.whole_map(plan.study.background.watched)[:days],
        "disease": reading.for_disease(disease)[:days],
    }
    traces = {name: cells[None] for name, cells in whole.items()}
    for name, cells in lead_in.columns(disease).items():
        members = np.fmax.reduce(cells[: lead + days, affected.any(axis=0)], axis=2).T
        missing = ((0, 0), (LONGEST_RULE - lead, 0))
        traces[f"members/{name}"] = np.pad(members, missing, constant_values=np.nan)
    return traces


def rescored(
    plan: Plan, arm: Arm, baseline: BackgroundScores, batch: np.ndarray
) -> Iterator[Result]:
    knowledge, before = read_knowledge(plan.study.knowledge), None
    for index in batch:
        start = int(plan.outbreaks.start[index])
        if before is None or start in baseline.states or not baseline.states:
            before = baseline.before(start)
        if len(before.data.calendar) < start:
            before = _scored(plan, arm, plan.data.head(start), before)
        data = injected(plan.data, plan.outbreaks, int(index), knowledge, plan.study.seed)
        yield _scored(plan, arm, data, before)


def _scored(
    plan: Plan, arm: Arm, data: Dataset, previous: Result | None, progress: Progress = no_progress
) -> Result:
    model, seed = arm.detector.model, plan.study.seed
    return carry_on(plan.seen_by(arm, data), model, arm.configuration, seed, progress, previous)


def _same(first: State, second: State) -> bool:
    return first.keys() == second.keys() and all(
        np.asarray(first[name]).tobytes() == np.asarray(second[name]).tobytes() for name in first
    )
