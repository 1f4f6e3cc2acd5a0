"""The headline, the map and the ranked subregions."""

from typing import Any

import numpy as np
import pandas as pd
from dash import html

from onsetmap.models.choosing import outbreak_window
from onsetmap.models.zones.core import regions_listed
from onsetmap.results import tables
from onsetmap_dashboard.components import (
    card,
    download_link,
    headline,
    region_map,
    stat,
    table,
    timing_badge,
    view_link,
)
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures.layers import ALARM_MEANS, map_layers
from onsetmap_dashboard.figures.maps import Frame, value_frame, with_area
from onsetmap_dashboard.pages.map.situation import any_outbreak
from onsetmap_dashboard.pages.subregions import signals
from onsetmap_dashboard.pages.subregions.found import (
    clusters_today,
    core_regions,
    described,
    has_clusters,
    highest_scores,
    is_scored,
    named_regions,
    rows_today,
    stands_out,
)

MAP_HEIGHT = "clamp(340px, 100vh - 420px, 55vw)"
_FEED = {"down": "the feed was down", "short": "far fewer visits arrived than usual"}
_MAP_HELP = (
    "The dashed line is the core of the subregion that best explains the data: its regions that "
    "carry the evidence. There is usually one even on a quiet day, so read it with the colours "
    "beneath. A solid line marks a region in alarm."
)
_OF_VISITS = (
    "Observed and expected are visits for any reason, in the whole shape. A region's chance rests "
    "on its own complaints: a few that fit an outbreak already under way can make it high."
)
_RANKING_HELP = [
    html.P(
        "The model tries rectangles or circles, and each one listed overlaps none above it. Only "
        "its core is named, strongest first, and each region's chance is the one on the map. "
        "Observed and expected are for the whole shape, from its start."
    ),
    html.P(
        "Evidence is the log likelihood ratio against no outbreak. The Bayesian models allow one "
        "outbreak at a time: a second shows as strong evidence with a low chance."
    ),
    html.P(
        "A p-value is how often chance alone gives a cluster this strong anywhere on the map. "
        "The recurrence interval is how long one would wait for that."
    ),
]


def map_card(view: View) -> html.Section:
    selected = view.params.get("region")
    return card(
        f"Detected subregion: {formatting.model_title(view.result.provenance.model)}",
        region_map("sub-map", view.geometry, frame(view), selected=selected, height=MAP_HEIGHT),
        subtitle=html.Span(map_subtitle(view), id="sub-subtitle"),
        pin="",
        how_to_read=_MAP_HELP if has_clusters(view) else signals.HELP,
        span=6,
    )


def map_subtitle(view: View) -> list[Any]:
    layer = map_layers(view.result, view.stream_index)["score"]
    several = len(view.streams) > 1 and has_clusters(view)
    text = (
        f" {formatting.when(view)} · {layer.title} · {layer.subtitle}{' · all diseases' * several}"
    )
    return [timing_badge(False), text]


def outlined_cluster(view: View) -> dict[str, Any] | None:
    """The one whose rank the URL names, or the first."""
    clusters = clusters_today(view)
    named = (cluster for cluster in clusters if str(cluster["rank"]) == view.params.get("rank"))
    return next(named, clusters[0] if clusters else None)


def frame(view: View) -> Frame:
    """The scores, with a dashed line around the subregion's core, or else around a signal."""
    if not has_clusters(view):
        return signals.frame(view)
    result, layer = view.result, map_layers(view.result, view.stream_index)["score"]
    reported, expected = view.situation.known.counts, result.expected[view.period]
    counts = zip(reported.sum(axis=1), expected.sum(axis=1), strict=True)
    scores = value_frame(
        highest_scores(view),
        layer.scale,
        f"{layer.title} (real-time), {formatting.when(view)}",
        outlined=view.all_alarms[view.period].any(axis=1),
        outline_means=ALARM_MEANS,
        details=[
            f"Reported: {formatting.number(a)}; expected: {formatting.number(b)}" for a, b in counts
        ],
    )
    if (cluster := outlined_cluster(view)) is None:
        return scores
    means = "Detected subregion" if stands_out(view, cluster) else "Best candidate (no alarm)"
    means = means if cluster["rank"] == 1 else f"Subregion {cluster['rank']}"
    return with_area(scores, result.data.regions, core_regions(view, cluster), means)


