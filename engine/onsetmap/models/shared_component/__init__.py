"""Corberán-Vallet (2012): predictive ordinates from convolution and shared-component models."""

from functools import partial

from onsetmap.models.disease_mapping.baseline import baseline_obstacle
from onsetmap.models.interface import Model, Offer
from onsetmap.models.shared_component.detector import fit_ordinates
from onsetmap.models.shared_component.settings import MscpoSettings, ScpoSettings

MODELS = (
    Model(
        name="scpo",
        title="SCPO",
        summary="Each count against a smoothed map of its own disease's usual risk.",
        section="scpo",
        settings=ScpoSettings,
        obstacle=partial(baseline_obstacle, section="scpo"),
        fit=fit_ordinates,
        resume=fit_ordinates,
        offers=(Offer.USUAL_RISKS,),
    ),
    Model(
        name="mscpo",
        title="MSCPO",
        summary="Several diseases at once: small rises add up, and the alarm names the diseases.",
        section="mscpo",
        settings=MscpoSettings,
        obstacle=partial(baseline_obstacle, section="mscpo"),
        fit=fit_ordinates,
        resume=fit_ordinates,
        offers=(Offer.USUAL_RISKS, Offer.SHARED_COMPONENTS),
        study_shortcuts={"compare": False, "field_maps": False},
    ),
)
