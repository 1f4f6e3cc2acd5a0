"""Learning the parameters from a window of earlier periods, on a fixed calendar."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from onsetmap.models.stcar.operational.parameters import Specification
from onsetmap.models.stcar.operational.reports import Counts
from onsetmap.models.stcar.operational.series import Backdrop, Series, Values, findings_in
from onsetmap.models.stcar.settings import Timing

# A larger map is learnt from this many regions, in connected patches of this size.
MOST_REGIONS, _PATCH = 96, 12
_LONGEST_HISTORY, _FEWEST_CASES = 182, 30
# A region's terms are added over runs of this many periods, in which the filter's errors cancel.
_RUN = 7


class Lesson(NamedTuple):
    """The likelihood of one series on a window of counts. `shared` are the total's values."""

    specification: Specification
    series: Series
    counts: Counts
    backdrop: Backdrop
    shared: Values

    @property
    def teaches(self) -> bool:
        """A handful of cases would hardly move the parameters, and is not worth the work."""
        return np.nansum(self.counts.upper * (1 - self.backdrop.wave)) >= _FEWEST_CASES

    def filtered(self, values: Values) -> np.ndarray:
        given = self.series.given(self.counts, values := {**self.shared, **values}, self.backdrop)
        return self.series.run(self.series.first_belief(given, values), given, values)[1]

    def terms(self, points: Sequence[np.ndarray]) -> Float[np.ndarray, "point count"]:
        """The log likelihood of each count, for each point."""
        size, named = self.series.size, self.specification.named
        if self.series.weights is not None:
            with ThreadPoolExecutor(2) as pool:
                rows = pool.map(lambda point: self._terms(self.filtered(named(point))), points)
                runs = np.arange(0, len(self.counts.lower), _RUN)
                return np.array([np.add.reduceat(each, runs, dtype=float).ravel() for each in rows])
        # The total needs only one of the filter's places, so each tries its own point.
        parts = []
        for start in range(0, len(points), size):
            each = [named(point) for point in points[start : start + size]]
            values = {name: np.resize([one[name] for one in each], size) for name in each[0]}
            parts.append(findings_in(self.filtered(values)).log_likelihood.T[: len(each)])
        return np.concatenate(parts, dtype=float)

    def _terms(self, rows: np.ndarray) -> np.ndarray:
        found = findings_in(rows)
        own = found.log_likelihood * self.counts.teaches
        # In a wave the regions' onsets are not as the model has them, so it teaches nothing.
        return np.concatenate([own, found.shared_log_likelihood[:, :1]], axis=1) * (
            1 - self.backdrop.wave
        )


def refresh_mornings(timing: Timing, periods: int) -> list[int]:
    """At the end of training, and whenever the data has doubled or gained `refresh` periods."""
    mornings = [timing.training]
    while (following := mornings[-1] + min(mornings[-1], timing.refresh)) < periods:
        mornings.append(following)
    return mornings


def history(timing: Timing) -> int:
    """How many periods the regions' parameters are learnt from."""
    return max(min(4 * timing.memory, _LONGEST_HISTORY), timing.training)


def patches(links: sparse.csr_array) -> Int[np.ndarray, "region"]:
    """Connected patches all over the map. Every n-th region would have no neighbours."""
    regions, chosen = links.shape[0], set[int]()
    for seed in np.random.default_rng(0).permutation(regions).tolist():
        if len(chosen) >= min(MOST_REGIONS, regions):
            break
        near = breadth_first_order(links, seed, return_predecessors=False)
        chosen.update(near[: min(_PATCH, MOST_REGIONS - len(chosen))].tolist())
    return np.array(sorted(chosen))


def other_starts(total: Lesson, mode: np.ndarray) -> list[np.ndarray]:
    """`mode` with no effects, and with those that explain the changes in the log counts.

    The effects have several peaks. A search could take a weekly pattern for dips, or for an
    outbreak that changes its size, and stay there.
    """
    counts, space, names = total.counts, total.specification.space, list(total.specification.priors)
    own = [names.index(name) for name in counts.terms if name in names]
    changes = np.diff(np.log((counts.lower + 0.5) / counts.share / counts.exposure)[:, 0])
    if not own or not (seen := np.isfinite(changes)).any():
        return []
    plain, fitted = mode.copy(), mode.copy()
    plain[own] = space.location[own]
    terms = np.diff(np.hstack([counts.terms[names[at]] for at in own]), axis=0)[seen]
    errors = changes[seen] - changes[seen].mean() - terms @ plain[own]
    ridge = np.diag((0.3 / space.spread[own]) ** 2)
    fitted[own] = plain[own] + np.linalg.solve(terms.T @ terms + ridge, terms.T @ errors)
    return [start for start in (plain, fitted) if (start != mode).any()]
