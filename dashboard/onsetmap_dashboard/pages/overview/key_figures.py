"""The headline, the large numbers and the map."""

from typing import Any

import numpy as np
from dash import dcc, html

from onsetmap.alarms.situation import STATUSES, Situation
from onsetmap.store import DatasetRecord
from onsetmap.store.freshness import Freshness
from onsetmap_dashboard.components import badge, stat, timing_badge, view_link
from onsetmap_dashboard.components.cards import Tone
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.figures.layers import ALARM_MEANS
from onsetmap_dashboard.figures.maps import Frame, value_frame
from onsetmap_dashboard.pages.overview.signal_list import SIGNAL_TONES, signal_link
from onsetmap_dashboard.situation import sentences

TONES: dict[str, Tone] = {"new": "bad", "ongoing": "warning", "ended": "plain"}


def top(view: View) -> html.Div:
    situation = view.situation
    lead: list[Any] = [timing_badge(False), " ", formatting.day(situation.date, situation.unit)]
    if disease := sentences.likeliest_disease(situation):
        fit = f"Best fit: {disease[0]}, {formatting.percent(disease[1])}"
        lead += [" · ", dcc.Link(fit, view.href("/subregions"))]
    rules = "; ".join(sentences.rules(situation))
    lead += [" · Under ", dcc.Link(rules, view.href("/decisions"))]
    main, news = (_linked(view, part) for part in sentences.headline_parts(situation))
    text = [
        html.H1([*main, html.Span([" ", *news])] if main else news),
        html.P(lead, className="lead"),
        html.P(freshness(view, situation), className="lead"),
        *(html.P(caveat, className="lead") for caveat in sentences.policy_caveats(situation)),
    ]
    parts = [html.Div(text), html.Div(tallies(situation), className="figures")]
    return html.Div(parts, className=f"glance {_tone(view, situation)}")


def _linked(view: View, phrases: list[sentences.Phrase]) -> list[Any]:
    words = (sentences.words_of(view.situation, phrase) for phrase in phrases)
    return [signal_link(view, signal, said) if signal else said for said, signal in words]


def tallies(situation: Situation) -> list[html.Div]:
    return [
        stat(count, label, tone=TONES[status] if situation.with_status(status) else "plain")
        for status, (label, count) in zip(STATUSES, sentences.tallies(situation), strict=True)
    ]


def frame(situation: Situation, stream: int) -> Frame:
    layer = situation.result.layers[0]
    known_so_far = situation.result.score[: situation.period + 1, :, stream]
    return value_frame(
        known_so_far[-1],
        colours.score_scale(layer.kind, known_so_far, situation.result.threshold),
        f"{layer.title} (real-time), {formatting.day(situation.date, situation.unit)}",
        outlined=situation.in_alarm[-1, :, stream],
        outline_means=ALARM_MEANS,
    )


def _tone(view: View, situation: Situation) -> Tone:
    """Green needs a sound fit, a score everywhere, and a feed that is up to date."""
    if signals := situation.open_signals:
        tones = {SIGNAL_TONES[sentences.status_of(situation, signal)] for signal in signals}
        return "bad" if "bad" in tones else "warning"
    is_behind = view.is_latest and view.store.freshness(view.feed).cautions
    is_uncertain = np.isnan(situation.scores).any() or not situation.result.trustworthy or is_behind
    return "plain" if is_uncertain or situation.in_alarm[-1].any() else "good"


def freshness(view: View, situation: Situation) -> list[Any]:
    gaps = sentences.coverage(situation)
    gaps = "" if gaps in sentences.headline(situation) else f" {gaps}"
    last = view.calendar.iso_dates[-1]
    if situation.date < last:
        latest = view_link(f"Go to {view.day(last)}", date=last)
        return [badge("Wound back"), f" Showing only what was known then.{gaps} ", latest]
    fresh = view.store.freshness(view.feed)
    if fresh.last_reported is None:
        return [fresh.sentence]
    received = formatting.moment(fresh.updated)
    text = f" Counts run to {view.day(fresh.last_reported)}, received {received}.{gaps}"
    return [feed_badge(view.feed, fresh, view.date), text]


def feed_badge(dataset: DatasetRecord, feed: Freshness, date: str) -> html.Span:
    """How far the figures for `date` can be taken as today's."""
    if feed.cautions:
        label = "Stale" if feed.state == "stale" else "Needs a look"
        return badge(label, "warning", " ".join(feed.cautions))
    if dataset.example or feed.state == "static":
        return badge("Example" if dataset.example else "Not a live feed")
    return badge("Wound back") if date < dataset.last_date else badge("Up to date", "good")
