"""`onsetmap check`."""

import sys
from typing import Annotated

import pandas as pd
import typer

import onsetmap
from onsetmap.configuration import read_configuration
from onsetmap.spreadsheet import write_csv
from onsetmap_dashboard.cli.options import REGIONS_HELP, ConfigOption, DataArgument, SetOption


def check(
    data: DataArgument,
    regions: Annotated[str, typer.Option(help=REGIONS_HELP)],
    config: ConfigOption = None,
    overrides: SetOption = None,
) -> None:
    """Print the table as it was understood, and what was assumed."""
    dataset = onsetmap.load(data, regions, read_configuration(config, overrides or ()))
    axes = [dataset.calendar.iso_dates, dataset.regions.codes, dataset.counts.streams]
    cells = pd.MultiIndex.from_product(axes, names=["date", "region", "stream"])
    counts = pd.Series(dataset.counts.values.ravel(), cells, "Int64", "count")
    write_csv(counts.reset_index(), sys.stdout)
