"""The daily commands, given what people give them by mistake."""

import shlex

import pytest

import onsetmap
from onsetmap.jobs import Jobs
from tests.support.builders import run_cli
from tests.support.feeds import POINTS, contents, counts_file, day, quiet, scored_feed, written

ADD = "add pox history.csv --regions points.csv --no-wait"


@pytest.fixture
def command(jobs, tmp_path, monkeypatch):
    """Runs a line in a folder of files, on a store where `ears` watches `flu`."""
    scored_feed(jobs)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Jobs.finish_runs, "__defaults__", (0, None))
    for source in (
        POINTS,
        counts_file(quiet(20), 0, "history.csv"),
        counts_file([[5, 40, 5, 5]], 20, "outbreak.csv"),
        counts_file([[5, "many", 5, 5]], 21, "bad.csv"),
        counts_file([[5, 5, 5, 5]], 22, "later.csv"),
    ):
        written(source, tmp_path)
    return lambda line: run_cli(*shlex.split(line))


def test_a_mistake_is_named_and_changes_nothing(jobs, command, monkeypatch):
    before = contents(jobs.store)
    for line, environment, cause in (
        (ADD, {"ONSETMAP_WEBHOOK_URL": "nowhere"}, "ONSETMAP_WEBHOOK_URL"),
        ("update flu outbreak.csv", {"ONSETMAP_MAX_SECONDS": "soon"}, "ONSETMAP_MAX_SECONDS"),
        (ADD.replace("pox", "FLU"), {}, "already a data set named 'flu'"),
        (f"{ADD} --model ears --set cusum.baseline=7", {}, "would change nothing"),
        ("watch flu --model ears --set data.period=week", {}, "fixed by `onsetmap add`"),
        ("watch flu --model ears --stream cases", {}, "already watches every stream"),
        ("watch flu --model ears --stop --seed 1", {}, "no settings"),
        ("update flu outbreak.csv absent.csv", {}, "absent.csv"),
        ("review 1 reopen", {}, "no alarm 1"),
        ("delete flu", {}, "Add --yes"),
    ):
        with monkeypatch.context() as patch:
            for name, value in environment.items():
                patch.setenv(name, value)
            outcome = command(line)
        assert (outcome.status, outcome.out, cause in outcome.err) == (1, "", True), outcome.err
        assert contents(jobs.store) == before


@pytest.mark.slow
def test_the_files_before_a_refused_one_are_scored(jobs, command):
    outcome = command("update flu outbreak.csv bad.csv later.csv")
    assert outcome.status == 1
    assert all(part in outcome.err for part in ("1 new", "'many'", "Not read after it: later.csv"))
    assert jobs.store.watches.all(1)[0].scored_through == day(20)


@pytest.mark.slow
def test_reviewing_stopping_and_deleting(jobs, command):
    command("update flu outbreak.csv")
    assert command("review 1 dismiss --note 'Sent twice'").status == 0
    assert ",dismissed,Sent twice,command line," in command("alarms flu").out
    command("update flu later.csv --no-wait")
    command("watch flu --model ears --stop")
    assert [run.state for run in jobs.store.runs.all()] == ["cancelled", "done", "done"]
    assert command("delete flu --yes").status == 0
    assert command("status").out.splitlines() == [
        "id,name,simulated,period,first_date,last_date,region_count,streams,freshness,"
        "last_reported,updated_at,scores_behind,problem,watched_models"
    ]


def test_add_keeps_a_column_that_the_model_names(jobs, command, tmp_path):
    rows = (f"{day(period)},{code},5,{period % 5}" for period in range(60) for code in "ABCD")
    (tmp_path / "history.csv").write_text("\n".join(["date,region,count,heat", *rows]))
    assert command(f"{ADD} --set \"stcar.covariates=['heat']\"").status == 0
    assert [watch.request.model for watch in jobs.store.watches.all(2)] == ["stcar"]


def test_the_version_and_a_failure_to_print(jobs, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    assert run_cli("--version").out == f"onsetmap {onsetmap.__version__}\n"
    monkeypatch.setattr("onsetmap_dashboard.cli.daily.write_csv", full)
    assert run_cli("status").err.endswith("Error: No space left on device.\n")


def test_a_feed_of_one_disease_is_given_its_name(jobs, tmp_path):
    first, points = (written(source, tmp_path) for source in (counts_file(quiet(20)), POINTS))
    added = run_cli("add", "town", first, "--regions", points, "--disease", "Measles", "--no-wait")
    later = run_cli("update", "town", written(counts_file(quiet(1), 20), tmp_path), "--no-wait")
    stored = jobs.store.datasets.require("town")
    assert (added.status, later.status) == (0, 0)
    assert (stored.streams, stored.last_date) == (["Measles"], day(20))
