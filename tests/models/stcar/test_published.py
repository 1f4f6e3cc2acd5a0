"""The papers' presets from end to end."""

import numpy as np
import pandas as pd
import pytest

import onsetmap
from onsetmap.data.reading import read_regions
from onsetmap.models.stcar.design import contagion_weights
from onsetmap.models.stcar.settings import StcarSettings
from onsetmap.models.stcar.simulate import Truth, simulate
from onsetmap.results.archive import result_from_bytes, result_to_bytes
from tests.support.builders import MONDAY, dataset, grid_regions, run_cli
from tests.support.stcar_simulations import PAPER, SIZES, calibration, labour_markets, replicates

QUICK = PAPER | {"stcar.warmup": 40, "stcar.draws": 100}
REALTIME = PAPER | {"stcar.retrospective": False}

pytestmark = pytest.mark.slow


def test_the_known_answer_is_matched_whatever_the_order_of_the_rows(reference_data, tmp_path):
    known = reference_data / "known-answers" / "stcar"
    shuffled = tmp_path / "counts.csv"
    pd.read_csv(known / "counts.csv").sample(frac=1, random_state=0).to_csv(shuffled, index=False)
    for name, counts in (("a", known / "counts.csv"), ("b", shuffled)):
        arguments = ("--regions", known / "regions.geojson", "--config", known / "settings.toml")
        assert run_cli("detect", counts, *arguments, "--out", tmp_path / name).status == 0
    assert (tmp_path / "a/scores.csv").read_bytes() == (tmp_path / "b/scores.csv").read_bytes()
    found, due = (
        pd.read_csv(path, index_col=["date", "region"])[["p_realtime", "p_retrospective"]]
        for path in (tmp_path / "a/scores.csv", known / "expected.csv")
    )
    error = (found - due).abs().to_numpy()
    assert error.max() <= 0.05
    assert error.mean(axis=0).max() <= 0.015


@pytest.mark.parametrize(("truth", "limit"), list(zip(SIZES.values(), (0.028, 0.004), strict=True)))
def test_the_2010_study_with_true_parameters(truth, limit):
    settings = REALTIME | {"stcar.fixed": truth._asdict()}
    runs = [
        (onsetmap.detect(data, "stcar", settings).score[:, :, 0], on)
        for _, on, data in replicates(truth, 20)
    ]
    probabilities, on = map(np.array, zip(*runs, strict=True))
    assert np.mean((probabilities - on) ** 2) <= limit
    cells, stated, observed = calibration(probabilities, on)
    assert (np.abs(stated - observed) < 0.06 + 1 / np.sqrt(cells + 1)).all()


@pytest.fixture(scope="module")
def carolina():
    regions = read_regions("us-counties/north-carolina")
    truth = Truth(beta_lambda=1.8)
    drawn = simulate(regions, 16, truth, np.random.default_rng(0), source=50)
    data = drawn.dataset(regions, MONDAY)
    return truth, drawn, data, onsetmap.detect(data, "stcar", QUICK)


def test_inferred_parameters_are_near_the_truth(carolina):
    truth, drawn, _, result = carolina
    table = result.tables["parameters"].set_index("parameter")
    for name, precision in (("beta_mu", 0.03), ("beta_lambda", 0.2), ("p_contagion", 0.06)):
        assert table["sd"][name] < precision
        assert table["mean"][name] == pytest.approx(getattr(truth, name), abs=3 * table["sd"][name])
    realtime, hindsight = (
        np.mean((result.columns[name][:, :, 0] - drawn.on) ** 2)
        for name in ("p_realtime", "p_retrospective")
    )
    assert hindsight < realtime < 0.03


def test_the_filter_agrees_with_the_sampler_on_the_last_day(carolina):
    *_, result = carolina
    gap = np.abs(result.columns["p_realtime"][-1] - result.columns["p_retrospective"][-1])
    assert gap.mean() < 0.015


def test_earlier_values_ignore_later_counts_and_a_run_resumes_exactly(carolina):
    _, _, data, result = carolina
    early = onsetmap.detect(data.head(9), "stcar", REALTIME)
    np.testing.assert_array_equal(early.score, result.score[:9])
    saved = result_from_bytes(result_to_bytes(early))
    resumed = onsetmap.detect(data, "stcar", REALTIME, previous=saved)
    np.testing.assert_array_equal(resumed.score, result.score)


def test_an_earlier_posterior_becomes_the_prior(carolina):
    _, _, data, result = carolina
    file = {"name": "parameters.csv", "text": result.tables["parameters"].to_csv(index=False)}
    later = onsetmap.detect(data.head(1), "stcar", QUICK | {"stcar.prior": file})
    earlier = result.tables["parameters"].set_index("parameter")
    priors = later.tables["draws"].groupby("parameter")["prior"]
    for name in ("beta_mu", "beta_lambda", "p_contagion"):
        assert priors.mean()[name] == pytest.approx(earlier["mean"][name], abs=earlier["sd"][name])
        assert priors.std()[name] == pytest.approx(earlier["sd"][name], rel=0.4)


def test_contagion_in_2014_is_weighted_by_populations_scaled_to_mean_one():
    data = dataset(np.ones((1, 3)), grid_regions(3, population=[1e4, 2e4, 3e4]))
    weights = contagion_weights(data, StcarSettings(preset="zou2014")).toarray()
    assert weights == pytest.approx(np.array([[0, 0.5, 0], [0.5, 0, 1.5], [0, 1.5, 0]]))


def test_2014_recovers_the_population_and_weekday_effects():
    random = np.random.default_rng(0)
    regions = grid_regions(10, 10, population=random.lognormal(10, 0.7, 100))
    people = np.log(regions.population) - np.log(regions.population).mean()
    busy = np.resize((1, 0, 0, 0, 0, 0, 1), 11)[:, None]
    drawn = simulate(
        *(regions, 11, Truth(beta_lambda=2.5, p_spontaneous=0.02), random),
        baseline_factor=np.exp(0.8 * people + 0.4 * busy),
        outbreak_factor=np.exp(1.2 * people + 0.5 * busy),
    )
    settings = REALTIME | {"stcar.preset": "zou2014"}
    result = onsetmap.detect(drawn.dataset(regions, MONDAY), "stcar", settings)
    means = result.tables["parameters"].set_index("parameter")["mean"]
    names = [
        f"{part}_{term}"
        for part in ("mu", "lambda")
        for term in ("log_population", "sunday_monday")
    ]
    assert means[names].tolist() == pytest.approx([0.8, 0.4, 1.2, 0.5], abs=0.15)


def test_the_chains_mix_on_a_long_series_of_large_counts():
    _, data = labour_markets()
    result = onsetmap.detect(data, "stcar", {"stcar.preset": "zou2014", "stcar.forecast": 0})
    table = result.tables["parameters"].set_index("parameter").query("not fixed")
    assert table["r_hat"].max() < 1.1
    assert table["ess"].min() > 30
    for name, truth in (("sigma_lambda", 0.3), ("rho_space", 0.4), ("rho_time", 0.4)):
        assert table["mean"][name] == pytest.approx(truth, abs=3 * table["sd"][name])
