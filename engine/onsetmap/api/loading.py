"""Reading a data set."""

from pathlib import Path

import pandas as pd

from onsetmap.configuration import Configuration, SettingsSource, as_configuration
from onsetmap.data.dataset import Dataset
from onsetmap.data.reading import ReadOptions, read_dataset
from onsetmap.errors import InputError


def load(
    data: str | Path, regions: str | Path | None = None, settings: SettingsSource = None
) -> Dataset:
    """Read and validate counts or visits, and their map.

    Args:
        regions: A boundary file, a table of points, or a bundled name such as
            `us-counties/north-carolina`. A single series needs none.
        settings: A TOML file, or a mapping of the same keys. Its `data` table is used.
    """
    for name, given in (("data", data), ("regions", regions)):
        if isinstance(given, pd.DataFrame):
            raise InputError(f"`{name}` is a file's path. Save the data frame to a file first.")
    return read_dataset(data, regions, read_options(as_configuration(settings)))


def read_options(configuration: Configuration) -> ReadOptions:
    """The `data` table, keeping also the columns that a model's settings name."""
    options = configuration.table("data", ReadOptions)
    used = {name: name for table in configuration.tables.values() for name in table.columns_used()}
    return options.model_copy(update={"covariates": used | options.covariates}) if used else options
