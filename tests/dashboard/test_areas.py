from dataclasses import replace

import numpy as np

from onsetmap_dashboard.app import create_app
from onsetmap_dashboard.pages.map import areas
from onsetmap_dashboard.situation.areas import area_table
from onsetmap_dashboard.situation.map_layers import chosen_layer, layer_frame
from tests.support.builders import dataset, grid_regions, scored
from tests.support.stores import finished_run, view_of

NAN = np.nan


def stored(jobs, parents=("West", "West", "East", "East", "", "Far")):
    people = [1000, 3000, 2000, 8000, NAN, 500]
    regions = replace(grid_regions(6, population=people), parents=parents)
    data = dataset([[1] * 6, [2, 6, 5, NAN, 7, NAN]], regions)
    finished_run(jobs, scored([[0] * 6, [0.1, 0.9, 0.8, 0.1, 0.1, NAN]], data=data))
    return view_of(jobs)


def test_counts_rates_and_signals_are_summed_and_missing_is_not_zero(jobs):
    table = area_table(stored(jobs).situation, 0).set_index("area")
    assert list(table.index) == ["East", "Far", "West", "In no larger area"]
    expected = {
        "cases": [5, NAN, 8, 7],
        "rates": [250, NAN, 200, NAN],
        "lacking": [1, 1, 0, 0],
        "regions": [2, 1, 2, 1],
        "alarms": [1, 0, 1, 0],
        "signals": [1, 0, 1, 0],
    }
    np.testing.assert_equal(table.to_dict("list"), expected)


def test_one_areas_map_has_its_own_regions_with_their_own_values(jobs):
    view, client = stored(jobs).changed(area="East"), create_app(jobs).server.test_client()
    frame = areas.in_area(view, layer_frame(view, chosen_layer(view)[1]))
    assert (frame["values"], frame["outlined"]) == ([0.8, 0.1], [0])
    assert client.get(areas.area_geometry(view)).json["codes"] == ["R002", "R003"]
    assert areas.area_geometry(view.changed(area="Gone")) == view.geometry
    assert client.get(f"{view.geometry}?area=Gone").status_code == 400
    names = client.get(f"{view.geometry}?by=area").json["codes"]
    body = {"rows": [["region", "cases"], *([name, 1] for name in names)]}
    layer = client.post(f"{view.geometry}/layer.geojson?by=area", json=body)
    assert len(layer.get_json(force=True)["features"]) == len(names) == 4


def test_a_map_within_one_area_offers_none(jobs):
    view = stored(jobs, ("State",) * 6)
    assert (areas.area_chooser(view), areas.sum_cards(view)) == (None, [])
