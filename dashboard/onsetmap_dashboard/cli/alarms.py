"""What has been raised: `onsetmap alarms` and `review`."""

import sys
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from onsetmap.data.calendar import as_date
from onsetmap.spreadsheet import write_csv
from onsetmap_dashboard.cli.options import (
    AsOfOption,
    NameArgument,
    open_store,
    say,
)

if TYPE_CHECKING:
    from onsetmap.store.alarms.queries import Review

_REVIEWS: dict[str, "Review | None"] = {
    "acknowledge": "acknowledged",
    "dismiss": "dismissed",
    "reopen": None,
}


def alarms(
    name: NameArgument,
    model: Annotated[str | None, typer.Option(help="Only this model's.")] = None,
    status: Annotated[str | None, typer.Option(help="Any of new,ongoing,ended.")] = None,
    since: Annotated[
        str | None, typer.Option(metavar="DATE", help="Leave out those that were over by then.")
    ] = None,
    as_of: AsOfOption = None,
) -> None:
    """Print the alarms that watched models have raised, as CSV."""
    from onsetmap.store.exports import alarm_table

    store = open_store()
    dataset = store.datasets.require(name)
    write_csv(alarm_table(store, dataset, model, status, since, as_of), sys.stdout)
    say(*filter(None, [as_of and dataset.known_on(as_date(as_of))[1]]))
    say(*store.freshness(dataset).cautions)


def review(
    alarm_id: Annotated[
        int, typer.Argument(metavar="ID", min=1, max=2**31 - 1, help="From `onsetmap alarms`.")
    ],
    action: Annotated[
        Literal["acknowledge", "dismiss", "reopen"], typer.Argument(metavar="ACTION")
    ],
    note: Annotated[str, typer.Option(help="Why. Dismissing needs one.")] = "",
) -> None:
    """Acknowledge, dismiss or reopen an alarm."""
    open_store().alarms.review(alarm_id, _REVIEWS[action], note, "command line")
    say(f"Alarm {alarm_id} is {_REVIEWS[action] or 'open again'}.")
