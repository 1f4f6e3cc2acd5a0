"""Reading a table together with its map."""

import datetime as dt
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from onsetmap.axes import Bool
from onsetmap.data.calendar import Calendar
from onsetmap.data.case_ids import CaseIds
from onsetmap.data.cases import ListedCases
from onsetmap.data.dataset import Dataset
from onsetmap.data.reading.counts.assembly import Feed, assemble
from onsetmap.data.reading.files.read import is_satscan, read_table
from onsetmap.data.reading.files.source import Source, open_source
from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.layout.offers import describe_offers
from onsetmap.data.reading.layout.reshape import stacked
from onsetmap.data.reading.layout.unpivot import unpivoted
from onsetmap.data.reading.maps.boundaries import Boundaries, MapSource
from onsetmap.data.reading.maps.bundled import suggest_map
from onsetmap.data.reading.maps.grid import grid_around, grid_over
from onsetmap.data.reading.maps.located import (
    coordinate_columns,
    coordinates,
    placed_by_coordinates,
)
from onsetmap.data.reading.maps.population import read_group_populations, read_population
from onsetmap.data.reading.maps.region_matching import Places
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.report import Report, about
from onsetmap.data.reading.parsing.synonyms import role_of
from onsetmap.data.reading.parsing.text import Column
from onsetmap.data.reading.privacy import withholding_kept_values
from onsetmap.data.reading.questions import advised
from onsetmap.data.regions import Regions
from onsetmap.errors import InputError, listing

DataSource = str | Path | Source


@dataclass(frozen=True, eq=False)
class Reading:
    """A data set, and how it was made.

    Attributes:
        options: With every choice filled in, so that a later file is read the same way.
        starts_late: The file misses the beginning of its first period.
        cases: A row for each case of a list, if they were asked for. No model is given them.
    """

    dataset: Dataset
    report: Report
    options: ReadOptions
    starts_late: bool
    cases: ListedCases | None = None


def read_regions(source: MapSource, options: ReadOptions | None = None) -> Regions:
    """A boundary file, a table of points, or a bundled name."""
    options, report = options or ReadOptions(), Report()
    regions = Boundaries(source, options, report).regions()
    if options.grid:
        return grid_over(regions, options.grid)
    return _populated(regions, None, options, report)[0]


def read_dataset(
    data: DataSource, regions: MapSource | Regions | None = None, options: ReadOptions | None = None
) -> Dataset:
    """Read a table and its map. A single series needs no map."""
    reading = examine(data, regions, options)
    if regions is None:
        require_single_series(reading)
    return reading.dataset


def examine_as_of(
    data: DataSource, regions: MapSource | None, options: ReadOptions, date: dt.date
) -> Reading:
    """Read only what had been reported by `date`, even if that lies within a week or a month."""
    source = open_source(data)
    reading = examine(source, regions, options)
    whole, chosen = reading.dataset, reading.options
    has_days = whole.last_day or chosen.source_period == "day"
    if whole.triangle and has_days and whole.rounding_of(date):
        return examine(source, regions, options.model_copy(update={"end": date}))
    return replace(reading, dataset=whole.as_of(date))


def require_single_series(reading: Reading) -> None:
    """Refuse a file of several regions that was read with no map, since models need neighbours."""
    codes, fitting = reading.dataset.regions.codes, reading.report.suggested_map
    if len(codes) > 1 and not reading.options.grid:
        raise InputError(
            f"The data has {len(codes):,} regions ({listing(codes, 3)}), so it needs a map. Give "
            f"one as the regions{f', such as {fitting}' if fitting else ''}, or keep one region "
            "with data.filter."
        )


def examine(
    data: DataSource,
    regions: MapSource | Regions | None = None,
    options: ReadOptions | None = None,
    report: Report | None = None,
    *,
    continuing: bool = False,
    known_cases: CaseIds | None = None,
    stored_end: dt.date | None = None,
    with_cases: bool = False,
) -> Reading:
    """Read a table of counts, cases or visits.

    Args:
        regions: With None, the regions are the file's own labels, set out in a row: good for
            checking a file, but not for fitting a model.
        report: Pass one to see how far the reader got, should it refuse the file.
        continuing: The file follows an earlier one, so it need not reach back to `options.start`.
        known_cases: Those to set aside, since a feed has counted them. If it is given, even empty,
            the data set keeps the ids of its own cases.
        stored_end: The last date of the feed that the file is for, if any. A feed has settled
            most questions already.
        with_cases: The file is for a feed, which keeps a list's cases.
    """
    options, report = options or ReadOptions(), report or Report()
    file = _File(data)
    if is_satscan(file.source):
        options = options.settled(
            duplicates="sum", absent_rows="zero", absent_dates="zero", cumulative=False
        )
    feed = Feed(continuing, known_cases, stored_end, with_cases)
    try:
        return _read(file, regions, options, report, feed)
    except InputError as error:
        better = advised(
            error, options, report, lambda trial, own: _read(file, regions, trial, own, feed)
        )
        if better is error:
            raise
        raise better from error


class _File:
    """A file that is parsed once, however many times it is read on trial."""

    def __init__(self, data: DataSource):
        self._data, self.source = data, open_source(data)
        self._parsed: tuple[dict[str, Any], Table] | None = None

    def table(self, options: ReadOptions, expected: list[str], report: Report) -> Table:
        how = options.model_dump(include={"sheet", "encoding", "separator", "header_row"})
        if self._parsed is None or self._parsed[0] != how:
            source = self.source if self.source.content else open_source(self._data)
            self._parsed = how, read_table(source, report, **how, expected=expected)
            # The file's bytes can take more memory than all that follows.
            self.source = replace(source, content=b"")
        return self._parsed[1]


