"""Four weeks of small maps, laid out as a calendar (Zou and others 2014, figure 4)."""

import datetime as dt
from typing import Any

import numpy as np

from onsetmap.alarms.episodes import Mask
from onsetmap.data.calendar import Calendar
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.figures.layers import ALARM_MEANS, MapLayer
from onsetmap_dashboard.figures.maps import fills_by_colour, scale_legend

_COLUMNS, _ROWS = 7, 4


def small_maps(calendar: Calendar, layer: MapLayer, alarms: Mask, last: int) -> dict[str, Any]:
    """The `calendar` of a `MapCalendar`. It ends with the period `last`.

    Days fall in columns from Monday to Sunday; longer periods simply fill the rows.
    """
    is_daily = calendar.period == "day"
    column = calendar.dates[last].weekday() if is_daily else _COLUMNS - 1
    start = max(last - column - _COLUMNS * (_ROWS - 1), 0)
    first_column = calendar.dates[start].weekday() if is_daily else 0
    stop = last + 1
    legend = scale_legend(layer.scale) | {"outline": ALARM_MEANS}
    if np.isnan(layer.values[start:stop]).any():
        legend["swatches"] = [(formatting.NO_VALUE, colours.MISSING)]
    painted = np.array(layer.scale.colours(layer.values[start:stop].ravel()), object)
    days = zip(range(start, stop), painted.reshape(stop - start, -1).tolist(), strict=True)
    return {
        "date": calendar.iso_dates[last],
        "firstColumn": first_column + 1,
        "days": [_small_map(calendar, period, own, alarms[period]) for period, own in days],
        "legend": legend,
    }


def _small_map(
    calendar: Calendar, period: int, painted: list[str | None], alarms: np.ndarray
) -> dict[str, Any]:
    iso, fills = calendar.iso_dates[period], fills_by_colour(painted)
    date = dt.date.fromisoformat(iso)
    label = formatting.date_only(iso, calendar.period)
    # Most regions share one colour, which need not be listed.
    background = max(fills, key=lambda colour: len(fills[colour]))
    del fills[background]
    outlined = alarms.nonzero()[0].tolist()
    return {
        "date": iso,
        "label": f"{date:%a} {date.day} {date:%b}" if calendar.period == "day" else label,
        "note": formatting.plural(len(outlined), "alarm") if outlined else "",
        "background": background,
        "fills": fills,
        "outlined": outlined,
    }
