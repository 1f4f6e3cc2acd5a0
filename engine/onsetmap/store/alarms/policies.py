"""Alarm policies. Changes are only ever appended, so the table is also their record."""

import datetime as dt
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import sqlalchemy as sa

from onsetmap.alarms.rules import (
    COUNT_RULE,
    EVERY_MODEL,
    LONGEST_RUN,
    LONGEST_WINDOW,
    PRIORITIES,
    Policy,
    disease_policy,
)
from onsetmap.errors import InputError
from onsetmap.models.registry import all_models, find_model
from onsetmap.store.query_cache import until_changed
from onsetmap.store.schema import now, policy_changes

_LONGEST_NAME = 80


@dataclass(frozen=True)
class PolicyChange:
    """One line of the record. `created` is in UTC."""

    id: int
    policy: Policy
    withdrawn: bool
    author: str
    created: dt.datetime


class Policies:
    """`on_change` is given a data set's id and a model's name, once a change is stored."""

    def __init__(self, engine: sa.Engine, on_change: Callable[[int, str], None]) -> None:
        self._engine, self._on_change = engine, on_change

    def save(self, dataset_id: int, policy: Policy, author: str = "") -> None:
        """Put `policy` in force, in place of any other for the same model and stream."""
        self._record(dataset_id, [(_checked(policy), False)], author)

    def adopt(self, dataset_id: int, policies: Sequence[Policy], author: str = "") -> None:
        """Save them all at once. One for every stream also displaces the streams' own."""
        everywhere = {policy.model for policy in policies if policy.stream is None}
        displaced = [p for p in self.in_force(dataset_id) if p.stream and p.model in everywhere]
        changes = [(p, True) for p in displaced] + [(_checked(p), False) for p in policies]
        self._record(dataset_id, changes, author)

    def set_disease(
        self, dataset_id: int, stream: str | None, author: str = "", **changes: Any
    ) -> None:
        """Change the `min_cases`, `within` or `priority` of a disease, or with None of them all.

        They hold under every model. A `within` of 0 gives the alarms back to the model.
        """
        old = disease_policy(self.in_force(dataset_id), stream)
        if (new := _checked_count_rule(replace(old, **changes))) != old:
            is_kept = bool(new.within or new.priority)
            self._record(dataset_id, [(new if is_kept else old, not is_kept)], author)

    def withdraw(
        self, dataset_id: int, stream: str | None = None, author: str = "", model: str | None = None
    ) -> bool:
        """False if no policy was in force for exactly this stream. With no model, the newest."""
        own = [
            p for p in self.in_force(dataset_id) if p.stream == stream and model in (None, p.model)
        ]
        if own:
            self._record(dataset_id, [(own[-1], True)], author)
        return bool(own)

    @until_changed
    def in_force(self, dataset_id: int) -> tuple[Policy, ...]:
        """At most one for each model and stream, oldest first."""
        policies: list[Policy] = []
        for row in self._rows(dataset_id):
            policy = _policy(row)
            # Version 0.1.0 kept one policy a stream. What it replaced must not come back.
            spared = (
                {p.model for p in policies} - {policy.model} if "revision" in row.policy else ()
            )
            policies = [p for p in policies if p.stream != policy.stream or p.model in spared]
            policies += [] if row.withdrawn else [policy]
        return tuple(policies)

    def history(self, dataset_id: int) -> list[PolicyChange]:
        """Newest first."""
        rows = reversed(self._rows(dataset_id))
        return [PolicyChange(r.id, _policy(r), r.withdrawn, r.author, r.created) for r in rows]

    def _rows(self, dataset_id: int) -> list[sa.Row]:
        query = sa.select(policy_changes).filter_by(dataset_id=dataset_id)
        with self._engine.connect() as connection:
            return list(connection.execute(query.order_by(policy_changes.c.id)))

    def _record(self, dataset_id: int, changes: list[tuple[Policy, bool]], author: str) -> None:
        """Each change is a policy, and whether it is withdrawn."""
        insert = policy_changes.insert().values(dataset_id=dataset_id, author=author, created=now())
        try:
            with self._engine.begin() as connection:
                for policy, withdrawn in changes:
                    connection.execute(insert.values(policy=asdict(policy), withdrawn=withdrawn))
        except sa.exc.IntegrityError as error:
            raise InputError("That data set has been deleted.") from error
        models = {policy.model for policy, _ in changes}
        for model in all_models() if EVERY_MODEL in models else models:
            self._on_change(dataset_id, model)


def _checked(policy: Policy) -> Policy:
    name = " ".join(policy.name.split())
    if not 0 < len(name) <= _LONGEST_NAME:
        raise InputError(f"Give the policy a name of 1 to {_LONGEST_NAME} characters.")
    if name.partition(": ")[0] == COUNT_RULE:
        raise InputError(f"“{COUNT_RULE}” is kept for rules that count cases. Choose another name.")
    if not (math.isfinite(policy.threshold) and 1 <= policy.days <= LONGEST_RUN):
        raise InputError("A policy needs a finite threshold, and one period in a row or more.")
    if policy.min_cases < 0:
        raise InputError("A policy's least number of cases cannot be negative.")
    return replace(policy, name=name, revision=policy.revision or find_model(policy.model).revision)


def _checked_count_rule(policy: Policy) -> Policy:
    if not policy.within:
        policy = replace(policy, min_cases=0)
    elif not (policy.min_cases >= 1 and 1 <= policy.within <= LONGEST_WINDOW):
        raise InputError(
            f"A count rule needs one case or more, within 1 to {LONGEST_WINDOW} periods."
        )
    if policy.priority not in (None, *PRIORITIES):
        raise InputError(f"A priority is high, normal or low, not {policy.priority!r}.")
    return policy


def _policy(row: sa.Row) -> Policy:
    return Policy(**{"revision": 1} | row.policy)
