"""Bayesian outbreak surveillance. The names listed here are the public API."""

from importlib.metadata import version as _version

from onsetmap.api.detection import detect
from onsetmap.api.loading import load
from onsetmap.data.dataset import Dataset
from onsetmap.decisions import decide
from onsetmap.errors import InputError
from onsetmap.results.folder import open_result, save_result
from onsetmap.results.result import Result

__version__ = _version("onsetmap")

__all__ = [
    "Dataset",
    "InputError",
    "Result",
    "decide",
    "detect",
    "load",
    "open_result",
    "save_result",
]
