"""The reporting delay, and past nowcasts beside the counts that came."""

import numpy as np

from onsetmap.data.calendar import Calendar, Period
from onsetmap.nowcasting.review import TrackRecord
from onsetmap_dashboard.figures import charts, colours
from onsetmap_dashboard.figures.charts import Figure
from onsetmap_dashboard.figures.epidemic_curves import NOWCAST, NOWCAST_BAND


def delay_chart(shares: np.ndarray, period: Period) -> Figure:
    """The share of the final count that comes at each delay, and the share known by then."""
    if len(shares) == 1:
        return charts.message("No delay worth drawing has been seen")
    delays = list(range(len(shares)))
    bars = {"type": "bar", "name": "Reported at this delay", "marker": {"color": colours.OBSERVED}}
    known = charts.line(delays, shares, "Known by then", colours.EXPECTED)
    title = {"text": f"Delay in {period}s"}
    return charts.figure(
        [bars | {"x": delays, "y": np.diff(shares, prepend=0)}, known],
        xaxis={"title": title} | ({"dtick": 1} if len(delays) < 15 else {}),
        yaxis={"tickformat": ".0%", "hoverformat": ".1%", "rangemode": "tozero"},
        hovermode="x unified",
        bargap=0.15,
    )


def record_chart(record: TrackRecord, calendar: Calendar) -> Figure:
    """Each period's nowcast as of its own end, with the count then and the count in the end."""
    dates = calendar.iso_dates[record.first : record.first + len(record.reported)]
    low, median, high = record.quantiles[:, 0, [0, 3, -1]].T
    first = {"type": "bar", "name": "Reported then", "marker": {"color": colours.OBSERVED}}
    marker = {"color": colours.RETROSPECTIVE, "size": 5}
    settled = {"type": "scatter", "mode": "markers", "name": "Settled count", "marker": marker}
    return charts.figure(
        [
            first | {"x": dates, "y": record.reported[:, 0]},
            *charts.band(dates, low, high, "95% interval", NOWCAST_BAND),
            charts.line(dates, median, "Nowcast", NOWCAST),
            settled | {"x": dates, "y": record.settled[:, 0]},
        ],
        xaxis=charts.DATE_AXIS,
        yaxis=charts.COUNT_AXIS,
        hovermode="x unified",
        bargap=0.1,
    )
