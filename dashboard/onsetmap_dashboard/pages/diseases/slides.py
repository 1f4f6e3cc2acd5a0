"""Slides pinned on the Diseases page."""

import numpy as np

from onsetmap.results import tables
from onsetmap_dashboard.briefing.bands import numbered_bands
from onsetmap_dashboard.briefing.compose import Sourced, sourced
from onsetmap_dashboard.briefing.deck import Map, Slide
from onsetmap_dashboard.briefing.panels import frame
from onsetmap_dashboard.briefing.pinned import (
    Maker,
    latest_panels,
    needed_table,
    panels_of,
    short_table,
)
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.pages.diseases import alarms, episodes, profiles, risks, structure
from onsetmap_dashboard.pages.map.slides import layer_slide

_RISKS = numbered_bands([0.5, 0.8, 1.25, 2], colours.DIVERGING)


def _page(view: View, suppression: Suppression) -> Sourced:
    return (_layer if view.region is None else _region)(view, suppression)


def _layer(view: View, suppression: Suppression) -> Sourced:
    if name := alarms.chosen_shade(view):
        return layer_slide(view.changed(layer=name), suppression)
    panels = panels_of(view, suppression)
    counts, streams = alarms.clear_alarms(view).sum(axis=0), panels.situation.streams
    is_blind = np.isnan(panels.situation.scores).all(axis=0)
    rows = [
        [streams[s], "No score" if is_blind[s] else f"{counts[s]:,}"]
        for s in np.argsort(-counts, kind="stable")
    ]
    table = short_table(["Disease", "Regions in alarm"], rows)
    slide = Slide(title="Alarms by disease", main=panels.score_map([view.period]), side=table)
    return sourced(slide, panels)


def _region(view: View, suppression: Suppression) -> Sourced:
    panels, region = panels_of(view, suppression), profiles.subject(view)
    situation, met = panels.situation, view.all_alarms[view.period, region]

    def verdict(stream: int) -> str:
        if met[stream] and not panels.in_alarm[-1, region, stream]:
            return "Dismissed"
        if met[stream]:
            return "Barely raised" if situation.is_bystander((region, stream)) else "● Yes"
        return "No score" if np.isnan(situation.scores[region, stream]) else "No"

    rows = [
        [situation.streams[s], *(text for _, text in panels.counts([region], [s])), verdict(s)]
        for s in np.argsort(~met, kind="stable").tolist()
    ]
    slide = Slide(
        title=f"{view.regions.labels[region]}, by disease",
        main=panels.locator([region], range(len(met)), "This region"),
        side=short_table(["Disease", "Reported", "Expected", "Alarm"], rows),
    )
    return sourced(slide, panels)


def _episodes(view: View, suppression: Suppression) -> Sourced:
    panels = panels_of(view, suppression)
    situation, found = panels.situation, episodes.chosen_episodes(view)
    order = sorted(found, key=lambda cell: (-(found[cell][1] or np.inf), found[cell][0]))
    rows = [
        [
            situation.label(cell),
            situation.day(first),
            "Ongoing" if last is None else situation.day(last),
        ]
        for cell in order
        for first, last in [found[cell]]
    ]
    table = short_table(["Where", "From", "To"], rows, "No alarms up to this date.")
    return sourced(Slide(title="Onsets and ends", main=table), panels)


def _risks(view: View, suppression: Suppression) -> Sourced:
    classes = _RISKS.classes(needed_table(view, tables.RISKS)["mean"].to_numpy())
    slide = Slide(
        title=f"Usual relative risk of {view.stream}",
        subtitle=f"With no outbreak, against {risks.compared_with(view)}",
        main=Map(title="1 is as expected", legend=_RISKS.legend, frames=[frame("", classes)]),
    )
    return sourced(slide, latest_panels(view, suppression), hindsight=True)


def _fields(view: View, suppression: Suppression) -> Sourced:
    loadings = view.result.tables.get(tables.LOADINGS)
    fields = [] if loadings is None else loadings[loadings["probability"] > 0.5].groupby("field")
    rows = [
        [row.stream, f"Field {number}", formatting.percent(row.probability)]
        for number, members in fields
        for row in members.itertuples()
    ]
    table = short_table(["Disease", "Follows", "Chance"], rows, "No field was selected.")
    slide = Slide(title="Patterns that diseases share", main=table)
    return sourced(slide, latest_panels(view, suppression), hindsight=True)


def _comparison(view: View, suppression: Suppression) -> Sourced:
    needed_table(view, tables.COMPARISON)
    fits = view.result.tables[tables.COMPARISON].groupby(["model", "heterogeneity"])[
        ["dic", "waic"]
    ]
    rows = [
        [structure.MODELS[model], "Yes" if regional else "No", f"{dic:,.0f}", f"{waic:,.0f}"]
        for model, regional, dic, waic in fits.sum().sort_values("dic").reset_index().to_numpy()
    ]
    slide = Slide(
        title="Which model describes the usual counts best?",
        subtitle="On the training periods. Lower is better",
        main=short_table(["Model", "Regional terms", "DIC", "WAIC"], rows),
    )
    return sourced(slide, latest_panels(view, suppression), hindsight=True)


SLIDES: dict[str, Maker] = {
    "": _page,
    "layer": _layer,
    "region": _region,
    "episodes": _episodes,
    "risks": _risks,
    "fields": _fields,
    "comparison": _comparison,
}
