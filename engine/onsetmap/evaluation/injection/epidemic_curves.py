"""How many cases an outbreak adds in each period, and with which complaints."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import log_softmax, ndtr

POWERS = {"step": 0, "linear": 1, "quadratic": 2, "cubic": 3}
CURVES = (*POWERS, "exponential", "point-source")
# Incubation periods are about log-normal. This is the deviation of their logs.
_INCUBATION_SPREAD = 0.5


def epidemic_curve(
    growth: str, duration: int, horizon: int, doubling: float | None = None
) -> Float[np.ndarray, "day"]:
    """A rise to half way and its mirror image, with a mean of 1 over the duration.

    Times the severity and a cell's deviation, the first value is Jiang's Δ (section 4.3.1). A
    point source is skewed instead: half its cases come in the first quarter.
    """
    day = np.arange(1.0, duration + 1)
    height = np.minimum(day, day[::-1])
    if growth == "point-source":
        logs = np.log(day / (duration / 4)) / _INCUBATION_SPREAD
        curve = np.diff(ndtr(logs), prepend=0)
    elif growth == "exponential":
        curve = np.exp2((height - height.max()) / (doubling or duration / 12))
    else:
        curve = height ** POWERS[growth]
    return np.pad(curve / curve.mean(), (0, horizon))[:horizon]


def with_dips(cases: Float[np.ndarray, "day *rest"], dip: float) -> Float[np.ndarray, "day *rest"]:
    """Every second period falls to `dip` times the one before. A dip of 1 means none."""
    if dip == 1:
        return cases
    dipped = cases.astype(float)
    dipped[1::2] = dip * cases[:-1:2] * (cases[1::2] > 0)
    return dipped


class Profile(NamedTuple):
    """The complaints of an outbreak's cases, and their distance from the textbook's in bits."""

    shares: Float[np.ndarray, "finding"]
    distance: float


def kullback_leibler(p: Float[np.ndarray, "finding"], log_q: Float[np.ndarray, "finding"]) -> float:
    """D(P‖Q) in bits."""
    possible = p > 0
    return float(p[possible] @ (np.log(p[possible]) - log_q[possible]) / np.log(2))


def perturbed_profile(
    shares: Float[np.ndarray, "finding"], concentration: float, rng: np.random.Generator
) -> Profile:
    """A Dirichlet draw with mean `shares`. It is made in logs, since rare findings underflow."""
    possible = shares > 0
    shape = concentration * shares[possible]
    log_gamma = np.log(rng.gamma(shape + 1)) - rng.exponential(size=len(shape)) / shape
    log_q = np.full(len(shares), -np.inf)
    log_q[possible] = log_softmax(log_gamma)
    return Profile(np.exp(log_q), kullback_leibler(shares, log_q))
