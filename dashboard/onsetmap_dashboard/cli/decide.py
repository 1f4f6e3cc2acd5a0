"""`onsetmap decide`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, TypeVar

import typer

import onsetmap
from onsetmap.results.folder import is_result_folder
from onsetmap.spreadsheet import write_csv
from onsetmap_dashboard.cli.options import (
    LeastCasesOption,
    SourceArgument,
    StreamOption,
    latest_result,
    open_store,
    saved_result,
    say,
)

Number = TypeVar("Number", int, float)


def decide(
    source: SourceArgument,
    threshold: Annotated[
        str | None, typer.Option(help="Like 0.2,0.5,0.8. By default, the model's suggestions.")
    ] = None,
    days: Annotated[str, typer.Option(help="Periods in a row above the threshold.")] = "1,2,3",
    stream: StreamOption = None,
    least_cases: LeastCasesOption = None,
    model: Annotated[str | None, typer.Option(help="For a data set: whose scores.")] = None,
) -> None:
    """Print, as CSV, every alarm episode under each threshold and number of days."""
    thresholds = None if threshold is None else _numbers(threshold, float, "--threshold", "0.2,0.5")
    run_lengths = _numbers(days, int, "--days", "1,2,3")
    if is_result_folder(Path(source)) or (store := open_store()).datasets.named(source) is None:
        result = saved_result(source, model) or onsetmap.open_result(source)
    else:
        _, result = latest_result(store, store.datasets.require(source), model)
    episodes = onsetmap.decide(
        result, thresholds, run_lengths, stream=stream, least_cases=least_cases or 0
    )
    if not result.trustworthy:
        say(result.verdict)
    if stream is None and len(result.data.counts.streams) > 1:
        say("A region alarms when any one of its streams does; --stream picks one.")
    write_csv(episodes, sys.stdout)


def _numbers(text: str, kind: Callable[[str], Number], option: str, example: str) -> list[Number]:
    try:
        return [kind(part) for part in text.split(",")]
    except ValueError as error:
        raise onsetmap.InputError(f"Write {option} like {example}, not {text!r}.") from error
