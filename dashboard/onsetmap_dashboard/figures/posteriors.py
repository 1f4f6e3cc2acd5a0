"""What a sampler found: each parameter's posterior against its prior, and its chains."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from onsetmap_dashboard.figures import charts, colours
from onsetmap_dashboard.figures.charts import Figure, Trace

PANEL_PIXELS = 135
_COLUMNS = 3
_BINS = 80
_MOST_DRAWS = 400
_LOG_FROM_RATIO = 100


def panel_rows(draws: pd.DataFrame) -> int:
    return -(-draws["parameter"].nunique() // _COLUMNS)


def posteriors(draws: pd.DataFrame) -> Figure:
    return _panels(draws, _densities, show_heights=False)


def chains(draws: pd.DataFrame) -> Figure:
    return _panels(draws, _chains, show_heights=True)


def _densities(draws: pd.DataFrame) -> tuple[list[Trace], dict[str, Any]]:
    """Each curve is scaled to its own peak, or a vague prior would be a flat line at zero."""
    samples = {
        name: values[np.isfinite(values)]
        for name, column in (("Prior", "prior"), ("Posterior", "value"))
        if np.isfinite(values := draws[column].to_numpy(float)).any()
    }
    if not samples:
        return [], {}
    low, high = np.quantile(np.concatenate(list(samples.values())), (0.01, 0.99))
    is_log = all(s.min() > 0 for s in samples.values()) and high > _LOG_FROM_RATIO * low
    traces = []
    for name, sample in samples.items():
        x, height = _density(np.log(sample) if is_log else sample)
        colour, dash = (colours.MUTED, "dot") if name == "Prior" else (colours.EXPECTED, "solid")
        trace = charts.line(np.exp(x) if is_log else x, height, name, colour, dash)
        shade = {"fill": "tozeroy", "fillcolor": colours.EXPECTED_BAND}
        traces.append(trace | {"hoverinfo": "x+name"} | (shade if name == "Posterior" else {}))
    return traces, {"type": "log", "exponentformat": "e"} if is_log else {}


def _density(sample: np.ndarray) -> tuple[Any, np.ndarray]:
    counts, edges = np.histogram(sample, _BINS, tuple(np.quantile(sample, (0.001, 0.999))))
    smooth = gaussian_filter1d(counts.astype(float), _BINS / 5 * len(sample) ** -0.2)
    return (edges[1:] + edges[:-1]) / 2, smooth / (smooth.max() or 1)


def _chains(draws: pd.DataFrame) -> tuple[list[Trace], dict[str, Any]]:
    traces = []
    for index, (_, chain) in enumerate(draws.groupby("chain")):
        kept = chain.iloc[:: -(-len(chain) // _MOST_DRAWS)]
        colour = colours.CATEGORIES[index % len(colours.CATEGORIES)]
        trace = charts.line(
            kept["draw"].tolist(), kept["value"].tolist(), f"Chain {index + 1}", colour
        )
        traces.append(trace | {"line": {"color": colour, "width": 0.8}, "opacity": 0.75})
    return traces, {}


def _panels(
    draws: pd.DataFrame,
    draw: Callable[[pd.DataFrame], tuple[Iterable[Trace], dict[str, Any]]],
    show_heights: bool,
) -> Figure:
    small = {"tickfont": {"size": 10}}
    heights = small | {"visible": show_heights}
    drawn = {str(name): draw(own) for name, own in draws.groupby("parameter", sort=False)}
    titled = {name: (lines, small | across, heights) for name, (lines, across) in drawn.items()}
    return charts.panels(titled, _COLUMNS)
