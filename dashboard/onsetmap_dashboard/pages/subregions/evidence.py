"""Which disease it is, what drives the signal, and how large and old the outbreak is."""

from typing import Any

import numpy as np
import pandas as pd
from dash import Input, Output, html

from onsetmap.results import tables
from onsetmap_dashboard.components import card, chart, timing_badge
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site, go
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import charts, colours, histories
from onsetmap_dashboard.pages.subregions.found import has_clusters, is_scored, rows_today
from onsetmap_dashboard.pages.subregions.place import MAP_HEIGHT

_MOST_DISEASES = 4
_UNSEEN = 0.05
_NO_SCORES = "There are no scores for this date."


def course_card(view: View) -> html.Section:
    notices = [check.message for check in view.result.checks if check.name == "knowledge"]
    names_diseases = view.table(tables.DISEASES) is not None
    title = (
        "The strongest subregion over time" if has_clusters(view) else "Regions in alarm over time"
    )
    return card(
        "Which disease" if names_diseases else title,
        chart("sub-course", height=MAP_HEIGHT),
        *(html.P(notice, className="muted") for notice in notices),
        subtitle="Every date as it was known then, later ones too. Click one to go to it.",
        pin="diseases" if names_diseases else None,
        how_to_read="The diseases' chances add up to the chance of any outbreak. The model can "
        "name only those in its knowledge file, and will pick the nearest."
        if names_diseases
        else "Each date's value uses only what was known then.",
        span=6,
    )


def detail_cards(view: View) -> list[html.Section]:
    cards, has_size = [], view.table(tables.SEVERITY) is not None
    if view.table(tables.DRIVERS) is not None:
        cards.append(
            card(
                "What drives the signal",
                chart("sub-drivers"),
                subtitle=[
                    html.Span(id="sub-drivers-when"),
                    "The first subregion's largest excesses, since its start",
                ],
                how_to_read="Each pair of bars is a finding or a stream: what was reported in the "
                "subregion, and what is usual there. The greatest surprise comes first.",
                span=6 if has_size else 12,
            )
        )
    if has_size:
        cards.append(
            card(
                "How large, and since when",
                chart("sub-size"),
                subtitle=[
                    html.Span(id="sub-size-when"),
                    "Supposing an outbreak. The last bar includes anything larger",
                ],
                how_to_read="Each bar is the chance of that size of outbreak, or of its having "
                "lasted that long, supposing that there is one. Each panel adds up to 100%.",
                span=6,
            )
        )
    return cards


def register(site: Site) -> None:
    site.reads(Output("sub-course", "figure"), on=["date"])(course_figure)
    # These wait for the slider to rest, so each names its own date.
    for id, draw in (("sub-drivers", drivers_figure), ("sub-size", size_figure)):
        site.reads(Output(id, "figure"), Output(f"{id}-when", "children"), on=["date"])(
            lambda view, draw=draw: (
                draw(view),
                [timing_badge(False), f" {formatting.when(view)} · "],
            )
        )

    @site.reads(Input("sub-course", "clickData"), prevent_initial_call=True)
    def go_to_date(view: View, click: dict[str, Any] | None) -> None:
        if click:
            go(date=str(click["points"][0]["x"])[:10])


def course_figure(view: View) -> charts.Figure:
    axis: dict[str, Any]
    if not has_clusters(view):
        line = histories.alarm_count(view.result, view.stream_index, view.alarms)
        axis = {"title": {"text": line["name"]}, "rangemode": "tozero"}
        return charts.over_time([line], axis, shapes=[charts.rule("x", view.date)])
    best, diseases = view.table(tables.TOP_SCORES), view.table(tables.DISEASES)
    if best is None or best.empty:
        return charts.message("Nothing was scored.")
    dates, shapes = best["date"].tolist(), [charts.rule("x", view.date)]
    mode = "lines" if len(dates) > 1 else "markers"
    if "probability" in best:
        name, values = "Any outbreak", best["probability"]
        axis, said = charts.PERCENT_AXIS, charts.hover_texts(values)
    else:
        name, values = view.result.layers[0].title, best["score"]
        axis = {"title": {"text": name}, "rangemode": "tozero"}
        said = charts.hover_texts(values, formatting.number)
        shapes.append(
            charts.rule("y", view.situation.threshold(view.stream_index), colours.REAL_TIME, "dash")
        )
    traces = [] if diseases is None else _disease_areas(diseases)
    traces.append(charts.line(dates, values.tolist(), name, colours.INK, mode=mode, **said))
    return charts.over_time(traces, axis, shapes=shapes)


def _disease_areas(diseases: pd.DataFrame) -> list[charts.Trace]:
    """The likeliest few by name, and the rest together."""
    wide = diseases.pivot(index="date", columns="disease", values="probability")
    peaks = wide.max().sort_values(ascending=False)
    named = peaks.index[: np.clip((peaks > _UNSEEN).sum(), 1, _MOST_DISEASES)]
    areas = [
        (formatting.spoken(n), wide[n], c) for n, c in zip(named, colours.CATEGORIES, strict=False)
    ]
    if len(named) < len(peaks):
        areas.append(("The rest", wide.drop(columns=named).sum(axis=1), colours.OBSERVED))
    dates = wide.index.tolist()
    return [
        charts.line(dates, values.tolist(), charts.plain(name), colour, stackgroup="diseases")
        | charts.hover_texts(values)
        for name, values, colour in areas
    ]


def drivers_figure(view: View) -> charts.Figure:
    drivers = rows_today(view, tables.DRIVERS)
    if drivers.empty:
        return charts.message("Nothing is above expectation." if is_scored(view) else _NO_SCORES)
    names = [charts.plain(formatting.spoken(finding)) for finding in drivers["finding"]]
    traces = [
        charts.bars(
            drivers[column].round(1).tolist(), names, column.title(), colour, orientation="h"
        )
        for column, colour in (("observed", colours.REAL_TIME), ("expected", colours.OBSERVED))
    ]
    return charts.figure(
        traces,
        xaxis={"title": {"text": "Count"}, "showgrid": True},
        yaxis={
            "autorange": "reversed",
            "showgrid": False,
            "type": "category",
            "ticklabelstandoff": 6,
        },
    )


def size_figure(view: View) -> charts.Figure:
    severity, duration = rows_today(view, tables.SEVERITY), rows_today(view, tables.DURATION)
    if severity.empty:
        return charts.message(_NO_SCORES)
    sizes = [
        f"+{formatting.number(float(f'{100 * share:.2g}'))}%" for share in severity["extra_share"]
    ]
    traces = [
        charts.bars(sizes, severity["probability"].tolist(), "Extra visits", colours.EXPECTED)
    ]
    layout: dict[str, Any] = {
        "xaxis": {"type": "category", "title": {"text": "Extra visits in the subregion"}},
        "yaxis": {"tickformat": ".0%", "rangemode": "tozero"},
    }
    if len(duration) > 1:
        title = f"{view.unit.title()}s into it"
        ages, probabilities = duration["periods"].tolist(), duration["probability"].tolist()
        traces.append(charts.bars(ages, probabilities, title, colours.EXPECTED, xaxis="x2"))
        layout["xaxis"]["domain"] = [0, 0.66]
        layout["xaxis2"] = {"domain": [0.72, 1], "type": "category", "title": {"text": title}}
    said = (trace | charts.hover_texts(trace["y"]) | {"textposition": "none"} for trace in traces)
    return charts.figure(said, showlegend=False, **layout)
