"""Five steps of colour. They survive video compression, and say less than an exact score."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from onsetmap_dashboard.briefing.deck import Key
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.figures import colours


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


def score_bands(kind: str, threshold: float) -> Bands:
    if kind == "probability":
        return PROBABILITIES
    unit = threshold if 0 < threshold < math.inf else 1
    return numbered_bands([unit * multiple for multiple in (0.5, 1, 2, 4)])


def _bands(edges: list[float], labels: list[str], ramp: tuple[str, ...]) -> Bands:
    shades = colours.Scale(ramp, (0, 1), ("", "")).colours(np.linspace(0, 1, len(labels)))
    keys = (Key(label=label, colour=shade) for label, shade in zip(labels, shades, strict=True))
    return Bands(tuple(edges), tuple(keys))


PROBABILITIES = _bands(
    [0.2, 0.5, 0.8, 0.95], ["≤20%", "20–50%", "50–80%", "80–95%", ">95%"], colours.WARM
)
