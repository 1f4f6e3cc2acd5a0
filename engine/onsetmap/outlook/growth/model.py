"""The growth model in NumPyro, fitted by NUTS.

`filtering` sums the same priors and the same step over a grid instead, which needs no JAX.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax.scipy.special import gammaln
from numpyro.distributions import LogUniform
from numpyro.infer import MCMC, NUTS

from onsetmap.data.calendar import Period
from onsetmap.outlook.growth.filtering import Posterior, moments
from onsetmap.outlook.growth.kernel import PRIORS, Backend, Belief, Priors, advance, first_belief
from onsetmap.outlook.known import Known

_JAX = Backend(jnp, gammaln)
_WARM_UP, _DRAWS = 200, 400


def growth_model(observed: tuple[jax.Array, jax.Array, jax.Array], priors: Priors) -> None:
    """`observed` holds the counts, their exposures and their doubts, by period and column."""
    with numpyro.plate("column", observed[0].shape[1]):
        drift = numpyro.sample("drift", LogUniform(*priors.drift))
        noise = numpyro.sample("noise", LogUniform(*priors.noise))

        def step(belief: Belief, period: tuple[jax.Array, ...]) -> tuple[Belief, None]:
            count, exposure, doubt = period
            return advance(belief, (count, exposure, doubt), (drift, noise), priors, _JAX), None

        belief, _ = jax.lax.scan(step, first_belief(jnp.zeros(jnp.shape(drift)), priors), observed)
        numpyro.factor("counts", belief.log_likelihood)
        numpyro.deterministic("belief", jnp.stack(belief))


def sampled_posterior(known: Known, period: Period, is_late: bool, seed: int = 0) -> Posterior:
    """For the last of `known`'s mornings, which begin with its window."""
    last_lag = min((known.counts.shape[1] - 1) * is_late, len(known.counts))
    observed = tuple(
        np.concatenate([part[last_lag:, last_lag], part[-1, :last_lag][::-1]])
        for part in np.broadcast_arrays(*known)
    )
    with jax.enable_x64():
        chain = MCMC(
            NUTS(growth_model), num_warmup=_WARM_UP, num_samples=_DRAWS, progress_bar=False
        )
        chain.run(jax.random.key(seed), observed, PRIORS[period])
        draws = np.asarray(chain.get_samples()["belief"]).transpose(1, 2, 0)
    return Posterior(*moments(Belief(*draws), np.full(_DRAWS, 1 / _DRAWS))[:, None])
