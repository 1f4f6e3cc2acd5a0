import json
import sqlite3

import geopandas
import numpy as np
import pytest
import shapely

import onsetmap
from onsetmap.data.contiguity import neighbouring_pairs
from onsetmap.data.reading import ReadOptions, Source, read_regions
from onsetmap.data.reading.files.attached import AttachedTable
from onsetmap.data.reading.maps.bundled import bundled_maps
from onsetmap.errors import InputError
from tests.support.files import archive, file, geojson, places, read, series, workbook

WEST, EAST = shapely.box(-79.2, 35, -79.1, 35.1), shapely.box(-79.1, 35, -79, 35.1)
FRAME = geopandas.GeoDataFrame(
    {"STATEFP": "37", "GEOID": ["37003", "37001"], "NAME": ["Éast", "West"], "POP2020": [0, 500]},
    geometry=[EAST, WEST],
    crs=4326,
)


def assert_is_the_pair(regions):
    assert (regions.codes, regions.names) == (("37001", "37003"), ("West", "Éast"))
    assert regions.population.tolist() == [500, 0] and not regions.planar
    np.testing.assert_allclose(
        shapely.bounds(regions.shapes), [WEST.bounds, EAST.bounds], atol=1e-5
    )
    assert regions.neighbours.toarray().tolist() == [[0, 1], [1, 0]]


def refused(source, **options):
    with pytest.raises(InputError) as caught:
        read_regions(source, ReadOptions(**options))
    return str(caught.value)


def shapefile_parts(folder, crs=2264):
    FRAME.to_crs(crs).to_file(folder / "counties.shp")
    return {f"maps/{part.name}": part.read_bytes() for part in folder.glob("counties.*")}


@pytest.mark.parametrize("crs", [4326, 2264, 3857])
@pytest.mark.parametrize("ending", [".geojson", ".shp", ".gpkg"])
def test_each_format_in_each_system(tmp_path, ending, crs):
    FRAME.to_crs(crs).to_file(tmp_path / f"map{ending}")
    assert_is_the_pair(read_regions(tmp_path / f"map{ending}"))


def test_a_zipped_shapefile_with_and_without_its_parts(tmp_path):
    parts = shapefile_parts(tmp_path)
    assert_is_the_pair(read_regions(archive(parts)))
    del parts["maps/counties.prj"], parts["maps/counties.cpg"]
    assert read_regions(archive(parts)).planar
    assert_is_the_pair(read_regions(archive(parts), ReadOptions(crs="EPSG:2264")))
    del parts["maps/counties.dbf"]
    assert "lacks its .dbf" in refused(archive(parts))


def test_topojson():
    facts = FRAME.drop(columns="geometry").to_dict("records")
    topology = {
        "type": "Topology",
        "transform": {"scale": [0.1, 0.1], "translate": [-79.2, 35]},
        "arcs": [
            [[1, 0], [0, 1]],
            [[1, 1], [-1, 0], [0, -1], [1, 0]],
            [[1, 0], [1, 0], [0, 1], [-1, 0]],
        ],
        "objects": {
            "counties": {
                "type": "GeometryCollection",
                "geometries": [
                    {"type": "MultiPolygon", "arcs": [[[2, -1]]], "properties": facts[0]},
                    {"type": "Polygon", "arcs": [[0, 1]], "properties": facts[1]},
                ],
            },
            "nation": {"type": "Polygon", "arcs": [[2, 1]]},
        },
    }
    source = Source("map.json", json.dumps(topology).encode())
    assert "data.map_layer" in refused(source)
    assert_is_the_pair(read_regions(source, ReadOptions(map_layer="counties")))


