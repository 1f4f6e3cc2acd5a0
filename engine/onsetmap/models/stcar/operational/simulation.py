"""The operational preset run forward in NumPyro, through the same laws as the filter.

A drawn state is a belief with no doubt in it. The filter's prediction from that belief is
therefore the law of the next state.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Float
from numpyro.contrib.control_flow import scan
from numpyro.handlers import scope

from onsetmap.models.stcar.inference.mcmc import sample_parameters
from onsetmap.models.stcar.operational.filtering import clusters, laws, update
from onsetmap.models.stcar.operational.filtering.laws import SHORT, ByRegion, Given, Parameters
from onsetmap.models.stcar.operational.filtering.levels import IS_SHIFTED, Factor, Levels
from onsetmap.models.stcar.operational.filtering.neighbours import SHAPES, Network
from onsetmap.models.stcar.operational.filtering.predict import Belief, predict
from onsetmap.models.stcar.operational.filters import Filters
from onsetmap.models.stcar.operational.reports import Counts
from onsetmap.models.stcar.operational.series import Backdrop, Series, Values, belief_at


class _Drawn(NamedTuple):
    """`bound` has a 1 for the cohort of each region that is in a cluster."""

    belief: Belief
    bound: Float[Array, "cohort region"]


class _Law(NamedTuple):
    """A count's law in the drawn state. The baseline supplies `usual` of its mean."""

    mean: ByRegion
    extra: ByRegion
    usual: ByRegion
    is_erratic: ByRegion


def simulate(filters: Filters, blank: Counts, first_level: Float[np.ndarray, "region"]) -> None:
    """Draw the parameters, then `total/state`, `state` and `count` for the periods of `blank`.

    The map's total is drawn first. Its level moves every region's baseline, and its waves and short
    reports scale every region alike. Nothing but an outage begins in the training periods.
    """
    drawn: list[dict[str, Any]] = []
    for name, specification in zip(("total", "regional"), filters.specifications, strict=False):
        with scope(prefix=name):
            own = dict(
                zip(specification.priors, sample_parameters(specification.space), strict=True)
            )
        drawn.append({**specification.pins, **numpyro.deterministic(name, own)})
    total, values, regions = drawn[0], drawn[0] | drawn[1], len(first_level)
    series = Series(filters.series.local.links, regions, filters.timing, np.ones(regions))
    whole = Series(filters.series.total.links, 1, filters.timing, None)
    p, of_map = (
        Parameters(*series.parameters(values, jnp)),
        Parameters(*whole.parameters(total, jnp)),
    )

    def one_period(last: tuple[_Drawn, _Drawn], fields: tuple[Array, Array]) -> tuple[tuple, None]:
        with scope(prefix="total"):
            map_now, shared = _advance(last[0], Given(*fields[0]), whole.network, of_map)
            # The regions' counts bring their own scatter to the total.
            rough = shared.extra - laws.extra_variance(
                shared.mean, jnp.exp(last[0].belief.scatter.log_mean), of_map
            )
            shape = jnp.where(shared.is_erratic, 1, laws.shape_of(shared.mean, rough.clip(0)))
            cases = numpyro.sample("cases", dist.Gamma(shape, shape / shared.mean))
        level, given = map_now.belief.levels.whole.log_mean[0], Given(*fields[1])
        factor = (cases / jnp.exp(level + Given(*fields[0]).offset)) ** filters.follows_trend
        common = filters.follows_trend * level + p.sigma_shock * _normal("shock")
        now, law = _advance(
            last[1], given._replace(offset=given.offset + common), series.network, p
        )
        shape = jnp.where(law.is_erratic, 1, laws.shape_of(law.mean, law.extra))
        # Short reports leave out cases of every kind, and a rise adds to the baseline's.
        mean = law.mean * factor.clip(laws.FLOOR, 1) + law.usual * (factor - 1).clip(0)
        numpyro.sample("count", dist.NegativeBinomial2(mean, shape))
        return (map_now, now), None

    with scope(prefix="total"):
        map_first = _first(np.zeros(1), total, filters.timing.training, of_map)
    givens = (
        whole.given(blank.total(np.exp(first_level)), total, Backdrop(), jnp),
        series.given(blank, values, Backdrop(), jnp),
    )
    scan(one_period, (map_first, _first(first_level, values, filters.timing.training, p)), givens)


def _first(level: np.ndarray, values: Values, training: int, p: Parameters) -> _Drawn:
    start = belief_at(level, {**values, "beta_mu": 0, "sigma_noise": 0}, len(level), None, jnp)
    noise = jnp.stack([0 * level, p.sigma_noise * _normal("first_noise", len(level))])
    start = start._replace(
        levels=start.levels._replace(mean=start.levels.mean + noise[:, None]),
        scatter=_scatter("first_scatter", p),
        seen=p.warm_up - training,
    )
    return _Drawn(start, jnp.zeros((clusters.PERIODS, len(level))))


