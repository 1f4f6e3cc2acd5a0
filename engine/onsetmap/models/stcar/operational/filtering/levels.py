"""Beliefs about the baseline and other positive quantities.

Each is kept as the log of its mean and its squared relative deviation, as for a gamma
distribution. A Poisson count then updates it exactly, however few the cases.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from onsetmap.models.stcar.inference.numeric import Numeric
from onsetmap.models.stcar.operational.filtering import laws
from onsetmap.models.stcar.operational.filtering.laws import FLOOR, ByRegion, Parameters, Stacked

# The parts of a log baseline: the slow level a, and the persistent noise u.
LEVEL, NOISE = range(2)
# What is carried along with a baseline. The first says whether the level has shifted. It multiplies
# the next three: the level before, the periods since, and whether the shift is a raised level.
# The last says whether the region was in outbreak or raised a period ago.
IS_SHIFTED, HOME, SHIFT_AGE, IS_RAISED, WAS_UP = MARKS = range(5)

# A raised level that has fallen to within this log factor of the old one, and its noise, has ended.
_STILL_RAISED = 0.2
# In a mixture, no level counts as further below the mean than this log factor.
_MOST_BELOW = 1.5


class Factor(NamedTuple):
    log_mean: Stacked
    spread: Stacked

    def updated(self, score: Stacked, information: Stacked) -> "Factor":
        """Take in a count, given its `score` and `information` about the log of the factor."""
        ratio = jnp.maximum(1 + self.spread * score, 0.05)
        kept = jnp.clip((1 - self.spread * information) / ratio, 1e-6, 1)
        return Factor(self.log_mean + jnp.log(ratio), self.spread * kept)


class Levels(NamedTuple):
    """One belief about the baseline for each kind of state."""

    mean: Float[Numeric, "part kind region"]
    covariance: Float[Numeric, "part part kind region"]
    marks: Float[Numeric, "mark kind region"]

    @property
    def whole(self) -> Factor:
        """The belief about exp(a + u)."""
        return Factor(self.mean.sum(axis=0), self.covariance.sum(axis=(0, 1)).clip(1e-9))

    @property
    def rise(self) -> Stacked:
        """How far the log baseline is above the level before its shift, if it has shifted."""
        return self.mean.sum(axis=0) - share_of(self.marks[HOME], self.marks[IS_SHIFTED])

    def updated(self, score: Stacked, information: Stacked) -> "Levels":
        before = self.whole
        after, gain = (
            before.updated(score, information),
            self.covariance.sum(axis=0) / before.spread,
        )
        return self._replace(
            mean=self.mean + gain * (after.log_mean - before.log_mean),
            covariance=self.covariance + gain * gain[:, None] * (after.spread - before.spread),
        )

    def mixed(self, flows: Float[Array, "kind source region"]) -> "Levels":
        """For each kind of state, the moments of the mixture of its sources."""
        weight = flows + FLOOR * np.eye(*flows.shape[:2], dtype=np.float32)[:, :, None]
        weight /= weight.sum(axis=1, keepdims=True)
        # On a log scale, an unlikely source near zero would blur all the others.
        level = self.mean[LEVEL]
        lowest = (
            jnp.log((weight * jnp.exp(level.clip(-30, 30))).sum(axis=1, keepdims=True))
            - _MOST_BELOW
        )
        parts = jnp.stack([jnp.maximum(level, lowest), self.mean[NOISE] + 0 * lowest])
        mean, marks = (weight * parts).sum(axis=2), (weight * self.marks[:, None]).sum(axis=2)
        away = parts - mean[:, :, None]
        covariance = (weight * (self.covariance[:, :, None] + away * away[:, None])).sum(axis=3)
        # A quiet state says whether the level is shifted, so its other marks are given that.
        settled = marks[:WAS_UP, 1] / (marks[IS_SHIFTED, 1] + FLOOR)
        settled = jnp.stack([0 * settled, settled.at[IS_SHIFTED].set(1)], axis=1)
        return Levels(mean, covariance, marks.at[:WAS_UP, :2].set(settled))

    def drifted(self, p: Parameters) -> "Levels":
        """The level walks and the noise decays. A raised level ages until it is the usual one."""
        carry = jnp.stack([jnp.ones_like(p.rho_noise), p.rho_noise])[:, None]
        steps = jnp.stack([p.sigma_level**2, p.sigma_noise**2 * (1 - p.rho_noise**2)])
        covariance = self.covariance * carry * carry[:, None]
        covariance += (np.eye(2, dtype=np.float32)[:, :, None] * steps)[:, :, None]
        shifted, home, age, raised, was_up = self.marks
        is_up = jnp.clip(2 * self.rise / (_STILL_RAISED + p.sigma_noise) - 1, 0, 1) * (
            age <= shifted * p.raised_for
        )
        marks = shifted, home, age + shifted, raised * is_up, was_up
        return Levels(self.mean * carry, covariance, jnp.stack(marks))


def sources(levels: Levels, depth: Factor, excess: Factor, p: Parameters) -> Levels:
    """The baselines of the four kinds, then after a dip stays, an outbreak matures, and a return.

    Args:
        depth: The share of the baseline that is left in the dip.
        excess: The steady outbreak's cases, in the baseline's units.
    """
    _, away, dipped, steady = (Levels(*(each[..., k, :] for each in levels)) for k in range(4))

    def shifted(old: Levels, step: ByRegion, spread: ByRegion, *marks: ByRegion | int) -> Levels:
        """The level moves by `step`, and the whole baseline's spread becomes `spread`."""
        noise = old.covariance[NOISE, NOISE]
        covariance = jnp.array([[spread + noise, -noise], [-noise, noise]])
        return Levels(
            old.mean.at[LEVEL].add(step), covariance, jnp.stack(jnp.broadcast_arrays(*marks))
        )

    def home(old: Levels) -> ByRegion:
        return old.marks[HOME] + (1 - old.marks[IS_SHIFTED]) * old.mean[LEVEL]

    raised = dipped.marks[IS_RAISED]
    marks = 1, home(dipped), dipped.marks[SHIFT_AGE] * raised, raised, raised
    stayed = shifted(dipped, depth.log_mean, dipped.whole.spread + depth.spread, *marks)

    gap = excess.log_mean - steady.whole.log_mean
    step, part = jnp.logaddexp(0, gap), jax.nn.sigmoid(gap)
    spread = (1 - part) ** 2 * steady.whole.spread + part**2 * excess.spread
    before = steady.mean[LEVEL] - steady.marks[IS_RAISED] * (steady.rise - steady.mean[NOISE])
    matured = shifted(steady, step, spread, 1, before, 0, 1, 1)

    # The old level has wandered since, and is known the less the further the counts were from it.
    step = home(away) - away.mean[LEVEL]
    spread = laws.RETURN_NOISE**2 * (1 + step**2) + away.marks[SHIFT_AGE] * p.sigma_level**2
    back = shifted(
        away, step, spread + away.covariance[NOISE, NOISE], 0, 0, 0, 0, away.marks[IS_RAISED]
    )

    levels = levels._replace(
        marks=levels.marks.at[WAS_UP].set(levels.marks[IS_RAISED].at[3].set(1))
    )
    each = zip(levels, stayed, matured, back, strict=True)
    return Levels(*(jnp.concatenate([old, jnp.stack(new, axis=-2)], axis=-2) for old, *new in each))


def averaged(weight: Stacked, log_mean: Stacked, spread: Stacked | float) -> Factor:
    """The mixture of the beliefs along the first axis."""
    weight = (weight + FLOOR) / (weight + FLOOR).sum(axis=0)
    mean = (weight * log_mean).sum(axis=0)
    return Factor(mean, (weight * (spread + (log_mean - mean) ** 2)).sum(axis=0))


def share_of(part: Stacked, whole: Stacked) -> Stacked:
    return part / (whole + FLOOR)
