"""When a region's outbreak began."""

import pandas as pd

from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.figures import charts, colours
from onsetmap_dashboard.figures.charts import Figure


def onset_chart(onsets: pd.DataFrame) -> Figure:
    """The posterior of one outbreak's first period."""
    bars = {"type": "bar", "name": "Chance it began then", "x": onsets["date"].tolist()}
    bars |= {"y": onsets["probability"].to_numpy(), "marker": {"color": colours.RETROSPECTIVE}}
    said = {"text": [*map(formatting.percent, onsets["probability"])], "textposition": "none"}
    dates = {"type": "date", "tickformat": "%-d %b<br>%Y", "nticks": 8}
    if len(onsets) <= 8:
        dates["tickvals"] = bars["x"]
    return charts.figure(
        [bars | said | {"hovertemplate": "%{x|%-d %b %Y}: %{text}<extra></extra>"}],
        xaxis=dates,
        yaxis={"tickformat": ".0%", "title": {"text": "Chance it began then"}},
        bargap=0.15,
    )
