"""Bayesian outbreak surveillance. The names listed here are the public API."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from onsetmap.errors import InputError

if TYPE_CHECKING:
    from onsetmap.alarms.decide import decide
    from onsetmap.api.detection import detect
    from onsetmap.api.loading import load
    from onsetmap.api.nowcasts import nowcast
    from onsetmap.api.outlook import forecast, seasons, trends
    from onsetmap.api.signals import signals
    from onsetmap.data.dataset import Dataset
    from onsetmap.results.folder import open_result, save_result
    from onsetmap.results.result import Result

    __version__: str

__all__ = [
    "Dataset",
    "InputError",
    "Result",
    "decide",
    "detect",
    "forecast",
    "load",
    "nowcast",
    "open_result",
    "save_result",
    "seasons",
    "signals",
    "trends",
]

# Each name is imported when it is first used, so that a command loads only what it needs.
_MODULE_OF = {
    "Dataset": "data.dataset",
    "Result": "results.result",
    "decide": "alarms.decide",
    "detect": "api.detection",
    "forecast": "api.outlook",
    "load": "api.loading",
    "nowcast": "api.nowcasts",
    "open_result": "results.folder",
    "save_result": "results.folder",
    "seasons": "api.outlook",
    "signals": "api.signals",
    "trends": "api.outlook",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            value = _import_module("importlib.metadata").version(__name__)
        elif name in _MODULE_OF:
            value = getattr(_import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
        else:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = value
        return value


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
