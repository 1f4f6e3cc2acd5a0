import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from onsetmap.models.zones.candidates import circles, nearest_regions, neighbourhoods, rectangles
from tests.support.builders import grid_regions


def members(zones):
    return [tuple(zones.regions_in(zone)) for zone in range(len(zones))]


def test_a_full_grid_has_every_rectangle_once():
    zones = rectangles(grid_regions(4, 4), 4)
    assert len(set(members(zones))) == 100
    np.testing.assert_allclose(zones.prior, 0.01)


def test_a_circle_takes_all_regions_at_its_edge_or_none():
    assert members(circles(grid_regions(4), 2)) == [
        (0,),
        (0, 1),
        (1,),
        (2,),
        (3,),
        (2, 3),
        (0, 1, 2, 3),
    ]


def test_neighbourhoods_are_connected_and_no_larger_than_asked():
    regions = grid_regions(4, 3)
    for zone in map(list, members(neighbourhoods(regions, 5))):
        assert connected_components(regions.neighbours[zone][:, zone])[0] == 1
        assert len(zone) <= 5 or len(zone) == 12


def test_distances_are_kilometres_on_the_sphere():
    _, distance = nearest_regions(grid_regions(1, 2), 2)
    assert distance[0, 1] == pytest.approx(6367 * np.radians(0.1))
