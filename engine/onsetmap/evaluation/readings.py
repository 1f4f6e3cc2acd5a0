"""What a study reads from any model's result."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float
from scipy.special import logit

from onsetmap.results.result import Result

# Rules of up to this many periods in a row can be tuned.
LONGEST_RULE = 14


def held(strength: Float[np.ndarray, "period *rest"]) -> Float[np.ndarray, "days period *rest"]:
    """The lowest of each period and the 0, 1, 2… before it: a rule is met when this is above."""
    levels = np.full((LONGEST_RULE, *strength.shape), -np.inf)
    levels[0] = np.where(np.isnan(strength), -np.inf, strength)
    for days in range(1, LONGEST_RULE):
        levels[days, 1:] = np.minimum(levels[0, 1:], levels[days - 1, :-1])
    return levels


@dataclass(frozen=True, eq=False)
class Reading:
    """A result from period `first` on. Probabilities are read as log odds, which never tie at 1."""

    result: Result
    first: int = 0

    @property
    def is_probability(self) -> bool:
        return self.result.layers[0].kind == "probability"

    def strength(self, stream: str | None) -> Float[np.ndarray, "period region stream"]:
        """One stream's, or all if the result has no such stream."""
        cells, streams = self.result.score[self.first :], self.result.data.counts.streams
        if self.is_probability:
            odds = self.result.columns.get("log_odds")
            cells = logit(cells) if odds is None else odds[self.first :]
        return cells[:, :, [streams.index(stream)]] if stream in streams else cells

    def scored(self, stream: str | None) -> Bool[np.ndarray, "period"]:
        return ~np.isnan(self.strength(stream)).all(axis=(1, 2))

    def regional(self, stream: str | None) -> Float[np.ndarray, "period region"]:
        return np.fmax.reduce(self.strength(stream), axis=2)

    def whole_map(self, stream: str | None) -> Float[np.ndarray, "period"]:
        """The model's own signal for the map, or else its highest region's."""
        signals, streams = self._rows("signals"), self.result.data.counts.streams
        if signals is None or (stream in streams and len(streams) > 1):
            return np.fmax.reduce(self.regional(stream), axis=1)
        return self._by_period(signals, "score")

    def for_disease(self, disease: str) -> Float[np.ndarray, "period"]:
        rows = self._rows("diseases")
        if rows is None or not (own := rows["disease"] == disease).any():
            return self.whole_map(disease)
        return self._by_period(rows[own], "log_odds")

    def subregion(self, stream: str) -> Bool[np.ndarray, "period region"]:
        """A cluster method's best subregion; else the regions in alarm, or the highest one."""
        strength, position = self.regional(stream), self.result.data.regions.position
        found, signals = np.zeros(strength.shape, bool), self._rows("signals")
        if signals is not None and "clusters" in self.result.tables:
            for date, codes in zip(signals["date"], signals["regions"], strict=True):
                members = [position[code] for code in codes.split("|") if code in position]
                found[self._dates.index(date), members] = True
            return found
        threshold = logit(self.result.threshold) if self.is_probability else self.result.threshold
        highest = np.nan_to_num(strength, nan=-np.inf).argmax(axis=1)
        found[np.arange(len(found)), highest] = True
        return (found & ~np.isnan(strength)) | (strength > threshold)

    @cached_property
    def _dates(self) -> list[str]:
        return self.result.data.calendar.iso_dates[self.first :]

    def _rows(self, name: str) -> pd.DataFrame | None:
        table = self.result.tables.get(name)
        return None if table is None else table[table["date"] >= self._dates[0]]

    def _by_period(self, rows: pd.DataFrame, column: str) -> Float[np.ndarray, "period"]:
        values = np.full(len(self._dates), np.nan)
        np.fmax.at(values, pd.Index(self._dates).get_indexer(rows["date"]), rows[column].to_numpy())
        return values
