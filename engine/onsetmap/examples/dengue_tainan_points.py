"""Real dengue cases, each with a point. The source and licence are in the data's folder."""

from dataclasses import replace

from onsetmap.data.reading import Reading, ReadOptions, examine
from onsetmap.examples import Example
from onsetmap.resources import shipped_folder


def _read() -> Reading:
    folder = shipped_folder("shapefiles") / "dengue-tainan"
    options = ReadOptions(
        date=("onset",),
        report_date="reported",
        latitude="latitude",
        longitude="longitude",
        stream="",
        keep=("imported", "serotype"),
    )
    reading = examine(folder / "points.csv", folder / "regions.geojson", options)
    return replace(reading, dataset=replace(reading.dataset, name=EXAMPLE.title))


EXAMPLE = Example(
    name="dengue-tainan-points",
    title="Dengue in Tainan, case by case",
    summary="The same cases, each with its point. Wind back to July 2015 and open a signal to see "
    "its line list, and its cases on the map.",
    model="stcar",
    load=lambda: _read().dataset,
    read=_read,
)