def summary(view: View) -> html.Div:
    if not has_clusters(view):
        return signals.summary(view)
    best, top = rows_today(view, tables.TOP_SCORES), next(iter(clusters_today(view)), None)
    signal = best.iloc[0].to_dict() if len(best) else {}
    remarks, numbers = [formatting.when(view)], any_outbreak(view)
    if not is_scored(view):
        title = "No scores for this date"
        remarks.append("the model was still learning, or this date was not analysed")
    elif top and stands_out(view, top):
        core = core_regions(view, top)
        remarks += [*described(view, core), f"since {_start(view, top)}"]
        title = _title(view, core)
        numbers += _strength(view, top)
    elif np.isnan(view.situation.known.counts).all() or signal.get("feed") == "down":
        title = "No data for this date"
    else:
        title = "No subregion stands out"
    if signal.get("feed") in _FEED:
        remarks.append(f"{_FEED[signal['feed']]}, which is not evidence of calm")
    return headline(title, remarks, numbers)


def _title(view: View, core: list[int]) -> str:
    """A subregion takes the name of the signal that holds its strongest region in alarm."""
    situation = view.situation
    for region in core:
        if own := next((each for each in situation.open_signals if region in each.in_alarm), None):
            return f"Signal: {situation.name(own)}"
    if situation.in_alarm[-1, core].any():
        return "The strongest subregion's signal was dismissed"
    return "A subregion stands out, but no region there meets the alarm rule"


def _strength(view: View, top: dict[str, Any]) -> list[html.Div]:
    numbers = []
    if len(diseases := rows_today(view, tables.DISEASES)) > 1:
        likeliest = diseases.loc[diseases["log_odds"].idxmax()]
        chance = formatting.percent(likeliest["probability"])
        numbers.append(stat(chance, formatting.spoken(likeliest["disease"])))
    if not np.isnan(top.get("p_value", np.nan)):
        numbers.append(stat(formatting.number(top["p_value"]), "p-value"))
    return [
        *numbers,
        stat(formatting.number(top["observed"]), "Observed in the subregion"),
        stat(formatting.number(top["expected"]), "Expected"),
    ]


def ranking_card(view: View) -> html.Section:
    return card(
        "Ranked subregions",
        html.Div(ranking(view), id="sub-ranking"),
        subtitle="Choose a rank to outline it on the map.",
        pin="ranking",
        how_to_read=_RANKING_HELP if has_clusters(view) else signals.HELP,
        holds="table",
        downloads=[download_link("CSV of all dates", "clusters.csv")] * has_clusters(view),
    )


def ranking(view: View) -> Any:
    if not has_clusters(view):
        return signals.ranking(view)
    if not (clusters := clusters_today(view)):
        return html.P("There is no subregion to list on this date.", className="muted")
    rows = table(pd.DataFrame([_row(view, cluster) for cluster in clusters]))
    return [rows, html.Small(_OF_VISITS)] if tables.MAPPING in view.result.tables else rows


def _row(view: View, cluster: dict[str, Any]) -> dict[str, Any]:
    core, size = core_regions(view, cluster), len(regions_listed(view.regions, cluster["regions"]))
    row = {
        "Rank": view_link(str(cluster["rank"]), rank=str(cluster["rank"])),
        "Strongest regions": named_regions(view, core, highest_scores(view)),
        "Whole shape": formatting.plural(size, "region"),
        "Start": _start(view, cluster),
        "Observed": cluster["observed"],
        "Expected": cluster["expected"],
        "Evidence": cluster["score"],
    }
    if "disease" in cluster:
        row["Best fit"] = formatting.spoken(cluster["disease"])
    if not np.isnan(cluster.get("p_value", np.nan)):
        row["p-value"] = cluster["p_value"]
        row["Recurrence"] = _interval(cluster["recurrence_days"])
    return row


def _start(view: View, cluster: dict[str, Any]) -> str:
    """A model cannot date an outbreak further back than its window."""
    calendar, window = view.calendar, outbreak_window(view.result.provenance)
    open_ended = window and cluster["start"] <= calendar.iso_dates[max(view.period + 1 - window, 0)]
    return view.day(cluster["start"]) + " or earlier" * bool(open_ended)


def _interval(days: float) -> str:
    return formatting.plural(round(days), "day") if days < 730 else f"{days / 365.25:,.1f} years"
