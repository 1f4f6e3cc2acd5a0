"""Parameters with their priors and pins.

Every prior is normal on a free scale, which a logistic curve maps onto any bounds. Priors and
pins are therefore plain arrays: changing one compiles nothing.
"""

import io
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float
from scipy.special import logit

from onsetmap.errors import InputError, suggestion
from onsetmap.models.stcar.design import WEEKDAYS
from onsetmap.settings import AttachedFile

_Z95 = 1.96
_DESCRIPTIONS = {
    "p_spontaneous": "Probability per period of an onset with no neighbour in outbreak",
    "p_contagion": "Probability per period of catching an outbreak from one neighbour",
    "p_recovery": "Probability per period that an outbreak ends",
    "beta_mu": "Log of the baseline count",
    "beta_lambda": "Log of the cases an outbreak adds in a period",
    "log_size": "Log of outbreak size, as a multiple of the typical size in the settings",
    "sigma_mu": "Noise in the log baseline",
    "sigma_lambda": "Noise in the log outbreak size",
    "rho_space": "How alike neighbours' outbreak sizes are",
    "rho_time": "How much of an outbreak's size carries to the next period",
    "p_cluster": "Probability per period of an onset together with nearby regions",
    "sigma_growth": "How far an outbreak's log size moves in a period",
    "sigma_noise": "Noise in a region's log baseline that persists",
    "rho_noise": "How much of that noise carries to the next period",
    "sigma_level": "How far a region's log level wanders in a period",
    "sigma_trend": "How far the map's common trend moves in a period",
    "sigma_swing": "Noise in the log of the map's total that persists",
    "sigma_scatter": "How much regions differ in their scatter",
    "sigma_shock": "Noise in the log baseline that the whole map shares",
    "p_batch": "Probability per period that a region's reports are held for a batch",
    "p_outage": "Probability per period that a region's reports stop",
    "clumping": "Extra baseline variance for each expected case",
    "overdispersion": "Extra baseline variance for each squared expected case",
}


class Prior(NamedTuple):
    """`median` is on the parameter's own scale, and `spread` on the free one."""

    median: float
    spread: float
    low: float = -math.inf
    high: float = math.inf

    def free(self, value: float) -> float:
        if math.isinf(self.low):
            return value
        return float(logit(np.clip((value - self.low) / (self.high - self.low), 1e-9, 1 - 1e-4)))


class Space(NamedTuple):
    """The priors of the sampler's vector. `pinned` is NaN where a parameter is inferred."""

    location: Float[np.ndarray, "parameter"]
    spread: Float[np.ndarray, "parameter"]
    low: Float[np.ndarray, "parameter"]
    width: Float[np.ndarray, "parameter"]
    bounded: Bool[np.ndarray, "parameter"]
    pinned: Float[np.ndarray, "parameter"]

    def values(self, free: Any, xp: Any = np) -> Any:
        """From the free scale to the parameters' own, with NumPy or JAX as `xp`."""
        share = xp.exp(-xp.logaddexp(0, -free))
        own = xp.where(self.bounded, self.low + self.width * share, free)
        return xp.where(xp.isnan(self.pinned), own, self.pinned)


def build_space(priors: Mapping[str, Prior], pins: Mapping[str, float]) -> Space:
    rows = [
        (p.free(p.median), p.spread, *((0, 0) if math.isinf(p.low) else (p.low, p.high - p.low)))
        for p in priors.values()
    ]
    location, spread, low, width = np.array(rows, np.float32).reshape(-1, 4).T
    pinned = np.array([pins.get(name, np.nan) for name in priors], np.float32)
    return Space(location, spread, low, width, width > 0, pinned)


def describe(name: str) -> str:
    part, _, term = name.partition("_")
    effect = "baseline" if part == "mu" else "outbreak size"
    when = f"on {term.title()}s" if term in WEEKDAYS else f"with {term.replace('_', ' ')}"
    return _DESCRIPTIONS.get(name, f"Change in the log {effect} {when}")


def require_known_coefficients(pinned: Sequence[str], known: Sequence[str]) -> None:
    for name in pinned:
        if name not in known:
            hint = suggestion(name, known) if known else "These settings use none."
            raise InputError(f"stcar.fixed.coefficients names no coefficient {name!r}. {hint}")


class Interval(NamedTuple):
    lower: float
    upper: float


def earlier_posterior(file: AttachedFile | None, stream: str) -> dict[str, Interval]:
    """The 95% intervals of the parameters that an earlier run inferred."""
    if file is None:
        return {}
    remedy = "Give the parameters.csv that an earlier stcar run wrote."
    try:
        table = pd.read_csv(io.StringIO(file.text), dtype={"stream": str}).set_index("parameter")
        if "stream" in table and table["stream"].nunique() > 1:
            table = table[table["stream"] == stream]
        bounds = table[["lower", "upper"]].astype(float)
    except (ValueError, KeyError) as error:
        raise InputError(
            f"{file.name} lacks the columns parameter, lower and upper, or holds text in the "
            f"last two. {remedy}"
        ) from error
    if not np.isfinite(bounds.to_numpy()).all() or not bounds.index.is_unique:
        raise InputError(f"{file.name} has a blank bound or a repeated parameter. {remedy}")
    found = {str(n): Interval(low, high) for n, low, high in bounds.itertuples() if high > low}
    if not any(name in _DESCRIPTIONS or name.startswith(("mu_", "lambda_")) for name in found):
        raise InputError(f"{file.name} has no inferred parameter for {stream}. {remedy}")
    return found


def informed(priors: Mapping[str, Prior], earlier: Mapping[str, Interval]) -> dict[str, Prior]:
    """Give each prior the earlier run's interval, where it has one. Bounds widen to hold it."""
    updated = dict(priors)
    for name in priors.keys() & earlier.keys():
        prior, (lower, upper) = priors[name], earlier[name]
        if name == "beta_lambda":
            prior = prior._replace(low=min(prior.low, lower - 1), high=max(prior.high, upper + 1))
        low, high = prior.free(lower), prior.free(upper)
        centre = (low + high) / 2
        if not math.isinf(prior.low):
            centre = prior.low + (prior.high - prior.low) / (1 + math.exp(-centre))
        updated[name] = prior._replace(median=centre, spread=max((high - low) / (2 * _Z95), 1e-3))
    return updated
