"""Where an outbreak lies: a rectangle of grid cells, or connected regions."""

from itertools import product

import numpy as np
from jaxtyping import Float, Int

from onsetmap.data.regions import Regions
from onsetmap.errors import InputError
from onsetmap.models.zones.candidates import grid_cells

# The regions of each cell, in the order that a spreading outbreak reaches them.
Area = list[Int[np.ndarray, "member"]]
History = Float[np.ndarray, "period region"]


def deviation(history: History, members: Int[np.ndarray, "member"]) -> float:
    """The standard deviation of some regions' total, over the periods when all reported."""
    totals = history[:, members].sum(axis=1)
    known = totals[~np.isnan(totals)]
    return float(known.std()) if len(known) else np.nan


class Areas:
    """Draws areas whose every cell has counts, with a deviation of at least `quietest`."""

    def __init__(self, regions: Regions, history: History, grid: int, quietest: float) -> None:
        self._links, self._grid, self._quietest = regions.neighbours, grid, quietest
        places = grid_cells(regions, grid)
        cells = {
            (int(x), int(y)): np.flatnonzero((places == (x, y)).all(axis=1))
            for x, y in np.unique(places, axis=0)
        }
        self._cells = {at: own for at, own in cells.items() if deviation(history, own) >= quietest}
        each = [deviation(history, np.array([region])) for region in range(len(regions))]
        self._usable = np.array(each) >= quietest

    def source(self, rng: np.random.Generator) -> int:
        if not self._usable.any():
            raise InputError(
                f"No region's counts have a deviation of {self._quietest:g} or more. "
                "Lower outbreaks.quietest."
            )
        return int(rng.choice(np.flatnonzero(self._usable)))

    def connected(self, size: int, rng: np.random.Generator) -> Area:
        """Grown by random neighbours. It is smaller when it runs out of them, as on an island."""
        chosen = [self.source(rng)]
        while len(chosen) < size:
            around = np.setdiff1d(self._links[chosen].indices, chosen)
            if not len(around := around[self._usable[around]]):
                break
            chosen.append(int(rng.choice(around)))
        return [np.array([region]) for region in chosen]

    def rectangle(self, shape: str, rng: np.random.Generator) -> Area:
        """`shape` is like `3x2`, and may lie either way round."""
        sides = tuple(map(int, shape.split("x")))
        blocks = (
            list(product(range(x, x + width), range(y, y + height)))
            for width, height in sorted({sides, sides[::-1]})
            for x, y in self._cells
        )
        fitting = [block for block in blocks if all(cell in self._cells for cell in block)]
        if not fitting:
            raise InputError(
                f"No {shape} rectangle of a {self._grid} by {self._grid} grid has usable counts in "
                "every cell. Lower outbreaks.grid or outbreaks.quietest, or use outbreaks.size."
            )
        left = fitting[rng.integers(len(fitting))]
        reached = [left.pop(rng.integers(len(left)))]
        while left:
            touching = [
                c for c in left if any(abs(c[0] - x) + abs(c[1] - y) == 1 for x, y in reached)
            ]
            reached.append(touching[rng.integers(len(touching))])
            left.remove(reached[-1])
        return [self._cells[cell] for cell in reached]
