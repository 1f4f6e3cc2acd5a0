"""Alarm rules, the policies that put them in force, and their verdicts on a result."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from onsetmap.alarms.episodes import in_alarm, run_lengths
from onsetmap.data.counts import Cells
from onsetmap.models.choosing import score_scale
from onsetmap.models.registry import all_models
from onsetmap.results.result import Provenance, Result

LONGEST_RUN = 10_000
# A level is still raised while it is more likely up than not, and partly through having stayed up.
_LIKELY_UP, _PARTLY_RAISED = 0.5, 0.1

CellMask = Bool[np.ndarray, "period region stream"]


class Rule(NamedTuple):
    """Alarm once the score is above `threshold` for `days` periods that hold `min_cases`."""

    threshold: float
    days: int
    min_cases: int = 0


@dataclass(frozen=True)
class Policy:
    """A named rule. A threshold means nothing to another model, so it governs only its own.

    Attributes:
        stream: The stream it governs. With none, every stream that has no policy of its own.
        evidence: What a study found of this rule, in a sentence.
        scale: From `score_scale`, for a model whose settings change what its score is.
        column: The real-time column that the threshold applies to, such as `p_local`.
        revision: The model's revision when the policy was saved. None until it is.
    """

    name: str
    model: str
    threshold: float
    days: int
    stream: str | None = None
    evidence: str = ""
    scale: str = ""
    min_cases: int = 0
    column: str = "score"
    revision: int | None = None

    @property
    def rule(self) -> Rule:
        return Rule(self.threshold, self.days, self.min_cases)

    @property
    def caveat(self) -> str:
        """Why its evidence may no longer hold, if it may not."""
        model = all_models().get(self.model)
        if model is None or self.revision in (None, model.revision):
            return ""
        return (
            f"The evidence for the policy “{self.name}” predates the present {model.title} model. "
            "Measure the rule again."
        )


class Verdicts(NamedTuple):
    """What the rules in force say of each cell. A cell with no score is neither alarm nor calm.

    Attributes:
        raised: The rule is not met, but the level has stayed up. Such a cell is not calm.
        run: For a cell in alarm, for how many periods the score has been above the threshold.
    """

    alarm: CellMask
    calm: CellMask
    raised: CellMask
    run: np.ndarray


def governing(policies: Iterable[Policy], run: Provenance, stream: str) -> Policy | None:
    """The policy that decides a run's alarms in one stream, if any does."""
    own = [policy for policy in policies if policy.model == run.model]
    by_stream = {p.stream: p for p in own if not p.scale or p.scale == score_scale(run)}
    return by_stream.get(stream) or by_stream.get(None)


def policy_for(result: Result, policies: Iterable[Policy], stream: str) -> Policy | None:
    """Like `governing`, but a policy on a column governs only a result that has the column."""
    usable = (p for p in policies if p.column == "score" or p.column in result.columns)
    return governing(usable, result.provenance, stream)


def counts_then(result: Result) -> Cells:
    """The count behind each real-time score, which later reports do not change."""
    columns = result.columns
    return columns.get("scored_count", columns.get("reported_then", result.observed))


def raised_levels(result: Result, periods: slice = slice(None)) -> CellMask:
    """Where the level has stayed up, for a model that can tell."""
    if (p_raised := result.columns.get("p_raised")) is None:
        return np.zeros_like(result.alarm[periods])
    up = p_raised[periods] + result.score[periods]
    return (p_raised[periods] > _PARTLY_RAISED) & (up > _LIKELY_UP)


def verdicts(result: Result, policies: tuple[Policy, ...] = ()) -> Verdicts:
    """In real time: by the policy in each stream that has one, and else by the model's own rule."""
    raised = raised_levels(result)
    return _judged(result, policies, result.score, result.alarm, counts_then(result), raised)


def revised_verdicts(result: Result, policies: tuple[Policy, ...] = ()) -> Verdicts | None:
    """On the counts as they stand now, for a result that had report dates."""
    if (score := result.columns.get("score_revised")) is None:
        return None
    alarm = result.columns["alarm_revised"] == 1
    return _judged(result, policies, score, alarm, result.observed, np.zeros_like(alarm))


def alarms_under(result: Result, policies: tuple[Policy, ...]) -> CellMask:
    """Where the rule in force is met."""
    return verdicts(result, policies).alarm if policies else result.alarm


def _judged(
    result: Result,
    policies: tuple[Policy, ...],
    score: Cells,
    own_alarm: CellMask,
    counts: Cells,
    raised: CellMask,
) -> Verdicts:
    alarm, raised, run = own_alarm.copy(), raised.copy(), np.ones(score.shape, np.int32)
    calm = ~alarm & ~np.isnan(score)
    for index, stream in enumerate(result.data.counts.streams):
        if (policy := policy_for(result, policies, stream)) is None:
            continue
        own = score[:, :, index]
        if policy.column != "score":
            own = result.columns[policy.column][:, :, index]
            # A rise that the whole map shares must not hold a local alarm open.
            raised[:, :, index] &= "local" not in policy.column
        alarm[:, :, index] = in_alarm(
            own, policy.threshold, policy.days, "bridge", counts[:, :, index], policy.min_cases
        )
        calm[:, :, index] = own <= policy.threshold
        run[:, :, index] = run_lengths(own > policy.threshold)
    return Verdicts(alarm, calm & ~raised, calm & raised, run)