def _read(
    file: _File,
    regions: MapSource | Regions | None,
    options: ReadOptions,
    report: Report,
    feed: Feed,
) -> Reading:
    boundaries, expected = None, list(regions.names) if isinstance(regions, Regions) else []
    if regions is not None and not isinstance(regions, Regions):
        boundaries, regions = Boundaries(regions, options, report), None
        expected = boundaries.texts
    with about(file.source.name):
        table = stacked(file.table(options, expected, report), options)
        report.columns, report.first_rows = table.names, table.corner(8, 30)
        report.cells = len(table) * len(table.cells)
        if boundaries:
            wider = [table.sample(table.find(n, "region")) for n in options.region_columns[:-1]]
            labels = {} if options.grid else _possible_labels(table, options)
            regions = boundaries.regions(labels, *wider[-1:])
        if options.grid and (boundaries or regions is None):
            regions = _gridded(table, regions, options, options.grid, report)
        places = Places(regions.codes, regions.names, options.rename) if regions else None
        with withholding_kept_values(table, expected, options, report):
            table, own = placed_by_coordinates(table, regions, options, report)
            table, own = unpivoted(
                table, places, own.settled(parents=report.choices.get("parents")), report
            )
            places, kept, counts, visits, timeline, triangle, strata, case_ids, cases = assemble(
                table, places, own, feed, report
            )
    report.assumptions += describe_offers(report)
    if regions is None:
        heading = report.choices.get("region") or ""
        report.suggested_map = suggest_map(
            list(places.codes), "".join(heading[-1:]) if isinstance(heading, tuple) else heading
        )
        row = shapely.points(np.arange(len(kept)), 0)
        regions = Regions(tuple(places.codes), tuple(places.codes), row, planar=True)
    regions, by_period = _populated(regions, counts.calendar, options, report)
    if strata and options.population:
        places = Places(regions.codes, regions.names)
        people = read_group_populations(options.population, places, strata, options.decimal)
        strata = replace(strata, population={name: own[kept] for name, own in people.items()})
    regions, covariates = _cropped(regions, kept), dict(counts.covariates)
    if by_period is not None:
        covariates["population"] = np.repeat(by_period[:, kept, None], len(counts.streams), axis=2)
    elif regions.population is None and "population" in covariates:
        regions = replace(regions, population=_first_known(covariates["population"]))
    counts = replace(counts, covariates=covariates)
    dataset = Dataset(file.source.stem, regions, counts, visits, options.simulated, report.notes())
    dataset = replace(
        dataset, triangle=triangle, strata=strata, last_day=timeline.last_day, case_ids=case_ids
    )
    chosen = options.settled(**report.choices)
    if known := report.choices.get("known_values"):
        chosen = chosen.model_copy(update={"known_values": options.known_values | known})
    return Reading(dataset, report, chosen, timeline.starts_late, cases)


def _gridded(
    table: Table, outline: Regions | None, options: ReadOptions, metres: int, report: Report
) -> Regions:
    north, east = coordinate_columns(table, options)
    assert north
    assert east
    if options.population:
        raise InputError("A grid's cells have no populations. Unset data.population.")
    cells = (
        grid_over(outline, metres)
        if outline
        else grid_around(coordinates(table, north, east), metres)
    )
    area = "the map" if outline else "this file's points. A later case outside them is set aside"
    report.assumptions.append(
        f"Cases are counted in {len(cells):,} cells, {metres:,} m wide, which cover {area}."
    )
    if options.crop:
        report.warnings.append(
            "data.crop keeps only the cells that ever had a case, which no earlier date could have "
            "known. Past signals will look earlier than they would have been."
        )
    return cells


def _possible_labels(table: Table, options: ReadOptions) -> dict[str, Column]:
    """Wherever the table's regions might be written. Its headings are under no name."""
    if options.region and not options.latitude:
        name = options.region_columns[-1]
        return {name: table.sample(table.find(name, "region"), 200)}
    names = [name for name in table.names[:30] if role_of(name) in ("region", "state")]
    names = names or [name for name in table.names[:4] if role_of(name) in (None, "id")]
    return {"": Column.of(table.headings[:200])} | {name: table.sample(name, 200) for name in names}


def _populated(
    regions: Regions, calendar: Calendar | None, options: ReadOptions, report: Report
) -> tuple[Regions, np.ndarray | None]:
    """With the population table's figures, and those figures by period if they change."""
    if options.population is None:
        return regions, None
    places = Places(regions.codes, regions.names)
    people = read_population(
        options.population, places, calendar, options.decimal, report, options.strata or ()
    )
    return replace(regions, population=people.mean(axis=0)), people if len(people) > 1 else None


def _first_known(cells: np.ndarray) -> np.ndarray | None:
    """Each region's earliest figure, which later rows cannot change."""
    by_period = np.fmax.reduce(cells, axis=2)
    first = by_period[np.isfinite(by_period).argmax(axis=0), np.arange(cells.shape[1])]
    return None if np.isnan(first).all() else first


def _cropped(regions: Regions, kept: Bool[np.ndarray, "region"]) -> Regions:
    if kept.all():
        return regions
    return replace(
        regions,
        codes=tuple(compress(regions.codes, kept)),
        names=tuple(compress(regions.names, kept)),
        shapes=regions.shapes[kept],
        population=None if regions.population is None else regions.population[kept],
        links=None if regions.links is None else regions.links[kept][:, kept],
        parents=regions.parents and tuple(compress(regions.parents, kept)),
    )
