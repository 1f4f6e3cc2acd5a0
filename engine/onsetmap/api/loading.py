"""Reading a data set."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from onsetmap.configuration import Configuration, SettingsSource, as_configuration
from onsetmap.data.counts import DEFAULT_STREAM
from onsetmap.data.dataset import Dataset
from onsetmap.data.reading import Question, ReadOptions, Source, read_dataset, read_regions
from onsetmap.data.reading.files.frames import has_shapes, map_source, table_source
from onsetmap.data.reading.maps.located import (
    PLACED,
    are_points,
    own_map,
    placed_by_points,
    with_coordinates,
)
from onsetmap.errors import InputError


def load(
    data: str | Path | pd.DataFrame,
    regions: str | Path | pd.DataFrame | None = None,
    settings: SettingsSource = None,
) -> Dataset:
    """Read and validate counts or visits, and their map.

    Args:
        data: A file or a data frame. A GeoDataFrame of areas or sites can be its own map, and one
            of cases is placed by its points if no column names their regions.
        regions: A boundary file, a GeoDataFrame, a table of points, or a bundled name such as
            `us-counties/north-carolina`. A single series needs none.
        settings: A TOML file, or a mapping of the same keys. Its `data` table is used.
    """
    options = read_options(as_configuration(settings))
    has_points = isinstance(data, pd.DataFrame) and are_points(data)
    if has_points and options.grid:
        assert isinstance(data, pd.DataFrame)
        data, has_points = with_coordinates(data), False
    table, boundaries = as_sources(data, regions)
    try:
        dataset = read_dataset(table, boundaries, options)
    except Question as question:
        if not (has_points and boundaries and question.option == "region"):
            raise
        assert isinstance(data, pd.DataFrame)
        placed = placed_by_points(data, read_regions(boundaries, options))
        options = options.model_copy(update={"region": PLACED})
        return read_dataset(table_source(placed), boundaries, options)
    if has_points and boundaries is None:
        note = "With no map, the points are not used. Give areas as `regions` to count by place."
        return replace(dataset, notes=(*dataset.notes, note))
    return dataset


def as_sources(
    data: str | Path | pd.DataFrame, regions: str | Path | pd.DataFrame | None
) -> tuple[str | Path | Source, str | Path | Source | None]:
    """A table and its map as the reader takes them."""
    if isinstance(data, pd.Series):
        data = data.to_frame("count" if data.name is None else data.name)
    for name, given in (("data", data), ("regions", "" if regions is None else regions)):
        if not isinstance(given, str | Path | Source | pd.DataFrame):
            raise InputError(
                f"`{name}` must be a path or a pandas data frame, not a {type(given).__name__}."
            )
    if isinstance(data, pd.DataFrame):
        if regions is None and has_shapes(data):
            regions = own_map(data)
        data = table_source(data)
    return data, map_source(regions) if isinstance(regions, pd.DataFrame) else regions


def read_options(configuration: Configuration) -> ReadOptions:
    """The `data` table, keeping also the columns that a model's settings name."""
    options = configuration.table("data", ReadOptions)
    used = {name: name for table in configuration.tables.values() for name in table.columns_used()}
    return options.model_copy(update={"covariates": used | options.covariates}) if used else options


def naming_disease(options: ReadOptions, disease: str | None) -> ReadOptions:
    """For a file of one disease that it does not name. Later files are read in the same way."""
    if not (disease and disease.strip()):
        return options
    renames = options.rename_streams | {DEFAULT_STREAM: disease}
    return options.model_copy(update={"rename_streams": renames})
