"""What the slides of several pages are made from."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from onsetmap import InputError
from onsetmap_dashboard.briefing.compose import Sourced
from onsetmap_dashboard.briefing.deck import MOST_ROWS, short_table
from onsetmap_dashboard.briefing.panels import Panels
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core.view import View

__all__ = [
    "MOST_ROWS",
    "Maker",
    "latest_panels",
    "naming_stream",
    "needed_table",
    "panels_of",
    "short_table",
]

Maker = Callable[[View, Suppression], Sourced]


def panels_of(view: View, suppression: Suppression) -> Panels:
    return Panels(replace(view.situation, ranked_from=suppression.size), suppression)


def latest_panels(view: View, suppression: Suppression) -> Panels:
    """For what was worked out from all the data, whatever date its page showed."""
    return panels_of(view.changed(date=view.result.data.calendar.iso_dates[-1]), suppression)


def needed_table(view: View, name: str, **matching: str) -> pd.DataFrame:
    table = view.table(name, **matching)
    if table is None or table.empty:
        raise InputError("The run has nothing to show for it.")
    return table


def naming_stream(view: View, title: str) -> str:
    return f"{title}: {view.stream}" if len(view.result.data.counts.streams) > 1 else title
