"""Shapes and their properties, from each kind of boundary file.

GDAL follows file names and addresses that it finds inside files. So JSON and GeoPackage are
parsed here, and GDAL sees only a shapefile's own parts, copied under fixed names.
"""

import json
import re
import sqlite3
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from onsetmap.axes import Shaped
from onsetmap.data.reading.files.encodings import to_utf8
from onsetmap.data.reading.files.read import is_satscan, read_table
from onsetmap.data.reading.files.source import ZIP_MARK, Source, Zip, choose_part
from onsetmap.data.reading.files.table import Table, cell_text
from onsetmap.data.reading.maps.topojson import geojson_features
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing import limits
from onsetmap.data.reading.parsing.report import Report, quoted
from onsetmap.data.reading.parsing.synonyms import role_of, says
from onsetmap.data.reading.parsing.text import is_total, words
from onsetmap.errors import InputError, listing

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_SHAPEFILE_MARK = b"\x00\x00\x27\x0a"
_SQLITE_MARK = b"SQLite format 3\x00"
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
_CONVERT = "Save the map as GeoJSON or a shapefile, in QGIS or ArcGIS."
_WKT = r"(?i)(multi)?(polygon|point)( ?z)? ?\("
_MALFORMED = (
    *(AttributeError, KeyError, IndexError, TypeError, ValueError, RecursionError, OverflowError),
    shapely.errors.ShapelyError,
)


@dataclass(frozen=True)
class Features:
    """`crs` is an authority's code or well-known text. A shape may be None."""

    properties: Table
    shapes: Shaped[np.ndarray, "feature"]
    crs: str | None = None


def read_features(source: Source, options: ReadOptions, report: Report) -> Features:
    content = source.content
    if content.startswith(ZIP_MARK):
        archive = Zip(content)
        if maps := archive.ending(".shp", ".gpkg", ".geojson", ".topojson", ".json"):
            maps = archive.ending(".shp") or maps
            name = choose_part(
                maps, options.map_layer if len(maps) > 1 else None, "map", "map_layer"
            )
            if name.lower().endswith(".shp"):
                members = {member.lower(): member for member in archive.names}
                found = {end: members.get(name.lower()[:-4] + end) for end in SHAPEFILE_PARTS}
                return _shapefile({end: archive.read(at) for end, at in found.items() if at})
            content = archive.read(name)
        elif archive.ending(".kml", ".gdbtable", ".tab", ".gml"):
            raise InputError(f"KMZ, GML, MapInfo and geodatabase maps are not read. {_CONVERT}")
    limits.require_at_most(len(content), limits.MAP_BYTES, "bytes in the map", "Simplify it.")
    if content.startswith(_SHAPEFILE_MARK):
        raise InputError("A shapefile is several files. Zip the .shp with its .shx, .dbf and .prj.")
    if content.startswith(_SQLITE_MARK):
        return _geopackage(content, options.map_layer)
    opening = content[:200].translate(None, b"\x00\xef\xbb\xbf\xfe\xff").lstrip()
    if opening.startswith(b"<"):
        raise InputError(f"XML maps such as KML are not read. {_CONVERT}")
    if opening.startswith((b"{", b"[")) or PurePosixPath(source.name.lower()).suffix.endswith(
        "json"
    ):
        return _json(to_utf8(content, options.encoding, report), options.map_layer)
    return _points(source, options, report)


def _features(records: Sequence[Mapping[str, Any]], shapes: Any, crs: str | None) -> Features:
    if not records:
        raise InputError("The map has no regions.")
    names = list(dict.fromkeys(name for record in records for name in record))
    limits.require_at_most(
        len(names) * len(records), limits.SHEET_CELLS, "property values", "Keep fewer properties."
    )
    cells = [pa.array([_text(record.get(name)) for record in records]) for name in names]
    table = Table([*map(_text, names)], cells, np.arange(1, len(records) + 1))
    return Features(table, np.array(shapes, object), crs)


def _text(value: Any) -> str:
    if value is None or value != value or isinstance(value, bytes | list | dict):
        return ""
    return cell_text(value).encode(errors="replace").decode()


