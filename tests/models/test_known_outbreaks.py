"""Known outbreaks stay out of every baseline, but only from the period after they were marked."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from onsetmap import detect
from onsetmap.data.calendar import Calendar
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap.models.disease_mapping.expected import expected_counts
from onsetmap.models.disease_mapping.settings import BaselineSettings
from tests.support.builders import dataset, grid_regions

OUTBREAK, MARKED = slice(12, 26), 40
slow = pytest.mark.slow
MODELS = [
    ("ears", {"ears.baseline": 28}),
    ("cusum", {}),
    ("bayes-scan", {"bayes_scan.gap": 3}),
    ("bayes-scan", {"bayes_scan.gap": 3, "bayes_scan.risk": "shared"}),
    ("scan", {"scan.replications": 0}),
    ("scan", {"scan.replications": 0, "scan.statistic": "poisson"}),
    pytest.param("pcts", {}, marks=slow),
    pytest.param("scpo", {"scpo.training": 30}, marks=slow),
    pytest.param("scpo", {"scpo.training": 30, "scpo.window": 28}, marks=slow),
    pytest.param("residuals", {"residuals.training": 30}, marks=slow),
    pytest.param("bayes-alarm", {"bayes_alarm.training": 30}, marks=slow),
]


def with_outbreak(span=OUTBREAK, marked=MARKED, periods=44, extra=40):
    counts = np.random.default_rng(0).poisson(10, (periods, 6))
    counts[span, 0] += extra
    data = dataset(counts, grid_regions(3, 2, 10_000), streams=("cough",))
    dates = data.calendar.iso_dates
    known = KnownOutbreak("", dates[span][0], dates[span][-1], ("R000",), marked=dates[marked])
    return data, replace(data, known_outbreaks=(known,))


@pytest.mark.parametrize(("model", "settings"), MODELS)
def test_the_baseline_drops_it_once_marked_and_earlier_scores_stand(model, settings):
    plain, marked = (detect(data, model, settings) for data in with_outbreak())
    np.testing.assert_array_equal(marked.score[: MARKED + 1], plain.score[: MARKED + 1])
    assert plain.expected[-3:, 0].mean() > 12
    assert marked.expected[-3:, 0].mean() == pytest.approx(10, abs=1.9)
    for periods in (MARKED + 1, MARKED + 2):
        earlier = detect(with_outbreak()[1].head(periods), model, settings)
        resumed = detect(with_outbreak()[1], model, settings, previous=earlier)
        np.testing.assert_allclose(resumed.score, marked.score, atol=1e-6)


@slow
@pytest.mark.parametrize("model", ["scpo", "residuals"])
def test_a_marked_banquet_no_longer_makes_its_weekday_look_busy(model):
    plain, marked = (
        detect(data, model, {f"{model}.training": 35})
        for data in with_outbreak(slice(12, 14), periods=49, extra=400)
    )
    np.testing.assert_array_equal(marked.score[: MARKED + 1], plain.score[: MARKED + 1])
    # The other regions had no outbreak, and ten cases on every day of the week.
    before, after = (
        x.expected[-2:, 1:].mean() / x.expected[-7:-2, 1:].mean() for x in (plain, marked)
    )
    assert before > 1.5 and after == pytest.approx(1, abs=0.2)
    assert marked.expected[-7:, 1:].mean() == pytest.approx(10, abs=1)


def test_the_training_rate_is_that_of_the_cells_outside_it():
    _, data = with_outbreak()
    data = replace(
        data, counts=replace(data.counts, calendar=Calendar(date(2024, 1, 1), "week", 44))
    )
    known, settings = np.zeros((44, 6, 1), bool), BaselineSettings(training=30)
    known[OUTBREAK, 0] = True
    rest = data.counts.values[:30][~known[:30]].mean()
    np.testing.assert_allclose(expected_counts(data, settings, known), rest)
    everything = expected_counts(data, settings, known | True)
    np.testing.assert_allclose(everything, data.counts.values[:30].mean())


@pytest.mark.parametrize("model", ["ears", "cusum", "bayes-scan"])
def test_an_outbreak_longer_than_the_baseline_stays_in_alarm(model):
    plain, marked = (detect(data, model) for data in with_outbreak(slice(40, 120), 40, 120))
    assert marked.alarm[42:, 0].all() and not plain.alarm[100:, 0].all()


def test_it_no_longer_widens_the_derivatives_standard_error():
    plain, marked = (detect(data, "derivative") for data in with_outbreak())
    np.testing.assert_array_equal(marked.score[: MARKED + 1], plain.score[: MARKED + 1])
    assert marked.columns["standard_error"][-1, 0] < 0.95 * plain.columns["standard_error"][-1, 0]
