"""Alarm rules, the policies that put them in force, and their verdicts on a result."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Bool

from onsetmap.alarms.count_rules import count_alarms
from onsetmap.alarms.episodes import in_alarm, latest, once_met, run_lengths
from onsetmap.alarms.grouping import GRACE
from onsetmap.data.calendar import Period
from onsetmap.data.counts import Cells
from onsetmap.models.choosing import score_scale
from onsetmap.models.registry import all_models
from onsetmap.results.result import Provenance, Result

LONGEST_RUN, LONGEST_WINDOW = 10_000, 366
# The model and the name of a disease's own policy, which holds its count rule and its priority.
EVERY_MODEL, COUNT_RULE = "", "Count rule"
_ANY_CASE = "any case"
Priority = Literal["low", "normal", "high"]
PRIORITIES: dict[Priority, int] = {"high": 1, "normal": 0, "low": -1}
# A level is still raised while it is more likely up than not, and partly through having stayed up.
_LIKELY_UP, _PARTLY_RAISED = 0.5, 0.1

CellMask = Bool[np.ndarray, "period region stream"]


class Rule(NamedTuple):
    """Alarm once the score is above `threshold` for `days` periods that hold `min_cases`."""

    threshold: float
    days: int
    min_cases: int = 0

    def alarms(self, scores: Cells, counts: Cells, recent: CellMask | np.bool_) -> CellMask:
        """Where it puts a region in alarm. An alarm opens only where there is a `recent` case."""
        met = in_alarm(scores, self.threshold, self.days, "bridge", counts, self.min_cases)
        return once_met(met & recent, met, scores <= self.threshold)


@dataclass(frozen=True)
class Policy:
    """A named rule. A threshold means nothing to another model, so it governs only its own.

    A policy for `EVERY_MODEL` has no threshold. It holds a disease's count rule, its priority or
    both.

    Attributes:
        stream: The stream it governs. With none, every stream that has no policy of its own.
        evidence: What a study found of this rule, in a sentence.
        scale: From `score_scale`, for a model whose settings change what its score is.
        column: The real-time column that the threshold applies to, such as `p_local`.
        revision: The model's revision when the policy was saved. None until it is.
        within: A count rule alarms on `min_cases` within this many periods. 0 if it is not one.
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
    within: int = 0
    priority: Priority | None = None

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
        anew: Where a count rule opens a fresh alarm even though one is under way.
    """

    alarm: CellMask
    calm: CellMask
    raised: CellMask
    run: np.ndarray
    anew: CellMask | None = None


def governing(policies: Iterable[Policy], run: Provenance, stream: str) -> Policy | None:
    """The policy that decides a run's alarms in one stream, if any does."""
    own = [policy for policy in policies if policy.model == run.model]
    by_stream = {p.stream: p for p in own if not p.scale or p.scale == score_scale(run)}
    return by_stream.get(stream) or by_stream.get(None)


def policy_for(result: Result, policies: Iterable[Policy], stream: str) -> Policy | None:
    """Like `governing`, but a policy on a column governs only a result that has the column."""
    usable = (p for p in policies if p.column in result.parts.watchable)
    return governing(usable, result.provenance, stream)


def disease_policy(policies: Iterable[Policy], stream: str | None) -> Policy:
    """A disease's own count rule and priority, or with None those for every disease.

    It may have been set before the feed first named the disease, so capitals do not matter.
    """
    key = stream and stream.casefold()
    own = (p for p in policies if p.model == EVERY_MODEL)
    found = (p for p in own if (p.stream and p.stream.casefold()) == key)
    return next(found, Policy(COUNT_RULE, EVERY_MODEL, 0, 1, stream))


def count_rule(policies: Sequence[Policy], run: Provenance, stream: str) -> Policy | None:
    """The count rule that takes the model's place in one stream, if any does."""
    if (own := disease_policy(policies, stream)).within:
        return own
    shared, models = disease_policy(policies, None), governing(policies, run, stream)
    return shared if shared.within and not (models and models.stream) else None


def in_force(policies: Sequence[Policy], run: Provenance, stream: str) -> Policy | None:
    """The count rule, or else the model's policy, that decides a stream's alarms."""
    return count_rule(policies, run, stream) or governing(policies, run, stream)


def deciding(result: Result, policies: Sequence[Policy], stream: str) -> Policy | None:
    """Like `in_force`, leaving out a policy on a column that the result lacks."""
    return count_rule(policies, result.provenance, stream) or policy_for(result, policies, stream)


def priority_of(policies: Sequence[Policy], stream: str) -> Priority:
    own, shared = (disease_policy(policies, name).priority for name in (stream, None))
    return own or shared or "normal"


def count_text(policy: Policy, period: Period) -> str:
    """A count rule in words."""
    cases = _ANY_CASE if policy.min_cases == 1 else f"{policy.min_cases:,} cases"
    return f"{cases} within {policy.within:,} {period}{'s' * (policy.within != 1)}"


def is_count_rule(rule: str) -> bool:
    """Of a described rule."""
    return rule.startswith(f"{COUNT_RULE}: ")


def is_any_case(rule: str) -> bool:
    """Of a described rule."""
    return rule.startswith(f"{COUNT_RULE}: {_ANY_CASE}")


