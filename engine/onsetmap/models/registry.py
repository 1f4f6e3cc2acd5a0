"""Every model by name. To add one, add its module here."""

from functools import cache
from importlib import import_module
from typing import Any

from onsetmap.errors import InputError, suggestion
from onsetmap.models.interface import Model

# Each of these modules lists what it offers in `MODELS`.
_MODULES = (
    "stcar",
    "shared_component",
    "residuals",
    "bayes_alarm",
    "derivative",
    "pc",
    "scan",
    "bayes_scan",
    "cusum",
    "ears",
    "farrington",
)


@cache
def all_models() -> dict[str, Model[Any]]:
    modules = (import_module(f"onsetmap.models.{name}") for name in _MODULES)
    return {model.name: model for module in modules for model in module.MODELS}


def named_like(word: str) -> dict[str, Model[Any]]:
    """The models of the module with this name, if there is one. Importing them all is slow."""
    module = word.replace("-", "_")
    found = import_module(f"onsetmap.models.{module}").MODELS if module in _MODULES else ()
    return {model.name: model for model in found}


def find_model(name: str) -> Model[Any]:
    if model := named_like(name).get(name):
        return model
    models = all_models()
    if name not in models:
        raise InputError(f"There is no model {name!r}. {suggestion(name, models)}")
    return models[name]
