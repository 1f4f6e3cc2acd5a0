"""A risk model refitted before each period, and the loop that scores the periods against it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from onsetmap.data.archive import arrays_under
from onsetmap.data.counts import Cells
from onsetmap.data.dataset import Dataset
from onsetmap.errors import listing
from onsetmap.models.common.moving_baseline import filled_counts
from onsetmap.models.disease_mapping.expected import (
    expected_counts,
    has_known_level,
    why_no_expected,
)
from onsetmap.models.disease_mapping.history import History, Sizes
from onsetmap.models.disease_mapping.likelihood import Forecast, Slice
from onsetmap.models.disease_mapping.posterior import Posterior, RiskModel, State
from onsetmap.models.disease_mapping.settings import BaselineSettings
from onsetmap.models.disease_mapping.structures import Basis, Structure, car_basis
from onsetmap.models.interface import Progress
from onsetmap.results.result import Result

# Stands in for an expected count of zero, so that a case there alarms with a finite score.
_LEAST_EXPECTED = 1e-6
# The map's Laplacian is decomposed as a dense matrix.
_MOST_REGIONS = 8000
_GROWING = ("counts", "expected", "waiting", "size_terms")


def baseline_obstacle(data: Dataset, settings: BaselineSettings, section: str) -> str | None:
    calendar = data.calendar
    training = settings.training_periods(calendar)
    if len(data.regions) > _MOST_REGIONS:
        return (
            f"It fits at most {_MOST_REGIONS:,} regions and the map has {len(data.regions):,}. "
            "Merge regions, or use part of the map."
        )
    if len(calendar) <= training:
        return (
            f"The history is too short: training takes {training} {calendar.period}s and the "
            f"data hold {len(calendar)}. Add earlier data, or lower {section}.training."
        )
    if (empty := np.isnan(filled_counts(data.counts)[:training]).all(axis=(0, 1))).any():
        return (
            f"Every count of {listing(np.array(data.counts.streams)[empty])} is missing in the "
            f"{training} training {calendar.period}s. Raise {section}.training, or start later."
        )
    return why_no_expected(data, settings, section)


class RiskBaseline:
    """What is usual, learned from earlier periods only.

    Each refit draws its random numbers from the seed and the period, so carrying on from
    `state` gives the very scores of an unbroken run.

    Attributes:
        observed: The counts to score. A suppressed one is taken at its least.
        learnable: The counts to fit. A suppressed one is taken at the middle of its range.
        expected: Expected counts before relative risks, given the outbreaks known so far.
        has_time_effect: The caller follows each stream's overall level, which must then not jump.
        first: The first period still to be scored.
        posterior, sizes: Of the latest refit.
        informed: The cells with a count in that refit. The others' risks have only a prior,
            with no finite mean, so they are neither scored nor reported. After a refit that
            failed there are none.
    """

    posterior: Posterior
    sizes: Sizes
    informed: Bool[np.ndarray, "region stream"]

    def __init__(
        self,
        data: Dataset,
        settings: BaselineSettings,
        structure: Structure,
        seed: int,
        previous: Result | None,
        has_time_effect: bool = False,
    ) -> None:
        counts, periods = data.counts, len(data.calendar)
        self.data, self.settings, self.seed, self.previous = data, settings, seed, previous
        self.first = self.training = settings.training_periods(data.calendar)
        self.has_time_effect = has_time_effect
        self._known_from = data.known_outbreak_from() if data.known_outbreaks else None
        self.expected = self._expected_at(len(previous.score) - 1 if previous else self.training)
        self.learnable = filled_counts(counts)
        least = counts.suppressed.lower if counts.suppressed else np.nan
        self.observed = np.where(np.isnan(counts.values), least, counts.values)
        self.observed[np.isnan(self.expected)] = np.nan
        self.history = History.empty(periods, _reference(self.expected[: self.training]))
        self.refits = np.full((periods, 2), np.nan)
        self._chains: State | None = None
        if previous is None:
            self.model = RiskModel(structure, car_basis(data.regions.neighbours))
            for period in range(self.training):
                self.learn(period)
            return
        state, self.first = previous.state, len(previous.score)
        # Eigenvectors are not unique, and the chains are written in these.
        self.model = RiskModel(structure, Basis(**arrays_under("basis", state)))
        self._chains = arrays_under("chains", state)
        self.refits[: self.first] = state["refits"]
        for name in _GROWING:
            getattr(self.history, name)[: self.first] = state[f"history/{name}"]

    def rng(self, period: int, purpose: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.seed, period, purpose])

    def span(self, period: int) -> slice:
        """The periods that the fit for `period` sees."""
        return slice(max(period - (self.settings.window or period), 0), period)

    def refit(self, period: int) -> None:
        delay = self.settings.withheld_periods(self.data.calendar)
        if 0 < delay < period:
            self.history.readmit(period - delay - 1)
        self._leave_out_known(period)
        self.sizes = self.history.sizes(self.span(period))
        self.informed = ~np.isnan(self.history.counts[self.span(period)]).all(axis=0)
        fit = self.sample(period, self.rng(period), self.settings.draws)
        if fit.failed:
            self.informed = np.zeros_like(self.informed)
        else:
            self._chains = fit.state
        self.posterior = fit._replace(log_risk=np.where(self.informed, fit.log_risk, 0))
        unknown = ~self.informed & (self.expected[period] != 0)
        self.observed[period, unknown] = np.nan
        self.refits[period] = self.posterior.r_hat.max(), len(self.posterior.log_risk)

    def _leave_out_known(self, period: int) -> None:
        """Take out the learnt counts that this period is the first to know as an outbreak."""
        if self._known_from is None:
            return
        if period > self.training and (self._known_from == period).any():
            self._expect(self._expected_at(period), period)
        learnt = np.maximum(np.arange(1, period + 1), self.training)[:, None, None]
        due = np.maximum(self._known_from[:period], learnt) == period
        for past in np.flatnonzero(due.any(axis=(1, 2))).tolist():
            self.history.leave_out(past, due[past], self.settings.window)

    def _expected_at(self, period: int) -> Cells:
        """The expected counts, learnt without the outbreaks that this period knows of."""
        known = None if self._known_from is None else self._known_from <= period
        expected = expected_counts(self.data, self.settings, known)
        if known is None or not self.has_time_effect:
            return expected
        plain, own = (
            np.nansum(each[: self.training], axis=(0, 1))
            for each in (expected_counts(self.data, self.settings), expected)
        )
        return expected * (plain / own)

    def _expect(self, expected: Cells, period: int) -> None:
        """Judge the periods already learnt, and those to come, against new expected counts."""
        old, new = self.expected[:period], expected[:period]
        if not np.array_equal(old, new, equal_nan=True):
            ratio = np.divide(new, old, out=np.ones_like(new), where=old > 0)
            self.history.rescale(ratio, _reference(expected[: self.training]))
        self.expected = expected

    def in_known_outbreak(self, period: int) -> Bool[np.ndarray, "region stream"]:
        """The period's cells that were already known to be in an outbreak."""
        if self._known_from is None:
            return np.zeros(self.observed.shape[1:], bool)
        return self._known_from[period] <= period

    def sample(self, period: int, rng: np.random.Generator, draws: int) -> Posterior:
        """Draws from the latest refit's posterior. The saved chains do not move."""
        totals = self.history.totals(self.span(period), self.likelihood_sizes)
        return self.model.sample(totals, rng, draws, self._chains)

    @property
    def likelihood_sizes(self) -> Sizes | None:
        return None if self.settings.likelihood == "poisson" else self.sizes

    def map_level(self) -> Float[np.ndarray, "draw 1 stream"]:
        """Each draw's risk over the whole map."""
        weight = self.history.reference * (self.informed | ~self.informed.any(axis=0))
        total = (np.exp(self.posterior.log_risk) * weight).sum(axis=1, keepdims=True)
        return total / weight.sum(axis=0)

    def relative_risks(self) -> Float[np.ndarray, "draw region stream"]:
        """Against expected counts that were given, or else against the whole map as it is now."""
        level = np.where(has_known_level(self.data, self.settings), 1, self.map_level())
        return np.where(self.informed, np.exp(self.posterior.log_risk) / level, np.nan)

    def forecast(self, period: int, factor: Any = 1.0) -> Forecast:
        """`factor` multiplies the expected counts, as a time effect does."""
        expected = np.fmax(self.expected[period] * factor, _LEAST_EXPECTED)
        means = np.maximum(expected * np.exp(self.posterior.log_risk), 1e-100)
        sizes = self.likelihood_sizes
        # Where nothing is expected, a size in proportion would make any count unremarkable.
        weight = np.where(self.expected[period] > 0, expected / self.history.reference, 1)
        return Forecast(means, None if sizes is None else sizes * weight)

    def learn(self, period: int, factor: Any = 1.0) -> None:
        self.history.record(period, self.learnable[period], self.expected[period] * factor)

    def withhold(self, period: int, flagged: np.ndarray, usual_high: Slice) -> None:
        """Keep a learned period's flagged counts out of later fits, unless a window slides."""
        if self.settings.window is None and flagged.any():
            self.history.withhold(period, flagged, np.maximum(usual_high, 1))

    def run(
        self, score: Callable[[int], Mapping[str, np.ndarray]], progress: Progress
    ) -> dict[str, Cells]:
        """Refit before each remaining period and gather what `score` returns, by column.

        `score` gives at least `expected` and `score`, and has the baseline learn the period.
        """
        calendar, columns = self.data.calendar, {}
        for period in range(self.first, len(calendar)):
            done = (period - self.first) / (len(calendar) - self.first)
            progress(0.95 * done, f"Scoring {calendar.iso_dates[period]}")
            self.refit(period)
            expected = self.expected[period]
            foreseen = (expected == 0) | (expected > 0) & self.informed
            scored = ~np.isnan(self.observed[period])
            for name, values in score(period).items():
                if name not in columns:
                    columns[name] = np.full_like(self.observed, np.nan)
                    if self.previous:
                        columns[name][: self.first] = self.previous.cells(name)
                shown = foreseen if name.startswith("expected") else scored
                columns[name][period] = np.where(shown, values, np.nan)
        return columns

    @property
    def state(self) -> dict[str, np.ndarray]:
        groups = {
            "basis": self.model.basis._asdict(),
            "chains": self._chains or {},
            "history": {name: getattr(self.history, name) for name in _GROWING},
        }
        return {"refits": self.refits} | {
            f"{group}/{name}": array
            for group, arrays in groups.items()
            for name, array in arrays.items()
        }

    def refit_table(self) -> pd.DataFrame:
        r_hat, draws = self.refits[self.training :].T
        dates = self.data.calendar.iso_dates[self.training :]
        return pd.DataFrame({"date": dates, "r_hat": r_hat, "draws": draws.astype(int)})


def nothing_new(data: Dataset, previous: Result | None) -> Result | None:
    """The earlier result, if it already covers every period."""
    is_whole = previous and len(previous.score) == len(data.calendar)
    return replace(previous, data=data) if previous and is_whole else None


def _reference(expected: Cells) -> Slice:
    """Each cell's typical expected count; its stream's where it has none."""
    positive = expected > 0
    total, periods = expected.sum(axis=0, where=positive), positive.sum(axis=0)
    return np.where(periods > 0, total / np.maximum(periods, 1), total.sum(0) / periods.sum(0))
