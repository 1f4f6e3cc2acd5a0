"""The default preset's baseline through dips, outages, waves and lasting changes."""

import numpy as np
import pytest

import onsetmap
from tests.support.builders import dataset, grid_regions
from tests.support.stcar_simulations import fitted_to_poisson

REGIONS = grid_regions(6, 4)

pytestmark = pytest.mark.slow


def fit(mean, period="week", regions=REGIONS, **settings):
    return fitted_to_poisson(mean, regions, period, **settings)


def above(result):
    return (result.score + result.columns["p_raised"])[:, :, 0]


@pytest.mark.parametrize(("period", "lengths"), [("day", (14, 28, 56)), ("week", (6, 12, 20))])
def test_counts_that_come_back_from_a_dip_are_no_outbreak(period, lengths):
    mean = np.full((130, 24), 60.0)
    for region, length in enumerate(lengths * 3):
        mean[40 : 40 + length, 2 * region] *= (0.6, 0.4, 0.15)[region // 3]
    mean[120:, 8] *= 2
    result = fit(mean, period)
    assert np.sum(above(result)[40:120, :18:2] > 0.5) <= 5
    assert result.alarm[122:126, 8].all() and above(result)[122:, 8].min() > 0.9


def test_an_outage_in_training_neither_blinds_a_region_nor_puts_it_in_outbreak():
    mean = np.full((150, 24), 10.0)
    mean[14:28, 0] = mean[21:35, 3] = mean[16:26, 14] = 0
    mean[:, 21], mean[2:11, 21] = 50, 0
    mean[45:50, 14] = 30
    result = fit(mean, "day")
    assert above(result)[28:, [0, 3, 21]].max() < 0.5
    assert result.alarm[46:50, 14].all()


def test_a_region_that_stops_scattering_is_in_no_outbreak():
    mean = np.full((150, 24), 30.0)
    mean[:28, ::6] *= np.random.default_rng(1).gamma(1.5, 1 / 1.5, (28, 4))
    assert np.mean(above(fit(mean, "day"))[28:, ::6] > 0.5) < 0.02


def steady_with(days, changes, period="day", **settings):
    mean = np.full((days, 16), 20.0)
    for cells, value in changes:
        mean[cells] = value
    return fit(mean, period, grid_regions(4, 4), **settings)


@pytest.mark.parametrize("settings", [{}, {"holiday_dates": ["2024-05-30"]}])
def test_a_holiday_and_its_catch_up_are_no_outbreak_and_hide_none(settings):
    result = steady_with(160, [(150, 4), (151, 36), (np.s_[152:, 5], 45)], **settings)
    assert np.delete(result.alarm, 5, axis=1).sum() + result.alarm[:152, 5].sum() <= 10
    assert result.alarm[154:, 5].all()


def test_regions_of_few_cases_stay_out_for_as_long_as_the_map_does():
    assert steady_with(150, [(np.s_[:], 5), (np.s_[70:110], 0)]).alarm.sum() <= 5


def test_a_catch_up_that_the_whole_map_overshoots_is_no_outbreak():
    assert steady_with(130, [(np.s_[:], 8), (np.s_[100:105], 4), (105, 42)]).alarm.sum() <= 5


def test_the_regions_alarms_end_with_the_map_s_wave_and_a_local_outbreak_s_do_not():
    alarm = steady_with(150, [(np.s_[100:115], 30), (np.s_[105:125, 5], 60)]).alarm
    assert alarm[105:115].mean() > 0.9 and alarm[105:125, 5].all()
    assert np.delete(alarm[116:], 5, axis=1).sum() <= 5


def test_the_whole_map_coming_back_from_a_long_dip_is_no_outbreak():
    assert steady_with(330, [(np.s_[150:240], 8)]).alarm.sum() <= 10


@pytest.mark.parametrize(("period", "weeks"), [("day", 7), ("week", 1)])
@pytest.mark.parametrize(("before", "after"), [(5, 100), (20, 60)])
def test_a_lasting_step_is_raised_within_eight_weeks(period, weeks, before, after):
    steps = [(np.s_[:, 5], before), (np.s_[60:, 5], after)]
    result = steady_with(61 + 8 * weeks, steps, period)
    assert result.alarm[61 : 60 + 3 * weeks, 5].all()
    assert above(result)[61:, 5].min() > 0.9
    assert result.columns["p_raised"][-1, 5, 0] > 0.5


def test_a_region_that_starts_to_report_after_zeros_comes_to_expect_its_counts():
    result = steady_with(170, [(np.s_[:100, 5], 0)])
    assert not result.alarm[160:, 5].any()
    assert result.expected[-1, 5, 0] == pytest.approx(20, rel=0.2)


def test_a_long_gap_in_every_region_moves_no_baseline_and_hides_no_outbreak():
    values = np.random.default_rng(0).poisson(5, (470, 24)).astype(float)
    values[100:465], values[465:, 0] = np.nan, values[465:, 0] + 20
    result = onsetmap.detect(dataset(values, REGIONS), "stcar")
    assert result.expected[100:].mean(axis=1) == pytest.approx(5, rel=0.25)
    assert result.alarm[467:, 0].all() and not result.alarm[:, 1:].any()


def test_growth_in_training_is_not_learnt_as_a_weekly_pattern():
    mean = 0.01 * np.exp(0.25 * np.arange(63).clip(max=30))[:, None]
    mean[22:24] *= [[0.1], [1.7]]
    expected = fit(mean, "day").expected[-7:].sum(axis=(1, 2))
    assert expected.max() < 1.4 * expected.min()


@pytest.mark.parametrize("period", ["day", "week"])
def test_wild_counts_leave_every_probability_a_number(period):
    random = np.random.default_rng(0)
    steps = random.normal(0, 3, (120, 24)) * (random.random((120, 24)) < 0.1)
    mean = np.exp(steps.cumsum(axis=0).clip(-12, 14)) * (random.random((120, 1)) > 0.05)
    result = fit(mean, period)
    for name in ("score", "p_local", "p_raised", "p_retrospective"):
        assert result.cells(name)[28:] == pytest.approx(0.5, abs=0.5001), name
    assert np.isfinite(result.expected[28:]).all()


def waves(*knots):
    weeks, levels = zip(*knots, strict=True)
    return np.exp(np.interp(np.arange(weeks[-1]), weeks, np.log(levels)))[:, None]


def test_a_wave_in_training_does_not_make_the_next_wave_ordinary():
    result = fit(waves((0, 300), (5, 300), (14, 15), (27, 15), (36, 60), (38, 60)))
    assert result.alarm[18:27].mean() < 0.02
    # Until it has tripled, the rise could be the first level coming back.
    assert result.score[36:].mean() > 0.6
    assert result.tables["periods"]["p_wave"][-5:].min() > 0.5


def test_alarms_end_with_an_epidemic_even_where_outbreaks_are_known_to_last():
    mean = waves(
        (0, 15), (4, 9), (8, 20), (12, 10), (20, 15), (28, 300), (50, 300), (58, 15), (72, 15)
    )
    result = fit(mean, fixed={"sigma_noise": 0.4, "rho_noise": 0.9, "p_recovery": 0.005})
    assert above(result)[30:50].min() > 0.5
    assert np.mean(above(result)[64:] > 0.5) < 0.05


@pytest.mark.parametrize(("quiet", "fall"), [(24, 0.7), (1, 1)])
def test_the_common_trend_falls_with_the_map_but_not_with_the_few_regions_left_quiet(quiet, fall):
    mean = np.full((46, 24), 1000.0)
    mean[40:] = np.where(np.arange(24) < quiet, 700, 9000)
    assert fit(mean).expected[-1, 1:].mean() == pytest.approx(1000 * fall, rel=0.05)


def test_the_map_s_usual_swing_is_still_followed_while_one_region_s_outbreak_lifts_the_total():
    swing = -0.2 * np.cos((np.arange(215)[:, None] - 165) * np.pi / 40)
    mean = np.full(24, 200) * np.exp(swing)
    mean[165:, 9] += 3000
    result = fit(mean, "day")
    assert result.alarm[166:195, 9].all()
    assert result.tables["periods"]["p_wave"][-45:-25].min() > 0.9
    expected, usual = (np.delete(grid[165:], 9, axis=1) for grid in (result.expected[..., 0], mean))
    assert expected.mean(axis=1) == pytest.approx(usual.mean(axis=1), rel=0.07)
    assert np.delete(result.alarm, 9, axis=1)[165:].sum() <= 10


def test_a_lasting_rise_of_the_whole_map_becomes_the_baseline():
    """A disease becomes notifiable in week 14, and has a local outbreak a year later."""
    mean = np.where(np.arange(160)[:, None] < 14, 0.05, np.linspace(2, 8, 24))
    mean[70:74, 9] += 15
    result = fit(mean)
    assert result.alarm[16:22, 12:].mean() > 0.9 and above(result)[16:28, 12:].mean() > 0.9
    learnt = result.expected[60:80, :, 0].mean(axis=0) / mean[60]
    assert learnt.mean() == pytest.approx(1, abs=0.1) and 0.7 < learnt.min() < learnt.max() < 1.3
    assert result.score[52:70].mean() < 0.05
    # A region that seemed to rise further than the map stays raised, for two years at most.
    assert above(result)[150:].mean() < 0.05
    assert result.alarm[71:74, 9].all()
    data = result.data
    resumed = onsetmap.detect(data, "stcar", previous=onsetmap.detect(data.head(38), "stcar"))
    np.testing.assert_array_equal(resumed.score, result.score)


@pytest.mark.parametrize(("weeks", "regions"), [(range(30, 60), 24), (range(14, 80), 8)])
def test_a_wave_or_a_rise_in_part_of_the_map_is_no_new_normal(weeks, regions):
    mean = np.full((80, 24), 3.0)
    mean[weeks, :regions] = 30
    result = fit(mean)
    assert above(result)[weeks, :regions].mean() > 0.95


@pytest.mark.parametrize("seed", [1, 2])
def test_no_region_stays_raised_after_a_long_winter_has_slowly_ebbed(seed):
    random = np.random.default_rng(seed)
    winter = np.interp(np.arange(420)[:, None], [60, 70, 170, 290], [1, 3, 3, 1])
    noise = random.lognormal(0, 0.05, (420, 5)) * random.lognormal(0, 0.05, (420, 1))
    result = fit(300 * winter * noise, "day", grid_regions(5))
    assert above(result)[100:170].mean() > 0.95 and above(result)[310:].mean() < 0.05


def test_an_epidemic_that_travels_over_the_map_is_no_new_normal():
    mean = np.full((60, 30), 20.0)
    mean[12 + np.arange(30), np.arange(30)] = 3000
    assert fit(mean, regions=grid_regions(30)).expected[-1].max() < 30


def test_steady_growth_from_few_cases_in_several_regions_is_not_absorbed():
    growing, mean = [0, 3, 6, 24, 27, 30], np.full((260, 48), 3.0)
    mean[60:, growing] *= 2 ** (np.arange(200)[:, None] / 60)
    result = fit(mean, "day", grid_regions(8, 6))
    # Growth this slow is taken by turns for an outbreak and for a raised level.
    assert np.mean(above(result)[160:, growing] > 0.5) > 0.85
    assert result.alarm[160:, growing].sum(axis=0).min() > 14
