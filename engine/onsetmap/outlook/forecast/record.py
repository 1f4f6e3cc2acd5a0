"""How the forecast would have fared on a stream's own past."""

from typing import NamedTuple

import numpy as np

from onsetmap.axes import Float
from onsetmap.nowcasting.scoring import covered, weighted_interval_score
from onsetmap.outlook.forecast.quantiles import STEP, USUAL_STEPS
from onsetmap.outlook.forecast.regression import LEVELS
from onsetmap.outlook.history import has_most_regions, in_steps, with_gaps_filled
from onsetmap.outlook.stream import Outlook

# A count is the truth once this part of it is in.
_SETTLED = 0.9


class Record(NamedTuple):
    """Forecasts of one series' weekly totals, each from what was known on its morning.

    Attributes:
        truth: As known today. NaN where it is missing, incomplete or yet to come.
        repeated: The last week's count as it stood on each morning.
    """

    mornings: list[int]
    quantiles: Float[np.ndarray, "morning step level"]
    truth: Float[np.ndarray, "morning step"]
    repeated: Float[np.ndarray, "morning"]

    @property
    def is_judged(self) -> np.ndarray:
        return np.isfinite(self.truth + self.quantiles[..., 0] + self.repeated[:, None])

    @property
    def scores(self) -> Float[np.ndarray, "morning step"]:
        return weighted_interval_score(self.quantiles, self.truth, LEVELS)

    @property
    def covered(self) -> np.ndarray:
        """Whether the 95% interval held the truth."""
        return covered(self.quantiles, self.truth, levels=LEVELS)

    @property
    def errors_of_repeating(self) -> Float[np.ndarray, "morning step"]:
        return np.abs(self.truth - self.repeated[:, None])


def past_forecasts(outlook: Outlook, morning: int, column: int, most: int) -> Record:
    """One for each of the latest weeks before `morning`. Column -1 is the whole map."""
    length = STEP[outlook.known.period]
    mornings = [*range(morning - length, -1, -length)][:most][::-1]
    now, truth, repeated, quantiles = _weekly(outlook, morning, column), [], [], []
    for back, past in zip(range(len(mornings), 0, -1), mornings, strict=True):
        truth.append(np.r_[now[len(now) - back :], np.full(USUAL_STEPS, np.nan)][:USUAL_STEPS])
        repeated.append(_weekly(outlook, past, column, 0)[-1])
        quantiles.append(outlook.forecast(past).steps[:, column])
    shape = len(mornings), USUAL_STEPS
    return Record(
        mornings,
        np.reshape(quantiles, (*shape, len(LEVELS))),
        np.reshape(truth, shape),
        np.array(repeated),
    )


def _weekly(outlook: Outlook, morning: int, column: int, settled: float = _SETTLED) -> np.ndarray:
    """The weeks that end on a morning, with late reports allowed for."""
    length = STEP[outlook.known.period]
    steps = in_steps(outlook.history(morning), (morning + 1) % length - length, length)
    values = np.where(steps.completeness >= settled, steps.values, np.nan)
    if column != -1:
        return values[:, column]
    is_complete = has_most_regions(steps.completeness >= max(settled, 1e-9), _SETTLED)
    return np.where(is_complete, with_gaps_filled(steps.values).sum(axis=1), np.nan)
