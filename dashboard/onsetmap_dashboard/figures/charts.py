"""The look that every Plotly chart shares. Figures are plain dictionaries, which build quickly."""

import html
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.figures import colours

Figure = dict[str, Any]
Trace = dict[str, Any]

_FONT = "Inter, 'Segoe UI', system-ui, -apple-system, Roboto, sans-serif"
# Days come before months, as in `words.day`. Plotly's own format takes over for longer steps.
_DAYS = {"dtickrange": [None, 27 * 86_400_000], "value": "%-d %b\n%Y"}
_AXIS = {
    "gridcolor": colours.GRID,
    "linecolor": "#c5cdd4",
    "zeroline": False,
    # Plotly would write 0.0002 cases as 200μ.
    "exponentformat": "none",
    "automargin": True,
    "title": {"font": {"size": 12}, "standoff": 8},
}
TEMPLATE = {
    "layout": {
        "font": {"family": _FONT, "size": 12, "color": colours.MUTED},
        "colorway": colours.CATEGORIES,
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 8, "r": 8, "t": 8, "b": 8},
        "xaxis": _AXIS | {"showgrid": False, "showline": True},
        "yaxis": _AXIS,
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1.02,
            "yanchor": "bottom",
            "traceorder": "normal",
            "font": {"size": 11.5},
        },
        "hoverlabel": {"bgcolor": "white", "font": {"family": _FONT, "color": colours.INK}},
    }
}
# Reaching at least 2 keeps a forecast of a tenth of a case from filling the chart.
COUNT_AXIS = {"title": {"text": "Count"}, "rangemode": "tozero", "autorangeoptions": {"include": 2}}
DATE_AXIS = {"type": "date", "hoverformat": "%-d %b %Y", "tickformatstops": [_DAYS]}
PERCENT_AXIS = {"range": [-0.03, 1.03], "tickformat": ".0%", "tickvals": [0, 0.5, 1]}


def figure(traces: Iterable[Trace], **layout: Any) -> Figure:
    return {"data": list(traces), "layout": {"template": TEMPLATE, **layout}}


def over_time(traces: Iterable[Trace], yaxis: dict[str, Any] = COUNT_AXIS, **layout: Any) -> Figure:
    """A chart against dates, with one tooltip for each date."""
    return figure(traces, xaxis=DATE_AXIS, yaxis=yaxis, hovermode="x unified", **layout)


def panels(
    titled: Mapping[str, tuple[Iterable[Trace], dict[str, Any], dict[str, Any]]], columns: int
) -> Figure:
    """A small chart for each title, from its traces and its two axes. They share one legend."""
    traces: list[Trace] = []
    axes, titles = {}, []
    for number, (title, (own, across, up)) in enumerate(titled.items(), 1):
        suffix, listed = str(number) * (number > 1), {trace["name"] for trace in traces}
        place = {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}", "meta": {"of": title}}
        for trace in own:
            legend = {"legendgroup": trace["name"], "showlegend": trace["name"] not in listed}
            traces.append(trace | place | legend)
        axes[f"xaxis{suffix}"] = across | {"nticks": 4, "tickangle": 0}
        axes[f"yaxis{suffix}"] = up | {"nticks": 4}
        titles.append(
            {"text": f"<b>{plain(title)}</b>", "showarrow": False, "x": 0, "y": 1}
            | {"xref": f"x{suffix} domain", "yref": f"y{suffix} domain"}
            | {"xanchor": "left", "yanchor": "bottom"}
        )
    grid = {"rows": -(-len(titled) // columns), "columns": columns, "xgap": 0.2, "ygap": 0.4}
    legend = {"yref": "container", "y": 1, "yanchor": "top"}
    layout = {"grid": grid | {"pattern": "independent"}, "margin": {"t": 56}, "legend": legend}
    return figure(traces, annotations=titles, **layout, **axes)


def selectable(chart: Figure, first_date: str) -> Figure:
    """Dragging across it selects dates. Plotly offers that only where some trace has points."""
    unseen = {"opacity": 0, "showlegend": False, "hoverinfo": "skip", "meta": {"decoration": True}}
    handle = {"type": "scatter", "mode": "markers", "x": [first_date], "y": [0]} | unseen
    dragging = {"dragmode": "select", "selectdirection": "h", "selections": []}
    return {"data": [*chart["data"], handle], "layout": chart["layout"] | dragging}


def message(text: str) -> Figure:
    """Words in place of a chart."""
    note = {"text": text, "showarrow": False, "xref": "paper", "yref": "paper"}
    hidden = {"visible": False}
    return figure([], xaxis=hidden, yaxis=hidden, annotations=[note | {"font": {"size": 14}}])


def hover_texts(values: Iterable[float], say: Callable[[float], str] = formatting.percent) -> Trace:
    """Tooltips in our own words. Plotly's would round a chance to 0% or 100%."""
    return {"text": [*map(say, values)], "hovertemplate": "%{text}"}


def line(
    x: Sequence[Any], y: Any, name: str, colour: str, dash: str = "solid", **more: Any
) -> Trace:
    """Missing values leave a gap."""
    style = {"color": colour, "width": 2, "dash": dash}
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "name": name, "line": style} | more


def bars(x: Any, y: Any, name: str, colour: str, **more: Any) -> Trace:
    return {"type": "bar", "x": x, "y": y, "name": name, "marker": {"color": colour}} | more


def stairs(x: Sequence[Any], y: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    """The corners of a line that keeps each value until the next."""
    return [at for at in x for _ in range(2)][1:], [value for value in y for _ in range(2)][:-1]


def band(x: Sequence[Any], low: Any, high: Any, name: str, colour: str, **more: Any) -> list[Trace]:
    """A shaded interval, broken wherever a bound is missing."""
    known = np.isfinite(low) & np.isfinite(high)
    edges = np.flatnonzero(np.diff(known, prepend=False, append=False))
    xs: list[Any] = []
    ys: list[Any] = []
    for start, stop in edges.reshape(-1, 2):
        across = list(x[start:stop])
        xs += [*across, *across[::-1], None]
        ys += [
            *np.asarray(low)[start:stop].tolist(),
            *np.asarray(high)[start:stop][::-1].tolist(),
            None,
        ]
    shade = {"type": "scatter", "mode": "none", "fill": "toself", "fillcolor": colour}
    return [shade | {"x": xs, "y": ys, "name": name, "hoverinfo": "skip"} | more] if xs else []


def rule(axis: str, at: Any, colour: str = colours.INK, dash: str = "dot", **more: Any) -> dict:
    """A shape: a line right across the chart where `axis` (such as `x` or `y2`) equals `at`."""
    own, other = ("x", "y") if axis.startswith("x") else ("y", "x")
    ends = {f"{own}ref": axis, f"{own}0": at, f"{own}1": at}
    ends |= {f"{other}ref": "paper", f"{other}0": 0, f"{other}1": 1}
    return {"type": "line", "line": {"color": colour, "width": 1.2, "dash": dash}} | ends | more


def plain(text: str) -> str:
    """A user's text, safe from being read as Plotly's markup."""
    return html.escape(text, quote=False)
