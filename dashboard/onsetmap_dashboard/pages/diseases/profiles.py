"""One region: each disease's part in its alarm, and each disease's course."""

from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from dash import Output, html

from onsetmap.alarms.situation import BYSTANDER_SHARE
from onsetmap.evaluation.wording import share_text
from onsetmap_dashboard.components import (
    awaited,
    badge,
    card,
    chart,
    notice,
    region_chooser,
    table,
    timing_badge,
)
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.ranking import BYSTANDER_MEANS
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import charts, colours, histories
from onsetmap_dashboard.figures.charts import Figure, Trace
from onsetmap_dashboard.pages.map.region import subject as leading_region

_PANEL_HEIGHT = 170
_SMOOTHED = (
    "The surface pools nearby regions and recent periods, so a region can be in alarm because of "
    "its neighbours."
)
_DOT = {"symbol": "circle", "size": 8, "color": colours.REAL_TIME}
_CROSS = {"symbol": "x-thin", "size": 9, "line": {"width": 1.3, "color": colours.INK}}


def evidence_card(view: View) -> html.Section:
    joint = (
        " A joint alarm names every disease that is above expectation, however slightly, so look "
        "at the share: each disease's part of the region's surprise. By itself means it would have "
        "alarmed alone; Together, that it needed the others; Barely raised, that it has under "
        f"{BYSTANDER_SHARE:.0%} of the evidence too."
    )
    return card(
        html.Span("Behind the alarm", id="evidence-title"),
        region_chooser("diseases-region", view),
        awaited("evidence-table"),
        notice(_SMOOTHED) if view.result.parts.is_smoothed else None,
        subtitle=html.Span(id="evidence-subtitle"),
        pin="region",
        how_to_read="Each disease's count against what is usual here." + joint * _is_joint(view),
        holds="table",
        span=5,
    )


def profile_card(view: View) -> html.Section:
    rows, _ = _grid(view)
    marks = (
        "A dot is a joint alarm; a cross is a count that would have alarmed by itself."
        if _is_joint(view)
        else "A dot is an alarm."
    )
    return card(
        html.Span("Each disease", id="profile-title"),
        chart("disease-profiles", height=rows * _PANEL_HEIGHT + 70),
        subtitle=[timing_badge(False), " Counts against what was expected on each date"],
        pin="region",
        how_to_read=f"{marks} Each curve ends on the map's date. Drag to zoom; double-click to "
        "zoom out.",
    )


def register(site: Site) -> None:
    site.bind("diseases-region", "value", "region")

    @site.reads(
        Output("evidence-title", "children"),
        Output("evidence-subtitle", "children"),
        Output("evidence-table", "children"),
        Output("profile-title", "children"),
        Output("disease-profiles", "figure"),
        on=["date", "region"],
    )
    def show(view: View) -> tuple[Any, ...]:
        region = subject(view)
        name = view.regions.labels[region]
        when = formatting.when(view)
        is_scored = not np.isnan(view.result.score[view.period, region]).all()
        why = " · The leading region" if view.region is None and is_scored else ""
        return (
            name,
            [timing_badge(False), f" {when}{why}"],
            table(evidence(view, region)),
            f"Each disease in {name}",
            profiles(view, region),
        )


def subject(view: View) -> int:
    """The chosen region, or that of the gravest alarm, or else the Map's."""
    alarm = min(view.situation.active, key=view.situation.gravity, default=None)
    return alarm.region if alarm and view.region is None else leading_region(view)


def evidence(view: View, region: int) -> pd.DataFrame:
    result, at = view.result, (view.period, region)
    named, scored = view.all_alarms[at], ~np.isnan(result.score[at])
    rows = pd.DataFrame(
        {
            "Disease": result.data.counts.streams,
            "Reported": view.situation.known.counts[region],
            "Expected": result.expected[at],
        }
    )
    verdicts = [badge("Yes", "bad") if alarm else "No" for alarm in named]
    order = np.argsort(~named, kind="stable")
    if result.parts.evidence_share is not None:
        shares, alone = result.parts.evidence_share[at], _alone(view)[at]
        rows["Share"] = ["" if np.isnan(share) else _share_bar(share) for share in shares]
        verdicts = list(map(_verdict, named, alone, shares))
        order = np.argsort(-shares, kind="stable")
    for stream in np.flatnonzero(named & ~view.situation.active_cells[region]):
        verdicts[stream] = badge("Dismissed", "info")
    rows["Alarm"] = [v if known else "No score" for v, known in zip(verdicts, scored, strict=True)]
    return rows.iloc[order]


def profiles(view: View, region: int) -> Figure:
    """Each disease's counts up to the date, as they were known then."""
    result, periods = view.result, histories.periods_near(view.period, view.period + 1)
    dates, known = view.calendar.iso_dates[periods], view.situation.known.data.counts.values
    marks = {"Alarm": (view.all_alarms, _DOT)}
    if _is_joint(view):
        marks = {"Joint alarm": marks["Alarm"], "Single-disease alarm": (_alone(view), _CROSS)}

    def traces(stream: int) -> Iterator[Trace]:
        at = periods, region, stream
        if usual := result.parts.usual_range:
            low, high = (end[at] for end in usual)
            yield from charts.band(dates, low, high, "Expected range", colours.EXPECTED_BAND)
        expected = charts.line(dates, result.expected[at], "Expected", colours.EXPECTED)
        yield expected | {"yhoverformat": ",.3~r"}
        reported = charts.line(dates, known[at], "Reported", colours.OBSERVED)
        yield reported | {"mode": "lines+markers", "marker": {"size": 3}}
        for name, (cells, marker) in marks.items():
            if (flagged := cells[at]).any():
                points = {"x": [*compress(dates, flagged)], "y": known[at][flagged], "name": name}
                yield {"type": "scatter", "mode": "markers", "marker": marker} | points

    axes = charts.DATE_AXIS | {"matches": "x"}, charts.COUNT_AXIS | {"title": None}
    titled = {name: (traces(stream), *axes) for stream, name in enumerate(view.streams)}
    figure = charts.panels(titled, _grid(view)[1])
    figure["layout"]["hovermode"] = "x unified"
    return figure


def _grid(view: View) -> tuple[int, int]:
    streams = len(view.streams)
    columns = 2 if streams == 4 else min(streams, 3)
    return -(-streams // columns), columns


def _is_joint(view: View) -> bool:
    return view.result.parts.single_score is not None


def _alone(view: View) -> np.ndarray:
    assert view.result.parts.single_score is not None
    return view.result.parts.single_score > view.result.threshold


def _share_bar(share: float) -> html.Span:
    bar = html.Span(html.Span(style={"width": f"{share:.0%}"}), className="share-bar")
    return html.Span([bar, share_text(share)], className="share")


def _verdict(named: bool, alone: bool, share: float) -> Any:
    if not named:
        meaning = "Unusual by itself, but the region's raised counts together are not"
        return badge("Single only", "warning", meaning) if alone else "No"
    if alone:
        return badge("By itself", "bad", "It would have alarmed by itself")
    if share < BYSTANDER_SHARE:
        return badge("Barely raised", "plain", BYSTANDER_MEANS)
    return badge("Together", "warning", "It alarms only with the other diseases")
