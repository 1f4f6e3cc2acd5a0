"""Writing a callback's answer as JSON, several times sooner than Dash does."""

import json
from typing import Any

import numpy as np
import orjson
from dash import no_update
from dash.development.base_component import Component
from plotly.utils import PlotlyJSONEncoder

_OPTIONS = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS
_NOT_PROPS = ("_", "available_")


def encoded(value: Any) -> Any:
    """One output's value, in a form that Dash copies into its answer as it stands."""
    if isinstance(value, type(no_update)):
        return value
    try:
        return orjson.Fragment(orjson.dumps(value, _plain, _OPTIONS))
    except TypeError:
        # Such as a broken character in a file's name, which only the standard library can write.
        return orjson.Fragment(json.dumps(value, cls=PlotlyJSONEncoder))


def _plain(value: Any) -> Any:
    if isinstance(value, Component):
        # Its own method looks for each of the dozens of properties that it could have had.
        props = {key: each for key, each in vars(value).items() if not key.startswith(_NOT_PROPS)}
        return {"props": props, "type": value._type, "namespace": value._namespace}
    if isinstance(value, np.ndarray) and not value.flags.c_contiguous:
        return np.ascontiguousarray(value)
    return PlotlyJSONEncoder().default(value)
