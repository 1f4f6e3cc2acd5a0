"""What the default preset says about growth, plateaus, local rises, groups and its own fit."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

import onsetmap
from onsetmap.data.known_outbreaks import KnownOutbreak
from tests.support.builders import dataset, grid_regions
from tests.support.stcar_simulations import AGES, by_age, fitted_to_poisson, troubled_counts

REGIONS = grid_regions(6, 4)

pytestmark = pytest.mark.slow


def fit(mean, regions=REGIONS, period="day", **settings):
    return fitted_to_poisson(mean, regions, period, **settings)


def failed(result):
    return " ".join(check.name for check in result.checks if not check.passed)


@pytest.fixture(scope="module")
def courses():
    """Slow growth, a fourfold plateau that falls, one that triples again, and a lasting fall."""
    mean = np.full((260, 24), 10.0)
    mean[60:, 0] *= 2 ** (np.arange(200) / 60)
    mean[70:220, 5] *= 4
    mean[80:, 18] *= 4
    mean[240:, 18] *= 3
    mean[:, 23] = np.where(np.arange(260) < 100, 40, 8)
    return fit(mean)


def test_steady_growth_stays_in_alarm(courses):
    assert courses.alarm[130:, 0].all()
    assert courses.trustworthy, courses.verdict


def test_a_plateau_is_in_alarm_and_then_raised_until_it_falls(courses):
    score, raised = courses.score[:, 5, 0], courses.columns["p_raised"][:, 5, 0]
    assert score[71:110].min() > 0.9
    assert (score + raised)[71:220].min() > 0.9
    assert np.mean(raised[130:220] > 0.5) > 0.9
    assert (score + raised)[225:].max() < 0.2
    excess = courses.tables["outbreaks"].query("region == 'R005'")["excess"]
    assert excess.sum() == pytest.approx(30 * 150, rel=0.1)


def test_a_raised_level_that_rises_again_is_in_alarm_at_once(courses):
    assert courses.columns["p_raised"][239, 18, 0] > 0.5
    assert courses.alarm[241:, 18].all()


def test_the_regions_of_a_possible_cluster_count_once_towards_any_outbreak():
    result = fit(np.full((90, 1), 5.0), period="week")
    scores = result.score[8:, :, 0]
    p_any = result.tables["periods"]["p_any"].to_numpy()
    assert (p_any >= scores.max(axis=1) - 1e-6).all()
    assert p_any.mean() < 0.7 * np.mean(1 - np.prod(1 - scores, axis=1))


def test_a_lasting_fall_becomes_the_baseline(courses):
    assert courses.expected[130:140, 23].mean() == pytest.approx(8, rel=0.25)


def test_a_doubling_time_is_recovered_and_the_forecast_follows_it():
    mean = np.full((87, 24), 10.0)
    mean[60:, 8] += 8 * 2 ** (np.arange(27) / 5)
    result = fit(mean[:80])
    for table in ("growth", "outbreaks"):
        (row,) = result.tables[table].query("region == 'R008'").itertuples()
        assert 0.05 < row.growth_lower < np.log(2) / 5 < row.growth_upper < 0.22
        assert row.doubling_time == pytest.approx(5, rel=0.25)
    forecast = result.tables["forecast"].query("region == 'R008'")
    assert forecast["mean"].is_monotonic_increasing
    assert forecast["mean"].iloc[-1] > 1.5 * mean[79, 8]
    assert ((forecast["lower"] < mean[80:, 8]) & (mean[80:, 8] < forecast["upper"])).all()


def test_in_an_epidemic_everywhere_only_the_region_beyond_it_is_local():
    mean = 10 * np.exp(0.08 * (np.arange(100) - 60).clip(0))[:, None] * np.ones(24)
    mean[85:, 9] *= 4
    result = fit(mean)
    local = result.columns["p_local"][:, :, 0] > 0.5
    assert result.alarm[85:].mean() > 0.95
    assert local[86:, 9].all()
    assert np.delete(local, 9, axis=1).mean() < 0.005
    assert {"p_local", "p_raised"} < {layer.column for layer in result.layers}


def test_a_rise_in_single_cases_over_the_whole_map_is_seen():
    result = fit(np.where(np.arange(100) < 92, 0.03, 0.15)[:, None], grid_regions(8, 8))
    periods = result.tables["periods"]
    assert periods["p_widespread"][:-8].max() < 0.5
    assert periods[["p_any", "p_widespread"]][-4:].min(axis=None) > 0.8


def test_a_sharp_fall_everywhere_is_no_rise():
    result = fit(np.where(np.arange(45) < 44, 20, 3)[:, None], grid_regions(4))
    assert result.tables["periods"]["p_any"].max() < 0.1


def test_neighbours_that_rise_together_are_found_before_one_alone():
    mean = np.full((70, 54), 20.0)
    mean[62:, [10, 1, 9, 11, 19, 43]] += 6
    draws = (np.random.default_rng(seed).poisson(mean) for seed in range(7))
    results = (onsetmap.detect(dataset(each, grid_regions(9, 6)), "stcar") for each in draws)
    score = np.array([result.score[-1, :, 0] for result in results])
    assert (
        np.median(score[:, [10, 1, 9, 11, 19]].mean(axis=1)) > 0.5 > 0.1 > np.median(score[:, 43])
    )


def test_false_alarms_are_as_stated_with_persistent_noise_batches_and_outages():
    troubles = ("persistent", "wandering", "batches", "outages")
    data, on = troubled_counts(grid_regions(10, 8), 250, troubles)
    result = onsetmap.detect(data, "stcar")
    alarm, score = result.alarm[:, :, 0], result.score[:, :, 0]
    assert on[score > 0.9].mean() >= 0.9
    assert np.sum(alarm & ~on) <= 2 * result.tables["periods"]["expected_false_alarms"].sum()
    assert alarm[on].mean() >= 0.6
    assert result.trustworthy, result.verdict


def test_a_known_outbreak_leaves_the_baseline_and_rewrites_no_score():
    mean = np.full((70, 24), 10.0)
    mean[:25, 3] = 30
    plain = fit(mean)
    dates = plain.data.calendar.iso_dates
    known = KnownOutbreak("In training", dates[0], dates[24], ("R003",), marked=dates[31])
    data = replace(plain.data, known_outbreaks=(known,))
    marked = onsetmap.detect(data, "stcar")
    np.testing.assert_array_equal(marked.score[:32], plain.score[:32])
    assert marked.expected[45:50, 3].mean() == pytest.approx(10, rel=0.2)
    resumed = onsetmap.detect(data, "stcar", previous=onsetmap.detect(data.head(31), "stcar"))
    np.testing.assert_array_equal(resumed.score, marked.score)


def test_an_outbreak_in_one_age_group_is_found_and_named():
    mean = np.ones((70, 24, 1)) * list(AGES.values())
    mean[60:, 8, 1] += 5
    data = by_age(np.random.default_rng(0).poisson(mean), REGIONS)
    result = onsetmap.detect(data, "stcar", previous=onsetmap.detect(data.head(66), "stcar"))
    assert result.alarm[66:, 8].all()
    assert not onsetmap.detect(replace(data, strata=None), "stcar").alarm[:67, 8].any()
    affected = result.tables["affected"].query("region == 'R008'").iloc[-1]
    assert (affected["variable"], affected["groups"]) == ("age", "5-14")
    strata = result.tables["strata"]
    totals = strata.groupby(["date", "region"])[["observed", "expected"]].sum()
    cells = result.to_frame().set_index(["date", "region"])
    assert cells.query("alarm == 1").index.isin(totals.index).all()
    assert totals.to_numpy() == pytest.approx(cells.loc[totals.index, list(totals)].to_numpy(float))
    children = strata.query("region == 'R008' and group == '5-14'")
    assert children["expected"].mean() == pytest.approx(2, rel=0.25)


def test_a_yearly_season_is_pointed_out_until_the_baseline_has_one():
    wave = 30 * np.exp(0.4 * np.cos(2 * np.pi * np.arange(36) / 12))[:, None]
    assert "peaks around January" in fit(wave, period="month").verdict
    assert "yearly season" not in fit(wave, period="month", season=1).verdict
    assert "yearly season" not in fit(np.linspace(20, 60, 36)[:, None], period="month").verdict


def test_noise_that_persists_is_reported_when_the_model_is_denied_it():
    mean = 50 * np.exp(
        uniform_filter1d(np.random.default_rng(1).normal(0, 0.5, (90, 24)), 14, axis=0)
    )
    assert not failed(fit(mean))
    assert "baseline fits" in failed(fit(mean, fixed={"sigma_noise": 0, "sigma_level": 0}))


def test_a_parameter_against_its_bound_is_reported():
    mean = 2000 * np.exp(np.random.default_rng(0).normal(0, 0.1, (70, 24)).cumsum(axis=0))
    assert "push sigma_level against" in fit(mean, period="week", fixed={"sigma_noise": 0}).verdict


def test_an_epidemic_that_outruns_the_filter_is_reported():
    mean = np.full((50, 24), 1.0)
    mean[40:, 2] = 1e7
    result = fit(mean)
    assert "filter" in failed(result)
    assert result.alarm[41:, 2].all()
