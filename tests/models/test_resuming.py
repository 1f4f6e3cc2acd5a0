import numpy as np
import pandas as pd
import pytest

import onsetmap
from onsetmap.models.common.resuming import rewound
from onsetmap.results.archive import result_from_bytes, result_to_bytes
from tests.support import pc_summation as tiny

RUNS = [
    ("pc", tiny.settings()),
    ("pcts", tiny.settings(fixed={})),
    ("scan", {"scan.replications": 19, "scan.alpha": 0.1, "scan.findings": ["cough", "diarrhea"]}),
    ("scan", {"scan.replications": 0, "scan.analysis": "spatial", "scan.history": 3}),
    ("bayes-scan", {"bayes_scan.grid": 3, "bayes_scan.findings": ["cough", "diarrhea"]}),
    ("bayes-scan", {"bayes_scan.grid": 3, "bayes_scan.risk": "shared", "bayes_scan.baseline": 9}),
    ("cusum", {}),
    ("ears", {"ears.method": "C3"}),
]


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame())
    assert found.checks == expected.checks
    assert found.tables.keys() == expected.tables.keys()
    for name, table in expected.tables.items():
        pd.testing.assert_frame_equal(found.tables[name], table)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "settings"), RUNS, ids=[model for model, _ in RUNS])
def test_resuming_repeats_a_whole_run_and_no_score_uses_later_data(model, settings):
    rng = np.random.default_rng(0)
    regions = tiny.scattered(rng)
    counts = tiny.quiet_counts(rng, regions, 44)
    counts[37:, :2, 0] += 6
    counts[39:41] = np.nan
    data = tiny.visit_list(counts, regions)
    whole = onsetmap.detect(data, model, settings)
    for periods in (38, 40, 44):
        early = onsetmap.detect(data.head(periods), model, settings)
        np.testing.assert_array_equal(early.score, whole.score[:periods])
        stored = result_from_bytes(result_to_bytes(early))
        for previous in (stored, rewound(whole, data.head(periods))):
            assert_same(onsetmap.detect(data, model, settings, previous=previous), whole)

    # Earlier periods are taken over, not scored again.
    early = rewound(whole, data.head(38))
    early.score[36] = -7
    assert (onsetmap.detect(data, model, settings, previous=early).score[36] == -7).all()
