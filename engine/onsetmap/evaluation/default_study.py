"""The study that measures one run's rules when nobody has designed one."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from onsetmap.configuration import configure
from onsetmap.data.calendar import Period
from onsetmap.data.dataset import Dataset
from onsetmap.evaluation.injection.background import TRAINING, Periods, known_periods, stream_places
from onsetmap.evaluation.measures.false_alarms import FEWEST_ALARMS, allowed_alarms
from onsetmap.evaluation.plan import HORIZON
from onsetmap.evaluation.quiet_period import Stretch, proposed_end, stretches, surges
from onsetmap.evaluation.study import Study, parse_study
from onsetmap.models.registry import all_models, find_model

USUAL_BUDGET: dict[Period, float] = {"day": 6, "week": 6, "month": 1, "year": 0.2}
_OUTBREAKS = {"count": 36, "starts": 12, "growth": ["linear", "exponential", "point-source"]}
_SIMULATED_YEARS = 2


def training_length(data: Dataset, model: str, settings: Mapping[str, Any]) -> int:
    """Return how many periods a model needs before its first score: all of them, if too few."""
    method = find_model(model)
    own = configure(settings).table(method.section, method.settings)
    lengths = range(1, len(data.calendar) + 1)
    return bisect_left(lengths, True, key=lambda n: not method.why_unsuitable(data.head(n), own))


@dataclass(frozen=True, eq=False)
class Subject:
    """A model as it runs on a data set, and the streams whose rule is to be chosen.

    Attributes:
        settings: The run's whole settings document.
        alone: The run sees only the one stream that is watched.
    """

    data: Dataset
    model: str
    settings: Mapping[str, Any]
    streams: tuple[str, ...]
    alone: bool = False

    @cached_property
    def known(self) -> Periods:
        return known_periods(self.data, self.streams)

    @cached_property
    def surges(self) -> tuple[Stretch, ...]:
        return tuple(stretches(surges(self.data, self.streams, ~self.known)))

    @cached_property
    def rivals(self) -> dict[str, tuple[dict[str, Any], int]]:
        """The quick models that train on a small part of the data, with settings and training."""
        found, calendar = {}, self.data.calendar
        longest = min(max(TRAINING[calendar.period], len(calendar) // 4 + 3), len(calendar) - 1)
        for name, model in all_models().items():
            if model.quick and name != self.model:
                settings = {model.section: dict(model.study_settings(calendar))}
                if (needs := training_length(self.data, name, settings)) <= longest:
                    found[name] = settings, needs
        return found

    @cached_property
    def training(self) -> int:
        own = training_length(self.data, self.model, self.settings)
        return max(own, TRAINING[self.data.calendar.period], *(n for _, n in self.rivals.values()))

    @cached_property
    def proposed(self) -> Stretch:
        """The first and last period to propose. The training periods are among them."""
        calendar = self.data.calendar
        calm = self.calm((0, len(calendar) - 1), self.surges)
        return 0, proposed_end(calm, self.training, HORIZON[calendar.period])

    def calm(self, dates: Stretch, left_out: Iterable[Stretch]) -> Periods:
        """Return the periods within `dates` that are neither left out nor in a known outbreak."""
        index = np.arange(len(self.data.calendar))
        calm = ~self.known & (index >= dates[0]) & (index <= dates[1])
        for first, last in left_out:
            calm &= (index < first) | (index > last)
        return calm

    def quiet(self, calm: Periods) -> Periods:
        """Return the calm periods in which every detector can be judged."""
        reported = self.data.counts.reported[:, :, stream_places(self.data, self.streams)]
        return calm & (np.arange(len(calm)) >= self.training) & reported.any(axis=(1, 2))

    def supports(self, calm: Periods, budget: float | None) -> bool:
        """Say whether the real history is long enough to measure a yearly budget on."""
        quiet, period = self.quiet(calm), self.data.calendar.period
        has_room = any(last - first >= HORIZON[period] for first, last in stretches(quiet))
        allowed = allowed_alarms(budget or USUAL_BUDGET[period], int(quiet.sum()), period)
        return has_room and allowed >= FEWEST_ALARMS

    def study(
        self, calm: Periods | None = None, budget: float | None = None, with_rivals: bool = True
    ) -> Study:
        """Design the study. It simulates a background only if the history is too short."""
        calendar, section = self.data.calendar, find_model(self.model).section
        calm = self.calm(self.proposed, self.surges) if calm is None else calm
        budget = budget or USUAL_BUDGET[calendar.period]
        own = self.settings.get(section, {})
        background = {"dataset": self.data.name, "training": self.training} | self._dates(calm)
        if not self.supports(calm, budget):
            years = max(_SIMULATED_YEARS, (FEWEST_ALARMS + 1) / budget)
            background["lengthen"] = math.ceil(years * calendar.periods_per_year)
        several = len(self.data.counts.streams) > 1
        if several and len(self.streams) == 1:
            background |= {"stream": self.streams[0], "other_streams": not self.alone}
        elif several:
            background["watch"] = self.streams
        detectors = {self.model: {section: own}}
        detectors |= {name: each for name, (each, _) in self.rivals.items() if with_rivals}
        document = {
            "name": ", ".join([self.data.name, *self.streams * several])[:120],
            "background": background,
            "outbreaks": [_OUTBREAKS],
            "detectors": [{"model": name, "settings": each} for name, each in detectors.items()],
            "network": self.settings.get("network", {}),
            "knowledge": own.get("knowledge"),
        }
        if "lengthen" not in background and not self.supports(calm, None):
            document["false_signals"] = [budget]
        return parse_study(document)

    def _dates(self, calm: Periods) -> dict[str, Any]:
        dates = self.data.calendar.iso_dates
        runs = stretches(calm)
        if not runs:
            return {"exclude": [(dates[0], dates[-1])]}
        gaps = pairwise(runs)
        exclude = [(dates[before[1] + 1], dates[after[0] - 1]) for before, after in gaps]
        return {"start": dates[runs[0][0]], "end": dates[runs[-1][1]], "exclude": exclude}
