import numpy as np
import pandas as pd
import pytest

from onsetmap import InputError, decide
from onsetmap.alarms.rules import Rule
from onsetmap.results.result import Layer
from onsetmap_dashboard.pages.decisions import displays
from onsetmap_dashboard.pages.decisions.rules import (
    control_values,
    declare,
    read_question,
    rule_key,
)
from tests.support.builders import scored
from tests.support.stores import finished_run, view_of

BLIP_THEN_OUTBREAK = [0, 0.9, 0, 0, 0.6, 0.6, 0.9, 0.9, 0.9, 0]
JUST_BEGUN = [0] * 9 + [0.9]
SCORES = np.array([BLIP_THEN_OUTBREAK, JUST_BEGUN, [0.5] * 10, [np.nan] * 10]).T


@pytest.fixture
def ask(jobs):
    def answer(score=SCORES, **params):
        finished_run(jobs, scored(score))
        view = view_of(jobs, **params)
        question = read_question(view)
        return view, question, {rule: declare(view, question, rule) for rule in question.rules}

    return answer


def cells(answer, threshold, days):
    table = displays.start_table(*answer).sort_values("code")
    return list(table[rule_key(Rule(threshold, days))])


def test_first_starts_with_brief_alarms_marked_but_not_ongoing_ones(ask):
    answer = ask(lasting=3)
    assert cells(answer, 0.5, 1) == ["2024-01-02*", "2024-01-10", "", "No score"]
    assert cells(answer, 0.5, 2) == ["2024-01-05", "", "", "No score"]
    assert cells(answer, 0.8, 3) == ["2024-01-07", "", "", "No score"]


def test_the_date_the_rule_was_met(ask):
    assert cells(ask(lasting=3, show="declared"), 0.5, 3)[0] == "2024-01-07"


def test_a_least_number_of_cases_puts_off_the_date(ask):
    assert cells(ask(lasting=3, show="declared", cases=4), 0.5, 1)[:2] == ["2024-01-08", ""]


def test_an_alarm_already_under_way_keeps_its_true_start(ask):
    assert cells(ask(lasting=3, **{"from": "2024-01-08"}), 0.5, 1)[0] == "2024-01-05"


def test_the_map_tells_no_alarm_from_no_score(ask):
    view, question, answers = ask(rule="0.5x1")
    frame = displays.dates_frame(view, question, answers[question.chosen])
    assert frame["texts"] == ["2 Jan 2024", "10 Jan 2024", "No alarm", "No score"]
    assert frame["labelled"] == [0, 1] and "It did not last" in frame["details"]
    assert frame["fills"]["missing"] == [3]


def test_no_alarm_anywhere(ask):
    view, question, answers = ask(np.zeros((5, 2)))
    assert (
        displays.dates_frame(view, question, answers[question.chosen])["texts"] == ["No alarm"] * 2
    )
    assert cells((view, question, answers), 0.5, 1) == ["", ""]
    assert displays.every_episode(view, answers).empty


def test_the_download_agrees_with_decide(ask):
    view, _, answers = ask(np.random.default_rng(1).random((30, 5)))
    expected = decide(view.result)
    found = displays.every_episode(view, answers)[expected.columns].reset_index(drop=True)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


def test_it_opens_on_the_wave_around_the_date(ask):
    score = np.zeros((300, 1))
    score[[10, 150, 160]] = 1
    view, _, _ = ask(score, date="2024-06-01")
    dates, values = view.result.data.calendar.iso_dates, control_values(view)
    assert (values["from"], values["to"]) == (dates[150 - 28], dates[160 + 28])


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"thresholds": "high"}, "like 0.2, 0.5, 0.8"),
        ({"thresholds": "nan"}, "finite"),
        ({"days": "1.5"}, "whole number"),
        ({"days": "1 2 3 4 5 6 7"}, "at most 6"),
        ({"cases": "few"}, "least number of cases"),
        ({"lasting": "-1"}, "whole number"),
        ({"from": "2024-01-09", "to": "2024-01-02"}, "backwards"),
        ({"from": "2025-01-01", "to": "2025-02-01"}, "The data runs from"),
        ({"to": "soon"}, "not a date"),
    ],
)
def test_bad_controls_are_explained(ask, params, message):
    with pytest.raises(InputError, match=message):
        ask(**params)


def test_a_threshold_shown_short_raises_the_models_own_alarms(jobs):
    exact = float(-np.log10(0.05))
    score = np.array([[exact - 1e-9, exact + 1e-9]])
    layers = (Layer("score", "Rarity", "", "positive"),)
    finished_run(jobs, scored(score, threshold=exact, thresholds=(exact, 2.0), layers=layers))
    view = view_of(jobs)
    shown = control_values(view)["thresholds"]
    question = read_question(view.changed(thresholds=shown))
    assert len(shown) < 12 and question.chosen == (exact, 1, 0)
    assert declare(view, question, question.chosen).episodes.region.tolist() == [1]
