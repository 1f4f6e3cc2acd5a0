import io
import json

import pandas as pd
import pytest

from onsetmap.alarms.rules import Policy
from onsetmap.jobs.updates import update
from onsetmap.store import RunRequest
from onsetmap_dashboard.app import create_app
from tests.support.builders import run_cli
from tests.support.feeds import counts_file, day, scored_feed, send
from tests.support.records import Record
from tests.support.stores import view_of

FLU = "/api/v1/datasets/flu/ILI"


@pytest.fixture
def client(jobs):
    send(jobs, scored_feed(jobs, name="flu/ILI"), [[5, 40, 5, ""]], 20)
    return create_app(jobs).server.test_client()


def test_the_latest_scores_are_the_watched_models(jobs, client):
    jobs.submit(jobs.store.datasets.get(1), RunRequest("ears", {"ears.method": "C1"}))
    jobs.work_once()
    answer = client.get(f"{FLU}/scores.json").json
    rows = [
        (r["date"], r["region"], r["observed"], r["alarm"], r["run_id"]) for r in answer["scores"]
    ]
    cells = zip("ABCD", (5, 40, 5, None), (0, 1, 0, 0), strict=True)
    assert rows == [(day(20), *cell, 2) for cell in cells]
    assert answer["scores"][1]["score"] == jobs.store.runs.result(2).score[20, 1, 0]
    assert answer["scores"][3]["score"] is None
    assert answer["dataset"] == client.get("/api/v1/datasets").json["datasets"][0]
    table = pd.read_csv(io.StringIO(client.get(f"{FLU}/scores.csv?since={day(19)}").text))
    assert (len(table), set(table["freshness"])) == (8, {"stale"})
    jobs.store.policies.save(1, Policy("Deaf", "ears", 1000, 1))
    assert not any(r["alarm"] for r in client.get("/api/v1/datasets/1/scores.json").json["scores"])


def test_a_late_alarm_is_open_in_the_scores_and_the_layer_as_on_the_pages(jobs, tmp_path):
    record = Record(jobs.store)
    record.score("...", "...", revised=["..?", "..?"])
    record.score("....", "....", revised=["..X?", "...?"])
    assert view_of(jobs).alarms[-1].tolist() == [True, False]
    text = create_app(jobs).server.test_client().get("/api/v1/datasets/1/scores.csv").text
    table = pd.read_csv(io.StringIO(text))
    assert table[["alarm", "alarm_open"]].to_numpy().tolist() == [[0, 1], [0, 0]]
    assert list(table)[-5:-1] == ["run_id", "simulated", "freshness", "scores_behind"]
    out = tmp_path / "scores.geojson"
    run_cli("export", record.dataset.name, "--out", out)
    features = json.loads(out.read_text())["features"]
    assert [each["properties"]["alarm"] for each in features] == [1, 0]


@pytest.mark.slow
def test_a_run_that_finishes_during_a_request_leaves_no_gap(jobs, client, monkeypatch):
    update(jobs, 1, counts_file([[5, 5, 5, 5]], 21))
    runs = jobs.store.runs.all()
    monkeypatch.setattr(jobs.store.runs, "all", lambda _: jobs.work_once() and runs)
    assert len(client.get(f"{FLU}/scores.json").json["scores"]) == 4


def test_alarms_come_with_their_reviews(jobs, client):
    jobs.store.alarms.review(1, "dismissed", "=1+1")
    [alarm] = client.get(f"{FLU}/alarms.json?status=new,ongoing").json["alarms"]
    assert (alarm["region"], alarm["ended"], alarm["note"]) == ("B", None, "=1+1")
    assert ",'=1+1," in client.get(f"{FLU}/alarms.csv").text
    assert client.get(f"{FLU}/alarms.json?as_of={day(19)}").json["alarms"] == []


def test_a_bad_request_says_why(client):
    for path, status, reason in (
        ("/api/v1/datasets/pox/scores.csv", 404, "no data set 'pox'"),
        ("/api/v2", 404, "no such route"),
        (f"{FLU}/scores.json?since=soon", 400, "not a date"),
        (f"{FLU}/scores.json?modle=ears", 400, "Did you mean 'model'"),
        (f"{FLU}/alarms.json?model=stcar", 400, "no watched model"),
        (f"{FLU}/alarms.json?status=open", 400, "no status"),
        (f"{FLU}/alarms.json?status=new&status=ongoing", 400, "once"),
    ):
        answer = client.get(path)
        assert (answer.status_code, reason in answer.json["error"]) == (status, True)
    refused = client.post(f"{FLU}/alarms.json")
    assert (refused.status_code, "read-only" in refused.json["error"]) == (405, True)


@pytest.mark.slow
def test_an_empty_table_still_says_that_its_feed_is_stale(client):
    answer = client.get(f"{FLU}/alarms.csv?status=ongoing")
    assert (len(answer.text.splitlines()), answer.headers["X-Onsetmap-Freshness"]) == (1, "stale")
