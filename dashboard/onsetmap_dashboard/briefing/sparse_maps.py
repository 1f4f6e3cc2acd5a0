"""Colours for a map on which most scores are hidden. They use only sums and alarms."""

import numpy as np
from jaxtyping import Bool, Float, Int

from onsetmap.alarms.episodes import run_lengths
from onsetmap.alarms.situation import RECENT
from onsetmap.data.calendar import Period
from onsetmap.results.suppression import USUAL_SIZE
from onsetmap_dashboard.briefing.deck import Key
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.figures import colours

# The steps of a sum, as multiples of the size under which counts are hidden.
_STEPS = (1, 4, 20, 100)


def summed_classes(
    totals: Float[np.ndarray, "region"], size: int
) -> tuple[list[Key], Int[np.ndarray, "region"]]:
    """A legend, and each region's place in it, by the lower bound on its sum."""
    edges = (size or USUAL_SIZE) * np.array(_STEPS)
    steps = zip(edges, colours.COOL[2:], strict=True)
    legend = [
        Key(label="Too few to show" if size else f"Under {edges[0]}", colour=colours.ABSENT),
        *(Key(label=f"{edge:,}+", colour=colour) for edge, colour in steps),
        Key(label=formatting.NO_VALUE, colour=None),
    ]
    return legend, np.where(np.isnan(totals), len(edges) + 1, np.digitize(totals, edges))


def lasting_classes(
    in_alarm: Bool[np.ndarray, "period region"],
    unscored: Bool[np.ndarray, "period region"],
    unit: Period,
) -> tuple[list[Key], Int[np.ndarray, "period region"]]:
    """A legend, and each cell's place in it, by how long its alarm had lasted."""
    most, lasted = RECENT[unit] // 4, run_lengths(in_alarm)
    legend = [
        Key(label="No alarm", colour=colours.ABSENT),
        Key(label=f"First {unit}", colour=colours.WARM[1]),
        Key(label=f"Up to {formatting.plural(most, unit)}", colour=colours.WARM[3]),
        Key(label="Longer", colour=colours.WARM[5]),
        Key(label="No score", colour=None),
    ]
    classes = np.searchsorted([0, 1, most], lasted)
    return legend, np.where(unscored & ~in_alarm, len(legend) - 1, classes)
