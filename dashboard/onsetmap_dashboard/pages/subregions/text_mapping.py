"""How the complaints' text was mapped to findings."""

from typing import Any

import pandas as pd
from dash import html

from onsetmap.results import tables
from onsetmap_dashboard.components import card, grid, table
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import may_change
from onsetmap_dashboard.core.view import View

_ROWS = 8
_UNMATCHED_SHOWN = 20


def cards(view: View) -> list[html.Section]:
    if (mapping := view.table(tables.MAPPING)) is None:
        return []
    summary = next((check.message for check in view.result.checks if check.name == "mapping"), None)
    return [
        card(
            "How the text was mapped",
            grid("sub-mapping", _by_finding(mapping), _COLUMNS, most_rows=_ROWS),
            subtitle=summary,
            how_to_read="Each visit takes one finding: the first in the knowledge file that its "
            'complaint affirms. "Denies fever" is negated, and counts as other.',
            holds="table",
            span=8,
        ),
        card(
            "Commonest unmatched phrases",
            _unmatched(view.table(tables.UNMATCHED)),
            subtitle="Add those that matter to the knowledge file, and fit again.",
            holds="table" if may_change() and view.table(tables.UNMATCHED) is not None else None,
            span=4,
        ),
    ]


_COLUMNS: list[dict[str, Any]] = [
    {"field": "Finding"},
    {
        "field": "Visits",
        "type": "rightAligned",
        "maxWidth": 110,
        "valueFormatter": {"function": "withCommas(params.value)"},
    },
    {"field": "Matched by", "headerName": "Matched by", "flex": 3, "tooltipField": "Matched by"},
]


def _by_finding(mapping: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (
            formatting.spoken(str(finding)),
            int(part["visits"].sum()),
            ", ".join(f"{row.phrase} {row.visits:,}" for row in part.itertuples()),
        )
        for finding, part in mapping.groupby("finding")
    ]
    columns = [column["field"] for column in _COLUMNS]
    return pd.DataFrame(rows, columns=columns).sort_values("Visits", ascending=False)


def _unmatched(phrases: pd.DataFrame | None) -> Any:
    """Patient text: it is sent only to analysts, and stays folded away on a shared screen."""
    if phrases is None:
        return html.P("This run kept none.", className="muted")
    if not may_change():
        return html.P("This is patient text, which only analysts can see.", className="muted")
    if phrases.empty:
        return html.P("Every complaint was understood.", className="muted")
    shown = table(phrases.head(_UNMATCHED_SHOWN).rename(columns=str.title))
    return html.Details([html.Summary("Show patient text"), shown], id="sub-unmatched")
