"""Nowcasts, against simulated truth and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from onsetmap import InputError
from onsetmap.api.nowcasts import QUANTILE_COLUMNS, nowcast
from onsetmap.nowcasting.intervals import LEVELS, Remainders, quantiles
from onsetmap.nowcasting.nowcaster import Nowcaster
from onsetmap.nowcasting.scoring import covered, weighted_interval_score
from tests.support.builders import dataset
from tests.support.triangles import from_increments, outage, reported_late, steady

DELAYS = np.array([0.15, 0.35, 0.25, 0.15, 0.1])
QUANTILES = list(QUANTILE_COLUMNS)


def replayed(data, final, first, lags=3, summed=1):
    """The regions' quantiles on each morning, and the counts that they came to."""
    stop = len(final)
    found = [each.quantiles for each in Nowcaster(data, 0).each_morning(first, stop, lags, summed)]
    period = np.arange(first, stop)[:, None] - np.arange(lags)
    return np.array(found)[:, :, :-1], sum(final[period - back] for back in range(summed))


@pytest.mark.parametrize("mean", [0.01, 0.3, 1, 4, 60])
def test_with_a_known_rate_the_quantiles_are_poissons(mean):
    remainders = Remainders(*np.array([[7], [mean], [0], [0], [0]]))
    found = quantiles(remainders, np.ones(1))[0]
    np.testing.assert_allclose(found, 7 + stats.poisson.ppf(LEVELS, mean), atol=mean > 1)


def test_with_withdrawals_the_quantiles_are_skellams():
    remainders = Remainders(*np.array([[50.0], [2], [9], [0], [0]]))
    found = quantiles(remainders, np.ones(1))[0]
    np.testing.assert_allclose(found, 50 + stats.skellam.ppf(LEVELS, 2, 9), atol=1)


def test_the_score_of_one_guess_is_its_error():
    assert weighted_interval_score(np.full(7, 10.0), np.array(14.0)) == pytest.approx(4)


@pytest.mark.parametrize("summed", [1, 7])
def test_intervals_cover_a_wave_with_weekdays(summed):
    days = np.arange(200)
    rate = 30 * np.exp(np.sin(days / 15)) * np.where(days % 7 >= 5, 0.5, 1.2)
    final = np.random.default_rng(0).poisson(rate[:, None] * [0.2, 0.5, 1, 1, 2, 3])
    found, truth = replayed(reported_late(final, DELAYS), final, 100, summed=summed)
    assert 0.93 < covered(found, truth).mean() < 0.995
    assert 0.45 < covered(found, truth, 0.5).mean() < 0.75


def test_past_errors_widen_the_intervals_when_the_counts_defy_the_model():
    rng = np.random.default_rng(0)
    split = np.zeros((240, 4, 1, 4), int)
    # A period's late cases come in one shock that all its delays share.
    split[..., 0] = rng.poisson(200, split.shape[:3])
    split[..., 1:] = rng.poisson(rng.gamma(2, 15, (*split.shape[:3], 1)), split[..., 1:].shape)
    found, truth = replayed(from_increments(split), split.sum(axis=(2, 3)), 140, summed=7)
    assert covered(found, truth).mean() > 0.92


def test_a_small_count_borrows_from_the_curve():
    final = steady(3, 200)
    data = reported_late(final, [0.1, 0.9])
    found, truth = replayed(data, final, 60, lags=1)
    ladder = data.triangle.totals(data.counts.values, 0)[60:, None, :, 0] / 0.1
    assert abs(found[..., 3] - truth).mean() < 0.4 * abs(ladder - truth).mean()


def test_withdrawals_are_foreseen():
    rng = np.random.default_rng(0)
    split = np.zeros((100, 2, 1, 3), int)
    split[..., 0] = rng.poisson(100, split.shape[:3])
    split[..., 2] = -rng.binomial(split[..., 0], 0.2)
    newest = nowcast(from_increments(split), periods=1)
    assert (newest["q975"] < newest["reported"]).all()
    np.testing.assert_allclose(
        newest["q50"].astype(float), 0.8 * newest["reported"].astype(float), rtol=0.05
    )


def test_the_table_has_a_row_for_each_date_region_and_stream():
    data = reported_late(np.dstack([steady(9, 60, 2), steady(2, 60, 2)]), DELAYS)
    table = nowcast(data, periods=6, summed=7)
    assert list(table) == ["as_of", "date", "region", "stream", "reported", *QUANTILES]
    assert list(table["date"].unique()) == data.calendar.iso_dates[-6:]
    last = table.tail(6).set_index(["region", "stream"])["reported"]
    assert last["R001", "s1"] == data.counts.values[-7:, 1, 1].sum()
    assert last["all", "s0"] == data.counts.values[-7:, :, 0].sum()
    assert (np.diff(table[["reported", *QUANTILES]].to_numpy(int)) >= 0).all()


def test_a_missing_count_has_no_nowcast():
    split = np.random.default_rng(0).multinomial(steady(9, 60, 2)[..., None], DELAYS)
    split[58, 0] = 0
    data = from_increments(split)
    data.counts.values[58, 0] = np.nan
    blank = nowcast(data).query("q50.isna()")
    assert blank[["date", "region"]].to_numpy().tolist() == [["2024-02-28", "R000"]]


def test_a_late_case_that_moves_the_calendars_start_changes_no_earlier_nowcast():
    split = np.zeros((70, 2, 1, 70), int)
    split[..., :5] = np.random.default_rng(0).multinomial(steady(9, 70, 2)[..., None], DELAYS)
    split[:10], split[0, 0, 0, 69] = 0, 1
    whole = from_increments(split)
    start = whole.calendar.dates[10].date()
    cut = from_increments(split[10:50], start=start)
    earlier = nowcast(whole, since=start, as_of=cut.calendar.iso_dates[-1])
    earlier = earlier[earlier["date"] >= str(start)].reset_index(drop=True)
    pd.testing.assert_frame_equal(earlier, nowcast(cut, since=start))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periods": 0}, "1 or more"),
        ({"summed": 61}, "too few to sum"),
        ({"since": "2030-01-01"}, "after the last period"),
        ({"as_of": "soon"}, "not a date"),
        ({"stream": "flu"}, "no stream"),
    ],
)
def test_a_bad_request_names_its_cause(options, message):
    with pytest.raises(InputError, match=message):
        nowcast(reported_late(steady(5, 60), DELAYS), **options)


def test_data_without_report_dates_is_refused():
    with pytest.raises(InputError, match=r"data\.report_date"):
        nowcast(dataset(steady(5)))


@pytest.mark.parametrize("group_of", [None, np.array([0, 0, 0, 1, 1, 1])])
def test_the_whole_maps_nowcast_allows_for_its_stalled_regions(group_of):
    final = steady(100)
    data = reported_late(final, DELAYS, arrives=outage([0, 1], 115, 125))
    (found,) = Nowcaster(data, 0, group_of).each_morning(119, 120, 8)
    np.testing.assert_allclose(found.quantiles[:, -1, 3], final[:-9:-1].sum(axis=1), rtol=0.12)
    if group_of is not None:
        np.testing.assert_allclose(found.quantiles[:, 0, 3], 300, rtol=0.2)
