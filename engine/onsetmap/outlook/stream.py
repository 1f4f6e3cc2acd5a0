"""One stream's growth, waves, seasons and forecasts, each worked out when it is first asked for."""

from functools import cached_property, partial

from onsetmap.data.dataset import Dataset
from onsetmap.outlook.growth.estimates import GrowthEstimates
from onsetmap.outlook.hotspots import Excesses, excesses
from onsetmap.outlook.known import KnownCounts
from onsetmap.outlook.waves import Levels, Wave, could_hold_a_wave, find_waves, rose_broadly


class Outlook:
    """Any morning can be asked for, and no answer depends on a later report."""

    def __init__(self, data: Dataset, stream: int) -> None:
        self.known = KnownCounts(data, stream)
        self.growth = GrowthEstimates(self.known)
        self._excesses: dict[int, Excesses] = {}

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

    @cached_property
    def _waves(self) -> list[Wave]:
        if not could_hold_a_wave(self.known):
            return []
        return find_waves(self.levels, self.known.period, partial(rose_broadly, self.known))


def outlook_of(data: Dataset, stream: int) -> Outlook:
    """Kept with the data for as long as it lives, and shared by all who ask."""
    kept: dict[int, Outlook] = vars(data).setdefault("_outlooks", {})
    return kept.get(stream) or kept.setdefault(stream, Outlook(data, stream))
