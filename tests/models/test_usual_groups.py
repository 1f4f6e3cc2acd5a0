from dataclasses import replace

import numpy as np

import onsetmap
from onsetmap.data.strata import Strata
from tests.support.builders import dataset


def test_any_model_lists_its_alarms_by_group_against_the_earlier_shares():
    by_age = np.tile([100, 300], (12, 2, 1, 1))
    by_age[10, 1, 0] = [900, 300]
    by_age[11, 0, 0] = [400, 0]
    period, region, stream, age = np.nonzero(by_age)
    rows = (period, period, region, stream, age[None], by_age[by_age > 0])
    strata = Strata({"age": ("young", "old")}, (), *rows, {})
    data = replace(dataset(by_age.sum(axis=3)), strata=strata)
    result = onsetmap.detect(data, "ears", previous=onsetmap.detect(data.head(11), "ears"))
    table = result.tables["strata"]
    assert table[["date", "region", "group", "observed"]].to_numpy().tolist() == [
        ["2024-01-11", "R001", "young", 900],
        ["2024-01-11", "R001", "old", 300],
    ]
    np.testing.assert_allclose(table["expected"], [100, 300], rtol=1e-3)
    assert onsetmap.detect(data.head(10), "ears").tables["strata"].empty
