"""Running the operational preset over the mornings, and keeping what was said on each."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, fields

import numpy as np
from jaxtyping import Float
from scipy.special import expit
from threadpoolctl import threadpool_limits

from onsetmap.data.archive import arrays_under
from onsetmap.data.dataset import Dataset
from onsetmap.models.stcar.design import Grid, build_design
from onsetmap.models.stcar.inference.graph import colour_classes
from onsetmap.models.stcar.operational.filtering.strata import list_hypotheses
from onsetmap.models.stcar.operational.findings.groups import GroupLog
from onsetmap.models.stcar.operational.findings.raised import judge
from onsetmap.models.stcar.operational.laws import OUTBREAK
from onsetmap.models.stcar.operational.parameters import specify
from onsetmap.models.stcar.operational.refit import sampled_states
from onsetmap.models.stcar.operational.reports import Reports
from onsetmap.models.stcar.operational.saving import LAYOUT
from onsetmap.models.stcar.operational.tracker import Step, Tracker
from onsetmap.models.stcar.settings import StcarSettings
from onsetmap.results.result import Result

# A count this unlikely under every state has left the model behind.
_IMPOSSIBLE = -25.0
# Cells above this probability have their groups recorded, so that lenient rules find them too.
_NOTABLE = 0.2
# Each of the reference sampler's chains is run as this many shorter ones, side by side.
_SIDE_BY_SIDE = 10
# From here on NumPy works long enough outside the interpreter for the two filters to overlap.
_REGIONS_FOR_THREADS = 500


@dataclass
class Said:
    """What could be said about each period on its own morning. It is NaN where there is no score.

    Attributes:
        mean: With `variance`, the final count if there is no outbreak.
        revised: The log odds on the last morning when the period was in the window.
        reported: With `share`, the count as it was known, and the share that should have been.
        lost: How many regions had two counts in a row that no state explains, or the largest size.
    """

    log_odds: Grid
    raised: Grid
    local: Grid
    mean: Grid
    variance: Grid
    revised: Grid
    reported: Grid
    share: Grid
    p_any: Float[np.ndarray, "period"]
    p_widespread: Float[np.ndarray, "period"]
    lost: Float[np.ndarray, "period"]


class Run:
    """One stream, followed by two filters: one for `p_realtime`, and one for `p_local`."""

    def __init__(self, data: Dataset, settings: StcarSettings, seed: int) -> None:
        self.data, self.settings, self.seed, self.restored = data, settings, seed, 0
        usual, local = specify(data, settings)
        self.design, self.timing = usual.design, usual.timing
        self.reports = Reports(data, self.design, self.timing.window)
        self.hypotheses = list_hypotheses(data.strata)
        self.tracker = Tracker(usual, self.reports, self.hypotheses)
        self.local = Tracker(local, self.reports, list_hypotheses(None))
        self.groups = GroupLog(self.hypotheses)
        self.state: dict[str, np.ndarray] = {}
        periods = self.design.periods
        self.said = Said(
            *np.full((8, periods, usual.regions), np.nan, np.float32),
            *np.full((3, periods), np.nan, np.float32),
        )

    def finish(self, after_morning: Callable[[int], None]) -> None:
        """Take every morning that is left, keep the state, and then take up every last revision."""
        is_large = len(self.data.regions) >= _REGIONS_FOR_THREADS
        # BLAS's own threads would spin on the cores that the two filters need.
        one_each = threadpool_limits(1, "blas") if is_large else nullcontext()
        with one_each, ThreadPoolExecutor(1) as beside:
            for morning, changed in self.reports.mornings():
                if is_large:
                    local = beside.submit(self.local.take_morning, morning, changed)
                    self.tracker.take_morning(morning, changed)
                    local.result()
                else:
                    self.local.take_morning(morning, changed)
                    self.tracker.take_morning(morning, changed)
                self._note_reports(morning)
                if morning >= self.timing.training:
                    self._note(self.tracker.steps[-1])
                after_morning(morning)
        self.state = self._state()
        if (revised := self.reports.catch_up()) is not None:
            self.tracker.catch_up(revised)
        for step in self.tracker.steps:
            self._note_revised(step)

    def _state(self) -> dict[str, np.ndarray]:
        parts = {
            "run": {"layout": np.array(LAYOUT)},
            "said": vars(self.said) | {"revised": self.said.revised.copy()},
            "reports": self.reports.state(),
            "usual": self.tracker.state(),
            "groups": self.groups.state(),
            "local": self.local.state(),
        }
        return {f"{part}/{name}": a for part, own in parts.items() for name, a in own.items()}

    def restore(self, previous: Result) -> None:
        """Take up the result for the first periods of the same data, if this model made it."""
        if previous.state.get("run/layout") != LAYOUT:
            return
        said = arrays_under("said", previous.state)
        for field in fields(Said):
            getattr(self.said, field.name)[: len(said[field.name])] = said[field.name]
        earlier = build_design(previous.data, self.settings)
        self.reports.restore(arrays_under("reports", previous.state), earlier)
        self.tracker.restore(arrays_under("usual", previous.state))
        self.local.restore(arrays_under("local", previous.state))
        self.groups.restore(arrays_under("groups", previous.state))
        self.restored = earlier.periods

    def _note_reports(self, morning: int) -> None:
        lower, upper, share, _ = self.reports.report(morning)
        self.said.share[morning] = share
        self.said.reported[morning] = np.where(lower == upper, lower, np.nan)

    def _note(self, step: Step) -> None:
        said, period, prediction = self.said, step.period, step.prediction
        if self.settings.realtime == "refit":
            step = step._replace(after=step.after._replace(posterior=self._refitted(period)))
        said.log_odds[period], said.raised[period] = judge(self.tracker, step)
        said.local[period] = judge(self.local, self.local.steps[-1]).log_odds
        said.mean[period] = np.where(prediction.is_ready, prediction.mean, np.nan)
        said.variance[period] = np.where(prediction.is_ready, prediction.variance, np.nan)
        calm = step.after.trend.widespread[0]
        said.p_widespread[period] = 1 - calm
        said.p_any[period] = max(1 - calm, _any_regional(step, said.log_odds[period]))
        fits = np.maximum(
            prediction.log_likelihood, self.tracker.steps[-2].prediction.log_likelihood
        )
        is_lost = (fits < _IMPOSSIBLE) | (step.after.posterior[-1] > 0.9)
        said.lost[period] = np.sum(is_lost & prediction.is_ready)
        said.revised[period] = said.log_odds[period]
        self._note_groups(step)
        self._note_revised(self.tracker.steps[0])

    def _note_revised(self, step: Step) -> None:
        if self.data.triangle and step.period >= self.timing.training:
            self.said.revised[step.period] = judge(self.tracker, step).log_odds
            self._note_groups(step)

    def _note_groups(self, step: Step) -> None:
        if self.data.strata:
            said, period = self.said, step.period
            odds = np.max(
                [grid[period] for grid in (said.log_odds, said.revised, said.local)], axis=0
            )
            least = min(_NOTABLE, self.settings.threshold)
            self.groups.note(step, expit(odds.astype(float)) + said.raised[period] >= least)

    def _refitted(self, period: int) -> np.ndarray:
        settings, regions = self.settings, len(self.data.regions)
        return sampled_states(
            list(self.tracker.steps),
            self.tracker.specification,
            [each[each < regions] for each in colour_classes(self.data.regions.neighbours)],
            settings.chains * _SIDE_BY_SIDE,
            (settings.warmup // _SIDE_BY_SIDE, settings.draws // _SIDE_BY_SIDE),
            np.random.default_rng([self.seed, 1, period]),
        )


def _any_regional(step: Step, log_odds: np.ndarray) -> float:
    """The probability of an outbreak in some region. The regions of a cluster count as one."""
    outbreak = np.nan_to_num(expit(log_odds.astype(float)))
    apart = np.minimum(step.after.main[OUTBREAK].sum(axis=0), outbreak)
    none = np.prod(1 - apart) * np.exp(-step.prediction.clusters[:-1].sum())
    return np.clip(1 - none, outbreak.max(), outbreak.sum())
