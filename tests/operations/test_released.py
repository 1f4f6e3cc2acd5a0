"""A store, a backup and a result folder as each release wrote them. Never write these again.

`stcar` and `ears` watch 57 days of four made-up regions, one count of which was revised. A had an
outbreak from day 44 to 49, and C has had one since day 54.
`alarms.csv` is what that release printed.
"""

import gzip
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import onsetmap
from onsetmap.jobs import Jobs
from onsetmap.store import Store
from tests.support.builders import run_cli
from tests.support.feeds import day, send
from tests.support.records import announced

RELEASES = Path(__file__).with_name("released")
# The id and review of C's alarm under `stcar`.
ONGOING = {"0.1.0": (9, "acknowledged"), "0.2.1": (3, "")}


def printed(*arguments):
    outcome = run_cli(*arguments)
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out))


@pytest.fixture(params=ONGOING)
def files(request):
    return RELEASES / request.param


@pytest.fixture(params=["store", "backup"])
def store(request, files, tmp_path, monkeypatch):
    monkeypatch.setenv("ONSETMAP_HOME", str(tmp_path))
    if request.param == "store":
        (tmp_path / "onsetmap.db").write_bytes(
            gzip.decompress((files / "onsetmap.db.gz").read_bytes())
        )
    else:
        assert run_cli("restore", files / "backup.zip").status == 0
    store = Store()
    yield store
    store.close()


def test_its_alarms_reviews_and_policy_are_as_they_were(store, files):
    then = pd.read_csv(files / "alarms.csv")
    pd.testing.assert_frame_equal(printed("alarms", "flu")[then.columns], then)
    signals = printed("signals", "flu", "--model", "stcar")
    found = signals[["review", "alarms"]].to_numpy().tolist()
    # In release 0.1.0's store, the two alarms met different rules.
    apart = [["investigating", 1], ["dismissed", 1]]
    assert found == (apart if files.name == "0.1.0" else [["investigating", 2]])
    # Release 0.1.0 had replaced a policy for cusum with this one.
    [policy] = store.policies.in_force(1)
    assert (policy.name, policy.rule) == ("Two days", (0.8, 2, 0))
    assert "predates" in policy.caveat


@pytest.mark.slow
def test_the_feed_carries_on_and_announces_no_old_alarm(store, files):
    feed = store.datasets.require("flu")
    for offset, counts in enumerate([[4, 5, 31, 5], [5, 3, 29, 5]]):
        send(Jobs(store), feed, [counts], 57 + offset)
    assert {run.state for run in store.runs.all()} == {"done"}
    assert announced(store.alarms) == announced(store.signals) == []
    ongoing = printed("alarms", "flu", "--status", "new,ongoing", "--model", "stcar")
    assert ongoing[["region", "last", "id", "review"]].astype(object).fillna(
        ""
    ).to_numpy().tolist() == [["C", day(58), *ONGOING[files.name]]]


@pytest.mark.slow
def test_its_result_folder_opens_whole_and_can_be_carried_on_from(files, tmp_path):
    result, scores = (
        onsetmap.open_result(files / "result"),
        pd.read_csv(files / "result/scores.csv"),
    )
    assert result.provenance.version == files.name
    np.testing.assert_allclose(result.to_frame()["score"], scores["score"], rtol=1e-4)
    assert printed("decide", files / "result")["region"].unique().tolist() == ["A", "C"]
    assert printed("signals", files / "result")["alarms"].sum() == 2
    assert run_cli("brief", files / "result", "--out", tmp_path / "deck.html").status == 0

    settings = {"stcar.retrospective": False}
    again = onsetmap.detect(result.data, "stcar", settings, previous=result)
    assert set(again.to_frame()) >= set(scores)
    np.testing.assert_array_equal(
        again.score, onsetmap.detect(result.data, "stcar", settings).score
    )
