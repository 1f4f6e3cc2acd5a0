"""Counts by age group, sex or any other grouping of people."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from onsetmap.axes import Bool, Float, Int
from onsetmap.data.sparse import Rows, summed_rows

UNKNOWN_GROUP = "unknown"


@dataclass(frozen=True, eq=False)
class Strata:
    """The cases of each combination of groups, sorted by `reported`, then by cell and group.

    A cell's rows add up to its count: a case with no group is in `UNKNOWN_GROUP`.

    Attributes:
        groups: Each variable's groups. Age groups run from young to old, and unknown comes last.
        ordered: The variables whose groups have an order, so that neighbours in it are alike.
        reported: As in the reporting triangle. Without one, it equals `period`.
        group: For each variable, an index into its groups.
        population: People by region and group, for the variables where that was given.
    """

    groups: Mapping[str, tuple[str, ...]]
    ordered: tuple[str, ...]
    reported: Rows
    period: Rows
    region: Rows
    stream: Rows
    group: Int[np.ndarray, "variable row"]
    count: Rows
    population: Mapping[str, Float[np.ndarray, "region group"]]

    def tidied(self) -> "Strata":
        """Sorted, with rows that differ only in their counts added."""
        keys = [self.reported, self.period, self.region, self.stream, *self.group]
        (reported, period, region, stream, *group), count = summed_rows(keys, self.count)
        return self._with(reported, period, region, stream, np.stack(group), count)

    def head(self, periods: int) -> "Strata":
        """What had been reported by the end of the first `periods` periods."""
        return self._rows(
            slice(int(np.searchsorted(self.reported, self.reported.dtype.type(periods))))
        )

    def only(self, *streams: int) -> "Strata":
        """The streams must be in rising order."""
        own = self._rows(np.isin(self.stream, streams))
        return replace(own, stream=np.searchsorted(streams, own.stream).astype(own.stream.dtype))

    def merged(self, group_of: Int[np.ndarray, "region"]) -> "Strata":
        members = np.arange(group_of.max() + 1)[:, None] == group_of
        population = {
            variable: np.stack([people[own].sum(axis=0) for own in members])
            for variable, people in self.population.items()
        }
        return replace(self, region=group_of[self.region], population=population).tidied()

    def by_group(
        self, variable: str, shape: tuple[int, ...]
    ) -> Float[np.ndarray, "period region stream group"]:
        """One variable's counts on the grid of the data set, whose shape is given."""
        shape = (*shape, len(self.groups[variable]))
        group = self.group[list(self.groups).index(variable)]
        cell = np.ravel_multi_index((self.period, self.region, self.stream, group), shape)
        return np.bincount(cell, self.count, int(np.prod(shape))).reshape(shape).clip(0)

    def usual_cases(
        self, variable: str, unusual: Bool[np.ndarray, "period region stream"]
    ) -> Float[np.ndarray, "period stream group"]:
        """The whole map's cases outside the `unusual` cells, as reported before each period."""
        cases = np.zeros((len(unusual) + 1, unusual.shape[2], len(self.groups[variable])))
        group = self.group[list(self.groups).index(variable)]
        counts = self.count * ~unusual[self.period, self.region, self.stream]
        np.add.at(cases, (self.reported + 1, self.stream, group), counts)
        return cases.cumsum(axis=0)[:-1].clip(0)

    def arrays(self) -> dict[str, np.ndarray]:
        """The rows, for storage and for fingerprints."""
        names = ("reported", "period", "region", "stream", "group", "count")
        return {name: getattr(self, name) for name in names}

    def _rows(self, which: slice | np.ndarray) -> "Strata":
        return self._with(*(column[..., which] for column in self.arrays().values()))

    def _with(self, *columns: np.ndarray) -> "Strata":
        reported, period, region, stream, group, count = columns
        return Strata(
            self.groups,
            self.ordered,
            reported,
            period,
            region,
            stream,
            group,
            count,
            self.population,
        )


def shares_of(cases: Float[np.ndarray, "*cell group"]) -> Float[np.ndarray, "*cell group"]:
    """Each group's share. Half a case is added to each, so that none is taken to be impossible."""
    return (cases + 0.5) / (cases + 0.5).sum(axis=-1, keepdims=True)
