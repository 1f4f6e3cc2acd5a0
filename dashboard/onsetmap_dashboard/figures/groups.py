"""Cases by age, sex and other groups."""

import numpy as np
import pandas as pd

from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.figures import charts, colours


def observed_against_expected(table: pd.DataFrame, variable: str) -> charts.Figure:
    """From the columns `group, observed, expected`."""
    groups = [charts.plain(name) for name in table["group"]]
    bars = [
        charts.bars(groups, table[column].to_numpy(), name, colour, textposition="none")
        | charts.hover_texts(table[column], say=formatting.number)
        for column, name, colour in (
            ("observed", "Cases", colours.REAL_TIME),
            ("expected", "Expected", colours.EXPECTED),
        )
        if table[column].notna().any()
    ]
    axis = {"type": "category", "title": {"text": charts.plain(variable)}}
    return charts.figure(
        bars, xaxis=axis, yaxis=charts.COUNT_AXIS, barmode="group", showlegend=True
    )


def pyramid(cases: pd.DataFrame) -> charts.Figure:
    """From cases by age (rows) and sex (columns). The first sex goes left, and the rest right."""
    ages = [charts.plain(name) for name in cases.index]
    bars = [
        {"type": "bar", "orientation": "h", "y": ages, "name": charts.plain(sex)}
        | {"x": cases[sex].to_numpy() * (1 if place else -1), "textposition": "none"}
        | charts.hover_texts(cases[sex], say=formatting.number)
        for place, sex in enumerate(cases)
    ]
    sides = (cases.iloc[:, :1].sum(axis=1), cases.iloc[:, 1:].sum(axis=1))
    reach = max(2, *(float(side.max()) for side in sides))
    step = max(float(f"{reach / 2:.1g}"), 1)
    ticks = step * np.arange(-2, 3)
    across = {
        "range": [-1.05 * reach, 1.05 * reach],
        "tickvals": ticks,
        "ticktext": [f"{abs(tick):,.0f}" for tick in ticks],
        "title": {"text": "Cases"},
    }
    return charts.figure(bars, xaxis=across, yaxis={"type": "category"}, barmode="relative")
