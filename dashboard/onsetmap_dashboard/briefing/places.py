"""A slide for a region, or for a subregion that a scan found."""

from typing import Any

import numpy as np

from onsetmap_dashboard.briefing.deck import Slide
from onsetmap_dashboard.briefing.panels import Panels
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.ranking import regions_named
from onsetmap_dashboard.situation.summary import Cell, Situation

_MOST_SLIDES = 4
_MOST_NEW = 2
_P_VALUES = (0.001, 0.01, 0.05)

Cluster = dict[str, Any]


def leading_slides(panels: Panels) -> list[Slide]:
    """Subregions in alarm, then regions outside them: the gravest new ones, and the gravest."""
    situation = panels.situation
    uncovered = situation.active
    slides: list[Slide] = []
    for cluster in clusters_of(situation):
        inside = members(situation, cluster)
        streams = _streams(situation, cluster)
        rest = [a for a in uncovered if a.region not in inside or a.stream not in streams]
        if len(inside) > 1 and len(rest) < len(uncovered) and len(slides) < _MOST_SLIDES:
            uncovered = rest
            slides.append(cluster_slide(panels, cluster))
    new = [alarm for alarm in uncovered if alarm.status == "new"][:_MOST_NEW]
    leaders = [*dict.fromkeys([*new, *sorted(uncovered, key=situation.gravity)])]
    return slides + [region_slide(panels, a.cell) for a in leaders[: _MOST_SLIDES - len(slides)]]


def region_slide(panels: Panels, cell: Cell) -> Slide:
    situation, (region, stream) = panels.situation, cell
    alarm = next((alarm for alarm in situation.alarms if alarm.cell == cell), None)
    if alarm is None:
        state = "no score" if np.isnan(situation.scores[cell]) else "not in alarm"
    elif alarm.ended is not None:
        state = f"calm from {situation.day(alarm.ended)}"
    elif alarm.status == "new":
        state = "new alarm"
    else:
        state = f"in alarm since {situation.day(alarm.declared)}"
    return Slide(
        title=f"{situation.label(cell)}: {state}",
        main=panels.trend([region], [stream]),
        numbers=[(panels.score_name, panels.score(cell)), *panels.counts([region], [stream])],
        side=panels.locator([region], [stream], "This region"),
    )


def cluster_numbers(panels: Panels, cluster: Cluster) -> list[tuple[str, str]]:
    situation = panels.situation
    inside, streams = members(situation, cluster), _streams(situation, cluster)
    # Not the table's own `observed`: it adds up days, and for visits, only some complaints.
    counts = situation.result.observed[situation.period][np.ix_(inside, streams)]
    numbers = panels.counts(inside, streams)
    if "p_overlap" in cluster:
        numbers.insert(0, ("Chance", panels.probability(cluster["p_overlap"], counts)))
    elif not np.isnan(p_value := cluster.get("p_value", np.nan)):
        level = next((f"≤{edge}" for edge in _P_VALUES if p_value <= edge), f">{_P_VALUES[-1]}")
        numbers.insert(0, ("p-value", level))
    return numbers


def cluster_slide(panels: Panels, cluster: Cluster) -> Slide:
    situation = panels.situation
    inside, streams = members(situation, cluster), _streams(situation, cluster)
    labels = formatting.region_labels(situation.result.data.regions)
    start = formatting.date_only(cluster["start"], situation.unit)
    disease = (
        f", most like {formatting.spoken(cluster['disease'])}" if cluster.get("disease") else ""
    )
    alarmed = situation.rule_met[-1][np.ix_(inside, streams)].any(axis=1).sum()
    added = f" · {len(streams)} streams added up" if len(streams) > 1 else ""
    return Slide(
        title=f"A subregion of {formatting.plural(len(inside), 'region')}{disease}",
        subtitle=formatting.series([labels[region] for region in inside], 4)
        + f" · {alarmed} in alarm · judged from {start}{added}",
        main=panels.trend(inside, streams),
        numbers=cluster_numbers(panels, cluster),
        side=panels.locator(inside, streams, "Subregion"),
    )


def clusters_of(situation: Situation) -> list[Cluster]:
    table = situation.result.tables.get("clusters")
    return [] if table is None else table[table["date"] == situation.date].to_dict("records")


def members(situation: Situation, cluster: Cluster) -> list[int]:
    inside = regions_named(situation.result.data.regions, cluster["regions"])
    return np.flatnonzero(inside).tolist()


def _streams(situation: Situation, cluster: Cluster) -> list[int]:
    names = situation.streams
    return [index for index, name in enumerate(names) if cluster.get("stream", name) == name]
