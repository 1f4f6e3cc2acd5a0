"""The default preset on counts that are reported late."""

from dataclasses import replace

import numpy as np
import pytest

import onsetmap
from onsetmap.results.archive import result_from_bytes, result_to_bytes
from tests.support.builders import grid_regions
from tests.support.triangles import from_increments, outage, reported_late, steady

REGIONS = grid_regions(4, 3)
DELAYS = (0.15, 0.35, 0.25, 0.15, 0.1)
REAL_TIME = ("score", "expected", "p_local", "p_raised", "reported_then", "reported_share")

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def result():
    """Region 0 triples on day 60. Regions 10 and 11 send nothing from day 45 to day 54."""
    final = steady(20, 72, len(REGIONS))
    final[60:, 0] += 40
    data = reported_late(final, DELAYS, arrives=outage([10, 11], 45, 54), regions=REGIONS)
    return onsetmap.detect(data, "stcar")


def test_a_backlog_raises_nothing_and_a_half_reported_day_ends_nothing(result):
    assert not result.alarm[:60].any()
    assert not result.alarm[:, 2:4].any() and not result.alarm[:, 10:].any()
    assert result.alarm[62:, 0].all()
    assert result.expected[40:, 1:].mean() == pytest.approx(20, rel=0.1)
    assert result.columns["reported_share"][-1].mean() == pytest.approx(0.15, abs=0.03)
    first = result.data.triangle.totals(result.observed, 0)
    np.testing.assert_array_equal(result.columns["reported_then"], first)
    assert result.trustworthy, result.verdict


def test_a_large_outbreak_does_not_end_on_a_morning_with_none_of_its_cases_yet():
    final = steady(0.1, 62, len(REGIONS))
    final[48:, 0] += 25
    by_delay = np.random.default_rng(0).multinomial(final[:, :, None], DELAYS)
    by_delay[-1, 0, 0, 0] = 0
    data = from_increments(by_delay, regions=REGIONS)
    result = onsetmap.detect(data, "stcar", {"stcar.retrospective": False})
    assert result.columns["reported_then"][-1, 0, 0] == 0
    assert result.score[-1, 0, 0] > 0.9


def test_revised_scores_date_the_outbreak_from_its_first_day(result):
    assert list(result.columns["alarm_revised"][58:62, 0, 0]) == [0, 0, 1, 1]


def test_later_reports_change_no_score_and_mornings_add_up_to_one_run(result):
    latest = None
    for days in (53, 54, 55, 61, 72):
        saved = latest and result_from_bytes(result_to_bytes(latest))
        latest = onsetmap.detect(result.data.head(days), "stcar", previous=saved)
        for column in REAL_TIME:
            np.testing.assert_array_equal(latest.cells(column), result.cells(column)[:days])
    assert latest.to_frame().equals(result.to_frame())


def test_a_feed_that_gains_its_triangle_keeps_its_scores():
    final = steady(20, 50, len(REGIONS))
    data = reported_late(final, DELAYS, since=45, regions=REGIONS)
    before = onsetmap.detect(replace(data.head(45), triangle=None), "stcar")
    whole = onsetmap.detect(data, "stcar")
    np.testing.assert_array_equal(whole.score[:45], before.score)
    prompt = reported_late(final, [1], regions=REGIONS)
    np.testing.assert_array_equal(
        *(onsetmap.detect(d, "stcar").score for d in (prompt, replace(prompt, triangle=None)))
    )
    assert onsetmap.detect(data, "stcar", previous=before).to_frame().equals(whole.to_frame())
