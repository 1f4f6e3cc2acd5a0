"""What a result found on the view's date."""

from typing import Any

import numpy as np
import pandas as pd

from onsetmap_dashboard.core.ranking import regions_named
from onsetmap_dashboard.core.view import View


def rows_today(view: View, name: str) -> pd.DataFrame:
    """Empty if the model has no such table, or did not score the date."""
    table = view.table(name, date=view.date)
    return pd.DataFrame() if table is None else table


def clusters_today(view: View) -> list[dict[str, Any]]:
    return rows_today(view, "clusters").to_dict("records")


def members_of(view: View, cluster: dict[str, Any] | None) -> np.ndarray:
    """A mask of the cluster's regions."""
    return regions_named(view.result.data.regions, cluster["regions"] if cluster else "")


def is_scored(view: View) -> bool:
    return not np.isnan(view.result.score[view.period]).all()


def is_in_alarm(view: View, cluster: dict[str, Any]) -> bool:
    return bool(view.all_alarms[view.period, members_of(view, cluster)].any())


def stands_out(view: View, cluster: dict[str, Any]) -> bool:
    """Whether the cluster is more than the best of a quiet day."""
    return is_in_alarm(view, cluster) or bool(cluster.get("p_overlap", 0) > view.threshold)
