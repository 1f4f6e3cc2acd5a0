"""The NumPyro model of equations 1, 4 and 5, given the indicators."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

from onsetmap.models.disease_mapping.anchor import Anchor
from onsetmap.models.disease_mapping.structures import (
    LEVEL_SD,
    PRECISION_RATE,
    PRECISION_SHAPE,
    Basis,
    Structure,
)

Sites = dict[str, jax.Array]


class Problem(NamedTuple):
    """One posterior. Every refit has the same shapes."""

    structure: Structure
    basis: Basis
    anchor: Anchor


def effective_loadings(structure: Structure, active: jax.Array, sites: Sites) -> jax.Array:
    """How much of each unit field enters each disease, shaped (field, stream)."""
    scale = jnp.where(structure.free_scale, jnp.exp(-sites["log_field_precision"] / 2), 1)
    return active * scale[:, None] * jnp.where(structure.free_loading, sites["loading"], 1)


def noise_sd(structure: Structure, sites: Sites) -> jax.Array:
    """The standard deviation of ψ, shaped (stream, 1)."""
    return structure.heterogeneity * jnp.exp(-sites["log_noise_precision"] / 2)[:, None]


def smooth_part(problem: Problem, active: jax.Array, sites: Sites) -> jax.Array:
    """The log risk without ψ, shaped (stream, region)."""
    loadings = effective_loadings(problem.structure, active, sites)
    by_mode = (loadings[:, :, None] * sites["modes"][:, None]).sum(axis=0)
    return problem.structure.free_level * sites["level"][:, None] + by_mode @ problem.basis.vectors


def log_likelihood(anchor: Anchor, log_risk: jax.Array) -> jax.Array:
    """Of each cell's total, up to a constant."""
    shift = anchor.side * (log_risk - anchor.log_risk)
    return anchor.linear * shift - anchor.trials * jnp.log1p(anchor.probability * jnp.expm1(shift))


def _log_precision(name: str, count: int) -> jax.Array:
    gamma = dist.Gamma(PRECISION_SHAPE, PRECISION_RATE, validate_args=False).expand([count])
    logged = dist.TransformedDistribution(
        gamma, dist.transforms.ExpTransform().inv, validate_args=False
    )
    return jnp.asarray(numpyro.sample(name, logged))


def _normal(name: str, sd: jax.typing.ArrayLike, *shape: int) -> jax.Array:
    return jnp.asarray(numpyro.sample(name, dist.Normal(0, sd, validate_args=False).expand(shape)))


def risk_model(problem: Problem, active: jax.Array) -> None:
    structure, basis, anchor = problem
    fields, streams = active.shape
    modes, regions = basis.vectors.shape
    sites = {
        "level": _normal("level", LEVEL_SD, streams),
        "loading": _normal("loading", structure.loading_sd, fields, streams),
        "log_field_precision": _log_precision("log_field_precision", fields),
        "log_noise_precision": _log_precision("log_noise_precision", streams),
        "modes": _normal("modes", basis.precision**-0.5, fields, modes),
        "noise": _normal("noise", 1.0, streams, regions),
    }
    log_risk = smooth_part(problem, active, sites) + noise_sd(structure, sites) * sites["noise"]
    numpyro.factor("counts", log_likelihood(anchor, log_risk))
