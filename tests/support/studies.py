"""Small studies for tests."""

import numpy as np

from onsetmap.evaluation.gather import assemble
from onsetmap.evaluation.plan import plan_study
from onsetmap.evaluation.scoring import score_background, score_outbreaks
from onsetmap.evaluation.study import parse_study
from onsetmap.models.registry import find_model
from tests.support.builders import dataset, grid_regions


def quiet_counts(periods=240, seed=0, **more):
    counts = np.random.default_rng(seed).poisson(8, (periods, 9))
    return dataset(counts, grid_regions(3, 3), **more)


def design(*models, outbreaks=None, background=None, **more):
    """A model that is given by name keeps its own defaults, as a run of it would."""
    detectors = [
        {"model": m, "settings": {find_model(m).section: {}}} if isinstance(m, str) else m
        for m in models
    ]
    return parse_study(
        {
            "background": {"dataset": "test"} | (background or {}),
            "outbreaks": [{"count": 12} | (outbreaks or {})],
            "detectors": detectors or [{"model": "cusum"}],
        }
        | more
    )


def planned(*models, data=None, **more):
    return plan_study(design(*models, **more), data or quiet_counts())


def outcome_of(*models, **more):
    return run_study(planned(*models, **more))


def run_study(plan, with_rules=True):
    """Every task in turn, in this process. A comparison of detectors needs no rules."""

    def scored(arm):
        baseline = score_background(plan, arm)
        return baseline.result, [score_outbreaks(plan, arm, baseline, b) for b in plan.batches(arm)]

    return assemble(plan, map(scored, plan.arms), with_rules)
