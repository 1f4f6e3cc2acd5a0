"""A result's scores on one date, as a layer for a geographic information system."""

import datetime as dt
import io
import warnings
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from onsetmap.data.calendar import as_date
from onsetmap.data.dataset import Dataset
from onsetmap.data.regions import Regions
from onsetmap.errors import InputError, suggestion
from onsetmap.results.scored import Scored

if TYPE_CHECKING:
    import geopandas

DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON"}


def period_of(data: Dataset, date: dt.date | str | None) -> int:
    """The last period dated on or before `date`. With no date, the last of all."""
    calendar = data.calendar
    if date is None:
        return len(calendar) - 1
    day = as_date(date)
    period = calendar.resized(len(calendar) + 1).periods_through(day) - 1
    if not 0 <= period < len(calendar):
        raise InputError(
            f"{data.name} runs from {calendar.iso_dates[0]} to {calendar.iso_dates[-1]}, so it "
            f"has nothing for {day:%Y-%m-%d}."
        )
    return period


def stream_named(data: Dataset, stream: str) -> int:
    streams = data.counts.streams
    if stream not in streams:
        raise InputError(f"{data.name} has no stream {stream!r}. {suggestion(stream, streams)}")
    return streams.index(stream)


def scores_layer(
    result: Scored, date: dt.date | str | None, stream: str | None
) -> "geopandas.GeoDataFrame":
    data, period = result.data, period_of(result.data, date)
    regions, streams = data.regions, data.counts.streams
    chosen = range(len(streams)) if stream is None else [stream_named(data, stream)]
    table: dict[str, object] = {"region": regions.codes, "name": regions.names}
    if regions.population is not None:
        table["population"] = regions.population
    table["date"] = data.calendar.iso_dates[period]
    if len(chosen) == 1:
        table["stream"] = streams[chosen[0]]
    for at in chosen:
        columns = result.written(np.s_[period, :, at])
        prefix = f"{streams[at]}_" if len(chosen) > 1 else ""
        table |= {prefix + name: values for name, values in columns.items()}
    table["model"], table["trustworthy"] = result.provenance.model, result.trustworthy
    if data.simulated:
        table["simulated"] = True
    return on_regions(pd.DataFrame(table), regions)


def on_regions(table: pd.DataFrame, regions: Regions) -> "geopandas.GeoDataFrame":
    """A table that has a row for each region, in their order, with the regions' shapes."""
    import geopandas

    shapes = np.array([None]) if regions.is_single_series else regions.shapes
    crs = None if regions.planar else "EPSG:4326"
    return geopandas.GeoDataFrame(table, geometry=shapes, crs=crs)


def layer_to_bytes(layer: "geopandas.GeoDataFrame", ending: str, name: str) -> bytes:
    """As a GeoPackage or as GeoJSON, according to a file name's ending."""
    import pyogrio.errors

    # Older versions of QGIS and ArcGIS warn of the newest version of GeoPackage.
    options = {"dataset_options": {"VERSION": "1.2"}} if ending == ".gpkg" else {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        try:
            pyogrio.write_dataframe(layer, file := io.BytesIO(), name, DRIVERS[ending], **options)
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise InputError(
                f"The layer cannot be written ({error}). Choose one stream."
            ) from error
    return file.getvalue()
