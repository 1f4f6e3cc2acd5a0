"""One filter at two levels: the map's total, and then the regions against it."""

from collections.abc import Sequence
from threading import Thread
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from jaxtyping import Float
from scipy import sparse
from scipy.special import expit

from onsetmap.data.dataset import Dataset
from onsetmap.models.stcar.design import Design
from onsetmap.models.stcar.operational import learning
from onsetmap.models.stcar.operational.filtering.neighbours import MOST_DENSE, padded_size
from onsetmap.models.stcar.operational.filtering.step import Belief
from onsetmap.models.stcar.operational.filtering.strata import list_hypotheses
from onsetmap.models.stcar.operational.learning import Lesson
from onsetmap.models.stcar.operational.parameters import (
    Specification,
    calendar_terms,
    follows_trend,
    specify,
)
from onsetmap.models.stcar.operational.reports import Counts
from onsetmap.models.stcar.operational.series import (
    Backdrop,
    Series,
    Values,
    findings_in,
    points_for,
    rebased,
)
from onsetmap.models.stcar.settings import StcarSettings, timing

T = TypeVar("T")


class Each(NamedTuple, Generic[T]):
    """One for each series: those behind `p_wave`, `score` and `p_local`."""

    total: T
    regional: T
    local: T


class Beliefs(NamedTuple):
    """The total is followed twice. `endemic` is the one that leaves out local outbreaks."""

    total: Belief
    regional: Belief
    local: Belief
    endemic: Belief


class Taught(NamedTuple):
    """What a refresh learns from: the `counts`, and the `rest` without their local outbreaks."""

    counts: Counts
    rest: Counts


class Estimate(NamedTuple):
    """What the latest refresh learnt. `rates` weight the regions in the map's total."""

    morning: int
    rates: Float[np.ndarray, "region"]
    modes: Each[np.ndarray]
    covariances: Each[np.ndarray]


