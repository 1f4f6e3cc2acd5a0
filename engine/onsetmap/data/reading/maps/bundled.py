"""The maps that ship with onsetmap, and which of them fits a file."""

from dataclasses import replace
from functools import cache

import numpy as np
import shapely

from onsetmap.data.reading.files.source import open_source
from onsetmap.data.reading.maps import us_states
from onsetmap.data.reading.maps.formats import Features, read_features
from onsetmap.data.reading.maps.region_matching import NOWHERE, Places
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.report import Report
from onsetmap.data.reading.parsing.synonyms import says
from onsetmap.data.reading.parsing.text import Column
from onsetmap.resources import shipped_folder

_FAMILIES = {"us-states": "US states", "us-counties": "Counties", "us-zips": "ZIP code centres"}
_STATE_OF = {name.lower().replace(" ", "-"): code for code, name in us_states.NAMES.items()}
_LOCAL_ZIPS = {"allegheny": "Allegheny County, Pennsylvania", "new-york-city": "New York City"}
_GOOD_FIT = 0.6


@cache
def bundled_maps() -> dict[str, str]:
    """Titles by name."""
    states = {name: us_states.NAMES[code] for name, code in _STATE_OF.items()}
    counties = {name: title for name, title in states.items() if name != "puerto-rico"}
    areas = {"us-counties": counties, "us-zips": _LOCAL_ZIPS | states}
    return {"countries": "Countries of the world", "us-states": _FAMILIES["us-states"]} | {
        f"{family}/{name}": f"{_FAMILIES[family]}: {title}"
        for family, titles in areas.items()
        for name, title in ({"all-us": "United States"} | titles).items()
    }


def bundled_name(text: str) -> str | None:
    name = text.strip().lower().replace("\\", "/").replace(" ", "-").replace("_", "-")
    name = {"us-states/all-us": "us-states", "world": "countries"}.get(name, name)
    return next((known for known in (name, f"{name}/all-us") if known in bundled_maps()), None)


@cache
def _file(name: str) -> Features | None:
    paths = (shipped_folder("shapefiles") / f"{name}{end}" for end in (".geojson", ".csv"))
    path = next((path for path in paths if path.is_file()), None)
    return read_features(open_source(path), ReadOptions(), Report()) if path else None


def bundled_features(name: str) -> Features:
    """A state with no file of its own is cut from the national one."""
    family, _, area = name.partition("/")
    features = _file("countries/world" if name == "countries" else f"{family}/{area or 'all-us'}")
    if features is None:
        whole = bundled_features(f"{family}/all-us")
        kept = _states_of(whole) == _STATE_OF[area]
        features = replace(whole, properties=whole.properties.take(kept), shapes=whole.shapes[kept])
    return features


def bundled_outline(name: str) -> shapely.Geometry | None:
    """The land behind a map of ZIP centres."""
    family, _, area = name.partition("/")
    if family != "us-zips":
        return None
    if outline := _file(f"{name}.outline"):
        return shapely.union_all(outline.shapes)
    states = bundled_features("us-states")
    codes = states.properties.column("region")
    shapes = [
        shape for at, shape in enumerate(states.shapes) if _STATE_OF.get(area) in (codes[at], None)
    ]
    return shapely.union_all(shapes) if shapes else None


def bundled_parents(name: str, code: str) -> dict[str, str]:
    """The county of each ZIP code where the map gives it, or else each region's state."""
    table, family = bundled_features(name).properties, name.partition("/")[0]
    if family not in ("us-counties", "us-zips"):
        return {}
    if "county_fips" in table.position:
        counties, areas = _places("us-counties/all-us"), table.column("county_fips")
        names = [counties.names[counties.find(fips)] for fips in areas.labels]
    else:
        areas = table.column("state")
        names = [us_states.NAMES.get(us_states.state_code(t) or "", t) for t in areas.labels]
    codes = table.column(code)
    pairs = zip(codes.codes, areas.codes, strict=True)
    return {codes.labels[own]: names[area] for own, area in pairs}


def _states_of(features: Features) -> np.ndarray:
    states = features.properties.column("state")
    return np.array([us_states.state_code(name) for name in states.labels])[states.codes]


@cache
def _places(name: str) -> Places:
    table = bundled_features(name).properties
    codes = table.cells[table.position["region"]].to_pylist()
    names = table.cells[table.position["name"]].to_pylist() if "name" in table.position else codes
    return Places(codes, names)


def suggest_map(labels: list[str], heading: str, in_use: Places | None = None) -> str | None:
    """The smallest bundled map that holds most of these labels, and more than the map in use."""
    sample = Column.of(labels[:: len(labels) // 1000 + 1])
    name = _best_fit(sample, len(labels), heading) if labels else None
    if name and in_use and _places(name).share_found(sample) <= in_use.share_found(sample):
        return None
    return name


def _best_fit(sample: Column, regions: int, heading: str) -> str | None:
    families = ["us-states", "countries", "us-counties", "us-zips"]
    if says(heading, r"zip\w*|\w*zcta\d*|postal"):
        families = ["us-zips"]
    elif says(heading, "county|fips|parish"):
        families = ["us-states", "us-counties"]
    elif says(heading, r"countr\w*|iso\d?"):
        families = ["countries"]
    fits = {}
    for family in families:
        name = family if family in ("us-states", "countries") else f"{family}/all-us"
        found = [_places(name).candidates(label) for label in sample.labels]
        if family == "us-states" and all(label.isdigit() for label in sample.labels):
            # Any small numbers look like state codes.
            found = found if regions > 40 or says(heading, "state|fips") else [[]]
        fits[family] = (sum(map(bool, found)) / len(found), found)
        if fits[family][0] == 1:
            break
    family = max(fits, key=lambda name: fits[name][0])
    share, found = fits[family]
    if share < _GOOD_FIT:
        return None
    if family in ("us-states", "countries"):
        return family
    for area in _LOCAL_ZIPS if family == "us-zips" else ():
        if (_places(f"us-zips/{area}").find_all(sample) != NOWHERE).mean() >= 0.9 * share:
            return f"us-zips/{area}"
    states = _states_of(bundled_features(f"{family}/all-us"))
    holding = {
        name: sum(code in states[hits] for hits in found) for name, code in _STATE_OF.items()
    }
    best, second = sorted(holding, key=holding.__getitem__, reverse=True)[:2]
    if holding[best] >= 0.9 * share * len(found) and holding[best] > holding[second]:
        return f"{family}/{best}"
    return (
        f"{family}/all-us"
        if sum(len(hits) == 1 for hits in found) >= _GOOD_FIT * len(found)
        else None
    )
