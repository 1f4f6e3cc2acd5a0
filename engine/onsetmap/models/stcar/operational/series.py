"""Binding the filter to a map: its first belief, what it is given, and its compiled form."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float
from scipy import sparse

from onsetmap.models.common import jax_setup
from onsetmap.models.common.kept_kernels import KeptKernel
from onsetmap.models.stcar.design import Grid
from onsetmap.models.stcar.inference.numeric import Numeric
from onsetmap.models.stcar.operational.filtering import clusters, laws, strata
from onsetmap.models.stcar.operational.filtering.laws import Given, Parameters
from onsetmap.models.stcar.operational.filtering.levels import (
    HOME,
    IS_SHIFTED,
    LEVEL,
    MARKS,
    NOISE,
    Factor,
    Levels,
)
from onsetmap.models.stcar.operational.filtering.neighbours import Network, build_network
from onsetmap.models.stcar.operational.filtering.step import Belief, Findings, filter_periods
from onsetmap.models.stcar.operational.parameters import RHYTHM_TERMS, WEEKDAY_TERMS
from onsetmap.models.stcar.operational.reports import Counts, shows_level
from onsetmap.models.stcar.settings import Timing

Values = Mapping[str, Numeric]

# The squared relative deviation of a level that no count has informed.
_UNKNOWN_LEVEL = 1.5
# The compiled filter takes about this many cells at a time.
_BLOCK_CELLS = 4096
# The numbers of values over which a suppressed count may be summed.
_POINTS = (1, 5, 16, 64)


class Backdrop(NamedTuple):
    """What the map's total says of each period. See `Given` for the meanings."""

    trend: Numeric = 0.0
    trend_variance: Numeric = 0.0
    short: Numeric = 0.0
    shift: Numeric = 0.0
    deficit: Numeric = 0.0
    quiet: Numeric = 1.0
    wave: Numeric = 0.0


