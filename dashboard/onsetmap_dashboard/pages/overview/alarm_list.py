"""The ranked list of alarms."""

from typing import Any

import numpy as np
import pandas as pd
from dash import dcc, html

from onsetmap.alarms.signals import Signal
from onsetmap.alarms.situation import STATUSES, Cell, RegionAlarm, Situation
from onsetmap.results import tables
from onsetmap_dashboard.components import badge, download_link, empty_state, table, view_link
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures.sparklines import sparkline
from onsetmap_dashboard.pages.overview.key_figures import TONES
from onsetmap_dashboard.pages.overview.signal_list import without_blank_usual
from onsetmap_dashboard.situation import sentences

DOWNLOAD = download_link("CSV", "situation.csv")
_MOST_LISTED = {"new": 10, "ongoing": 6, "ended": 3}
_LONG_LIST = 200
_COLUMNS = ["status", "region", "name", "stream", "declared", "ended"]


def listing(view: View, situation: Situation, stream: int) -> list[Any]:
    own = [alarm for alarm in situation.alarms if alarm.stream == stream]
    few = [a for s in STATUSES for a in [a for a in own if a.status == s][: _MOST_LISTED[s]]]
    is_long = view.params.get("list") == "long"
    shown = own[:_LONG_LIST] if is_long else few
    if not shown:
        return [_nothing(view, situation, stream)]
    parts: list[Any] = [table(without_blank_usual([_row(view, situation, each) for each in shown]))]
    if more := len(own) - len(shown):
        rest = html.Small(f"{more:,} more {'is' if more == 1 else 'are'} in the download.")
        longer = min(more, _LONG_LIST - len(shown))
        parts.append(rest if is_long else view_link(f"Show {longer:,} more", list="long"))
    if len(shown) > len(few):
        parts.append(view_link("Show fewer", list=None))
    parts.append(html.Small("Cases and expected are added up over each alarm, as reported so far."))
    if tables.MAPPING in situation.result.tables:
        text = "Counts are visits for any reason. The alarms rest on the complaints: "
        parts.append(html.Small([text, dcc.Link("see which", view.href("/subregions")), "."]))
    if view.run and view.run.watch_id is not None:
        parts.append(
            dcc.Link("Acknowledge or dismiss alarms", view.href("/signals", at="alarms-grid"))
        )
    return parts


def register(site: Site) -> None:
    site.download("situation.csv")(lambda view: whole_table(view.situation))


def whole_table(situation: Situation) -> pd.DataFrame:
    result = situation.result
    regions, dates = result.data.regions, result.data.calendar.iso_dates
    columns = ["observed", "expected", "score"]
    rows = [
        (
            *(alarm.status, regions.codes[alarm.region], regions.names[alarm.region]),
            *(situation.streams[alarm.stream], dates[alarm.declared]),
            None if alarm.ended is None else dates[alarm.ended],
            situation.known.counts[alarm.cell],
            situation.known.expected_on_date(alarm.stream)[alarm.region],
            situation.scores[alarm.cell],
        )
        for alarm in situation.alarms
    ]
    return pd.DataFrame(rows, columns=[*_COLUMNS, *columns]).astype({"observed": "Int64"})


def _row(view: View, situation: Situation, alarm: RegionAlarm) -> dict[str, Any]:
    cell, alone = alarm.cell, Signal(situation.known, (alarm.state,))
    counts = situation.known.data.counts.values[situation.recent, *cell]
    image = sparkline(
        counts, situation.in_alarm[situation.recent, *cell], situation.incomplete(alarm.stream)
    )
    raised = alarm.state.alarm
    score: list[Any] = [html.Strong(_score(situation, situation.scores[cell]))]
    is_calm_now = not situation.scores[cell] > situation.threshold(alarm.stream)
    if raised.known > raised.declared and raised.score is not None and is_calm_now:
        when = html.Small(f" on {situation.day(alarm.declared)}, reported later")
        score = [html.Strong(_score(situation, raised.score)), when]
    span = formatting.plural(len(counts), situation.unit)
    word = "Still raised" if alarm.still_raised else alarm.status.capitalize()
    status = f"{sentences.STATUS_MARKS[alarm.status]} {word}"
    return {
        "Status": badge(status, TONES[alarm.status]),
        "Where": _evidence_link(view, situation, cell),
        "Since": situation.day(alarm.declared if alarm.ended is None else alarm.ended),
        "Chance" if situation.is_probability else "Score": html.Span(score),
        "Cases": alone.observed,
        "Usual": alone.usual,
        "Expected": alone.expected,
        f"Last {span}": html.Img(src=image, alt=f"Counts for {span}", className="sparkline"),
    }


def _evidence_link(view: View, situation: Situation, cell: Cell) -> dcc.Link:
    code = situation.result.data.regions.codes[cell[0]]
    stream = situation.streams[cell[1]] if len(situation.streams) > 1 else None
    return dcc.Link(
        situation.label(cell, named_stream=False), view.href("/map", region=code, stream=stream)
    )


def _score(situation: Situation, score: float) -> str:
    if np.isnan(score):
        return "No score"
    return formatting.percent(score) if situation.is_probability else formatting.number(score)


def _nothing(view: View, situation: Situation, stream: int) -> html.Div:
    if np.isnan(situation.scores[:, stream]).all():
        return empty_state("Nothing can be said of this date", sentences.WHY_UNSCORED)
    cell = (int(situation.ranked_regions(stream)[0]), stream)
    what = "chance" if situation.is_probability else "score"
    parts: list[Any] = [
        f"The highest {what} is {_score(situation, situation.scores[cell])}, in ",
        _evidence_link(view, situation, cell),
        ".",
    ]
    if len(earlier := np.flatnonzero(situation.in_alarm[:, :, stream].any(axis=1))):
        last = int(earlier[-1])
        link = view.href("/", date=situation.result.data.calendar.iso_dates[last])
        parts += [" The last alarm was on ", dcc.Link(situation.day(last), link), "."]
    return empty_state("No alarms to follow up", parts)
