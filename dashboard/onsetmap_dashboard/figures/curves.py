"""Charts of what a study measured. Each takes one table for every line."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from onsetmap.data.calendar import Period
from onsetmap.evaluation.measures.false_alarms import NOUN
from onsetmap.evaluation.study import RATE_COLUMN, Counting
from onsetmap.evaluation.wording import share_text
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.figures import charts, colours

Tables = Mapping[str, pd.DataFrame]

_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
# A point's facts, which a click on it hands back.
_POINT = ["missed", "threshold", "days", "min_cases", "column"]


def styles(names: Any) -> dict[str, tuple[str, str]]:
    """A colour and a dash for each name, by its place."""
    count = len(colours.CATEGORIES)
    return {n: (colours.CATEGORIES[i % count], _DASHES[i // count]) for i, n in enumerate(names)}


def banded_lines(
    tables: Tables, x: str, y: str, hover: str, stepped: bool = False, **more: Any
) -> list[charts.Trace]:
    """Column `y` against `x`, shaded between `y_low` and `y_high`."""
    bands, lines = [], []
    for name, (colour, dash) in styles(tables).items():
        table, label = tables[name], charts.plain(name)
        low, high = (table[f"{y}_{end}"].to_numpy(float) for end in ("low", "high"))
        shade = "rgba({}, {}, {}, 0.12)".format(*bytes.fromhex(colour[1:]))
        group = {"legendgroup": label}
        edges = across = table[x].tolist()
        trace = charts.line(across, table[y].tolist(), label, colour, dash, **group, **more)
        if stepped:
            trace["line"]["shape"] = "hv"
            (edges, lows), (_, highs) = (charts.stairs(across, list(end)) for end in (low, high))
            low, high = np.array(lows), np.array(highs)
        bands += charts.band(edges, low, high, f"{label}, 95%", shade, showlegend=False, **group)
        if "missed" in table:
            trace["text"] = [*map(share_text, table["missed"])]
            trace["customdata"] = table.reindex(columns=_POINT).to_numpy().tolist()
        lines.append(trace | {"hovertemplate": hover, "showlegend": True})
    return [*bands, *lines]


def rate_title(counting: Counting, period: Period) -> str:
    return "False signals a year" if counting == "signals" else f"False alarm-{period}s a year"


def delay_curves(
    tables: Tables,
    period: Period,
    counting: Counting,
    rate: float | None,
    reach: float | None = None,
    **more: Any,
) -> charts.Figure:
    """AMOC curves, with a line at `rate`. They are steps: no threshold lies between two points."""
    hover = f"%{{x:.1f}} {NOUN[counting]}s a year<br>mean delay %{{y:.2f}} {period}s"
    hover += "<br>%{text} missed"
    across = {"title": {"text": rate_title(counting, period)}, "rangemode": "tozero"}
    return charts.figure(
        banded_lines(tables, RATE_COLUMN[counting], "delay", hover, stepped=True, **more),
        xaxis=across | ({"range": [-0.02 * reach, reach]} if reach else {}),
        yaxis={"title": {"text": f"Mean delay ({period}s)"}},
        shapes=[] if rate is None else [charts.rule("x", rate)],
        hovermode="closest",
    )


def accuracy_curves(tables: Tables, measure: str, title: str, period: Period) -> charts.Figure:
    hover = f"{period.capitalize()} %{{x}}: %{{y:.0%}}"
    return charts.figure(
        banded_lines(tables, "day", measure, hover),
        xaxis={"title": {"text": f"{period.capitalize()} of the outbreak"}},
        yaxis=charts.PERCENT_AXIS | {"title": {"text": title}},
    )


def grouped_delays(tables: Tables, title: str, period: Period) -> charts.Figure:
    """Each detector's mean delay, with its interval, for each `value` of a factor."""
    traces = []
    for name, (colour, dash) in styles(tables).items():
        table = tables[name]
        whiskers = {
            "array": (table["delay_high"] - table["delay"]).tolist(),
            "arrayminus": (table["delay"] - table["delay_low"]).tolist(),
            "thickness": 1,
            "width": 2,
            "color": colours.INK,
        }
        traces.append(
            {
                "type": "bar",
                "name": charts.plain(name),
                "x": [charts.plain(value) for value in table["value"]],
                "y": table["delay"].tolist(),
                "error_y": whiskers,
                "marker": {"color": colour, "pattern": {"shape": "" if dash == "solid" else "/"}},
                "customdata": [[share_text(r.missed), r.outbreaks] for r in table.itertuples()],
                "hovertemplate": f"%{{y:.2f}} {period}s<br>"
                "%{customdata[0]} of %{customdata[1]} missed",
            }
        )
    return charts.figure(
        traces,
        xaxis={"type": "category", "title": {"text": title}},
        yaxis={"title": {"text": f"Mean delay ({period}s)"}},
        showlegend=True,
    )


def slowest_region_curves(tables: Tables, period: Period) -> charts.Figure:
    """Zou's figure 5: false alarms against the delay of each outbreak's last region."""
    hover = f"Delay %{{x:.1f}} {period}s<br>%{{y:.1f}} false region-{period}s"
    traces = banded_lines(
        tables, "maximum_delay", "false_region_periods", hover, mode="lines+markers"
    )
    return charts.figure(
        traces,
        xaxis={"title": {"text": f"Mean delay of the slowest region ({period}s)"}},
        yaxis={"title": {"text": f"False region-{period}s an outbreak"}, "rangemode": "tozero"},
    )


def calibration_curves(tables: Tables) -> charts.Figure:
    ends = [0, 1]
    ideal = charts.line(ends, ends, "Ideal", colours.MUTED, "dot", hoverinfo="skip")
    traces = banded_lines(tables, "mean_score", "in_outbreak", "%{text}", mode="lines+markers")
    for line in (trace for trace in traces if "line" in trace):
        pairs = zip(line["x"], line["y"], strict=True)
        line["text"] = [
            f"Said {formatting.percent(x)}<br>true in {share_text(y)}" for x, y in pairs
        ]
    return charts.figure(
        [*(trace for trace in traces if trace["x"]), ideal],
        xaxis=charts.PERCENT_AXIS | {"title": {"text": "Chance that the model gave"}},
        yaxis=charts.PERCENT_AXIS | {"title": {"text": "Share truly in outbreak"}},
    )
