"""Whether a signal is real: its curve, its spread, and what other models make of it."""

from typing import Any

import numpy as np
import pandas as pd
from dash import Output, dcc, html

from onsetmap.alarms.grouping import GRACE
from onsetmap.alarms.situation import RECENT
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap_dashboard.components import (
    awaited,
    card,
    chart_after_map,
    download_link,
    region_map,
    table,
)
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import ACTIVITY, Site
from onsetmap_dashboard.core.nowcasts import epidemic_curve, summed
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.figures.epidemic_curves import epidemic_chart, shading, with_forecast
from onsetmap_dashboard.figures.layers import ALARM_MEANS
from onsetmap_dashboard.figures.maps import value_frame, with_area, zoomed_to
from onsetmap_dashboard.pages.signal.subject import Subject, required_subject
from onsetmap_dashboard.situation.agreement import catch_of, other_runs

_EARLIER_YEARS = 2


def curve_card(subject: Subject) -> html.Section:
    view, situation, signal = subject
    result, stream, span = situation.result, signal.stream_index, signal.span
    regions = np.arange(len(result.data.regions)) if signal.is_widespread else signal.regions
    curve = epidemic_curve(result.data, stream, regions, situation.period, view.known_outbreaks)
    margin = max(2 * RECENT[situation.unit], (span.stop - span.start) // 3)
    periods = slice(max(span.start - margin, 0), min(span.stop + margin, situation.period + 1))
    expected = summed(result.expected[:, regions, stream])
    figure = epidemic_chart(curve, expected, periods, earlier_years=_EARLIER_YEARS)
    during = np.zeros(len(curve.calendar), bool)
    during[span] = True
    figure["layout"]["shapes"][:0] = shading(
        curve.calendar, periods, during, "This signal", colours.ALARM_BAND
    )
    if periods.stop > situation.period and not signal.ended:
        figure = with_forecast(figure, result.data, stream, regions.tolist(), situation.period)
    today = situation.day(situation.period)
    where = "the whole map" if signal.is_widespread else "its regions"
    return card(
        "Epidemic curve",
        chart_after_map("signal-curve", figure, 390),
        subtitle=f"Every case in {where}, in alarm or not, as known on {today}",
        downloads=[download_link("Its counts by region (CSV)", "signal-counts.csv")],
        span=7,
    )


def spread_card(subject: Subject) -> html.Section:
    view, situation, signal = subject
    regions, index = situation.result.data.regions, situation.known.period_of
    after = np.full(len(regions), np.nan)
    # A thin rise dates no region, so those that went on to alarm are the ones to show.
    alarmed = {regions.position[each.alarm.region] for each in signal.alarms}
    shown = [region for region in signal.reached if region in alarmed or not alarmed]
    after[shown] = [index[signal.reached[region]] - index[signal.declared] for region in shown]
    reach = max(int(np.ceil(np.nanmax(after, initial=0) / 4)), 1)
    steps = tuple(range(0, 4 * reach + 1, reach))
    scale = colours.Scale(
        colours.WARM[:0:-1],
        steps,
        ("First", *(f"+{step}" for step in steps[1:])),
        lambda periods: f"Reached on {situation.day(index[signal.declared] + int(periods))}",
    )
    frame = value_frame(
        after,
        scale,
        "When the signal reached each region",
        outlined=np.isin(np.arange(len(regions)), signal.in_alarm),
        outline_means=ALARM_MEANS,
        absent=np.isnan(after),
        absent_means="No alarm of its own" if len(shown) < len(signal.reached) else "Not in it",
    )
    frame = with_area(frame, regions, signal.regions.tolist(), "This signal")
    frame = zoomed_to(frame, regions, shown)
    frame["labelled"] = shown[: len(frame["labelled"])]
    return card(
        "Where it has spread",
        region_map("signal-map", view.geometry, frame, height=340),
        subtitle=f"{situation.unit.capitalize()}s after it began: the darkest were first",
        span=5,
    )


def models_card() -> html.Section:
    return card(
        "Which models agree",
        awaited("signal-models"),
        how_to_read="Each model's newest run is judged by its own rule or policy, in the signal's "
        "regions, from a little before it began. They read the same counts, so agreement is not "
        "independent confirmation.",
        holds="table",
    )


def register(site: Site) -> None:
    @site.reads(Output("signal-models", "children"), ACTIVITY)
    def compare(view: View, _activity: str) -> Any:
        return _models(required_subject(view))

    site.download("signal-counts.csv")(lambda view: counts_of(required_subject(view)))


def counts_of(subject: Subject) -> pd.DataFrame:
    """Each of its regions in each of its periods, as known on the date."""
    _, situation, signal = subject
    data, span, regions = situation.known.data, signal.span, signal.regions
    if signal.is_widespread:
        regions = np.arange(len(data.regions))
    axes = [data.calendar.iso_dates[span], np.array(data.regions.codes)[regions]]
    rows = pd.MultiIndex.from_product(axes, names=["date", "region"]).to_frame(index=False)
    cells = {
        "observed": data.counts.values,
        "expected": situation.result.expected,
        "score": situation.result.score,
    }
    return rows.assign(
        name=np.tile(np.array(data.regions.names)[regions], len(axes[0])),
        stream=signal.stream,
        **{
            name: grid[span][:, regions, signal.stream_index].ravel()
            for name, grid in cells.items()
        },
        in_signal=signal.cells[:, regions].ravel().astype(int),
    ).astype({"observed": "Int64"})


def _models(subject: Subject) -> Any:
    view, situation, signal = subject
    if not (others := other_runs(view)):
        more = dcc.Link("Fit another", view.href("/runs"))
        return html.P(["Only one model has scored this data set. ", more, " to compare."])
    dates = situation.result.data.calendar.iso_dates
    start, end = dates[max(signal.span.start - GRACE[view.unit], 0)], dates[signal.span.stop - 1]
    extent, rows = KnownOutbreak("", start, end, tuple(signal.codes), signal.stream), []
    for run in filter(None, [view.run, *others]):
        catch = catch_of(view.changed(run=run.id), extent)
        link = view.href("/map", run=run.id, date=catch.first or end, region=None)
        title = formatting.model_title(run.request.model)
        caution = html.Small(" (failed a check)") if run.trustworthy is False else None
        none = "None" if catch.scored else "No scores there"
        rows.append(
            {
                "Model": html.Span([dcc.Link(title, link), caution]),
                "First alarm": view.day(catch.first) if catch.first else none,
                "Regions in alarm": f"{catch.regions:,} of {len(signal.regions):,}",
            }
        )
    return table(rows)
