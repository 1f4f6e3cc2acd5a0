"""The operational preset as one generative model.

The filter and the learner compute this model's posterior from the same formulas in `laws.py`.
Running it forward simulates the data on which their calibration is measured.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Float
from numpyro.contrib.control_flow import scan

from onsetmap.models.stcar.inference.mcmc import sample_parameters
from onsetmap.models.stcar.operational import laws
from onsetmap.models.stcar.operational.laws import CALM, OUTBREAK, QUIET
from onsetmap.models.stcar.operational.parameters import Specification, effect_prior, named
from onsetmap.models.stcar.parameters import build_space


class Latent(NamedTuple):
    """What one period hands to the next."""

    state: Array
    bound_for: Array
    level: Array
    noise: Array
    trend: Array
    usual_trend: Array
    widespread: Array
    outage: Array
    zeros: Array


def model(specification: Specification, first_level: Float[np.ndarray, "region"]) -> None:
    """y ~ NegBin(e · exp(x'β + g + a + u) + δ · c · exp(ξ)), with batches and outages.

    No outbreak begins in the training periods. Each region's slow level a starts at `first_level`.
    """
    design, timing, regions = specification.design, specification.timing, len(first_level)
    links, periods = (specification.neighbours, specification.weights), slice(0, design.periods)
    values = sample_parameters(build_space(specification.priors, specification.pins))
    p = named(numpyro.deterministic("parameters", values))
    terms, clusters = design.baseline, specification.clusters
    spreads = jnp.array([effect_prior(*each).spread for each in zip(*terms[:2], strict=True)])
    beta = numpyro.sample("beta", dist.Normal(0, spreads))
    offset = np.log(design.exposure[periods]) + terms.at(periods) @ beta
    size_offset = design.outbreak.at(periods) @ values[len(p) :]
    moves = laws.transitions(p, timing, jnp)
    map_moves = laws.widespread_transitions(specification.p_widespread, p.p_recovery, jnp)

    def one_period(last: Latent, given: tuple[Array, Array, Array]) -> tuple[Latent, None]:
        offset, size_offset, is_scored = given

        # δ: an outbreak begins with a cluster, or alone: by itself or from a neighbour.
        on, can_start = (last.state >= CALM.stop).astype(float), (last.state == QUIET) & is_scored
        began = numpyro.sample("clusters", dist.Bernoulli(p.p_cluster * clusters.rate))
        joins = can_start & (clusters.holding.toarray() @ began > 0)
        alone = can_start * sum(laws.onset_probability(on, *links, p, jnp))
        bound_for = jnp.where(joins, timing.cluster_periods, last.bound_for - 1)

        # ξ: its log size starts near that of its neighbours, then carries over and wanders.
        # A cluster's outbreaks start small, and cannot end while they are bound to it.
        nearby = laws.neighbours_log_size(jnp.asarray(laws.LOG_SIZE)[last.state], on, *links, jnp)
        first = laws.first_size(
            p.log_size + p.rho_space * nearby + size_offset, p.sigma_lambda, jnp
        )
        weights = ((1 - alone) * moves[last.state].T).at[OUTBREAK].add(alone * first)
        weights = weights.at[OUTBREAK].set(
            jnp.where(joins, laws.CLUSTER_FIRST_SIZE, weights[OUTBREAK])
        )
        weights = weights.at[CALM].multiply(bound_for <= 0)
        state = numpyro.sample("state", dist.Categorical((weights / weights.sum(axis=0)).T))

        # The baseline. A dip that turns quiet without coming back has become the region's level.
        level = last.level + (state == QUIET) * jnp.log(laws.SHARE)[last.state]
        is_back = (state == laws.BACK) & (last.state != laws.BACK)
        step = laws.DIP_STEP * (jnp.asarray(laws.SHARE)[state] < 1) + laws.BACK_STEP * is_back
        level += jnp.hypot(p.sigma_level, step) * standard_normal("level", regions)
        noise = p.rho_noise * last.noise
        noise += p.sigma_noise * jnp.sqrt(1 - p.rho_noise**2) * standard_normal("noise", regions)
        ceiling = last.usual_trend + np.log(specification.drift)
        trend = jnp.minimum(last.trend + p.sigma_trend * standard_normal("trend"), ceiling)
        common = jnp.minimum(trend + p.sigma_shock * standard_normal("shock"), ceiling)
        usual_trend = last.usual_trend + (trend - last.usual_trend) / timing.memory
        widespread = numpyro.sample("widespread", dist.Categorical(map_moves[last.widespread]))
        widespread *= is_scored
        usual = (
            jnp.exp(offset + common + level + noise) * jnp.append(1, laws.WIDESPREAD)[widespread]
        )
        baseline = numpyro.deterministic("baseline", usual * jnp.asarray(laws.SHARE)[state])

        # What outbreaks add: the region's own, in units of c, and its neighbours' stray cases.
        added = jnp.asarray(laws.SIZE)[state] * specification.typical_outbreak(usual, 1, p, jnp)
        added += laws.STRAY * specification.smallest * laws.pressure(on, *links, jnp)
        mean = baseline + added
        variance = laws.baseline_variance(baseline, p) + laws.outbreak_variance(added, p)

        # The report: regular, a batch of several periods' cases, or a zero in an outage.
        p_outage, p_batch = laws.reporting_probabilities(last.outage, p)
        kinds = jnp.stack([1 - p_outage - p_batch, p_batch, p_outage], axis=1)
        kind = numpyro.sample("kind", dist.Categorical(kinds))
        shape = jnp.where(kind == 1, laws.BATCH_SHAPE, laws.shape_of(mean, variance, jnp))
        mean = jnp.select(
            [kind == 1, kind == 2], [mean * laws.batch_multiple(last.zeros, jnp), 1e-9], mean
        )
        count = numpyro.sample("count", dist.NegativeBinomial2(mean, shape))
        zeros, outage = (last.zeros + 1) * (count == 0), (kind == 2).astype(float)
        return Latent(
            state, bound_for, level, noise, trend, usual_trend, widespread, outage, zeros
        ), None

    none, noise = jnp.zeros(regions), p.sigma_noise * standard_normal("first_noise", regions)
    start = Latent(
        none.astype(int),
        none,
        jnp.asarray(first_level),
        noise,
        none[0],
        none[0],
        jnp.int32(0),
        none,
        none,
    )
    scan(one_period, start, (offset, size_offset, jnp.arange(design.periods) >= timing.training))


def standard_normal(name: str, *shape: int) -> jax.Array:
    return jnp.asarray(numpyro.sample(name, dist.Normal().expand(shape)))
