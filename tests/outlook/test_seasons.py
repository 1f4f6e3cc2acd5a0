import datetime as dt

import numpy as np
import pandas as pd
import pytest

import onsetmap
from onsetmap import InputError
from onsetmap.outlook.seasons.moving_epidemic import epidemic_of, thresholds_from
from onsetmap.outlook.stream import outlook_of
from tests.support.builders import dataset
from tests.support.epidemics import winters
from tests.support.triangles import reported_late

PEAKS = [5, 57, 110, 161, 214, 266]


def weekly(counts):
    return dataset(counts, period="week")


def of_map(data, **options):
    return onsetmap.seasons(data, region="all", **options).set_index("season")


def test_the_method_s_own_answers_are_matched(reference_data):
    folder = reference_data / "known-answers" / "seasons"
    answers = pd.read_csv(folder / "thresholds.csv").query("not use_t").set_index("data")
    periods = pd.read_csv(folder / "epidemic-periods.csv").set_index("data")
    for name, answer in answers.iterrows():
        table = pd.read_csv(
            folder / ("flucyl.csv" if "flucyl" in name else "tokyo-influenza.csv"), index_col=0
        )
        seasons = table.to_numpy(float).T[: int(name.split()[-1]), :, None]
        epidemics = [*map(epidemic_of, seasons)]
        wanted = answer[["pre", "medium", "high", "very_high", "post"]].to_numpy(float)
        np.testing.assert_allclose(np.ravel(thresholds_from(seasons, epidemics)), wanted, rtol=1e-6)
        if name in periods.index:
            weeks = table.index.to_numpy()[np.array(epidemics)[:, :, 0]]
            np.testing.assert_array_equal(weeks, periods.loc[name, ["first_week", "last_week"]])


def test_tokyo_s_thresholds_come_out_of_the_whole_country_s_file(reference_data):
    folder = reference_data / "data" / "outside" / "japan-sentinel"
    data = onsetmap.load(
        folder / "counts.csv", folder / "regions.geojson", folder / "settings.toml"
    )
    table = onsetmap.seasons(data, stream="influenza", region="13", weeks="40-20")
    found = table.set_index("season").loc[
        "2019-20", ["epidemic_threshold", "medium", "high", "very_high"]
    ]
    np.testing.assert_allclose(
        found.to_numpy(float), [2569.6, 12523.0, 20330.9, 25186.8], rtol=0.01
    )


def test_thresholds_are_normal_limits_of_the_highest_values():
    season = np.r_[
        np.arange(1.0, 11),
        1000 * 2.0 ** np.arange(4),
        1000 * 2.0 ** np.arange(4)[::-1],
        np.ones(12),
    ]
    seasons = np.array([season * factor for factor in (1, 2, 3, 4, 5, 6, 7, 8, 9, 10)])[..., None]
    epidemics = [
        epidemic_of(each)._replace(first=np.array([10]), last=np.array([17])) for each in seasons
    ]
    found = thresholds_from(seasons, epidemics)
    before, during = (
        np.outer(np.arange(1, 11), top).ravel() for top in ([10, 9, 8], [8000, 8000, 4000])
    )
    assert found.epidemic == pytest.approx(before.mean() + 1.644854 * before.std(ddof=1))
    logs = np.log(during)
    assert found.high == pytest.approx(np.exp(logs.mean() + 1.281552 * logs.std(ddof=1)))


def test_the_season_is_found_and_each_is_judged_by_those_before_it():
    counts = winters(PEAKS, [200, 220, 180, 200, 210, 700], weeks=267)
    table = of_map(weekly(counts))
    assert table.index.tolist() == [f"{year}-{year - 1999}" for year in range(2023, 2029)]
    peaks = (pd.to_datetime(table["peak"]) - pd.Timestamp("2024-01-01")).dt.days / 7
    np.testing.assert_allclose(peaks, PEAKS, atol=1)
    assert table["medium"].notna().tolist() == [False] * 4 + [True] * 2
    assert table["total"].sum() == counts.sum()
    last = table.iloc[-1]
    assert (last.level, last.current_level) == ("very high", "very high")
    assert last.onset < last.peak and pd.isna(last.end) and last.p_past_peak < 0.9
    counts[250:] *= 3
    assert of_map(weekly(counts)).iloc[-1].medium == pytest.approx(last.medium, rel=0.02)


