"""The counts that a command is given: a file's, or a stored data set's."""

from pathlib import Path
from typing import Annotated

import typer

from onsetmap.api.loading import read_options
from onsetmap.configuration import read_configuration
from onsetmap.data.calendar import as_date
from onsetmap.data.dataset import Dataset
from onsetmap.data.reading import examine, examine_as_of
from onsetmap.errors import InputError, suggestion
from onsetmap_dashboard.cli.options import open_store, say

CountsArgument = Annotated[
    str, typer.Argument(metavar="DATA|NAME", help="A table of counts, or a data set's name.")
]
SinceOption = Annotated[
    str | None, typer.Option(metavar="DATE", help="Repeat it as of every period from then.")
]


def counts_known(
    source: str,
    regions: str | None,
    config: Path | None,
    overrides: list[str] | None,
    as_of: str | None,
) -> Dataset:
    """What had been reported by `as_of`. The reader's notes and a feed's cautions are said."""
    if regions or config or overrides or Path(source).is_file():
        options = read_options(read_configuration(config, overrides or ()))
        file = _existing(source)
        if as_of is None:
            data = examine(file, regions, options).dataset
        else:
            data = examine_as_of(file, regions, options, as_date(as_of)).dataset
        say(*data.notes)
        return data
    data = _stored(source)
    if as_of is None:
        return data
    say(*filter(None, [data.rounding_of(as_date(as_of))]))
    return data.as_of(as_date(as_of))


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
