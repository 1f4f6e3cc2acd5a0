"""The subregions in which an outbreak might lie, with their prior weights."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np
import scipy
import shapely
from pydantic import Field

from onsetmap.axes import Bool, Float, Int
from onsetmap.data.regions import Regions
from onsetmap.settings import Settings

EARTH_RADIUS_KM = 6367.0  # SaTScan's sphere
# Distances closer than this, relatively, are equal.
_TIE = 1e-9
# Up to here, finding every distance takes less time than importing a tree.
_FEW_REGIONS = 500


class ZoneSettings(Settings):
    """The keys that choose subregions, shared by the Bayesian spatial models."""

    subregions: Literal["rectangles", "circles", "neighbourhoods"] = Field(
        "rectangles",
        description="Rectangles of a grid laid over the map, circles around each region, or "
        "connected groups of neighbours.",
    )
    grid: int = Field(16, ge=1, le=32, description="Cells along each side of the grid.")
    max_regions: int = Field(
        30, ge=1, le=500, description="The most regions in a circle or a neighbourhood."
    )
    edges: Literal["ragged", "sharp"] | None = Field(
        None,
        description="Ragged: an outbreak may skip regions of its subregion, or reach beyond it. "
        "Sharp: it fills it exactly, as published, which overstates the chances at its edge. By "
        "default ragged, unless both background rates of the PC family are fixed.",
    )
    clusters: int = Field(
        3, ge=1, le=50, description="The most non-overlapping subregions listed for a period."
    )


class SummedArea(NamedTuple):
    """A shortcut for rectangles: a zone's sum is (a − b) − (c − d) of its four `corners`.

    `below` marks the cells that each corner of the grid adds up.
    """

    below: Bool[np.ndarray, "corner cell"]
    corners: Int[np.ndarray, "zone abcd"]


@dataclass(frozen=True, eq=False)
class Zones:
    """Distinct subregions. Regions that always go together share a cell.

    Attributes:
        members: 1 where a zone (row) holds a cell (column). One row may be empty: the
            rectangles with nobody in them.
        prior: Sums to 1.
    """

    cell: Int[np.ndarray, "region"]
    members: "scipy.sparse.csr_array"
    prior: Float[np.ndarray, "zone"]
    summed_area: SummedArea | None = None

    def __len__(self) -> int:
        return len(self.prior)

    @cached_property
    def gather(self) -> "scipy.sparse.csr_array":
        """Multiplying by this adds up regions into cells."""
        regions = np.arange(len(self.cell))
        return scipy.sparse.csr_array((np.ones(len(regions)), (self.cell, regions)))

    @cached_property
    def sizes(self) -> Float[np.ndarray, "zone"]:
        return self.members @ np.bincount(self.cell)

    def cells_in(self, zone: int) -> Int[np.ndarray, "cell"]:
        return self.members.indices[self.members.indptr[zone] : self.members.indptr[zone + 1]]

    def regions_in(self, zone: int) -> Int[np.ndarray, "member"]:
        held = np.zeros(self.members.shape[1], bool)
        held[self.cells_in(zone)] = True
        return np.flatnonzero(held[self.cell])


def zones_for(regions: Regions, settings: ZoneSettings) -> Zones:
    if settings.subregions == "rectangles":
        return rectangles(regions, settings.grid)
    build = circles if settings.subregions == "circles" else neighbourhoods
    return build(regions, settings.max_regions)


def whole_map(regions: Regions) -> Zones:
    return rectangles(regions, 1)


def grid_cells(regions: Regions, grid: int) -> Int[np.ndarray, "region column_row"]:
    """Where each region's centre falls in a grid over the map's bounding box."""
    low, high = shapely.total_bounds([*regions.shapes, regions.outline]).reshape(2, 2)
    share = (regions.centres - low) / np.where(high > low, high - low, 1)
    return np.clip((share * grid).astype(int), 0, grid - 1)


@lru_cache(maxsize=4)
def rectangles(regions: Regions, grid: int) -> Zones:
    """Every rectangle of the grid, equally likely. Those with the same regions are merged."""
    occupied, cell = np.unique(grid_cells(regions, grid), axis=0, return_inverse=True)
    first, last = (end[:, None] for end in np.triu_indices(grid))
    columns, rows = (np.packbits((first <= at) & (at <= last), axis=1) for at in occupied.T)
    packed = (columns[:, None] & rows).reshape(-1, columns.shape[1])
    distinct, example, copies = np.unique(packed, axis=0, return_index=True, return_counts=True)
    members = scipy.sparse.csr_array(np.unpackbits(distinct, axis=1, count=len(occupied)))
    across, up = np.divmod(example, len(first))
    lines = np.arange(grid + 1)[:, None]
    below = (occupied[:, 0] < lines)[:, None] & (occupied[:, 1] < lines)
    corners = [x[across] * len(lines) + y[up] for x in (last + 1, first) for y in (last + 1, first)]
    shortcut = SummedArea(below.reshape(-1, len(occupied)), np.hstack(corners))
    return Zones(cell.ravel(), members.astype(float), copies / copies.sum(), shortcut)


@lru_cache(maxsize=4)
def circles(regions: Regions, most: int) -> Zones:
    """Every circle around a region's centre that holds up to `most` regions."""
    order, distance = nearest_regions(regions, most + 1)
    closed = closes_circle(distance, len(regions))[:, :most]
    groups = (order[centre, : rank + 1] for centre, rank in np.argwhere(closed))
    return _with_whole_map(groups, len(regions))


