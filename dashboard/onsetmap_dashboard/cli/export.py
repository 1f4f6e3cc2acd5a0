"""`onsetmap export`."""

import io
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, TextIO

import typer

from onsetmap import InputError
from onsetmap.data.dataset import Dataset
from onsetmap.data.reading.summary import write_detailed_form, write_long_form
from onsetmap.errors import listing
from onsetmap.results.layers import DRIVERS, layer_to_bytes, period_of
from onsetmap.results.result import Result
from onsetmap.spreadsheet import csv_encoding
from onsetmap_dashboard.cli.options import (
    StreamOption,
    latest_result,
    open_store,
    saved_result,
    say,
)


def export(
    source: Annotated[
        str, typer.Argument(metavar="NAME|DIR", help="A data set, or a folder from `detect`.")
    ],
    date: Annotated[
        str | None,
        typer.Option(
            "--date", metavar="DATE", help="Only this period. A layer's default: the last."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .csv for counts; a .gpkg or .geojson for scores."),
    ] = None,
    stream: StreamOption = None,
    model: Annotated[str | None, typer.Option(help="Whose scores a layer holds.")] = None,
    report_dates: Annotated[
        bool, typer.Option("--report-dates", help="Split the counts by report date.")
    ] = False,
    strata: Annotated[bool, typer.Option("--strata", help="Split the counts by group.")] = False,
) -> None:
    """Print the stored counts as `check` does, or write a date's scores as a GIS layer."""
    ending = out.suffix.lower() if out else ".csv"
    if ending not in (".csv", *DRIVERS):
        raise InputError(f"--out must end in .csv, .gpkg or .geojson, not {ending!r}.")
    if out and ending in DRIVERS:
        if report_dates or strata:
            raise InputError("--report-dates and --strata split counts. A layer holds scores.")
        result = _result(source, model)
        layer = result.to_geodataframe(date, stream)
        out.write_bytes(layer_to_bytes(layer, ending, out.stem))
        say(f"Wrote {result.provenance.model}'s scores of {layer['date'].iloc[0]} to {out}.")
        if not result.trustworthy:
            say(result.verdict)
        return
    data = _dataset(source)
    data = data.only(stream) if stream else data
    period = None if date is None else period_of(data, date)
    # A refusal must not leave an earlier export half overwritten.
    target: TextIO = io.StringIO() if out else sys.stdout
    if report_dates or strata:
        write_detailed_form(data, target, report_dates, strata, period)
    else:
        write_long_form(data, target, period)
    if out and isinstance(target, io.StringIO):
        out.write_text(target.getvalue(), csv_encoding(target.getvalue()), newline="")
    if data.triangle and not report_dates:
        say("--report-dates splits these counts by report date.")
    if data.strata and not strata:
        say(f"--strata splits these counts by {listing(data.strata.groups)}.")
    if data.simulated:
        say("These counts are simulated.")


def _dataset(source: str) -> Dataset:
    if result := saved_result(source, None):
        return result.data
    store = open_store()
    return store.datasets.load(store.datasets.require(source).snapshot_id)


def _result(source: str, model: str | None) -> Result:
    if result := saved_result(source, model):
        return result

    from onsetmap.store.exports import latest_runs

    store = open_store()
    dataset = store.datasets.require(source)
    run, stored = latest_result(store, dataset, model)
    models = {each.request.model for each in latest_runs(store, dataset)}
    if not model and len(models) > 1:
        say(f"--model chooses among {listing(sorted(models))}.")
    say(*store.freshness(dataset).cautions)
    return replace(stored, alarm=store.situation(run, stored).in_alarm)