def _json(content: bytes, layer: str | None) -> Features:
    try:
        document = json.loads(content, strict=False)
    except json.JSONDecodeError as error:
        raise InputError(
            f"This is not valid JSON: {error.msg}, at line {error.lineno}, column {error.colno}. "
            "Export the map again."
        ) from error
    except (RecursionError, ValueError) as error:
        raise InputError("This JSON is not a map. Export the map again.") from error
    position = 0
    try:
        if isinstance(document, list):
            document = {"features": document}
        kind = words(str(document.get("type")))
        if str(document.get("geometryType")).startswith("esri"):
            raise InputError("This is ArcGIS's own JSON. Download the layer as GeoJSON instead.")
        if kind == "topology":
            name = choose_part(list(document["objects"]), layer, "layer", "map_layer")
            features = geojson_features(document, name)
        elif kind == "feature" or "features" in document:
            features = document.get("features", [document])
        else:
            raise InputError("This JSON has no features. Save the map as GeoJSON or TopoJSON.")
        records, shapes = [], []
        for position, feature in enumerate(features, 1):  # noqa: B007
            own_id = {"id": feature["id"]} if "id" in feature else {}
            records.append(own_id | (feature.get("properties") or {}))
            geometry = feature["geometry"]
            shapes.append(shapely.geometry.shape(geometry) if geometry else None)
    except InputError:
        raise
    except _MALFORMED as error:
        where = f"Feature {position}" if position else "The map"
        raise InputError(
            f"{where} is not valid GeoJSON or TopoJSON ({type(error).__name__}: "
            f"{str(error)[:80]}). Export the map again."
        ) from error
    code = re.search(r"EPSG\D{1,12}(\d{4,6})\b", json.dumps(document.get("crs")), re.IGNORECASE)
    return _features(records, shapes, code and f"EPSG:{code[1]}")


def _shapefile(parts: Mapping[str, bytes]) -> Features:
    import pyogrio.errors
    import pyogrio.raw

    if absent := [end for end in SHAPEFILE_PARTS[:3] if end not in parts]:
        raise InputError(
            f"The shapefile lacks its {listing(absent)} part. Keep the parts together."
        )
    limits.require_at_most(len(parts[".shp"]), limits.MAP_BYTES, "bytes in the map", "Simplify it.")
    if not parts[".shp"].startswith(_SHAPEFILE_MARK):
        raise InputError("The .shp part is not a shapefile. Export the map again.")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for end in parts.keys() - {".prj"}:
            Path(folder, f"map{end}").write_bytes(parts[end])
        try:
            about, _, outlines, values = pyogrio.raw.read(Path(folder, "map.shp"), force_2d=True)
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, ValueError) as error:
            raise InputError("The shapefile is damaged. Export the map again.") from error
    columns = [[*map(_repaired, column.tolist())] for column in values]
    records = [dict(zip(about["fields"], row, strict=True)) for row in zip(*columns, strict=True)]
    crs = parts.get(".prj", b"").decode("utf-8-sig", "replace").strip() or None
    return _features(records, shapely.from_wkb(outlines, on_invalid="fix"), crs)


def _repaired(value: Any) -> Any:
    """With no .cpg part, GDAL reads UTF-8 as Latin-1."""
    try:
        return value.encode("latin-1").decode() if isinstance(value, str) else value
    except UnicodeError:
        return value


def _geopackage(content: bytes, layer: str | None) -> Features:
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            # These two bytes may ask for a write-ahead log, which a database in memory lacks.
            database.deserialize(content[:18] + b"\x01\x01" + content[20:])
            database.execute("PRAGMA trusted_schema = OFF")
            database.row_factory = sqlite3.Row
            layers = {row["table_name"]: row for row in _stored(database, "gpkg_geometry_columns")}
            chosen = layers[choose_part(list(layers), layer, "layer", "map_layer")]
            records = _stored(database, chosen["table_name"])
            systems = {row["srs_id"]: row for row in _stored(database, "gpkg_spatial_ref_sys")}
        shapes = [_geopackage_shape(record.pop(chosen["column_name"])) for record in records]
        system = systems.get(chosen["srs_id"]) if chosen["srs_id"] > 0 else None
        crs = str(system["definition"]) if system else "undefined"
        if system and system["organization"].upper() == "EPSG":
            crs = f"EPSG:{system['organization_coordsys_id']:d}"
    except InputError:
        raise
    except (sqlite3.Error, *_MALFORMED) as error:
        raise InputError(f"The GeoPackage cannot be read ({error}). Export it again.") from error
    return _features(records, shapes, None if "undefined" in crs.lower()[:30] else crs)


