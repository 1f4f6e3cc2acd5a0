"""The default preset from end to end."""

from dataclasses import replace

import numpy as np
import pytest

import onsetmap
from onsetmap.data.counts import Intervals
from onsetmap.results.archive import result_from_bytes, result_to_bytes
from tests.support.builders import dataset, grid_regions
from tests.support.stcar_simulations import quiet_counts

REGIONS = grid_regions(6, 4)
REALTIME, FULL = {"stcar.retrospective": False}, {}
DAYS = 120

pytestmark = pytest.mark.slow


def fit(values, settings=REALTIME, **counts):
    return onsetmap.detect(dataset(values, REGIONS, **counts), "stcar", settings)


def steady(days, rate=10, seed=0):
    return np.random.default_rng(seed).poisson(rate, (days, len(REGIONS))).astype(float)


def parameters(result):
    return result.tables["parameters"].set_index("parameter")


@pytest.fixture(scope="module")
def outbreak():
    """Thirty extra cases a day in two neighbours, from day 70 to day 84."""
    values = steady(DAYS, seed=1)
    values[70:85, 7:9] += 30
    values[50, 3] = values[90] = np.nan
    return values


@pytest.fixture(scope="module")
def result(outbreak):
    return fit(outbreak, FULL)


def test_an_outbreak_is_found_and_ends(result):
    for column in ("p_realtime", "p_retrospective"):
        probability = result.columns[column][:, :, 0].copy()
        assert np.isnan(probability[:28]).all()
        assert probability[70:85, 7:9].min() > 0.9
        probability[69:87, 7:9] = 0
        assert probability[28:].max() < 0.5
    assert result.trustworthy, result.verdict
    assert result.expected[84, 7:9] == pytest.approx(10, rel=0.25)


def test_its_onset_and_excess_are_recovered(result):
    table, onsets = result.tables["outbreaks"], result.tables["onsets"]
    assert list(table["region"]) == ["R007", "R008"]
    dates = result.data.calendar.iso_dates
    assert set(table["onset_upper"]) == {dates[70]}
    assert table["onset"].min() >= dates[69]
    # The baseline's 150 cases have a standard deviation of 12.
    beyond_baseline = result.observed[70:85, 7:9, 0].sum(axis=0) - 150
    assert table["excess"].to_numpy() == pytest.approx(beyond_baseline, abs=15)
    assert (table["excess_upper"] - table["excess_lower"]).between(45, 90).all()
    assert list(onsets.groupby("region")["probability"].sum()) == pytest.approx([1, 1])


def test_each_date_has_its_probability_of_any_outbreak_and_its_expected_false_alarms(result):
    table, probability = result.tables["periods"], result.score[28:, :, 0]
    assert (table["p_any"] >= probability.max(axis=1) - 1e-6).all()
    assert (table["p_any"] <= probability.sum(axis=1) + table["p_widespread"] + 1e-6).all()
    assert table["expected_false_alarms"].sum() == pytest.approx(
        (1 - probability[probability > 0.5]).sum()
    )


def test_later_counts_change_no_earlier_real_time_value(outbreak, result):
    changed = outbreak[:100].copy()
    changed[72:] = 500
    other = fit(changed)
    for column in ("score", "expected", "expected_high", "log_odds", "p_local", "p_raised"):
        np.testing.assert_array_equal(other.cells(column)[:72], result.cells(column)[:72])


def test_feeding_days_one_at_a_time_from_saved_state_equals_one_run(outbreak, result):
    data, latest = dataset(outbreak, REGIONS), None
    for days in (29, 55, 56, 57, 85, DAYS):
        messages = []
        latest = onsetmap.detect(
            data.head(days),
            "stcar",
            REALTIME,
            previous=latest and result_from_bytes(result_to_bytes(latest)),
            progress=lambda done, message, interim=None, log=messages: log.append(message),
        )
    assert len(messages) == DAYS - 85
    np.testing.assert_array_equal(latest.columns["log_odds"], result.columns["log_odds"])
    np.testing.assert_array_equal(latest.columns["p_local"], result.columns["p_local"])
    assert latest.tables["forecast"].equals(result.tables["forecast"])


def test_a_resumed_run_has_the_hindsight_of_a_whole_one(outbreak, result):
    data = dataset(outbreak, REGIONS)
    resumed = onsetmap.detect(data, "stcar", previous=onsetmap.detect(data.head(80), "stcar"))
    assert resumed.to_frame().equals(result.to_frame())
    assert resumed.tables["outbreaks"].equals(result.tables["outbreaks"])


