from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import onsetmap
from onsetmap import InputError
from onsetmap.outlook.forecast.record import past_forecasts
from onsetmap.outlook.forecast.regression import LEVELS
from onsetmap.outlook.stream import outlook_of
from tests.support.builders import dataset
from tests.support.epidemics import WEEKDAYS, winters
from tests.support.triangles import reported_late


def quantile(data, level, region="all", **options):
    table = onsetmap.forecast(data, **options)
    return table.query("region == @region and quantile == @level")["value"].to_numpy()


def test_the_table_has_the_hubs_shape_and_its_quantiles_rise():
    table = onsetmap.forecast(dataset(winters([5, 57]), period="week"))
    assert list(table) == ["as_of", "date", "horizon", "region", "stream", "quantile", "value"]
    assert table["quantile"].unique().tolist() == list(LEVELS) and len(LEVELS) == 23
    ahead = (pd.to_datetime(table["date"]) - pd.to_datetime(table["as_of"])).dt.days
    assert (ahead == 7 * table["horizon"]).all() and table["horizon"].max() == 4
    values = table["value"].to_numpy().reshape(-1, 23)
    assert len(values) == 4 * 5 and (np.diff(values) >= 0).all() and values.min() >= 0


def test_steady_poisson_counts_are_forecast_nearly_as_poisson():
    data = dataset(np.random.default_rng(0).poisson(50, (260, 20)), period="week")
    found = outlook_of(data, 0).forecast(259).periods[0, :-1].mean(axis=0)
    np.testing.assert_allclose(
        found[[1, 11, 21]], stats.poisson(50).ppf([0.025, 0.5, 0.975]), rtol=0.2
    )


def test_seasons_are_forecast_far_better_than_by_repeating_and_are_covered():
    counts = winters([5, 59, 109, 163, 213], [200, 300, 150, 250, 220], regions=8)
    record = past_forecasts(outlook_of(dataset(counts, period="week"), 0), 225, 3, 26)
    judged = record.is_judged
    assert record.scores[judged].sum() < 0.5 * record.errors_of_repeating[judged].sum()
    assert record.covered[judged].mean() > 0.88
    assert record.mornings[-1] == 224 and record.repeated[-1] == counts[224, 3]
    np.testing.assert_array_equal(record.truth[-2], [*counts[224:226, 3], np.nan, np.nan])


def test_days_keep_their_weekdays_and_are_covered():
    counts = np.random.default_rng(0).poisson(100 * WEEKDAYS[np.arange(228) % 7, None], (228, 6))
    found = outlook_of(dataset(counts[:200]), 0).forecast(199).periods[:, :-1]
    rhythm = found[:7, :, 11].mean(axis=1)
    np.testing.assert_allclose(rhythm / rhythm.mean(), WEEKDAYS[np.arange(200, 207) % 7], rtol=0.08)
    assert ((found[..., 1] <= counts[200:]) & (counts[200:] <= found[..., 21])).mean() > 0.9


def test_late_reports_and_a_missing_region_do_not_pull_the_forecast_down():
    final = np.random.default_rng(0).poisson(200, (80, 4))
    late, gappy = reported_late(final, [0.4, 0.4, 0.2], period="week"), final.astype(float)
    gappy[-2:, 0] = np.nan
    assert quantile(replace(late, triangle=None), 0.5)[0] < 500
    for data in (late, dataset(gappy, period="week")):
        assert quantile(data, 0.5)[0] == pytest.approx(800, rel=0.1)


def test_no_later_report_is_used():
    data = reported_late(winters([5, 57, 110]), [0.5, 0.3, 0.2], period="week")
    date = data.calendar.iso_dates[108]
    run = onsetmap.forecast(data, since=data.calendar.iso_dates[107])
    then = run[run["as_of"] == date].reset_index(drop=True)
    pd.testing.assert_frame_equal(onsetmap.forecast(data.head(109)), then)


def test_what_cannot_be_forecast_is_left_out_and_said():
    counts = winters([5, 57]).astype(float)
    counts[-4:, 1] = np.nan
    table = onsetmap.forecast(dataset(counts, period="week"))
    assert "R001" not in set(table["region"]) and "1 of 5" in table.attrs["notes"][0]
    assert onsetmap.forecast(dataset(np.ones((10, 2)))).empty
    assert quantile(dataset(np.zeros((60, 2)), period="week"), 0.5).tolist() == [0] * 4
    with pytest.raises(InputError, match="1 to 8 weeks"):
        onsetmap.forecast(dataset(counts, period="week"), periods=9)
