from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.special import gammaln

import onsetmap
from onsetmap import InputError
from onsetmap.data.triangle import Triangle
from onsetmap.data.updating.versions import replayed
from onsetmap.outlook.growth import kernel
from onsetmap.outlook.growth.rates import GenerationInterval
from onsetmap.outlook.stream import outlook_of
from tests.support.builders import dataset
from tests.support.epidemics import KINDS, WEEKDAYS, epidemic
from tests.support.triangles import reported_late

DELAYS = [0.1, 0.2, 0.2, 0.2, 0.1, 0.1, 0.1]


def growing(rate, mean=40, periods=90, regions=4, seed=0):
    means = mean * np.exp(
        np.outer(np.arange(periods) - periods + 1, np.broadcast_to(rate, regions))
    )
    return np.random.default_rng(seed).poisson(means * WEEKDAYS[np.arange(periods) % 7, None])


def of_map(data, **options):
    return onsetmap.trends(data, **options).iloc[-1]


def test_with_large_counts_the_step_is_a_kalman_filter(monkeypatch):
    monkeypatch.setattr(kernel, "_WILD", 1e-30)
    priors, drift, noise = kernel.Priors((0, 1), (0, 1), 10.0), 0.01, 0.03
    logs = 12 + 0.05 * np.arange(30) + np.random.default_rng(0).normal(0, noise, 30)
    mean, covariance = np.array([12, 0.05]), np.diag([1e-3, 1e-4])
    belief = kernel.Belief(*np.array([12, 0.05, 1e-3, 0, 1e-4, 0]))
    move = np.array([[1, 1], [0, 1]])
    for value in logs[1:]:
        observed = np.exp(value), 1.0, 0.0
        belief = kernel.advance(
            belief, observed, (drift, noise), priors, kernel.Backend(np, gammaln)
        )
        mean, covariance = move @ mean, move @ (covariance + np.diag([0, drift**2])) @ move.T
        covariance[0, 0] += (kernel._LEVEL_DRIFT * noise) ** 2
        gain = covariance[0] / (covariance[0, 0] + noise**2)
        mean, covariance = (
            mean + gain * (value - mean[0]),
            covariance - np.outer(gain, covariance[0]),
        )
    np.testing.assert_allclose([belief.level, belief.slope], mean, atol=1e-3)
    np.testing.assert_allclose(belief[2:5], covariance.ravel()[[0, 1, 3]], rtol=0.02)


@pytest.mark.parametrize("period", ["day", "week"])
def test_intervals_cover_the_true_growth(period):
    held, widths = [], []
    for seed, kind in enumerate(KINDS * 2):
        data, truth = epidemic(kind, seed, period, regions=6, periods=80, mean=(3, 60)[seed % 2])
        table = onsetmap.trends(data, since=data.calendar.iso_dates[20])
        table = table.assign(rate=np.diff(truth, axis=0)[19:].ravel()).dropna(subset="trend")
        held += table["rate"].between(table["growth_low"], table["growth_high"]).tolist()
        widths += (table["growth_high"] - table["growth_low"]).tolist()
    assert np.mean(held) > 0.88
    assert np.median(widths) < {"day": 0.12, "week": 0.3}[period]


@pytest.mark.parametrize(("rate", "word"), [(0.05, "growing"), (0, "steady"), (-0.05, "falling")])
def test_the_rate_its_class_and_its_doubling_time_are_recovered(rate, word):
    row = of_map(dataset(growing(rate, mean=200)))
    assert (row.region, row.trend) == ("all", word)
    assert row.growth_rate == pytest.approx(rate, abs=0.008)
    times = {"growing": row.doubling_time, "falling": row.halving_time}
    assert word == "steady" or np.exp(times.pop(word) * abs(row.growth_rate)) == pytest.approx(2)
    assert pd.isna([*times.values()]).all()


def test_a_rise_of_just_under_a_fifth_in_a_week_is_growth():
    assert of_map(dataset(growing(np.log(1.1999) / 7, mean=1000))).trend == "growing"


