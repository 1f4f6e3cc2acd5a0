"""`onsetmap cases`."""

import getpass
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from onsetmap.data.calendar import as_date
from onsetmap.errors import InputError, suggestion
from onsetmap_dashboard.cli.options import AsOfOption, NameArgument, StreamOption, open_store, say

if TYPE_CHECKING:
    import pandas as pd

    from onsetmap.store import DatasetRecord, Store


def cases(
    name: NameArgument,
    signal: Annotated[
        str | None, typer.Option(metavar="ID", help="Only this signal's. See `onsetmap signals`.")
    ] = None,
    as_of: AsOfOption = None,
    stream: StreamOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a .csv or .xlsx file.")
    ] = None,
    log: Annotated[
        bool, typer.Option("--log", help="Print who has opened or exported a list instead.")
    ] = False,
) -> None:
    """Print a data set's cases, or a signal's, as CSV. Each use is recorded."""
    import pandas as pd

    from onsetmap.spreadsheet import write_csv
    from onsetmap_dashboard.situation.line_lists import as_text, exported

    ending = out.suffix.lower().removeprefix(".") if out else "csv"
    if ending not in ("csv", "xlsx"):
        raise InputError(f"--out takes a file that ends in .csv or .xlsx, not {out}.")
    if signal and stream:
        raise InputError("A signal has one stream, so leave --stream out.")
    store = open_store()
    dataset = store.datasets.require(name)
    if stream not in (None, *dataset.streams):
        raise InputError(
            f"{name} has no stream {stream!r}. {suggestion(str(stream), dataset.streams)}"
        )
    date, rounding = dataset.known_on(as_date(as_of)) if as_of else (None, None)
    if log:
        rows = [
            (f"{each.time:%Y-%m-%dT%H:%M:%SZ}", each.who, each.action, each.signal)
            for each in store.cases.accesses(dataset.id)
            if signal in (None, each.signal)
        ]
        table = pd.DataFrame(rows, columns=["time", "who", "action", "signal"])
    elif signal:
        table = _of_signal(store, dataset, signal, as_of)
    else:
        table = _every_case(store, dataset, date, stream)
    if out:
        out.write_bytes(exported(table, ending))
        say(f"Wrote {len(table):,} rows to {out}.")
    else:
        write_csv(as_text(table), sys.stdout)
    say(*filter(None, [rounding]))


def _every_case(
    store: "Store", dataset: "DatasetRecord", date: str | None, stream: str | None
) -> "pd.DataFrame":
    from onsetmap.linelists.selection import case_table

    if (found := store.cases.known_on(dataset.id, date, stream)) is None:
        raise InputError(
            f"{dataset.name} keeps counts and no cases. To keep them, add a list of cases with "
            "data.keep. With --signal, this prints the regions and dates to look for."
        )
    store.cases.note_access(dataset.id, _who(), "exported")
    return case_table(found, store.cases.kept_columns(dataset.id))


def _of_signal(
    store: "Store", dataset: "DatasetRecord", signal_id: str, as_of: str | None
) -> "pd.DataFrame":
    from onsetmap.linelists.selection import cell_table
    from onsetmap.store.exports import latest_runs, situations
    from onsetmap_dashboard.situation.line_lists import line_list

    each = situations(store, dataset, as_of=as_of)
    for run, situation in zip(latest_runs(store, dataset), each, strict=True):
        if (signal := situation.find(signal_id)) is None:
            continue
        if (found := line_list(store, store.run_known_on(run, situation.date), signal)) is None:
            say("No columns are kept, so these are its regions and dates, to join to your file.")
            return cell_table(signal)
        store.cases.note_access(dataset.id, _who(), "exported", signal.id)
        return found.table
    when = f"had no signal {signal_id} on {as_of}" if as_of else f"has no signal {signal_id}"
    raise InputError(f"{dataset.name} {when}. See `onsetmap signals`.")


def _who() -> str:
    with suppress(OSError, KeyError):
        return f"{getpass.getuser()} (command line)"
    return "command line"
