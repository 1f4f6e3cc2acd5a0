"""STCAR: a hidden outbreak state in each region that spreads between neighbours."""

from functools import partial

import numpy as np

from onsetmap.data.dataset import Dataset
from onsetmap.errors import InputError
from onsetmap.models.common.late_start import from_first_count
from onsetmap.models.interface import Model, Progress
from onsetmap.models.stcar.design import build_design
from onsetmap.models.stcar.parameters import earlier_posterior, require_known_coefficients
from onsetmap.models.stcar.settings import StcarSettings, timing
from onsetmap.results.result import Result


def _obstacle(data: Dataset, settings: StcarSettings) -> str | None:
    period, training = data.calendar.period, timing(settings, data.calendar.period).training
    if settings.preset == "operational":
        data = from_first_count(data, training)
    try:
        design = build_design(data, settings)
        coefficients = [*design.baseline.names, *design.outbreak.names]
        require_known_coefficients(list(settings.fixed.coefficients), coefficients)
        earlier_posterior(settings.prior, data.counts.streams[0])
    except InputError as error:
        return str(error)
    if np.isnan(design.upper).all():
        return "Every count is missing."
    if settings.preset != "operational":
        return None
    if design.periods <= training:
        return (
            f"The first {training} {period}s train the baseline, and there are only "
            f"{design.periods}. Add data, lower stcar.training, or set stcar.preset to zou2010."
        )
    if np.isnan(design.upper[:training]).all():
        return f"Every count in the first {training} {period}s is missing. Raise stcar.training."
    return None


def _fit(
    data: Dataset,
    settings: StcarSettings,
    seed: int,
    progress: Progress,
    previous: Result | None = None,
) -> Result:
    from onsetmap.models.stcar.fit import fit

    return fit(data, settings, seed, progress, previous, partial(_obstacle, settings=settings))


MODELS = (
    Model(
        name="stcar",
        title="STCAR",
        summary="The chance that an outbreak is under way in each region, using its neighbours.",
        section="stcar",
        settings=StcarSettings,
        obstacle=_obstacle,
        fit=_fit,
        one_stream=True,
        resume=_fit,
        allows_for_delay=True,
        revision=3,
        study_shortcuts={"retrospective": False, "forecast": 0},
    ),
)
