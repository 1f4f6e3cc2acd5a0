"""Cases as dots, on a close-up of the regions around them."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from onsetmap.data.regions import Regions
from onsetmap.linelists.densest import densest_circle
from onsetmap.wording import series
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.figures.geometry import close_up
from onsetmap_dashboard.figures.maps import Frame, category_frame

_IN, _OUT = "In the signal", "Not in the signal"
_MARGIN, _LEAST_METRES = 0.12, 600


class DotMap(NamedTuple):
    """What `region_map` takes, and the densest cluster in a sentence."""

    geometry: dict[str, Any]
    frame: Frame
    sentence: str


def dot_map(
    regions: Regions,
    members: Bool[np.ndarray, "region"],
    degrees: Float[np.ndarray, "case lonlat"],
    is_new: Bool[np.ndarray, "case"],
) -> DotMap:
    """It opens zoomed to the cases. Cases at one place share a larger dot."""
    near = close_up(regions, members, degrees)
    # The key names the signal's regions, since names on the map would lie among the cases.
    names = [regions.labels[region] for region in np.flatnonzero(members)]
    inside = series(names) if len(names) <= 2 else _IN
    labels = [inside if each else _OUT for each in members[near.shown]]
    frame = category_frame(labels, {inside: colours.WARM[0], _OUT: colours.ABSENT}, "Its cases")
    places, place = np.unique(near.points.round(1), axis=0, return_inverse=True)
    dots = np.column_stack([places, np.bincount(place), np.bincount(place, is_new)])
    low, high = near.points.min(axis=0), near.points.max(axis=0)
    keys = [("A case", colours.EXPECTED), *[("New", colours.REAL_TIME)] * bool(is_new.any())]
    sentence, cluster = "No three of them lie close together.", None
    if circle := densest_circle(near.points * near.metres):
        x, y, radius = cluster = (np.array(circle[:3]) / near.metres).tolist()
        low, high = (
            np.minimum(low, (x - radius, y - radius)),
            np.maximum(high, (x + radius, y + radius)),
        )
        distance = (
            f"{circle.radius:,.0f} m" if circle.radius < 1000 else f"{circle.radius / 1e3:g} km"
        )
        sentence = f"Densest cluster: {circle.cases:,} of them within {distance} of one case."
    margin = max(_MARGIN * (high - low).max(), _LEAST_METRES / 2 / near.metres)
    frame |= {
        "dots": dots[np.lexsort((-dots[:, 2], dots[:, 3] > 0))].tolist(),
        "cluster": cluster,
        "metres": near.metres,
        "focus": [*(low - margin).tolist(), *(high + margin).tolist()],
        "legend": frame["legend"] | {"dots": keys, "area": cluster and "Densest cluster"},
    }
    return DotMap(near.geometry, frame, sentence)
