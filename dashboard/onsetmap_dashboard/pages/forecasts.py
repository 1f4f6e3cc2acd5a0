"""The cards that show a forecast, and the percentage of a denominator."""

from collections.abc import Callable
from functools import partial

import numpy as np
from dash import Output, html

from onsetmap.outlook.forecast.regression import LEVELS
from onsetmap.outlook.stream import outlook_of
from onsetmap_dashboard.components import card, chart_after_map, download_link, timing_badge
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.nowcasts import epidemic_curve, percentages
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import charts
from onsetmap_dashboard.figures.charts import Figure
from onsetmap_dashboard.figures.epidemic_curves import PERIODS_A_YEAR, epidemic_chart, with_forecast
from onsetmap_dashboard.figures.seasons import percentage_chart

_LEAD_IN = {"day": 56, "week": 20, "month": 18, "year": 10}
_PERCENTAGE_YEARS = 5
_A_TURN = (
    "Counts are still growing, but the forecast expects a turn.<br>"
    "If this epidemic is unlike earlier ones, plan for the top of the range."
)
_HOW_TO_READ = (
    "The dashed line is the middle of the forecast, made from what was known on the date. The "
    "count should fall in the darker band half of the time, and in the lighter one 19 times in "
    "20. A forecast cannot foresee a new outbreak."
)


def forecast_card(page: str, span: int, pin: str | None = None) -> html.Section:
    """`page` begins its ids, as in `register`."""
    return card(
        html.Span("Forecast", id=f"{page}-forecast-title"),
        chart_after_map(f"{page}-forecast", height=290),
        subtitle=[timing_badge(False), " Projected from what was known on the date"],
        pin=pin,
        how_to_read=_HOW_TO_READ,
        downloads=[download_link("Quantiles for all regions (CSV)", "forecast-quantiles.csv")],
        span=span,
    )


def register(site: Site, page: str, regions_of: Callable[[View], list[int] | None]) -> None:
    """`regions_of` gives the one region that the page is about, or None for the whole map."""

    def follow(title: str, draw: Callable[..., Figure], view: View) -> tuple[str, Figure]:
        regions = regions_of(view)
        place = view.regions.labels[regions[0]] if regions else "the whole map"
        return f"{title} {place}", draw(view, regions)

    for id, title, draw in (
        (f"{page}-forecast", "Forecast for", forecast_figure),
        (f"{page}-percentage", "Percentage in", percentage_figure),
    ):
        outputs = Output(f"{id}-title", "children"), Output(id, "figure")
        site.reads(*outputs, on=["date", "region"])(partial(follow, title, draw))


def forecast_figure(view: View, regions: list[int] | None) -> Figure:
    data, period = view.result.data, view.period
    curve = epidemic_curve(data, view.stream_index, regions, period, view.known_outbreaks)
    periods = slice(max(period + 1 - _LEAD_IN[data.calendar.period], 0), period + 1)
    figure = with_forecast(
        epidemic_chart(curve, None, periods), data, view.stream_index, regions, period
    )
    if not any(trace["name"] == "Forecast" for trace in figure["data"]):
        return charts.message("A forecast needs three weeks of counts, and a recent one.")
    if _expects_a_turn(view, regions):
        note = {"text": _A_TURN, "x": 0, "y": 1, "xref": "paper", "yref": "paper", "align": "left"}
        figure["layout"]["annotations"] = [note | {"showarrow": False, "bgcolor": "white"}]
    return figure


def _expects_a_turn(view: View, regions: list[int] | None) -> bool:
    """The counts are surely growing, and yet the forecast falls."""
    outlook, column = outlook_of(view.result.data, view.stream_index), regions[0] if regions else -1
    trend = outlook.growth.of_column(column, view.period)
    middles = outlook.forecast(view.period).steps[:, column, LEVELS.index(0.5)]
    return trend is not None and trend.direction == "growing" and bool(middles[-1] < middles[0])


def percentage_cards(view: View, page: str) -> list[html.Section]:
    """One card if the data has a denominator, and else none."""
    if "denominator" not in view.result.data.counts.covariates:
        return []
    title = html.Span("Percentage", id=f"{page}-percentage-title")
    subtitle = "The count as a percentage of its denominator, such as all visits"
    return [card(title, chart_after_map(f"{page}-percentage", height=240), subtitle=subtitle)]


def percentage_figure(view: View, regions: list[int] | None) -> Figure:
    data = view.situation.known.data
    shares = percentages(data, view.stream_index, regions)
    if np.isnan(shares).all():
        return charts.message("No denominator has been reported.")
    years = slice(-_PERCENTAGE_YEARS * PERIODS_A_YEAR[data.calendar.period], None)
    return percentage_chart(data.calendar, shares, years)
