"""A result's summary, map and curve, for a notebook."""

import datetime as dt
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely

from onsetmap.data.dataset import dataset_facts
from onsetmap.data.facts import Facts
from onsetmap.data.reading.maps.region_matching import NOWHERE, Places
from onsetmap.errors import InputError, listing, suggestion
from onsetmap.results.layers import on_regions, period_of, stream_named
from onsetmap.results.scored import Scored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INK, _MUTED, _ALARM = "#17242f", "#9fb0bd", "#c2410c"


def result_facts(result: Scored) -> Facts:
    data, last = result.data, result.alarm[-1]
    streams, names = data.counts.streams, data.regions.names
    order = np.argsort(-result.score[-1][last], kind="stable")
    in_alarm = [
        names[region] + (f" ({streams[stream]})" if len(streams) > 1 else "")
        for region, stream in np.argwhere(last)[order]
    ]
    is_scored = np.isfinite(result.score[-1]).any()
    return {
        "Model": result.provenance.model,
        "Score": f"{result.layers[0].title}, in real time" if result.layers else "In real time",
        **dataset_facts(data),
        f"In alarm on {data.calendar.iso_dates[-1]}": listing(in_alarm, 8)
        or ("None" if is_scored else "Not scored"),
        "Alarms in all": f"{result.alarm.sum():,} of {np.isfinite(result.score).sum():,} scores",
        "Checks": result.verdict,
    }


def draw_map(
    result: Scored, date: dt.date | str | None, stream: str | None, column: str, ax: "Axes | None"
) -> "Axes":
    data, period, at = result.data, period_of(result.data, date), _one_stream(result, stream)
    regions, known = data.regions, ("observed", "expected", "score", *result.columns)
    if regions.is_single_series:
        raise InputError(f"{data.name} has no map. Use `plot_curve`.")
    if column not in known:
        raise InputError(f"There is no column {column!r}. {suggestion(column, known)}")
    layer = next((layer for layer in result.layers if layer.column == column), None)
    values, alarm = result.cells(column)[period, :, at], result.alarm[period, :, at]
    frame, ax = on_regions(pd.DataFrame({"value": values}), regions), ax or _new_axes(7, 5)
    if regions.outline is not None:
        for ring in shapely.get_parts(regions.outline.boundary):
            ax.plot(*ring.xy, color=_MUTED, linewidth=0.6)
    outline = {"edgecolor": _MUTED, "linewidth": 0.4, "ax": ax}
    if (has_value := np.isfinite(values)).any():
        scale = _colour_scale(values[has_value], layer.kind if layer else "positive")
        bar = {"label": layer.title if layer else column.capitalize(), "shrink": 0.6}
        frame[has_value].plot("value", legend=True, legend_kwds=bar, **scale, **outline)
    if not has_value.all():
        frame[~has_value].plot(facecolor="none", hatch="////", **outline)
    if alarm.any():
        frame[alarm].plot(facecolor="none", edgecolor=_INK, linewidth=1.4, ax=ax)
    timing = "retrospective" if layer and layer.hindsight else "real-time"
    timing = "as known now" if column == "observed" else timing
    key = [f"{alarm.sum():,} in alarm{' (outlined)' if alarm.any() else ''}"]
    key += [] if has_value.all() else ["hatched: no value"]
    _title(
        ax, result, f"{data.counts.streams[at]}, {data.calendar.iso_dates[period]}", timing, *key
    )
    ax.set_axis_off()
    return ax


def draw_curve(result: Scored, region: str | None, stream: str | None, ax: "Axes | None") -> "Axes":
    from matplotlib.dates import ConciseDateFormatter

    data, at = result.data, _one_stream(result, stream)
    position, dates = _one_region(result, region), data.calendar.dates
    observed, alarm = result.observed[:, position, at], result.alarm[:, position, at]
    ax = ax or _new_axes(8, 3.2)
    ax.fill_between(dates, observed, step="mid", color=_MUTED, linewidth=0, label="Observed")
    ax.plot(dates, result.expected[:, position, at], color=_INK, linewidth=1.2, label="Expected")
    if alarm.any():
        ax.plot(dates[alarm], observed[alarm], "o", color=_ALARM, markersize=3.5, label="In alarm")
    if np.isnan(observed).any():
        missing = dates[np.isnan(observed)]
        marks: dict[str, Any] = {"color": _INK, "markersize": 3, "clip_on": False}
        ax.plot(missing, np.zeros(len(missing)), "x", label="Missing or suppressed", **marks)
    if data.triangle and (unfinished := data.triangle.usual_delay(at)):
        span = dates[max(len(dates) - unfinished - 1, 0)], dates[-1]
        ax.axvspan(
            *span, facecolor="none", edgecolor=_MUTED, hatch="//", label="Still being reported"
        )
    ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    ax.set(ylabel=f"Cases a {data.calendar.period}", ylim=(0, None))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    subject = f"{data.counts.streams[at]}, {data.regions.names[position]}"
    _title(ax, result, subject, "real-time alarms")
    return ax


def _colour_scale(values: np.ndarray, kind: str) -> dict[str, object]:
    if kind == "probability":
        return {"cmap": "YlOrRd", "vmin": 0, "vmax": 1}
    if kind == "positive":
        return {"cmap": "YlOrRd", "vmin": 0, "vmax": values.max() or 1}
    centre = int(kind == "ratio")
    reach = np.abs(values - centre).max() or 1
    return {"cmap": "RdBu_r", "vmin": centre - reach, "vmax": centre + reach}


def _title(ax: "Axes", result: Scored, subject: str, *remarks: str) -> None:
    cautions = ["simulated"] * result.data.simulated
    cautions += ["failed its checks"] * (not result.trustworthy)
    details = " · ".join([result.provenance.model, *remarks, *cautions])
    ax.set_title(f"{subject}\n{details}", loc="left", fontsize=10, parse_math=False)


def _new_axes(width: float, height: float) -> "Axes":
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def _one_stream(result: Scored, stream: str | None) -> int:
    streams = result.data.counts.streams
    if stream is None and len(streams) > 1:
        raise InputError(f"Choose a stream: {listing(streams, 20)}.")
    return 0 if stream is None else stream_named(result.data, stream)


def _one_region(result: Scored, region: str | None) -> int:
    regions = result.data.regions
    if region is None:
        if len(regions) > 1:
            raise InputError(f"Choose a region by its code or name, such as {regions.names[0]!r}.")
        return 0
    if (position := Places(regions.codes, regions.names).find(str(region))) == NOWHERE:
        raise InputError(f"There is no region {region!r}. {suggestion(str(region), regions.names)}")
    return position
