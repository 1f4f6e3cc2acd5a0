import datetime as dt
import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from onsetmap_dashboard.app import create_app
from tests.support.builders import dataset, grid_regions, run_cli, scored
from tests.support.feeds import day, quiet, scored_feed, send
from tests.support.stores import finished_run


def stored(jobs, counts, period, start, name="test"):
    data = dataset(counts, grid_regions(counts.shape[1], population=50_000), period, start=start)
    score = np.zeros(data.counts.values.shape)
    score[-1, 1] = 0.9
    finished_run(jobs, scored(score, data=replace(data, name=name)))
    return pd.DataFrame(counts, data.calendar.dates, data.regions.codes).assign(
        all=counts.sum(axis=1)
    )


def printed(*arguments):
    outcome = run_cli("report", *arguments)
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out)).set_index("region")


@pytest.mark.parametrize(
    ("period", "start", "length", "spans"),
    [
        (
            "day",
            "2023-01-01",
            430,
            (
                "2024-02-28:2024-03-05",
                "2024-02-21:2024-02-27",
                "2024-01-01:2024-03-05",
                "2023-01-01:2023-03-05",
            ),
        ),
        (
            "week",
            "2018-12-31",
            56,
            (
                "2020-01-20:2020-01-20",
                "2020-01-13:2020-01-13",
                "2019-12-30:2020-01-20",
                "2018-12-31:2019-01-21",
            ),
        ),
        (
            "month",
            "2022-02-01",
            15,
            ("2023-04-01:2023-04-01", "2023-03-01:2023-03-01", "2023-01-01:2023-04-01", None),
        ),
    ],
)
def test_it_equals_the_stored_counts(jobs, period, start, length, spans):
    counts = np.random.default_rng(0).poisson(9, (length, 3))
    truth, table = stored(jobs, counts, period, dt.date.fromisoformat(start)), printed("test")
    for name, span in zip(
        ("count", "previous", "year_to_date", "last_year_to_date"), spans, strict=True
    ):
        wanted = truth[slice(*span.split(":"))].sum() if span else np.nan * truth.sum()
        np.testing.assert_array_equal(table.loc[wanted.index, name], wanted)
    np.testing.assert_allclose(table["rate"], table["count"] * [2 / 3, 2, 2, 2], rtol=1e-4)
    assert table["open_signals"].to_dict() == {"all": 1, "R000": 0, "R001": 1, "R002": 0}


def test_no_hidden_count_can_be_recovered_from_the_workbook(jobs, tmp_path):
    counts, seen, out = np.full((60, 3), 30), set(), tmp_path / "report.xlsx"
    counts[:, 0] = 1
    for hidden in range(5):
        counts[-1, :2] = hidden, 34 - hidden
        stored(jobs, counts, "week", dt.date(2023, 1, 2), f"feed{hidden}")
        assert run_cli("report", f"feed{hidden}", "--out", out).status == 0
        sheets = pd.read_excel(out, engine="openpyxl", sheet_name=["Diseases", "By region"])
        # A sum of many hidden counts is a lower bound in steps of five, as on slides.
        seen.add(tuple(sheet.drop(columns=["Year to date"]).to_csv() for sheet in sheets.values()))
        assert sheets["By region"]["This week"].tolist() == ["Under 5", "30+", "30+"]
        assert sheets["Diseases"]["This week"].tolist() == [64]
        assert sheets["By region"]["Year to date"][0] in ("5+", "10+")
    assert len(seen) == 1


def test_a_feed_is_reported_and_briefed_as_it_was_known(jobs, tmp_path):
    counts = quiet(21)
    feed = scored_feed(jobs, counts[:20])
    before = printed("flu")
    counts[18:, 0] += 40
    send(jobs, feed, counts[15:], 15)
    pd.testing.assert_frame_equal(printed("flu", "--date", day(19)), before)
    assert printed("flu").loc["A", "count"] == counts[-7:, 0].sum()
    assert (
        run_cli("brief", "flu", "--out", out := tmp_path / "flu.html", "--since", day(15)).status
        == 0
    )
    assert "New signal: A" in out.read_text() and "since 16 Jan 2024" in out.read_text()
    assert "no data set" in run_cli("brief", "fl", "--out", out).err
    workbook = create_app(jobs).server.test_client().get(f"/download/report.xlsx?data={feed.id}")
    assert [*pd.read_excel(io.BytesIO(workbook.data), engine="openpyxl", sheet_name=None)] == [
        "Diseases",
        "By region",
        "Notes",
    ]


def test_a_sum_that_began_before_a_diseases_counts_is_blank_and_the_notes_say_so(jobs, tmp_path):
    counts = np.full((60, 2, 2), 10.0)
    counts[:52, :, 1] = np.nan
    finished_run(jobs, scored(np.zeros(counts.shape), data=dataset(counts)))
    sums = printed("test").loc["all", ["count", "previous", "year_to_date"]]
    np.testing.assert_array_equal(sums.astype(float), [[140, 140, 1200], [140, np.nan, np.nan]])
    assert run_cli("report", "test", "--out", str(tmp_path / "report.xlsx")).status == 0
    sheets = pd.read_excel(tmp_path / "report.xlsx", None, header=None, engine="openpyxl")
    assert "Some recent days have no counts of s1" in " ".join(sheets["Notes"][0].dropna())
    assert sheets["Diseases"].isin([20, 160]).sum().sum() == 0
