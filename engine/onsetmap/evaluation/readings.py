"""What a study reads from any model's result."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float
from scipy.special import logit

from onsetmap.alarms.rules import CellMask, raised_levels, recent_cases
from onsetmap.data.counts import Cells
from onsetmap.evaluation.injection.background import stream_places
from onsetmap.evaluation.recording import CASES, RECENT
from onsetmap.results import tables
from onsetmap.results.parts import LOG_ODDS
from onsetmap.results.result import Result

# One stream, or several. If the result has none of them, all of its own.
Streams = str | tuple[str, ...]

# Rules of up to this many periods in a row can be tuned.
LONGEST_RULE = 14


@dataclass(frozen=True, eq=False)
class Reading:
    """A result from period `first` on. Probabilities are read as log odds, which never tie at 1."""

    result: Result
    first: int = 0

    def strength(self, streams: Streams) -> Cells:
        scores, odds = self._part(self.result.score, streams), self.result.parts.log_odds
        if not self.result.is_probability:
            return scores
        return logit(scores) if odds is None else self._part(odds, streams)

    def columns(self, streams: Streams) -> dict[str, Cells]:
        """The columns that a rule may use."""
        found = dict(self.result.parts.watchable)
        if not self.result.is_probability:
            found.pop(LOG_ODDS["score"], None)
        found[CASES] = self.result.parts.scored_counts
        found[RECENT] = recent_cases(self.result).astype(np.float32)
        return {name: self._part(cells, streams) for name, cells in found.items()}

    def raised(self, streams: Streams) -> CellMask:
        return self._part(raised_levels(self.result), streams)

    def widespread(self, streams: Streams) -> Float[np.ndarray, "period stream"]:
        """The probability of a rise over the whole map, or 0 where the model gives none."""
        places = stream_places(self.result.data, streams)
        return np.nan_to_num(self.result.parts.p_widespread[self.first :, places])

    def scored(self, streams: Streams) -> Bool[np.ndarray, "period"]:
        return ~np.isnan(self.strength(streams)).all(axis=(1, 2))

    def regional(self, streams: Streams) -> Float[np.ndarray, "period region"]:
        return np.fmax.reduce(self.strength(streams), axis=2)

    def whole_map(self, streams: Streams) -> Float[np.ndarray, "period"]:
        """The model's own signal for the map, or else its highest region's."""
        signals, every = self._rows(tables.TOP_SCORES), self.result.data.counts.streams
        if signals is None or len(stream_places(self.result.data, streams)) < len(every):
            return np.fmax.reduce(self.regional(streams), axis=1)
        return self._by_period(signals, "score")

    def for_disease(self, disease: str) -> Float[np.ndarray, "period"]:
        rows = self._rows(tables.DISEASES)
        if rows is None or not (own := rows["disease"] == disease).any():
            return self.whole_map(disease)
        return self._by_period(rows[own], "log_odds")

    def subregion(self, stream: str) -> Bool[np.ndarray, "period region"]:
        """A cluster method's best subregion; else the regions in alarm, or the highest one."""
        strength, position = self.regional(stream), self.result.data.regions.position
        found, signals = np.zeros(strength.shape, bool), self._rows(tables.TOP_SCORES)
        if signals is not None and tables.CLUSTERS in self.result.tables:
            for date, codes in zip(signals["date"], signals["regions"], strict=True):
                members = [position[code] for code in codes.split("|") if code in position]
                found[self._dates.index(date), members] = True
            return found
        threshold = (
            logit(self.result.threshold) if self.result.is_probability else self.result.threshold
        )
        highest = np.nan_to_num(strength, nan=-np.inf).argmax(axis=1)
        found[np.arange(len(found)), highest] = True
        return (found & ~np.isnan(strength)) | (strength > threshold)

    def _part(self, cells: np.ndarray, streams: Streams) -> np.ndarray:
        return cells[self.first :, :, stream_places(self.result.data, streams)]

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
