"""The region, or the whole map, that the Seasons page is about."""

from typing import NamedTuple

from onsetmap.outlook.growth.rates import Trend
from onsetmap.outlook.seasons.seasons import Seasons
from onsetmap.outlook.stream import Outlook, outlook_of
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.situation.course import WHOLE_MAP


class Subject(NamedTuple):
    view: View
    outlook: Outlook
    column: int

    @classmethod
    def of(cls, view: View) -> "Subject":
        data = view.result.data
        column = WHOLE_MAP if view.region is None or len(data.regions) == 1 else view.region
        return cls(view, outlook_of(data, view.stream_index), column)

    @property
    def name(self) -> str:
        labels = self.view.regions.labels
        return "the whole map" if self.column == WHOLE_MAP else labels[self.column]

    @property
    def regions(self) -> list[int] | None:
        return None if self.column == WHOLE_MAP else [self.column]

    @property
    def seasons(self) -> Seasons | None:
        """Whether or not they are seasonal. For the map, no region's need be worked out."""
        return self.outlook.seasons(self.view.period, map_only=self.column == WHOLE_MAP)

    @property
    def trend(self) -> Trend | None:
        return self.outlook.growth.of_column(self.column, self.view.period)
