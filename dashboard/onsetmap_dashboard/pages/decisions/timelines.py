"""The epidemic curve, under a quiet period or under the signals that rules would have opened."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from onsetmap.data.calendar import Calendar
from onsetmap.data.dataset import Dataset
from onsetmap.evaluation.injection.background import Periods, stream_places
from onsetmap.evaluation.quiet_period import stretches
from onsetmap.models.common.moving_baseline import filled_counts
from onsetmap_dashboard.core.nowcasts import summed
from onsetmap_dashboard.figures import charts, colours

Totals = Float[np.ndarray, "period"]

QUIET, TRAINING, OUTBREAK = "rgba(0, 158, 115, 0.16)", "rgba(85, 99, 111, 0.13)", colours.ALARM_BAND
# An epidemic this many times the usual level would flatten the quiet periods on a plain axis.
_NEEDS_LOGS = 30
_ROW_COLOURS = (colours.MUTED, colours.REAL_TIME)


class Span(NamedTuple):
    """One signal, from the period when it was declared to its last."""

    first: int
    last: int
    text: str


def map_totals(data: Dataset, streams: tuple[str, ...]) -> Totals:
    """Return the whole map's count in each period. It is NaN where nothing was reported."""
    return summed(filled_counts(data.counts)[:, :, stream_places(data, streams)], axis=(1, 2))


def quiet_figure(
    calendar: Calendar, totals: Totals, shades: Mapping[str, tuple[Periods, str]]
) -> charts.Figure:
    """Draw the curve over named sets of periods. Dragging across it selects dates."""
    curve, axis = _curve(calendar, totals)
    figure = charts.figure([*_shading(calendar, shades), curve], **_axes(calendar, axis))
    return charts.selectable(figure, calendar.iso_dates[0])


def replay_figure(
    calendar: Calendar, totals: Totals, quiet: Periods, signals: Mapping[str, Sequence[Span]]
) -> charts.Figure:
    """Draw a row of signals for each rule, above the curve."""
    (curve, axis), dates, rows = _curve(calendar, totals), calendar.iso_dates, []
    for row, (spans, colour) in enumerate(zip(signals.values(), _ROW_COLOURS, strict=False)):
        style = {"yaxis": "y3", "showlegend": False, "name": list(signals)[row]}
        ends = [at for span in spans for at in (dates[span.first], dates[span.last], None)]
        lasting = charts.line(ends, [row] * len(ends), "", colour, hoverinfo="skip") | style
        lasting |= {"line": {"color": colour, "width": 5}}
        opened = {
            "x": [dates[span.first] for span in spans],
            "y": [row] * len(spans),
            "text": [charts.plain(span.text) for span in spans],
            "mode": "markers",
            "marker": {"color": colour, "size": 10, "symbol": "triangle-down"},
            "hovertemplate": "%{x}<br>%{text}<extra></extra>",
        }
        rows += [lasting, opened | style]
    labels = {"tickvals": list(range(len(signals))), "ticktext": list(signals), "fixedrange": True}
    return charts.figure(
        [*_shading(calendar, {"Quiet": (quiet, QUIET)}), curve, *rows],
        **_axes(calendar, axis | {"domain": [0, 0.68]}),
        yaxis3=labels | {"domain": [0.72, 1], "range": [len(signals) - 0.5, -0.5]},
        hovermode="closest",
    )


def _curve(calendar: Calendar, totals: Totals) -> tuple[charts.Trace, dict[str, Any]]:
    axis: dict[str, Any] = {"title": {"text": f"Count a {calendar.period}"}, "rangemode": "tozero"}
    heights, known = totals, totals[~np.isnan(totals)]
    if len(known) and known.max() > _NEEDS_LOGS * (np.median(known) + 1):
        ticks = [0, *(10**power for power in range(int(np.log10(known.max())) + 1))]
        heights = np.log1p(totals).round(3)
        axis |= {"tickvals": np.log1p(ticks).tolist(), "ticktext": [f"{n:,}" for n in ticks]}
        axis["title"]["text"] += " (log scale)"
    curve = charts.line(calendar.iso_dates, heights, "Count", colours.EXPECTED, showlegend=False)
    curve["line"] |= {"width": 1.2, "shape": "hvh"}
    return curve | {
        "customdata": totals,
        "hovertemplate": "%{x}: %{customdata:,}<extra></extra>",
    }, axis


def _axes(calendar: Calendar, counts: dict[str, Any]) -> dict[str, Any]:
    ends = calendar.resized(len(calendar) + 1).iso_dates
    # An axis that lies over another would otherwise copy its ticks, such as 65.3.
    ticks = "array" if "tickvals" in counts else "auto"
    return {
        "xaxis": charts.DATE_AXIS | {"range": [ends[0], ends[-1]]},
        "yaxis": counts | {"fixedrange": True, "overlaying": "y2", "tickmode": ticks},
        "yaxis2": {"visible": False, "range": [0, 1], "fixedrange": True}
        | {"domain": counts.get("domain", [0, 1])},
        "showlegend": True,
    }


def _shading(calendar: Calendar, shades: Mapping[str, tuple[Periods, str]]) -> list[charts.Trace]:
    edges, traces = calendar.resized(len(calendar) + 1).iso_dates, []
    for name, (periods, colour) in shades.items():
        if runs := stretches(periods):
            corners = [(edges[first], edges[last + 1]) for first, last in runs]
            shape = {
                "x": [at for a, b in corners for at in (a, a, b, b, a, None)],
                "y": [0, 1, 1, 0, 0, None] * len(runs),
            }
            style = {"mode": "none", "fill": "toself", "fillcolor": colour, "hoverinfo": "skip"}
            traces.append(shape | style | {"name": name, "yaxis": "y2"})
    return traces
