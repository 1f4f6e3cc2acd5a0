from dataclasses import replace

import numpy as np
import pytest
import shapely

from onsetmap.configuration import configure
from onsetmap.data.counts import Intervals
from onsetmap.data.network import NetworkSettings, apply_network
from onsetmap.data.visits import Visits
from onsetmap.errors import InputError
from tests.support.builders import dataset, grid_regions
from tests.support.files import workbook

NAN = np.nan
ROW = dataset([[1, 2, 3, 4]], grid_regions(4, population=[10, 30, 5, 5]))
LOOKUP = "region,group\nR000,West\nR001,West\nR002,East\nR003,East\nR999,Elsewhere\n"


def network(data, **given):
    files = {
        k: {"name": f"{k}.csv", "text": v} for k, v in given.items() if k in ("merge", "edges")
    }
    return apply_network(
        data, configure({"network": given | files}).table("network", NetworkSettings)
    )


def links(data, **given):
    return network(data, **given).regions.neighbours.toarray().tolist()


def test_merging_adds_counts_populations_and_areas():
    merged = network(ROW, merge=LOOKUP)
    assert merged.regions.codes == ("East", "West")
    assert merged.counts.values.ravel().tolist() == [7, 3]
    assert merged.regions.population.tolist() == [10, 40]
    assert shapely.area(merged.regions.shapes) == pytest.approx([0.02, 0.02])
    assert merged.regions.neighbours.toarray().tolist() == [[0, 1], [1, 0]]


def test_a_missing_part_makes_a_total_missing_and_a_suppressed_part_an_interval():
    bounds = Intervals(*(np.array([[[NAN], [NAN], [b], [NAN]]]) for b in (1, 4)))
    merged = network(dataset([[NAN, 2, NAN, 4]], suppressed=bounds), merge=LOOKUP)
    assert np.isnan(merged.counts.values).all()
    np.testing.assert_array_equal(
        np.reshape(merged.counts.suppressed, (2, 2)), [[5, NAN], [8, NAN]]
    )
    assert "not known exactly" in merged.notes[-1]


def test_denominators_are_added_and_other_covariates_averaged_over_people():
    cells = np.array([[[10.0], [20], [30], [50]]])
    data = dataset(ROW.counts.values, ROW.regions, covariates={"denominator": cells, "heat": cells})
    covariates = network(data, merge=LOOKUP).counts.covariates
    assert covariates["denominator"].ravel().tolist() == [80, 30]
    assert covariates["heat"].ravel().tolist() == [40, 17.5]


def test_visits_follow_their_regions():
    visits = Visits(("cough", "rash"), *np.array([[0, 0, 0], [0, 1, 3], [1, 1, 0], [1, 2, 4]]))
    merged = network(replace(ROW, visits=visits), merge=LOOKUP).visits
    assert np.array([merged.region, merged.complaint, merged.count]).T.tolist() == [
        [0, 0, 4],
        [1, 1, 3],
    ]


def test_neighbours_by_distance_use_kilometres():
    # A tenth of a degree on the equator is 11.1 km.
    assert np.sum(links(ROW, distance_km=11)) == 0
    assert links(ROW, distance_km=11.2)[0] == [0, 1, 0, 0]
    assert links(ROW, distance_km=23)[0] == [0, 1, 1, 0]


def test_nearest_neighbours_count_both_ways():
    assert links(ROW, k=2) == [[0, 1, 1, 0], [1, 0, 1, 1], [1, 1, 0, 1], [0, 1, 1, 0]]


def test_an_edge_list_gives_symmetric_weights():
    edges = "From;To;Weight\nR000;R003;2,5\nR001;R002;1\nR002;R001;3\nR000;R001;0\nR002;R002;9\n"
    edges += "Total;;15,5\n"
    assert links(ROW, edges=edges) == [[0, 0, 0, 2.5], [0, 0, 2, 0], [0, 2, 0, 0], [2.5, 0, 0, 0]]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"merge": "region,group\nR000,A\n"}, "No group is given for R001, R002, R003"),
        ({"merge": LOOKUP + "R000,East\n"}, "Row 7: R000 is in both"),
        ({"merge": "county,market\nR000,A\n"}, "Name two of them region and group"),
        ({"edges": "from,to\nR000,R009\n"}, "Row 2: .R009. is not a region"),
        ({"edges": "from,to,weight\nR000,R001,-1\n"}, "Row 2: a weight must be"),
        ({"edges": "from,to,flow\nR000,R001,5\n"}, "Name the column of weights"),
        ({"edges": "from,to\nR000,R001\nR000,R001\n"}, "Row 3 repeats"),
        ({"k": 4}, "only 4 regions"),
        ({"neighbours": "distance"}, "needs network.distance_km"),
        ({"k": 2, "distance_km": 5}, "has no use"),
    ],
)
def test_a_bad_network_is_refused_with_the_cause(given, message):
    with pytest.raises(InputError, match=message):
        network(ROW, **given)


def test_a_lookup_may_be_in_a_code_page_or_a_workbook(tmp_path):
    lookup = LOOKUP.replace("West", "Zürich")
    (tmp_path / "a.csv").write_text(lookup, "cp1252")
    (tmp_path / "b.xlsx").write_bytes(workbook(S=[r.split(",") for r in lookup.split()]).content)
    for name in ("a.csv", "b.xlsx"):
        settings = configure({"network.merge": name}, tmp_path).table("network", NetworkSettings)
        assert apply_network(ROW, settings).regions.codes == ("East", "Zürich")
