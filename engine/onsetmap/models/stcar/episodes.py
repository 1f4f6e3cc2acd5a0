"""With hindsight: when each outbreak began, and how many extra cases it brought."""

import numpy as np
import pandas as pd

from onsetmap.data.dataset import Dataset
from onsetmap.models.stcar import counts
from onsetmap.models.stcar.design import Grid
from onsetmap.models.stcar.preset import BAND, Posterior, Preset

_OUTBREAKS = (
    *("region", "start", "end", "peak_probability", "onset", "onset_lower", "onset_upper"),
    *("excess", "excess_lower", "excess_upper"),
)
_ONSETS = ("region", "outbreak_start", "date", "probability")


def outbreak_tables(
    data: Dataset, preset: Preset, posterior: Posterior, chances: Grid
) -> dict[str, pd.DataFrame]:
    """An outbreak is a run of periods above one half. Its figures are given that it happened."""
    scored, random = slice(preset.first, preset.periods), preset.random(2)
    dates, chances = data.calendar.iso_dates[scored], np.nan_to_num(chances[scored])
    observed = preset.design.midpoints(scored)
    usual_mean, usual_variance = preset.track.mean[scored], preset.track.variance[scored]
    known = np.isfinite(observed + usual_mean)
    # A baseline that rose only because the outbreak lasted must not hide the outbreak's cases.
    settled = 1 - np.nan_to_num(preset.track.provisional[scored])
    cases, mean, variance = (
        np.pad(np.where(known, grid, 0).cumsum(axis=0, dtype=float), ((1, 0), (0, 0)))
        for grid in (observed, usual_mean * settled, usual_variance * settled)
    )
    period = np.arange(len(dates))
    outbreaks, onsets = [], []
    for region in np.flatnonzero((chances > 0.5).any(axis=0)).tolist():
        code = data.regions.codes[region]
        on = np.unpackbits(posterior.paths[:, region], axis=1, count=len(dates)).astype(bool)
        began = np.maximum.accumulate(np.where(on, 0, period + 1), axis=1)
        ended = np.minimum.accumulate(np.where(on, len(dates), period)[:, ::-1], axis=1)[:, ::-1]
        edges = np.flatnonzero(np.diff(chances[:, region] > 0.5, prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2):
            inside = on[:, start:stop]
            drawn = np.flatnonzero(inside.any(axis=1))
            if not len(drawn):
                continue
            first = began[drawn, start + inside[drawn].argmax(axis=1)]
            last = ended[drawn, stop - 1 - inside[drawn, ::-1].argmax(axis=1)]
            total, usual, scatter = (
                s[last, region] - s[first, region] for s in (cases, mean, variance)
            )
            usual = usual.clip(1e-9)
            # An error in the level is shared by all the periods, so it does not average out.
            scatter = scatter + usual**2 * preset.level_doubt(region, preset.first + start)
            excess = np.maximum(total - counts.draw_counts(usual, scatter, random), 0)
            shares = (0.5, *BAND)
            outbreaks.append(
                (
                    *(code, dates[start], dates[stop - 1], chances[start:stop, region].max()),
                    *(dates[day] for day in np.quantile(first, shares, method="inverted_cdf")),
                    *np.quantile(excess, shares, method="inverted_cdf"),
                )
            )
            days, times = np.unique(first, return_counts=True)
            onsets += [
                (code, dates[start], dates[d], n / len(first))
                for d, n in zip(days, times, strict=True)
            ]
    return {
        "outbreaks": pd.DataFrame(outbreaks, columns=list(_OUTBREAKS)),
        "onsets": pd.DataFrame(onsets, columns=list(_ONSETS)),
    }
