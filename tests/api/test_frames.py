"""Data frames go through the same checks as files, and give the same data."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import onsetmap

AREAS = geopandas.GeoDataFrame(
    {"code": ["01", "02"], "name": ["Alder", "Birch"], "drawn": pd.Timestamp("2020-01-01")},
    geometry=[shapely.box(-80, 35, -79, 36), shapely.box(-79, 35, -78, 36)],
    crs="EPSG:4326",
)
LONG = pd.DataFrame(
    {
        "date": pd.date_range("2024-03-04", periods=3).repeat(2),
        "region": ["01", "02"] * 3,
        "count": [1234, 0, np.nan, 5, 2, 7],
    }
)
FORMS = {
    "as it is": LONG,
    "indexed": LONG.set_index(["date", "region"]),
    "a series": LONG.set_index(["date", "region"])["count"],
    "shuffled": LONG.sample(frac=1, random_state=0),
    "nullable": LONG.convert_dtypes(),
    "objects": LONG.assign(date=LONG["date"].dt.date).astype(object),
    "categories": LONG.astype({"region": "category", "date": "category"}),
    "numbered regions": LONG.astype({"region": float}),
    "periods": LONG.assign(date=LONG["date"].dt.to_period("D")),
    "local time": LONG.assign(date=LONG["date"].dt.tz_localize("Asia/Tokyo")),
    "regions across": LONG.pivot(index="date", columns="region", values="count"),
    "unstacked": LONG.set_index(["date", "region"]).unstack(),
    "dates across": LONG.pivot(index="region", columns="date", values="count"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_frame_reads_as_its_file_does(form, tmp_path):
    LONG.to_csv(tmp_path / "counts.csv", index=False)
    (tmp_path / "map.geojson").write_text(AREAS.to_json(default=str, drop_id=True))
    from_files = onsetmap.load(tmp_path / "counts.csv", tmp_path / "map.geojson")
    before = FORMS[form].copy()
    assert onsetmap.load(FORMS[form], AREAS).fingerprint() == from_files.fingerprint()
    assert before.equals(FORMS[form])


def test_a_map_may_be_projected_indexed_points_or_the_table_itself():
    expected = onsetmap.load(LONG, AREAS).regions
    joined = AREAS[["code", "geometry"]].rename(columns={"code": "region"}).merge(LONG)
    for data, regions in ((LONG, AREAS.to_crs(2264).set_index("code")), (joined, None)):
        found = onsetmap.load(data, regions).regions
        assert found.codes == expected.codes and found.neighbours.nnz == 2
        np.testing.assert_allclose(found.centres, expected.centres, atol=1e-6)
    points = pd.DataFrame({"region": ["01", "02"], "lat": [35.5, 35.5], "lon": [-79.5, -78.5]})
    people = pd.DataFrame({"region": [1, 2], "population": [900, 70]})
    found = onsetmap.load(LONG, points, {"data.population": people}).regions
    np.testing.assert_allclose(found.centres, expected.centres)
    assert found.population.tolist() == [900, 70]


def test_weeks_and_age_groups_that_pandas_made():
    weeks = pd.Series([4, 9, 2], pd.period_range("2024-03-04", periods=3, freq="W"))
    assert onsetmap.load(weeks).calendar.iso_dates[::2] == ["2024-03-04", "2024-03-18"]
    ages = pd.cut([3, 5, 70, np.nan], [0, 5, 65, np.inf], right=False)
    cases = pd.DataFrame({"onset": pd.Timestamp("2024-03-04"), "age": ages})
    groups = onsetmap.load(cases, settings={"data.strata": "age"}).strata.groups
    assert groups == {"age": ("0-4", "5-64", "65+", "unknown")}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (LONG.assign(count=1.234), "not a whole number"),
        (LONG.assign(region="Cedar"), "Not on the map"),
        (LONG[:0], "empty"),
        (LONG.rename(columns={"region": "count"}), "two columns named 'count'"),
        (
            geopandas.GeoDataFrame(LONG[["date"]], geometry=[shapely.Point(0, 0)] * 6),
            "No point lies on the map",
        ),
        ([1, 2], "not a list"),
    ],
)
def test_a_faulty_frame_is_refused_with_its_cause(data, cause):
    with pytest.raises(onsetmap.InputError, match=cause):
        onsetmap.load(data, AREAS)


def test_cases_are_placed_by_their_points():
    areas = geopandas.GeoDataFrame(
        {"region": ["A", "B"]}, geometry=shapely.box([0, 1], 0, [1, 2], 1), crs=4326
    )
    points = shapely.points([0.5, 1.5, 1.6, 9], 0.5)
    cases = geopandas.GeoDataFrame({"date": ["2024-03-04"] * 4}, geometry=points, crs=4326)
    data = onsetmap.load(cases.to_crs(3857), areas)
    assert data.counts.values.ravel().tolist() == [1, 2]
    assert "Set aside 1 case" in " ".join(data.notes)
    assert "the points are not used" in onsetmap.load(cases).notes[-1]


def test_sites_with_points_are_their_own_map():
    table = {"date": ["2024-03-04"] * 2 + ["2024-03-05"] * 2, "site": [*"ABAB"]}
    frame = geopandas.GeoDataFrame(table, geometry=shapely.points([0, 1, 0, 1], 5), crs=4326)
    data = onsetmap.load(frame.assign(cases=[3, 4, 5, 6]))
    assert data.counts.values[:, :, 0].tolist() == [[3, 4], [5, 6]]
