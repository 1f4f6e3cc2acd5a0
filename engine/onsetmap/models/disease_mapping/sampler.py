"""One block of MCMC: Hamiltonian moves on the NumPyro model, and jumps of the indicators.

Counts run from none to millions, so neither a centred nor a non-centred form mixes everywhere.
The chain holds `noise` and `modes` standardised by their approximate conditional posterior,
which is the first form where data are rich and the second where they are sparse. Between blocks
`noise` stays standardised, so that it follows new counts. `modes` do not: their scale changes with
the tuning, and a strong field that is rescaled with it throws the chain far from the posterior.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jax.scipy.special import betaln
from numpyro.infer.hmc_util import velocity_verlet
from numpyro.infer.util import log_density

import onsetmap.models.common.jax_setup  # noqa: F401
from onsetmap.models.disease_mapping.model import (
    Problem,
    Sites,
    effective_loadings,
    log_likelihood,
    noise_sd,
    risk_model,
    smooth_part,
)

_TARGET_ACCEPTANCE = 0.8


class Chain(NamedTuple):
    position: Sites
    active: Any
    step: Any


class Tuning(NamedTuple):
    """Fixed during a block.

    Attributes:
        information: What an average region says about each disease's smooth part.
        spread: Roughly the conditional standard deviation of each coordinate.
        adaptation: How fast the step size moves; zero while draws are kept.
    """

    information: jax.Array
    spread: Sites
    leapfrogs: jax.typing.ArrayLike
    adaptation: jax.typing.ArrayLike


class Randomness(NamedTuple):
    """One iteration's random numbers. Drawing them in bulk with NumPy halves the run time.

    Attributes:
        inclusion: A draw of p_l for each field and each possible number of diseases on it.
    """

    momentum: jax.Array
    uniform: jax.Array
    jump_normal: jax.Array
    jump_uniform: jax.Array
    inclusion: jax.Array
    spare_modes: jax.Array


class Draw(NamedTuple):
    log_risk: jax.Array
    smooth: jax.Array
    noise_sd: jax.Array
    loadings: jax.Array
    modes: jax.Array


def _mode_sd(problem: Problem, tuning: Tuning, active: jax.Array, position: Sites) -> jax.Array:
    loadings = effective_loadings(problem.structure, active, position)
    from_data = (loadings**2 * tuning.information).sum(axis=1, keepdims=True)
    return jax.lax.rsqrt(problem.basis.precision + from_data)


def _noise(
    problem: Problem, smooth: jax.Array, sd: jax.Array, standardised: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """ψ over its prior standard deviation, and the derivative by its standardised form."""
    anchor = problem.anchor
    narrowing = jax.lax.rsqrt(1 + sd**2 * anchor.curvature)
    pull = anchor.slope - anchor.curvature * (smooth - anchor.log_risk)
    return narrowing * (sd * pull * narrowing + standardised), narrowing


def _natural(
    problem: Problem, tuning: Tuning, active: jax.Array, position: Sites
) -> tuple[Sites, jax.Array]:
    """The model's own sites, and the log Jacobian."""
    mode_sd = _mode_sd(problem, tuning, active, position)
    sites = position | {"modes": position["modes"] * mode_sd}
    smooth, sd = smooth_part(problem, active, sites), noise_sd(problem.structure, sites)
    sites["noise"], narrowing = _noise(problem, smooth, sd, position["noise"])
    return sites, jnp.log(mode_sd).sum() + jnp.log(narrowing).sum()


def _hamiltonian_move(problem: Problem, tuning: Tuning, chain: Chain, random: Randomness) -> Chain:
    start, unravel = ravel_pytree(chain.position)
    # Unused fields and loadings stand still here; the jumps draw them afresh.
    spread = tuning.spread | {
        "modes": tuning.spread["modes"] * chain.active.any(axis=1, keepdims=True),
        "loading": tuning.spread["loading"] * chain.active,
    }
    scale = ravel_pytree(spread)[0]

    def potential(offset: jax.Array) -> jax.Array:
        sites, jacobian = _natural(problem, tuning, chain.active, unravel(start + scale * offset))
        return -log_density(risk_model, (problem, chain.active), {}, sites)[0] - jacobian

    def kinetic(_: None, momentum: jax.Array) -> jax.Array:
        return (momentum**2).sum() / 2

    begin, leapfrog = velocity_verlet(potential, kinetic)
    step = chain.step * (0.6 + 0.6 * random.uniform[0])
    first = begin(jnp.zeros_like(start), random.momentum)
    last = jax.lax.fori_loop(0, tuning.leapfrogs, lambda _, at: leapfrog(step, None, at), first)
    gain = first.potential_energy - last.potential_energy
    gain += kinetic(None, first.r) - kinetic(None, last.r)
    acceptance = jnp.where(jnp.isfinite(gain), jnp.exp(jnp.minimum(gain, 0)), 0)
    end = jnp.where(random.uniform[1] < acceptance, start + scale * last.z, start)
    tuned = chain.step * jnp.exp(tuning.adaptation * (acceptance - _TARGET_ACCEPTANCE))
    return Chain(unravel(end), chain.active, jnp.clip(tuned, 1e-4, 1))