def test_a_quiet_year_raises_few_alarms_and_does_not_drift():
    result = fit(quiet_counts(len(REGIONS), 240, 8, np.random.default_rng(0)))
    probability = result.score[28:]
    assert np.mean(probability > 0.5) <= 0.005
    assert probability[-90:].mean() < 0.005
    assert result.trustworthy, result.verdict
    estimates = parameters(result)["mean"]
    assert estimates["overdispersion"] == pytest.approx(1 / 8, rel=0.35)
    assert estimates["mu_saturday"] == pytest.approx(np.log(0.6 / 1.5), abs=0.08)


def test_forecasts_cover_what_follows(outbreak):
    table = fit(outbreak[:77]).tables["forecast"]
    later = outbreak[77:84].ravel()
    assert 0.93 < np.mean((table["lower"] <= later) & (later <= table["upper"])) < 1
    tomorrow = table.head(len(REGIONS)).set_index("region")
    assert tomorrow.loc["R007", "mean"] == pytest.approx(40, rel=0.2)
    assert tomorrow.loc["R007", "probability"] > 0.85
    assert tomorrow.loc["R023", "probability"] < 0.01 < tomorrow.loc["R006", "probability"]


def test_a_long_epidemic_wave_stays_an_outbreak_until_it_has_receded():
    values, wave = steady(220, 0.05), 100 * np.exp(-(((np.arange(220) - 125) / 35) ** 2))
    values[:, 9] += np.random.default_rng(1).poisson(wave)
    result = fit(values, FULL)
    assert result.score[wave > 10, 9].min() > 0.5
    found = result.tables["outbreaks"].query("region == 'R009'")
    assert found["excess"].sum() == pytest.approx(values[:, 9].sum(), rel=0.02)


def test_a_denominator_a_covariate_and_holidays_explain_what_would_be_alarms():
    random = np.random.default_rng(0)
    visits, heat = np.full((DAYS, 24, 1), 100.0), random.normal(20, 3, (DAYS, 24, 1))
    visits[100:, :6], heat[100:, 6:12] = 300, 32
    holidays = np.isin(np.arange(DAYS), (0, 14, 49, 110))[:, None, None]
    values = random.poisson(0.3 * visits * np.exp(0.08 * (heat - 20) + 0.8 * holidays))
    settings = {
        "stcar.denominator": "visits",
        "stcar.covariates": ["heat"],
        "stcar.holidays": "US",
        "stcar.holiday_dates": ["2024-04-20"],
    }
    result = fit(values, REALTIME | settings, covariates={"visits": visits, "heat": heat})
    assert result.alarm[100:].mean() < 0.005
    assert fit(values).alarm[100:, :12].mean() > 0.8
    assert parameters(result)["mean"][["mu_heat", "mu_holiday"]].tolist() == pytest.approx(
        [0.08, 0.8], rel=0.1
    )


def test_a_seasonal_baseline_expects_the_winter_it_has_seen():
    wave = 60 * np.exp(0.7 * np.cos(2 * np.pi * np.arange(156) * 7 / 365.25))
    values = np.random.default_rng(0).poisson(wave[:, None], (156, 24))
    settings = REALTIME | {"stcar.season": 1, "stcar.training": 60}
    result = fit(values, settings, period="week")
    assert result.alarm.mean() < 0.002
    assert result.expected[104:, :, 0].mean(axis=1) == pytest.approx(wave[104:], rel=0.06)


def test_an_outbreak_covariate_is_learnt():
    values, crowding = steady(70), np.zeros((70, 24, 1))
    crowding[:, ::2] = 1
    for week in range(10, 58):
        region = week * 7 % 24
        values[week : week + 3, region] += round(18 * np.exp(crowding[0, region, 0]))
    settings = REALTIME | {"stcar.outbreak_covariates": ["crowding"], "stcar.fixed.p_cluster": 0}
    result = fit(values, settings, period="week", covariates={"crowding": crowding})
    assert parameters(result)["mean"]["lambda_crowding"] == pytest.approx(1, abs=0.3)


def test_suppressed_counts_are_intervals_and_not_zeros():
    values = np.atleast_3d(steady(DAYS, rate=4))
    hidden = values < 5
    bounds = Intervals(np.where(hidden, 0.0, np.nan), np.where(hidden, 4.0, np.nan))
    result = fit(np.where(hidden, np.nan, values), suppressed=bounds)
    assert result.expected[-28:].mean() == pytest.approx(4, rel=0.1)
    assert result.alarm.mean() < 0.002


