"""Changing a feed's counts: `onsetmap update`, `undo` and `extend`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from onsetmap import InputError
from onsetmap.configuration import read_configuration
from onsetmap.data.reading import ReadOptions, Source
from onsetmap.data.reading.files.source import open_source
from onsetmap.data.reading.parsing import limits
from onsetmap.errors import listing
from onsetmap_dashboard.cli.daily import ModeOption, NoWaitOption, score, scoring_jobs
from onsetmap_dashboard.cli.options import (
    ConfigOption,
    NameArgument,
    SetOption,
    say,
    standard_input,
)

DryRunOption = Annotated[
    bool, typer.Option("--dry-run", help="Say what it would change, and change nothing.")
]


def update(
    name: NameArgument,
    data: Annotated[
        list[Path], typer.Argument(metavar="DATA", help="A later file, or several, oldest first.")
    ],
    mode: ModeOption = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
    force: Annotated[
        bool, typer.Option("--force", help="Take a file again, or one that looks like a mistake.")
    ] = False,
    dry_run: DryRunOption = False,
    no_wait: NoWaitOption = False,
) -> None:
    """Add new periods and revised counts, and rescore every watched model.

    --set and --config change how this file and later ones are read.
    """
    from onsetmap.jobs import updates
    from onsetmap.store import StoreError

    if others := [text for text in overrides or () if not text.lstrip().startswith("data.")]:
        raise InputError(f"`update` sets only data keys, not {others[0]}. See `onsetmap watch`.")
    changes = read_configuration(config, overrides or ()).table("data", ReadOptions)
    jobs = scoring_jobs()
    dataset = jobs.store.datasets.require(name)
    sources = [_as_sent(path) for path in data]
    if dry_run:
        if len(sources) > 1:
            raise InputError("--dry-run takes one file, since each changes what the next would do.")
        preview = updates.preview(jobs, dataset.id, sources[0], mode, changes)
        say(f"{sources[0].name}: {preview.message}")
        if preview.objection and not force:
            raise InputError(f"It would not be taken without --force. {preview.objection}")
        return
    if mode and mode != dataset.mode:
        say(f"Once a file is taken, later ones use --mode {mode} too.")
    if keys := sorted(changes.model_fields_set):
        say(f"Once a file is taken, later ones use this {listing(f'data.{k}' for k in keys)} too.")
    for taken, source in enumerate(sources):
        try:
            delivery = updates.update(
                jobs, dataset.id, source, force=force, mode=mode, changes=changes
            )
        except InputError as error:
            # An alarm in the files before it must not wait for this one to be mended.
            if taken and not isinstance(error, StoreError):
                with suppress(InputError):
                    score(jobs, name, no_wait)
            if rest := [each.name for each in sources[taken + 1 :]]:
                raise InputError(f"{error} Not read after it: {listing(rest)}.") from error
            raise
        say(f"{source.name}: {delivery.message}")
    jobs.catch_up(dataset.id)
    score(jobs, name, no_wait)


def undo(name: NameArgument, dry_run: DryRunOption = False, no_wait: NoWaitOption = False) -> None:
    """Take back the last update, with the runs on it. Repeat it to go further back."""
    from onsetmap.jobs import updates

    jobs = scoring_jobs()
    dataset = jobs.store.datasets.require(name)
    if dry_run:
        say(updates.describe_undo(jobs.store, dataset.id))
        return
    say(updates.undo(jobs, dataset.id))
    score(jobs, name, no_wait)


def extend(
    name: NameArgument,
    regions: Annotated[
        str | None, typer.Option(metavar="MAP", help="A map that holds the new regions.")
    ] = None,
    codes: Annotated[
        list[str] | None,
        typer.Option("--region", help="Add only this region of the map. May be repeated."),
    ] = None,
    streams: Annotated[
        list[str] | None, typer.Option("--stream", help="A disease to add. May be repeated.")
    ] = None,
    zeros: Annotated[
        bool, typer.Option("--zeros", help="Its counts so far are zero, and not missing.")
    ] = False,
    no_wait: NoWaitOption = False,
) -> None:
    """Add regions or diseases to a data set, so that later files can hold them."""
    from onsetmap.jobs import updates

    if regions is None and (codes or not streams):
        raise InputError(
            "Give a map of the new regions with --regions, or a disease with --stream."
        )
    jobs = scoring_jobs()
    dataset = jobs.store.datasets.require(name)
    say(updates.extend(jobs, dataset.id, regions, codes or (), streams or (), zeros).message)
    score(jobs, name, no_wait)


def _as_sent(path: Path) -> Source:
    """An empty or damaged file is passed on as it is, so that its refusal is recorded."""
    if str(path) == "-":
        return standard_input()
    try:
        return open_source(path)
    except InputError:
        with suppress(OSError), path.open("rb") as file:
            return Source(path.name, file.read(limits.FILE_BYTES + 1))
        raise
