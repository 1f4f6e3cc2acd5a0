"""The headline, the map and the ranked subregions."""

from typing import Any

import numpy as np
import pandas as pd
from dash import html

from onsetmap.errors import listing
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
from onsetmap_dashboard.figures.layers import layer_frame, map_layers
from onsetmap_dashboard.figures.maps import Frame, value_frame
from onsetmap_dashboard.pages.subregions.found import (
    clusters_today,
    is_in_alarm,
    is_scored,
    members_of,
    rows_today,
    stands_out,
)

MAP_HEIGHT = "clamp(340px, 100vh - 420px, 55vw)"
_FEED = {"down": "the feed was down", "short": "far fewer visits arrived than usual"}
_MAP_HELP = (
    "The outline is the subregion that best explains the data. There is usually one even on a "
    "quiet day, so read it with the colours beneath. Its edge is approximate: only certain "
    "shapes are tried, and a region may be inside just because it lies between others."
)
_RANKING_HELP = [
    html.P(
        "Each subregion overlaps none above it. Observed and expected are added up from its "
        "start. Evidence is the log likelihood ratio against no outbreak."
    ),
    html.P(
        "Many similar shapes share the probability, so the chance that this one fits best can be "
        "small when an outbreak somewhere in it is nearly certain. The Bayesian models "
        "allow one outbreak at a time: a second shows as strong evidence with a low chance."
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
        how_to_read=_MAP_HELP,
        span=6,
    )


def map_subtitle(view: View) -> list[Any]:
    layer = view.result.layers[0]
    several = len(view.result.data.counts.streams) > 1 and view.table("clusters") is not None
    text = (
        f" {formatting.when(view)} · {layer.title} · {layer.subtitle}{' · all streams' * several}"
    )
    return [timing_badge(False), text]


def outlined_cluster(view: View) -> dict[str, Any] | None:
    """The one whose rank the URL names, or the first."""
    clusters = clusters_today(view)
    named = (cluster for cluster in clusters if str(cluster["rank"]) == view.params.get("rank"))
    return next(named, clusters[0] if clusters else None)


def frame(view: View) -> Frame:
    """The scores, with the subregion outlined. A method that finds none shows its alarms."""
    layer = map_layers(view.result, view.stream_index)["score"]
    if view.table("clusters") is None:
        return layer_frame(view, layer)
    cluster, means = outlined_cluster(view), ""
    if cluster and cluster["rank"] > 1:
        means = f"Subregion {cluster['rank']}"
    elif cluster:
        means = "Detected subregion" if stands_out(view, cluster) else "Best candidate (no alarm)"
    result = view.result
    counts = zip(
        *(cells[view.period].sum(axis=1) for cells in (result.observed, result.expected)),
        strict=True,
    )
    # A subregion is found in all streams together, so the map shows the highest of them.
    return value_frame(
        np.fmax.reduce(result.score[view.period], axis=1),
        layer.scale,
        f"{layer.title} (real-time), {formatting.when(view)}",
        outlined=members_of(view, cluster) if cluster else None,
        outline_means=means,
        details=[
            f"Reported: {formatting.number(a)}; expected: {formatting.number(b)}" for a, b in counts
        ],
    )


def summary(view: View) -> html.Div:
    signals, top = rows_today(view, "signals"), next(iter(clusters_today(view)), None)
    signal = signals.iloc[0].to_dict() if len(signals) else {}
    remarks, numbers = [formatting.when(view)], []
    if "probability" in signal:
        numbers.append(stat(formatting.percent(signal["probability"]), "Chance of any outbreak"))
    if not is_scored(view):
        title = "No scores for this date"
        remarks.append("the model was still learning, or this date was not analysed")
    elif top and stands_out(view, top):
        members = members_of(view, top)
        where = (
            "across the map"
            if members.all()
            else f"in {formatting.plural(members.sum(), 'region')}"
        )
        title = f"A signal {where}"
        remarks.append(f"since {_start(view, top)}")
        remarks += [] if is_in_alarm(view, top) else ["no region there meets the alarm rule"]
        numbers += _strength(view, top)
    elif np.isnan(view.result.observed[view.period]).all() or signal.get("feed") == "down":
        title = "No data for this date"
    else:
        title = "No subregion stands out"
    if signal.get("feed") in _FEED:
        remarks.append(f"{_FEED[signal['feed']]}, which is not evidence of calm")
    return headline(title, remarks, numbers)


def _strength(view: View, top: dict[str, Any]) -> list[html.Div]:
    numbers = []
    if len(diseases := rows_today(view, "diseases")) > 1:
        likeliest = diseases.loc[diseases["log_odds"].idxmax()]
        numbers.append(
            stat(
                formatting.percent(likeliest["probability"]),
                formatting.spoken(likeliest["disease"]),
            )
        )
    if not np.isnan(top.get("p_value", np.nan)):
        numbers.append(stat(formatting.number(top["p_value"]), "p-value"))
    return [
        *numbers,
        stat(formatting.number(top["observed"]), "Observed since its start"),
        stat(formatting.number(top["expected"]), "Expected"),
    ]


def ranking_card(view: View) -> html.Section:
    return card(
        "Ranked subregions",
        html.Div(ranking(view), id="sub-ranking"),
        subtitle="Choose a rank to outline it on the map.",
        pin="ranking",
        how_to_read=_RANKING_HELP,
        holds="table",
        downloads=[download_link("CSV of all dates", "clusters.csv")],
    )


def ranking(view: View) -> Any:
    if not (clusters := clusters_today(view)):
        return html.P("There is no subregion to list on this date.", className="muted")
    return table(pd.DataFrame([_row(view, cluster) for cluster in clusters]))


def _row(view: View, cluster: dict[str, Any]) -> dict[str, Any]:
    members = members_of(view, cluster)
    names = np.array(formatting.region_labels(view.result.data.regions))[members]
    said = "The whole map" if members.all() else listing(names, most=4)
    row = {
        "Rank": view_link(str(cluster["rank"]), rank=str(cluster["rank"])),
        "Regions": html.Span(said, title=listing(names, most=200)),
        "Start": _start(view, cluster),
        "Observed": cluster["observed"],
        "Expected": cluster["expected"],
        "Evidence": cluster["score"],
    }
    if "disease" in cluster:
        row["Best fit"] = formatting.spoken(cluster["disease"])
    if "probability" in cluster:
        row["Chance: any of these"] = formatting.percent(cluster["p_overlap"])
        row["Chance: best shape"] = formatting.percent(cluster["probability"])
    elif not np.isnan(cluster["p_value"]):
        row["p-value"] = cluster["p_value"]
        row["Recurrence"] = _interval(cluster["recurrence_days"])
    return row


def _start(view: View, cluster: dict[str, Any]) -> str:
    """A model cannot date an outbreak further back than its window."""
    calendar, made = view.result.data.calendar, view.result.provenance
    own: dict[str, Any] = next((table for table in made.settings.values() if "window" in table), {})
    window = 1 if made.model in ("pc", "pcs") else own.get("window", 1)
    earliest = calendar.iso_dates[max(view.period + 1 - window, 0)]
    open_ended = cluster["start"] <= earliest and own.get("analysis") != "spatial"
    return formatting.date_only(cluster["start"], calendar.period) + " or earlier" * open_ended


def _interval(days: float) -> str:
    return formatting.plural(round(days), "day") if days < 730 else f"{days / 365.25:,.1f} years"
