"""A file as it was understood, before anything is stored."""

import json
from typing import Any

import numpy as np
import pandas as pd
from dash import html

from onsetmap import Dataset, InputError
from onsetmap.data.reading import Question, Report
from onsetmap.data.reading.maps.bundled import bundled_maps
from onsetmap.errors import listing
from onsetmap_dashboard.components import button, card, chart, notice, region_map, stat, table
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.nowcasts import summed
from onsetmap_dashboard.figures import charts, colours, maps
from onsetmap_dashboard.figures.geometry import svg_geometry

_MOST_UNMATCHED = 25


def answer_button(label: str, option: str, value: Any, primary: bool = False) -> html.Button:
    """Sets one option. The option `map` chooses a bundled map."""
    return button(label, {"data_answer": json.dumps([option, value])}, primary=primary)


def problem_notices(error: InputError) -> list[html.Div]:
    """A refusal, or every question that the file raises with its own answers."""
    if not isinstance(error, Question):
        return [notice(str(error), tone="bad")]
    return [*map(_question_notice, (error, *error.further))]


def _question_notice(error: Question) -> html.Div:
    buttons = [answer_button(label, *answer) for label, answer in error.choices.items()]
    where = [] if buttons else [html.Strong(f"Set {error.option} under More options.")]
    return notice(html.Span(error.wording), *buttons, *where, tone="warning")


def doubt_notices(report: Report) -> list[html.Div]:
    """The warnings that a click answers."""
    return [_question_notice(doubt.question) for doubt in report.doubts]


def offer_notices(report: Report) -> list[html.Div]:
    """Report dates and groups are kept only when asked for."""
    notices = []
    if column := report.offers.get("report_date"):
        text = f"If “{column}” is when each case became known, the last counts can be nowcast."
        keep = answer_button("Allow for late reports", "report_date", column, primary=True)
        notices.append(notice(html.Span(text), keep))
    if columns := report.offers.get("strata"):
        text = f"Keeping {listing(f'“{name}”' for name in columns)} shows who is affected."
        keep = answer_button("Keep these groups", "strata", columns, primary=True)
        notices.append(notice(html.Span(text), keep))
    return notices


def first_rows_card(report: Report) -> html.Section | None:
    """A question is easier to answer with the file in sight."""
    if not report.first_rows:
        return None
    rows = [
        [str(number), *(cell[:40] for cell in row)] for number, row in report.first_rows.items()
    ]
    shown = pd.DataFrame(rows, columns=["#", *report.columns][: len(rows[0])])
    shown = shown.loc[:, ~shown.columns.duplicated()]
    return card("The first rows", table(shown), holds=None, id="data-first-rows")


def map_notice(report: Report, has_map: bool) -> html.Div | None:
    if report.suggested_map:
        title = bundled_maps()[report.suggested_map]
        use = answer_button("Use this map", "map", report.suggested_map, primary=True)
        return notice(html.Span(["These regions fit the bundled map ", html.B(title), "."]), use)
    return None if has_map else notice("Now choose a bundled map, or drop your own.")


def summary_card(data: Dataset, report: Report, has_map: bool) -> html.Section:
    calendar, counts = data.calendar, data.counts
    ranged = int(np.isfinite(counts.suppressed.lower).sum()) if counts.suppressed else 0
    missing = int(np.isnan(counts.values).sum()) - ranged
    first, last = (formatting.date_only(calendar.iso_dates[at], calendar.period) for at in (0, -1))
    numbers = [
        stat(formatting.number(report.cases_used), "Cases used", f"of {report.cases_read:,} read"),
        stat(formatting.number(len(calendar)), f"{calendar.period.title()}s", f"{first} to {last}"),
        stat(
            formatting.number(len(data.regions)),
            "Regions",
            formatting.plural(len(counts.streams), "stream"),
        ),
        stat(
            formatting.number(missing),
            "Missing counts",
            f"and {ranged:,} suppressed",
            "warning" if missing else "plain",
        ),
    ]
    drawn = None
    if has_map:
        totals = summed(counts.values, axis=(0, 2))
        frame = maps.value_frame(
            totals, colours.amount_scale(totals), "Cases", missing_means="No counts"
        )
        drawn = region_map("data-preview-map", svg_geometry(data.regions), frame, height=300)
    return card(
        "Preview",
        html.Div(numbers, className="stats"),
        drawn,
        chart("data-curve", _curve(data), height=170),
        subtitle="All cases in the file, by region and over time"
        + (". The last periods are still being reported." if data.triangle else ""),
        holds=None,
    )


def _curve(data: Dataset) -> charts.Figure:
    totals = summed(data.counts.values)
    largest = np.argsort(-np.nansum(totals, axis=0))[: len(colours.CATEGORIES)]
    mode = "lines" if len(totals) > 60 else "lines+markers"
    traces = [
        charts.line(
            data.calendar.iso_dates,
            totals[:, at],
            charts.plain(data.counts.streams[at]),
            colour,
            mode=mode,
        )
        for at, colour in zip(largest, colours.CATEGORIES, strict=False)
    ]
    axis = {"rangemode": "tozero", "title": {"text": f"Cases a {data.calendar.period}"}}
    return charts.figure(traces, yaxis=axis, showlegend=len(traces) > 1)


def unmatched_card(report: Report) -> html.Section | None:
    if not report.unmatched:
        return None
    listed = sorted(report.unmatched, key=lambda item: item.nearest is None)[:_MOST_UNMATCHED]
    rows = [
        {
            "In the file": item.label,
            "Rows": item.rows,
            "Cases": item.cases,
            "Near match": item.nearest
            and answer_button(f"Use {item.nearest_name}", "rename", {item.label: item.nearest}),
        }
        for item in listed
    ]
    shown = f"{len(listed)} of {len(report.unmatched):,} are listed. "
    return card(
        "Not on the map",
        table(pd.DataFrame(rows).fillna("")),
        subtitle=(shown if len(listed) < len(report.unmatched) else "")
        + "Their cases are not counted unless you place them.",
        holds=None,
    )


def quality_card(report: Report) -> html.Section:
    accounts = pd.DataFrame(
        [
            ("Read", report.rows_read, report.cases_read),
            *(
                (f"{'Not applied' if cases < 0 else 'Set aside'}: {reason}", rows or np.nan, cases)
                for reason, rows, cases in report.set_aside
            ),
            ("Used", np.nan, report.cases_used),
        ],
        columns=["Every case", "Rows", "Cases"],
    )
    asked = {doubt.question.wording for doubt in report.doubts}
    assumed = [html.Li(line) for line in report.assumptions]
    return card(
        "Data quality",
        html.P(report.columns_used),
        *(notice(warning, tone="warning") for warning in report.warnings if warning not in asked),
        table(accounts),
        html.Ul(assumed, className="notes") if assumed else None,
        subtitle=None if report.warnings else "Nothing needs your attention.",
        holds="table",
    )
