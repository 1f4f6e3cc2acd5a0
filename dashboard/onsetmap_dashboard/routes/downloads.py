"""A result's tables, exactly as `onsetmap detect` writes them."""

from functools import partial

import pandas as pd

from onsetmap import InputError
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View


def register(site: Site) -> None:
    site.download("scores.csv")(lambda view: view.result.to_frame())
    for name in ("outbreaks", "forecast", "parameters"):
        site.download(f"{name}.csv")(partial(_table, name))


def _table(name: str, view: View) -> pd.DataFrame:
    if name not in view.result.tables:
        raise InputError(f"This run has no table of {name}.")
    return view.result.tables[name]
