"""One stream's growth, waves, seasons and forecasts, each worked out when it is first asked for."""

from collections.abc import Mapping
from functools import cached_property, partial

import numpy as np

from onsetmap.axes import Float
from onsetmap.data.dataset import Dataset
from onsetmap.outlook.forecast.quantiles import STEP, USUAL_STEPS, Forecast, forecast_from
from onsetmap.outlook.growth.estimates import GrowthEstimates
from onsetmap.outlook.growth.rates import Growth
from onsetmap.outlook.history import History, history_on
from onsetmap.outlook.hotspots import Excesses, excesses
from onsetmap.outlook.known import KnownCounts
from onsetmap.outlook.seasons.layout import Span, Weekly, weekly_counts
from onsetmap.outlook.seasons.seasons import Seasons
from onsetmap.outlook.waves import Levels, Wave, could_hold_a_wave, find_waves, rose_broadly
from onsetmap.remembering import recently, remembered

# Of each kind of answer. A history of a large map takes tens of megabytes.
_KEPT = 3
# Two seasons can count as whole in no less time.
_LEAST_YEARS = 1.6


class Outlook:
    """Any morning can be asked for, and no answer depends on a later report."""

    def __init__(self, data: Dataset, stream: int) -> None:
        self.known = KnownCounts(data, stream)
        self.growth = GrowthEstimates(self.known)

    @cached_property
    def levels(self) -> Levels:
        return Levels.of(self.growth)

    def memory(self) -> dict[str, np.ndarray]:
        """The slow part of the search for waves, by morning. A rare disease needs none."""
        if not self._could_hold_a_wave:
            return {}
        found = {"shares": self.known.map_shares, "posterior": np.array(self.growth.map_posterior)}
        return found | {"is_late": np.array(self.known.delays is not None)}

    def take_up(self, memory: Mapping[str, np.ndarray], mornings: int) -> None:
        """Reuse so many mornings of the `memory` of an outlook that had the same reports."""
        if memory and memory["is_late"] == (self.known.delays is not None):
            self.known.earlier_shares = memory["shares"][:, :mornings]
            self.growth.earlier_posterior = memory["posterior"][:, :mornings]

    def waves(self, morning: int) -> list[Wave]:
        """Those declared by the morning, as they stood on it."""
        return [
            wave._replace(ended=None) if (wave.ended or 0) > morning else wave
            for wave in self._waves
            if wave.declared <= morning
        ]

    def excesses(self, wave: Wave) -> Excesses:
        """From a wave's declaration until the next one's."""
        later = (each.declared for each in self._waves if each.declared > wave.declared)
        return excesses(self.known, wave.declared, next(later, self.known.periods))

    @recently(_KEPT)
    def forecast(
        self, morning: int, steps: int = USUAL_STEPS, group: tuple[int, ...] | None = None
    ) -> Forecast:
        """For each region and the map or, with `group`, for those regions' total and the map."""
        members = None if group is None else np.array(group, int)
        return forecast_from(self.history(morning), self.known.period, steps, members)

    @recently(_KEPT)
    def seasons(
        self, morning: int, span: Span | None = None, map_only: bool = False
    ) -> Seasons | None:
        """None for yearly counts. With `map_only` there is one column, which is far quicker."""
        if self.known.period == "year":
            return None
        weekly, own = self._weekly(morning), slice(-1 if map_only else 0, None)
        weekly = weekly._replace(values=weekly.values[:, own], reported=weekly.reported[:, own])
        growth = partial(self._weekly_growth, morning, map_only)
        return Seasons(weekly, lambda: self.forecast(morning).steps[:, own], growth, span)

    def seasonal(self, morning: int, map_only: bool = False) -> Seasons | None:
        """The seasons, if a season had been found by the morning."""
        if morning < _LEAST_YEARS * self.known.data.calendar.periods_per_year:
            return None
        found = self.seasons(morning, None, map_only)
        return (
            found if found and found.finding == "seasonal" and found.current is not None else None
        )

    @recently(_KEPT)
    def usual(self, morning: int) -> Float[np.ndarray, "period region"] | None:
        """What earlier years had at each period's time of year. None unless there is a season."""
        if (seasons := self.seasonal(morning)) is None:
            return None
        periods = np.arange(morning + 1)
        week = np.searchsorted(seasons.weekly.first_period, periods, "right") - 1
        part = self.history(morning).weekday_effects(periods) / STEP[self.known.period]
        return seasons.usual[week, :-1] * part[:, None]

    @recently(_KEPT)
    def history(self, morning: int) -> History:
        return history_on(self.known, morning)

    @recently(_KEPT)
    def _weekly(self, morning: int) -> Weekly:
        return weekly_counts(self.history(morning), self.known.data.calendar)

    def _weekly_growth(self, morning: int, map_only: bool) -> Growth:
        regions = Growth(*np.zeros((2, 0))) if map_only else self.growth.regional(morning)
        both = zip(regions, self.growth.whole_map, strict=True)
        return Growth(
            *(STEP[self.known.period] * np.r_[own, whole[morning]] for own, whole in both)
        )

    @cached_property
    def _could_hold_a_wave(self) -> bool:
        return could_hold_a_wave(self.known)

    @cached_property
    def _waves(self) -> list[Wave]:
        if not self._could_hold_a_wave:
            return []
        return find_waves(self.levels, self.known.period, partial(rose_broadly, self.known))


@remembered
def outlook_of(data: Dataset, stream: int) -> Outlook:
    return Outlook(data, stream)
