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
from onsetmap_dashboard.figures.areas import areas_as_regions, areas_geometry, regions_in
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
        return view.regions

    for rule in (_RUN, _SNAPSHOT):
        site.route(rule)(lambda **which: _send(_geometry(regions_of(**which))))
        site.route(rule + _LAYER, methods=["POST"])(
            lambda ending, **which: _send_layer(_asked_for(regions_of(**which)), f".{ending}")
        )


def _asked_for(regions: Regions) -> Regions:
    """`?area=NAME` asks for one larger area's regions, and `?by=area` for the areas themselves."""
    if area := flask.request.args.get("area"):
        return regions_in(regions, area)
    return areas_as_regions(regions) if "by" in flask.request.args else regions


def _geometry(regions: Regions) -> dict[str, Any]:
    is_summed = "by" in flask.request.args
    return areas_geometry(regions) if is_summed else svg_geometry(_asked_for(regions))


def _send(geometry: dict[str, Any]) -> flask.Response:
    response = flask.Response(json.dumps(geometry), mimetype="application/json")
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
