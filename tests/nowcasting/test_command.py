"""`onsetmap nowcast`, and the same table over HTTP."""

import io

import pandas as pd
import pytest

import onsetmap
from onsetmap_dashboard.app import create_app
from tests.support.builders import run_cli
from tests.support.triangles import reported_late, steady

REPORT_DATE = ("--set", "data.report_date=known")
HEADER = "as_of,date,region,stream,reported,q025,q10,q25,q50,q75,q90,q975"


@pytest.fixture(scope="module")
def data():
    return reported_late(steady(9, 40, 2), [0.2, 0.5, 0.3])


def as_csv(table):
    return table.to_csv(index=False, lineterminator="\n")


def test_a_file_is_nowcast_as_of_each_date_without_a_map(data, tmp_path):
    rows, dates = data.triangle, data.calendar.dates
    table = {"date": dates[rows.period], "region": [data.regions.codes[r] for r in rows.region]}
    table |= {"known": dates[rows.reported], "count": rows.count}
    pd.DataFrame(table).to_csv(file := tmp_path / "cases.csv", index=False)
    options = ("--since", "2024-02-01", "--as-of", "2024-02-03", "--periods", 2, "--sum", 7)
    status, out, _ = run_cli("nowcast", file, *REPORT_DATE, *options)
    assert (status, out.partition("\n")[0]) == (0, HEADER)
    assert out == as_csv(onsetmap.nowcast(data.head(34), since="2024-02-01", periods=2, summed=7))
    assert len(pd.read_csv(io.StringIO(out))) == 3 * 2 * 3


def test_a_stored_data_set_is_nowcast_by_name(data, jobs):
    jobs.store.datasets.add(data)
    assert run_cli("nowcast", "test").out == as_csv(onsetmap.nowcast(data))
    assert "no file or data set 'tset'" in run_cli("nowcast", "tset").err
    assert "leave out --regions" in run_cli("nowcast", "test", *REPORT_DATE).err


def test_the_http_api_gives_the_same_table_and_names_a_bad_parameter(data, jobs):
    jobs.store.datasets.add(data)
    client, root = create_app(jobs).server.test_client(), "/api/v1/datasets/test/nowcast"
    table = onsetmap.nowcast(data, as_of="2024-02-03", periods=2, summed=7)
    query = "?as_of=2024-02-03&periods=2&sum=7"
    assert client.get(f"{root}.json{query}").json["nowcast"] == table.to_dict("records")
    assert client.get(f"{root}.csv{query}").text.startswith(HEADER)
    for query, cause in (
        ("periods=few", "whole number"),
        ("sum=0", "1 or more"),
        ("since=x", "date"),
    ):
        answer = client.get(f"{root}.json?{query}")
        assert answer.status_code == 400
        assert cause in answer.json["error"]
