"""What a result found on the view's date."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from dash import html
from jaxtyping import Float

from onsetmap.errors import listing
from onsetmap.models.choosing import models_offering
from onsetmap.models.interface import Offer
from onsetmap.models.zones.core import listed_core, regions_listed
from onsetmap.results import tables
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.view import View


def has_clusters(view: View) -> bool:
    """Whether the model ranks subregions itself. Otherwise its signals stand for them."""
    return tables.CLUSTERS in view.result.tables


def rows_today(view: View, name: str) -> pd.DataFrame:
    """Empty if the model has no such table, or did not score the date."""
    table = view.table(name, date=view.date)
    return pd.DataFrame() if table is None else table


def clusters_today(view: View) -> list[dict[str, Any]]:
    return rows_today(view, tables.CLUSTERS).to_dict("records")


def core_regions(view: View, cluster: dict[str, Any]) -> list[int]:
    """The regions that carry the cluster's evidence, strongest first."""
    return listed_core(view.result, cluster)


def highest_scores(view: View) -> Float[np.ndarray, "region"]:
    """A subregion is found in all streams together, so each region has the highest of them."""
    return np.fmax.reduce(view.result.score[view.period], axis=1)


def is_scored(view: View) -> bool:
    return not np.isnan(view.result.score[view.period]).all()


def stands_out(view: View, cluster: dict[str, Any]) -> bool:
    """Whether the cluster is more than the best of a quiet day."""
    is_likely = cluster.get("p_overlap", 0) > view.situation.threshold(view.stream_index)
    members = regions_listed(view.regions, cluster["regions"])
    return bool(is_likely or view.all_alarms[view.period, members].any())


def described(view: View, core: Sequence[int]) -> list[str]:
    """A remark on a subregion's size and its strongest regions."""
    if len(core) == len(view.regions) > 1:
        return ["across the map"]
    names = formatting.series([view.regions.labels[at] for at in core[: 3 if len(core) > 3 else 1]])
    return [f"{len(core):,} regions, strongest in {names}" if len(core) > 1 else names]


def named_regions(
    view: View, regions: Sequence[int], scores: Float[np.ndarray, "region"]
) -> html.Span:
    """The first few, each with its probability if the score is one. Pointing at it lists all."""
    labels = view.regions.labels
    names = [labels[region] for region in regions]
    if view.result.is_probability:
        names = [f"{labels[region]} {formatting.percent(scores[region])}" for region in regions]
    return html.Span(listing(names, most=4), title=listing(names, most=200))


def subregion_models(view: View) -> list[str]:
    """The models that rank subregions and can score the data set, best first."""
    return models_offering(Offer.SUBREGIONS, data=view.library.data(view.feed.snapshot_id))
