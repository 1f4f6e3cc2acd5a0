"""What several commands share."""

import datetime as dt
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from onsetmap.errors import InputError, suggestion

if TYPE_CHECKING:
    from onsetmap.data.reading import Source
    from onsetmap.results.result import Result
    from onsetmap.schedule import DailyTime
    from onsetmap.store import DatasetRecord, RunRecord, Store

NameArgument = Annotated[str, typer.Argument(metavar="NAME", help="The data set's name.")]
SourceArgument = Annotated[
    str, typer.Argument(metavar="DIR|NAME", help="A folder from `detect`, or a data set.")
]
DataArgument = Annotated[Path, typer.Argument(metavar="DATA", help="A table of counts or visits.")]
REGIONS_HELP = "A boundary file, a table of points, or a name like us-counties/north-carolina."
ConfigOption = Annotated[
    Path | None, typer.Option("--config", metavar="FILE.toml", help="A settings file.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set one key. May be repeated."),
]
AsOfOption = Annotated[
    str | None, typer.Option(metavar="DATE", help="Use only what was known by then.")
]
RegionsOption = Annotated[str | None, typer.Option(help=REGIONS_HELP)]
StreamOption = Annotated[str | None, typer.Option(help="Use this stream only.")]
LeastCasesOption = Annotated[
    int | None,
    typer.Option(min=0, max=10**9, metavar="K", help="Cases that those periods must hold."),
]
ZoneOption = Annotated[
    str | None,
    typer.Option(metavar="AREA/CITY", help="That time's zone. By default, this machine's."),
]


def open_store() -> "Store":
    """The import waits until now, so that commands with no use for it start sooner."""
    from onsetmap.store import Store

    return Store()


def daily_time(time: str | None, zone: str | None) -> "DailyTime | None":
    from onsetmap.schedule import DailyTime

    if zone and not time:
        raise InputError("--zone needs a time of day.")
    return None if time is None else DailyTime.parse(time, zone)


def standard_input() -> "Source":
    """What `-` stands for. The name has the time, since a feed tells its files apart by name."""
    from onsetmap.data.reading import Source
    from onsetmap.data.reading.parsing import limits

    if sys.stdin.isatty():
        raise InputError("`-` reads standard input, but nothing is piped to it.")
    name = f"standard input of {dt.datetime.now():%Y-%m-%d %H:%M:%S}"
    return Source(name, sys.stdin.buffer.read(limits.FILE_BYTES + 1))


def saved_result(source: str, model: str | None) -> "Result | None":
    """The result in the folder `source`. None if it is no such folder."""
    from onsetmap.results.folder import is_result_folder, open_result

    result = open_result(source) if is_result_folder(Path(source)) else None
    if result and model not in (None, result.provenance.model):
        raise InputError(f"{source} holds a result of {result.provenance.model}, not {model}.")
    return result


def latest_result(
    store: "Store", dataset: "DatasetRecord", model: str | None
) -> tuple["RunRecord", "Result"]:
    """A model's newest finished run. With no model named, the one that pages open on."""
    lead = store.lead_run(dataset.id)
    runs = sorted(store.runs.all(dataset.id), key=lambda run: (run != lead, run.watch_id is None))
    for run in runs:
        if run.state == "done" and model in (None, run.request.model):
            return run, store.runs.require_result(run)
    if model and (models := {run.request.model for run in runs if run.state == "done"}):
        raise InputError(f"{model} has not scored {dataset.name}. {suggestion(model, models)}")
    raise InputError(f"No model has scored {dataset.name} yet. See `onsetmap watch`.")


def utc(time: dt.datetime | None) -> str | None:
    """A stored time, as tables give it."""
    return None if time is None else f"{time:%Y-%m-%dT%H:%M:%SZ}"


def say(*lines: str) -> None:
    for line in lines:
        typer.echo(line, err=True)