def test_a_region_that_starts_late_has_no_score_until_it_has_a_baseline():
    values = steady(70)
    values[:40, 5], values[40:, 5] = np.nan, values[40:, 5] + 200
    result = fit(values)
    assert np.isnan(result.score[:50, 5]).all()
    assert result.score[60:, 5].max() < 0.1


def test_erratic_regions_are_judged_by_their_own_scatter():
    random, shape = np.random.default_rng(0), np.where(np.arange(24) < 3, 2, 200)
    values = random.poisson(30 * random.gamma(shape, 1 / shape, (250, 24)))
    values[240:, 20] += 30
    result = fit(values)
    assert result.alarm[28:, :3].mean() < 0.04
    assert result.alarm[242:, 20].all()


@pytest.mark.parametrize("silent", [slice(3, 4), slice(None)])
def test_reports_that_resume_after_an_outage_of_zeros_are_no_outbreak(silent):
    values = steady(170)
    values[100:120, silent] = 0
    assert fit(values).alarm[120:, silent].mean() < 0.02


def test_a_mild_season_is_followed_but_a_sudden_rise_everywhere_is_not():
    usual = 100 * np.exp(0.3 * np.sin(np.arange(200) * 2 * np.pi / 365))
    usual[190:] = 1.4 * usual.mean()
    result = fit(np.random.default_rng(0).poisson(usual[:, None], (200, 24)))
    assert result.alarm[:190].mean() < 0.002
    assert result.alarm[191:].mean() > 0.95


def test_a_sudden_rise_of_a_quarter_in_large_counts_everywhere_is_an_outbreak():
    usual = np.where(np.arange(130) < 120, 100, 125)
    result = fit(np.random.default_rng(0).poisson(usual[:, None], (130, 24)))
    assert result.alarm[122:].mean() > 0.8


def shaken(days, seed=0):
    """100 cases a day, times a shock of about 15% that all regions share each day."""
    random = np.random.default_rng(seed)
    usual = 100 * random.lognormal(0, 0.15, (days, 1))
    return usual, random.poisson(usual, (days, 24)).astype(float)


def test_a_shock_that_the_map_shares_is_expected_and_hides_no_local_outbreak():
    usual, values = shaken(200)
    values[190:, 9] += 40
    result = fit(values)
    assert np.abs(result.expected[100:, :, 0] / usual[100:] - 1).mean() < 0.04
    assert result.alarm[:190].mean() < 0.002
    assert result.alarm[192:, 9].all()
    assert result.trustworthy, result.verdict


def test_a_rise_everywhere_beyond_the_usual_shocks_is_an_outbreak():
    _, values = shaken(200)
    values[190:] *= 2
    assert fit(values).alarm[192:].mean() > 0.95


def test_late_reports_from_most_of_the_map_put_the_rest_in_no_alarm():
    _, values = shaken(200)
    values[197:, 6:] = np.round(values[197:, 6:] * 0.4)
    assert not fit(values).alarm[190:].any()


def test_a_map_with_no_cases_at_all_is_calm():
    assert fit(np.zeros((70, 24))).score[28:].max() < 0.001


def test_an_epidemic_in_the_training_periods_is_reported_while_it_matters():
    values = steady(DAYS)
    values[14:28] *= 4
    assert "more than doubled during training" in fit(values[:35]).verdict
    assert "training" not in fit(values).verdict
    values = steady(35)
    values[:14, :20] = np.nan
    assert "training" not in fit(values).verdict


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"stcar.training": 60}, "first 60 days train"),
        ({"stcar.covariates": ["heat"]}, "no column 'heat'"),
        ({"stcar.holidays": "Atlantis"}, "No holidays are known"),
        ({"stcar.preset": "zou2014"}, "need populations"),
        ({"stcar.fixed": {"rho_time": 0.6, "rho_space": 0.6}}, "grow without limit"),
        ({"stcar.fixed.coefficients": {"mu_sundy": 1}}, "Did you mean 'mu_sunday'"),
        ({"stcar.prior": {"name": "p.csv", "text": "a,b\n1,2"}}, "p.csv lacks the columns"),
    ],
)
def test_unusable_settings_are_refused_with_the_cause(settings, message):
    with pytest.raises(onsetmap.InputError, match=message):
        fit(steady(40), settings)


def test_one_region_alone_can_be_scored():
    values = steady(45)[:, :1]
    values[40:] += 40
    data = replace(dataset(values), name="one")
    result = onsetmap.detect(data, "stcar", REALTIME)
    assert list(result.alarm[38:42, 0, 0]) == [False, False, True, True]
