from dataclasses import replace

import numpy as np
import pytest

from onsetmap.data.triangle import Triangle
from onsetmap_dashboard.pages.diseases.alarms import count_frame, top
from onsetmap_dashboard.pages.diseases.episodes import onsets_and_ends
from onsetmap_dashboard.pages.diseases.profiles import evidence, profiles
from tests.support.builders import dataset, scored
from tests.support.disease_runs import joint_result
from tests.support.pages import text_of
from tests.support.stores import finished_run, view_of


@pytest.fixture
def view(jobs):
    finished_run(jobs, joint_result())
    return view_of(jobs, date="2024-01-29")


def test_the_map_counts_diseases_and_does_not_draw_missing_as_none(view):
    frame = count_frame(view)

    assert frame["texts"] == ["None", "1", "None", "No value"]
    assert frame["details"][1] == "flu"
    said = text_of(top(view))
    assert said.startswith("1 disease in alarm across 1 region") and "barely raised: asthma" in said


@pytest.mark.parametrize(
    ("changes", "flu"),
    [
        ({}, "2024-01-22 onward"),
        ({"date": "2024-03-04"}, "2024-02-26 onward"),
        ({"date": "2024-03-04", "episode": "first"}, "2024-01-22 to 2024-02-05"),
        ({"date": "2024-03-04", "episode": "longest"}, "2024-01-22 to 2024-02-05"),
    ],
)
def test_onsets_and_ends_use_nothing_after_the_date(view, changes, flu):
    rows = onsets_and_ends(view.changed(**changes))

    assert rows[["region", "1", "2"]].to_numpy().tolist() == [["R001", flu, ""]]


def test_there_are_no_onsets_before_the_first_alarm(view):
    assert onsets_and_ends(view.changed(date="2024-01-01")).empty


def test_profiles_tell_joint_alarms_from_single_ones(view):
    traces = profiles(view, 1)["data"]

    marks = {(t["meta"]["of"], t["name"]): len(t["x"]) for t in traces if t["mode"] == "markers"}
    assert marks == {
        ("asthma", "Joint alarm"): 1,
        ("flu", "Joint alarm"): 2,
        ("flu", "Single-disease alarm"): 2,
    }
    assert max(date for trace in traces for date in trace["x"]) == view.date


def test_a_region_s_counts_are_those_known_on_the_date(jobs):
    counts = np.array([[[9.0]], [[0.0]]])
    rows = Triangle.of(*np.array([[0, 1], [0, 0], [0, 0], [0, 0], [2, 7]]))
    finished_run(jobs, scored(counts * 0, data=replace(dataset(counts), triangle=rows)))
    view = view_of(jobs, date="2024-01-01")

    assert evidence(view, 0)["Reported"].tolist() == [2]
    assert [list(t["y"]) for t in profiles(view, 0)["data"] if t["name"] == "Reported"] == [[2]]


def test_a_missing_report_ends_no_run_of_alarms(jobs):
    score = np.array([0, 0.9, np.nan, 0.9, np.nan, 0, 0.9])[:, None, None] * [1, 0]
    finished_run(jobs, scored(score))

    def run_on(date):
        return onsets_and_ends(view_of(jobs, date=date))["0"].item()

    assert run_on("2024-01-05") == "2024-01-02 onward"
    assert run_on("2024-01-06") == "2024-01-02 to 2024-01-04"
