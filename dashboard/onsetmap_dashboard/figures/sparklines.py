"""Trend lines the size of a word."""

from urllib.parse import quote

import numpy as np
from jaxtyping import Bool, Float

from onsetmap_dashboard.figures import colours

_WIDTH, _HEIGHT, _MARGIN = 120, 28, 3


def sparkline(counts: Float[np.ndarray, "period"], alarms: Bool[np.ndarray, "period"]) -> str:
    """An image's address. The line starts from zero and breaks where a count is missing."""
    step = (_WIDTH - 2 * _MARGIN) / len(counts)
    across = _MARGIN + step * (np.arange(len(counts)) + 0.5)
    top = np.max(counts, where=~np.isnan(counts), initial=1)
    down = _HEIGHT - _MARGIN - counts / top * (_HEIGHT - 2 * _MARGIN)
    line, pen = "", "M"
    for x, y in zip(across, down, strict=True):
        line += "" if np.isnan(y) else f"{pen}{x:.1f} {y:.1f}h0"
        pen = "M" if np.isnan(y) else "L"
    shade = "".join(
        f"M{x - step / 2:.2f} 0h{step:.2f}v{_HEIGHT}h{-step:.2f}z" for x in across[alarms]
    )
    dot = "" if pen == "M" else f'<circle cx="{across[-1]:.1f}" cy="{down[-1]:.1f}" r="2.5"/>'
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" '
        f'fill="{colours.INK}"><path d="{shade}" fill="{colours.ALARM_BAND}"/>'
        f'<path d="{line}" fill="none" stroke="{colours.INK}" stroke-width="1.3" '
        f'stroke-linecap="round" stroke-linejoin="round"/>{dot}</svg>'
    )
    return f"data:image/svg+xml,{quote(svg)}"
