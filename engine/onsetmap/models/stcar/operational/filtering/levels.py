"""Beliefs about the baseline and other positive quantities.

Each is kept as the log of its mean and its squared relative deviation, as for a gamma
distribution. A Poisson count then updates it exactly, however few the cases.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from onsetmap.models.stcar.operational.filtering import laws
from onsetmap.models.stcar.operational.filtering.laws import FLOOR, ByRegion, Parameters, Stacked

# The parts of a log baseline: the slow level a, its shift d, and the persistent noise u.
LEVEL, SHIFT, NOISE = range(3)
# What is carried along with a baseline: whether it is shifted, whether it is raised, the first
# times the periods since the shift, and whether it was in outbreak or raised a period ago.
IS_SHIFTED, IS_RAISED, SHIFT_AGE, WAS_UP = range(4)

# A raised level that has fallen to within this log factor of the old one is no longer raised.
_STILL_RAISED = 0.2
_ONLY_SHIFT = np.eye(3, dtype=np.float32)[SHIFT, :, None]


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

    mean: Float[Array, "part kind region"]
    covariance: Float[Array, "part part kind region"]
    marks: Float[Array, "mark kind region"]

    @property
    def whole(self) -> Factor:
        """The belief about exp(a + d + u)."""
        return Factor(self.mean.sum(axis=0), self.covariance.sum(axis=(0, 1)).clip(1e-9))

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
        mean, marks = ((weight * each[:, None]).sum(axis=2) for each in (self.mean, self.marks))
        away = self.mean[:, None] - mean[:, :, None]
        covariance = (weight * (self.covariance[:, :, None] + away * away[:, None])).sum(axis=3)
        # A quiet state says whether the level is shifted, so its other marks are given that.
        settled = marks[:WAS_UP, 1] / (marks[IS_SHIFTED, 1] + FLOOR)
        settled = jnp.stack([0 * settled, settled.at[IS_SHIFTED].set(1)], axis=1)
        return Levels(mean, covariance, marks.at[:WAS_UP, :2].set(settled))

    def drifted(self, p: Parameters) -> "Levels":
        """The level walks and the noise decays. A raised level ages, and at last counts as usual."""
        one, none = jnp.ones_like(p.rho_noise), jnp.zeros_like(p.rho_noise)
        carry = jnp.stack([one, one, p.rho_noise])[:, None]
        steps = jnp.stack([p.sigma_level**2, none, p.sigma_noise**2 * (1 - p.rho_noise**2)])
        covariance = self.covariance * carry * carry[:, None]
        covariance += (np.eye(3, dtype=np.float32)[:, :, None] * steps)[:, :, None]
        shifted, raised, age, was_up = self.marks
        marks = jnp.stack(
            [shifted, raised * (age <= shifted * p.raised_for), age + shifted, was_up]
        )
        return Levels(self.mean * carry, covariance, marks)


def sources(levels: Levels, depth: Factor, excess: Factor) -> Levels:
    """The baselines of the four kinds, then after a dip stays, an outbreak matures, and a return.

    Args:
        depth: The share of the baseline that is left in the dip.
        excess: The steady outbreak's cases, in the baseline's units.
    """
    mean, covariance, marks = (each[..., np.array([2, 3, 1]), :] for each in levels)
    gap = excess.log_mean - mean[:, 1].sum(axis=0)
    rise = jnp.logaddexp(0, gap)
    part, none = jnp.exp(gap - rise), jnp.zeros_like(gap)
    shift = jnp.stack([mean[SHIFT, 0] + depth.log_mean, mean[SHIFT, 1] + rise, none])
    noise = jnp.stack([depth.spread, part**2 * excess.spread, none + laws.RETURN_NOISE**2])
    # Each new shift is linear in the old parts, or nearly. These are its slopes.
    slopes = jnp.stack([_ONLY_SHIFT + none, _ONLY_SHIFT - part, 0 * _ONLY_SHIFT + none], axis=1)
    crossed = (covariance * slopes).sum(axis=1)
    crossed = crossed.at[SHIFT].set((crossed * slopes).sum(axis=0) + noise)
    covariance = covariance.at[SHIFT].set(crossed).at[:, SHIFT].set(crossed)

    raised = marks[IS_RAISED]
    stays = jnp.clip(shift[0] / _STILL_RAISED - 0.5, 0, 1)
    new_marks = jnp.array(
        [
            [none + 1, none + 1, none],
            [raised[0] * stays, none + 1, none],
            [marks[SHIFT_AGE, 0] * raised[0] * stays, none, none],
            [raised[0], none + 1, raised[2]],
        ]
    )
    old_marks = levels.marks.at[WAS_UP].set(levels.marks[IS_RAISED].at[3].set(1))
    new = mean.at[SHIFT].set(shift), covariance, new_marks
    pairs = zip(levels._replace(marks=old_marks), new, strict=True)
    return Levels(*(jnp.concatenate(pair, axis=-2) for pair in pairs))


def averaged(weight: Stacked, log_mean: Stacked, spread: Stacked | float) -> Factor:
    """The mixture of the beliefs along the first axis."""
    weight = (weight + FLOOR) / (weight + FLOOR).sum(axis=0)
    mean = (weight * log_mean).sum(axis=0)
    return Factor(mean, (weight * (spread + (log_mean - mean) ** 2)).sum(axis=0))


def share_of(part: Stacked, whole: ByRegion) -> Stacked:
    return part / (whole + FLOOR)
