"""What several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from onsetmap.store import Store

NameArgument = Annotated[str, typer.Argument(metavar="NAME", help="The data set's name.")]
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


def open_store() -> "Store":
    """The import waits until now, so that commands with no use for it start sooner."""
    from onsetmap.store import Store

    return Store()


def say(*lines: str) -> None:
    for line in lines:
        typer.echo(line, err=True)
