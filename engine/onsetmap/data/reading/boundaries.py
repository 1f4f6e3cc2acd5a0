"""From a boundary file, a table of points or a bundled name to `Regions`."""

import io
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from onsetmap.data.reading import limits
from onsetmap.data.reading.bundled import (
    bundled_features,
    bundled_maps,
    bundled_name,
    bundled_outline,
)
from onsetmap.data.reading.features import SHAPEFILE_PARTS, Features, read_features
from onsetmap.data.reading.geometry import in_degrees, repaired
from onsetmap.data.reading.numbers import is_number
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.places import Places, written_code
from onsetmap.data.reading.report import Question, Report, about, plural, quoted
from onsetmap.data.reading.source import Source, open_source
from onsetmap.data.reading.table import Table
from onsetmap.data.reading.vocabulary import heading_words, role_of, says
from onsetmap.data.regions import Regions
from onsetmap.errors import InputError, listing, suggestion

MapSource = str | Path | Source

_NAME = r"\w*name\w*|nom|nombre|nome|naam|gen|label"


class Boundaries:
    """A map as it was read, before one of its properties is chosen as the region code."""

    def __init__(self, source: MapSource, options: ReadOptions, report: Report):
        self._options, self._report = options, report
        is_file = isinstance(source, Source) or Path(source).is_file()
        self._bundled = None if is_file else bundled_name(str(source))
        self._name = source.name if isinstance(source, Source) else str(source)
        with about(self._name):
            if self._bundled:
                self._features = bundled_features(self._bundled)
            else:
                self._features = read_features(_opened(source), options, report)

    @property
    def texts(self) -> list[str]:
        """The names and codes that a table for this map is likely to hold."""
        table = self._features.properties
        return [text for name in table.names[:30] for text in table.sample(name).labels]

    def regions(self, fit: Callable[[Places], float] | None = None) -> Regions:
        """`fit` says what share of a table's rows a choice of codes would place."""
        with about(self._name):
            table, options = self._features.properties, self._options
            name = table.find(options.map_name, "map_name") if options.map_name else _name(table)
            if options.map_code:
                code = table.find(options.map_code, "map_code")
            else:
                code = _code(table, name, None if self._bundled else fit)
            if code.lower() != "region":
                self._report.assumptions.append(
                    f"The map's regions are identified by {quoted(code)}; data.map_code changes it."
                )
            if not self._bundled:
                self._report.choices["map_code"] = code
            regions = _assembled(self._features, code, name or code, options, self._report)
        if self._bundled and (outline := bundled_outline(self._bundled)):
            return replace(regions, outline=in_degrees(np.array([outline]), None, Report())[0][0])
        return regions


def _opened(source: MapSource) -> Source:
    if isinstance(source, Source):
        return open_source(source)
    path = Path(source)
    if not path.exists() and not path.suffix:
        raise InputError(
            f"There is no such file or bundled map. {suggestion(str(source), bundled_maps())}"
        )
    if path.suffix.lower() != ".shp" or not path.is_file():
        return open_source(path)
    parts = [
        open_source(part)
        for part in path.parent.iterdir()
        if part.stem == path.stem and part.suffix.lower() in SHAPEFILE_PARTS and part.stat().st_size
    ]
    return zipped(path.name, parts)


