"""One stream's growth, waves, seasons and forecasts, each worked out when it is first asked for."""

from collections.abc import Callable, Hashable
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from onsetmap.axes import Float
from onsetmap.data.dataset import Dataset
from onsetmap.outlook.forecast.quantiles import STEP, USUAL_STEPS, Forecast, forecast_from
from onsetmap.outlook.growth.estimates import GrowthEstimates
from onsetmap.outlook.growth.rates import Growth
from onsetmap.outlook.history import History, history_on
from onsetmap.outlook.hotspots import Excesses, excesses
from onsetmap.outlook.known import KnownCounts
from onsetmap.outlook.seasons.layout import Span, weekly_counts
from onsetmap.outlook.seasons.seasons import Seasons
from onsetmap.outlook.waves import Levels, Wave, could_hold_a_wave, find_waves, rose_broadly

T = TypeVar("T")

_KEPT = 12
# Two seasons can count as whole in no less time.
_LEAST_YEARS = 1.6


class Outlook:
    """Any morning can be asked for, and no answer depends on a later report."""

    def __init__(self, data: Dataset, stream: int) -> None:
        self.known = KnownCounts(data, stream)
        self.growth = GrowthEstimates(self.known)
        self._excesses: dict[int, Excesses] = {}
        self._latest: dict[Hashable, Any] = {}

    @cached_property
    def levels(self) -> Levels:
        return Levels.of(self.growth)

    def waves(self, morning: int) -> list[Wave]:
        """Those declared by the morning, as they stood on it."""
        return [
            wave._replace(ended=None) if (wave.ended or 0) > morning else wave
            for wave in self._waves
            if wave.declared <= morning
        ]

    def excesses(self, wave: Wave) -> Excesses:
        """From a wave's declaration until the next one's."""
        if wave.declared not in self._excesses:
            later = (each.declared for each in self._waves if each.declared > wave.declared)
            stop = next(later, self.known.periods)
            self._excesses[wave.declared] = excesses(self.known, wave.declared, stop)
        return self._excesses[wave.declared]

    def forecast(
        self, morning: int, steps: int = USUAL_STEPS, group: tuple[int, ...] | None = None
    ) -> Forecast:
        """For each region and the map or, with `group`, for those regions' total and the map."""
        members = None if group is None else np.array(group, int)
        return self._recall(
            ("forecast", morning, steps, group),
            lambda: forecast_from(self.history(morning), self.known.period, steps, members),
        )

    def seasons(
        self, morning: int, span: Span | None = None, map_only: bool = False
    ) -> Seasons | None:
        """None for yearly counts. With `map_only` there is one column, which is far quicker."""

        def work_out() -> Seasons:
            weekly = self._recall(
                ("weekly", morning),
                lambda: weekly_counts(self.history(morning), self.known.data.calendar),
            )
            own = slice(-1 if map_only else 0, None)
            weekly = weekly._replace(values=weekly.values[:, own], reported=weekly.reported[:, own])
            growth = partial(self._weekly_growth, morning, map_only)
            return Seasons(weekly, lambda: self.forecast(morning).steps[:, own], growth, span)

        is_yearly = self.known.period == "year"
        return None if is_yearly else self._recall(("seasons", morning, span, map_only), work_out)

    def seasonal(self, morning: int, map_only: bool = False) -> Seasons | None:
        """The seasons, if a season had been found by the morning."""
        if morning < _LEAST_YEARS * self.known.data.calendar.periods_per_year:
            return None
        found = self.seasons(morning, None, map_only)
        return (
            found if found and found.finding == "seasonal" and found.current is not None else None
        )

    def usual(self, morning: int) -> Float[np.ndarray, "period region"] | None:
        """What earlier years had at each period's time of year. None unless there is a season."""
        if (seasons := self.seasonal(morning)) is None:
            return None

        def work_out() -> np.ndarray:
            periods = np.arange(morning + 1)
            week = np.searchsorted(seasons.weekly.first_period, periods, "right") - 1
            part = self.history(morning).weekday_effects(periods) / STEP[self.known.period]
            return seasons.usual[week, :-1] * part[:, None]

        return self._recall(("usual", morning), work_out)

    def history(self, morning: int) -> History:
        return self._recall(("history", morning), lambda: history_on(self.known, morning))

    def _weekly_growth(self, morning: int, map_only: bool) -> Growth:
        regions = Growth(*np.zeros((2, 0))) if map_only else self.growth.regional(morning)
        both = zip(regions, self.growth.whole_map, strict=True)
        return Growth(
            *(STEP[self.known.period] * np.r_[own, whole[morning]] for own, whole in both)
        )

    def _recall(self, key: Hashable, work_out: Callable[[], T]) -> T:
        if (answer := self._latest.get(key)) is None:
            answer = self._latest[key] = work_out()
            for old in list(self._latest)[:-_KEPT]:
                self._latest.pop(old, None)
        return answer

    @cached_property
    def _waves(self) -> list[Wave]:
        if not could_hold_a_wave(self.known):
            return []
        return find_waves(self.levels, self.known.period, partial(rose_broadly, self.known))


def outlook_of(data: Dataset, stream: int) -> Outlook:
    """Kept with the data for as long as it lives, and shared by all who ask."""
    kept: dict[int, Outlook] = vars(data).setdefault("_outlooks", {})
    return kept.get(stream) or kept.setdefault(stream, Outlook(data, stream))
