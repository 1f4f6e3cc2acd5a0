"""Maps and populations as agencies publish them."""

import numpy as np
import pytest
import shapely

from onsetmap.data.reading import read_regions
from onsetmap.data.reading.files.attached import AttachedTable
from onsetmap.errors import InputError
from tests.support.files import archive, file, geojson, places, read, refusal, said, workbook

BOXES = [shapely.box(at, 40, at + 1, 41) for at in range(3)]
NUMBERED = "date,{},count\n2024-03-13,1,5\n2024-03-13,2,6\n2024-03-13,3,7\n"


def mapped(**properties):
    rows = zip(*properties.values(), strict=True)
    return geojson(
        *zip(BOXES, (dict(zip(properties, row, strict=True)) for row in rows), strict=True)
    )


def west_to_east(reading):
    data = reading.dataset
    return data.counts.values[0, np.argsort(data.regions.centres[:, 0]), 0].tolist()


@pytest.mark.parametrize("rival", ["OBJECTID", "id", "area_code"])
def test_the_property_that_is_meant_wins_among_small_numbers(rival):
    source = mapped(**{rival: [1, 2, 3], "precinct": [3, 2, 1]})
    heading = "precinct" if rival == "area_code" else "district"
    assert west_to_east(read(NUMBERED.format(heading), source)) == [7, 6, 5]


def test_two_numberings_of_a_map_are_asked_about():
    source = mapped(old_code=[1, 2, 3], new_code=[3, 2, 1])
    assert "data.map_code" in refusal(NUMBERED.format("district"), source)
    reading = read(NUMBERED.format("district"), source, map_code="new_code")
    assert west_to_east(reading) == [7, 6, 5]


def test_the_property_that_fits_best_wins():
    source = mapped(COD_REG=[1, 3, 15], COD_PROV=[3, 2, 1])
    assert west_to_east(read(NUMBERED.format("provincia"), source)) == [7, 6, 5]


def test_doubtful_matches_are_warned_of():
    source = mapped(OBJECTID=[1, 2, 3], NAME=["A", "B", "C"])
    assert "only number the map's rows" in said(read(NUMBERED.format("district"), source))
    source = mapped(region=["A", "B", "A"], state=["N", "N", "S"])
    assert "differ in 'state'" in said(read("date,region,count\n2024-03-13,A,1\n", source))


@pytest.mark.parametrize(("name", "is_used"), [("POP2020", True), ("POP_65", False)])
def test_a_maps_population_is_of_everyone(name, is_used):
    regions = read_regions(mapped(region=["A", "B", "C"], **{name: [5, 6, 7]}))
    assert (regions.population is not None) == is_used


def test_outlines_and_points_in_a_table():
    content = "the_geom,NAME\n" + "".join(
        f'"{box.wkt}",{n}\n' for box, n in zip(BOXES, "ABC", strict=True)
    )
    regions = read_regions(file(content))
    assert regions.codes == ("A", "B", "C") and shapely.equals(regions.shapes, BOXES).all()
    with pytest.raises(InputError, match=r"Row 2: the outline .* is damaged"):
        read_regions(file(content.replace("))", "", 1)))
    for axes in ("centroid_lon,centroid_lat", "POINT_X,POINT_Y"):
        assert read_regions(file(f"region,{axes}\nA,-79,35\n")).centres.tolist() == [[-79, 35]]


@pytest.mark.parametrize(
    ("source", "remedy"),
    [
        (archive({"doc.kml": "<kml/>"}), "Save the map as GeoJSON"),
        (file('{"geometryType": "esriGeometryPolygon", "features": []}'), "as GeoJSON"),
        (geojson((BOXES[0], {"region": "A"}), crs={"name": "EPSG:3857"}), "EPSG:4326"),
    ],
    ids=["KMZ", "ArcGIS", "degrees under a projection's name"],
)
def test_a_map_is_refused_with_the_remedy(source, remedy):
    with pytest.raises(InputError, match=remedy):
        read_regions(source)


def populations(content):
    people = AttachedTable.of("people.csv", file(content).content)
    counties = places(_37135="Orange County", _37183="Wake County")
    reading = read("date,fips,count\n2024-03-13,37183,1\n", counties, population=people)
    return reading.dataset.regions.population.tolist()


def by_group(name, *groups):
    rows = (
        f"{code},{label},{size * tenths // 10}\n"
        for code, size in (("37135", 2000), ("37183", 9000))
        for label, tenths in groups
    )
    return f"fips,{name},population\n" + "".join(rows)


POPULATIONS = {
    "a namesake in another state": "state,county,population\n"
    "CA,Orange,70\nNC,Orange,2000\nNC,Wake,9000\n",
    "census estimates": "REGION,STATE,COUNTY,CTYNAME,POPESTIMATE2022,POPESTIMATE2023,BIRTHS2023\n"
    "3,37,000,North Carolina,9,9,1\n3,37,135,Orange County,5,2000,1\n"
    "3,37,183,Wake County,5,9000,1\n",
    "census workbook": workbook(
        ["A1:A2", "B1:B2", "C1:D1"],
        Data=[
            ["Geographic Area", "Estimates Base", "Population Estimate (as of July 1)"],
            [None, None, 2022, 2023],
            [".Orange County, North Carolina", 1, 5, 2000],
            [".Wake County, North Carolina", 1, 5, 9000],
        ],
    ),
    "a margin of error": "GEOID,estimate,moe\n37135,2000,4\n37183,9000,5\n",
    "a density": "County,Population density,Total\nOrange,40,2000\nWake,41,9000\n",
    "thousands": "County,Population (thousands)\nOrange,2\nWake,9\n",
    "a total coded 0": by_group("agegrp", (0, 10), (1, 4), (2, 6)),
    "persons": by_group("sex", ("Persons", 10), ("Males", 5), ("Females", 5)),
    "plain groups": by_group("age", ("0-19", 2), ("20-59", 6), ("60+", 2)),
}


@pytest.mark.parametrize("habit", POPULATIONS)
def test_population_tables(habit):
    assert populations(POPULATIONS[habit]) == [2000, 9000]


def test_overlapping_populations_are_refused():
    with pytest.raises(InputError, match="overlap"):
        populations(by_group("age", ("0-17", 2), ("18+", 8), ("65+", 2)))


def test_an_attached_table_is_not_sent_to_options_that_cannot_reach_it():
    rows = [["county", "year", "population"], ["Wake", 2020, 9]]
    with pytest.raises(InputError, match=r"people\.xlsx: It holds several tables"):
        AttachedTable.of("people.xlsx", workbook(A=rows, B=rows).content)
