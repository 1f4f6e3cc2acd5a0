"""The sampler's own tuning, on a normal whose answer is known."""

import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest

from onsetmap.models.stcar.inference.mcmc import Draw, Position, Stride, run_chain

MEANS, SPREADS = np.array([1.0, -2.0]), np.array([0.1, 0.5])

pytestmark = pytest.mark.slow


def normal(_):
    numpyro.sample("free", dist.Normal(MEANS, SPREADS))


@pytest.mark.parametrize("first_step", [1e-3, 30.0])
def test_a_step_far_out_is_put_right_within_the_warm_up(first_step):
    start = Draw(Position(np.zeros(2, np.float32), np.zeros(0, np.float32)), first_step, False)
    stride = Stride(waits=np.array([False, True]), acceptance=0.9)
    random = np.random.default_rng(0)
    draws = list(run_chain(normal, lambda _: None, start, np.ones(2), 80, 1000, random, stride))
    assert 0.4 < draws[0].step_size < 1.5
    scores = (np.array([draw.position.free for draw in draws]) - MEANS) / SPREADS
    assert scores.mean(axis=0) == pytest.approx([0, 0], abs=0.15)
    assert scores.std(axis=0) == pytest.approx([1, 1], abs=0.15)
