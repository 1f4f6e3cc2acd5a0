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
from onsetmap.models.zones.core import listed_core
from onsetmap.results import tables
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.ranking import regions_named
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


def members_of(view: View, cluster: dict[str, Any] | None) -> np.ndarray:
    """A mask of the cluster's regions."""
    return regions_named(view.regions, cluster["regions"] if cluster else "")


def core_regions(view: View, cluster: dict[str, Any]) -> list[int]:
    """The regions that carry the cluster's evidence, strongest first."""
    return listed_core(view.result, cluster)


def highest_scores(view: View) -> Float[np.ndarray, "region"]:
    """A subregion is found in all streams together, so each region has the highest of them."""
    return np.fmax.reduce(view.result.score[view.period], axis=1)


def is_scored(view: View) -> bool:
    return not np.isnan(view.result.score[view.period]).all()


def is_in_alarm(view: View, cluster: dict[str, Any]) -> bool:
    return bool(view.all_alarms[view.period, members_of(view, cluster)].any())


def stands_out(view: View, cluster: dict[str, Any]) -> bool:
    """Whether the cluster is more than the best of a quiet day."""
    return is_in_alarm(view, cluster) or bool(
        cluster.get("p_overlap", 0) > view.situation.threshold(view.stream_index)
    )


def described(view: View, core: Sequence[int]) -> tuple[str, list[str]]:
    """A headline for a subregion, and a remark that names its strongest regions."""
    labels = view.regions.labels
    if len(core) == len(labels) > 1:
        return "A signal across the map", []
    names = formatting.series([labels[region] for region in core[:3]])
    return f"A signal in {formatting.plural(len(core), 'region')}", [
        "strongest in " * (len(core) > 3) + names
    ]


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
