"""Slides pinned on the Subregions page. Complaints have none."""

from onsetmap import InputError
from onsetmap.results import tables
from onsetmap_dashboard.briefing import places
from onsetmap_dashboard.briefing.bands import PROBABILITIES
from onsetmap_dashboard.briefing.compose import Sourced, signals_slide, sourced
from onsetmap_dashboard.briefing.deck import Slide
from onsetmap_dashboard.briefing.panels import Panels
from onsetmap_dashboard.briefing.pinned import (
    Maker,
    naming_stream,
    needed_table,
    panels_of,
    short_table,
)
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages.subregions import signals
from onsetmap_dashboard.pages.subregions.found import has_clusters


def _clusters(panels: Panels) -> list[places.Cluster]:
    """The best of a quiet day is only where the cases fell, so it could give small ones away."""
    situation = panels.situation
    detail, alarms = panels.detail(situation.period), panels.in_alarm[-1]
    found = [
        cluster
        for cluster in places.clusters_of(situation)
        for inside in [places.members(situation, cluster)]
        if alarms[inside].any() or detail[inside].all()
    ]
    if not found:
        raise InputError("This run has no subregion that can be shown on that date.")
    return found


def _subregion(view: View, suppression: Suppression) -> Sourced:
    panels = panels_of(view, suppression)
    if not has_clusters(view):
        if (signal := signals.chosen(view, panels.situation)) is None:
            raise InputError("No signal is open on that date.")
        return sourced(places.signal_slide(panels, signal), panels)
    found = _clusters(panels)
    named = (cluster for cluster in found if str(cluster["rank"]) == view.params.get("rank"))
    return sourced(places.cluster_slide(panels, next(named, found[0])), panels)


def _ranking(view: View, suppression: Suppression) -> Sourced:
    panels = panels_of(view, suppression)
    if not has_clusters(view):
        if not signals.ranked(view, panels.situation):
            raise InputError("No signal is open on that date.")
        slide = signals_slide(panels, view.stream)
        slide.title = naming_stream(view, slide.title)
        return sourced(slide, panels)
    labels, found = view.regions.labels, _clusters(panels)
    rows = [
        [
            formatting.series(
                [labels[region] for region in places.cluster_regions(panels, cluster)]
            ),
            *(text for _, text in places.cluster_numbers(panels, cluster)),
        ]
        for cluster in found
    ]
    head = ["Regions", *(name for name, _ in places.cluster_numbers(panels, found[0]))]
    subtitle = "Each count is for the subregion's whole shape, since it began"
    slide = Slide(title="Ranked subregions", subtitle=subtitle, main=short_table(head, rows))
    return sourced(slide, panels)


def _diseases(view: View, suppression: Suppression) -> Sourced:
    panels = panels_of(view, suppression)
    ranked = needed_table(view, tables.DISEASES, date=view.date).sort_values(
        "log_odds", ascending=False
    )
    # Naming anthrax on a slide, at next to no chance, would only alarm the room.
    named = ranked[ranked["probability"] > PROBABILITIES.edges[0]]
    # These rest on counts of single complaints, which are small.
    rows = [
        [formatting.spoken(row.disease), PROBABILITIES.key(row.probability).label]
        for row in named.itertuples()
    ]
    if len(named) < len(ranked):
        rows.append(["Any other one" if rows else "Any one disease", PROBABILITIES.keys[0].label])
    slide = Slide(
        title="Which disease",
        subtitle="The model can name only those in its knowledge file",
        main=panels.score_map([view.period]),
        side=short_table(["Disease", "Chance"], rows),
    )
    return sourced(slide, panels)


SLIDES: dict[str, Maker] = {"": _subregion, "ranking": _ranking, "diseases": _diseases}