class Filters:
    def __init__(self, data: Dataset, design: Design, settings: StcarSettings) -> None:
        self.specifications = Each(*specify(data, design, settings))
        self.timing = lengths = timing(settings, data.calendar.period)
        self.follows_trend, self._calendar = follows_trend(data, settings), calendar_terms(design)
        self._is_pinned = settings.fixed.beta_mu is not None
        links, people, regions = data.regions.neighbours, data.regions.population, len(data.regions)
        weights = np.ones(regions)
        if people is not None and (people > 0).all() and not any(design.exposure.strides):
            weights = people / people.mean()
        size, points = padded_size(regions), points_for(design.lower, design.upper)
        self.hypotheses, groups = list_hypotheses(data.strata) if data.strata else ([], None)
        plain = Series(links, size, lengths, weights, points)
        self._patch: slice | np.ndarray = slice(None)
        self._taught = plain
        self._named: tuple[Estimate, Each[Values]] | None = None
        if size > MOST_DENSE:
            self._patch = own = learning.patches(links)
            self._taught = Series(
                links[own][:, own], padded_size(len(own)), lengths, weights[own], points
            )
        # The total shares a compiled filter, since a smaller one would not repay its compiling.
        total = Series(sparse.csr_array((1, 1)), self._taught.size, lengths, None)
        regional = Series(links, size, lengths, weights, points, groups) if groups else plain
        self.series = Each(total, regional, plain)
        # A season or a holiday comes too seldom for the usual window. The total can afford more.
        is_yearly = settings.season or settings.holidays or settings.holiday_dates
        self.history = max(learning.history(lengths), 12 * lengths.memory * bool(is_yearly))

    def start_compiling(self) -> None:
        """Compile the regions' filter on another core, while the first parameters are learnt."""
        if self.series.regional.size != self.series.total.size:
            Thread(target=self.series.regional.compile).start()

    def blanks(self) -> tuple[Beliefs, Estimate]:
        """Arrays of the right shapes, for saved ones to be read into."""
        beliefs = Beliefs(*(series.blank_belief() for series in (*self.series, self.series.total)))
        modes = Each(*(np.zeros(len(each.priors)) for each in self.specifications))
        rates = np.zeros(self.series.local.regions)
        return beliefs, Estimate(0, rates, modes, Each(*map(np.diag, modes)))

    def values(self, estimate: Estimate) -> Each[Values]:
        if self._named is None or self._named[0] is not estimate:
            total, *rest = map(Specification.named, self.specifications, estimate.modes)
            self._named = estimate, Each(total, *(self._shared(total) | own for own in rest))
        return self._named[1]

    def run(
        self,
        beliefs: Beliefs | None,
        counts: Counts,
        groups: np.ndarray | None,
        estimate: Estimate,
        stops: Sequence[int],
    ) -> tuple[list[Beliefs], Each[np.ndarray]]:
        """Filter all of `counts`. Returns the beliefs at `stops`, the last of which is its end."""
        edges = np.array([counts.first, *stops]) - counts.first
        models = Each(*zip(self.series, self.values(estimate), strict=True))

        def follow(
            name: str, model: tuple[Series, Values], own: Counts, backdrop: Backdrop
        ) -> tuple[list[Belief], np.ndarray]:
            series, values = model
            given, kept, rows = series.given(own, values, backdrop), [], []
            belief = getattr(beliefs, name) if beliefs else series.first_belief(given, values)
            for span in map(slice, edges[:-1], edges[1:]):
                by_group = groups[span] if groups is not None and series.hypotheses else None
                belief, part = series.run(belief, given[span], values, by_group)
                kept.append(belief)
                rows.append(part)
            return kept, np.concatenate(rows)

        total = follow("total", models.total, counts.total(estimate.rates), Backdrop())
        local = follow("local", models.local, counts, self._backdrop(total[1], is_local=True))
        endemic = total
        if self.series.local.regions > 1:
            # While a few regions' outbreaks lift the total, only the rest show how its level moves.
            rest = counts.without(expit(findings_in(local[1]).log_odds))
            endemic = follow("endemic", models.total, rest.total(estimate.rates), Backdrop())
        regional = follow(
            "regional", models.regional, counts, self._backdrop(endemic[1], is_local=False)
        )
        kept = map(Beliefs, total[0], regional[0], local[0], endemic[0])
        return list(kept), Each(total[1], regional[1], local[1])

    def learn(self, taught: Taught, morning: int, earlier: Estimate | None) -> Estimate:
        """The total comes first, since the regions are judged against it."""
        from onsetmap.models.stcar.operational.model import Normal, laplace

        rates, found = taught.rest.rates(), list[Normal]()
        for index, (priors, _) in enumerate(self.specifications):
            if index < 2:
                lessons = self.lessons(taught, rates, found[0].mode if found else None)
            lesson, space = lessons[index], self.specifications[index].space
            start = Normal(space.location.astype(float), np.diag(space.spread**2.0))
            if earlier:
                start = Normal(earlier.modes[index], earlier.covariances[index])
            if priors and lesson.teaches:
                others = learning.other_starts(lesson, start.mode) if index == 0 else []
                start = laplace(space, lesson.terms, start, others)
            found.append(start)
        return Estimate(morning, rates, *(Each(*part) for part in zip(*found, strict=True)))

    def lessons(self, taught: Taught, rates: np.ndarray, mode: np.ndarray | None) -> list[Lesson]:
        """The total's likelihood and, given its `mode`, those of the regions."""
        specification, (counts, rest) = self.specifications.total, taught
        total = Lesson(specification, self.series.total, rest.total(rates), Backdrop(), {})
        if mode is None:
            return [total]
        values, stop = specification.named(mode), counts.first + len(counts.lower)
        first = max(stop - learning.history(self.timing), counts.first)
        rows, recent = (
            total.filtered(values)[first - stop :],
            counts.between(first, stop, self._patch),
        )
        return [total] + [
            Lesson(own, self._taught, recent, self._backdrop(rows, is_local), self._shared(values))
            for own, is_local in zip(self.specifications[1:], (False, True), strict=True)
        ]

    def carried_over(
        self, beliefs: Beliefs, counts: Counts, old: Estimate, new: Estimate
    ) -> Beliefs:
        """Move the levels, so that new effects and rates leave the baseline of `counts` alone."""

        def levels(estimate: Estimate) -> list[np.ndarray]:
            total = counts.total(estimate.rates * (old.rates > 0) * (new.rates > 0))
            return [
                np.log(np.exp(np.log(own.exposure) + own.effect(values, "mu_")).mean(axis=0))
                for own, values in zip((total, counts, counts), self.values(estimate), strict=True)
            ]

        total, regional, local = map(np.subtract, levels(old), levels(new))
        regional = regional * (not self._is_pinned) - total * self.follows_trend
        changes = total, regional, local * (not self._is_pinned), total
        return Beliefs(*map(rebased, beliefs, changes))

    def _shared(self, total: Values) -> dict:
        return {name: total[name] for name in self._calendar}

    def _backdrop(self, rows: np.ndarray, is_local: bool) -> Backdrop:
        found = findings_in(rows[:, :, :1])
        if self.series.local.regions == 1:
            return Backdrop()
        # The regions judge the size of a catch-up in the total together, as a shock.
        if is_local:
            fall = found.shift.clip(max=0)
            return Backdrop(
                fall, found.backlog**2, found.short, fall, found.deficit, 1 - found.short
            )
        if not self.follows_trend:
            return Backdrop(0.0, found.backlog**2, found.short, deficit=found.deficit)
        own = (
            found.trend,
            found.trend_variance + found.backlog**2,
            found.short,
            found.shift,
            found.deficit,
        )
        wave = (expit(found.log_odds) + found.raised).clip(max=1)
        return Backdrop(*own, 1 - wave, wave)
