"""What foretells a count's change, and how uncertain that leaves it.

The change is that of the count's fourth root. Each predictor comes with its prior coefficient.
Those were fitted once, to the weighted interval score on weekly counts of several diseases:
`tests/benchmarks/forecast.py` lists them.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from onsetmap.axes import Float
from onsetmap.nowcasting.sums import decayed

# The last column is the whole map.
Cells = Float[np.ndarray, "step column"]

POWER = 0.25
# Growth fades by this factor in each step.
_PERSISTENCE = 0.7
# A log is taken of the count plus this, so that a few cases make no steep change.
_OFFSET = 3
# The half-lives of the latest level, of a region's recent share, and of its lasting share.
_LEVEL, _RECENT, _LASTING = 1.35, 1.15, 34
# The widths in weeks of the time of year, for the season and for a holiday.
_SEASON_WEEKS, _HOLIDAY_WEEKS = 2.5, 0.5
# An earlier peak lies at least this part of a year back.
EARLIER = 0.38


class Design(NamedTuple):
    """For one horizon. `spread` is the usual size of an error."""

    predictors: Float[np.ndarray, "step column predictor"]
    prior: Float[np.ndarray, "predictor"]
    spread: Cells


def rooted(counts: np.ndarray) -> np.ndarray:
    return (counts + 0.5) ** POWER


def unrooted(roots: np.ndarray) -> np.ndarray:
    return np.maximum(np.maximum(roots, 0) ** (1 / POWER) - 0.5, 0)


def root_slope(counts: np.ndarray) -> np.ndarray:
    """The change in the root for one more case."""
    return POWER * (counts + 1) ** (POWER - 1)


class Predictors:
    """From counts with no gaps. `year` is the number of steps in a year."""

    def __init__(self, counts: Cells, year: float) -> None:
        self.counts, self.year, self.roots = counts, year, rooted(counts)
        self.level, self.total = _averaged(counts, _LEVEL), counts[:, -1:]
        self.log_total = np.log(self.total + _OFFSET)
        middle = (counts + self.level) / 2
        # The change in the root for a change of 1 in the log.
        self.unit = POWER * (middle + 0.1) * (middle + 0.5) ** (POWER - 1)
        self.changes = _changes(np.log(counts + _OFFSET))

    def design(self, horizon: int) -> Design:
        unit, own, shared = self.unit, self.changes, self.changes[:, :, -1:]
        carried = unit * (1 - _PERSISTENCE**horizon) / (1 - _PERSISTENCE)
        is_small = 1 / (1 + self.level / 20)
        growth = 0.5 * shared[0] + 0.35 * shared[1] + 0.15 * shared[2]
        rising = np.maximum(growth, 0)
        ahead = self.log_total[horizon:] - self.log_total[:-horizon]
        behind = (shared[0] + shared[1]) / 2
        season_ahead, holiday_ahead = self._in_other_years(ahead)
        season_behind, holiday_behind = self._in_other_years(behind)
        terms = [
            (0.75, self._towards_share(_RECENT) * is_small),
            (0.11, self._towards_share(_LASTING) * horizon),
            (0.13, carried * (own[0] - shared[0]) * (1 - is_small)),
            (0.11, carried * (own[1] - shared[1]) * (1 - is_small)),
            (0.24, carried * shared[0]),
            (0.28, carried * shared[1]),
            (0.10, carried * shared[2]),
            (0.38, carried * rising),
            # Growth seldom lasts once the map nears the height of its earlier peaks.
            (-1.0, carried * rising * self._nearness_to_peak),
            (0.43, unit * season_ahead),
            (0.80, unit * holiday_ahead),
            (-0.67, carried * season_behind),
            (-0.68, carried * holiday_behind),
            (0.14, unit * horizon * np.tanh((self._usual(horizon) - self.log_total) / 2)),
            (-0.04, unit * horizon),
        ]
        structural = horizon * (0.13**2 + horizon * 0.05**2 + (0.17 * growth) ** 2)
        structural = structural + horizon**0.5 * (0.28 * self._roughness) ** 2
        chance = 0.87**2 * root_slope(self.level) ** 2 * (self.level + 1)
        prior, predictors = zip(*terms, strict=True)
        return Design(
            np.stack(predictors, axis=-1, dtype=np.float32),
            np.array(prior),
            np.sqrt(unit**2 * structural + chance),
        )

    @cached_property
    def _roughness(self) -> Cells:
        return _averaged(np.abs(self.changes[0] - self.changes[1]), 6.5)

    @cached_property
    def _nearness_to_peak(self) -> Cells:
        """From 0, far below the map's earlier peaks, to 1 above them."""
        peak = _lagged(np.maximum.accumulate(self.level[:, -1:]), round(EARLIER * self.year))
        return 1 / (1 + np.exp(-2 * (self.log_total - np.log(peak + _OFFSET) + 0.5)))

    def _towards_share(self, half_life: float) -> Cells:
        """How far each root lies below what the region's share of the map would give."""
        averages = _averaged(self.counts, half_life) + 1e-9
        return rooted(averages / averages[:, -1:] * self.total) - self.roots

    def _in_other_years(self, values: Cells) -> tuple[Cells, Cells]:
        """Their mean at this time of year, and how far that of this very week lies above it."""
        wide, narrow = (
            self._at_this_time(values[:, 0], len(self.counts), weeks, 1)
            for weeks in (_SEASON_WEEKS, _HOLIDAY_WEEKS)
        )
        return wide, narrow - wide

    def _usual(self, horizon: int) -> Cells:
        """The map's log count in other years, at the time of year that is forecast."""
        mean, steps = self.total.mean(), len(self.counts) + horizon
        above = self._at_this_time(self.total[:, 0] - mean, steps, 3, 0.05)[horizon:]
        return np.log(np.maximum(mean + above, 0) + _OFFSET)

    def _at_this_time(self, values: np.ndarray, steps: int, weeks: float, zeros: float) -> Cells:
        """A mean over the other years, as though `zeros` more years had had nothing."""
        if not len(values):
            return np.zeros((steps, 1))
        apart, width = np.arange(1 - len(values), steps), max(weeks * self.year / 52, 0.4)
        years = np.round(apart / self.year)
        kernel = np.exp(-0.5 * ((apart - years * self.year) / width) ** 2) * (years != 0)
        kernel /= width * np.sqrt(2 * np.pi)
        sums, weights = (
            np.convolve(kernel, each, "valid") for each in (values, np.ones(len(values)))
        )
        return (sums / (weights + zeros))[:, None]


def _averaged(values: Cells, half_life: float) -> Cells:
    return decayed(values, half_life) / decayed(np.ones((len(values), 1)), half_life)


def _lagged(values: Cells, steps: int) -> Cells:
    return values[np.maximum(np.arange(len(values)) - steps, 0)]


def _changes(logs: Cells) -> Float[np.ndarray, "lag step column"]:
    return np.array([_lagged(logs, lag) - _lagged(logs, lag + 1) for lag in range(3)])
