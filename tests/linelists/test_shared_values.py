import numpy as np
import pandas as pd
import pytest
from scipy.stats import fisher_exact

from onsetmap.linelists.densest import densest_circle
from onsetmap.linelists.shared_values import compare_values
from tests.support.schools import named, outbreak, share_named


def test_in_one_region_it_is_fishers_test_times_the_values_looked_at():
    school = pd.Series([*"A" * 7, *"BCD", *"A" * 9, *"B" * 40, *"C" * 30, *"D" * 21])
    inside, place = np.arange(len(school)) < 10, pd.Series("here", school.index)
    [found], columns, values = compare_values(school.to_frame("school"), ["school"], place, inside)
    assert (found[:6], columns, values) == (("school", "A", 7, 10, 9, 100), 1, 4)
    exact = fisher_exact([[7, 3], [9, 91]], alternative="greater").pvalue
    assert found.p_value == pytest.approx(4 * exact, rel=1e-4)


def test_a_school_that_half_of_ten_cases_share_is_named():
    assert share_named(planted=5, runs=60) >= 0.9


@pytest.mark.parametrize("local_schools", [False, True])
def test_nothing_is_named_by_chance_or_merely_for_being_local(local_schools):
    assert share_named(planted=0, runs=150, local_schools=local_schools) <= 0.05


def test_spellings_are_joined_and_blanks_and_dates_are_left_out():
    cases, inside = outbreak(np.random.default_rng(0), planted=0)
    cases.loc[inside, "school"] = [*["Oak High"] * 3, " oak  high", "OAK HIGH", *[""] * 5]
    cases["sampled"] = np.where(inside, "2024-05-02", "2024-01-09")
    cases["empty"] = pd.Series(index=cases.index, dtype="str")
    assert named(cases, inside) == [("school", "Oak High")]
    assert named(cases[inside], inside[inside]) == []


@pytest.mark.parametrize("seed", range(5))
def test_the_densest_circle_finds_a_cluster_among_scattered_cases(seed):
    rng, centre = np.random.default_rng(seed), np.array([1500, -800])
    points = np.vstack([rng.uniform(-5000, 5000, (40, 2)), rng.normal(centre, 100, (12, 2))])
    circle = densest_circle(points)
    assert np.hypot(*(circle[:2] - centre)) < 200 and circle.radius <= 500
    assert 9 <= circle.cases == np.sum(np.hypot(*(points - circle[:2]).T) <= circle.radius)
    assert densest_circle(points[::-1]) == circle
    assert densest_circle(np.array([[0, 0], [9000, 0], [0, 9000]])) is None
    assert densest_circle(np.zeros((4, 2)))[2:] == (100, 4)
