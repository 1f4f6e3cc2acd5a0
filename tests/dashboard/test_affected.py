"""Which groups a signal is put down to."""

from dataclasses import replace

import numpy as np

from onsetmap.alarms.situation import Situation
from onsetmap.data.strata import Strata
from onsetmap_dashboard.situation.affected import who_is_affected
from tests.support.builders import dataset
from tests.support.records import drawn


def test_a_small_group_that_rises_most_is_named_inside_a_wider_run():
    by_age = np.tile([10, 1, 40, 40], (30, 1, 1, 1))
    by_age[-1] += [90, 40, 0, 0]
    period, region, stream, age = np.nonzero(by_age)
    rows = (period, period, region, stream, age[None], by_age.ravel())
    strata = Strata({"age": ("0-4", "5-14", "15-64", "65+")}, ("age",), *rows, {})
    data = replace(dataset(by_age.sum(axis=3)), strata=strata)
    result = replace(drawn("." * 29 + "X"), data=data, expected=np.full((30, 1, 1), 91.0))
    assert who_is_affected(Situation(result, (), 29).signals[0]).sentence == (
        "Most of the extra cases are in age 0 to 14. The steepest rise is in age 5-14."
    )
