"""Which regions are next to each other."""

import numpy as np
import scipy
import shapely

from onsetmap.axes import Float, Int, Shaped

Shapes = Shaped[np.ndarray, "region"]
Pairs = tuple[Int[np.ndarray, "pair"], Int[np.ndarray, "pair"]]

EARTH_RADIUS_KM = 6371.0

# A gap narrower than this share of the smaller region's width is a drawing error, not water.
_SLIVER = 0.002
# Near a mere corner, the outlines stay within a sliver of each other for a few sliver widths.
_CORNER_SLIVERS = 8
# How many of a point's nearest points are tried as its neighbours.
_CANDIDATES = 24


def neighbouring_pairs(shapes: Shapes, planar: bool = False) -> Pairs:
    """The regions that are next to each other, sorted, with each pair both ways round.

    Areas are neighbours when they share a stretch of border, overlap, or run along each other
    across a sliver. Meeting at a corner is not enough. Points are neighbours when no third point
    lies in the circle that has them at the ends of a diameter (the Gabriel graph).
    """
    if len(shapes) < 2:
        return np.zeros(0, np.int32), np.zeros(0, np.int32)
    if (shapely.get_dimensions(shapes) == 2).all():
        first, second = _sharing_a_border(shapes)
    else:
        centres = shapely.get_coordinates(shapely.centroid(shapes))
        first, second = _gabriel_pairs(centres if planar else on_sphere(centres))
    both_ways = np.array([np.r_[first, second], np.r_[second, first]], np.int32)
    first, second = np.unique(both_ways, axis=1)
    return first, second


def _sharing_a_border(shapes: Shapes) -> Pairs:
    sliver = _SLIVER * np.sqrt(shapely.area(shapes))
    first, second = shapely.STRtree(shapes).query(shapes, "dwithin", distance=sliver)
    first, second = first[first < second], second[first < second]
    # The interiors overlap, or the outlines have a line in common.
    relation = shapely.relate(shapes[first], shapes[second]).astype("U9")
    letters = relation.view("U1").reshape(-1, 9)
    linked = (letters[:, 0] == "F") & (letters[:, 4] == "1")
    for pair in np.flatnonzero(~linked):
        ends = [first[pair], second[pair]]
        one, other = shapes[ends]
        linked[pair] = _run_alongside(one, other, sliver[ends].min())
    return first[linked], second[linked]


def _run_alongside(one: shapely.Geometry, other: shapely.Geometry, sliver: float) -> bool:
    """Whether the stretch where both are within a sliver of each other is longer than a corner."""
    # Buffering is slow on detailed coasts, so each is first cut down to where the other is.
    margin = np.array([-2, -2, 2, 2]) * sliver
    near_one = shapely.intersection(one, shapely.box(*(shapely.bounds(other) + margin)))
    near_other = shapely.intersection(other, shapely.box(*(shapely.bounds(one) + margin)))
    contact = shapely.intersection(near_one, shapely.buffer(near_other, sliver, quad_segs=2))
    return bool(shapely.length(contact) / 2 > _CORNER_SLIVERS * sliver)


def on_sphere(degrees: Float[np.ndarray, "region xy"]) -> Float[np.ndarray, "region xyz"]:
    east, north = np.radians(degrees).T
    return np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )


def _gabriel_pairs(points: Float[np.ndarray, "region axis"]) -> Pairs:
    """Points at one spot are neighbours of each other, and share that spot's neighbours."""
    spots, spot_of = np.unique(points, axis=0, return_inverse=True)
    count = min(_CANDIDATES + 1, len(spots))
    nearest = scipy.spatial.KDTree(spots).query(spots, k=list(range(1, count + 1)))[1]
    offsets = spots[nearest] - spots[:, None]
    squared = (offsets**2).sum(axis=2)
    clear = np.ones(nearest.shape, bool)
    # Only a nearer point can lie in the circle. One on its rim blocks too, so that a square
    # grid has no diagonals; the allowance covers rounding and the earth's curve.
    for rank in range(2, count):
        along = np.einsum("sca,sa->sc", offsets[:, 1:rank], offsets[:, rank])
        clear[:, rank] = (along < squared[:, 1:rank] * 0.99).all(axis=1) | (
            squared[:, rank] <= squared[:, 1]
        )
    spot = np.nonzero(clear)[0]
    linked = scipy.sparse.csr_array(
        (np.ones(len(spot)), (spot, nearest[clear])), shape=(len(spots),) * 2
    )
    member = scipy.sparse.csr_array(
        (np.ones(len(points)), (np.arange(len(points)), spot_of.ravel()))
    )
    first, second = (member @ linked @ member.T).nonzero()
    return first[first != second], second[first != second]
