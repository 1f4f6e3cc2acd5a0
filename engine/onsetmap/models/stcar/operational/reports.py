"""The counts as they were known on a morning, for the regions and for the map's total."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from onsetmap.data.dataset import Dataset
from onsetmap.models.stcar.design import Design, Grid
from onsetmap.models.stcar.inference.numeric import Numeric
from onsetmap.nowcasting.completeness import Completeness, completeness, each_morning

# A share this near to 1 is complete.
_SETTLED = 0.01
# The total leaves out the regions in known outbreaks, unless they hold over this share of it.
_MOST_KNOWN = 0.8
# A missing region's weight in the total is only a guess, with this relative deviation.
_MISSING_DOUBT = 0.1


def shows_level(lower: Grid, teaches: Grid) -> Grid:
    """The counts that teach. In a region with none, a known outbreak's are the best guess."""
    seen = np.isfinite(lower)
    return seen & (teaches | ~(seen & teaches).any(axis=0))


class Counts(NamedTuple):
    """Consecutive periods from `first` on, with all that explains them.

    Attributes:
        lower: With `upper`, the bounds of each count: equal unless suppressed, NaN if missing.
        share: The share of the final count that should be known.
        teaches: False in the outbreaks that had been marked as known.
        terms: The covariates of the baseline and of outbreaks' sizes, by their coefficients' names.
    """

    first: int
    lower: Grid
    upper: Grid
    share: Grid
    share_variance: Grid
    teaches: Grid
    exposure: Grid
    terms: Mapping[str, Grid]

    @property
    def midpoints(self) -> Grid:
        return (self.lower + self.upper) / 2

    def between(self, first: int, stop: int, regions: slice | np.ndarray = slice(None)) -> "Counts":
        def part(grid: Grid) -> Grid:
            rows = grid[first - self.first : stop - self.first]
            return rows if rows.shape[1] == 1 else rows[:, regions]

        terms = {name: part(grid) for name, grid in self.terms.items()}
        return Counts(first, *map(part, self[1:-1]), terms)  # type: ignore[call-arg,arg-type]

    def effect(self, values: Mapping[str, Numeric], prefix: str | tuple[str, ...]) -> Numeric:
        """The sum of the terms whose names begin so, each times its coefficient."""
        return sum(values[n] * grid for n, grid in self.terms.items() if n.startswith(prefix))

    def rates(self) -> Float[np.ndarray, "region"]:
        """Each region's cases for each unit of exposure, or 0 if it has reported nothing."""
        seen = shows_level(self.lower, self.teaches)
        cases, due = (
            np.where(seen, grid, 0).sum(axis=0)
            for grid in (self.midpoints, self.share * self.exposure)
        )
        pooled = (cases.sum() + 0.5) / (due.sum() + 1e-9)
        return (due > 0) * (cases + 0.5) / (due + 0.5 / pooled)

    def without(self, outbreak: Grid) -> "Counts":
        """Each count goes missing by its probability of an `outbreak`, which may be NaN."""
        kept = 1 - np.nan_to_num(outbreak).clip(max=1 - 1e-6)
        lower, upper, share = (kept * grid for grid in (self.lower, self.upper, self.share))
        doubt = kept * np.sqrt(self.share_variance) + (1 - kept) * _MISSING_DOUBT
        return self._replace(lower=lower, upper=upper, share=share, share_variance=doubt**2)

    def total(self, rates: Float[np.ndarray, "region"]) -> "Counts":
        """The sum over the regions that have a rate. Those that are missing lower its `share`."""
        due = self.exposure * rates + 1e-30
        exposure = due.sum(axis=1, keepdims=True)
        weight, seen = due / exposure, np.isfinite(self.lower) & (rates > 0)

        def mean(grid: Grid) -> Grid:
            return grid if grid.shape[1] == 1 else (weight * grid).sum(axis=1, keepdims=True)

        teaches = mean(~self.teaches * 1.0) < _MOST_KNOWN
        seen &= self.teaches | ~teaches
        cases = np.where(seen, self.midpoints, 0).sum(axis=1, keepdims=True)
        cases[~seen.any(axis=1)] = np.nan
        # Regions run late together, so their doubts add up in full.
        doubt = (
            mean(np.where(seen, np.sqrt(self.share_variance), _MISSING_DOUBT * (rates > 0))) ** 2
        )
        share = mean(seen * self.share).clip(1e-6)
        terms = {name: mean(grid) for name, grid in self.terms.items()}
        return Counts(self.first, cases, cases, share, doubt, teaches, exposure, terms)


