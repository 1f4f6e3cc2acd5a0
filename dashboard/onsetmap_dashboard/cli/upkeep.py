"""Looking after the store: `onsetmap backup`, `restore`, `prune` and `migrate`."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from onsetmap import InputError

FileArgument = Annotated[Path, typer.Argument(metavar="FILE.zip")]


def backup(file: FileArgument) -> None:
    """Write everything in the store to one file. The dashboard can keep running."""
    from onsetmap.store import Store
    from onsetmap.store.backup import back_up

    store = Store()
    # A scheduled job that lacks ONSETMAP_HOME must not replace a good backup with an empty one.
    if file.exists() and not store.datasets.all():
        raise InputError(f"The store has no data sets, so {file} was left as it is.")
    back_up(store.engine, file)
    typer.echo(f"Wrote {file}: {_contents()}.", err=True)


def restore(
    file: FileArgument,
    replace: Annotated[
        bool, typer.Option("--replace", help="Discard what the store now holds.")
    ] = False,
) -> None:
    """Load a backup into the store. Stop the dashboard and the workers first."""
    from onsetmap.store import Store
    from onsetmap.store.backup import restore as load

    store = Store()
    if store.workers.alive():
        raise InputError("A worker is using this store. Stop the dashboard and the workers first.")
    load(store.engine, file, replace)
    typer.echo(f"Restored {file}: {_contents()}.", err=True)


def prune(
    days: Annotated[int, typer.Option("--keep-days", min=0, max=36_500, help="Keep newer runs.")],
) -> None:
    """Delete watched models' superseded runs. Alarms and every version of the counts stay."""
    from onsetmap.store import Store
    from onsetmap.store.schema import now

    deleted = Store().watches.prune(now() - dt.timedelta(days=days))
    typer.echo(f"Runs deleted: {deleted:,}.", err=True)


def migrate() -> None:
    """Bring the store's schema up to date. Every command does this when it needs to."""
    from onsetmap.store import Store
    from onsetmap.store.migrations import known_revisions

    Store().close()
    typer.echo(f"The store is at schema {known_revisions()[-1]}.", err=True)


def _contents() -> str:
    from onsetmap.data.reading.report import plural
    from onsetmap.store import Store

    store = Store()
    datasets, runs = len(store.datasets.all()), len(store.runs.all())
    return f"{plural(datasets, 'data set')} and {plural(runs, 'run')}"
