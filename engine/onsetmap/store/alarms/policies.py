"""Alarm policies. Changes are only ever appended, so the table is also their record."""

import datetime as dt
import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace

import numpy as np
import sqlalchemy as sa
from jaxtyping import Bool

from onsetmap.decisions import in_alarm
from onsetmap.errors import InputError
from onsetmap.models.registry import find_model
from onsetmap.results.result import Provenance, Result
from onsetmap.store.query_cache import until_changed
from onsetmap.store.schema import now, policy_changes

_LONGEST_NAME = 80
_LONGEST_RUN = 10_000


@dataclass(frozen=True)
class Policy:
    """A named rule. A threshold means nothing to another model, so it governs only its own.

    Attributes:
        stream: The stream it governs. With none, every stream that has no policy of its own.
        evidence: What a study found of this rule, in a sentence.
        scale: From `score_scale`, for a model whose settings change what its score is.
    """

    name: str
    model: str
    threshold: float
    days: int
    stream: str | None = None
    evidence: str = ""
    scale: str = ""


@dataclass(frozen=True)
class PolicyChange:
    """One line of the record. `created` is in UTC."""

    id: int
    policy: Policy
    withdrawn: bool
    author: str
    created: dt.datetime


class Policies:
    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine

    def save(self, dataset_id: int, policy: Policy, author: str = "") -> None:
        """Put `policy` in force, in place of any other for the same stream."""
        name = " ".join(policy.name.split())
        if not 0 < len(name) <= _LONGEST_NAME:
            raise InputError(f"Give the policy a name of 1 to {_LONGEST_NAME} characters.")
        if not (math.isfinite(policy.threshold) and 1 <= policy.days <= _LONGEST_RUN):
            raise InputError("A policy needs a finite threshold, and one period in a row or more.")
        find_model(policy.model)
        self._record(dataset_id, replace(policy, name=name), False, author)

    def withdraw(self, dataset_id: int, stream: str | None = None, author: str = "") -> bool:
        """False if no policy was in force for exactly this stream."""
        policy = next((p for p in self.in_force(dataset_id) if p.stream == stream), None)
        if policy is not None:
            self._record(dataset_id, policy, True, author)
        return policy is not None

    @until_changed
    def in_force(self, dataset_id: int) -> tuple[Policy, ...]:
        latest = {change.policy.stream: change for change in self.history(dataset_id)[::-1]}
        return tuple(change.policy for change in latest.values() if not change.withdrawn)

    def history(self, dataset_id: int) -> list[PolicyChange]:
        """Newest first."""
        table = policy_changes.c
        query = sa.select(policy_changes).where(table.dataset_id == dataset_id)
        with self._engine.connect() as connection:
            rows = connection.execute(query.order_by(table.id.desc())).all()
        return [
            PolicyChange(r.id, Policy(**r.policy), r.withdrawn, r.author, r.created) for r in rows
        ]

    def _record(self, dataset_id: int, policy: Policy, withdrawn: bool, author: str) -> None:
        row = {"policy": asdict(policy), "withdrawn": withdrawn, "author": author, "created": now()}
        try:
            with self._engine.begin() as connection:
                connection.execute(policy_changes.insert().values(dataset_id=dataset_id, **row))
        except sa.exc.IntegrityError as error:
            raise InputError("That data set has been deleted.") from error


def score_scale(run: Provenance) -> str:
    """Which of its scores a model gave, if it has several. A threshold suits only one."""
    own = run.settings.get(run.model, {})
    if run.model == "scan":
        return "p-value" if own.get("replications") else "likelihood ratio"
    if run.model == "ears":
        return "C3" if own.get("method") == "C3" else "C1 or C2"
    return ""


def governing(policies: Iterable[Policy], run: Provenance, stream: str) -> Policy | None:
    """The policy that decides a run's alarms in one stream, if any does."""
    scales = ("", score_scale(run))
    by_stream = {p.stream: p for p in policies if p.model == run.model and p.scale in scales}
    return by_stream.get(stream) or by_stream.get(None)


def alarms_under(
    result: Result, policies: tuple[Policy, ...]
) -> Bool[np.ndarray, "period region stream"]:
    """The result's alarms, by the policy in each stream that has one, and else the model's own."""
    alarms = result.alarm.copy()
    for index, stream in enumerate(result.data.counts.streams):
        if policy := governing(policies, result.provenance, stream):
            alarms[:, :, index] = in_alarm(result.score[:, :, index], policy.threshold, policy.days)
    return alarms
