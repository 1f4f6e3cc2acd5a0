"""Which model suits a data set or a question, and what the model of a finished run declares."""

from typing import Any, NamedTuple

from onsetmap.data.dataset import Dataset
from onsetmap.models.interface import Model, Offer
from onsetmap.models.registry import all_models
from onsetmap.remembering import remembered
from onsetmap.results.result import Provenance
from onsetmap.settings import Settings

DEFAULT_MODEL = "stcar"

# Where several models answer a question, the ones that say most come first.
_PREFERRED = (DEFAULT_MODEL, "pcts", "pcs", "pct", "pc", "scpo", "mscpo", "bayes-scan", "scan")


class Recommendation(NamedTuple):
    """A model's name, and a sentence that says why it suits the data."""

    model: str
    reason: str


def recommend(data: Dataset) -> Recommendation | None:
    """The model to fit first, with its default settings. None if no model can score the data."""
    if data.visits and not obstacle_to(data, "pcts"):
        reason = "The visits have chief complaints, so it can name the disease and the subregion."
        return Recommendation("pcts", reason)
    if not obstacle_to(data, DEFAULT_MODEL):
        reason = "It learns what is usual and gives the chance that an outbreak is under way"
        if len(data.regions) > 1:
            reason += " in each region, using its neighbours"
        if len(data.counts.streams) > 1:
            reason += ", for each disease by itself"
        return Recommendation(DEFAULT_MODEL, f"{reason}.")
    default, obstacle = all_models()[DEFAULT_MODEL], obstacle_to(data, DEFAULT_MODEL)
    for name in ("scpo", "ears", *all_models()):
        if not obstacle_to(data, name):
            reason = f"It can score these data, and {default.title} cannot. {obstacle}"
            return Recommendation(name, reason)
    return None


def suitable_models(data: Dataset) -> list[str]:
    """With their default settings. The recommended one comes first."""
    best = [advice.model] if (advice := recommend(data)) else []
    return [name for name in dict.fromkeys([*best, *all_models()]) if not obstacle_to(data, name)]


def models_offering(*offers: Offer, data: Dataset | None = None) -> list[str]:
    """The models that offer any of these, best first. Given data, only those that can score it."""
    models = all_models()
    return [
        name
        for name in dict.fromkeys((*_PREFERRED, *models))
        if set(offers) & set(models[name].offers) and (data is None or not obstacle_to(data, name))
    ]


def score_scale(run: Provenance) -> str:
    """Which of its scores a run's model gave, if it has several. A threshold suits only one."""
    model = all_models().get(run.model)
    return model.scale(_settings_of(model, run)) if model else ""


def outbreak_window(run: Provenance) -> int | None:
    """The most periods back that a run can date an outbreak's start. None if it has no limit."""
    model = all_models().get(run.model)
    return model.window(_settings_of(model, run)) if model else None


def _settings_of(model: Model[Any], run: Provenance) -> Settings:
    # They were validated when the run was made, and a stored run must open in any later version.
    settings: Settings = model.settings.model_construct(**run.settings.get(model.section, {}))
    return settings


@remembered
def obstacle_to(data: Dataset, name: str) -> str | None:
    """Why a model cannot score the data with its default settings, if it cannot."""
    model = all_models()[name]
    return model.why_unsuitable(data, model.settings())
