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
    own = np.diff(shares, prepend=0)
    bars = charts.bars(delays, own, "Reported at this delay", colours.OBSERVED)
    known = charts.line(delays, shares, "Known by then", colours.EXPECTED)
    title = {"text": f"Delay in {period}s"}
    return charts.figure(
        [bars, known],
        xaxis={"title": title} | ({"dtick": 1} if len(delays) < 15 else {}),
        yaxis={"tickformat": ".0%", "hoverformat": ".1%", "rangemode": "tozero"},
        hovermode="x unified",
        bargap=0.15,
    )


def record_chart(record: TrackRecord, calendar: Calendar) -> Figure:
    """Each period's nowcast as of its own end, with the count then and the count in the end."""
    dates = calendar.iso_dates[record.first : record.first + len(record.reported)]
    low, median, high = record.quantiles[:, 0, [0, 3, -1]].T
    dots = {"mode": "markers", "marker": {"color": colours.RETROSPECTIVE, "size": 5}}
    traces = [
        charts.bars(dates, record.reported[:, 0], "Reported then", colours.OBSERVED),
        *charts.band(dates, low, high, "95% interval", NOWCAST_BAND),
        charts.line(dates, median, "Nowcast", NOWCAST),
        charts.line(dates, record.settled[:, 0], "Settled count", colours.RETROSPECTIVE) | dots,
    ]
    return charts.over_time(traces, bargap=0.1)