def zipped(name: str, parts: list[Source]) -> Source:
    """A shapefile's loose parts as one file."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for suffix, part in {part.suffix: part for part in parts}.items():
            archive.writestr(f"map{suffix}", part.content)
    return Source(name, buffer.getvalue())


def _variety(table: Table, name: str) -> int:
    return len(set(table.column(name).labels) - {""})


def _name(table: Table) -> str | None:
    named = [name for name in table.names if says(name, _NAME)]
    named = named or [name for name in table.names if role_of(name) in ("region", "state")]
    named = [name for name in named if not all(map(is_number, table.sample(name, 50).labels))]
    return max(
        named, key=lambda name: (_variety(table, name), name.lower() == "name"), default=None
    )


def _code_rank(name: str) -> int | None:
    """Lower is likelier."""
    patterns = (
        "region",
        r"geo ?id ?\d*",
        r"(\w+ )?(fips|zip|zip code|(mod)?zcta\w*|ags|rs|nuts id)",
        r".*(code|cd|key)\d*|(region|area|district|county) id",
    )
    spaced = heading_words(name)
    ranks = (rank for rank, pattern in enumerate(patterns) if re.fullmatch(pattern, spaced))
    is_place = role_of(name) in ("region", "state") and not says(name, "area|shape")
    return next(ranks, len(patterns) if is_place else None)


def _code(table: Table, name: str | None, fit: Callable[[Places], float] | None) -> str:
    ranks = {column: _code_rank(column) for column in table.names}
    likely = sorted((c for c in ranks if ranks[c] is not None), key=lambda c: ranks[c] or 0)
    ids = [column for column in table.names if column.lower() == "id"]
    # A property such as the state is shared by many regions, and identifies none.
    most = max((_variety(table, column) for column in [*likely, *filter(None, [name])]), default=0)
    likely += [column for column in ids if _variety(table, column) == most or not most]
    likely = [
        c for c in [*likely, *filter(None, [name])] if _variety(table, c) >= max(0.8 * most, 1)
    ]
    others = [
        column
        for column in table.names[:100]
        if column not in likely
        and role_of(column) not in ("population", "latitude", "longitude")
        and _variety(table, column) >= max(0.8 * (most or len(table)), 1)
    ]
    if fit and likely + others:
        shares = {}
        for column in likely + others:
            cells = (table.cells[table.position[c]].to_pylist() for c in (column, name or column))
            names = dict(zip(*cells, strict=True))
            shares[column] = fit(Places(list(names), list(names.values())))
            if shares[column] > 0.5:
                return column
    if likely or len(others) == 1:
        return (likely or others)[0]
    if not table.names:
        raise InputError("The regions have no properties. Give each a 'region' with its code.")
    raise Question(
        f"Which property holds the region codes: {listing(table.names, 10)}? Set data.map_code.",
        "map_code",
        {column: column for column in (others or table.names)[:10]},
    )


def _population(table: Table, options: ReadOptions, report: Report) -> np.ndarray | None:
    if options.map_population == "":
        return None
    if options.map_population:
        names = [table.find(options.map_population, "map_population")]
    else:
        names = [name for name in table.names if role_of(name) == "population"]
        names = [name for name in names if name.lower() == "population"] or [
            name
            for name in names
            if re.fullmatch(r"(tot(al)? ?)?(\w+)( ?(est\w*|total))?( ?\d+)?", heading_words(name))
            and any(map(is_number, table.sample(name, 50).labels))
        ]
        if len(names) > 1:
            report.warnings.append(
                f"The map has several populations ({listing(names)}), so none is used. "
                "Choose one with data.map_population."
            )
    if len(names) != 1:
        return None
    values = table.numbers(names[0])
    if (values < 0).any():
        report.warnings.append("Negative populations in the map are treated as unknown.")
    return np.where(values < 0, np.nan, values)


def _assembled(
    features: Features, code: str, name: str, options: ReadOptions, report: Report
) -> Regions:
    table = features.properties
    codes, names = table.column(code), table.column(name)
    population = _population(table, options, report)
    rows = pd.DataFrame(
        {
            "code": np.array([*map(written_code, codes.labels)], object)[codes.codes],
            "name": np.array(names.labels, object)[names.codes],
            "population": np.nan if population is None else population,
        }
    )
    limits.require_at_most(rows["code"].nunique(), limits.REGIONS, "regions", "Map a smaller area.")
    usable = (rows["code"] != "").to_numpy() & ~_is_void(features.shapes)
    if not usable.any():
        raise InputError(f"No region has both a shape and a value for {quoted(code)}.")
    shapes, planar = in_degrees(features.shapes[usable], options.crs or features.crs, report)
    everything = rows
    rows = rows[usable].assign(shape=repaired(shapes, report))
    rows = rows[~_is_void(rows["shape"].to_numpy())]
    if rows.empty:
        raise InputError("None of the map's outlines encloses an area.")
    if len(rows) < len(everything):
        left = everything.drop(rows.index)
        report.warnings.append(
            f"Left out {plural(len(left), 'map feature')} with no shape or no code: "
            f"{listing(code or f'number {at + 1}' for at, code in left['code'].items())}."
        )
    rows = _one_row_each(rows, report).sort_values("code")
    return Regions(
        codes=tuple(rows["code"]),
        names=tuple(rows["name"].where(rows["name"] != "", rows["code"])),
        shapes=rows["shape"].to_numpy(copy=True),
        population=None
        if rows["population"].isna().all()
        else rows["population"].to_numpy(copy=True),
        planar=planar,
    )


def _is_void(shapes: np.ndarray) -> np.ndarray:
    return shapely.is_missing(shapes) | shapely.is_empty(shapes)


def _one_row_each(rows: pd.DataFrame, report: Report) -> pd.DataFrame:
    repeated = rows["code"].duplicated(keep=False)
    if not repeated.any():
        return rows
    joined = []
    for code, parts in rows[repeated].groupby("code"):
        shape, people = shapely.union_all(parts["shape"].to_numpy()), parts["population"]
        joined.append(
            {
                "code": code,
                "name": parts["name"].iloc[0],
                # Exports repeat the whole region's population on each of its islands.
                "population": people.max() if people.nunique() < 2 else people.sum(),
                "shape": shape if shape.area else shape.centroid,
            }
        )
    report.assumptions.append(
        f"Joined the map's rows for {listing(part['code'] for part in joined)}. A population "
        "repeated on each row counts once; different ones are added."
    )
    return pd.concat([rows[~repeated], pd.DataFrame(joined)])