def test_untidy_shapes():
    bow_tie = shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])
    regions = read_regions(
        geojson(
            (bow_tie, {"region": 1.0, "population": 5}),
            (shapely.box(1, 0, 2, 1, ccw=False), {"region": 2, "population": 70}),
            (shapely.box(5, 5, 6, 6), {"region": 2, "population": 70}),
            (shapely.box(8, 8, 9, 9), {"region": 3, "population": None}),
            (None, {"region": 4}),
        )
    )
    assert regions.codes == ("1", "2", "3") and shapely.is_valid(regions.shapes).all()
    assert shapely.area(regions.shapes).tolist() == [0.5, 2, 1]
    np.testing.assert_equal(regions.population, [5, 70, np.nan])
    assert regions.neighbours.sum(axis=1).tolist() == [1, 1, 0]


def test_slivers_and_overlaps_are_borders_but_corners_and_water_are_not():
    others = [(1.0005, 0, 2, 1), (0, 0.999, 0.9, 2), (-1, -1, 0, 0), (0.2, -1.1, 1, -0.1)]
    shapes = np.array([shapely.box(*bounds) for bounds in [(0, 0, 1, 1), *others]])
    first, second = neighbouring_pairs(shapes)
    assert second[first == 0].tolist() == [1, 2]


def test_a_grid_of_points_has_rook_neighbours():
    grid = np.array([(x, y) for x in range(4) for y in range(4)])
    adjacent = np.abs(grid[:, None] - grid).sum(axis=2) == 1
    assert np.array_equal(neighbouring_pairs(shapely.points(grid), planar=True), adjacent.nonzero())


def test_a_map_across_the_date_line_stays_in_one_piece():
    halves = shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1)
    regions = read_regions(geojson(*((half, {"region": at}) for at, half in enumerate(halves))))
    assert np.ptp(regions.centres[:, 0]) == 1 and regions.neighbours[0, 1] == 1


def test_points():
    content = (
        "ZIP;Lat;Long;Population\n02108;42,35;-71,06;3825\n02109;42,36;-71,05;\nTotal;;;3825\n"
    )
    regions = read_regions(file(content))
    assert regions.are_points and regions.codes == ("02108", "02109")
    assert regions.centres.tolist() == [[-71.06, 42.35], [-71.05, 42.36]]
    assert "swapped" in refused(file("region,latitude,longitude\nA,-122.4,37.8\n"))
    assert read_regions(file("region,x,y\nA,5000,200\nB,5100,250\n")).planar


def test_the_property_that_the_table_uses_becomes_the_code():
    source = geojson((WEST, {"GEOID": "1", "unit": "W7"}), (EAST, {"GEOID": "2", "unit": "E9"}))
    reading = read("date,region,count\n2024-03-14,W7,3\n2024-03-14,E9,4\n", source)
    assert series(reading) == {"E9": [4], "W7": [3]}


@pytest.mark.parametrize(
    ("name", "size"),
    [
        *(("us-states", 51), ("us-counties/all-us", 3142), ("us-counties/north-carolina", 100)),
        *(("us-counties/texas", 254), ("us-zips/allegheny", 99), ("us-zips/rhode-island", 77)),
    ],
)
def test_bundled_maps(name, size):
    regions = read_regions(name)
    assert len(regions) == size and name in bundled_maps() and (regions.population >= 0).all()
    assert (regions.outline is not None) == name.startswith("us-zips")


def test_tennessee_has_its_eight_neighbours():
    states = read_regions("us-states")
    found = {states.names[at] for at in states.neighbours[[states.position["47"]]].indices}
    assert found == {
        "Alabama",
        "Arkansas",
        "Georgia",
        "Kentucky",
        "Mississippi",
        "Missouri",
        "North Carolina",
        "Virginia",
    }


def test_a_misspelt_bundled_name_is_given_a_suggestion():
    assert "us-counties/north-carolina" in refused("us-counties/north-carolna")


def test_populations_from_a_workbook():
    rows = [
        ["County", "Age", "Population"],
        ["West", "0-17", 10],
        ["West", "18+", 30],
        ["East", "All ages", 7],
        ["East", "18+", 5],
    ]
    table = AttachedTable.of("people.xlsx", workbook(Sheet=rows).content)
    reading = read(
        "date,region,count\n2024-03-14,A,1\n",
        places(A="West", B="East", C="Isle"),
        population=table,
    )
    np.testing.assert_equal(reading.dataset.regions.population, [40, 7, np.nan])


