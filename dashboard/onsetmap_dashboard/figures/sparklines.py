"""Trend lines the size of a word."""

import math
from urllib.parse import quote

import numpy as np
from jaxtyping import Bool, Float

from onsetmap_dashboard.figures import colours

_WIDTH, _HEIGHT, _MARGIN = 120, 28, 3


def sparkline(
    counts: Float[np.ndarray, "period"], alarms: Bool[np.ndarray, "period"], incomplete: int = 0
) -> str:
    """An image's address. The line starts from zero and breaks where a count is missing.

    Args:
        incomplete: How many of the last periods still await reports. They are drawn faintly.
    """
    step = (_WIDTH - 2 * _MARGIN) / len(counts)
    across = _MARGIN + step * (np.arange(len(counts)) + 0.5)
    top = np.max(counts, where=~np.isnan(counts), initial=1)
    down = _HEIGHT - _MARGIN - counts / top * (_HEIGHT - 2 * _MARGIN)
    whole = max(len(counts) - incomplete, 0)
    line = _path(across[:whole], down[:whole])
    tail = _path(across[max(whole - 1, 0) :], down[max(whole - 1, 0) :]) if incomplete else ""
    shade = "".join(
        f"M{x - step / 2:.2f} 0h{step:.2f}v{_HEIGHT}h{-step:.2f}z" for x in across[alarms]
    )
    has_dot = not (incomplete or np.isnan(down[-1]))
    dot = f'<circle cx="{across[-1]:.1f}" cy="{down[-1]:.1f}" r="2.5"/>' if has_dot else ""
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" '
        f'fill="{colours.INK}"><path d="{shade}" fill="{colours.ALARM_BAND}"/>'
        f'<g fill="none" stroke="{colours.INK}" stroke-width="1.3" stroke-linecap="round" '
        f'stroke-linejoin="round"><path d="{line}"/>'
        f'<path d="{tail}" opacity="0.45" stroke-dasharray="0.5 2.5"/></g>{dot}</svg>'
    )
    return f"data:image/svg+xml,{quote(svg)}"


def _path(across: np.ndarray, down: np.ndarray) -> str:
    line, pen = "", "M"
    for x, y in zip(across.tolist(), down.tolist(), strict=True):
        line += "" if math.isnan(y) else f"{pen}{x:.1f} {y:.1f}h0"
        pen = "M" if math.isnan(y) else "L"
    return line
