import numpy as np
import pytest

from onsetmap import InputError, detect
from onsetmap.models.derivative import estimate_surface, space_kernel
from tests.support.builders import dataset, grid_regions


def test_the_derivative_and_its_error_match_finite_differences():
    rng, kernel = np.random.default_rng(0), space_kernel(grid_regions(3, 2), 12)
    people = rng.integers(20, 90, (9, 6, 1)).astype(float)
    cases = rng.binomial(people.astype(int), 0.3).astype(float)

    found = estimate_surface(cases, people, kernel, 3.0)

    def weights(time):
        in_time = np.exp(-(((time - np.arange(9)) / 3) ** 2) / 2)
        both = kernel.toarray()[:, None, :] * in_time[:, None]
        return both / (both * people[:, :, 0]).sum(axis=(1, 2), keepdims=True)

    coefficients = (weights(8 + 1e-5) - weights(8 - 1e-5)) / 2e-5
    probability = (weights(8) * cases[:, :, 0]).sum(axis=(1, 2))
    slope = (coefficients * cases[:, :, 0]).sum(axis=(1, 2))
    variance = (
        (coefficients**2 * people[:, :, 0]).sum(axis=(1, 2)) * probability * (1 - probability)
    )
    for cells, direct in zip(found, (probability, slope, np.sqrt(variance)), strict=True):
        np.testing.assert_allclose(cells[-1, :, 0], direct, rtol=1e-5)


def test_the_space_bandwidth_is_in_kilometres():
    # A tenth of a degree along the equator is 11.12 km.
    weights = space_kernel(grid_regions(6), 11.12).toarray()[0]

    np.testing.assert_allclose(weights[:3], np.exp([0, -0.5, -2]), rtol=1e-3)
    assert weights[5] == 0


@pytest.mark.parametrize("size", [10_000, 4])
def test_scores_are_standard_normal_with_no_trend(size):
    counts = np.random.default_rng(0).negative_binomial(size, size / (size + 20), (600, 25))

    result = detect(dataset(counts, grid_regions(5, 5, 10_000), "week"), "derivative")

    assert abs(result.score[20:].mean()) < 0.1
    assert result.score[20:].std() == pytest.approx(1, abs=0.1)


def test_large_overdispersed_regions_are_no_more_alarming_than_small_ones():
    size = np.resize([1, 1, 1, 1, 30], 25)
    counts = np.random.default_rng(0).negative_binomial(10, 10 / (10 + 5 * size), (600, 25))
    data = dataset(counts, grid_regions(5, 5, 1000 * size), "week")

    score = detect(data, "derivative", {"derivative.space_bandwidth": 1}).score[20:, :, 0]

    assert [score[:, size == s].std() for s in (1, 30)] == pytest.approx([1, 1], abs=0.1)


def test_a_region_with_no_population_is_named():
    data = dataset(np.ones((9, 2)), grid_regions(2, population=[0, 100]), "week")

    assert "R000 could not be judged: their population" in detect(data, "derivative").verdict


@pytest.mark.parametrize("controls", ["column", "population", "streams", "none"])
def test_a_local_rise_is_found_with_each_kind_of_control(controls):
    counts = np.random.default_rng(0).poisson(30, (20, 12, 2)).astype(float)
    counts[12:, 0, 0] += 10 * np.arange(8)
    counts[15, 9] = np.nan
    extra = {"covariates": {"controls": np.full_like(counts, 100)}}
    data = dataset(counts, grid_regions(12, population=5000), "week", **extra)

    result = detect(data, "derivative", {"derivative.controls": controls})

    score, trend = result.score[:, :, 0], result.tables["trend"].query("stream == 's0'")
    assert result.alarm[-1, 0, 0]
    assert not result.alarm[-1, 5:].any()
    assert np.isnan(score[15, 9])
    np.testing.assert_allclose(result.columns["mean_score"][-1, :, 0], np.nanmean(score, axis=0))
    np.testing.assert_allclose(trend["mean_score"], np.nanmean(score[4:], axis=1))


def test_one_period_after_a_long_gap_has_no_trend():
    counts = np.random.default_rng(0).poisson(30, (40, 3)).astype(float)
    counts[10:39] = np.nan

    result = detect(dataset(counts, grid_regions(3, population=777), "week"), "derivative")

    assert (result.score[-1] == 0).all()


def test_with_no_controls_the_surface_follows_the_counts():
    data = dataset(np.outer(10 + 2 * np.arange(30), [1, 1, 1]), period="week")

    np.testing.assert_allclose(detect(data, "derivative").columns["smoothed"][-1], 62, atol=1)
    with pytest.raises(InputError, match="needs a second stream"):
        detect(data, "derivative", {"derivative.controls": "streams"})
