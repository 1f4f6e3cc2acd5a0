import datetime as dt
import io

import pandas as pd
import pytest

import onsetmap
from onsetmap_dashboard.app import create_app
from tests.support.builders import dataset, run_cli
from tests.support.epidemics import winters


@pytest.mark.parametrize("name", ["trends", "seasons", "forecast"])
def test_a_file_a_stored_data_set_and_both_apis_agree(jobs, tmp_path, name):
    data = dataset(winters([5, 57, 110, 161, 214]), period="week", start=dt.date(2018, 1, 1))
    jobs.store.datasets.add(data)
    date = data.calendar.iso_dates[212]
    wide = pd.DataFrame(
        data.counts.values[:, :, 0].astype(int), data.calendar.iso_dates, data.regions.codes
    )
    wide.rename_axis(index="date", columns="region").stack().rename("count").to_csv(
        file := tmp_path / "counts.csv"
    )
    client = create_app(jobs).server.test_client()
    texts = [
        run_cli(name, file, "--as-of", date).out,
        run_cli(name, "test", "--as-of", date).out,
        client.get(f"/api/v1/datasets/test/{name}.csv?as_of={date}").text,
    ]
    wanted = pd.read_csv(io.StringIO(getattr(onsetmap, name)(data, as_of=date).to_csv(index=False)))
    assert len(wanted) >= 5
    for text in texts:
        pd.testing.assert_frame_equal(
            pd.read_csv(io.StringIO(text))[list(wanted)], wanted, rtol=1e-4, check_dtype=False
        )
    assert len(client.get(f"/api/v1/datasets/test/{name}.json?as_of={date}").json[name]) == len(
        wanted
    )
    assert client.get(f"/api/v1/datasets/test/{name}.json?stream=other").status_code == 400


def test_a_disease_with_no_season_says_so(jobs):
    jobs.store.datasets.add(dataset(winters([5], [0], weeks=220, base=40), period="week"))
    outcome = run_cli("seasons", "test")
    assert outcome.status == 0 and "No season was found" in outcome.err
    assert outcome.out.startswith("season,region,stream,onset,peak,end,peak_value,total,")
