"""Drop zones, and the files that they hand over.

A dropped file stays in the browser and is sent with each request. The server keeps no copy, so
the columns that are not used, which may hold names, are never stored.
"""

import base64
import binascii
from typing import Any

from dash import dcc, html

from onsetmap import InputError
from onsetmap.data.reading import Source
from onsetmap.data.reading.maps.boundaries import zipped
from onsetmap.data.reading.maps.formats import SHAPEFILE_PARTS

UPLOAD_BYTES = 200_000_000


def drop_zone(id: str, prompt: str, hint: str, *, multiple: bool = False) -> dcc.Upload:
    """Its label has the id `ID-label`."""
    label: Any = html.Button(
        [html.Strong(prompt, id=f"{id}-label"), html.Small(hint)], type="button"
    )
    return dcc.Upload(
        label, id=id, multiple=multiple, className="drop", className_active="drop over"
    )


def uploaded(name: str, contents: str) -> Source:
    """From a `dcc.Upload`'s `filename` and `contents`."""
    if len(contents) * 3 // 4 > UPLOAD_BYTES:
        raise InputError(
            f"{name} is over {UPLOAD_BYTES // 10**6} MB. Zip it, or use `onsetmap add` instead."
        )
    try:
        return Source(str(name), base64.b64decode(contents.partition(",")[2]))
    except (binascii.Error, ValueError) as error:
        raise InputError(f"{name} did not arrive whole. Drop it again.") from error


def uploaded_map(names: list[str], contents: list[str]) -> Source:
    """One file, or the loose parts of a shapefile."""
    files = [uploaded(name, content) for name, content in zip(names, contents, strict=True)]
    parts = [file for file in files if file.suffix in SHAPEFILE_PARTS]
    if len({part.stem for part in parts}) == 1:
        return zipped(f"{parts[0].stem}.shp", parts)
    if len(files) > 1:
        raise InputError("Drop one map: a single file, or the parts of one shapefile.")
    return files[0]
