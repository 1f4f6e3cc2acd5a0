"""The map: region codes in a fixed order, with shapes, populations and neighbours."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy
import shapely

from onsetmap.axes import Float, Shaped
from onsetmap.data.contiguity import Pairs, neighbouring_pairs


@dataclass(frozen=True, eq=False)
class Regions:
    """Regions sorted by code. Every array with a `region` axis follows this order.

    Attributes:
        shapes: Shapely polygons, or points, in degrees of longitude and latitude.
        population: None when unknown for all; NaN where unknown for some.
        planar: The coordinates are plain x and y, not degrees.
        outline: The area that a map of points is drawn within.
        links: Weights that replace the neighbours found from the shapes.
        parents: The name of each region's larger area, or "" where it has none.
        are_cells: The regions are the cells of `data.grid`.
    """

    codes: tuple[str, ...]
    names: tuple[str, ...]
    shapes: Shaped[np.ndarray, "region"]
    population: Float[np.ndarray, "region"] | None = None
    planar: bool = False
    outline: shapely.Geometry | None = None
    links: "scipy.sparse.csr_array | None" = None
    parents: tuple[str, ...] | None = None
    are_cells: bool = False

    def __len__(self) -> int:
        return len(self.codes)

    @cached_property
    def position(self) -> dict[str, int]:
        return {code: index for index, code in enumerate(self.codes)}

    @cached_property
    def labels(self) -> list[str]:
        """Names, with the code added where two regions share one."""
        uses, pairs = Counter(self.names), zip(self.names, self.codes, strict=True)
        return [name if uses[name] == 1 else f"{name} ({code})" for name, code in pairs]

    @property
    def is_single_series(self) -> bool:
        """Whether this only stands in for the map of a series that was read without one."""
        return len(self) == 1 and self.planar and self.are_points

    @property
    def are_points(self) -> bool:
        return bool((shapely.get_dimensions(self.shapes) == 0).all())

    @cached_property
    def centres(self) -> Float[np.ndarray, "region xy"]:
        return shapely.get_coordinates(shapely.centroid(self.shapes))

    @cached_property
    def neighbours(self) -> "scipy.sparse.csr_array":
        """Symmetric weights with an empty diagonal. An island's row is empty."""
        if self.links is not None:
            return self.links
        starts, columns, weights = self.neighbour_rows
        return scipy.sparse.csr_array((weights, columns, starts), (len(self),) * 2, copy=True)

    @cached_property
    def neighbour_rows(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`neighbours` as its row starts, sorted columns and weights, without importing SciPy."""
        if self.links is not None:
            links = self.links.sorted_indices()
            return links.indptr, links.indices, links.data
        first, second = _pairs_of(tuple(shapely.to_wkb(self.shapes)), self.planar)
        starts = np.searchsorted(first, np.arange(len(self) + 1)).astype(np.int32)
        return starts, second, np.ones(len(second))


@lru_cache(maxsize=4)
def _pairs_of(outlines: tuple[bytes, ...], planar: bool) -> Pairs:
    """Every version of a feed brings its own copy of the same map."""
    return neighbouring_pairs(shapely.from_wkb(np.array(outlines, object)), planar)
