"""Whether the history shows a yearly season that the baseline does not have."""

import calendar

import numpy as np
import pandas as pd

from onsetmap.data.dataset import Dataset
from onsetmap.models.stcar.design import Design
from onsetmap.results.result import Check

_LEAST_RATIO = 1.3


def season_advice(data: Dataset, design: Design) -> tuple[Check, ...]:
    """There is a season if the months of the last whole years rise and fall alike."""
    span = slice(0, design.periods)
    cases = design.midpoints(span)
    # Regions that are missing would otherwise look like a trough.
    known = np.isfinite(cases)
    usual = np.nansum(cases, axis=0) / (design.exposure[span] * known).sum(axis=0).clip(1e-9)
    totals = {"cases": np.nansum(cases, axis=1), "due": (design.exposure[span] * known) @ usual}
    months = pd.DataFrame(totals, data.calendar.dates).resample("MS").sum()
    years = len(months) // 12
    if years < 2 or data.calendar.period == "year":
        return ()
    months = months.iloc[-12 * years :]
    level = np.log((months["cases"] + 1) / (months["due"] + 1)).to_numpy()
    by_year = level.reshape(years, 12)
    slope = np.polyfit(np.arange(years), by_year.mean(axis=1), 1)[0] / 12
    by_year = by_year - slope * np.arange(12)
    by_year -= by_year.mean(axis=1, keepdims=True)
    shapes = by_year / np.linalg.norm(by_year, axis=1, keepdims=True).clip(1e-9)
    alike = (shapes @ shapes.T)[np.triu_indices(years, 1)].mean()
    profile = np.median(by_year, axis=0)
    if alike < 0.45 + 0.5 / years or np.exp(np.ptp(profile)) < _LEAST_RATIO:
        return ()
    peak = calendar.month_name[months.index[int(profile.argmax())].month]
    message = (
        f"The counts show a yearly season that peaks around {peak}, and its rise can raise "
        "alarms. To expect it instead, set stcar.season = 1."
    )
    return (Check("The history shows a yearly season", True, message, advice=True),)