def test_late_reports_missing_regions_and_a_recount_are_not_taken_for_a_change():
    final = growing(0, mean=60)
    late, gappy = reported_late(final, DELAYS), final.astype(float)
    assert of_map(replace(late, triangle=None)).growth_rate < -0.03
    gappy[-6:, :2] = np.nan
    rows = late.triangle
    # On day 75 every case is counted twice, from the first day on.
    again = (np.maximum(rows.reported, 75), rows.period, rows.region, rows.stream, rows.count)
    both = zip((rows.reported, *again[1:]), again, strict=True)
    doubled = Triangle.of(*map(np.concatenate, both))
    recounted = replace(dataset(2 * late.counts.values), triangle=doubled)
    for data in (late, dataset(gappy), recounted):
        assert abs(of_map(data).growth_rate) < 0.012
        assert outlook_of(data, 0).waves(89) == []


def test_a_small_region_borrows_from_the_map_but_an_outbreak_lends_to_nobody():
    counts = growing(0.04, mean=100, regions=12)
    counts[:, 0] = growing(0.04, mean=1.5, regions=1, seed=1)[:, 0]
    together, alone = onsetmap.trends(dataset(counts)).iloc[0], of_map(dataset(counts[:, :1]))
    assert together.growth_high - together.growth_low < 0.8 * (alone.growth_high - alone.growth_low)
    counts = growing(0, mean=20, regions=12)
    counts[:, 0] += growing(0.15, mean=600, regions=1)[:, 0]
    words = onsetmap.trends(dataset(counts))["trend"].tolist()
    assert (words[0], words[-1]) == ("growing", "growing") and "growing" not in words[1:-1]


@pytest.mark.parametrize("is_late", [False, True])
def test_a_morning_is_the_same_alone_in_a_run_and_without_later_reports(is_late):
    final = growing(0.02, periods=130).astype(float)
    data = reported_late(final, DELAYS) if is_late else dataset(final)
    data.counts.values[100:104, 1] = data.counts.values[100:104, 1] if is_late else np.nan
    run = onsetmap.trends(data, since=data.calendar.iso_dates[3])
    for morning in (3, 41, 42, 84, 102, 129):
        date = data.calendar.iso_dates[morning]
        then = run[run["date"] == date].reset_index(drop=True)
        pd.testing.assert_frame_equal(
            onsetmap.trends(data.head(morning + 1)), then, check_dtype=False
        )


def test_a_correction_of_a_feed_s_history_changes_no_earlier_morning():
    counts = growing(0.02)
    corrected = counts.copy()
    corrected[85, 0] += 30
    first, feed = dataset(counts), replayed([dataset(counts), dataset(corrected)])
    date = first.calendar.iso_dates[87]
    pd.testing.assert_frame_equal(
        *(onsetmap.trends(each, as_of=date) for each in (feed, first)), atol=1e-3
    )


def test_no_rate_is_given_without_cases():
    table = onsetmap.trends(dataset(growing(0, regions=2) * [1, 0]))
    assert table["trend"].isna().tolist() == [False, True, False]


@pytest.mark.slow
def test_the_grid_agrees_with_numpyro_s_sampler():
    data = reported_late(growing([0.05, 0, -0.03], periods=60, regions=3), DELAYS)
    grid, nuts = onsetmap.trends(data), onsetmap.trends(data, inference="nuts")
    widths = [each["growth_high"] - each["growth_low"] for each in (grid, nuts)]
    assert (abs(grid["growth_rate"] - nuts["growth_rate"]) < 0.1 * widths[1]).all()
    np.testing.assert_allclose(*widths, rtol=0.2)


def test_rt_solves_the_renewal_equation():
    law = stats.gamma((3.2 / 1.5) ** 2, scale=1.5**2 / 3.2)
    discounted, _ = integrate.quad(lambda day: np.exp(-0.1 * day) * law.pdf(day), 0, 200)
    assert GenerationInterval.of("3.2,1.5").reproduction(0.7, "week") == pytest.approx(
        1 / discounted
    )
    row = of_map(dataset(growing(0.05)), generation_interval=4)
    assert 1 < row.rt_low < row.rt < row.rt_high


@pytest.mark.parametrize("given", ["soon", "0", "3,1,1", -2, "nan"])
def test_a_bad_generation_interval_is_named(given):
    with pytest.raises(InputError, match="not a generation interval"):
        onsetmap.trends(dataset(growing(0)), generation_interval=given)
