"""A refit converges on a very uneven map, and one that fails is never used."""

import numpy as np
import pytest

from onsetmap import detect
from onsetmap.models.disease_mapping.posterior import RiskModel, split_r_hat
from tests.support.builders import dataset, grid_regions


@pytest.mark.slow
def test_regions_of_very_different_sizes_converge_without_populations():
    rates = np.repeat([0.03, 20], 12)
    data = dataset(np.random.default_rng(0).poisson(rates, (50, 24)), grid_regions(6, 4))
    result = detect(data, "scpo", {"scpo.draws": 100})
    assert result.tables["refits"]["r_hat"].max() < 1.1
    np.testing.assert_allclose(result.expected[-7:, 12:].mean(axis=0), 20, rtol=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("r_hat", [np.nan, 1.5])
@pytest.mark.parametrize("model", ["scpo", "residuals", "bayes-alarm"])
def test_a_failed_refit_is_not_scored_and_does_not_start_the_next(monkeypatch, model, r_hat):
    sample, starts = RiskModel.sample, []

    def failing_once(self, totals, rng, draws, start=None):
        starts.append(start)
        fit = sample(self, totals, rng, draws, start)
        if len(starts) != 3:
            return fit
        return fit._replace(log_risk=fit.log_risk - 5, r_hat=fit.r_hat * 0 + r_hat, state={"": 0})

    monkeypatch.setattr(RiskModel, "sample", failing_once)
    data = dataset(np.random.default_rng(0).poisson(20, (19, 24)), grid_regions(6, 4))
    result = detect(data, model)
    assert np.isnan(result.score[16]).all() and np.isnan(result.expected[16]).all()
    assert np.isfinite(result.score[17:]).all() and starts[3] is starts[2]
    assert "did not converge for 2024-01-17" in result.verdict


def test_only_a_pinned_risk_is_excused_from_r_hat():
    draws = np.random.default_rng(0).normal(size=(50, 4, 3))
    draws[:, :, 0], draws[7, 2, 1] = 0.3, np.inf
    pinned, broken, sound = split_r_hat(draws)
    assert pinned == 1 and np.isnan(broken) and sound < 1.05
