"""Counts, rates and signals, added up by larger area. Scores and chances are never added up."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from onsetmap import Result
from onsetmap.alarms.situation import Situation
from onsetmap.remembering import remembered
from onsetmap_dashboard.figures.areas import larger_areas
from onsetmap_dashboard.figures.layers import PER_PEOPLE, people_of


class AreaCounts(NamedTuple):
    """As known at the end of each period. An area with no count at all is NaN.

    Attributes:
        rates: Among the regions that have both a count and a population.
        lacking: How many regions have no count, or a suppressed one.
    """

    cases: Float[np.ndarray, "period area"]
    rates: Float[np.ndarray, "period area"]
    lacking: Float[np.ndarray, "period area"]


@remembered
def area_counts(result: Result, stream: int) -> AreaCounts:
    data, counts = result.data, result.parts.first_counts[:, :, stream]
    areas = larger_areas(data.regions).values()

    def summed(cells: np.ndarray) -> np.ndarray:
        return np.column_stack([np.nansum(cells[:, members], axis=1) for members in areas])

    people, is_known = people_of(data, stream), ~np.isnan(counts)
    at_risk = np.where(is_known, np.nan if people is None else people, np.nan)
    among, total = summed(np.where(at_risk > 0, counts, 0)), summed(at_risk)
    rates = PER_PEOPLE * among / np.where(total > 0, total, np.nan)
    return AreaCounts(np.where(summed(is_known), summed(counts), np.nan), rates, summed(~is_known))


def area_table(situation: Situation, stream: int) -> pd.DataFrame:
    """A row for each area on the date. A signal counts in each area where it is still open."""
    areas = larger_areas(situation.result.data.regions)
    counts, in_alarm = area_counts(situation.result, stream), situation.active_cells[:, stream]
    signals = [each.cells[-1] for each in situation.open_signals if each.stream_index == stream]
    return pd.DataFrame(
        {
            "area": list(areas),
            **{name: cells[situation.period] for name, cells in counts._asdict().items()},
            "regions": [len(members) for members in areas.values()],
            "alarms": [int(in_alarm[members].sum()) for members in areas.values()],
            "signals": [sum(int(s[members].any()) for s in signals) for members in areas.values()],
        }
    )