def test_satscan_files(tmp_path):
    (tmp_path / "a.cas").write_text("North  1 1990 1\nNorth 1 1990 1\n South\t3 1992 2\n")
    (tmp_path / "a.geo").write_text("North 36.5 -106\nSouth\t\t33 -105\nQuiet 34 -104\n")
    (tmp_path / "a.pop").write_text(
        "North 90 600 1\nNorth 90 400 2\nNorth 92 2462 1\nSouth 91 50 1\nQuiet 91 9 1\n"
    )
    data = onsetmap.load(
        tmp_path / "a.cas", tmp_path / "a.geo", {"data.population": tmp_path / "a.pop"}
    )
    assert data.counts.values[:, :, 0].T.tolist() == [[2, 0, 0], [0, 0, 0], [0, 0, 3]]
    assert data.regions.centres[0].tolist() == [-106, 36.5]
    # North gains 2 people a day from 1 July 1990, and the middle of 1991 is 366 days on.
    assert data.counts.covariates["population"][1, :, 0].tolist() == [1000 + 2 * 366, 9, 50]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"type": "FeatureCollection", "features": [', "not valid JSON"),
        ('{"type": "FeatureCollection", "features": []}', "no regions"),
        ('{"features": [{"geometry": {"type": "Polygon", "coordinates": [[1]]}}]}', "Feature 1"),
        ("[" * 100_000, "not a map"),
        ("region,count\nA,1\n", "latitude and longitude"),
    ],
    ids=range(5),
)
def test_a_malformed_map_is_refused_with_the_cause(content, cause):
    assert cause in refused(file(content))


class TestAMapCannotReachOtherFiles:
    """Each file points at a real map in the test's own folder, which must not be read."""

    @pytest.fixture
    def pointer(self, tmp_path):
        FRAME.to_file(tmp_path / "private.geojson")
        source = f"<SrcDataSource>{tmp_path / 'private.geojson'}</SrcDataSource>"
        layer = f'<OGRVRTLayer name="private">{source}</OGRVRTLayer>'
        return f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"

    @pytest.mark.parametrize("name", ["map.vrt", "map.geojson", "map.gpkg", "map.csv"])
    def test_by_a_virtual_layer(self, pointer, name):
        assert "XML" in refused(file(pointer, name))

    def test_by_a_virtual_layer_named_as_a_shapefile(self, pointer):
        parts = dict.fromkeys(("map.shp", "map.shx", "map.dbf"), pointer)
        assert "not a shapefile" in refused(archive(parts))

    def test_by_the_uploads_name(self, pointer, tmp_path):
        assert "JSON" in refused(Source(str(tmp_path / "private.geojson"), b"nothing"))

    def test_by_a_members_name(self, tmp_path):
        parts = shapefile_parts(tmp_path)
        escaping = {f"{tmp_path}/out/../{name}": content for name, content in parts.items()}
        assert_is_the_pair(read_regions(archive(escaping)))
        assert not (tmp_path / "maps").exists()

    def test_by_its_coordinate_system(self, tmp_path):
        parts = shapefile_parts(tmp_path)
        parts["maps/counties.prj"] = f"+proj=longlat +nadgrids={tmp_path}/private.gsb"
        assert "needs other files" in refused(archive(parts))

    def test_by_a_view(self, tmp_path):
        FRAME.to_file(tmp_path / "map.gpkg", layer="map")
        database = sqlite3.connect(tmp_path / "map.gpkg")
        database.executescript(
            "CREATE TABLE kept AS SELECT * FROM map; DROP TABLE map;"
            "CREATE VIEW map AS SELECT * FROM kept"
        )
        database.close()
        assert "not a plain table" in refused(tmp_path / "map.gpkg")
