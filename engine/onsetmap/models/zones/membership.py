"""Each region's chance of being in an outbreak that need not fill its subregion.

A rectangle or a circle only roughly fits a real outbreak. Taken literally, it gives near certainty
to every quiet region inside it and none to a raised one outside. Here each region inside is
affected with some chance, its fill, and each one outside with a small one. Regions are still
independent given the subregion, so the sum over all subregions stays exact.
"""

import numpy as np
import scipy
from jaxtyping import Float, Int

from onsetmap.models.zones.candidates import Zones
from onsetmap.models.zones.posterior import log_sum

FILLS = np.array([0.25, 0.5, 0.75, 0.95])
_HYPOTHESES = 8
# How many regions outside its subregion an outbreak reaches, and a cap on each one's chance.
_STRAYS, _MOST_STRAY = 0.5, 0.02
_CLEAR_DEVIATIONS = 2.0


def stray_probability(regions: int) -> float:
    return min(_STRAYS / regions, _MOST_STRAY)


def leading(log_posterior: np.ndarray) -> tuple[Int[np.ndarray, "hypothesis"], ...]:
    """Where the few likeliest kinds of outbreak are. Only they are summed over again."""
    order = np.argsort(-log_posterior, axis=None, kind="stable")[:_HYPOTHESES]
    return np.unravel_index(order, log_posterior.shape)


def ragged_log_odds(
    zones: Zones,
    outbreak: float,
    ratios: Float[np.ndarray, "region hypothesis"],
    log_prior: Float[np.ndarray, "hypothesis"],
) -> Float[np.ndarray, "region"]:
    """The log odds that each region is affected.

    Args:
        outbreak: The log odds that there is an outbreak at all.
        ratios: log P(the region's data | affected) / P(the same | not affected).
    """
    fill, stray = np.tile(FILLS, ratios.shape[1]), stray_probability(len(ratios))
    ratios = np.repeat(ratios, len(FILLS), axis=1)
    inside, outside = (np.logaddexp(np.log1p(-c), np.log(c) + ratios) for c in (fill, stray))
    logs = zones.members @ (zones.gather @ (inside - outside))
    logs += outside.sum(axis=0) + np.repeat(log_prior, len(FILLS))
    logs -= logs.max()
    mass = np.exp(logs, out=logs)
    mass *= zones.prior[:, None]
    held, total = (zones.members.T @ mass)[zones.cell], mass.sum(axis=0)
    with np.errstate(divide="ignore"):
        within, beyond = np.log(held) - inside, np.log(np.maximum(total - held, 0)) - outside
    affected = log_sum(np.logaddexp(within + np.log(fill), beyond + np.log(stray)) + ratios, axis=1)
    spared = log_sum(np.logaddexp(within + np.log1p(-fill), beyond + np.log1p(-stray)), axis=1)
    return affected - np.logaddexp(spared, np.log(total.sum()) - outbreak)


def only_raised_streams(
    log_odds: Float[np.ndarray, "region stream"],
    observed: Float[np.ndarray, "region stream"],
    expected: Float[np.ndarray, "region stream"],
    p_outbreak: float,
) -> Float[np.ndarray, "region stream"]:
    """Joint odds, held to the prior in the streams that have no part in the excess.

    A stream has a part where its count is raised, if it is clearly raised over the outbreak as a
    whole. A region with no such stream keeps its odds in the most raised one.
    """
    weight, excess = scipy.special.expit(log_odds), observed - expected
    spread = np.sqrt(np.maximum((weight**2 * expected).sum(axis=0), 1e-300))
    deviations = (weight * excess).sum(axis=0) / spread
    raised = (excess > 0) & (deviations >= min(deviations.max(), _CLEAR_DEVIATIONS))
    raised[~raised.any(axis=1), deviations.argmax()] = True
    return np.where(raised, log_odds, np.minimum(log_odds, scipy.special.logit(p_outbreak)))
