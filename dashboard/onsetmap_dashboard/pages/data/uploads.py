"""Drop zones, and the files that they hand over.

A small file stays in the browser and is sent with each request. `uploads.js` sends a large one in
parts, and the store keeps it until the page is left. Either way, the columns that are not used,
which may hold names, are in no data set and no backup.
"""

import base64
import binascii
from typing import Any

import flask
from dash import dcc, html

from onsetmap import InputError
from onsetmap.data.reading import Source
from onsetmap.data.reading.maps.boundaries import zipped
from onsetmap.data.reading.maps.bundled import bundled_maps
from onsetmap.data.reading.maps.formats import SHAPEFILE_PARTS
from onsetmap.jobs.uploads import Streamed
from onsetmap.store.uploads import Uploads
from onsetmap_dashboard.components.cards import data_attributes
from onsetmap_dashboard.core.callbacks import Site

UPLOAD_BYTES = 200_000_000
PART_BYTES = 4_000_000
_STREAMED = "streamed:"


def drop_zone(id: str, prompt: str, hint: str, *, multiple: bool = False) -> dcc.Upload:
    """Its label has the id `ID-label`."""
    limits = data_attributes(zone=id, most=str(UPLOAD_BYTES), part=str(PART_BYTES))
    status = html.Small(className="upload-status", role="status")
    label: Any = html.Button(
        [html.Strong(prompt, id=f"{id}-label"), html.Small(hint), status], type="button", **limits
    )
    return dcc.Upload(
        label, id=id, multiple=multiple, className="drop", className_active="drop over"
    )


def register(site: Site) -> None:
    uploads = Uploads(site.store.engine)

    @site.route("/uploads", "analyst", methods=["POST"])
    def begin() -> str:
        size = flask.request.args.get("size", 0, type=int)
        _require_size("The file", size)
        return uploads.begin(max(size, 0))

    @site.route("/uploads/<token>", "analyst", methods=["GET", "PUT", "DELETE"])
    def carry_on(token: str) -> flask.Response:
        request = flask.request
        if not token.isalnum():
            flask.abort(404)
        if request.method == "PUT":
            request.max_content_length = PART_BYTES
            start = min(max(request.args.get("start", -1, type=int), -1), UPLOAD_BYTES)
            uploads.add(token, start, request.get_data())
        elif request.method == "DELETE":
            uploads.delete(token)
        return flask.Response(uploads.progress(token), mimetype="text/plain")


def uploaded(name: str, contents: str) -> Source:
    """From a `dcc.Upload`'s `filename` and `contents`."""
    if contents.startswith(_STREAMED):
        site: Site = flask.current_app.extensions["onsetmap"]
        return Streamed(str(name), site.store, contents.removeprefix(_STREAMED))
    _require_size(name, len(contents) * 3 // 4)
    try:
        return Source(str(name), base64.b64decode(contents.partition(",")[2]))
    except (binascii.Error, ValueError) as error:
        raise InputError(f"{name} did not arrive whole. Drop it again.") from error


def _require_size(name: str, size: int) -> None:
    if size > UPLOAD_BYTES:
        raise InputError(
            f"{name} is over {UPLOAD_BYTES // 10**6} MB. Zip it, or use the command line instead."
        )


def uploaded_map(names: list[str], contents: list[str]) -> Source:
    """One file, or the loose parts of a shapefile."""
    files = [Source(file.name, file.content) for file in map(uploaded, names, contents)]
    parts = [file for file in files if file.suffix in SHAPEFILE_PARTS]
    if len({part.stem for part in parts}) == 1:
        return zipped(f"{parts[0].stem}.shp", parts)
    if len(files) > 1:
        raise InputError("Drop one map: a single file, or the parts of one shapefile.")
    return files[0]


def bundled_map(name: str | None) -> str | None:
    """Any other text would be opened as a path on the server."""
    if name and name not in bundled_maps():
        raise InputError("Choose one of the bundled maps.")
    return name or None
