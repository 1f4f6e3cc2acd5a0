"""From each subregion's likelihood ratio to the chance that each region is in the outbreak."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from onsetmap.models.zones.candidates import Zones

PerZone = Float[np.ndarray, "zone"]

# A sum this far below the largest term has lost its digits, and is redone in logs.
_TRUSTED_SHARE = 1e-7


class Detected(NamedTuple):
    """A subregion that stands out.

    Attributes:
        log_ratio: log P(data | outbreak here) / P(data | no outbreak).
        probability: The chance of an outbreak in exactly these regions.
        p_overlap: The chance of an outbreak in any of them.
    """

    zone: int
    log_ratio: float
    probability: float
    p_overlap: float


def log_sum(logs: np.ndarray, axis: int | tuple[int, ...] | None = None) -> np.ndarray:
    """SciPy's `logsumexp` without its overhead, which would be most of a day's work."""
    top = np.max(logs, axis=axis, keepdims=True, initial=np.finfo(logs.dtype).min)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(logs - top).sum(axis=axis)) + np.squeeze(top, axis)


def region_log_odds(zones: Zones, joint: PerZone, rest: float = 0.0) -> Float[np.ndarray, "region"]:
    """The log odds that each region lies in the outbreak.

    Args:
        joint: Each zone's log posterior odds against no outbreak.
        rest: The same for all other hypotheses together; 0 when there is only "no outbreak".
    """
    top = max(joint.max(), rest)
    mass = np.exp(joint - top)
    inside = mass @ zones.members
    outside = mass.sum() + np.exp(rest - top) - inside
    with np.errstate(divide="ignore", invalid="ignore"):
        log_odds = np.log(inside) - np.log(outside)
    imprecise = np.flatnonzero((outside < _TRUSTED_SHARE) | (inside < np.finfo(float).tiny))
    if len(imprecise):
        holds = zones.members[:, imprecise].T.toarray() > 0
        against = np.logaddexp(log_sum(np.where(holds, -np.inf, joint), axis=1), rest)
        log_odds[imprecise] = log_sum(np.where(holds, joint, -np.inf), axis=1) - against
    return log_odds[zones.cell]


def detected_zones(zones: Zones, log_ratio: PerZone, joint: PerZone, most: int) -> list[Detected]:
    """The zone that best explains the data, then others that overlap none before them."""
    posterior = np.exp(joint - np.logaddexp(log_sum(joint), 0))
    # Of equals, the smaller is preferred.
    merit = np.where(zones.sizes > 0, log_ratio - 1e-9 * zones.sizes, -np.inf)
    found: list[Detected] = []
    while len(found) < most:
        zone = int(merit.argmax())
        if found and merit[zone] <= 0:
            break
        cells = np.zeros(zones.members.shape[1])
        cells[zones.cells_in(zone)] = 1
        overlaps = zones.members @ cells > 0
        touched = min(posterior[overlaps].sum(), 1.0)
        found.append(Detected(zone, log_ratio[zone], posterior[zone], touched))
        merit[overlaps] = -np.inf
    return found
