"""Reshaping the map before a fit: merging regions, and choosing who neighbours whom."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
import scipy
from pydantic import Field, model_validator

from onsetmap.data.contiguity import EARTH_RADIUS_KM, on_sphere
from onsetmap.data.dataset import Dataset
from onsetmap.data.merging import merge_regions
from onsetmap.data.reading.files.attached import AttachedTable
from onsetmap.data.reading.maps.network_files import read_edges, read_groups
from onsetmap.data.regions import Regions
from onsetmap.errors import InputError
from onsetmap.settings import Settings

_MOST_LINKS = 500_000
_NEEDS = {"distance": "distance_km", "nearest": "k", "edges": "edges"}


class NetworkSettings(Settings):
    """The `[network]` table of a settings file."""

    merge: AttachedTable | None = Field(
        None, description="A table with the columns region and group. Each group becomes a region."
    )
    neighbours: Literal["border", "distance", "nearest", "edges"] | None = Field(
        None, description="By default shared borders, or what the setting given below implies."
    )
    distance_km: float | None = Field(
        None, gt=0, description="Centres this close are neighbours. On a flat map, in its units."
    )
    k: int | None = Field(None, ge=1, description="Link each region with this many nearest.")
    edges: AttachedTable | None = Field(
        None, description="A table of links with the columns from, to and, optionally, weight."
    )

    @property
    def rule(self) -> str:
        given = [rule for rule, key in _NEEDS.items() if getattr(self, key) is not None]
        return self.neighbours or (given or ["border"])[0]

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        for rule, key in _NEEDS.items():
            if rule == self.rule and getattr(self, key) is None:
                raise ValueError(f"neighbours = {rule!r} needs network.{key}")
            if rule != self.rule and getattr(self, key) is not None:
                raise ValueError(f"network.{key} has no use when neighbours are by {self.rule}")
        return self


def apply_network(data: Dataset, settings: NetworkSettings) -> Dataset:
    """Merging comes first, so the neighbours are those of the merged regions."""
    if settings.merge:
        data = merge_regions(data, read_groups(settings.merge, data.regions))
    if settings.edges:
        links = read_edges(settings.edges, data.regions)
    elif settings.distance_km:
        links = _within(data.regions, settings.distance_km)
    elif settings.k:
        links = _nearest(data.regions, settings.k)
    else:
        return data
    return replace(data, regions=replace(data.regions, links=links))


def _tree(regions: Regions) -> "scipy.spatial.KDTree":
    return scipy.spatial.KDTree(regions.centres if regions.planar else on_sphere(regions.centres))


def _within(regions: Regions, distance: float) -> "scipy.sparse.csr_array":
    tree = _tree(regions)
    reach = distance if regions.planar else 2 * np.sin(min(distance / EARTH_RADIUS_KM, np.pi) / 2)
    _require_few(tree.count_neighbors(tree, reach), "distance_km")
    one, other = tree.query_pairs(reach, output_type="ndarray").T
    return _linked(one, other, len(regions))


def _nearest(regions: Regions, k: int) -> "scipy.sparse.csr_array":
    """A link counts both ways, so a region may end up with more than `k`."""
    if k >= len(regions):
        raise InputError(f"network.k is {k}, but there are only {len(regions)} regions. Lower it.")
    _require_few(k * len(regions), "k")
    tree = _tree(regions)
    others = tree.query(tree.data, k + 1)[1]
    is_other = others != np.arange(len(regions))[:, None]
    rows, slots = np.nonzero(is_other & (is_other.cumsum(axis=1) <= k))
    return _linked(rows, others[rows, slots], len(regions))


def _require_few(links: int, key: str) -> None:
    if links > _MOST_LINKS:
        raise InputError(f"network.{key} would make over {_MOST_LINKS:,} links. Lower it.")


def _linked(one: np.ndarray, other: np.ndarray, regions: int) -> "scipy.sparse.csr_array":
    links = scipy.sparse.csr_array((np.ones(len(one)), (one, other)), (regions, regions))
    return scipy.sparse.csr_array(links.maximum(links.T))
