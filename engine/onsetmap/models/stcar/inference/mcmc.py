"""NumPyro's NUTS on the continuous part, taking turns with a Gibbs draw of the rest.

This is the scheme of NumPyro's `HMCGibbs`. The two halves are compiled apart so that a chain can
be stopped, resumed with more data, and tuned afresh without compiling again.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from statistics import geometric_mean
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Bool, Float
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo, log_density

from onsetmap.models.common.jax_setup import QUICK_TO_COMPILE
from onsetmap.models.stcar.parameters import Space

_TREE_DEPTH = 6
_RETUNE_EVERY = 40
_NEWTON_STEPS = 8

Model = Callable[[Any], None]
NO_FIELD = np.zeros(0, np.float32)


class Position(NamedTuple):
    """The model's two sites. `field` has a standard normal prior, and may be empty."""

    free: Any
    field: Any


class Draw(NamedTuple):
    position: Position
    step_size: float
    diverged: bool


class Stride(NamedTuple):
    """How NUTS moves.

    Attributes:
        reach: How many times wider than its curvature suggests an axis is.
        waits: Which parameters stay at their start for the first quarter of the warm-up.
    """

    reach: Float[np.ndarray, "parameter"] | float = 1.0
    waits: Bool[np.ndarray, "parameter"] | bool = False
    acceptance: float = 0.8


PLAIN_STRIDE = Stride()


def sample_parameters(space: Space) -> Float[Array, "parameter"]:
    return space.values(numpyro.sample("free", dist.Normal(space.location, space.spread)), jnp)


def draw_seed(random: np.random.Generator) -> np.uint32:
    return random.integers(2**32, dtype=np.uint32)


def run_chain(
    model: Model,
    gibbs: Callable[[Position], Any],
    start: Draw,
    spread: Float[np.ndarray, "parameter"],
    warmup: int,
    draws: int,
    random: np.random.Generator,
    stride: Stride = PLAIN_STRIDE,
) -> Iterator[Draw]:
    """Yield the draws after warm-up.

    Args:
        gibbs: Redraws the discrete part, and returns the argument for `model`.
        spread: The priors' spreads, which bound the posterior's.
    """
    position, steps = start.position, _StepSizes(start.step_size, stride.acceptance)
    frame = np.diag(spread * 0.05)
    for iteration in range(warmup + draws):
        given = gibbs(position)
        if iteration == 0:
            position, frame = _climb(model, given, position, frame, spread)
        elif iteration < warmup - 20 and iteration % _RETUNE_EVERY in (0, _RETUNE_EVERY // 4):
            frame = _local_frame(model, given, position, frame, spread)
        held = np.logical_and(stride.waits, iteration < warmup // 4)
        free = np.where(held, start.position.free, position.free).astype(np.float32)
        position = Position(free, position.field)
        slope = _potential(model, position, given)
        widening = np.clip(spread / np.linalg.norm(frame, axis=1), 1, stride.reach)
        axes = (frame * (widening * ~held)[:, None]).astype(np.float32)
        position, accepted, diverged = _nuts_step(
            model, draw_seed(random), position, slope, np.float32(steps.size), axes, given
        )
        if iteration < warmup:
            steps.learn(float(np.nan_to_num(accepted)), is_last=iteration == warmup - 1)
        else:
            yield Draw(position, steps.size, bool(diverged))


class _StepSizes:
    """Steers NUTS's step to an acceptance rate.

    The gain falls only when the error changes sign (Kesten's rule), so a step that a bad start
    made tiny grows back within the warm-up.
    """

    def __init__(self, size: float, acceptance: float) -> None:
        self.size, self._acceptance = size, acceptance
        self._tried: list[float] = []
        self._turns, self._error = 0, 0.0

    def learn(self, accepted: float, is_last: bool) -> None:
        error = accepted - self._acceptance
        self._turns += error * self._error < 0
        self._error = error
        gain = 0.3 / (1 - self._acceptance) / (1 + self._turns) ** 0.6
        self._tried.append(self.size * math.exp(max(gain * error, -1)))
        settled = self._tried[len(self._tried) * 2 // 3 :]
        self.size = geometric_mean(settled) if is_last else self._tried[-1]


def _energy(model: Model, position: Position, given: Any) -> Array:
    return -log_density(model, (given,), {}, position._asdict())[0]


_potential = jax.jit(
    jax.value_and_grad(_energy, argnums=1), static_argnums=0, compiler_options=QUICK_TO_COMPILE
)


@partial(jax.jit, static_argnums=0, compiler_options=QUICK_TO_COMPILE)
def _nuts_step(
    model: Model,
    seed: Array,
    position: Position,
    slope: tuple[Array, Position],
    step_size: Array,
    frame: Array,
    given: Any,
) -> tuple[Position, Array, Array]:
    def placed(local: Position) -> Position:
        return Position(position.free + frame @ local.free, local.field)

    start, step = hmc(lambda local: _energy(model, placed(local), given))
    energy, gradient = slope
    here = ParamInfo(
        Position(jnp.zeros_like(position.free), position.field),
        energy,
        Position(frame.T @ gradient.free, gradient.field),
    )
    state = start(
        here,
        num_warmup=0,
        step_size=step_size,
        adapt_step_size=False,
        adapt_mass_matrix=False,
        max_tree_depth=_TREE_DEPTH,
        rng_key=jax.random.key(seed),
    )
    state = step(state)
    return placed(state.z), state.accept_prob, state.diverging


def _local_frame(
    model: Model, given: Any, position: Position, frame: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    """Axes along which the parameters vary by about 1, from the curvature here."""
    free = np.asarray(position.free)

    def gradient(shift: np.ndarray) -> np.ndarray:
        moved = Position((free + shift).astype(np.float32), position.field)
        return np.asarray(_potential(model, moved, given)[1].free, float)

    changes = np.stack([gradient(axis / 2) - gradient(-axis / 2) for axis in frame.T], axis=1)
    curvature = changes @ np.linalg.inv(frame) * np.outer(spread, spread)
    if not np.isfinite(curvature).all():
        return frame
    sizes, axes = np.linalg.eigh((curvature + curvature.T) / 2)
    return (spread[:, None] * axes / np.sqrt(np.maximum(np.abs(sizes), 1))).astype(np.float32)


def _climb(
    model: Model, given: Any, position: Position, frame: np.ndarray, spread: np.ndarray
) -> tuple[Position, np.ndarray]:
    """Newton steps until the parameters are within the bulk, where NUTS is quick."""
    for _ in range(_NEWTON_STEPS):
        frame = _local_frame(model, given, position, frame, spread)
        energy, gradient = _potential(model, position, given)
        pull = frame.T @ np.asarray(gradient.free)
        if pull @ pull < 4 * len(pull):
            break
        for length in 0.5 ** np.arange(8):
            free = np.asarray(position.free) - length * frame @ pull
            trial = Position(free.astype(np.float32), position.field)
            if float(_potential(model, trial, given)[0]) < float(energy):
                position = trial
                break
    return position, frame
