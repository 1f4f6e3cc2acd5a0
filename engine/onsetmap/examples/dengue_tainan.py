"""Real daily dengue counts. The source and licence are in the data's folder."""

from dataclasses import replace

from onsetmap.data.dataset import Dataset
from onsetmap.data.reading import ReadOptions, read_dataset
from onsetmap.examples import Example
from onsetmap.resources import shipped_folder


def _load() -> Dataset:
    folder = shipped_folder("shapefiles") / "dengue-tainan"
    data = read_dataset(folder / "counts.csv", folder / "regions.geojson", ReadOptions())
    return replace(data, name=EXAMPLE.title)


EXAMPLE = Example(
    name="dengue-tainan",
    title="Dengue in Tainan",
    summary="Real daily counts for 37 districts, through the 2015 epidemic.",
    model="stcar",
    load=_load,
)
