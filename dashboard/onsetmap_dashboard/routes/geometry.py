"""Serving the shapes of maps, which a browser fetches once."""

import json

import flask

from onsetmap.data.regions import Regions
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures.geometry import svg_geometry


def register(site: Site) -> None:
    @site.route("/geometry/run/<int:run_id>")
    def of_run(run_id: int) -> flask.Response:
        view = View(site.library, {"run": run_id})
        view.require_named_things()
        return _send(view.result.data.regions)

    @site.route("/geometry/snapshot/<int(max=999999999):snapshot_id>")
    def of_snapshot(snapshot_id: int) -> flask.Response:
        return _send(site.library.data(snapshot_id).regions)


def _send(regions: Regions) -> flask.Response:
    response = flask.Response(json.dumps(svg_geometry(regions)), mimetype="application/json")
    response.cache_control.private = response.cache_control.no_cache = True
    response.add_etag()
    response.make_conditional(flask.request)
    return response