class Series:
    """The filter for a set of regions, padded to `size` with regions that never report.

    Args:
        weights: The regions' expected shares of the cases, before any is seen. With none, the
            series is one column, and each of the `size` places may have its own parameters.
    """

    def __init__(
        self,
        links: sparse.csr_array,
        size: int,
        timing: Timing,
        weights: Float[np.ndarray, "region"] | None,
        points: int = 1,
        hypotheses: strata.Hypotheses | None = None,
    ) -> None:
        self.links, self.size, self.timing, self.weights = links, size, timing, weights
        self.points, self.hypotheses = points, hypotheses
        self.regions = size if weights is None else len(weights)

    @cached_property
    def network(self) -> Network:
        return build_network(self.links, self.size)

    def parameters(self, values: Values, xp: Any = np) -> Float[np.ndarray, "parameter region"]:
        own = [values[name] for name in Parameters._fields]
        if xp is np and not any(isinstance(value, np.ndarray) for value in own):
            return np.repeat(np.array(own, np.float32)[:, None], self.size, axis=1)
        return xp.stack([value * np.ones(self.size) for value in own]).astype(np.float32)

    def given(
        self, counts: Counts, values: Values, backdrop: Backdrop, xp: Any = np
    ) -> Float[np.ndarray, "period field region"]:
        week = sum(xp.exp(values.get(name, 0.0)) for name in (*WEEKDAY_TERMS, "mu_monday")) / 7
        # A steady outbreak goes through all its stages in twice `lasting` periods.
        # Only a count that may teach the baseline brings it nearer to being a raised level.
        teaches = np.isfinite(counts.lower) & counts.teaches
        stage = (counts.first + np.arange(len(counts.lower) + 1)) * laws.STAGES
        fields = Given(
            *counts[1:6],
            offset=np.log(counts.exposure) + counts.effect(values, "mu_") + backdrop.trend,
            offset_variance=backdrop.trend_variance,
            rhythm=xp.exp(counts.effect(values, RHYTHM_TERMS)) / week,
            size_offset=counts.effect(values, "lambda_"),
            map_short=backdrop.short,
            map_shift=backdrop.shift,
            map_deficit=backdrop.deficit,
            map_quiet=backdrop.quiet,
            map_wave=backdrop.wave,
            tick=(np.diff(stage // (2 * self.timing.lasting)) > 0)[:, None] & teaches,
        )
        shape = (len(counts.lower), self.regions)
        if xp is not np:
            return xp.stack([xp.broadcast_to(each, shape) for each in fields], axis=1)
        packed = np.ones((shape[0], len(fields), self.size), np.float32)
        packed[:, :2] = np.nan
        for index, field in enumerate(fields):
            packed[:, index, : self.regions] = field
        return packed

    def first_belief(self, given: np.ndarray, values: Values) -> Belief:
        """Each level starts near the map's in the first periods, and is otherwise unknown."""
        first = Given(*given[: self.timing.training].swapaxes(0, 1))
        seen = shows_level(first.lower, first.teaches > 0)
        cases = np.nansum(seen * (first.lower + first.upper) / 2, axis=0)
        due = (seen * first.share * np.exp(first.offset)).sum(axis=0)
        level = np.log((cases + 0.5) / (due + 1e-9))
        if self.weights is not None:
            weights = np.pad(self.weights, (0, self.size - self.regions), constant_values=1)
            pooled = weights * (cases.sum() + 0.5) / ((weights * due).sum() + 1e-9)
            # A gamma's upper tail is short, so a guess that is too low would hold a level down.
            level = np.log(np.maximum(pooled, cases / (due + 1e-9)))
        return belief_at(values.get("beta_mu", level), values, self.size, self.hypotheses)

    def blank_belief(self) -> Belief:
        return belief_at(0, defaultdict(float), self.size, self.hypotheses)

    def compile(self) -> None:
        """Filter one blank period."""
        given = np.ones((1, len(Given._fields), 1))
        groups = self.hypotheses and np.ones((1, len(self.hypotheses.same_variable), 1))
        self.run(self.blank_belief(), given, defaultdict(float), groups)

    def run(
        self, belief: Belief, given: np.ndarray, values: Values, groups: np.ndarray | None = None
    ) -> tuple[Belief, Float[np.ndarray, "period row region"]]:
        """Filter in blocks of one shape, so that no number of periods compiles anything new."""
        length, parameters, blocks = max(_BLOCK_CELLS // self.size, 4), self.parameters(values), []
        for start in range(0, len(given), length):
            periods = min(length, len(given) - start)
            rows = (self._block(each, start, length) for each in (given, groups))
            shared = parameters, self.network, self.hypotheses
            belief, found = _compiled(self.points)(belief, *rows, np.int32(periods), *shared)
            blocks.append((found, periods))
        return belief, np.concatenate([np.asarray(f)[:n, :, : self.regions] for f, n in blocks])

    def _block(self, rows: np.ndarray | None, start: int, length: int) -> np.ndarray | None:
        if rows is None:
            return None
        block, own = np.zeros((length, rows.shape[1], self.size), np.float32), rows[start:][:length]
        block[: len(own), :, : own.shape[2]] = own
        return block


def belief_at(
    level: Numeric, values: Values, size: int, hypotheses: strata.Hypotheses | None, xp: Any = np
) -> Belief:
    """Quiet everywhere. The levels are known if `beta_mu` is pinned, and else only roughly."""
    none, by_kind = np.zeros(size), np.zeros((len(laws.KINDS), size))
    parts, doubt = np.eye(2)[:, :, None, None], _UNKNOWN_LEVEL * ("beta_mu" not in values)
    variances = parts[LEVEL] * doubt + parts[NOISE] * values["sigma_noise"] ** 2 + by_kind
    levels = Levels(
        parts[LEVEL] * level + by_kind, parts * variances, np.stack([by_kind] * len(MARKS))
    )
    stages = np.zeros((1 + laws.STAGES, size))
    belief = Belief(
        np.eye(laws.SMOOTH.stop, 1) + none,
        levels,
        Factor(stages, stages + 1),
        Factor(none, none + 1),
        none,
        none,
        none,
        Factor(0.0, _UNKNOWN_LEVEL * xp.any(values["sigma_trend"] > 0)),
        none,
        none,
        none,
        clusters.no_cohorts(size),
        hypotheses and strata.no_mix(hypotheses, size),
    )
    return jax.tree.map(lambda leaf: xp.asarray(leaf, np.float32), belief)


def rebased(belief: Belief, change: np.ndarray) -> Belief:
    """The same belief about the counts, when the offset of each region falls by `change`."""
    belief = jax.tree.map(np.array, belief)
    change = np.resize(change, len(belief.seen)).astype(np.float32)
    for log_mean in (belief.levels.mean[LEVEL], belief.smooth.log_mean, belief.unit):
        log_mean += change
    belief.levels.marks[HOME] += change * belief.levels.marks[IS_SHIFTED]
    return belief


def findings_in(rows: Numeric) -> Findings:
    return Findings(*rows[:, : len(Findings._fields)].swapaxes(0, 1))


def points_for(lower: Grid, upper: Grid) -> int:
    widest = np.nanmax(upper - lower, initial=0) + 1
    return next((points for points in _POINTS if points >= widest), _POINTS[-1])


@cache
def _compiled(points: int) -> KeptKernel:
    function = jax_setup.as_one_kernel(partial(filter_periods, points=points))
    sources = Path(laws.__file__).parent.glob("*.py")
    return KeptKernel(f"stcar {points}", function, lambda belief, *_: (belief, 0), sources)
