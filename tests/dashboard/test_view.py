import numpy as np
import pytest

from onsetmap import InputError
from onsetmap.alarms.situation import Situation
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.ranking import period_worth_seeing
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.figures.layers import map_layers
from onsetmap_dashboard.situation.map_layers import layer_frame
from tests.support.builders import dataset, grid_regions, scored
from tests.support.stores import finished_run, started_run, view_of


def test_the_default_run_is_the_newest_with_a_result(jobs):
    result = scored([[0.1]])
    finished_run(jobs, result)
    newest = finished_run(jobs, result)
    jobs.store.runs.fail(started_run(jobs, result.data).id, "Out of memory")
    started_run(jobs, result.data)
    assert view_of(jobs).run == newest


@pytest.mark.parametrize("params", [{"run": 7}, {"run": "x"}, {"run": "9" * 30}, {"data": 7}])
def test_a_link_to_something_gone_shows_nothing_else(jobs, params):
    finished_run(jobs, scored([[0.1]]))
    with pytest.raises(InputError, match="does not exist"):
        view_of(jobs, **params).require_named_things()


def test_a_date_finds_the_week_that_holds_it(jobs):
    finished_run(jobs, scored(np.zeros((3, 1)), data=dataset(np.ones((3, 1)), period="week")))
    asked = ("2024-01-14", "1999-01-01", "2030-01-01", "junk")
    assert [view_of(jobs, date=date).period for date in asked] == [1, 0, 2, 2]


def test_it_opens_on_the_latest_alarm_or_else_the_largest_outbreak_spreading():
    score = np.zeros((30, 4))
    score[2, 0] = 1
    for region in range(4):
        score[10 + 2 * region : 20, region] = 1
    assert period_worth_seeing(scored(score), 0) == 12
    score[-1, 0] = 1
    assert period_worth_seeing(scored(score), 0) == 29


def test_excess_ranks_saturated_probabilities_and_missing_comes_last():
    data, usual = dataset([[5, 99, 9, 50]]), np.ones((1, 4, 1))
    result = scored([[1, np.nan, 0.995, 0.5]], data=data, expected=usual)
    assert Situation(result, (), 0).ranked_regions(0).tolist() == [2, 0, 3, 1]


def test_missing_is_never_drawn_as_zero(jobs):
    counts = [[4, np.nan, 0], [np.nan] * 3]
    data = dataset(counts, grid_regions(3, population=[2000, 2000, np.nan]))
    finished_run(jobs, scored(np.zeros((2, 3)), data=data))
    view = view_of(jobs, date="2024-01-01")
    layers = map_layers(view.result, 0)
    assert layer_frame(view, layers["counts"])["texts"] == ["4", "No value", "0"]
    assert layer_frame(view, layers["rates"])["texts"] == ["200", "No value", "No value"]
    assert layer_frame(view, layers["ratio"])["fills"]["missing"] == [1]


def test_the_probability_scale_is_fixed_and_darkens_steadily():
    scale = colours.score_scale("probability", np.array([0.01, 0.02]))
    shades = scale.colours(np.linspace(0, 1, 21))
    assert (shades[0], shades[-1]) == (colours.WARM[0], colours.WARM[-1])
    lightness = [np.dot(list(bytes.fromhex(shade[1:])), (0.21, 0.72, 0.07)) for shade in shades]
    assert (np.diff(lightness) < 0).all()


def test_no_probability_is_written_as_certain():
    assert [*map(formatting.percent, (0, 0.004, 0.5, 0.996, 1))] == [
        "<1%",
        "<1%",
        "50%",
        ">99%",
        ">99%",
    ]
