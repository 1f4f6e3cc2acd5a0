"""Writing a callback's answer as JSON that is quick to write, and quick for the browser to draw."""

import json
from itertools import groupby
from typing import Any

import numpy as np
import orjson
from dash import no_update
from dash.development.base_component import Component
from plotly.utils import PlotlyJSONEncoder

_OPTIONS = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS
_NOT_PROPS = ("_", "available_")
_HTML = "dash_html_components"
# These hold what the user has typed, or load an address that Dash checks.
_NOT_PLAIN = {"Textarea", "Iframe", "Form"}
_LINK_PROPS = {"children", "href", "className", "title"}


def encoded(value: Any, is_children: bool = False) -> Any:
    """One output's value, in a form that Dash copies into its answer as it stands.

    In children, each stretch of HTML that has no id becomes one `Plain` widget. The browser's time
    to answer any control grows with the number of components on the page.
    """
    if isinstance(value, type(no_update) | orjson.Fragment):
        return value
    if is_children:
        value, is_plain = _simplified(value)
        value = _as_one(value) if is_plain else value
    try:
        return orjson.Fragment(orjson.dumps(value, _as_json, _OPTIONS))
    except TypeError:
        # Such as a broken character in a file's name, which only the standard library can write.
        return orjson.Fragment(json.dumps(value, cls=PlotlyJSONEncoder))


def _simplified(node: Any) -> tuple[Any, bool]:
    """The node as JSON, and whether all of it is plain. If not, its plain parts are widgets."""
    if node is None or type(node) is str:
        return node, True
    if isinstance(node, list | tuple):
        parts = [*map(_simplified, node)]
        if all(is_plain for _, is_plain in parts):
            return [part for part, _ in parts], True
        merged: list[Any] = []
        for is_plain, stretch in groupby(parts, lambda pair: pair[1]):
            own = [part for part, _ in stretch]
            merged += [_as_one(own)] if is_plain and any(map(_has_elements, own)) else own
        return merged, False
    if not isinstance(node, Component):
        return node, not isinstance(node, dict)
    written = _written(node)
    props = written["props"]
    if node._namespace != _HTML and not (node._type == "Link" and props.keys() <= _LINK_PROPS):
        return written, False
    children, is_plain = _simplified(props.get("children"))
    is_inert = "id" not in props and node._type not in _NOT_PLAIN
    props["children"] = _as_one(children) if is_plain and not is_inert else children
    return written, is_plain and is_inert


def _has_elements(tree: Any) -> bool:
    return isinstance(tree, dict) or (isinstance(tree, list) and any(map(_has_elements, tree)))


def _as_one(tree: Any) -> Any:
    """Its browser half is `assets/widgets/plain.js`."""
    widget = {"props": {"tree": tree}, "type": "Plain", "namespace": "onsetmapWidgets"}
    return widget if _has_elements(tree) else tree


def _written(component: Component) -> dict[str, Any]:
    """Its own method looks for each of the dozens of properties that it could have had."""
    props = {key: each for key, each in vars(component).items() if not key.startswith(_NOT_PROPS)}
    return {"props": props, "type": component._type, "namespace": component._namespace}


def _as_json(value: Any) -> Any:
    if isinstance(value, Component):
        return _written(value)
    if isinstance(value, np.ndarray) and not value.flags.c_contiguous:
        return np.ascontiguousarray(value)
    return PlotlyJSONEncoder().default(value)