def _advance(last: _Drawn, given: Given, network: Network, p: Parameters) -> tuple[_Drawn, _Law]:
    belief, regions, growth = last.belief, np.arange(len(p.p_dip)), laws.next_size(p)
    ahead = predict(belief, given, growth, network, p)
    bound, is_forced, forced = _clusters(last, ahead.is_ready, growth, network, p)
    state = _choice("state", jnp.where(is_forced, forced, ahead.moves.states))
    flows = ahead.moves.flows[jnp.asarray(laws.KIND_OF)[state], :, regions].T
    source = _choice("source", flows) * ~is_forced

    levels = Levels(*(each[..., source, regions][..., None, :] for each in ahead.sources)).drifted(
        p
    )
    variances = jnp.einsum("iikr->ikr", levels.covariance)
    mean = levels.mean + jnp.sqrt(variances) * _normal("levels", *variances.shape) - variances / 2
    levels = jax.tree.map(
        jnp.broadcast_to, Levels(mean, 0.0, levels.marks), jax.tree.map(jnp.shape, belief.levels)
    )
    size, spread = (each[(state - laws.SMOOTH.start).clip(0), regions] for each in ahead.smooth)
    size += jnp.sqrt(spread) * _normal("size", len(regions)) - spread / 2
    size = jnp.where(state >= laws.SMOOTH.start, size, belief.unit)
    smooth = Factor(size + 0 * belief.smooth.spread, 0 * belief.smooth.spread)

    usual, none = jnp.exp(levels.whole.log_mean + given.offset), 0 * given.offset
    baseline = update.Baseline(
        levels, usual, 0 * usual, given.offset, none, belief.walk, none, none
    )
    law = update.law_of(belief, ahead._replace(smooth=smooth), baseline, given, p)
    is_erratic = numpyro.sample(
        "erratic", dist.Bernoulli(laws.P_ERRATIC * (state >= laws.SIZES.start))
    )

    states = jax.nn.one_hot(state, laws.SMOOTH.stop, axis=0)
    is_renewed = numpyro.sample("renewed", dist.Bernoulli(p.p_return * update.SCATTER_RENEWAL))
    after = belief._replace(
        states=states,
        levels=levels,
        smooth=smooth,
        scatter=jax.tree.map(
            lambda *pair: jnp.where(is_renewed, *pair), _scatter("scatter", p), belief.scatter
        ),
        owed=belief.owed * belief.states[SHORT].sum(axis=0) + update.missing(states) * usual[0],
        unit=jnp.log(law.typical) - given.offset,
        seen=belief.seen + 1,
    )
    own = state, regions
    return _Drawn(after, bound), _Law(law.mean[own], law.extra[own], law.usual[own], is_erratic)


def _clusters(
    last: _Drawn, is_ready: Array, growth: Array, network: Network, p: Parameters
) -> tuple[Array, Array, Array]:
    """Who is bound to a cluster now, whose state a cluster decides, and that state's law."""
    states = last.belief.states
    began = numpyro.sample("began", dist.Bernoulli(p.p_cluster * network.rate)).astype(float)
    escapes = sum(
        (np.log1p(-SHAPES[:, ring, None]) * around.sum(began)).sum(axis=0)
        for ring, around in ((1, network.near), (2, network.far))
    )
    p_joins = jnp.where(began.any(axis=0), 1, -jnp.expm1(escapes))
    joins = numpyro.sample("joins", dist.Bernoulli(p_joins * is_ready * states[laws.CALM].sum(0)))
    ends = numpyro.sample(
        "ends", dist.Bernoulli(clusters.ENDS * p.p_recovery[0]).expand([clusters.PERIODS - 1, 1])
    )
    goes_on, ended = last.bound[:-1] * (1 - ends), (last.bound[:-1] * ends).sum(axis=0)
    own = slice(laws.SIZES.start, laws.SIZES.start + clusters.SIZES)
    sizes = joins * clusters.FIRST_SIZE + goes_on.sum(axis=0) * (
        clusters.bound_growth(growth) @ states[own]
    )
    shifted = last.belief.levels.marks[IS_SHIFTED, 0]
    forced = jnp.zeros_like(states).at[own].set(sizes)
    forced = forced.at[laws.QUIET].set(ended * jnp.stack([1 - shifted, shifted]))
    return jnp.concatenate([joins[None], goes_on]), forced.any(axis=0), forced


def _scatter(name: str, p: Parameters) -> Factor:
    shape = 1 / (p.sigma_scatter**2 + 1e-6)
    return Factor(jnp.log(numpyro.sample(name, dist.Gamma(shape, shape)) + 1e-9), 0 * shape)


def _choice(name: str, weights: Array) -> Array:
    return jnp.asarray(
        numpyro.sample(name, dist.Categorical(logits=jnp.log(weights.clip(1e-30)).T))
    )


def _normal(name: str, *shape: int) -> Array:
    return jnp.asarray(numpyro.sample(name, dist.Normal().expand(shape)))
