"""`onsetmap trends`, `seasons` and `forecast`."""

import sys
from typing import Annotated

import pandas as pd
import typer

from onsetmap.api import outlook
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


def trends(
    source: CountsArgument,
    regions: RegionsOption = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
    stream: StreamOption = None,
    as_of: AsOfOption = None,
    since: SinceOption = None,
    generation_interval: Annotated[
        str | None, typer.Option(metavar="MEAN[,SD]", help="In days. It adds Rt.")
    ] = None,
    inference: Annotated[
        str, typer.Option(metavar="grid|nuts", help="How the model's parameters are fitted.")
    ] = "grid",
) -> None:
    """Print each region's growth rate, and the whole map's, as CSV."""
    data = counts_known(source, regions, config, overrides, as_of)
    _print(
        outlook.trends(
            data,
            stream=stream,
            since=since,
            generation_interval=generation_interval,
            inference=inference,
        )
    )


def seasons(
    source: CountsArgument,
    regions: RegionsOption = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
    stream: StreamOption = None,
    region: Annotated[str | None, typer.Option(help="Only this one, or `all` for the map.")] = None,
    as_of: AsOfOption = None,
    weeks: Annotated[
        str | None, typer.Option(metavar="FIRST-LAST", help="Fix a season's weeks, like 40-20.")
    ] = None,
) -> None:
    """Print each season's onset, peak, thresholds and level, as CSV."""
    data = counts_known(source, regions, config, overrides, as_of)
    _print(outlook.seasons(data, stream=stream, region=region, weeks=weeks))


def forecast(
    source: CountsArgument,
    regions: RegionsOption = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
    stream: StreamOption = None,
    as_of: AsOfOption = None,
    since: SinceOption = None,
    periods: Annotated[
        int | None, typer.Option(metavar="N", help="How far ahead. The default is four weeks.")
    ] = None,
) -> None:
    """Print 23 quantiles of each region's next counts, and the whole map's, as CSV."""
    data = counts_known(source, regions, config, overrides, as_of)
    _print(outlook.forecast(data, stream=stream, since=since, periods=periods))


def _print(table: pd.DataFrame) -> None:
    write_csv(table, sys.stdout)
    say(*table.attrs.get("notes", ()))
