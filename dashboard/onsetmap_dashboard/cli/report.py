"""`onsetmap report`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from onsetmap import InputError
from onsetmap.results.suppression import USUAL_SIZE
from onsetmap_dashboard.cli.brief import DateOption, HideOption, stored_view, write_whole
from onsetmap_dashboard.cli.options import NameArgument, say


def report(
    name: NameArgument,
    date: DateOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.xlsx", help="Write a workbook that is fit to send.")
    ] = None,
    hide_under: HideOption = USUAL_SIZE,
) -> None:
    """Print each disease's counts by region as CSV, or write them with small counts hidden."""
    from onsetmap.spreadsheet import write_csv
    from onsetmap_dashboard.briefing.suppression import Suppression
    from onsetmap_dashboard.briefing.weekly_report import report_table, report_workbook
    from onsetmap_dashboard.pages.briefing.draft import cautions_of

    if out and out.suffix.lower() != ".xlsx":
        raise InputError(f"Name a file that ends in .xlsx, not {out}. For CSV, leave out --out.")
    suppression, (view, cautions) = Suppression(hide_under), stored_view(name, date)
    cautions += cautions_of(view.known)
    if out:
        write_whole(out, report_workbook(view.situation, suppression, cautions))
        say(f"Wrote the report for {view.date} to {out}.")
    else:
        write_csv(report_table(view.situation), sys.stdout)
    say(*cautions)