@lru_cache(maxsize=4)
def neighbourhoods(regions: Regions, most: int) -> Zones:
    """Each pair of neighbours, and groups grown from each region by its nearest neighbour."""
    links, points = regions.neighbours, _points(regions)

    def groups() -> Iterator[list[int]]:
        for centre in range(len(regions)):
            group: list[int] = []
            frontier, seen = [(0.0, centre)], {centre}
            while frontier and len(group) < most:
                _, newest = heapq.heappop(frontier)
                group = [*group, newest]
                yield group
                for other in links.indices[links.indptr[newest] : links.indptr[newest + 1]]:
                    if other not in seen:
                        seen.add(other)
                        away = float(np.linalg.norm(points[other] - points[centre]))
                        heapq.heappush(frontier, (away, other))
                        if newest == centre and most > 1:
                            yield [centre, other]

    return _with_whole_map(groups(), len(regions))


def nearest_regions(
    regions: Regions, most: int
) -> tuple[Int[np.ndarray, "centre rank"], Float[np.ndarray, "centre rank"]]:
    """Each region's nearest regions, and their distances in km, or in a plain map's own units."""
    points = _points(regions)
    if len(points) > _FEW_REGIONS:
        ranks = np.arange(min(most, len(points))) + 1
        distance, order = scipy.spatial.KDTree(points).query(points, k=ranks)
    else:
        gaps = np.linalg.norm(points[:, None] - points, axis=2)
        order = np.argsort(gaps, axis=1, kind="stable")[:, :most]
        distance = np.take_along_axis(gaps, order, 1)
    if not regions.planar:
        distance = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(distance / 2, 1))
    return order, distance


def closes_circle(distance: Float[np.ndarray, "centre rank"], regions: int) -> np.ndarray:
    """Where a circle can end: the next region is farther away, or there is none."""
    beyond = np.inf if distance.shape[1] == regions else -np.inf
    return np.diff(distance, axis=1, append=beyond) > _TIE * distance


def _points(regions: Regions) -> Float[np.ndarray, "region axis"]:
    if regions.planar:
        return regions.centres
    east, north = np.radians(regions.centres).T
    ring = np.cos(north)
    return np.column_stack([ring * np.cos(east), ring * np.sin(east), np.sin(north)])


def _with_whole_map(groups: Iterable[Iterable[int]], regions: int) -> Zones:
    """Equal weights, and the whole map once for each centre, so that nothing is too large."""
    copies = Counter(tuple(sorted(group)) for group in groups)
    copies[tuple(range(regions))] += regions
    ends = np.cumsum([0, *map(len, copies)])
    entries = (np.ones(ends[-1]), np.concatenate(list(copies)), ends)
    weight = np.array(list(copies.values()), float)
    return Zones(np.arange(regions), scipy.sparse.csr_array(entries), weight / weight.sum())
