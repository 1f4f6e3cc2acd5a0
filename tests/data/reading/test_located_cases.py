"""Cases with points of their own, grids, and regions' larger areas."""

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from onsetmap import InputError, load
from onsetmap.data.archive import dataset_from_bytes, dataset_to_bytes
from onsetmap.data.contiguity import neighbouring_pairs
from onsetmap.data.reading import ReadOptions, Source, examine, read_regions
from onsetmap.data.reading.files.frames import map_source
from onsetmap.examples import find_example
from onsetmap.jobs.updates import register, update
from onsetmap.resources import shipped_folder

EARTH = pyproj.Geod(ellps="WGS84")


def halves(west=10.0, south=50.0):
    boxes = [shapely.box(west + at, south, west + at + 0.05, south + 0.05) for at in (0, 0.05)]
    properties = {"region": ["W", "E"], "name": ["West", "East"], "land": ["Left", "Right"]}
    return geopandas.GeoDataFrame(properties, geometry=boxes, crs="EPSG:4326")


def scattered(cases=200, west=10.0, south=50.0):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "case_id": [f"C{at}" for at in range(cases)],
            "date": pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(cases) // 10, "D"),
            "latitude": south + rng.uniform(0, 0.05, cases),
            "longitude": west + rng.uniform(0, 0.1, cases),
        }
    )


def file(frame):
    return Source("cases.csv", frame.to_csv(index=False).encode())


@pytest.mark.parametrize(("west", "south"), [(10, 50), (-70.7, -33.5), (179.85, -17), (36, -0.02)])
def test_cells_are_as_wide_as_asked_and_hold_their_cases(west, south):
    cases = scattered(200, west, south)
    data = load(cases, halves(west, south), {"data.grid": 2000})
    cells = data.regions
    for cell in cells.shapes:
        np.testing.assert_allclose(EARTH.line_lengths(*cell.exterior.xy), 2000, rtol=0.003)
    inside = [
        shapely.contains_xy(c, cases["longitude"], cases["latitude"]).sum() for c in cells.shapes
    ]
    assert data.counts.values.sum(axis=(0, 2)).tolist() == inside
    assert sum(inside) == 200
    np.testing.assert_array_equal(cells.neighbours.nonzero(), neighbouring_pairs(cells.shapes))
    assert {*cells.parents} == {"West", "East"}


def test_where_cases_fall_does_not_choose_a_maps_cells():
    few, all_of_them = (load(scattered()[:n], halves(), {"data.grid": 1000}) for n in (3, 200))
    assert few.regions.codes == all_of_them.regions.codes


def test_with_no_map_a_stray_point_is_set_aside_and_a_later_file_finds_the_same_cells(jobs):
    cases = scattered(210)
    cases.loc[5, ["latitude", "longitude"]] = 10, 50
    cases.loc[6, ["latitude", "longitude"]] = 0, 0
    first = file(cases[:200])
    reading = examine(first, None, ReadOptions(grid=1000), with_cases=True)
    assert [each.cases for each in reading.report.set_aside] == [1, 1]
    assert len(reading.dataset.regions) < 80
    feed = register(jobs, "located", reading, first, mode="whole")
    cases.loc[0, "longitude"] = cases["longitude"].median()
    assert "10 added, 1 changed" in update(jobs, feed.id, file(cases)).message
    assert "latitude" not in jobs.store.cases.known_on(feed.id)


def test_a_frame_of_points_is_counted_in_cells():
    cases = scattered()
    points = geopandas.points_from_xy(cases["longitude"], cases["latitude"], crs="EPSG:4326")
    frame = geopandas.GeoDataFrame(cases[["date"]], geometry=points).to_crs("EPSG:3857")
    plain, shaped = (load(each, halves(), {"data.grid": 1000}) for each in (cases, frame))
    np.testing.assert_array_equal(shaped.counts.values, plain.counts.values)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda c: c.drop(columns="latitude"), {"grid": 1000}, "needs each case's point"),
        (lambda c: c, {"grid": 1}, "Make data.grid larger"),
        (lambda c: c.assign(latitude=c.longitude, longitude=c.latitude), {}, "swapped"),
        (lambda c: c.assign(longitude=c.longitude + 0.05), {}, "outside every area"),
        (lambda c: c.assign(count=2), {"keep": []}, "one row for each case"),
        (lambda c: c, {"keep": ["school"]}, "data.keep names the column 'school'"),
    ],
)
def test_what_cannot_be_located_or_kept_is_refused(change, options, cause):
    with pytest.raises(InputError, match=cause):
        examine(file(change(scattered())), map_source(halves()), ReadOptions(**options))


def test_the_example_keeps_each_case_with_its_point_and_accounts_for_the_rest(jobs):
    example = find_example("dengue-tainan-points")
    dataset = jobs.store.add_example(example)
    data = jobs.store.datasets.load(dataset.snapshot_id)
    assert "Read 23,016 cases in 23,016 rows: 22,946 used, 70 set aside." in data.notes
    listed = jobs.store.cases.known_on(dataset.id, "2015-07-15")
    rows = pd.read_csv(shipped_folder("shapefiles") / "dengue-tainan/points.csv")
    on_the_map = shapely.intersects_xy(
        shapely.union_all(data.regions.shapes), rows.longitude, rows.latitude
    )
    rows = rows[on_the_map & (rows["reported"] <= "2015-07-15")]
    assert sorted(listed["latitude"]) == pytest.approx(sorted(rows["latitude"]))
    assert jobs.store.cases.kept_columns(dataset.id) == ["imported", "serotype"]


def test_larger_areas_come_from_the_map_and_are_stored_with_it():
    data = load(scattered(), halves(), {"data.map_parent": "land"})
    assert dataset_from_bytes(dataset_to_bytes(data)).regions.parents == ("Right", "Left")
    assert load(scattered(), halves()).regions.parents is None


@pytest.mark.parametrize(
    ("name", "code", "area"),
    [
        ("us-counties", "37183", "North Carolina"),
        ("us-counties/north-carolina", "37183", "North Carolina"),
        ("us-zips/new-york-city", "11201", "Kings County"),
        ("us-zips/vermont", "05401", "Vermont"),
    ],
)
def test_bundled_maps_know_their_larger_areas(name, code, area):
    regions = read_regions(name)
    assert regions.parents[regions.position[code]] == area
    assert all(regions.parents)
