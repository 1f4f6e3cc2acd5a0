import re

import numpy as np
import pytest
import shapely

from onsetmap.data.reading import read_regions
from onsetmap.data.regions import Regions
from onsetmap_dashboard.figures.geometry import drawing, svg_geometry


def regions(shapes, **more):
    codes = tuple(map(str, range(len(shapes))))
    return Regions(codes, codes, np.array(shapes), **more)


def test_paths_trace_the_shapes_with_their_holes_and_north_up():
    hole = shapely.box(1, 1, 2, 2)
    ring = shapely.box(0, 0, 4, 4).difference(hole)
    paths = svg_geometry(regions([ring, hole], planar=True))["paths"]

    def traced(path):
        rings = (np.array(re.findall(r"-?\d+", part), int) for part in path.split("z")[:-1])
        return [shapely.Polygon(steps.reshape(-1, 2).cumsum(axis=0)).bounds for steps in rings]

    assert traced(paths[0]) == [(0, 0, 10_000, 10_000), (2500, 5000, 5000, 7500)]
    assert traced(paths[1]) == [(2500, 5000, 5000, 7500)]


def test_points_become_cells_that_share_out_the_outline():
    points = shapely.points([(3, 1), (1, 1)])
    cells = drawing(regions(points, planar=True, outline=shapely.box(0, 0, 4, 2))).shapes
    np.testing.assert_allclose(shapely.bounds(cells), [(5e3, 0, 1e4, 5e3), (0, 0, 5e3, 5e3)])


@pytest.mark.parametrize(
    "places", [[(5, 5)], [(5, 5), (5, 5)], [(0, 0), (1, 0), (2, 0)], [(0, 0), (0, 0), (1, 1)]]
)
@pytest.mark.parametrize("outline", [None, shapely.box(-0.5, -0.5, 0.5, 0.5)])
def test_every_point_gets_some_area(places, outline):
    assert (
        shapely.area(drawing(regions(shapely.points(places), outline=outline)).shapes) > 0
    ).all()


def test_a_map_across_the_date_line_stays_in_one_piece():
    west, east = drawing(
        regions([shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1)])
    ).shapes
    assert west.bounds[2] == pytest.approx(east.bounds[0], abs=2)


@pytest.mark.slow
def test_alaska_and_hawaii_are_inset_and_a_states_islands_are_not():
    page = drawing(read_regions("us-counties/all-us"))
    assert len(page.insets) == 2
    assert (shapely.area(page.shapes) > 0).all()
    assert drawing(read_regions("us-counties/california")).insets == []
