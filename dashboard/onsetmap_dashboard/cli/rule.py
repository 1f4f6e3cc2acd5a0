"""`onsetmap rule`."""

import sys
from dataclasses import asdict, replace
from typing import Annotated, Any

import pandas as pd
import typer

from onsetmap.alarms.decide import require_valid_rules
from onsetmap.alarms.rules import Policy, governing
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

_COLUMNS = ["model", "stream", "name", "threshold", "days", "min_cases", "column", "evidence"]
_AUTHOR, _NAME = "command line", "Set on the command line"


def rule(
    name: NameArgument,
    model: Annotated[str | None, typer.Option(help="By default, the one that pages show.")] = None,
    stream: Annotated[str | None, typer.Option(help="By default, every stream.")] = None,
    threshold: Annotated[float | None, typer.Option(help="Alarm above this score.")] = None,
    days: Annotated[int | None, typer.Option(help="Periods in a row above the threshold.")] = None,
    least_cases: LeastCasesOption = None,
    remove: Annotated[bool, typer.Option("--remove", help="Withdraw the rule.")] = False,
) -> None:
    """Set the rule that raises a model's alarms. What is not given stays as it is.

    With nothing to set, print the rules that are set, as CSV.
    """
    from onsetmap_dashboard.situation.policies import describe_change

    store = open_store()
    dataset = store.datasets.require(name)
    if stream not in (None, *dataset.streams):
        raise InputError(
            f"{name} has no stream {stream!r}. {suggestion(str(stream), dataset.streams)}"
        )
    before = store.policies.in_force(dataset.id)
    given = {"threshold": threshold, "days": days, "min_cases": least_cases}
    changes: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    if not (changes or remove):
        own = (
            p
            for p in before
            if model in (None, p.model) and (not stream or p.stream in (None, stream))
        )
        table = pd.DataFrame([*map(asdict, own)], columns=_COLUMNS)
        write_csv(table.rename(columns={"min_cases": "least_cases"}), sys.stdout)
        return
    if changes and remove:
        raise InputError("--remove takes no rule. Leave it out to change the rule.")
    _, result = latest_result(store, dataset, model)
    run = result.provenance
    if remove:
        if not store.policies.withdraw(dataset.id, stream, _AUTHOR, run.model):
            raise InputError(
                f"{run.model} has no rule for {stream or 'every stream'}. See `onsetmap rule`."
            )
    else:
        now = governing(before, run, stream or "") or Policy("", run.model, result.threshold, 1)
        if "threshold" in changes:
            changes["column"] = "score"
        facts: dict[str, Any] = {
            "name": _NAME,
            "stream": stream,
            "evidence": "",
            "scale": score_scale(run),
        }
        policy = replace(now, **facts | changes, revision=run.revision)
        # A threshold that is kept may be in log odds.
        require_valid_rules(result, [changes.get("threshold", result.threshold)], [policy.days])
        store.policies.adopt(dataset.id, [policy], _AUTHOR)
    say(describe_change(store, dataset, run, before))
