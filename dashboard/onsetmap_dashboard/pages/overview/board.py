"""The board: a row for each disease in every data set."""

import math
from typing import Any

from dash import Output, dcc, html

from onsetmap.data.counts import DEFAULT_STREAM
from onsetmap.evaluation.wording import counted
from onsetmap.store import Freshness
from onsetmap_dashboard.components import badge, card, table, view_link
from onsetmap_dashboard.components.cards import Tone
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import ACTIVITY, Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.overview.key_figures import feed_badge
from onsetmap_dashboard.pages.overview.signal_list import SIGNAL_TONES
from onsetmap_dashboard.situation import course
from onsetmap_dashboard.situation.board import (
    COMPARED,
    Figures,
    Line,
    board_lines,
    dissent,
    nowcast_of,
)

# The user's own rows with a signal, or with a feed that is in doubt, are never left out.
_ROWS_AT_FIRST = 8
_ARROWS = {"growing": "▲", "falling": "▼"}
_LEVEL_TONES: dict[str, Tone] = {
    "Low": "info",
    "Medium": "warning",
    "High": "bad",
    "Very high": "bad",
}
_HOW_TO_READ = [
    html.P(
        "Each row is one disease over its whole map. Cases are those reported for the latest "
        "period. Where more reports are due, the nowcast gives the likely final count and its 95% "
        "interval."
    ),
    html.P(
        "Season is a seasonal disease's intensity, against its earlier seasons. Growth allows for "
        "weekdays and late reports, and an arrow marks a direction at least 90% likely. Last year "
        "is the final count at the same time a year ago. For daily data it covers 7 days, and is "
        "given beside the latest 7. The trend line is shaded while any region was in alarm, and "
        "dotted where reports are still due. The signals come from one model. Another model is "
        "named if it disagrees about whether any signal is open."
    ),
]


def board_card(view: View) -> html.Section:
    return card(
        "Every disease, most urgent first",
        html.Div(_rows(view), id="board", className="stack"),
        how_to_read=_HOW_TO_READ,
        holds="table",
    )


def register(site: Site) -> None:
    @site.reads(Output("board", "children"), ACTIVITY, on=["date", "board"])
    def follow(view: View, _activity: str) -> list[Any]:
        return _rows(view, in_full=True)


def _rows(view: View, in_full: bool = False) -> list[Any]:
    """The page is first drawn without the nowcasts and the other models, which take a moment."""
    lines, is_long = board_lines(view), view.params.get("board") == "all"
    feeds = {dataset.id: view.store.freshness(dataset) for dataset in view.datasets}
    others = dissent(view, lines) if in_full else {}
    has_own = any(not dataset.example for dataset in view.datasets)

    def is_listed(place: int, line: Line) -> bool:
        if has_own and line.dataset.example and line.dataset != view.dataset:
            return False
        is_news = (line.dataset.id, line.stream) in others or not _is_calm(
            line, feeds[line.dataset.id]
        )
        return place < _ROWS_AT_FIRST or is_news or _is_chosen(view, line)

    shown = [line for place, line in enumerate(lines) if is_long or is_listed(place, line)]
    rows = [
        _row(
            view,
            line,
            feeds[line.dataset.id],
            nowcast_of(view.library, line) if in_full else None,
            others.get((line.dataset.id, line.stream), {}),
        )
        for line in shown
    ]
    if not any(line.figures and line.figures.level for line in shown):
        rows = [{name: cell for name, cell in row.items() if name != "Season"} for row in rows]
    parts: list[Any] = [table(rows)]
    if more := len(lines) - len(shown):
        kinds = {
            "from the examples" if has_own and line.dataset.example else "with no open signal"
            for line in lines
            if not any(line is each for each in shown)
        }
        parts.append(view_link(f"Show {more:,} more, {' or '.join(sorted(kinds))}", board="all"))
    elif is_long and not all(is_listed(*each) for each in enumerate(lines)):
        parts.append(view_link("Show fewer", board=None))
    return parts


def _is_calm(line: Line, feed: Freshness) -> bool:
    figures = line.figures
    return not (figures and (figures.signals or figures.dismissed)) and not feed.cautions


def _is_chosen(view: View, line: Line) -> bool:
    return str(line.dataset.id) == view.pins["data"] and line.stream == view.stream


