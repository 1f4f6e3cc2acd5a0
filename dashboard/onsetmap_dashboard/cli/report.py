"""`onsetmap report`."""

import calendar
import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from onsetmap import InputError
from onsetmap.addresses import parse_addresses
from onsetmap.results.suppression import USUAL_SIZE
from onsetmap_dashboard.cli.brief import DateOption, HideOption, dated_view, write_whole
from onsetmap_dashboard.cli.options import (
    NameArgument,
    ZoneOption,
    daily_time,
    open_store,
    say,
    utc,
)

if TYPE_CHECKING:
    from onsetmap.store import DatasetRecord, Store
    from onsetmap_dashboard.core.view import View

_NO_MAIL = "No email is sent unless ONSETMAP_SMTP_URL and ONSETMAP_EMAIL_FROM are set."


class DeckKind(StrEnum):
    pdf = "pdf"
    pptx = "pptx"
    html = "html"


def report(
    name: NameArgument,
    date: DateOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.xlsx", help="Write a workbook that is fit to send.")
    ] = None,
    hide_under: HideOption = USUAL_SIZE,
    to: Annotated[
        list[str] | None,
        typer.Option(metavar="ADDRESS", help="Mail the workbook and the slides. May be repeated."),
    ] = None,
    deck: Annotated[DeckKind, typer.Option(help="The mailed slides' format.")] = DeckKind.pdf,
    every: Annotated[
        str | None, typer.Option(metavar="DAY", help="Mail them on this day each week, not now.")
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="HH:MM", help="The time on that day. By default, 08:00.")
    ] = None,
    zone: ZoneOption = None,
    remove: Annotated[bool, typer.Option("--remove", help="Stop their weekly mail.")] = False,
    mailings: Annotated[
        bool, typer.Option("--mailings", help="Print who gets the weekly mail, as CSV.")
    ] = False,
) -> None:
    """Print each disease's counts by region, or write or mail them with small counts hidden."""
    from onsetmap_dashboard.briefing.suppression import Suppression

    addresses, size = parse_addresses(";".join(to or ())), Suppression(hide_under).size
    if out and out.suffix.lower() != ".xlsx":
        raise InputError(f"Name a file that ends in .xlsx, not {out}. For CSV, leave out --out.")
    if not addresses and (to or every is not None or remove):
        raise InputError("Name who is mailed, with --to.")
    if (at or zone) and every is None:
        raise InputError("--at and --zone need --every, such as --every monday.")
    if (every is not None) + remove + bool(date or out) > 1 or (mailings and (to or date or out)):
        raise InputError(
            "Give only one of --every, --remove and --mailings, with no --date or --out."
        )
    store = open_store()
    dataset = store.datasets.require(name)
    if mailings:
        _print_mailings(store, dataset)
    elif remove:
        if not store.mailings.remove(dataset.id, addresses):
            raise InputError(f"They get no weekly mail. See `onsetmap report {name} --mailings`.")
        say(f"The weekly mail to {', '.join(addresses)} is stopped.")
    elif every is not None:
        weekday, daily = _weekday(every), daily_time(at or "08:00", zone)
        assert daily
        store.mailings.put(dataset.id, addresses, weekday, daily, deck.value, size)
        when = f"each {calendar.day_name[weekday]} at {daily}"
        say(f"A running `onsetmap` or `onsetmap worker` mails {', '.join(addresses)} {when}.")
        say(*[f"Warning: {_NO_MAIL}"] * (not os.environ.get("ONSETMAP_SMTP_URL")))
    else:
        view, cautions = dated_view(store, dataset, date)
        if out or not addresses:
            _write(view, cautions, out, size)
        if addresses:
            _mail_now(view, cautions, addresses, deck.value, size)


def _write(view: "View", cautions: list[str], out: Path | None, size: int) -> None:
    from onsetmap.spreadsheet import write_csv
    from onsetmap_dashboard.briefing.suppression import Suppression
    from onsetmap_dashboard.briefing.weekly_report import report_table, report_workbook
    from onsetmap_dashboard.pages.briefing.draft import cautions_of

    cautions = [*cautions, *cautions_of(view.known)]
    if out:
        write_whole(out, report_workbook(view.situation, Suppression(size), cautions))
        say(f"Wrote the report for {view.date} to {out}.")
    else:
        write_csv(report_table(view.situation), sys.stdout)
    say(*cautions)


def _mail_now(
    view: "View", cautions: list[str], addresses: tuple[str, ...], kind: str, size: int
) -> None:
    from onsetmap.jobs.notices import Notifier
    from onsetmap_dashboard.cli.report_mail import queue, report_body

    notifier, store = Notifier.from_environment(), view.store
    if not (notifier and os.environ.get("ONSETMAP_SMTP_URL")):
        raise InputError(_NO_MAIL)
    newest = max((notice.id for notice in store.outbox.all()), default=0)
    queue(store, view.feed, addresses, report_body(view, kind, size, cautions))
    notifier.announce_all(store)
    if left := [n for n in store.outbox.all() if n.id > newest and "attachments" in n.body]:
        who, why = ", ".join(n.recipient or "" for n in left), left[0].problem or "It is queued."
        raise InputError(f"The report has not reached {who}. {why} See `onsetmap notices`.")
    say(f"Mailed the report for {view.date} to {', '.join(addresses)}.")


def _print_mailings(store: "Store", dataset: "DatasetRecord") -> None:
    import pandas as pd

    from onsetmap.spreadsheet import write_csv

    rows = [
        (each.address, each.day_name, *each.daily, each.deck, each.hide_under, utc(each.due))
        for each in store.mailings.all(dataset.id)
    ]
    columns = ["to", "every", "at", "zone", "deck", "hide_under", "due_at"]
    write_csv(pd.DataFrame(rows, columns=columns), sys.stdout)


def _weekday(text: str) -> int:
    for number, name in enumerate(calendar.day_name):
        if text.strip().lower() in (name.lower(), name[:3].lower()):
            return number
    raise InputError(f"Give --every a day of the week, such as monday, not {text!r}.")
