"""Upkeep of the store: `backup`, `restore`, `prune`, `erase`, `delete` and `migrate`."""

import datetime as dt
import getpass
from pathlib import Path
from typing import Annotated

import typer

from onsetmap import InputError
from onsetmap.data.reading.parsing.report import plural
from onsetmap_dashboard.cli.options import NameArgument, open_store, say

FileArgument = Annotated[Path, typer.Argument(metavar="FILE.zip")]


def backup(file: FileArgument) -> None:
    """Write everything in the store to one file. The dashboard can keep running."""
    from onsetmap.store.backup import back_up

    store = open_store()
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
    accounts: Annotated[
        bool, typer.Option("--accounts", help="Replace the users and tokens with the backup's too.")
    ] = False,
) -> None:
    """Load a backup into the store. Stop the dashboard and the workers first."""
    from onsetmap.store.backup import restore as load

    store = open_store()
    if store.workers.alive():
        raise InputError("A worker is using this store. Stop the dashboard and the workers first.")
    kept_accounts = load(store.engine, file, replace, accounts)
    typer.echo(f"Restored {file}: {_contents()}.", err=True)
    if kept_accounts:
        text = "Users and tokens stay as they were before it. --accounts takes the backup's."
        typer.echo(text, err=True)
    elif names := [user.name for user in open_store().accounts.all()]:
        text = "These users can sign in, with the passwords and tokens that they had then: "
        typer.echo(f"{text}{', '.join(names)}.", err=True)


def prune(
    days: Annotated[int, typer.Option("--keep-days", min=0, max=36_500, help="Keep newer runs.")],
) -> None:
    """Delete watched models' superseded runs. Alarms and every version of the counts stay."""
    from onsetmap.store.schema import now

    deleted = open_store().watches.prune(now() - dt.timedelta(days=days))
    typer.echo(f"Runs deleted: {deleted:,}.", err=True)


def delete(
    name: NameArgument,
    yes: Annotated[bool, typer.Option("--yes", help="Confirm it. It cannot be undone.")] = False,
) -> None:
    """Delete a data set, with its runs, alarms, policies and briefings."""
    store = open_store()
    dataset = store.datasets.require(name)
    what = f"{dataset.name}, with {plural(len(store.runs.all(dataset.id)), 'run')} and its alarms"
    if not yes:
        raise InputError(f"This would delete {what}, for good. Add --yes to do it.")
    store.datasets.delete(dataset.id)
    typer.echo(f"Deleted {what}.", err=True)


def erase(
    name: NameArgument,
    yes: Annotated[bool, typer.Option("--yes", hidden=True)] = False,
) -> None:
    """Erase the ids, points and kept values of a data set's cases, for good. The counts stay."""
    store = open_store()
    dataset = store.datasets.require(name)
    warnings = store.cases.erase(dataset.id, getpass.getuser())
    say(
        f"Erased the ids, points and kept values of {dataset.name}, with their history. The counts "
        "stay. Later files keep none, until data.keep is set again.",
        "Backups, exported lists and your own files, in the watched folder too, still hold them.",
        *(f"Warning: {text}" for text in warnings),
    )


def migrate() -> None:
    """Bring the store's schema up to date. Every command does this when it needs to."""
    from onsetmap.store.migrations import known_revisions

    open_store().close()
    typer.echo(f"The store is at schema {known_revisions()[-1]}.", err=True)


def _contents() -> str:
    store = open_store()
    datasets, runs = len(store.datasets.all()), len(store.runs.all())
    return f"{plural(datasets, 'data set')} and {plural(runs, 'run')}"
