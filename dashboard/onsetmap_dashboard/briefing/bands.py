"""Five steps of colour. They survive video compression, and say less than an exact score."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from onsetmap import Result
from onsetmap.results.suppression import PROBABILITY_EDGES, band_edges
from onsetmap_dashboard.briefing.deck import Key
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.figures import colours

_LEVELS = ["Usual", "Raised", "High", "Very high", "Extreme"]


@dataclass(frozen=True)
class Bands:
    """A value on an edge belongs to the band below, as one on a threshold raises no alarm."""

    edges: tuple[float, ...]
    keys: tuple[Key, ...]

    def classes(self, values: np.ndarray) -> np.ndarray:
        """Places in `legend`."""
        return np.where(np.isnan(values), len(self.keys), np.searchsorted(self.edges, values))

    @property
    def legend(self) -> list[Key]:
        return [*self.keys, Key(label=formatting.NO_VALUE, colour=None)]

    def key(self, value: float) -> Key:
        return self.legend[int(self.classes(np.array(value)))]


def numbered_bands(edges: list[float], ramp: tuple[str, ...] = colours.WARM) -> Bands:
    """Edges are rounded first, so that the legend is exact."""
    edges = sorted({float(f"{edge:.3g}") for edge in edges})
    texts = [formatting.number(edge) for edge in edges]
    between = [f"{low}{' to ' if '-' in low else '–'}{high}" for low, high in pairwise(texts)]
    return _bands(edges, [f"≤{texts[0]}", *between, f">{texts[-1]}"], ramp)


def score_bands(result: Result) -> Bands:
    """A score that is not a probability means nothing to a room, so its bands are words."""
    if result.layers[0].kind == "probability":
        return PROBABILITIES
    return _bands(list(band_edges(result)), _LEVELS, colours.WARM)


def _bands(edges: list[float], labels: list[str], ramp: tuple[str, ...]) -> Bands:
    shades = colours.Scale(ramp, (0, 1), ("", "")).colours(np.linspace(0, 1, len(labels)))
    keys = (Key(label=label, colour=shade) for label, shade in zip(labels, shades, strict=True))
    return Bands(tuple(edges), tuple(keys))


PROBABILITIES = _bands(
    list(PROBABILITY_EDGES), ["≤20%", "20–50%", "50–80%", "80–95%", ">95%"], colours.WARM
)
