"""Slides pinned on the Map page."""

import numpy as np

from onsetmap import InputError
from onsetmap.outlook.forecast.regression import LEVELS
from onsetmap.outlook.stream import outlook_of
from onsetmap.results import tables
from onsetmap_dashboard.briefing import places
from onsetmap_dashboard.briefing.compose import Sourced, playing_slide, sourced
from onsetmap_dashboard.briefing.deck import Map, Sentences, Slide
from onsetmap_dashboard.briefing.panels import Panels, frame, keys
from onsetmap_dashboard.briefing.pinned import (
    Maker,
    latest_panels,
    naming_stream,
    needed_table,
    panels_of,
    short_table,
)
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.pages.map.region import nearest_outbreak, subject
from onsetmap_dashboard.situation.leading import leading_regions
from onsetmap_dashboard.situation.map_layers import chosen_layer


def layer_slide(view: View, suppression: Suppression) -> Sourced:
    panels, (_, layer) = panels_of(view, suppression), chosen_layer(view)
    shown = _layer_map(view, panels)
    shown.title = formatting.day(view.date, panels.situation.unit)
    slide = Slide(title=naming_stream(view, layer.title), subtitle=layer.subtitle, main=shown)
    return sourced(slide, panels, layer.hindsight)


def _layer_map(view: View, panels: Panels) -> Map:
    name, layer = chosen_layer(view)
    if name == "score":
        return panels.score_map([view.period], view.stream_index)
    is_probability = layer.scale is colours.PROBABILITY
    return panels.layer_map(
        layer.title, layer.values[view.period], view.stream_index, is_probability
    )


def _page(view: View, suppression: Suppression) -> Sourced:
    return (layer_slide if view.region is None else _region)(view, suppression)


def _region(view: View, suppression: Suppression) -> Sourced:
    panels, (name, layer) = panels_of(view, suppression), chosen_layer(view)
    slide = places.region_slide(panels, (subject(view), view.stream_index))
    if name != "score":
        slide.side = _layer_map(view, panels)
        slide.subtitle = f"Only the map is {formatting.RETROSPECTIVE.lower()}" * layer.hindsight
    return sourced(slide, panels, layer.hindsight)


def _area(view: View, suppression: Suppression) -> Sourced:
    panels = panels_of(view, suppression)
    cells = range(len(view.regions)), [view.stream_index]
    slide = Slide(
        title=naming_stream(view, "The whole area"),
        main=panels.trend(*cells),
        numbers=panels.counts(*cells),
        side=panels.score_map([view.period], view.stream_index),
    )
    return sourced(slide, panels)


def _leading(view: View, suppression: Suppression) -> Sourced:
    """The card's regions. One with a hidden count is listed last, and only if it is in alarm."""
    panels, stream = panels_of(view, suppression), view.stream_index
    found, labels = leading_regions(view.situation, stream), view.regions.labels
    rows, hidden = [], {}
    for each in found.leaders:
        then = slice(each.period, each.period + 1)
        total = panels.shown.of_region(stream, then, each.region)
        is_hidden = bool(total.under) or each.cases < suppression.size
        said = {name: suppression.say_expected(getattr(each, name)) for name in found.columns}
        said["cases"] = formatting.number(each.cases)
        said["expected"] = panels.say_expected(each.expected, [stream], then)
        if total.cases and not total.is_exact:
            # A model may have scaled the count up, so it is scaled down by the part withheld.
            part = total.cases / panels.shown.floors[each.period, each.region, stream]
            said["cases"] = f"{int(each.cases * part + 1e-9):,}+"
        row = [labels[each.region], panels.score((each.region, stream)), each.status]
        if not is_hidden:
            rows.append([*row, *said.values()])
        elif panels.in_alarm[-1, each.region, stream]:
            said["cases"] = f"Under {total.under or suppression.size}"
            hidden[each.region] = [*row, *said.values()]
    rows += [hidden[region] for region in sorted(hidden)]
    left_out = " · Calm regions with small counts are left out" * (len(rows) < len(found.leaders))
    head = ["Region", panels.score_name, "Status", *found.columns.values()]
    empty = "None has a count that can be shown." if left_out else "No scores for this date."
    slide = Slide(
        title=naming_stream(view, "Leading regions"),
        subtitle=found.when + left_out,
        main=short_table(head, rows, empty),
    )
    return sourced(slide, panels)


def _spread(view: View, suppression: Suppression) -> Sourced:
    panels = panels_of(view, suppression)
    slide = playing_slide(panels, view.stream_index)
    slide.title = naming_stream(view, slide.title)
    return sourced(slide, panels)


def _outbreak(view: View, suppression: Suppression) -> Sourced:
    needed_table(view, tables.OUTBREAKS)
    panels, region = latest_panels(view, suppression), subject(view)
    if (found := nearest_outbreak(view, region)) is None:
        raise InputError("With hindsight, the model finds no outbreak in that region.")
    onset, earliest, latest, end = (
        found[key] and formatting.date_only(found[key], panels.situation.unit)
        for key in ("onset", "onset_lower", "onset_upper", "end")
    )
    excess = suppression.say_range(found["excess_lower"], found["excess_upper"]).lower()
    lines = [
        f"It most likely began on {onset} ({earliest} to {latest}).",
        f"It lasted until {end}." if end else "It had not ended by the latest data.",
        f"Excess cases: {excess}.",
    ]
    title = f"Onset and size in {view.regions.labels[region]}"
    classes = (np.arange(len(view.regions)) != region).astype(int)
    legend = keys({"This region": colours.WARM[5], "Others": colours.ABSENT})
    where = Map(
        title="Where", legend=legend, frames=[frame("", classes)], about=[region], named=[region]
    )
    slide = Slide(title=naming_stream(view, title), main=Sentences(lines=lines), side=where)
    return sourced(slide, panels, hindsight=True)


def _forecast(view: View, suppression: Suppression) -> Sourced:
    panels, region, data = panels_of(view, suppression), subject(view), view.result.data
    weeks = outlook_of(data, view.stream_index).forecast(view.period).steps[:, region]
    if np.isnan(weeks).all():
        raise InputError("There are too few counts for a forecast.")
    unit = "week" if data.calendar.period == "day" else data.calendar.period
    low, high = (weeks[:, LEVELS.index(level)] for level in (0.025, 0.975))
    rows = [
        [formatting.plural(step + 1, unit), suppression.say_range(low[step], high[step])]
        for step in range(len(weeks))
    ]
    slide = Slide(
        title=naming_stream(view, f"Forecast for {data.regions.labels[region]}"),
        subtitle="Projected from what was known on the date, not observed",
        main=panels.trend([region], [view.stream_index]),
        side=short_table(["Ahead", f"Count that {unit} (95%)"], rows),
    )
    return sourced(slide, panels)


SLIDES: dict[str, Maker] = {
    "": _page,
    "layer": layer_slide,
    "region": _region,
    "area": _area,
    "leading": _leading,
    "spread": _spread,
    "outbreak": _outbreak,
    "forecast": _forecast,
}
