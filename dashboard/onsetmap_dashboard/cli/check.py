"""`onsetmap check`."""

import sys
from typing import Annotated

import typer

from onsetmap.api.loading import read_options
from onsetmap.configuration import read_configuration
from onsetmap.data.reading import examine
from onsetmap.data.reading.summary import describe, write_long_form
from onsetmap_dashboard.cli.options import (
    REGIONS_HELP,
    ConfigOption,
    DataArgument,
    SetOption,
    standard_input,
)


def check(
    data: DataArgument,
    regions: Annotated[str | None, typer.Option(help=REGIONS_HELP)] = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
) -> None:
    """Print the table as it was understood, and what was assumed."""
    options = read_options(read_configuration(config, overrides or ()))
    reading = examine(standard_input() if str(data) == "-" else data, regions, options)
    report = reading.report
    lines = [
        report.columns_used,
        describe(reading.dataset),
        *report.accounts(),
        *report.assumptions,
        *(f"Warning: {warning}" for warning in report.warnings),
    ]
    if regions is None and report.suggested_map:
        lines.append(f"These regions fit a bundled map: --regions {report.suggested_map}")
    typer.echo("\n".join(lines), err=True)
    write_long_form(reading.dataset, sys.stdout)