def test_the_chance_of_being_past_the_peak_is_low_before_it_and_high_after():
    data = weekly(winters(PEAKS))
    chances = [
        of_map(data, as_of=data.calendar.iso_dates[266 + weeks]).iloc[-1].p_past_peak
        for weeks in (-20, -4, 5, 12)
    ]
    assert max(chances[:2]) < 0.3 and min(chances[2:]) > 0.8


def test_a_skipped_season_does_not_blow_up_the_thresholds():
    usual, skipped = (
        of_map(weekly(winters(PEAKS, [200, 220, height, 200, 210, 200], base=1))).iloc[-1]
        for height in (200, 0)
    )
    assert skipped.very_high == pytest.approx(usual.very_high, rel=0.15)


def test_too_few_seasons_and_no_season_are_said():
    flat = onsetmap.seasons(weekly(np.random.default_rng(0).poisson(50, (300, 3))))
    assert flat.empty and "No season was found" in flat.attrs["notes"][0]
    rising = np.random.default_rng(0).poisson(np.exp(np.arange(300) / 50)[:, None], (300, 3))
    assert onsetmap.seasons(weekly(rising)).empty
    for weeks, words in ((70, "to tell whether"), (175, "for thresholds")):
        short = onsetmap.seasons(weekly(winters(PEAKS, weeks=weeks)))
        assert words in short.attrs["notes"][0] and short["level"].isna().all()
    assert "Yearly" in onsetmap.seasons(dataset(np.ones((9, 1)), period="year")).attrs["notes"][0]


def test_days_give_the_seasons_of_their_weeks():
    weeks = winters(PEAKS)
    days = np.random.default_rng(0).multinomial(weeks, np.ones(7) / 7).transpose(0, 2, 1)
    by_day = of_map(dataset(days.reshape(-1, 4))).drop(columns="p_past_peak")
    pd.testing.assert_frame_equal(by_day, of_map(weekly(weeks)).drop(columns="p_past_peak"))


def test_a_week_that_is_half_reported_is_not_taken_for_the_fall():
    final = winters(PEAKS, weeks=266)
    row = of_map(reported_late(final, [0.5, 0.3, 0.2], period="week")).iloc[-1]
    assert row.peak_value == pytest.approx(final[-1].sum(), rel=0.12) and row.p_past_peak < 0.5


def test_usual_is_what_earlier_years_had_and_uses_nothing_later():
    counts = winters(PEAKS, [200] * 5 + [2000])
    usual = outlook_of(weekly(counts), 0).usual(270)
    assert usual[266].mean() == pytest.approx(190, rel=0.12) and usual[240].mean() < 8
    assert np.isnan(usual[:100]).all()


def test_mmwr_weeks_take_their_own_numbers():
    data = dataset(winters(PEAKS), period="week", start=dt.date(2024, 1, 6))
    assert outlook_of(data, 0).seasons(200).weekly.number[[0, 51, 52, 104]].tolist() == [
        1,
        52,
        1,
        53,
    ]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weeks": "40"}, "not a season"),
        ({"weeks": "1-3"}, "too short"),
        ({"region": "R9"}, "no region"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(InputError, match=words):
        onsetmap.seasons(weekly(winters(PEAKS)), **options)


def test_regions_that_never_report_leave_the_map_its_seasons():
    counts = winters(PEAKS).astype(float)
    mostly_empty = np.hstack([counts, np.full((len(counts), 20), np.nan)])
    pd.testing.assert_frame_equal(
        *(of_map(weekly(c)).drop(columns="p_past_peak") for c in (mostly_empty, counts))
    )


def test_one_extreme_season_does_not_set_what_is_usual():
    counts = winters(PEAKS, [200, 200, 3000, 200, 200, 200])
    assert outlook_of(weekly(counts), 0).usual(270)[266].mean() == pytest.approx(190, rel=0.12)


def test_a_total_holds_only_reported_cases():
    table = of_map(dataset(np.full((17, 2), 10), start=dt.date(2024, 6, 5)))
    assert table["total"].sum() == 340


def test_a_new_wave_after_the_usual_peak_is_not_taken_for_the_tail():
    counts = winters(PEAKS, weeks=279)
    counts[-4:] = np.array([25, 45, 85, 160])[:, None]
    assert of_map(weekly(counts)).iloc[-1].p_past_peak < 0.6
