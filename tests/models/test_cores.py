"""An alarm or a subregion names only the places and streams that carry its evidence."""

import numpy as np
import pytest

from onsetmap import InputError, detect
from tests.support.builders import dataset, grid_regions

slow = pytest.mark.slow


def quiet(streams=1):
    return np.random.default_rng(0).poisson(8, (45, 25, streams)).astype(float)


@pytest.mark.parametrize("model", ["scan", "bayes-scan", pytest.param("pcts", marks=slow)])
def test_the_core_is_the_raised_regions_strongest_first(model):
    counts = quiet()
    counts[-3:, [11, 13]] += np.array([22, 30])[:, None]
    data = dataset(counts, grid_regions(5, 5, 10_000), streams=("cough",))
    settings = {"scan.replications": 0, "pc.severities": [0.002]}
    clusters = detect(data, model, settings).tables["clusters"]
    top = clusters[clusters["rank"] == 1].iloc[-1]
    assert "R012" in top["regions"] and top["core"] == "R013|R011"


@pytest.mark.parametrize("model", ["bayes-scan", pytest.param("pcts", marks=slow)])
def test_a_stream_with_no_excess_never_shares_a_joint_alarm(model):
    counts = quiet(4)
    counts[:, :, 2:], counts[-3:, 6:8, :2] = 0, 40
    counts[::9, :, 3] = 1
    streams = ("cough", "fever", "rash", "diarrhea")
    result = detect(dataset(counts, grid_regions(5, 5, 10_000), streams=streams), model)
    assert result.alarm[-1, 6:8, :2].all()
    assert result.score[-3:, :, 2:].max() <= 0.05 + 1e-9


@pytest.mark.parametrize(
    "streams",
    [
        ("campylobacter", "influenza", "measles", "norovirus", "pertussis", "salmonella"),
        ("whooping cough", "scarlet fever", "measles", "mumps"),
        ("influenza", "gastroenteritis"),
    ],
)
def test_diagnosed_diseases_are_not_taken_for_complaints(streams):
    with pytest.raises(InputError, match=r"These streams are not: .*(influenza|measles).*mscpo"):
        detect(dataset(quiet(len(streams)), streams=streams), "pcts")
