"""The circle in which a signal's cases lie closest together."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import xlogy

_RADII = np.outer(10 ** np.arange(2, 6), (1, 1.5, 2, 3, 5, 7)).ravel()
_FEWEST_CASES, _MOST_CENTRES, _LEAST_REACH = 3, 300, 1000


class Circle(NamedTuple):
    """In metres."""

    x: float
    y: float
    radius: float
    cases: int


def densest_circle(points: Float[np.ndarray, "case xy"]) -> Circle | None:
    """The circle round a case that most outdoes an even spread, by the scan statistic's ratio.

    It describes the cases and tests nothing, since people do not live evenly. Points are in metres.
    """
    if len(points) < _FEWEST_CASES:
        return None
    reach = max(np.hypot(*(points - np.median(points, axis=0)).T).max(), _LEAST_REACH)
    radii, total = _RADII[reach / 2 >= _RADII], len(points)
    # A case in a dense place is the likeliest to be drawn. Sorting makes the order of rows idle.
    points = points[np.lexsort(points.T)]
    centres = points[np.random.default_rng(0).permutation(total)[:_MOST_CENTRES]]
    cases = np.array([_within(points, centre, radii) for centre in centres])
    even = total * (radii / reach) ** 2
    ratio = xlogy(cases, cases / even) + xlogy(total - cases, (total - cases) / (total - even))
    ratio[(cases < _FEWEST_CASES) | (cases <= even)] = -np.inf
    if np.isneginf(ratio).all():
        return None
    centre, radius = np.unravel_index(ratio.argmax(), ratio.shape)
    x, y = centres[centre].tolist()
    return Circle(x, y, float(radii[radius]), int(cases[centre, radius]))


def _within(points: np.ndarray, centre: np.ndarray, radii: np.ndarray) -> np.ndarray:
    squares = np.sort(np.square(points[:, 0] - centre[0]) + np.square(points[:, 1] - centre[1]))
    return np.searchsorted(squares, radii**2, "right")
