"""The latent fields, who loads on them, and how the three risk models compare."""

from typing import Any

import numpy as np
import pandas as pd
from dash import html

from onsetmap.results import tables
from onsetmap_dashboard.components import (
    badge,
    card,
    empty_state,
    notice,
    table,
    timing_badge,
    titled_map,
)
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.figures.maps import value_frame

MODELS = {
    "shared": "Shared components",
    "ma-carlin": "Ma and Carlin",
    "convolution": "Convolution",
}
# A smaller difference in DIC or WAIC is usually taken to decide nothing.
_CLEAR_GAP = 5
_R_HAT_LIMIT = 1.05


def cards(view: View) -> list[html.Section]:
    fitted, found = view.result.tables, []
    if tables.LOADINGS in fitted:
        found.append(
            card(
                "Patterns that diseases share",
                *_fields(view, fitted[tables.FIELDS], fitted[tables.LOADINGS]),
                subtitle=[timing_badge(True), " The latest baseline's latent fields"],
                pin="fields",
                how_to_read="Each field is a smooth pattern of usual risk: red is high and blue is "
                "low for a disease with a positive loading. The grid gives the chance that each "
                "disease follows each field, with its loading. A field is shown when that chance "
                "is above a half for some disease. Sharing hints at a common cause, such as "
                "poverty or reporting habits; two smooth maps can also look alike by chance.",
            )
        )
    if tables.COMPARISON in fitted:
        found.append(
            card(
                "Which model describes the usual counts best?",
                *_comparison(fitted[tables.COMPARISON]),
                subtitle="On the training periods. DIC (pD) for each disease; lower is better",
                pin="comparison",
                how_to_read="DIC and WAIC reward fit and charge for complexity, which pD counts. "
                "The shared model chooses its own fields, Ma and Carlin's has one for all "
                "diseases, and the convolution model has one for each. Regional terms let each "
                f"region depart from the fields. A gap under {_CLEAR_GAP} decides nothing.",
                holds="table",
            )
        )
    return found


def _fields(view: View, fields: pd.DataFrame, loadings: pd.DataFrame) -> list[Any]:
    if loadings.empty:
        why = "The counts show no smooth pattern beyond each region's own level."
        return [empty_state("No field was selected", why)]
    scale, maps, rows = colours.score_scale("signed", fields["mean"].to_numpy()), [], []
    for number, members in loadings.groupby("field"):
        field, title = fields[fields["field"] == number], f"Field {number}"
        details = [f"Standard deviation {formatting.number(sd)}" for sd in field["sd"]]
        frame = value_frame(field["mean"].to_numpy(), scale, title, details=details)
        names = ", ".join(members.loc[members["probability"] > 0.5, "stream"])
        maps.append(titled_map(f"field-map-{number}", view, f"{title}: {names}", frame))
        rows.append([title, *map(_loading, members["probability"], members["mean"])])
    grid = pd.DataFrame(rows, columns=["Pattern", *view.streams], dtype=object)
    return [html.Div(table(grid), id="loading-grid"), html.Div(maps, className="map-panels")]


def _loading(probability: float, mean: float) -> html.Span:
    if probability > 0.5:
        text = f"{formatting.percent(probability)} · loading {mean:+.2f}"
        return html.Span(text, className="loads")
    return html.Span(formatting.percent(probability), className="muted")


def _comparison(rows: pd.DataFrame) -> list[Any]:
    fits = list(rows.groupby(["heterogeneity", "model"], sort=False))
    totals = np.array([fit[["dic", "waic"]].sum() for _, fit in fits])
    names = ["Model", "Regional terms", *fits[0][1]["stream"], "Total DIC", "WAIC", "Verdict"]
    lines = []
    for ((heterogeneity, model), fit), (dic, waic) in zip(fits, totals, strict=True):
        pairs = [*zip(fit["dic"], fit["p_d"], strict=True), (dic, fit["p_d"].sum())]
        gap = dic - totals[:, 0].min()
        mark = (
            badge("Lowest DIC", "good")
            if gap == 0
            else badge("As good")
            if gap < _CLEAR_GAP
            else ""
        )
        lines.append(
            [
                MODELS[model],
                "Yes" if heterogeneity else "No",
                *(f"{value:,.0f} ({p_d:.0f})" for value, p_d in pairs),
                f"{waic:,.0f}",
                mark,
            ]
        )
    parts = [html.Div(table(pd.DataFrame(lines, columns=names, dtype=object)), id="comparison")]
    if (worst := rows["r_hat"].max()) >= _R_HAT_LIMIT:
        text = f"One of these fits did not converge (R-hat {worst:.2f}). Raise mscpo.draws."
        parts.append(notice(text, tone="warning"))
    return parts
