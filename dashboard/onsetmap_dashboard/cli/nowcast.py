"""`onsetmap nowcast`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from onsetmap.api import nowcasts
from onsetmap.api.detection import as_date
from onsetmap.api.loading import read_options
from onsetmap.configuration import read_configuration
from onsetmap.data.dataset import Dataset
from onsetmap.data.reading import examine, examine_as_of
from onsetmap.errors import InputError, suggestion
from onsetmap.nowcasting.cautions import cautions
from onsetmap.spreadsheet import write_csv
from onsetmap_dashboard.cli.options import (
    REGIONS_HELP,
    ConfigOption,
    SetOption,
    StreamOption,
    open_store,
    say,
)


def nowcast(
    source: Annotated[
        str,
        typer.Argument(
            metavar="DATA|NAME", help="A table with report dates, or a data set's name."
        ),
    ],
    regions: Annotated[str | None, typer.Option(help=REGIONS_HELP)] = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
    stream: StreamOption = None,
    as_of: Annotated[
        str | None, typer.Option(metavar="DATE", help="Use only what was reported by then.")
    ] = None,
    since: Annotated[
        str | None, typer.Option(metavar="DATE", help="Repeat it as of every period from then.")
    ] = None,
    periods: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Cover the last N periods. The default is 28 days or 12 weeks."
        ),
    ] = None,
    summed: Annotated[
        int, typer.Option("--sum", metavar="N", help="Give sums of N periods ending on each date.")
    ] = 1,
) -> None:
    """Print what the last periods' counts will come to once every report is in, as CSV."""
    describes_a_file = bool(regions or config or overrides)
    if describes_a_file or Path(source).is_file():
        options = read_options(read_configuration(config, overrides or ()))
        file = _existing(source)
        if as_of is None:
            data = examine(file, regions, options).dataset
        else:
            data = examine_as_of(file, regions, options, as_date(as_of)).dataset
        say(*data.notes)
    else:
        data = _stored(source)
        if as_of is not None:
            say(*filter(None, [data.rounding_of(as_date(as_of))]))
            data = data.as_of(as_date(as_of))
    table = nowcasts.nowcast(data, stream=stream, since=since, periods=periods, summed=summed)
    write_csv(table, sys.stdout)
    say(*cautions(data), *table.attrs.values())


def _existing(source: str) -> Path:
    if not Path(source).exists():
        raise InputError(
            f"There is no file {source}. If that is a stored data set, leave out --regions, "
            "--config and --set: it keeps its own map and settings."
        )
    return Path(source)


def _stored(name: str) -> Dataset:
    store = open_store()
    record = store.datasets.named(name)
    if record is None:
        names = [each.name for each in store.datasets.all()]
        hint = suggestion(name, names) if names else ""
        raise InputError(f"There is no file or data set {name!r}. {hint}".strip())
    say(*store.freshness(record).cautions)
    return store.datasets.with_triangle(record)