def _jump(problem: Problem, tuning: Tuning, chain: Chain, random: Randomness) -> Chain:
    """Propose each indicator together with its loading, one field after another.

    The proposal is their exact conditional under the anchor's quadratic likelihood, with ψ
    integrated out, so only the likelihood's remainder enters the acceptance ratio.
    """
    structure, basis, anchor = problem
    position, active = chain.position, chain.active
    in_use = active.any(axis=1, keepdims=True)
    standardised = jnp.where(in_use, position["modes"], random.spare_modes)
    modes = standardised * _mode_sd(problem, tuning, active, position)
    sd = noise_sd(structure, position)
    damping = 1 / (1 + sd**2 * anchor.curvature)

    def remainder(smooth: jax.Array) -> jax.Array:
        log_risk = smooth + sd * _noise(problem, smooth, sd, position["noise"])[0]
        shift = log_risk - anchor.log_risk
        quadratic = shift * (anchor.slope - anchor.curvature * shift / 2)
        return (log_likelihood(anchor, log_risk) - quadratic).sum(axis=1)

    def update(carried: tuple, row: tuple) -> tuple[tuple, tuple]:
        smooth, error = carried
        field, on, loading, allowed, inclusion, normal, uniform = row
        without = smooth - (on * loading)[:, None] * field
        pull = damping * (anchor.slope - anchor.curvature * (without - anchor.log_risk))
        precision = (damping * anchor.curvature * field**2).sum(axis=1) + structure.loading_sd**-2
        mean = (pull * field).sum(axis=1) / precision
        evidence = (precision * mean**2 - jnp.log(precision * structure.loading_sd**2)) / 2
        log_odds = evidence + jax.scipy.special.logit(inclusion[on.sum()])
        new_on = allowed & (uniform[0] < jax.nn.sigmoid(log_odds))
        new_loading = mean + normal * jax.lax.rsqrt(precision)
        proposed = without + (new_on * new_loading)[:, None] * field
        new_error = remainder(proposed)
        taken = jnp.log(uniform[1]) < new_error - error
        carried = jnp.where(taken[:, None], proposed, smooth), jnp.where(taken, new_error, error)
        return carried, (jnp.where(taken, new_on, on), jnp.where(taken, new_loading, loading))

    smooth = smooth_part(problem, active, position | {"modes": modes})
    rows = (modes @ basis.vectors, active, position["loading"], structure.allowed)
    draws = (random.inclusion, random.jump_normal, random.jump_uniform)
    active, loading = jax.lax.scan(update, (smooth, remainder(smooth)), rows + draws)[1]

    order = _swap(structure.allowed, active, random.uniform[2:])
    active, position = active[order], position | {"loading": loading[order]}
    position["modes"] = modes[order] / _mode_sd(problem, tuning, active, position)
    return Chain(position, active, chain.step)


def _swap(allowed: np.ndarray, active: jax.Array, uniform: jax.Array) -> jax.Array:
    """Let two neighbouring fields trade places, since p_l ~ Beta(1, l) favours the first."""
    fields, streams = active.shape
    index = jnp.arange(fields)
    used = allowed.any(axis=1).sum()
    first = (uniform[0] * (used - 1)).astype(int)
    swapped = index + (used > 1) * ((index == first).astype(int) - (index == first + 1))
    with jax.ensure_compile_time_eval():
        members = jnp.arange(streams + 1.0)
        log_prior = betaln(1 + members, jnp.arange(fields)[:, None] + 1 + streams - members)
    count = active.sum(axis=1)
    gain = (log_prior[index, count[swapped]] - log_prior[index, count]).sum()
    return jnp.where(jnp.log(uniform[1]) < gain, swapped, index)


@jax.jit(static_argnames="jumps")
def run_block(
    problem: Problem, tuning: Tuning, chains: Chain, random: Randomness, *, jumps: bool
) -> tuple[Chain, Draw]:
    """Advance every chain. `random` and the draws have leading axes (iteration, chain).

    Args:
        jumps: Compile the indicator moves. They run only if the structure selects.
    """

    def iterate(chain: Chain, random: Randomness) -> tuple[Chain, Draw]:
        chain = _hamiltonian_move(problem, tuning, chain, random)
        if jumps:
            chain = jax.lax.cond(
                problem.structure.selects,
                lambda: _jump(problem, tuning, chain, random),
                lambda: chain,
            )
        sites = _natural(problem, tuning, chain.active, chain.position)[0]
        smooth, sd = smooth_part(problem, chain.active, sites), noise_sd(problem.structure, sites)
        loadings = effective_loadings(problem.structure, chain.active, sites)
        return chain, Draw(smooth + sd * sites["noise"], smooth, sd[:, 0], loadings, sites["modes"])

    def rescaled(chain: Chain, power: int) -> Chain:
        sd = _mode_sd(problem, tuning, chain.active, chain.position)
        return chain._replace(
            position=chain.position | {"modes": chain.position["modes"] * sd**power}
        )

    chains = jax.vmap(lambda chain: rescaled(chain, -1))(chains)
    chains, draws = jax.lax.scan(jax.vmap(iterate), chains, random)
    return jax.vmap(lambda chain: rescaled(chain, 1))(chains), draws
