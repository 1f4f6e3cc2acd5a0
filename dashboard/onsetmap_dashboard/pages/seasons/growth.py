"""How fast the counts are growing, and where."""

from typing import Any

from dash import Output, dcc, html

from onsetmap import InputError
from onsetmap.outlook.growth.rates import GenerationInterval, Trend
from onsetmap_dashboard.components import awaited, card, download_link, field, region_map, stat
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.callbacks import Site
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.seasons.subject import Subject
from onsetmap_dashboard.pages.wave_maps import growth_frame
from onsetmap_dashboard.situation import course

_HOW_TO_READ = (
    "The growth rate allows for weekdays and late reports. A region with few cases borrows from "
    "the whole map. Growing or Falling means that the direction is at least 90% likely, and Likely "
    "means at least 75%. Rt is the number of people that each case infects, and is only as good as "
    "the generation interval that you give."
)


def growth_card(view: View) -> html.Section:
    box = dcc.Input(
        view.params.get("generation", ""),
        id="seasons-generation",
        debounce=True,
        placeholder="Such as 3.2, or 3.2,1.5",
    )
    hint = "The mean, or the mean and its standard deviation."
    selected = view.params.get("region")
    has_regions = len(view.regions) > 1
    return card(
        "Growth",
        awaited("growth-numbers"),
        region_map("growth-map", view.geometry, selected=selected, height=230)
        if has_regions
        else None,
        field("Generation interval in days, for Rt", box, hint),
        how_to_read=_HOW_TO_READ,
        downloads=[download_link("Growth rates (CSV)", "trends.csv")],
        span=5,
    )


def register(site: Site) -> None:
    site.bind("seasons-generation", "value", "generation")
    site.bind("growth-map", "selected", "region")

    @site.reads(Output("growth-numbers", "children"), on=["date", "region", "generation"])
    def numbers(view: View) -> Any:
        subject = Subject.of(view)
        if (trend := subject.trend) is None:
            return html.P(f"There have been too few recent cases in {subject.name} to tell.")
        span = f"95%: {course.change(trend.low)} to {course.change(trend.high)}"
        stats = [
            stat(course.change(trend.rate), f"Change a {view.unit}", span),
            stat(
                formatting.percent(trend.p_growing), "Chance it is growing", course.direction(trend)
            ),
            *_reproduction(view, trend),
        ]
        return html.Div(stats, className="stats")

    @site.reads(Output("growth-map", "frame"), on=["date"])
    def paint(view: View) -> Any:
        return growth_frame(view)


def _reproduction(view: View, trend: Trend) -> list[html.Div]:
    if not (given := view.params.get("generation", "").strip()):
        return []
    try:
        interval = GenerationInterval.of(given)
    except InputError as error:
        return [stat("–", "Rt", str(error))]
    unit = view.unit
    middle, low, high = (
        interval.reproduction(r, unit) for r in (trend.rate, trend.low, trend.high)
    )
    return [stat(f"{middle:.2f}", "Rt", f"95%: {low:.2f} to {high:.2f}")]
