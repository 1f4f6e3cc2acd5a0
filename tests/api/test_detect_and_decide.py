"""The command line and the Python API, from a file to a folder and back."""

import json

import numpy as np
import pandas as pd
import pytest

import onsetmap
from onsetmap.examples import find_example
from tests.support.builders import run_cli

MAP = "us-counties/north-carolina"


@pytest.fixture(scope="module")
def counts(tmp_path_factory):
    """Wake has a cycle of 4, 5 and 6 cases, then 40 on the last two of twenty days."""
    dates = pd.date_range("2024-01-01", periods=20).strftime("%Y-%m-%d")
    cases = [*np.resize([4, 5, 6], 18), 40, 400]
    table = pd.DataFrame({"date": dates, "region": "37183", "count": cases, "heat": range(20)})
    path = tmp_path_factory.mktemp("input") / "counts.csv"
    table.to_csv(path, index=False)
    return path


def detect(counts, out, *more):
    return run_cli("detect", counts, "--regions", MAP, "--model", "ears", "--out", out, *more)


def test_detect_writes_scores_and_provenance_and_decide_reads_them(counts, tmp_path):
    outcome = detect(counts, tmp_path, "--seed", 7)
    assert (outcome.status, outcome.out) == (0, "")
    scores = pd.read_csv(tmp_path / "scores.csv", dtype={"region": str})
    assert list(scores)[:7] == [
        "date",
        "region",
        "stream",
        "observed",
        "expected",
        "score",
        "alarm",
    ]
    assert scores.query("alarm == 1")["date"].tolist() == ["2024-01-19", "2024-01-20"]
    record = json.loads((tmp_path / "run.json").read_text())
    assert (record["model"], record["seed"], record["format_version"]) == ("ears", 7, 2)
    assert run_cli("decide", tmp_path, "--threshold", "3", "--days", "2,3").out.splitlines() == [
        "region,threshold,days,start,declared,end",
        "37183,3.0,2,2024-01-19,2024-01-20,",
    ]


def test_the_api_gives_what_the_command_line_gives(counts, tmp_path):
    detect(counts, tmp_path, "--as-of", "2024-01-19")
    result = onsetmap.detect(onsetmap.load(counts, MAP), "ears", as_of="2024-01-19")
    assert len(result.data.calendar) == 19
    assert onsetmap.open_result(tmp_path).to_frame().equals(result.to_frame())


def test_a_column_that_a_model_names_is_kept(counts):
    data = onsetmap.load(counts, MAP, {"stcar.covariates": ["heat", "log_population"]})
    assert data.counts.covariates["heat"][5, data.regions.position["37183"], 0] == 5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("2024-01-03", "someday"), "someday"),
        ((",40,", ",forty,"), "forty"),
        (("count", "humidity"), "count"),
    ],
)
def test_a_malformed_file_is_explained_and_nothing_is_written(counts, tmp_path, change, message):
    bad = tmp_path / "bad.csv"
    bad.write_text(counts.read_text().replace(*change))
    outcome = detect(bad, tmp_path / "out")
    assert outcome.status == 1
    assert "bad.csv" in outcome.err
    assert message in outcome.err
    assert list(tmp_path.iterdir()) == [bad]


def test_a_failed_write_leaves_the_earlier_result_whole(counts, tmp_path, monkeypatch):
    detect(counts, tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    def full_disk(result):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("onsetmap.results.folder.result_to_bytes", full_disk)
    assert "No space left" in detect(counts, tmp_path, "--as-of", "2024-01-15").err
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_previous_result_from_other_counts_is_not_carried_on(counts, tmp_path):
    (tmp_path / "revised.csv").write_text(counts.read_text().replace(",4,", ",9,"))
    data, revised = (onsetmap.load(path, MAP) for path in (counts, tmp_path / "revised.csv"))
    earlier = onsetmap.detect(data.head(15), "cusum", {"cusum.baseline": 7})
    carried, fresh = (
        onsetmap.detect(revised, "cusum", {"cusum.baseline": 7}, previous=previous)
        for previous in (earlier, None)
    )
    np.testing.assert_array_equal(carried.score, fresh.score)


def test_the_simulated_example_says_it_is_simulated_and_has_its_outbreak():
    data = find_example("simulated-north-carolina").load()
    wake = data.counts.values[:, data.regions.position["37183"], 0]
    assert data.simulated
    assert wake[56:63].mean() > 1.25 * wake[:56].mean()


def test_the_api_explains_an_argument_of_the_wrong_kind(counts):
    data = onsetmap.load(counts, MAP)
    for call, remedy in (
        (lambda: onsetmap.detect(counts, "ears"), "onsetmap.load"),
        (lambda: onsetmap.detect(data, "ears", seed=1.5), "whole number"),
        (lambda: onsetmap.detect(data, "ears", as_of=20240119), "not a date"),
    ):
        with pytest.raises(onsetmap.InputError, match=remedy):
            call()
    assert json.dumps(onsetmap.detect(data, "ears", seed=np.int64(3)).provenance.seed) == "3"