def _row(
    view: View,
    line: Line,
    feed: Freshness,
    nowcast: tuple[float, ...] | None,
    others: dict[str, int],
) -> dict[str, Any]:
    row: dict[str, Any] = {"Disease": _name(view, line), "Open signals": badge("Not scored")}
    row |= dict.fromkeys(("Cases", "Season", "Growth", "Last year", "Trend"), "")
    if figures := line.figures:
        row |= {
            "Open signals": _signals(line, figures, others),
            "Cases": _cases(figures, nowcast),
            "Season": _level(view, line, figures),
            "Growth": _growth(line, figures),
            "Last year": _last_year(line, figures),
            "Trend": html.Img(src=figures.sparkline, alt="Recent counts", className="sparkline"),
        }
    date = figures.date if figures else line.dataset.last_date
    when = formatting.date_only(date, line.dataset.period)
    return row | {"Data": html.Span([feed_badge(line.dataset, feed, date), " ", when])}


def _name(view: View, line: Line) -> html.Span:
    dataset, is_shown = line.dataset, str(line.dataset.id) == view.pins["data"]
    date = view.params.get("date") if is_shown else None
    run = {} if is_shown and line.run_id is None else {"run": line.run_id}
    link = view.href("/", data=dataset.id, stream=line.stream, date=date, region=None, **run)
    is_named = dataset.streams != [DEFAULT_STREAM]
    parts = [
        dcc.Link(line.stream if is_named else dataset.name, link),
        html.Small(f" {dataset.name}") if is_named and len(view.datasets) > 1 else None,
        html.Small(" (simulated)")
        if dataset.simulated and "imulated" not in dataset.name
        else None,
    ]
    return html.Span(parts, className="chosen" if _is_chosen(view, line) else None)


def _signals(line: Line, figures: Figures, others: dict[str, int]) -> html.Span:
    order = sorted(figures.signals, key=list(SIGNAL_TONES).index)
    parts: list[Any] = [
        badge(f"{figures.signals[s]:,} {s.lower()}", SIGNAL_TONES[s]) for s in order
    ]
    if figures.dismissed:
        parts.append(badge(f"Dismissed: {formatting.series(figures.dismissed, 2)}", "info"))
    if figures.unscored >= line.dataset.regions:
        parts.append(badge("No scores"))
    elif not parts:
        gaps = f" ({figures.unscored:,} regions unscored)" if figures.unscored else ""
        parts.append(html.Span(f"None{gaps}", className="muted"))
    if not figures.trustworthy:
        parts.append(html.Small("(failed a check)"))
    for model, count in others.items():
        text = f"{formatting.model_title(model)} has {f'{count:,} open' if count else 'none'}"
        parts.append(badge(text, "warning" if count else "plain", "Another model disagrees"))
    return html.Span(parts, className="row")


def _cases(figures: Figures, nowcast: tuple[float, ...] | None) -> html.Span:
    if math.isnan(figures.cases):
        return html.Span("None reported", className="muted")
    parts: list[Any] = [html.Strong(formatting.number(figures.cases))]
    if figures.may_be_late:
        parts.append(html.Small(" so far"))
    if nowcast:
        low, middle, high = (formatting.number(round(value)) for value in nowcast)
        parts.append(html.Small(f"; nowcast {middle} ({low} to {high})"))
    if figures.lacking:
        regions = formatting.plural(figures.lacking, "region")
        parts.append(html.Small(f" ({regions} missing or suppressed)"))
    return html.Span(parts)


def _growth(line: Line, figures: Figures) -> Any:
    if (trend := figures.trend) is None:
        return "–"
    words = f"{_ARROWS.get(trend.direction, '')} {course.direction(trend)}".strip()
    rate = html.Small(f" {course.change(trend.rate)} a {line.dataset.period}")
    meaning = course.growth(trend, line.dataset.period)
    return html.Span(
        [html.Span(words, className=trend.direction * bool(trend.doubling)), rate], title=meaning
    )


def _level(view: View, line: Line, figures: Figures) -> Any:
    if not figures.level:
        return ""
    link = view.href(
        "/seasons",
        data=line.dataset.id,
        run=line.run_id,
        stream=line.stream,
        region=None,
        date=figures.date,
    )
    return dcc.Link(badge(figures.level, _LEVEL_TONES.get(figures.level, "plain")), link)


def _last_year(line: Line, figures: Figures) -> Any:
    if math.isnan(figures.last_year):
        return "–"
    periods = COMPARED[line.dataset.period]
    span = counted(periods, line.dataset.period)
    # The row's Cases cover one period, so a longer span needs its own comparison.
    if periods > 1:
        span += f"; now {formatting.number(figures.lately)}{' so far' * figures.may_be_late}"
    return html.Span([formatting.number(figures.last_year), html.Small(f" in {span}")])