def _stored(database: sqlite3.Connection, table: str) -> list[dict[str, Any]]:
    """The rows of a plain table. Views, virtual tables and computed columns are never run."""
    is_plain = "SELECT 1 FROM sqlite_master WHERE name = ? AND type = 'table' AND rootpage > 0"
    computed = "SELECT 1 FROM pragma_table_xinfo(?) WHERE hidden"
    if (
        not database.execute(is_plain, [table]).fetchone()
        or database.execute(computed, [table]).fetchone()
    ):
        raise InputError(f"{quoted(table)} is not a plain table. Export the layer by itself.")
    name = table.replace('"', '""')
    return [dict(row) for row in database.execute(f'SELECT * FROM "{name}"')]


def _geopackage_shape(blob: bytes | None) -> shapely.Geometry | None:
    if not blob:
        return None
    return shapely.from_wkb(blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :], on_invalid="fix")


def _points(source: Source, options: ReadOptions, report: Report) -> Features:
    table = read_table(source, report, encoding=options.encoding)
    for name in table.names[:2]:
        if role_of(name) in ("region", "state", "id"):
            table = table.take(~table.column(name).where(_is_not_a_place))
    if not len(table):
        raise InputError("The map has no regions.")
    drawn = [name for name in table.names if re.match(_WKT, table.sample(name, 1)[0])]
    east, north = (
        axis_column(table, "longitude", "x|easting"),
        axis_column(table, "latitude", "y|northing"),
    )
    outlined = [name for name in drawn if "polygon" in table.sample(name, 1)[0][:12].lower()]
    if outlined or (drawn and not (east and north)):
        return _well_known_text(table, (outlined or drawn)[0])
    if east is None or north is None:
        raise InputError(
            "A map is GeoJSON, TopoJSON, a GeoPackage, a zipped shapefile, or a table with the "
            "columns region, latitude and longitude, or with outlines as WKT. This has "
            f"{listing(table.names, 10)}."
        )
    in_degrees = not says(north, "y|northing")
    x, y = (table.numbers(name) for name in (east, north))
    beyond = (np.abs(y) > 90) | (np.abs(x) > 360)
    if is_satscan(source) and (beyond.any() or options.crs):
        x, y = y, x
    elif beyond.any() and in_degrees and not options.crs:
        row = int(beyond.argmax())
        raise InputError(
            f"Row {table.rows[row]}: latitude {y[row]:g}, longitude {x[row]:g} is off the globe. "
            "Are the two swapped? If they are not degrees, set data.crs."
        )
    absent = np.isnan(x + y)
    # Geocoders write 0, 0 for a place that they could not find.
    origin = (x == 0) & (y == 0)
    if in_degrees and (np.hypot(x, y)[~origin & ~absent] > 10).all():
        absent |= origin
    points = shapely.points(np.nan_to_num(np.c_[x, y]))
    points[absent] = None
    return Features(table, points)


def _is_not_a_place(label: str) -> bool:
    """A spreadsheet's last row may be a total. `US` and `Alle` are places if a map lists them."""
    return is_total(label) and says(label, r"(sub)?total\w*|sum|summe|\w*gesamt|overall")


def axis_column(table: Table, role: str, flat: str = "") -> str | None:
    """The column of latitudes or longitudes, or else one that says a word in `flat`."""
    short = "lat|latitude" if role == "latitude" else "lon|long|lng|longitude"
    found = (
        [name for name in table.names if role_of(name) == role]
        or [name for name in table.names if says(name, short)]
        or [name for name in table.names if flat and says(name, flat)]
    )
    return found[0] if found else None


def _well_known_text(table: Table, name: str) -> Features:
    """Outlines in a column, as open-data portals put them in a CSV."""
    at = table.position[name]
    texts = np.array([text or None for text in table.cells[at].to_pylist()], object)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        shapes = shapely.from_wkt(texts, on_invalid="ignore")
    if (broken := shapely.is_missing(shapes) & texts.astype(bool)).any():
        raise InputError(
            f"Row {table.rows[broken.argmax()]}: the outline in {quoted(name)} is damaged. A "
            "spreadsheet cuts long cells short, so use the file as it was downloaded."
        )
    headings, cells = ([*part[:at], *part[at + 1 :]] for part in (table.headings, table.cells))
    return Features(replace(table, headings=headings, cells=cells), shapes)
