"""`onsetmap rule`."""

import sys
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated, Any

import pandas as pd
import typer

from onsetmap.alarms.decide import require_valid_rules
from onsetmap.alarms.rules import (
    EVERY_MODEL,
    LONGEST_WINDOW,
    Policy,
    Priority,
    disease_policy,
    governing,
    priority_of,
)
from onsetmap.errors import InputError, suggestion
from onsetmap.models.choosing import score_scale
from onsetmap.spreadsheet import write_csv
from onsetmap_dashboard.cli.options import (
    LeastCasesOption,
    NameArgument,
    latest_result,
    open_store,
    say,
)

if TYPE_CHECKING:
    from onsetmap.store import DatasetRecord, Store

_COLUMNS = ["model", "stream", "name", "threshold", "days", "least_cases", "column", "evidence"]
_AUTHOR, _NAME = "command line", "Set on the command line"


def rule(
    name: NameArgument,
    model: Annotated[str | None, typer.Option(help="By default, the one that pages show.")] = None,
    stream: Annotated[str | None, typer.Option(help="By default, every stream.")] = None,
    threshold: Annotated[float | None, typer.Option(help="Alarm above this score.")] = None,
    days: Annotated[int | None, typer.Option(help="Periods in a row above the threshold.")] = None,
    least_cases: LeastCasesOption = None,
    cases: Annotated[
        int | None,
        typer.Option(min=1, max=10**9, metavar="K", help="Alarm on K cases in a region instead."),
    ] = None,
    within: Annotated[
        int | None,
        typer.Option(min=1, max=LONGEST_WINDOW, metavar="PERIODS", help="By default, a week."),
    ] = None,
    priority: Annotated[Priority | None, typer.Option(help="Where its signals rank.")] = None,
    new: Annotated[bool, typer.Option("--new", help="The stream has had no case yet.")] = False,
    remove: Annotated[bool, typer.Option("--remove", help="Withdraw rule and priority.")] = False,
) -> None:
    """Set the rule that raises a disease's alarms, and its priority. What is not given stays.

    With nothing to set, print the rules that are set, as CSV.
    """
    from onsetmap_dashboard.cli.daily import score, scoring_jobs
    from onsetmap_dashboard.situation.diseases import disease_named, set_count_rule, set_priority

    given = {"threshold": threshold, "days": days, "min_cases": least_cases}
    changes: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    if changes and (cases or within):
        raise InputError(
            "--cases and --within make a count rule, which has no threshold. To ask a model's "
            "rule for some cases as well, use --least-cases."
        )
    if remove and (changes or cases or within or priority):
        raise InputError("--remove takes no rule. Leave it out to change the rule.")
    jobs = scoring_jobs() if cases or within or priority else None
    store = jobs.store if jobs else open_store()
    dataset = store.datasets.require(name)
    before = store.policies.in_force(dataset.id)
    if stream is not None:
        is_set = disease_policy(before, stream) in before
        if stream not in dataset.streams and (changes or not (jobs or is_set)):
            raise InputError(
                f"{name} has no stream {stream!r}. {suggestion(stream, dataset.streams)}"
            )
        stream = disease_named(dataset, stream, new or is_set)
    if remove:
        _remove(store, dataset, model, stream)
    elif changes:
        _set_threshold(store, dataset, model, stream, changes)
    elif not jobs:
        _print(before, model, stream)
    if jobs and priority:
        say(set_priority(jobs, dataset, stream, priority, _AUTHOR))
    if jobs and (cases or within):
        say(set_count_rule(jobs, dataset, stream, cases, within, _AUTHOR))
        if store.watches.all(dataset.id):
            score(jobs, dataset.name, no_wait=False)


def _print(policies: Sequence[Policy], model: str | None, stream: str | None) -> None:
    def row(policy: Policy) -> dict[str, Any]:
        own = {"priority": priority_of(policies, policy.stream or ""), "stream": policy.stream}
        if policy.model != EVERY_MODEL:
            return asdict(policy) | own | {"least_cases": policy.min_cases, "within": None}
        counted = {"name": policy.name, "cases": policy.min_cases, "within": policy.within}
        return own | (counted if policy.within else {})

    rows = [
        row(each)
        for each in policies
        if each.model in (model or each.model, EVERY_MODEL)
        and (not stream or (each.stream or stream).casefold() == stream.casefold())
    ]
    table = pd.DataFrame(rows, columns=[*_COLUMNS, "cases", "within", "priority"])
    whole = dict.fromkeys(("days", "least_cases", "cases", "within"), "Int64")
    write_csv(table.astype(whole), sys.stdout)


def _remove(
    store: "Store", dataset: "DatasetRecord", model: str | None, stream: str | None
) -> None:
    from onsetmap_dashboard.situation.policies import describe_change

    before = store.policies.in_force(dataset.id)
    if had_own := disease_policy(before, stream) in before:
        store.policies.set_disease(dataset.id, stream, _AUTHOR, within=0, priority=None)
        say(f"{stream or 'The data set'} no longer has a count rule or priority of its own.")
        if not any(each.model != EVERY_MODEL and each.stream == stream for each in before):
            return
    run = latest_result(store, dataset, model)[1].provenance
    if not (store.policies.withdraw(dataset.id, stream, _AUTHOR, run.model) or had_own):
        raise InputError(
            f"{run.model} has no rule for {stream or 'every stream'}. See `onsetmap rule`."
        )
    say(describe_change(store, dataset, run, before))


def _set_threshold(
    store: "Store",
    dataset: "DatasetRecord",
    model: str | None,
    stream: str | None,
    changes: dict[str, Any],
) -> None:
    from onsetmap_dashboard.situation.policies import describe_change

    before, (_, result) = store.policies.in_force(dataset.id), latest_result(store, dataset, model)
    run = result.provenance
    now = governing(before, run, stream or "") or Policy("", run.model, result.threshold, 1)
    if "threshold" in changes:
        changes["column"] = "score"
    facts: dict[str, Any] = {"name": _NAME, "stream": stream, "evidence": ""}
    policy = replace(now, **facts | changes, scale=score_scale(run), revision=run.revision)
    # A threshold that is kept may be in log odds.
    require_valid_rules(result, [changes.get("threshold", result.threshold)], [policy.days])
    store.policies.adopt(dataset.id, [policy], _AUTHOR)
    store.policies.set_disease(dataset.id, stream, _AUTHOR, within=0)
    say(describe_change(store, dataset, run, before))
