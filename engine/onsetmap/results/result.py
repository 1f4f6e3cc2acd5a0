"""The one type that pages, decisions and storage know."""

import datetime as dt
from dataclasses import dataclass
from typing import TYPE_CHECKING

from onsetmap.data.facts import as_html, as_text
from onsetmap.results import notebook
from onsetmap.results.layers import scores_layer
from onsetmap.results.scored import Check, Layer, Provenance, Scored

if TYPE_CHECKING:
    import geopandas
    from matplotlib.axes import Axes


__all__ = ["Check", "Layer", "Provenance", "Result"]


@dataclass(frozen=True, eq=False, repr=False)
class Result(Scored):
    """A model's findings for every period, region and stream. `Scored` lists its attributes."""

    def to_geodataframe(
        self, date: dt.date | str | None = None, stream: str | None = None
    ) -> "geopandas.GeoDataFrame":
        """One row for each region, with its shape and its scores on `date`; by default, the last.

        With several streams and none chosen, each column's name begins with its stream's.
        """
        return scores_layer(self, date, stream)

    def plot_map(
        self,
        date: dt.date | str | None = None,
        *,
        stream: str | None = None,
        column: str = "score",
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw one column of the scores on the map with Matplotlib. Alarms are outlined."""
        return notebook.draw_map(self, date, stream, column, ax)

    def plot_curve(
        self, region: str | None = None, *, stream: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the observed and expected counts of a region, given by its code or its name."""
        return notebook.draw_curve(self, region, stream, ax)

    def __repr__(self) -> str:
        return as_text("onsetmap.Result", notebook.result_facts(self))

    def _repr_html_(self) -> str:
        return as_html("onsetmap.Result", notebook.result_facts(self))
