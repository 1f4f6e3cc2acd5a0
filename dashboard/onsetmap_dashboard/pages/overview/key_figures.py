"""The headline, the large numbers and the map."""

from typing import Any

import numpy as np
from dash import dcc, html

from onsetmap_dashboard.components import badge, stat, timing_badge, view_link
from onsetmap_dashboard.components.cards import Tone
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.figures.layers import ALARM_MEANS
from onsetmap_dashboard.figures.maps import Frame, value_frame
from onsetmap_dashboard.situation import sentences
from onsetmap_dashboard.situation.as_known import is_latest, situation_of
from onsetmap_dashboard.situation.summary import STATUSES, Situation

TONES: dict[str, Tone] = {"new": "bad", "ongoing": "warning", "ended": "plain"}


def top(view: View, known: View, situation: Situation) -> html.Div:
    """`known` is `view` on the run that first saw its date."""
    lead: list[Any] = [timing_badge(False), " ", formatting.day(situation.date, situation.unit)]
    if disease := sentences.likeliest_disease(situation):
        fit = f"Best fit: {disease[0]}, {formatting.percent(disease[1])}"
        lead += [" · ", dcc.Link(fit, known.href("/subregions"))]
    rules = "; ".join(sentences.rules(situation))
    lead += [" · Under ", dcc.Link(rules, view.href("/decisions"))]
    numbers = [
        stat(count, label, tone=TONES[status] if situation.with_status(status) else "plain")
        for status, (label, count) in zip(STATUSES, sentences.tallies(situation), strict=True)
    ]
    text = [
        html.H1(sentences.headline(situation)),
        html.P(lead, className="lead"),
        html.P(_freshness(view, situation), className="lead"),
    ]
    parts = [html.Div(text), html.Div(numbers, className="figures")]
    return html.Div(parts, className=f"glance {_tone(view, situation)}")


def frame(situation: Situation) -> Frame:
    layer, highest = situation.result.layers[0], np.fmax.reduce(situation.scores, axis=1)
    known_so_far = situation.result.score[: situation.period + 1]
    streams, met = np.array(situation.streams), situation.rule_met[-1]
    return value_frame(
        highest,
        colours.score_scale(layer.kind, known_so_far, situation.result.threshold),
        f"{layer.title} (real-time), {formatting.day(situation.date, situation.unit)}",
        outlined=met.any(axis=1),
        outline_means=ALARM_MEANS,
        details=[", ".join(streams[row]) for row in met] if len(streams) > 1 else None,
    )


def map_subtitle(situation: Situation) -> str:
    when = formatting.day(situation.date, situation.unit)
    streams = len(situation.streams)
    return f"{when} · the highest of {streams} streams" if streams > 1 else when


def evidence_for(view: View, code: str) -> dict[str, Any]:
    """The keys of the URL that open a region on its gravest stream."""
    situation, region = situation_of(view), view.result.data.regions.position.get(code)
    keys: dict[str, Any] = {"run": view.pins["run"], "region": code, "date": view.date}
    if region is not None and len(situation.streams) > 1:
        highest = int(np.argmax(np.nan_to_num(situation.scores[region], nan=-np.inf)))
        stream = next((a.stream for a in situation.active if a.region == region), highest)
        keys["stream"] = situation.streams[stream]
    return keys


def _tone(view: View, situation: Situation) -> Tone:
    """Green needs a sound fit, a score everywhere, and a feed that is up to date."""
    assert view.dataset
    if situation.active:
        return TONES[situation.active[0].status]
    is_behind = is_latest(view) and view.store.freshness(view.dataset).cautions
    is_uncertain = np.isnan(situation.scores).any() or not situation.result.trustworthy or is_behind
    return "plain" if is_uncertain else "good"


def _freshness(view: View, situation: Situation) -> list[Any]:
    assert view.dataset
    gaps = sentences.coverage(situation)
    gaps = "" if gaps in sentences.headline(situation) else f" {gaps}"
    last = view.result.data.calendar.iso_dates[-1]
    if situation.date < last:
        latest = view_link(f"Go to {formatting.date_only(last, situation.unit)}", date=last)
        return [badge("Wound back"), f" Showing only what was known then.{gaps} ", latest]
    fresh = view.store.freshness(view.dataset)
    if fresh.last_reported is None:
        return [fresh.sentence]
    labels: dict[str, tuple[str, Tone]] = {
        "fresh": ("Up to date", "good"),
        "stale": ("Stale", "warning"),
        "static": ("Not a live feed", "plain"),
    }
    is_behind = not is_latest(view) or (fresh.state == "fresh" and fresh.cautions)
    label = badge("Behind the data", "warning") if is_behind else badge(*labels[fresh.state])
    reported = formatting.date_only(fresh.last_reported, situation.unit)
    return [label, f" Counts run to {reported}, received {formatting.moment(fresh.updated)}.{gaps}"]
