"""How good a nowcast was, once the final count is known."""

import numpy as np

from onsetmap.nowcasting.intervals import LEVELS


def weighted_interval_score(
    quantiles: np.ndarray, truth: np.ndarray, levels: tuple[float, ...] = LEVELS
) -> np.ndarray:
    """Twice the mean pinball loss over the last axis. For a single guess it is its error."""
    error = quantiles - truth[..., None]
    return np.asarray((2 * ((error > 0) - np.array(levels)) * error).mean(axis=-1))


def covered(
    quantiles: np.ndarray,
    truth: np.ndarray,
    width: float = 0.95,
    levels: tuple[float, ...] = LEVELS,
) -> np.ndarray:
    """Whether the central interval with this probability holds the truth."""
    lower = levels.index(round((1 - width) / 2, 3))
    return np.asarray((quantiles[..., lower] <= truth) & (truth <= quantiles[..., -1 - lower]))
