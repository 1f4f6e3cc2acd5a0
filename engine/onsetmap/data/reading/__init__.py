"""From a user's files to a validated `Dataset`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from onsetmap.data.calendar import Calendar, Period
from onsetmap.data.counts import DEFAULT_STREAM, Counts
from onsetmap.data.dataset import Dataset
from onsetmap.data.regions import Regions
from onsetmap.data.visits import Visits
from onsetmap.errors import InputError, listing
from onsetmap.resources import shipped_folder
from onsetmap.settings import Settings


class ReadOptions(Settings):
    """The `[data]` table of a settings file."""


def read_regions(source: str | Path, options: ReadOptions | None = None) -> Regions:
    """A boundary file, a table of points, or a bundled name."""
    bundled = [shipped_folder("shapefiles") / f"{source}{end}" for end in (".geojson", ".csv")]
    path = next((path for path in (Path(source), *bundled) if path.is_file()), None)
    if path is None:
        raise InputError(f"There is no file or bundled map {source}.")
    if path.suffix == ".csv":
        table = pd.read_csv(path, dtype={"region": str})
        table["shape"] = shapely.points(table["longitude"], table["latitude"])
    else:
        features = json.loads(path.read_bytes())["features"]
        table = pd.DataFrame([feature["properties"] for feature in features])
        table["shape"] = [shapely.geometry.shape(feature["geometry"]) for feature in features]
    table = table.sort_values("region")
    outline = path.with_suffix(".outline.geojson")
    return Regions(
        codes=tuple(table["region"]),
        names=tuple(table.get("name", table.get("city", table["region"]))),
        shapes=shapely.make_valid(table["shape"].to_numpy()),
        population=table["population"].to_numpy(float) if "population" in table else None,
        outline=shapely.union_all(shapely.from_geojson(outline.read_bytes()))
        if outline.is_file()
        else None,
    )


def read_dataset(data: str | Path, regions: str | Path, options: ReadOptions) -> Dataset:
    places = read_regions(regions, options)
    table = pd.read_csv(data, dtype=dict.fromkeys(("region", "stream", "complaint"), str))
    region = pd.Index(places.codes).get_indexer(table.pop("region"))
    if (region < 0).any():
        raise InputError(f"{data}: rows {listing(np.flatnonzero(region < 0))} are not on the map.")
    dates = pd.to_datetime(table.pop("date"))
    step = np.gcd.reduce((dates - dates.min()).dt.days.to_numpy())
    kind: Period = "week" if step and step % 7 == 0 else "day"
    period = (dates - dates.min()).dt.days.to_numpy() // (7 if kind == "week" else 1)
    calendar = Calendar(dates.min().date(), kind, int(period.max()) + 1)
    labels = table.pop("stream") if "stream" in table else pd.Series(DEFAULT_STREAM, table.index)
    stream, streams = pd.factorize(labels, sort=True)
    count = table.pop("count").to_numpy(float) if "count" in table else np.ones(len(table))
    shape = (len(calendar), len(places), len(streams))
    values = np.full(shape, np.nan)
    values[np.unique(period)] = 0
    np.add.at(values, (period, region, stream), count)
    visits = None
    if "complaint" in table:
        complaint, texts = pd.factorize(table.pop("complaint").fillna(""), sort=True)
        tally = pd.Series(count).groupby([period, region, complaint]).sum()
        keys = [tally.index.get_level_values(level).to_numpy() for level in range(3)]
        visits = Visits(tuple(texts), keys[0], keys[1], keys[2], tally.to_numpy(np.int64))
    covariates = {}
    for name, column in table.select_dtypes("number").items():
        covariates[name] = np.full(shape, np.nan)
        covariates[name][period, region, stream] = column
    counts = Counts(calendar, tuple(streams), values, covariates=covariates)
    return Dataset(Path(data).stem, places, counts, visits)
