"""From a boundary file, a table of points or a bundled name to `Regions`."""

import io
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from onsetmap.data.reading.files.source import Source, open_source
from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.maps.bundled import (
    bundled_features,
    bundled_maps,
    bundled_name,
    bundled_outline,
    bundled_parents,
)
from onsetmap.data.reading.maps.formats import SHAPEFILE_PARTS, Features, read_features
from onsetmap.data.reading.maps.geometry import in_degrees, repaired
from onsetmap.data.reading.maps.nested import within
from onsetmap.data.reading.maps.properties import (
    guess_code,
    guess_name,
    parent_property,
    read_people,
)
from onsetmap.data.reading.maps.region_matching import written_code
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing import limits
from onsetmap.data.reading.parsing.report import Report, about, plural, quoted
from onsetmap.data.reading.parsing.synonyms import role_of, says
from onsetmap.data.reading.parsing.text import Column
from onsetmap.data.regions import Regions
from onsetmap.errors import InputError, listing, suggestion

MapSource = str | Path | Source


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

    def regions(
        self, labels: Mapping[str, Column] | None = None, areas: Column | None = None
    ) -> Regions:
        """Choose the property of codes, and give each code one shape.

        Args:
            labels: The columns of a table that may hold its regions.
            areas: The table's larger areas, if its regions are unique only within those.
        """
        with about(self._name):
            table, options = self._features.properties, self._options
            name = (
                table.find(options.map_name, "map_name") if options.map_name else guess_name(table)
            )
            if options.map_code:
                code = table.find(options.map_code, "map_code")
            else:
                labels = {} if self._bundled else labels or {}
                code = guess_code(table, name, labels, self._report)
            if code.lower() != "region":
                self._report.assumptions.append(
                    f"The map's regions are identified by {quoted(code)}; data.map_code changes it."
                )
            if not self._bundled:
                self._report.choices["map_code"] = code
            features = self._features
            if parent := parent_property(table, code, areas, options):
                features = replace(features, properties=_with_unique_codes(table, code, parent))
                codes, parents = (features.properties.column(each) for each in (code, parent))
                by_code = {written_code(codes[at]): parents[at] for at in range(len(table))}
                self._report.choices |= {"map_parent": parent, "parents": by_code}
            regions = _assembled(features, code, name or code, options, self._report)
            if not parent:
                by_code = bundled_parents(self._bundled, code) if self._bundled else {}
            if by_code:
                areas_of = tuple(by_code.get(own, "") for own in regions.codes)
                regions = replace(regions, parents=areas_of)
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


def _with_unique_codes(table: Table, code: str, parent: str) -> Table:
    """A code that several larger areas use is written with its area, so its rows are not joined."""
    codes, parents = table.column(code), table.column(parent)
    is_shared = pd.Series(parents.codes).groupby(codes.codes).transform("nunique") > 1
    both = within(codes, parents)
    cells = [*table.cells]
    cells[table.position[code]] = pa.array(
        [(both if shared else codes)[at] for at, shared in enumerate(is_shared)]
    )
    return replace(table, cells=cells)


def _assembled(
    features: Features, code: str, name: str, options: ReadOptions, report: Report
) -> Regions:
    table = features.properties
    codes, names = table.column(code), table.column(name)
    population = read_people(table, options, report)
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
    _flag_namesakes(table, rows["code"], report)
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


def _flag_namesakes(table: Table, codes: pd.Series, report: Report) -> None:
    """Rows with one code are joined, which is wrong if they lie in different states."""
    codes = codes[codes.duplicated(keep=False)]
    for name in table.names if len(codes) else ():
        if role_of(name) in ("region", "state") and not says(name, "area|shape"):
            kinds = (
                pd.Series(table.column(name).codes[codes.index]).groupby(codes.to_numpy()).nunique()
            )
            if (kinds > 1).any():
                report.warnings.append(
                    f"The map's rows for {listing(kinds.index[kinds > 1])} differ in "
                    f"{quoted(name)}, but are joined. If they are different places, name a "
                    "property that tells them apart in data.map_code, or this one in "
                    "data.map_parent."
                )
                return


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
