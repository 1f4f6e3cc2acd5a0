"""The filter run morning by morning, over a window of periods whose counts may still change."""

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from onsetmap.models.stcar.design import Grid
from onsetmap.models.stcar.operational import laws
from onsetmap.models.stcar.operational.filtering.belief import (
    Belief,
    Conditions,
    Prediction,
    first_belief,
)
from onsetmap.models.stcar.operational.filtering.smoother import Passage, Smoothed, smooth
from onsetmap.models.stcar.operational.filtering.step import advance
from onsetmap.models.stcar.operational.filtering.strata import Hypotheses
from onsetmap.models.stcar.operational.laws import OUTBREAK, QUIET
from onsetmap.models.stcar.operational.learning import new_normal
from onsetmap.models.stcar.operational.learning.learner import Epoch, Learner, Record
from onsetmap.models.stcar.operational.learning.outbreaks import Moves, count_moves, no_moves
from onsetmap.models.stcar.operational.parameters import Specification, named
from onsetmap.models.stcar.operational.reports import Reports
from onsetmap.models.stcar.operational.saving import as_ring, flattened, from_ring, rebuilt

# Newton steps for the baseline's parameters: in each round of training, and in a refresh.
_TRAINING_STEPS, _REFRESH_STEPS = (5, 3), 3
_KEPT_WHOLE = ("quiet", "above")


class Step(NamedTuple):
    period: int
    before: Belief
    after: Belief
    conditions: Conditions
    passage: Passage
    prediction: Prediction


