"""Real dengue cases by onset and report date. The source and licence are in the data's folder."""

from dataclasses import replace

from onsetmap.data.dataset import Dataset
from onsetmap.data.reading import ReadOptions, read_dataset
from onsetmap.examples import Example
from onsetmap.resources import shipped_folder


def _load() -> Dataset:
    folder = shipped_folder("shapefiles") / "dengue-tainan"
    options = ReadOptions(report_date="report_date", strata=("age", "sex", "origin"))
    data = read_dataset(folder / "cases.csv", folder / "regions.geojson", options)
    return replace(data, name=EXAMPLE.title)


EXAMPLE = Example(
    name="dengue-tainan-cases",
    title="Dengue in Tainan, as it was reported",
    summary="The same cases by onset, report date, age, sex and origin. Wind back to a date in "
    "2015 and watch the counts fill in.",
    model="stcar",
    load=_load,
)