def describe_rule(result: Result, policy: Policy | None) -> str:
    """The text that an alarm keeps: whose rule it was, a colon, and then its `terms`."""
    if policy is None:
        return f"The model's own rule: above {result.threshold:.4g}"
    if policy.within:
        return f"{COUNT_RULE}: {count_text(policy, result.data.calendar.period)}"
    periods = result.data.calendar.period + "s" * (policy.days != 1)
    column = "" if policy.column == "score" else f"{policy.column} "
    cases = f", with at least {policy.min_cases} cases" if policy.min_cases else ""
    return f"{policy.name}: {column}above {policy.threshold:.4g} for {policy.days} {periods}{cases}"


def rules_of(result: Result, policies: tuple[Policy, ...]) -> dict[str, str]:
    """Each stream's rule, described."""
    streams = result.data.counts.streams
    return {name: describe_rule(result, deciding(result, policies, name)) for name in streams}


def terms(rule: str) -> str:
    """A described rule without its name, since renaming a policy changes no alarm."""
    return rule.rpartition(": ")[2]


def recent_cases(result: Result, counts: Cells | None = None) -> CellMask:
    """Where a region has had a case lately, as known in each period, or among `counts`.

    A score can rise on the neighbours' cases, or on a low baseline, with nobody to investigate.
    """
    data = result.data
    has_case = (result.parts.scored_counts if counts is None else counts) > 0
    if suppressed := data.counts.suppressed:
        has_case |= suppressed.upper > 0
    if counts is None and (rows := data.triangle):
        added = rows.count > 0
        has_case[rows.reported[added], rows.region[added], rows.stream[added]] = True
    last, period = latest(has_case), np.arange(len(has_case), dtype=np.int32)[:, None, None]
    return (last >= 0) & (period - last < GRACE[data.calendar.period])


def raised_levels(result: Result, periods: slice = slice(None)) -> CellMask:
    """Where the level has stayed up, for a model that can tell."""
    if (p_raised := result.parts.p_raised) is None:
        return np.zeros_like(result.alarm[periods])
    up = p_raised[periods] + result.score[periods]
    return (p_raised[periods] > _PARTLY_RAISED) & (up > _LIKELY_UP)


def verdicts(result: Result, policies: tuple[Policy, ...] = ()) -> Verdicts:
    """In real time: by the policy in each stream that has one, and else by the model's own rule."""
    cases = result.parts.scored_counts, recent_cases(result)
    found = _judged(result, policies, result.score, result.alarm, *cases, raised_levels(result))
    data, anew = result.data, np.zeros_like(found.alarm)
    for index, stream in enumerate(data.counts.streams):
        if rule := count_rule(policies, result.provenance, stream):
            own = count_alarms(data, index, rule.min_cases, rule.within)
            found.alarm[:, :, index], anew[:, :, index] = own.alarm, own.anew
            found.calm[:, :, index], found.raised[:, :, index] = ~own.alarm, False
            found.run[:, :, index] = np.arange(1, len(own.first) + 1)[:, None] - own.first
    return found._replace(anew=anew if anew.any() else None)


def revised_verdicts(result: Result, policies: tuple[Policy, ...] = ()) -> Verdicts | None:
    """By the model, on the counts as they stand now, for a result that had report dates."""
    if (score := result.parts.revised_score) is None:
        return None
    alarm, cases = (
        np.asarray(result.parts.revised_alarm == 1),
        (result.observed, recent_cases(result, result.observed)),
    )
    return _judged(result, policies, score, alarm, *cases, np.zeros_like(alarm))


def is_calm_since(result: Result, policies: tuple[Policy, ...], period: int) -> bool:
    """A quick look at the latest periods. If it says so, no episode lasts beyond `period`."""
    parts, rows = result.parts, slice(period, period + 1)
    for index, stream in enumerate(result.data.counts.streams):
        if (policy := deciding(result, policies, stream)) and policy.within:
            return False
        judged = [(parts.watchable[policy.column if policy else "score"], result.alarm)]
        if parts.revised_score is not None and parts.revised_alarm is not None:
            judged.append((parts.revised_score, parts.revised_alarm))
        for score, alarm in ((cells[period:, :, index] for cells in pair) for pair in judged):
            above = score > policy.threshold if policy else alarm == 1
            if above.any() or np.isnan(score[0]).any():
                return False
    return not raised_levels(result, rows).any()


def _judged(
    result: Result,
    policies: tuple[Policy, ...],
    score: Cells,
    own_alarm: CellMask,
    counts: Cells,
    recent: CellMask,
    raised: CellMask,
) -> Verdicts:
    calm, raised, run = ~own_alarm & ~np.isnan(score), raised.copy(), np.ones(score.shape, np.int32)
    alarm = once_met(own_alarm & recent, own_alarm, calm)
    for index, stream in enumerate(result.data.counts.streams):
        if (policy := policy_for(result, policies, stream)) is None:
            continue
        own = score[:, :, index]
        if policy.column != "score":
            own = result.parts.watchable[policy.column][:, :, index]
            # A rise that the whole map shares must not hold a local alarm open.
            raised[:, :, index] &= "local" not in policy.column
        alarm[:, :, index] = policy.rule.alarms(own, counts[:, :, index], recent[:, :, index])
        calm[:, :, index] = own <= policy.threshold
        run[:, :, index] = run_lengths(own > policy.threshold)
    return Verdicts(alarm, calm & ~raised, calm & raised, run)
