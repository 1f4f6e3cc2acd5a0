"""Who a signal's cases are."""

from typing import Any

import pandas as pd
from dash import dcc, html

from onsetmap_dashboard.components import card, chart_after_map, empty_state, table
from onsetmap_dashboard.figures import groups
from onsetmap_dashboard.figures.layers import PER_PEOPLE
from onsetmap_dashboard.pages.signal.subject import Subject
from onsetmap_dashboard.situation.affected import who_is_affected

_HOW_TO_READ = (
    "Expected divides the signal's expected cases among the groups in their usual shares. Those "
    "shares come from the whole map's earlier cases, outside alarms. A group is named when the "
    "odds that a case belongs to it have at least doubled, by more than chance. Rates are for the "
    "whole signal, not for a period."
)


def affected_card(subject: Subject) -> html.Section:
    if (found := who_is_affected(subject.signal)) is None:
        link = dcc.Link("Add a file on Data", subject.view.href("/data"), className="button")
        text = "If the file has age, sex or other columns, add it again and choose them as Groups."
        state = empty_state("This data set keeps no groups", text, link)
        return card("Who is affected", state, holds=None, span=7)
    panels: list[Any] = [
        chart_after_map({"groups": name}, groups.observed_against_expected(rows, name), 220)
        for name, rows in found.groups.items()
    ]
    if found.pyramid is not None:
        panels.insert(0, chart_after_map("signal-pyramid", groups.pyramid(found.pyramid), 220))
    rates = [
        _rates(name, rows) for name, rows in found.groups.items() if (rows["population"] > 0).any()
    ]
    return card(
        "Who is affected",
        html.Div([*panels, *rates], className="panels"),
        subtitle=found.sentence,
        how_to_read=_HOW_TO_READ,
        span=7,
    )


def _rates(variable: str, rows: pd.DataFrame) -> html.Div:
    rate = rows["observed"] / rows["population"].where(rows["population"] > 0) * PER_PEOPLE
    columns = {variable: rows["group"], "Cases": rows["observed"], "Expected": rows["expected"]}
    return table(pd.DataFrame(columns | {f"Per {PER_PEOPLE:,}": rate}))
