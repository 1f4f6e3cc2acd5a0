"""A result's tables and layers, as `onsetmap detect` and `onsetmap export` write them."""

from dataclasses import replace
from functools import partial

import pandas as pd

from onsetmap import InputError
from onsetmap.results.layers import DRIVERS, layer_to_bytes
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View


def register(site: Site) -> None:
    site.download("scores.csv")(lambda view: view.result.to_frame())
    for name in ("outbreaks", "forecast", "parameters"):
        site.download(f"{name}.csv")(partial(_table, name))
    for ending in DRIVERS:
        site.download(f"scores{ending}")(partial(_layer, ending))


def _layer(ending: str, view: View) -> bytes:
    layer = replace(view.result, alarm=view.all_alarms).to_geodataframe(view.date, view.stream)
    return layer_to_bytes(layer, ending, "scores")


def _table(name: str, view: View) -> pd.DataFrame:
    if name not in view.result.tables:
        raise InputError(f"This run has no table of {name}.")
    return view.result.tables[name]
