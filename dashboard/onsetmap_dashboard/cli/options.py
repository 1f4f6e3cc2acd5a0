"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DataArgument = Annotated[Path, typer.Argument(metavar="DATA", help="A table of counts or visits.")]
REGIONS_HELP = "A boundary file, a table of points, or a name like us-counties/north-carolina."
ConfigOption = Annotated[
    Path | None, typer.Option("--config", metavar="FILE.toml", help="A settings file.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set one key. May be repeated."),
]
StreamOption = Annotated[str | None, typer.Option(help="Use this stream only.")]
