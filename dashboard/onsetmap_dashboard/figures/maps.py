"""What to paint on a map. The shapes travel once, by themselves; a frame holds only colours."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely

from onsetmap.data.regions import Regions
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.figures.colours import ABSENT, Scale
from onsetmap_dashboard.figures.geometry import boundary_path, drawing, widths

Frame = dict[str, Any]

_MOST_LABELS, _HIGHEST_LABELLED = 12, 5
_UNCROWDED, _REGIONS_AROUND = 400, 6


def value_frame(
    values: np.ndarray,
    scale: Scale,
    title: str,
    *,
    outlined: np.ndarray | None = None,
    outline_means: str = "In alarm",
    missing_means: str = formatting.NO_VALUE,
    absent: np.ndarray | None = None,
    absent_means: str = "None",
    details: Sequence[str] | None = None,
) -> Frame:
    """One value for each region, coloured on a scale. NaN is hatched.

    Args:
        title: Names the values in tooltips and downloads, and to screen readers.
        outlined: A mask of the regions in alarm, which are outlined and named. With no mask, the
            highest values are named. To mark out a group of regions, use `with_area`.
        absent: A mask of regions known to have nothing to show, which are left plain grey.
        details: A second line for each region's tooltip.
    """
    texts = [missing_means if np.isnan(value) else scale.say(value) for value in values.tolist()]
    fills, legend = scale.colours(values), scale_legend(scale, missing_means)
    if absent is not None:
        legend["swatches"] = [(absent_means, ABSENT)]
        for region in np.flatnonzero(absent):
            fills[region], texts[region] = ABSENT, absent_means
    frame = _frame(fills, texts, title, legend, outlined, outline_means)
    order = np.argsort(-values, kind="stable")
    if outlined is None:
        labelled = order[values[order] > max(np.fmin.reduce(values), 0)][:_HIGHEST_LABELLED]
    else:
        labelled = order[outlined[order]][:_MOST_LABELS]
    return frame | {
        "labelled": labelled.tolist(),
        "values": [float(f"{value:.6g}") for value in values.tolist()],
        "details": details,
    }


def category_frame(
    labels: Sequence[str | None],
    palette: Mapping[str, str],
    title: str,
    *,
    outlined: np.ndarray | None = None,
    outline_means: str = "In alarm",
    details: Sequence[str] | None = None,
) -> Frame:
    """One of `palette`'s labels for each region. None is hatched."""
    fills = [None if label is None else palette[label] for label in labels]
    texts = [label or formatting.NO_VALUE for label in labels]
    legend = {"swatches": list(palette.items()), "missing": formatting.NO_VALUE}
    return _frame(fills, texts, title, legend, outlined, outline_means) | {"details": details}


def with_area(frame: Frame, regions: Regions, members: Sequence[int], means: str) -> Frame:
    """The frame with a dashed line around a group of regions, which are named first, in order."""
    if not len(members):
        return frame
    labelled = dict.fromkeys([*map(int, members), *frame["labelled"]])
    return frame | {
        "area": boundary_path(regions, members),
        "labelled": list(labelled)[:_MOST_LABELS],
        "legend": frame["legend"] | {"area": means},
    }


def zoomed_to(frame: Frame, regions: Regions, members: Sequence[int]) -> Frame:
    """On a crowded map, the frame opens on a group of regions and their surroundings."""
    if len(regions) <= _UNCROWDED or not len(members):
        return frame
    box = shapely.total_bounds(drawing(regions).shapes[list(members)])
    margin = _REGIONS_AROUND * np.median(widths(regions))
    return frame | {"focus": (box + margin * np.array([-1, -1, 1, 1])).tolist()}


def scale_legend(scale: Scale, missing_means: str | None = None) -> dict[str, Any]:
    return {"ramp": scale.ramp, "ticks": scale.labels, "missing": missing_means}


def fills_by_colour(colours: Sequence[str | None]) -> dict[str, list[int]]:
    """The regions that take each colour. Missing ones are listed under `missing`."""
    groups: dict[str, list[int]] = {}
    for region, colour in enumerate(colours):
        groups.setdefault(colour or "missing", []).append(region)
    return groups


def _frame(
    colours: Sequence[str | None],
    texts: list[str],
    title: str,
    legend: dict[str, Any],
    outlined: np.ndarray | None,
    outline_means: str,
) -> Frame:
    marked = [] if outlined is None else np.flatnonzero(outlined).tolist()
    return {
        "title": title,
        "fills": fills_by_colour(colours),
        "texts": texts,
        "outlined": marked,
        "labelled": marked[:_MOST_LABELS],
        "legend": legend | {"outline": None if outlined is None else outline_means},
    }
