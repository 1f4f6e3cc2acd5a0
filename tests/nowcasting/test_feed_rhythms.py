"""Steady counts must stay quiet, whichever mornings bring a file and whenever a disease begins."""

from dataclasses import replace

import numpy as np
import pytest

from onsetmap import InputError, detect
from onsetmap.data.updating import merge
from onsetmap.nowcasting.completeness import completeness
from onsetmap.nowcasting.nowcaster import Nowcaster
from onsetmap.outlook.stream import outlook_of
from tests.support.builders import dataset
from tests.support.triangles import reported_late, steady

DELAYS, FIRST, DAYS = [0.3, 0.3, 0.2, 0.1, 0.05, 0.05], 40, 100


def versions(final, has_file=lambda day: True, until=0, blank=np.s_[:0], fill=np.nan):
    """Each morning's feed. The `blank` counts hold `fill` in the files before day `until`."""
    truth, data = reported_late(final, DELAYS), None
    for day in filter(has_file, range(FIRST - 1, len(final))):
        export = replace(truth.head(day + 1), triangle=None)
        if day < until:
            export.counts.values[blank] = fill
        yield (data := merge(data, export).data if data else export)


@pytest.mark.parametrize("holidays", [(), (67, 84)], ids=["weekends", "a Friday and a Monday"])
def test_a_morning_with_no_file_changes_no_share_and_raises_no_alarm(holidays):
    def has_file(day):
        return day % 7 < 5 and day not in holidays

    *_, data = versions(steady(100, DAYS), has_file)
    for morning in (day for day in range(FIRST + 14, DAYS - 2) if not has_file(day)):
        last = max(filter(has_file, range(morning)))
        now, then = (completeness(data, at, 8).share[:, 0, 0] for at in (morning, last))
        assert (now[morning - last :] > then[: last - morning] - 0.08).all(), morning
    assert not detect(data, "stcar").alarm.any()


def test_the_past_that_a_first_report_brings_is_not_followed_by_a_stall():
    *_, data = versions(steady(30, DAYS), until=85, blank=np.s_[:], fill=0)
    medians = [each.quantiles[0, -1, 3] for each in Nowcaster(data, 0).each_morning(87, DAYS, 1)]
    np.testing.assert_allclose(medians, 180, rtol=0.3)


@pytest.mark.parametrize("until", [DAYS, 80], ids=["never filled", "filled later"])
def test_a_disease_with_no_early_counts_trains_on_its_first_ones(until):
    final = steady(30, DAYS)
    final[90:, 0] *= 4
    *earlier, data = versions(final, until=until, blank=np.s_[:30])
    result = detect(data, "stcar")
    assert np.isnan(result.score[:58]).all() and not np.isnan(result.score[58:]).any()
    assert result.alarm[93:, 0].all() and not result.alarm[:90].any()
    np.testing.assert_allclose(result.expected[58:90], 30, rtol=0.35)
    carried_on = detect(data, "stcar", previous=detect(earlier[-25], "stcar"))
    np.testing.assert_allclose(carried_on.score, result.score, atol=1e-4)


def test_until_then_it_says_how_many_periods_it_has():
    counts = steady(30, 50).astype(float)
    counts[:30] = np.nan
    with pytest.raises(InputError, match="first 28 days train the baseline, and there are only 20"):
        detect(dataset(counts), "stcar")


def test_intervals_are_wide_until_every_weekday_has_been_seen():
    inside = []
    for seed in range(7):
        final = steady(100, DAYS + 20, seed=seed)
        truth = reported_late(
            final,
            DELAYS,
            seed,
            lambda day, _: day + np.where(day % 7 > 4, 7 - day % 7, 0),
            since=60 + seed,
        )
        for each in Nowcaster(truth, 0).each_morning(62 + seed, 67 + seed, 3):
            totals = final[each.morning - np.arange(3)].sum(axis=1)
            low, high = each.quantiles[:, -1, [0, -1]].T
            inside += [*((low <= totals) & (totals <= high))]
    assert np.mean(inside) > 0.85


def test_the_incomplete_end_of_a_first_file_does_not_end_a_wave():
    mean = np.interp(np.arange(130), [0, 50, 80, 130], [10, 10, 150, 170])
    slow = np.full(10, 0.1)
    data = reported_late(steady(mean[:, None], 130), slow, since=95).head(105)
    assert [wave.ended for wave in outlook_of(data, 0).waves(104)] == [None]
