"""`onsetmap nowcast`."""

import sys
from typing import Annotated

import typer

from onsetmap.api import nowcasts
from onsetmap.nowcasting.cautions import cautions
from onsetmap.spreadsheet import write_csv
from onsetmap_dashboard.cli.counts import CountsArgument, SinceOption, counts_known
from onsetmap_dashboard.cli.options import (
    AsOfOption,
    ConfigOption,
    RegionsOption,
    SetOption,
    StreamOption,
    say,
)


def nowcast(
    source: CountsArgument,
    regions: RegionsOption = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
    stream: StreamOption = None,
    as_of: AsOfOption = None,
    since: SinceOption = None,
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
    data = counts_known(source, regions, config, overrides, as_of)
    table = nowcasts.nowcast(data, stream=stream, since=since, periods=periods, summed=summed)
    write_csv(table, sys.stdout)
    say(*cautions(data.only(stream) if stream else data), *table.attrs.values())
