"""How the forecast has fared on this data."""

from typing import Any

from dash import Input, Output, html

from onsetmap.outlook.forecast.quantiles import STEP
from onsetmap.outlook.forecast.record import Record, past_forecasts
from onsetmap_dashboard.components import awaited, card, chart, table
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site, shared
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures.seasons import record_chart
from onsetmap_dashboard.pages.seasons.subject import Subject

_FORECASTS, _LEAST_JUDGED, _CHARTED_STEP = 16, 4, 1
_HOW_TO_READ = (
    "Each of the latest 16 forecasts is made again from what was known at the time, and compared "
    "with the count that came. Daily counts are added into weeks. The error is the weighted "
    "interval score, which charges for a wide range as well as for a miss. Under 100% it is better "
    "than repeating the last count."
)


def record_card() -> html.Section:
    return card(
        "How past forecasts fared", awaited("forecast-record"), how_to_read=_HOW_TO_READ, span=6
    )


def register(site: Site) -> None:
    # It is the slowest card, so it waits for the season's chart.
    @site.reads(Output("forecast-record", "children"), Input("season-chart", "figure"))
    def follow(view: View, _chart: Any) -> Any:
        return shared(view, _drawn, view.period, view.region)


def _drawn(view: View, period: int, _region: int | None) -> Any:
    subject, calendar = Subject.of(view), view.calendar
    record = past_forecasts(subject.outlook, period, subject.column, _FORECASTS)
    if record.is_judged.sum() < _LEAST_JUDGED:
        return html.P("Too few forecasts have come due to judge them.")
    unit, length = "week" if calendar.period == "day" else calendar.period, STEP[calendar.period]
    later = calendar.resized(len(calendar) + length * _CHARTED_STEP).iso_dates
    dates = [later[each + length * (_CHARTED_STEP + 1)] for each in record.mornings]
    steps = (step for step in range(record.truth.shape[1]) if record.is_judged[:, step].any())
    ahead = formatting.plural(_CHARTED_STEP + 1, unit)
    return [
        html.Small(f"Each {unit} in {subject.name}, as it was forecast {ahead} ahead"),
        chart("forecast-record-chart", record_chart(record, dates, _CHARTED_STEP), 170),
        table([_row(record, step, unit) for step in steps]),
    ]


def _row(record: Record, step: int, unit: str) -> dict[str, str]:
    judged = record.is_judged[:, step]
    error, plain = (
        each[judged, step].sum() for each in (record.scores, record.errors_of_repeating)
    )
    return {
        "Ahead": formatting.plural(step + 1, unit),
        "Inside the 95% range": f"{record.covered[judged, step].sum()} of {judged.sum()}",
        "Error against repeating the last count": f"{error / plain:.0%}" if plain else "–",
    }
