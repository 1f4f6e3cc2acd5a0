"""`onsetmap detect`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

import onsetmap
from onsetmap.api.loading import read_options
from onsetmap.configuration import read_configuration
from onsetmap.data.calendar import as_date
from onsetmap.data.reading import examine_as_of, require_single_series
from onsetmap.models.choosing import DEFAULT_MODEL
from onsetmap.models.common.late_passes import LATE_CHECK
from onsetmap.models.interface import Progress
from onsetmap.models.registry import find_model
from onsetmap.results.folder import require_usable_folder
from onsetmap_dashboard.cli.options import (
    REGIONS_HELP,
    ConfigOption,
    DataArgument,
    SetOption,
    StreamOption,
    say,
)


def detect(
    data: DataArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write into.")],
    regions: Annotated[str | None, typer.Option(help=REGIONS_HELP)] = None,
    model: Annotated[str, typer.Option(help="The detection method.")] = DEFAULT_MODEL,
    config: ConfigOption = None,
    overrides: SetOption = None,
    stream: StreamOption = None,
    as_of: Annotated[str | None, typer.Option(metavar="DATE", help="Ignore later data.")] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same result.")] = 0,
    previous: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="An earlier run to carry on from, to save time."),
    ] = None,
) -> None:
    """Fit a model, and write its scores into a folder."""
    find_model(model)
    require_usable_folder(out)
    settings = read_configuration(config, overrides or ())
    if as_of is None:
        dataset = onsetmap.load(data, regions, settings)
    else:
        reading = examine_as_of(data, regions, read_options(settings), as_date(as_of))
        if regions is None:
            require_single_series(reading)
        dataset = reading.dataset
    for note in dataset.notes:
        typer.echo(note, err=True)
    with progress_on_stderr() as progress:
        result = onsetmap.detect(
            dataset,
            model,
            settings,
            stream=stream,
            seed=seed,
            progress=progress,
            previous=onsetmap.open_result(previous) if previous else None,
        )
    onsetmap.save_result(result, out)
    say(*(check.message for check in result.checks if check.name == LATE_CHECK))
    typer.echo(f"{result.verdict}\nWrote {out} in {result.provenance.seconds:.1f} s.", err=True)


@contextmanager
def progress_on_stderr() -> Iterator[Progress]:
    """A bar in a terminal; in a log, a line for each tenth of the work."""
    if not sys.stderr.isatty():
        yield _logged_progress()
        return
    import rich.console
    import rich.progress

    columns = (
        rich.progress.BarColumn(),
        rich.progress.TaskProgressColumn(),
        rich.progress.TextColumn("{task.description}", markup=False),
    )
    console = rich.console.Console(stderr=True)
    with rich.progress.Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("Starting", total=1)

        def report(done: float, message: str, interim: onsetmap.Result | None = None) -> None:
            bar.update(task, completed=done, description=message)

        yield report


def _logged_progress() -> Progress:
    logged_tenths: set[int] = set()

    def report(done: float, message: str, interim: onsetmap.Result | None = None) -> None:
        if int(done * 10) not in logged_tenths:
            logged_tenths.add(int(done * 10))
            typer.echo(f"{done:4.0%} {message}", err=True)

    return report
