"""Charts and tables."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import dash_ag_grid
import pandas as pd
from dash import dcc, html

from onsetmap.data.calendar import Period
from onsetmap_dashboard.components.widgets import AfterMap
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.figures import charts, colours

_CHART_CONFIG: Any = {"displayModeBar": False, "showSendToCloud": False, "showTips": False}
_GRID_THEME = (
    "themeQuartz.withParams({fontFamily: 'inherit', fontSize: 13, headerFontWeight: 600, "
    f"accentColor: '{colours.EXPECTED}', foregroundColor: '{colours.INK}', "
    f"borderColor: '{colours.GRID}', headerBackgroundColor: '#f5f7f9', cellHorizontalPadding: 10}})"
)
_ROW_HEIGHT = 34


def chart(id: Any, figure: Any = None, height: int | str = 280) -> html.Div:
    """A Plotly chart. It says that it is loading until Plotly and its figure are here."""
    graph = dcc.Graph(
        id=id,
        figure=figure or charts.message("Loading…"),
        config=_CHART_CONFIG,
        responsive=True,
        style={"height": "100%"},
        className="chart",
    )
    return html.Div(graph, style={"height": height}, className="awaited")


def chart_after_map(id: Any, figure: Any = None, height: int | str = 280) -> AfterMap:
    """A `chart` that lets the page's map be painted first: Plotly takes a second to load."""
    return AfterMap(children=chart(id, figure, height), height=height)


def table(rows: pd.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, Any]]) -> html.Div:
    """A short table. Cells may be components; numbers are rounded for reading.

    Named columns, or a list of rows with the same keys, are quicker than a frame.
    """
    if isinstance(rows, Mapping):
        rows = [dict(zip(rows, row, strict=True)) for row in zip(*rows.values(), strict=True)]
    if isinstance(rows, pd.DataFrame):
        names, cells = list(rows), rows.to_numpy(object).tolist()
        numeric = [*map(pd.api.types.is_numeric_dtype, rows.dtypes)]
    else:
        names, cells = list(rows[0]), [list(row.values()) for row in rows]
        numeric = [isinstance(value, Real) for value in cells[0]]
    kinds = ["number" if is_number else None for is_number in numeric]
    head = [html.Th(name, className=kind) for name, kind in zip(names, kinds, strict=True)]
    body = [
        html.Tr([_cell(value, kind) for value, kind in zip(row, kinds, strict=True)])
        for row in cells
    ]
    content = html.Table([html.Thead(html.Tr(head)), html.Tbody(body)])
    return html.Div(content, className="table", tabIndex=0)


def grid(
    id: str,
    rows: pd.DataFrame,
    columns: Sequence[dict[str, Any]] | None = None,
    *,
    most_rows: int = 12,
    header_rows: int = 1,
    **options: Any,
) -> dash_ag_grid.AgGrid:
    """A sortable table of any length. `columns` and `options` are AG Grid's own."""
    shown, names = min(max(len(rows), 2), most_rows), list(rows)
    return dash_ag_grid.AgGrid(
        id=id,
        rowData=[dict(zip(names, row, strict=True)) for row in rows.to_numpy(object).tolist()],
        columnDefs=list(columns or ({"field": name, "headerName": name} for name in rows)),
        defaultColDef={"flex": 1, "minWidth": 100, "cellDataType": False},
        dashGridOptions={
            "theme": {"function": _GRID_THEME},
            "rowHeight": _ROW_HEIGHT,
            "headerHeight": _ROW_HEIGHT,
            "suppressFieldDotNotation": True,
            # Else a grid below the fold is empty to a screen reader, and to a download.
            "suppressContentVisibilityAuto": True,
            **options,
        },
        style={"height": (shown + header_rows) * _ROW_HEIGHT + 6},
        className="grid",
    )


def dates_in_words(period: Period, blank: str = "") -> dict[str, Any]:
    """For a grid's column that holds ISO dates. It still sorts and downloads them as they are."""
    return {"valueFormatter": {"function": f"datesInWords(params.value, '{period}') || '{blank}'"}}


def _cell(value: Any, kind: str | None) -> html.Td:
    if kind is None:
        return html.Td(value)
    return html.Td("" if pd.isna(value) else formatting.number(float(value)), className=kind)
