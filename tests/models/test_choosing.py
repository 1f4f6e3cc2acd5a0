"""What models declare, and the choices made from it."""

from dataclasses import replace

import numpy as np
import pytest

from onsetmap import detect
from onsetmap.data.visits import Visits
from onsetmap.models.choosing import models_offering, outbreak_window, recommend, score_scale
from onsetmap.models.interface import Offer
from onsetmap.models.registry import all_models
from onsetmap.results.result import Provenance
from tests.support.builders import dataset


def counts(periods=120, period="day"):
    return dataset(np.random.default_rng(0).poisson(4, (periods, 4)), period=period)


def with_complaints(data):
    period, region = np.indices(data.counts.values.shape[:2]).reshape(2, -1)
    visits = Visits(
        complaints=("cough",),
        period=period,
        region=region,
        complaint=np.zeros_like(period),
        count=data.counts.values.ravel().astype(int),
    )
    return replace(data, visits=visits)


def test_the_recommendation_follows_the_data():
    assert recommend(counts()).model == "stcar"
    assert recommend(with_complaints(counts())).model == "pcts"
    short = recommend(counts(9))
    assert not all_models()[short.model].why_unsuitable(
        counts(9), all_models()[short.model].settings()
    )
    assert "STCAR cannot" in short.reason


def test_only_models_that_can_score_the_data_are_offered():
    assert models_offering(Offer.SUBREGIONS, data=counts()) == ["bayes-scan", "scan"]
    assert models_offering(Offer.SUBREGIONS, data=with_complaints(counts()))[0] == "pcts"
    assert models_offering(Offer.SHARED_COMPONENTS) == ["mscpo"]


@pytest.mark.parametrize(
    ("model", "settings", "scale", "window"),
    [
        ("scan", {"replications": 0, "window": 3}, "likelihood ratio", 3),
        ("scan", {"replications": 99, "analysis": "spatial"}, "p-value", None),
        ("ears", {"method": "C3"}, "C3", None),
        ("ears", {"method": "C2"}, "C1 or C2", None),
        ("pcs", {"window": 4}, "", 1),
        ("pcts", {"window": 4}, "", 4),
    ],
)
def test_a_runs_scale_and_window_follow_its_settings(model, settings, scale, window):
    run = Provenance(model, {all_models()[model].section: settings})
    assert (score_scale(run), outbreak_window(run)) == (scale, window)


@pytest.mark.parametrize("period", ["day", "week", "month", "year"])
def test_every_models_study_settings_are_valid(period):
    data = counts(20, period)
    for model in all_models().values():
        model.settings(**{**model.study_settings(data.calendar), **model.study_shortcuts})
    ears = all_models()["ears"].study_settings(data.calendar)
    assert np.isfinite(detect(data, "ears", {"ears": ears}).score[10:]).all()
