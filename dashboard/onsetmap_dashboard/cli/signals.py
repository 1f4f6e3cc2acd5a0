"""`onsetmap signals`, and `signal` to review one."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from onsetmap.data.calendar import as_date
from onsetmap.errors import InputError
from onsetmap_dashboard.cli.options import (
    AsOfOption,
    NameArgument,
    SourceArgument,
    open_store,
    saved_result,
    say,
)

if TYPE_CHECKING:
    from onsetmap.alarms.reviews import Action

_ACTIONS: dict[str, "Action"] = {
    "investigate": "investigating",
    "confirm": "confirmed",
    "dismiss": "dismissed",
    "accept": "accepted",
    "reopen": "reopened",
    "note": "note",
}


def signals(
    source: SourceArgument,
    status: Annotated[
        str | None,
        typer.Option(help="Any of new,spreading,ongoing,raised,ended,open, or of the reviews."),
    ] = None,
    as_of: AsOfOption = None,
    model: Annotated[str | None, typer.Option(help="Only this model's.")] = None,
    assignee: Annotated[str | None, typer.Option(help="Only this person's, or nobody's.")] = None,
) -> None:
    """Print the signals, which are outbreaks, waves and hotspots, as CSV."""
    from onsetmap.api.signals import signals as signals_of
    from onsetmap.spreadsheet import write_csv

    if result := saved_result(source, model):
        if assignee:
            raise InputError("Only the signals of a stored data set are assigned.")
        table = signals_of(result, status=status, as_of=as_of)
        write_csv(table.assign(assignee=None), sys.stdout)
        if as_of and result.data.triangle:
            say(*filter(None, [result.data.rounding_of(as_date(as_of))]))
        if not result.trustworthy:
            say(result.verdict)
        return

    from onsetmap.store.exports import stored_signal_table

    store = open_store()
    if Path(source).is_dir() and store.datasets.named(source) is None:
        raise InputError(f"{source} is not a folder that `onsetmap detect` wrote, nor a data set.")
    dataset = store.datasets.require(source)
    table = stored_signal_table(store, dataset, None, model, status, as_of, assignee)
    write_csv(table, sys.stdout)
    say(*filter(None, [as_of and dataset.known_on(as_date(as_of))[1]]))
    say(*store.freshness(dataset).cautions)


def signal(
    name: NameArgument,
    signal_id: Annotated[str, typer.Argument(metavar="ID", help="From `onsetmap signals`.")],
    action: Annotated[
        Literal["investigate", "confirm", "dismiss", "accept", "reopen", "note", "assign"],
        typer.Argument(metavar="ACTION"),
    ],
    note: Annotated[str, typer.Option(help="What was found. Dismissing needs one.")] = "",
    to: Annotated[str | None, typer.Option(help="Who `assign` gives it to, or nobody.")] = None,
) -> None:
    """Review or assign a signal. `accept` makes its level the new baseline."""
    from onsetmap.store.exports import situations

    if (action == "assign") != (to is not None):
        raise InputError("`assign` and --to go together.")
    store = open_store()
    dataset = store.datasets.require(name)
    each = situations(store, dataset)
    if (
        found := next(filter(None, (situation.find(signal_id) for situation in each)), None)
    ) is None:
        raise InputError(f"{dataset.name} has no signal {signal_id}. See `onsetmap signals`.")
    if to is not None:
        assignee = store.assignees.assign(dataset.id, found, to, "command line")
        if note:
            store.signals.review(dataset, found, "note", note, "command line")
        say(f"Signal {found.id} is assigned to {assignee or 'nobody'}.")
        return
    store.signals.review(dataset, found, _ACTIONS[action], note, "command line")
    say("The note is kept." if action == "note" else f"Signal {found.id}: {_ACTIONS[action]}.")
