"""Charts drawn by Matplotlib, for the HTML page and the PDF. One point is one pixel of a slide."""

import io
import math
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator

from onsetmap_dashboard.briefing.deck import Chart, Series
from onsetmap_dashboard.briefing.layout.lettering import plain, shortened, width_of
from onsetmap_dashboard.briefing.layout.marks import GREY, LEAST_SIZE, RULE, Area
from onsetmap_dashboard.core import formatting

_SIZE = 19
_LINES = {"line": "-", "dashes": "--", "dots": ":"}
_MARKERS = {"crosses": "x", "circles": "o", "squares": "s"}
_STYLE: dict[Any, Any] = {
    "font.size": _SIZE,
    "text.color": GREY,
    "text.parse_math": False,
    "text.usetex": False,
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.labelcolor": GREY,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "hatch.linewidth": 1,
    # Text stays text, so that it can be searched and read aloud.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "onsetmap",
}
# Matplotlib's settings and fonts are shared by every thread.
_DRAWING = threading.Lock()


@contextmanager
def styled(families: tuple[str, ...] = ("DejaVu Sans",)) -> Iterator[None]:
    with _DRAWING, matplotlib.rc_context(_STYLE | {"font.family": list(families)}):
        yield


def new_figure(width: float, height: float) -> Figure:
    return Figure((width / 72, height / 72), dpi=72)


def chart_svg(chart: Chart, area: Area) -> str:
    """What goes inside an `svg` element as large as the area."""
    return _svg(chart.model_dump_json(), area.width, area.height)


def draw_chart(figure: Figure, area: Area, chart: Chart) -> None:
    """A figure takes one chart."""
    width, height = figure.get_size_inches() * 72
    rect = area.x / width, 1 - area.bottom / height, area.width / width, area.height / height
    axes = figure.add_subplot()
    handles = [_draw(axes, series, -at / 100) for at, series in enumerate(chart.series)]
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.grid(axis="y", color=RULE)
    axes.tick_params(axis="y", length=0, pad=8)
    axes.tick_params(axis="x", pad=12)
    axes.set_ylim(0, max(axes.get_ylim()[1], 1))
    axes.set_xlabel(plain(chart.across))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=bool(chart.categories), min_n_ticks=2))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: formatting.number(value)))
    if names := chart.categories:
        ticks = range(len(names) - 1, -1, -tick_step(chart, area))
        axes.set_xticks(ticks, [plain(names[at]) for at in ticks])
        axes.set_xlim(-0.6, len(names) - 0.4)
    else:
        axes.set_xlim(left=0)
        axes.xaxis.set_major_locator(MaxNLocator(4))
    if handles:
        room = area.width - 130
        labels = [shortened(plain(series.name), room, LEAST_SIZE) for series in chart.series]
        axes.legend(
            handles,
            labels,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=_legend_columns(labels, room + 50),
            fontsize=LEAST_SIZE,
            frameon=False,
            borderpad=0,
            handlelength=1.4,
            handletextpad=0.4,
            columnspacing=1,
            labelspacing=0.4,
        )
    # As the figure's own engine, it would have the whole page drawn twice.
    ConstrainedLayoutEngine(rect=rect).execute(figure)


def tick_step(chart: Chart, area: Area) -> int:
    """How many categories lie between two that are named, so that no names touch."""
    widest = max(width_of(name, _SIZE) for name in chart.categories) + 40
    return max(math.ceil(len(chart.categories) * widest / (area.width - 140)), 1)


def _legend_columns(labels: list[str], room: float) -> int:
    widths = np.array([width_of(label, LEAST_SIZE) + 2.8 * LEAST_SIZE for label in labels])
    each = range(len(labels), 1, -1)
    return next((n for n in each if sum(map(max, np.array_split(widths, n))) <= room), 1)


def _draw(axes: Axes, series: Series, lift: float) -> Any:
    """Of two lines, the one with the greater `lift` is drawn on top."""
    values = np.array(series.values, float)
    across = np.array(series.across) if series.across else np.arange(len(values))
    if series.mark == "bars":
        known = ~np.isnan(values)
        return axes.bar(across[known], values[known], 0.8, color=series.colour)
    if series.mark == "range":
        # The band is stepped, so that a single period has a width.
        edges = np.repeat(across, 2) + np.tile([-0.5, 0.5], len(across))
        low, high = (np.repeat(np.array(ends, float), 2) for ends in (values, series.highs))
        look: dict[str, Any] = {"facecolor": (series.colour, 0.25), "edgecolor": series.colour}
        return axes.fill_between(edges, low, high, zorder=2, **look)
    if marker := _MARKERS.get(series.mark):
        look = {"marker": marker, "markersize": 9, "markeredgewidth": 2, "clip_on": False}
        look |= {"linestyle": "none", "fillstyle": "none" if marker == "o" else "full", "zorder": 4}
    else:
        look = {"linewidth": 3, "linestyle": _LINES[series.mark]}
        look |= {
            "path_effects": [withStroke(linewidth=5, foreground="white", alpha=0.6)],
            "zorder": 3 + lift,
        }
        # A value between two gaps has no line to show it.
        known = np.pad(~np.isnan(values), 1)
        if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():
            look |= {"marker": "o", "markevery": alone.tolist()}
    return axes.plot(across, values, color=series.colour, **look)[0]


@lru_cache(64)
def _svg(chart: str, width: float, height: float) -> str:
    with styled(), warnings.catch_warnings():
        # The browser draws the letters, with whatever fonts it has.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, text = new_figure(width, height), io.StringIO()
        draw_chart(figure, Area(0, 0, width, height), Chart.model_validate_json(chart))
        figure.savefig(text, format="svg", transparent=True)
    inside = (
        text.getvalue().partition("</style>")[2].partition("</defs>")[2].rpartition("</svg>")[0]
    )
    # A page holds several charts, so their groups cannot keep their names.
    return re.sub(r'<g id="[^"]*"', "<g", inside).replace("xlink:href", "href")
