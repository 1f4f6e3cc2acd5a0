"""Known outbreaks stay out of every baseline, but only from the period after they were marked."""

from dataclasses import replace

import numpy as np
import pytest

from onsetmap import detect
from onsetmap.data.known_outbreaks import KnownOutbreak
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


def with_outbreak(span=OUTBREAK, marked=MARKED, periods=44):
    counts = np.random.default_rng(0).poisson(10, (periods, 6))
    counts[span, 0] += 40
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


@pytest.mark.parametrize("model", ["ears", "cusum", "bayes-scan"])
def test_an_outbreak_longer_than_the_baseline_stays_in_alarm(model):
    plain, marked = (detect(data, model) for data in with_outbreak(slice(40, 120), 40, 120))
    assert marked.alarm[42:, 0].all() and not plain.alarm[100:, 0].all()


def test_it_no_longer_widens_the_derivatives_standard_error():
    plain, marked = (detect(data, "derivative") for data in with_outbreak())
    np.testing.assert_array_equal(marked.score[: MARKED + 1], plain.score[: MARKED + 1])
    assert marked.columns["standard_error"][-1, 0] < 0.95 * plain.columns["standard_error"][-1, 0]
