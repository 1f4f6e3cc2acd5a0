"""A map's larger areas: one area's regions alone, or each area as one shape."""

from typing import Any

import numpy as np
import shapely
from jaxtyping import Int

from onsetmap import InputError
from onsetmap.data.regions import Regions
from onsetmap.remembering import remembered
from onsetmap_dashboard.figures.geometry import joined_geometry
from onsetmap_dashboard.figures.maps import Frame

NO_AREA = "In no larger area"
Members = Int[np.ndarray, "member"]


@remembered
def larger_areas(regions: Regions) -> dict[str, Members]:
    """Each one's regions, by its name. Empty unless there are at least two."""
    names = np.array([name or NO_AREA for name in regions.parents or ()])
    ordered = sorted(set(names.tolist()), key=lambda name: (name == NO_AREA, name))
    return {name: np.flatnonzero(names == name) for name in ordered} if len(ordered) > 1 else {}


@remembered
def regions_in(regions: Regions, area: str) -> Regions:
    if (members := larger_areas(regions).get(area)) is None:
        raise InputError("This map has no such larger area.")
    codes, names = (tuple(each[at] for at in members) for each in (regions.codes, regions.labels))
    return Regions(codes, names, regions.shapes[members], planar=regions.planar)


@remembered
def areas_geometry(regions: Regions) -> dict[str, Any]:
    return joined_geometry(regions, _required_areas(regions))


def areas_as_regions(regions: Regions) -> Regions:
    """With their full outlines, for a GIS layer."""
    areas, valid = _required_areas(regions), shapely.make_valid(regions.shapes)
    shapes = np.array([shapely.union_all(valid[members]) for members in areas.values()])
    return Regions(tuple(areas), tuple(areas), shapes, planar=regions.planar)


def frame_within(frame: Frame, members: Members) -> Frame:
    """A frame of the whole map, cut down to the `regions_in` one area."""
    place = {region: at for at, region in enumerate(members.tolist())}

    def kept(regions: list[int]) -> list[int]:
        return [place[region] for region in regions if region in place]

    each = (key for key in ("texts", "values", "details") if frame.get(key))
    fills = {colour: own for colour, all_ in frame["fills"].items() if (own := kept(all_))}
    return (
        frame
        | {key: [frame[key][region] for region in place] for key in each}
        | {"fills": fills, "outlined": kept(frame["outlined"]), "area": None}
        | {"labelled": [*dict.fromkeys(kept([*frame["labelled"], *frame["outlined"]]))][:12]}
    )


def _required_areas(regions: Regions) -> dict[str, Members]:
    if not (areas := larger_areas(regions)):
        raise InputError("This map has no larger areas. data.map_parent names them.")
    return areas
