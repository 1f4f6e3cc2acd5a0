"""Running the filters over the mornings, and keeping what was said on each.

On every morning the window of recent periods is filtered with that morning's reports and
parameters, from a checkpoint before it. A stretch whose inputs have not changed is not run again,
and the checkpoint is all that a later run needs.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import expit

from onsetmap.data.archive import arrays_under
from onsetmap.data.dataset import Dataset
from onsetmap.models.stcar.design import Grid, build_design
from onsetmap.models.stcar.operational.filtering.step import Findings
from onsetmap.models.stcar.operational.filters import Beliefs, Each, Estimate, Filters, Taught
from onsetmap.models.stcar.operational.findings.groups import GroupLog, Notes
from onsetmap.models.stcar.operational.learning import refresh_mornings
from onsetmap.models.stcar.operational.reports import Counts, Reports
from onsetmap.models.stcar.operational.saving import packed, unpacked
from onsetmap.models.stcar.operational.series import Values, findings_in
from onsetmap.models.stcar.settings import StcarSettings
from onsetmap.nowcasting.completeness import Completeness
from onsetmap.results.result import Result

# Raise this when the state's arrays or their meaning change. Another layout is fitted afresh.
_LAYOUT = 7
# A count this unlikely under every state has left the model behind.
_IMPOSSIBLE = -25.0
# Cells above this probability have their groups recorded, so that lenient rules find them too.
_NOTABLE = 0.2
# With less than this share of its cases known, a period is too incomplete for a late alarm.
_LEAST_SHARE = 0.05
# Mornings with no revision are filtered together, up to this many cells.
_MOST_CELLS = 200_000


class Said(NamedTuple):
    """What was said of each cell, by the name of its column. It is NaN where there is no score."""

    log_odds: Grid
    log_odds_local: Grid
    p_raised: Grid
    expected: Grid
    reported_then: Grid
    reported_share: Grid
    score_revised: Grid


class SaidOfMap(NamedTuple):
    """The same for each period. `lost` counts the regions whose count no state explains."""

    p_any: Float[np.ndarray, "period"]
    p_widespread: Float[np.ndarray, "period"]
    p_wave: Float[np.ndarray, "period"]
    lost: Float[np.ndarray, "period"]


class Run:
    """One stream, from its first morning or from where an earlier result stopped.

    Attributes:
        variance: With `said.expected`, the final count if there is no outbreak.
        chain: For hindsight: the probability of an outbreak or raised level in each period, and
            that of one in the period before, if there is one now and if there is none.
        counts: The window as it was known on the last morning, when `latest` was found of it.
    """

    estimate: Estimate
    counts: Counts
    latest: Findings

    def __init__(self, data: Dataset, settings: StcarSettings, seed: int) -> None:
        self.data, self.settings, self.seed, self.restored = data, settings, seed, 0
        self.design = design = build_design(data, settings)
        self.reports, self.filters = Reports(data, design), Filters(data, design, settings)
        self.timing, self.groups = self.filters.timing, GroupLog(data, self.filters.hypotheses)
        blank = np.full((design.periods, len(data.regions)), np.nan, np.float32)
        self.said = Said(*(blank.copy() for _ in Said._fields))
        self.said_of_map = SaidOfMap(*np.full((4, design.periods), np.nan, np.float32))
        self.variance, self.chain = blank, np.zeros((3, *blank.shape), np.float32)
        self.resumed_from = 0
        self._stride = max(self.timing.window // 7, 1)
        self._checkpoints: dict[int, Beliefs | None] = {0: None}

    def finish(self, after_morning: Callable[[int], None]) -> None:
        training, periods = self.timing.training, self.design.periods
        if not self.restored:
            self.filters.start_compiling()
        # The last morning is always filtered, since the forecast starts from it.
        first, markings = min(self.restored, periods - 1), self.reports.markings()
        refreshes = refresh_mornings(self.timing, periods)
        if self.settings.realtime == "refit":
            refreshes = list(range(training, periods))
        together = 1 if self.data.triangle else _MOST_CELLS // len(self.data.regions) + 1
        starts = {*range(first, periods, together), *refreshes, *markings}
        lateness = self.reports.lateness(first, self.timing.window + self._stride)
        for start, stop in pairwise([*sorted(at for at in starts if at >= first), periods]):
            late = next(lateness) if self.data.triangle else None
            if stop <= training:
                self._note_reports(self.reports.known(start, stop - 1, late), start)
                continue
            is_new = start >= self.restored
            if is_new and markings.get(start, start) < min(self._checkpoints):
                self._checkpoints, self.resumed_from = {0: None}, 0
            if is_new and start in refreshes:
                self._refresh(start)
            self._take(start, stop, late, is_fresh=start in refreshes or start in markings)
            for morning in range(start, stop):
                after_morning(morning)

    @cached_property
    def values(self) -> Values:
        """The regions' parameters on the last morning."""
        return self.filters.values(self.estimate).regional

    @cached_property
    def final(self) -> Counts:
        """Every period as it is known on the last morning. Only the window's are incomplete."""
        whole, first = (
            self.reports.complete(slice(0, self.design.periods)),
            max(self.design.periods - self.timing.window + 1, 0),
        )
        recent = self.counts.between(first, self.design.periods)
        whole.share[first:], whole.share_variance[first:] = recent.share, recent.share_variance
        return whole

    def taught(self, morning: int) -> Taught:
        """The counts that a refresh on this morning learns from."""
        stop = max(morning - self.timing.learning_lag, self.timing.training)
        first = max(stop - self.filters.history, 0)
        counts = self.reports.known(first, morning).between(first, stop)
        return Taught(counts, counts.without(expit(self.said.log_odds_local[first:stop])))

    def ahead(self) -> Findings:
        """The periods after the data, filtered with no counts."""
        periods = self.design.periods
        future = self.reports.complete(slice(periods, None))
        groups = self.reports.groups(future, periods) if self.data.strata else None
        stops = [periods + len(future.lower)]
        _, found = self.filters.run(self._last, future, groups, self.estimate, stops)
        return findings_in(found.regional)

    def state(self) -> dict[str, np.ndarray]:
        start = min(self._checkpoints)
        parts = {
            "layout": _LAYOUT,
            "start": start,
            "checkpoint": packed(self._checkpoints[start]),
            "estimate": packed(self.estimate),
            "variance": self.variance,
            "map": self.said_of_map,
            "chain": self.chain[:, max(start - self.timing.window, 0) : start],
            **self.groups.notes._asdict(),
        }
        return {f"run/{name}": np.array(part) for name, part in parts.items()}

    def restore(self, previous: Result) -> None:
        """Take up the result for the first periods of the same data, if this model made it."""
        state = arrays_under("run", previous.state)
        if state.get("layout") != _LAYOUT:
            return
        self.restored, start = len(previous.score), int(state["start"])
        beliefs, estimate = self.filters.blanks()
        self.estimate, self.resumed_from = unpacked(state["estimate"], estimate), start
        self._checkpoints = {start: unpacked(state["checkpoint"], beliefs) if start else None}
        self.groups.notes = Notes(*(state[name] for name in Notes._fields))
        columns = {**previous.columns, "expected": previous.expected}
        pairs = [
            (grid, columns[n][:, :, 0]) for n, grid in self.said._asdict().items() if n in columns
        ]
        pairs += [
            (self.variance, state["variance"]),
            *zip(self.said_of_map, state["map"], strict=True),
        ]
        for grid, earlier in pairs:
            grid[: self.restored] = earlier
        self.chain[:, max(start - self.timing.window, 0) : start] = state["chain"]

    def _refresh(self, morning: int) -> None:
        taught, earlier = self.taught(morning), getattr(self, "estimate", None)
        counts, self.estimate = taught.counts, self.filters.learn(taught, morning, earlier)
        start, stop = min(self._checkpoints), counts.first + len(counts.lower)
        if (beliefs := self._checkpoints[start]) and earlier:
            recent = counts.between(max(stop - self.timing.window, counts.first), stop)
            beliefs = self.filters.carried_over(beliefs, recent, earlier, self.estimate)
        self._checkpoints = {start: beliefs}

    def _take(self, start: int, stop: int, late: Completeness | None, is_fresh: bool) -> None:
        """Score the mornings from `start` up to `stop`, on none of which anything is revised."""
        oldest, before = min(self._checkpoints), getattr(self, "counts", None)
        self.counts = self.reports.known(oldest, stop - 1, late)
        changed = oldest if is_fresh or before is None else _first_change(before, self.counts)
        if self.data.strata and self.data.triangle:
            changed = min(changed, self.reports.earliest_group_change(start))
        first = max(at for at in self._checkpoints if at <= max(changed, oldest))
        # The first belief is made from the training periods, so it changes with any of them.
        first *= oldest > 0 or changed >= self.timing.training
        needed = max((stop + 1 - self.timing.window) // self._stride * self._stride, oldest)
        # Periods that changed this morning will mostly change again, so they get no checkpoints.
        settled = max(changed + 1, needed) if self.data.triangle else needed
        stops = [*(at for at in range(needed, stop, self._stride) if first < at <= settled), stop]
        counts = self.counts.between(first, stop)
        groups = self.reports.groups(counts, stop - 1) if self.data.strata else None
        beliefs, found = self.filters.run(
            self._checkpoints[first], counts, groups, self.estimate, stops
        )
        kept = {at: each for at, each in self._checkpoints.items() if needed <= at <= first}
        *between, self._last = beliefs
        self._checkpoints = kept | dict(zip(stops[:-1], between, strict=True))
        self._note_reports(counts, start)
        self._note(counts, start, found)

    def _note_reports(self, counts: Counts, start: int) -> None:
        own, span = (
            slice(start - counts.first, None),
            slice(start, counts.first + len(counts.lower)),
        )
        self.said.reported_share[span] = counts.share[own]
        self.said.reported_then[span] = np.where(
            counts.lower == counts.upper, counts.lower, np.nan
        )[own]

    def _note(self, counts: Counts, start: int, found: Each[np.ndarray]) -> None:
        """Record the periods from `start` on as real-time, and all of them as revised."""
        total, regional, local = map(findings_in, found)
        said, stop = self.said, counts.first + len(counts.lower)
        self.latest = Findings(*(grid[-1] for grid in regional))
        is_ready = regional.seen >= min(self.timing.training, self.timing.memory) / 2
        is_ready |= self.settings.fixed.beta_mu is not None
        is_ready &= np.arange(counts.first, stop)[:, None] >= self.timing.training
        outbreak = np.where(is_ready, expit(regional.log_odds), np.nan)

        own, span = (
            slice(max(start, self.restored) - counts.first, None),
            slice(max(start, self.restored), stop),
        )
        grids = (*said[:4], self.variance)
        values = (
            regional.log_odds,
            local.log_odds,
            regional.raised,
            regional.mean,
            regional.variance,
        )
        for grid, value in zip(grids, values, strict=True):
            grid[span] = np.where(is_ready[own], value[own], np.nan)
        widespread = total.doubled[own, 0].clip(max=1) * (len(self.data.regions) > 1)
        scores, none = (
            np.nan_to_num(outbreak[own]),
            np.prod(1 - regional.begun[own].clip(max=1), axis=1),
        )
        p_any = np.maximum(np.clip(1 - none, scores.max(axis=1), scores.sum(axis=1)), widespread)
        lost = (~(regional.log_likelihood > _IMPOSSIBLE) | (regional.lost > 0.9)) & is_ready
        of_map = p_any, widespread, expit(total.log_odds[own, 0]), lost[own].sum(axis=1)
        for row, value in zip(self.said_of_map, of_map, strict=True):
            row[span] = value

        span = slice(counts.first, stop)
        said.score_revised[span] = np.where(counts.share >= _LEAST_SHARE, outbreak, np.nan)
        up = (expit(regional.log_odds) + regional.raised).clip(max=1)
        self.chain[:, span] = up, regional.up_before.clip(0, 1), regional.up_ended.clip(0, 1)
        if self.data.strata:
            odds = np.fmax(said.log_odds[span], said.log_odds_local[span])
            notable = np.fmax(expit(odds), outbreak) + regional.raised
            self.groups.note(
                counts.first, found.regional, notable >= min(_NOTABLE, self.settings.threshold)
            )


def _first_change(before: Counts, now: Counts) -> int:
    stop = before.first + len(before.lower)
    old, new = before.between(now.first, stop), now.between(now.first, stop)
    same = [(a == b) | (np.isnan(a) & np.isnan(b)) for a, b in zip(old[1:5], new[1:5], strict=True)]
    return now.first + int(np.append(np.all(same, axis=(0, 2)), False).argmin())