class Reports:
    """One stream's counts. Nothing that is returned for a morning comes from a later one."""

    def __init__(self, data: Dataset, design: Design) -> None:
        self._data, self._design = data, design
        self._known_from = data.known_outbreak_from()[:, :, 0]
        # A term that is the same everywhere is kept as one column, so that it costs little.
        self._terms = {
            name: column[:, :1] if column.strides[1] == 0 else column
            for terms in (design.baseline, design.outbreak)
            for name, column in zip(terms.names, terms.columns, strict=True)
        }

    def markings(self) -> dict[int, int]:
        """For each morning on which an outbreak becomes known, its first period."""
        periods, regions = np.nonzero(self._known_from < len(self._known_from))
        mornings, first = np.unique(self._known_from[periods, regions], return_index=True)
        return dict(zip(mornings.tolist(), periods[first].tolist(), strict=True))

    def lateness(self, first: int, lags: int) -> Iterator[Completeness]:
        return each_morning(self._data, first, self._design.periods, lags)

    def known(self, first: int, morning: int, late: Completeness | None = None) -> Counts:
        """The periods from `first` to the morning's own. `late` saves judging the morning again."""
        design, span = self._design, slice(first, morning + 1)
        _, lower, upper, share, variance, *_ = plain = self.complete(span)
        if triangle := self._data.triangle:
            if late is None or len(late.known) < len(lower):
                late = completeness(self._data, morning, len(lower))
            count, share, variance = (
                grid[: len(lower), :, 0][::-1] for grid in (late.known, late.share, late.variance)
            )
            counts, bounds = self._data.counts, [count, count]
            if len(triangle.earlier) and np.isnan(count).any():
                counts = triangle.counts_then(counts, span.stop)
            if counts.suppressed:
                bounds = [
                    np.where(np.isnan(count), b[span, :, 0], count) for b in counts.suppressed
                ]
            lower, upper = (np.where(design.unexplained[span], np.nan, b) for b in bounds)
            is_open = (np.abs(share - 1) > _SETTLED) | (variance > _SETTLED**2)
            share, variance = np.where(is_open, share, 1), variance * is_open
        return Counts(first, lower, upper, share, variance, *plain[5:])

    def complete(self, span: slice) -> Counts:
        """These periods' counts as they stand now, taken as final. Future ones are missing."""
        design, terms = self._design, {name: grid[span] for name, grid in self._terms.items()}
        whole = np.ones_like(design.lower[span])
        teaches = self._known_from[span] >= span.stop if span.start < design.periods else whole > 0
        bounds = design.lower[span], design.upper[span]
        return Counts(span.start, *bounds, whole, 0 * whole, teaches, design.exposure[span], terms)

    def earliest_group_change(self, morning: int) -> int:
        """A case can move to another group, and leave its cell's count as it was."""
        strata = self._data.strata
        return (
            int(strata.period[strata.reported == morning].min(initial=morning))
            if strata
            else morning
        )

    def groups(self, counts: Counts, morning: int) -> Float[np.ndarray, "period group region"]:
        """The cases behind `counts`, with the groups of all variables on one axis."""
        strata, (periods, regions) = self._data.strata, counts.lower.shape
        assert strata
        period = strata.period - counts.first
        rows = np.flatnonzero((period >= 0) & (period < periods) & (strata.reported <= morning))
        parts = []
        for group, names in zip(strata.group[:, rows], strata.groups.values(), strict=True):
            shape = (periods, len(names), regions)
            cells = np.ravel_multi_index((period[rows], group, strata.region[rows]), shape)
            parts.append(np.bincount(cells, strata.count[rows], np.prod(shape)).reshape(shape))
        return np.concatenate(parts, axis=1).clip(0) * (counts.lower == counts.upper)[:, None]
