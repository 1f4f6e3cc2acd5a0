"""Dash components of our own. Their browser halves are in `assets/widgets`."""

from typing import Any, ClassVar

import numpy as np
from dash import html
from dash.development.base_component import Component

from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures.maps import Frame


class _Widget(Component):
    _namespace = "onsetmapWidgets"
    props: ClassVar[tuple[str, ...]]

    def __init__(self, **values: Any) -> None:
        self._type = type(self).__name__
        self._prop_names = self.available_properties = ["id", *self.props]
        self._valid_wildcard_attributes = self.available_wildcard_properties = []
        # Dash's own constructor would search the disk for a package of this name, for each value.
        if unknown := values.keys() - set(self._prop_names):
            raise TypeError(f"{self._type} has no property {unknown.pop()!r}.")
        vars(self).update(values)


class RegionMap(_Widget):
    """A choropleth. `selected` is a region's code; a click changes it."""

    props = ("geometry", "frame", "selected", "height")


class MapCalendar(_Widget):
    """Small maps in rows of seven. A click on one sets the view's date."""

    props = ("geometry", "calendar")


class Timeline(_Widget):
    """A date slider with play and arrow keys.

    `date` follows it once it rests. `cursor` follows every step, but takes the next only when
    `painted` has caught up, so that a slow map drops no answer and builds no backlog.
    """

    props = ("dates", "date", "cursor", "painted", "period", "activity", "hindsight", "plays")


class AfterMap(_Widget):
    """Keeps `height` free, and draws its children once the page's map is on screen."""

    props = ("children", "height", "ready")


class Search(_Widget):
    """Like `dcc.Dropdown`, for very many options."""

    props = ("options", "value", "placeholder")


class Segmented(_Widget):
    """Like `dcc.RadioItems`, which screen readers take for a list box."""

    props = ("options", "value")


class Toast(_Widget):
    """A passing message; see `notify`."""

    props = ("message", "kind", "nonce")


def region_map(
    id: str,
    geometry: str | dict[str, Any],
    frame: Frame | None = None,
    *,
    selected: str | None = None,
    height: int | str = 460,
) -> RegionMap:
    """`geometry` is `View.geometry`, or `svg_geometry` of regions that are not stored."""
    return RegionMap(id=id, geometry=geometry, frame=frame, selected=selected, height=height)


def titled_map(id: str, view: View, title: str, frame: Frame, height: int = 290) -> html.Div:
    return html.Div([html.H3(title), region_map(id, view.geometry, frame, height=height)])


def timeline(
    id: str, view: View, every_stream: bool = False, *, hindsight: bool = True, plays: bool = True
) -> Timeline:
    """Bind its `date` to `date`. The number of regions in alarm is drawn along it.

    Args:
        hindsight: Draw the alarms after the chosen date too.
        plays: Offer Play. That needs a callback that follows `cursor`.
    """
    calendar = view.calendar
    alarms = view.all_alarms.any(axis=2) if every_stream else view.alarms
    return Timeline(
        id=id,
        dates=calendar.iso_dates,
        date=view.date,
        cursor=view.date,
        period=calendar.period,
        activity=np.sum(alarms, axis=1).tolist(),
        hindsight=hindsight,
        plays=plays,
    )
