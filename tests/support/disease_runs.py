"""A result shaped like MSCPO's, made without a fit."""

import numpy as np
import pandas as pd

from onsetmap.results.result import Layer
from tests.support.builders import dataset, grid_regions, scored

STREAMS = ("asthma", "flu", "measles")


def joint_result():
    """Flu alarms in R001 in weeks 3 to 5 and from 8; asthma rides along in week 4 only."""
    score, single, share = np.zeros((3, 10, 4, 3))
    score[[3, 4, 5, 8, 9], 1, 1] = single[[3, 4, 5, 8, 9], 1, 1] = 6
    score[4, 1, 0], share[4, 1] = 6, [0.03, 0.97, 0]
    score[:2] = score[4, 3] = np.nan
    data = dataset(10 + 5 * single, grid_regions(2, 2), "week", STREAMS)
    codes = list(data.regions.codes)
    tables = {
        "risks": {"region": np.repeat(codes, 3), "stream": STREAMS * 4, "mean": [1, 4, 0.25] * 4}
        | {"lower": 0.2, "upper": 5.0, "p_above_one": 0.5},
        "streams": {"stream": STREAMS, "expected_from": "population", "known_level": False},
        "fields": {"field": 1, "region": codes, "mean": [-1, 0, 0, 1.0], "sd": 0.1},
        "loadings": {"field": 1, "stream": STREAMS, "probability": [0.9, 1, 0.1], "mean": 0.4},
        "comparison": {"model": np.repeat(["shared", "convolution"], 3), "heterogeneity": True}
        | {"stream": STREAMS * 2, "dic": [100] * 3 + [110] * 3, "p_d": 4, "waic": 99, "r_hat": 1},
    }
    return scored(
        score,
        data=data,
        expected=np.full_like(score, 10),
        alarm=score > 1.3,
        threshold=1.3,
        layers=(Layer("score", "How unusual", "Ordinate", "positive"),),
        columns={"single_score": single, "evidence_share": share},
        tables={name: pd.DataFrame(columns) for name, columns in tables.items()},
    )
