"""Adding regions or streams to a data set."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from onsetmap.data.dataset import Dataset
from onsetmap.data.reading.parsing import limits
from onsetmap.data.regions import Regions
from onsetmap.data.updating.grids import on_grid
from onsetmap.errors import InputError, listing, suggestion


def extended(
    data: Dataset,
    source: Regions | None = None,
    codes: Sequence[str] = (),
    streams: Sequence[str] = (),
    zeros: bool = False,
) -> Dataset:
    """The data with more regions or streams, whose counts so far are missing.

    Args:
        source: A map that holds the new regions. Those already in the data stay as they are.
        codes: The codes or names of the regions to add. With none, all that the data lacks.
        zeros: They had no cases, in every period that has counts.
    """
    old, known = data.regions, data.counts.streams
    regions = old if source is None else _joined(old, source, _chosen(old, source, codes))
    names = tuple(sorted([*known, *_new_streams(data, streams)])) if streams else known
    cells = len(data.calendar) * len(regions) * len(names)
    limits.require_at_most(cells, limits.GRID_CELLS, "counts in all", "Add fewer.")
    limits.require_at_most(len(names), limits.STREAMS, "streams", "Add fewer.")
    region_at = np.array([regions.position[code] for code in old.codes])
    stream_at = np.array([names.index(name) for name in known])
    wide = on_grid(data, region_at, stream_at, len(regions), len(names))
    if zeros:
        is_new = np.ones((len(regions), len(names)), bool)
        is_new[region_at[:, None], stream_at] = False
        wide.counts.values[data.counts.reported.any(axis=(1, 2), keepdims=True) & is_new] = 0
    return replace(wide, regions=regions, counts=replace(wide.counts, streams=names))


def _new_streams(data: Dataset, streams: Sequence[str]) -> list[str]:
    names = [" ".join(name.split()) for name in streams]
    taken = {name.casefold() for name in data.counts.streams}
    for name in names:
        if not (name and name.isprintable()):
            raise InputError("Give the stream a name, as the files write it.")
        if name.casefold() in taken:
            raise InputError(f"{data.name} already has the stream {name!r}.")
        taken.add(name.casefold())
    return names


def _chosen(old: Regions, source: Regions, wanted: Sequence[str]) -> list[int]:
    if source.planar != old.planar or source.are_points != old.are_points:
        kind = "points" if old.are_points else "outlines"
        raise InputError(f"Give a map like the data set's own: {kind}, in the same coordinates.")
    found = set()
    for label in wanted:
        pairs = enumerate(zip(source.codes, source.names, strict=True))
        fits = [at for at, (code, name) in pairs if label == code or label.lower() == name.lower()]
        if not fits:
            hint = suggestion(label, {*source.codes, *source.names})
            raise InputError(f"The map has no region {label!r}. {hint}")
        if len(fits) > 1:
            codes = listing(source.codes[at] for at in fits)
            raise InputError(f"Several regions are named {label!r}. Give its code: {codes}.")
        found.add(fits[0])
    new = [at for at in found or range(len(source)) if source.codes[at] not in old.position]
    if not new:
        raise InputError("The data set already has every one of those regions.")
    return new


def _joined(old: Regions, source: Regions, new: list[int]) -> Regions:
    codes = [*old.codes, *(source.codes[at] for at in new)]
    names = [*old.names, *(source.names[at] for at in new)]
    order = sorted(range(len(codes)), key=codes.__getitem__)
    population = None
    if old.population is not None:
        if source.population is None:
            raise InputError("The data set has populations, so the map must give the new regions'.")
        population = np.concatenate([old.population, source.population[new]])[order]
    areas = [*(old.parents or [""] * len(old))]
    areas += [source.parents[at] if source.parents else "" for at in new]
    return Regions(
        codes=tuple(codes[at] for at in order),
        names=tuple(names[at] for at in order),
        shapes=np.concatenate([old.shapes, source.shapes[new]])[order],
        population=population,
        planar=old.planar,
        outline=old.outline,
        are_cells=old.are_cells,
        parents=old.parents and tuple(areas[at] for at in order),
    )