class Tracker:
    """One specification of the model, bound to one stream's reports.

    A period is always judged by the parameters in force on its own morning. Running the window
    again from the belief before it therefore repeats every step whose counts have not changed,
    and that belief is all that a later run needs.
    """

    def __init__(
        self, specification: Specification, reports: Reports, hypotheses: Hypotheses
    ) -> None:
        self.specification, self.reports, self.hypotheses = specification, reports, hypotheses
        design, self.timing = specification.design, specification.timing
        grids = np.zeros((7, design.periods, specification.regions), np.float32)
        self.record = Record(*grids, *np.zeros((2, design.periods), np.float32))
        self.learner = Learner(specification, reports, self.record)
        self.steps: deque[Step] = deque(maxlen=self.timing.window)
        self.epochs: list[Epoch] = []
        self.moves = no_moves(len(design.outbreak.names))
        self._first_level = np.zeros(specification.regions)
        self._transitions: tuple[Epoch, np.ndarray] | None = None
        self._size_centre = design.outbreak.at(slice(0, self.timing.training)).mean(axis=(0, 1))
        self._cluster_rate = specification.clusters.rate.sum()

    def take_morning(self, morning: int, changed: int) -> None:
        """Score a new period, given the earliest one whose reports have changed."""
        timing = self.timing
        if (age := morning - timing.training) < 0:
            return
        if age == 0:
            self._train()
        elif age % (timing.refresh if age > 2 * timing.refresh else -(-timing.refresh // 2)) == 0:
            self._refresh(morning)
        self._run(min(changed, morning) if age else 0, morning + 1)
        stride = min(timing.learning_lag, timing.window // 2)
        if age % stride == 0:
            self._settle(morning - timing.window + stride)

    def catch_up(self, changed: int) -> None:
        """Filter the window again, from a period whose reports have changed since its morning."""
        self._run(changed, self.reports.morning + 1)

    def conditions(self, period: int) -> Conditions:
        """A period after the data is judged like the last."""
        epoch = next(each for each in reversed(self.epochs) if each.start <= period)
        values = self.learner.values(epoch)
        parameters = named(values)
        if not self._transitions or self._transitions[0] is not epoch:
            self._transitions = epoch, laws.transitions(parameters, self.timing)
        moves, is_new_normal = self._transitions[1], period == epoch.start and epoch.new_normal > 1
        return Conditions(
            parameters,
            new_normal.all_ending(moves) if is_new_normal else moves,
            self.learner.offset(epoch, period),
            self.learner.offset_variance(epoch, period),
            self._size_terms(period) @ values[len(parameters) :],
            epoch.widening,
            epoch.most_usual,
            is_new_normal * new_normal.LEVEL_LOST,
            self.reports.excluded(min(period, self.reports.morning)),
            period >= self.timing.training,
        )

    def retrospective(self) -> Grid:
        """The probability of an outbreak, whether growing or raised, given later periods too."""
        above = self.record.above.astype(float)
        for step, smoothed in zip(self.steps, self._smoothed(), strict=True):
            above[step.period] = smoothed.states[OUTBREAK].sum(axis=0)
        return above.clip(max=1)

    def state(self) -> dict[str, np.ndarray]:
        recent = self.learner.history + self.timing.learning_lag + 2 * self.timing.lasting
        recent += self.timing.window
        record = {
            f"record.{name}": as_ring(grid, len(grid) if name in _KEPT_WHOLE else recent)
            for name, grid in self.record._asdict().items()
        }
        return {
            **record,
            **flattened("belief", self.steps[0].before),
            **{
                f"epochs.{n}": np.array([getattr(e, n) for e in self.epochs]) for n in Epoch._fields
            },
            **flattened("moves", self.moves),
            "first_level": self._first_level,
        }

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Take up an earlier run, whose last morning `reports` must already be at."""
        stop = self.reports.morning + 1
        for name, grid in self.record._asdict().items():
            saved = state[f"record.{name}"]
            grid[stop - len(saved) : stop] = from_ring(saved, stop)
        columns = (state[f"epochs.{name}"] for name in Epoch._fields)
        self.epochs = [Epoch(*row) for row in zip(*columns, strict=True)]
        self.moves, self._first_level = rebuilt("moves", Moves, state), state["first_level"]
        self._filter(rebuilt("belief", Belief, state), max(stop - self.timing.window, 0), stop)

    def _train(self) -> None:
        """Learn the baseline from the first periods, taking them all as quiet."""
        learner, stop = self.learner, self.timing.training
        self.record.quiet[:stop] = 1
        self.epochs = [learner.first_epoch()]
        self._first_level = learner.first_level(self.epochs[0], slice(0, stop))
        for steps in _TRAINING_STEPS:
            self._run(0, stop)
            self.epochs = [learner.with_noise(self.epochs[0], stop, steps)]

    def _refresh(self, morning: int) -> None:
        learner, stop = self.learner, max(morning - self.timing.learning_lag, self.timing.training)
        epoch, count = self.epochs[-1], (morning - self.timing.training) // self.timing.refresh
        since = max(int(epoch.start) - self.timing.learning_lag, self.timing.training)
        # Once the history is full, the baseline's parameters wait until a third of it is new.
        if (
            morning <= learner.history
            or count % -(-learner.history // (3 * self.timing.refresh)) == 0
        ):
            epoch = learner.with_noise(learner.with_effects(epoch, stop), stop, _REFRESH_STEPS)
        epoch = learner.with_new_normal(learner.with_usual_trend(epoch, stop), since, stop)
        if epoch.new_normal > 1:
            # Neither the old quiet counts nor the supposed outbreaks say anything about it.
            self.record.quiet[:stop] = 0
            self.moves = no_moves(len(self.specification.design.outbreak.names))
        if not self.specification.is_local:
            epoch = learner.with_outbreaks(epoch, self.moves)
        self.epochs.append(epoch._replace(start=morning))

    def _run(self, first: int, stop: int) -> None:
        """Filter again from period `first`, or from the very start if it has left the window."""
        while self.steps and self.steps[-1].period > first:
            self.steps.pop()
        if first and self.steps:
            last = self.steps[-1]
            self._filter(
                self.steps.pop().before if last.period == first else last.after, first, stop
            )
            return
        self.steps.clear()
        parameters = named(self.learner.values(self.epochs[0]))
        belief = first_belief(self._first_level, parameters, self.specification, self.hypotheses)
        self._filter(belief, 0, stop)

    def _filter(self, belief: Belief, first: int, stop: int) -> None:
        record, reports = self.record, self.reports
        for period in range(first, stop):
            conditions = self.conditions(period)
            counts = (reports.report(period), reports.groups(period)[: len(self.hypotheses.groups)])
            after, onsets, prediction = advance(
                belief, *counts, conditions, self.specification, self.hypotheses
            )
            passage = Passage(belief.posterior, after.posterior, onsets, conditions.moves)
            self.steps.append(Step(period, belief, after, conditions, passage, prediction))
            shared = prediction.shared
            record.filtered[period] = after.posterior[OUTBREAK].sum(axis=0)
            record.mean[period], record.uncertainty[period] = (
                prediction.mean,
                prediction.uncertainty,
            )
            record.common[period] = belief.trend.mean + np.log(shared.factor)
            record.common_variance[period] = shared.variance
            record.observed[period], record.precision[period] = shared.observed, shared.precision
            belief = after

    def _settle(self, last: int) -> None:
        """Smooth the window, and count the moves into its periods up to `last`, which now leave."""
        for step, smoothed in zip(self.steps, self._smoothed(), strict=True):
            self.record.quiet[step.period] = smoothed.states[QUIET]
            self.record.above[step.period] = smoothed.states[OUTBREAK].sum(axis=0)
            # Outbreaks that gave way to a new normal did not recover.
            teaches = not (self.specification.is_local or step.conditions.level_lost)
            if teaches and self.timing.training <= step.period <= last:
                given = (step.conditions.parameters, self._size_terms(step.period))
                lag = step.period - self.steps[0].period + self.timing.cluster_periods - 1
                pooled = self.steps[min(lag, len(self.steps) - 1)].prediction
                moves = count_moves(step.passage, smoothed, *given, pooled, self._cluster_rate)
                self.moves = self.moves.plus(moves)

    def _smoothed(self) -> list[Smoothed]:
        return smooth([step.passage for step in self.steps])

    def _size_terms(self, period: int) -> np.ndarray:
        return self.specification.design.outbreak.at(period) - self._size_centre
