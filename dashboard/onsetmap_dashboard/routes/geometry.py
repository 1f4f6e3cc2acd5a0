"""Serving the shapes of maps: once for a browser to draw, and joined to its values as a layer."""

import json
from typing import Any

import flask
import pandas as pd

from onsetmap import InputError
from onsetmap.data.regions import Regions
from onsetmap.results.layers import layer_to_bytes, on_regions
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures.geometry import svg_geometry

_RUN = "/geometry/run/<int:run_id>"
_SNAPSHOT = "/geometry/snapshot/<int(max=999999999):snapshot_id>"
_LAYER = "/layer.<any(gpkg, geojson):ending>"


def register(site: Site) -> None:
    def regions_of(run_id: int | None = None, snapshot_id: int = 0) -> Regions:
        if run_id is None:
            return site.library.data(snapshot_id).regions
        view = View(site.library, {"run": run_id})
        view.require_named_things()
        return view.result.data.regions

    for rule in (_RUN, _SNAPSHOT):
        site.route(rule)(lambda **which: _send(regions_of(**which)))
        site.route(rule + _LAYER, methods=["POST"])(
            lambda ending, **which: _send_layer(regions_of(**which), f".{ending}")
        )


def _send(regions: Regions) -> flask.Response:
    response = flask.Response(json.dumps(svg_geometry(regions)), mimetype="application/json")
    response.cache_control.private = response.cache_control.no_cache = True
    response.add_etag()
    response.make_conditional(flask.request)
    return response


def _send_layer(regions: Regions, ending: str) -> flask.Response:
    table = _shown_values(flask.request.get_json(silent=True), regions)
    content = layer_to_bytes(on_regions(table, regions), ending, "onsetmap")
    return flask.Response(content, mimetype="application/octet-stream")


def _shown_values(body: Any, regions: Regions) -> pd.DataFrame:
    """The rows of a map's CSV download, and a line that says what they are."""
    try:
        headings, *rows = body["rows"]
        table = pd.DataFrame(rows, columns=[*map(str, headings)])
        fits = tuple(table["region"]) == regions.codes and table.columns.is_unique
    except (KeyError, TypeError, ValueError):
        fits = False
    if not fits:
        raise InputError("These values are not for this map. Reload the page.")
    return table.assign(about=str(body.get("about", "")))
