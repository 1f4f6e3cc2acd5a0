import numpy as np
import pytest
from scipy import stats

from onsetmap.models.bayes_alarm import alarm_function, change_evidence, jump_sizes, log_ratios
from onsetmap.models.disease_mapping.likelihood import Forecast

COUNTS = np.array([[3, 5], [4, np.nan], [9, 12], [11, 6], [8, 14]])
MEANS = np.array([[3.0, 5.5], [3.5, 6.0], [4.5, 7.5]])
JUMPS, HAZARD = np.array([1.5, 2.0, 4.0]), 0.1


def predictive(count, means, size):
    law = stats.poisson(means) if size is None else stats.nbinom(size, size / (size + means))
    return 1.0 if np.isnan(count) else law.pmf(count).mean()


def likelihood_ratio(change, stream, size):
    def product(jump):
        means = jump * MEANS[:, stream]
        return np.prod([predictive(count, means, size) for count in COUNTS[change:, stream]])

    return np.mean([product(jump) for jump in JUMPS]) / product(1)


@pytest.mark.parametrize("size", [None, 6.0])
@pytest.mark.parametrize("streams", [[0], [1], [0, 1]])
def test_the_alarm_function_matches_direct_summation(streams, size):
    forecast = Forecast(MEANS[:, None], size and np.full((1, 2), size))
    ratios = np.array([log_ratios(counts[None], forecast, JUMPS) for counts in COUNTS])

    found = alarm_function(change_evidence(ratios)[:, 0, streams].sum(axis=1), HAZARD)

    direct = np.array([np.prod([likelihood_ratio(k, s, size) for s in streams]) for k in range(5)])
    prior = stats.geom.pmf(np.arange(1, 6), HAZARD)
    assert np.exp(found.function) == pytest.approx(prior @ direct / prior.sum())
    assert np.exp(found.bayes_factor) == pytest.approx(direct[-1])
    assert np.exp(found.odds) == pytest.approx(prior @ direct / (1 - prior.sum()))


def test_jump_sizes_follow_their_prior():
    logs = np.log(jump_sizes(3, 0.5) - 1)

    assert logs.mean() == pytest.approx(np.log(2))
    assert logs.std() == pytest.approx(0.5, rel=0.05)


def test_a_jump_in_a_rare_disease_adds_a_noticeable_number_of_cases():
    forecast = Forecast(np.full((1, 1, 1), 0.001), None)

    found = log_ratios(np.array([[3.0]]), forecast, np.array([3.0]), least_mean=0.5)

    assert found.item() == pytest.approx(stats.poisson.logpmf(3, [1.001, 0.001]) @ [1, -1])
