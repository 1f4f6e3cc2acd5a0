"""Scores leave as GIS layers, and counts as tables that read back the same."""

import geopandas
import numpy as np
import pandas as pd
import pytest

import onsetmap
from tests.support.builders import run_cli

STATE = "us-counties/north-carolina"
SPLIT = {"data.report_date": "report_date", "data.strata": ["age"], "data.crop": True}
OPTIONS = ("--set", "data.report_date=report_date", "--set", "data.strata=age")
OPTIONS += ("--set", "data.crop=true", "--regions", STATE)


@pytest.fixture(scope="module")
def cases():
    rng = np.random.default_rng(3)
    date = pd.Timestamp("2024-03-01") + pd.to_timedelta(rng.integers(0, 30, 2000), "D")
    return pd.DataFrame(
        {
            "date": date,
            "report_date": date + pd.to_timedelta(rng.integers(0, 2, 2000), "D"),
            "county": rng.choice(["Wake", "Durham", "Orange"], 2000),
            "disease": rng.choice(["flu", "rsv"], 2000),
            "age": rng.integers(0, 90, 2000),
        }
    )


@pytest.fixture(scope="module")
def result(cases):
    return onsetmap.detect(onsetmap.load(cases, STATE, SPLIT), "ears")


def test_a_layer_has_each_regions_row_of_the_scores(result):
    layer = result.to_geodataframe("2024-03-20", "rsv")
    rows = result.to_frame().query("date == '2024-03-20' and stream == 'rsv'")
    pd.testing.assert_frame_equal(pd.DataFrame(layer[rows.columns]), rows.reset_index(drop=True))
    assert layer.crs == "EPSG:4326" and layer.geometry[2].contains(layer.geometry[2].centroid)
    assert result.to_geodataframe("2024-03-20")["rsv_score"].equals(layer["score"])
    assert set(result.to_geodataframe()["date"]) == {"2024-03-31"}
    with pytest.raises(onsetmap.InputError, match="runs from 2024-03-01 to 2024-03-31"):
        result.to_geodataframe("2024-04-01")


@pytest.mark.parametrize("ending", ["gpkg", "geojson"])
def test_an_exported_layer_opens_in_gdal_and_serves_as_a_map(result, cases, ending, tmp_path):
    onsetmap.save_result(result, tmp_path / "fit")
    out = tmp_path / f"scores.{ending}"
    assert run_cli("export", tmp_path / "fit", "--date", "2024-03-20", "--out", out).status == 0
    layer = geopandas.read_file(out)
    assert layer["region"].tolist() == ["37063", "37135", "37183"] and layer.crs == "EPSG:4326"
    np.testing.assert_allclose(layer["flu_score"], result.score[19, :, 0])
    np.testing.assert_allclose(
        onsetmap.load(cases, out, SPLIT).regions.centres, result.data.regions.centres
    )
    assert ".gpkg" in run_cli("export", tmp_path / "fit", "--out", tmp_path / "a.shp").err


@pytest.mark.slow
def test_a_stored_data_set_comes_back_out(result, cases, tmp_path, monkeypatch):
    monkeypatch.setenv("ONSETMAP_HOME", str(tmp_path / "home"))
    cases.to_csv(file := tmp_path / "cases.csv", index=False)
    assert run_cli("add", "feed", file, *OPTIONS, "--model", "ears").status == 0
    assert run_cli("export", "feed").out == run_cli("check", file, *OPTIONS).out
    assert run_cli("export", "feed", "--date", "2024-03-02", "--stream", "flu").out.count("\n") == 4
    run_cli("export", "feed", "--report-dates", "--strata", "--out", tmp_path / "all.csv")
    again = onsetmap.load(tmp_path / "all.csv", STATE, SPLIT)
    assert again.fingerprint() == result.data.fingerprint()
    assert run_cli("export", "feed", "--out", tmp_path / "a.gpkg").status == 0
    np.testing.assert_allclose(
        geopandas.read_file(tmp_path / "a.gpkg")["rsv_score"], result.score[-1, :, 1]
    )
    assert "Did you mean 'feed'" in run_cli("export", "fed").err


def test_a_missing_count_is_not_exported_as_a_zero(tmp_path):
    table = pd.DataFrame(
        {"date": pd.date_range("2024-03-01", periods=20), "sex": "F", "count": 3.0}
    )
    table.loc[4:5, "count"] = np.nan, 0
    result = onsetmap.detect(onsetmap.load(table, settings={"data.strata": "sex"}), "ears")
    onsetmap.save_result(result, tmp_path)
    lines = run_cli("export", tmp_path, "--strata").out.splitlines()
    assert lines[5:7] == ["2024-03-05,all,cases,,", "2024-03-07,all,cases,F,3"]
    assert "no report dates" in run_cli("export", tmp_path, "--report-dates").err
    assert run_cli("export", tmp_path, "--out", tmp_path / "one.gpkg").status == 0
    assert geopandas.read_file(tmp_path / "one.gpkg").geometry.isna().all()
