"""Who is affected: the notable cells' cases by group, and the likeliest hypothesis about them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from onsetmap.data.dataset import Dataset
from onsetmap.models.stcar.design import Grid
from onsetmap.models.stcar.operational.filtering.strata import Hypotheses, usual_cases
from onsetmap.models.stcar.operational.saving import flattened, rebuilt
from onsetmap.models.stcar.operational.tracker import Step


class Notes(NamedTuple):
    """What was found about some cells. `shares` are each group's usual share of the cases."""

    period: Int[np.ndarray, "cell"]
    region: Int[np.ndarray, "cell"]
    hypothesis: Int[np.ndarray, "cell"]
    probability: Float[np.ndarray, "cell"]
    shares: Float[np.ndarray, "cell group"]

    def rows(self, which: np.ndarray) -> "Notes":
        return Notes(*(column[which] for column in self))


class GroupLog:
    def __init__(self, hypotheses: Hypotheses) -> None:
        self.hypotheses = hypotheses
        none = np.zeros(0, int)
        self._restored = Notes(none, none, none, np.zeros(0), np.zeros((0, len(hypotheses.groups))))
        self._by_period: dict[int, Notes] = {}

    def note(self, step: Step, notable: Bool[np.ndarray, "region"]) -> None:
        """Replace what was noted about the step's period."""
        regions, usual = np.flatnonzero(notable), usual_cases(step.before.mix, self.hypotheses)
        usual, affected = usual[:, regions], step.after.mix.affected[:, regions]
        shares = usual / (self.hypotheses.same_variable @ usual)
        period = np.full(len(regions), step.period)
        found = (affected.argmax(axis=0), affected.max(axis=0))
        self._by_period[step.period] = Notes(period, regions, *found, shares.T)

    def state(self) -> dict[str, np.ndarray]:
        return flattened("notes", self._notes())

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self._restored = rebuilt("notes", Notes, state)

    def tables(self, data: Dataset, expected: Grid) -> dict[str, pd.DataFrame]:
        assert data.strata
        notes, (variables, groups) = self._notes(), np.array(self.hypotheses.groups).T
        dates, codes = np.array(data.calendar.iso_dates), np.array(data.regions.codes)
        cells, shape = (notes.period, notes.region), data.counts.values.shape
        observed = np.hstack(
            [data.strata.by_group(v, shape)[cells][:, 0] for v in data.strata.groups]
        )
        observed[np.isnan(data.counts.values[cells][:, 0])] = np.nan
        where = {"date": dates[notes.period], "region": codes[notes.region]}
        strata = {name: np.repeat(column, len(groups)) for name, column in where.items()} | {
            "variable": np.tile(variables, len(notes.period)),
            "group": np.tile(groups, len(notes.period)),
            "observed": observed.ravel(),
            "expected": (notes.shares * expected[cells][:, None]).ravel(),
        }
        variable, named = np.array(self.hypotheses.names)[notes.hypothesis].T
        affected = where | {"variable": variable, "groups": named, "probability": notes.probability}
        return {"strata": pd.DataFrame(strata), "affected": pd.DataFrame(affected)}

    def _notes(self) -> Notes:
        kept = self._restored.rows(~np.isin(self._restored.period, list(self._by_period)))
        notes = Notes(*map(np.concatenate, zip(kept, *self._by_period.values(), strict=True)))
        return notes.rows(np.lexsort((notes.region, notes.period)))
