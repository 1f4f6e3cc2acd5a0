"""TopoJSON, unpacked into GeoJSON features."""

from typing import Any

import numpy as np

from onsetmap.data.reading.parsing import limits

# How many lists deep the rings or lines of each type lie.
_DEPTH = {"LineString": 0, "MultiLineString": 1, "Polygon": 1, "MultiPolygon": 2}


def geojson_features(topology: dict[str, Any], layer: str) -> list[dict[str, Any]]:
    transform = topology.get("transform")
    scale, shift = (transform["scale"], transform["translate"]) if transform else (1, 0)
    arcs = [np.array([point[:2] for point in arc], float) for arc in topology.get("arcs", ())]
    arcs = [(arc.cumsum(axis=0) if transform else arc) * scale + shift for arc in arcs]
    points = 0

    def joined(indices: list[Any], depth: int) -> Any:
        nonlocal points
        if depth:
            return [joined(inner, depth - 1) for inner in indices]
        pieces = [arcs[index] if index >= 0 else arcs[~index][::-1] for index in indices]
        # One arc can be used any number of times, so a small file can hold a huge map.
        points += sum(map(len, pieces))
        limits.require_at_most(points, limits.MAP_POINTS, "points or more", "Simplify the map.")
        line = np.concatenate([pieces[0], *(piece[1:] for piece in pieces[1:])])
        # Quantising can shrink an islet below the four points of a ring.
        return np.pad(line, [(0, max(4 - len(line), 0)), (0, 0)], "edge").tolist()

    def geometry(item: dict[str, Any]) -> dict[str, Any] | None:
        kind = item.get("type")
        if kind in _DEPTH:
            return {"type": kind, "coordinates": joined(item["arcs"], _DEPTH[kind])}
        if kind in ("Point", "MultiPoint"):
            position = np.array(item["coordinates"], float)[..., :2] * scale + shift
            return {"type": kind, "coordinates": position.tolist()}
        if kind == "GeometryCollection":
            return {"type": kind, "geometries": [*filter(None, map(geometry, item["geometries"]))]}
        if kind is not None:
            raise ValueError(f"unknown geometry type {kind!r}")
        return None

    chosen = topology["objects"][layer]
    return [{**item, "geometry": geometry(item)} for item in chosen.get("geometries", [chosen])]
