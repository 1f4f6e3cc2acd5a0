"""A signal in sentences and a few large numbers."""

from typing import Any

from dash import dcc, html

from onsetmap_dashboard.components import badge, stat, timing_badge, view_link
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.pages.overview.signal_list import SIGNAL_TONES, signal_link, status_badges
from onsetmap_dashboard.pages.signal.subject import Subject
from onsetmap_dashboard.situation import sentences
from onsetmap_dashboard.situation.course import growth, rate


def top(subject: Subject) -> html.Div:
    view, situation, signal = subject
    where, last = situation.name(signal), view.calendar.iso_dates[-1]
    model = formatting.model_title(situation.result.provenance.model)
    when: list[Any] = [
        timing_badge(False),
        f" {model}, as known on {situation.day(situation.period)} · {signal.rule}",
    ]
    if situation.date < last:
        when += [" · ", view_link(f"Go to {view.day(last)}", date=last)]
    place = {"region": signal.codes[0] if signal.codes else None, "date": signal.last}
    when += [" · ", dcc.Link("See it on the map", view.href("/map", **place)), *_relatives(subject)]
    text = [
        html.Div(
            [html.H1(where), badge(signal.kind.capitalize()), *status_badges(situation, signal)],
            className="row",
        ),
        html.P(" ".join(filter(None, [spread(subject), course(subject)])), id="signal-story"),
        html.P(when, className="lead"),
    ]
    numbers = [
        stat(formatting.number(signal.observed), "Cases reported"),
        *[stat(formatting.number(signal.usual), "Usual for the time of year")]
        * (signal.usual >= 0),
        stat(
            formatting.number(signal.expected),
            "Explained by the wave" if signal.within else "Expected",
        ),
        stat(f"{len(signal.regions):,}", "Regions"),
    ]
    is_dismissed = situation.decision(signal) == "dismissed"
    tone = "plain" if is_dismissed else SIGNAL_TONES[sentences.status_of(situation, signal)]
    parts = [html.Div(text), html.Div(numbers, className="figures")]
    return html.Div(parts, className=f"glance {tone}")


def spread(subject: Subject) -> str:
    """Where it began, and where it has got to."""
    view, _, signal = subject
    labels = view.regions.labels

    def reached_on(date: str) -> str:
        names = [labels[region] for region, day in signal.reached.items() if day == date]
        return f"{formatting.series(names)} on {view.day(date)}"

    start, first = view.day(signal.start), view.day(signal.declared)
    if signal.wave:
        return f"The whole map's count had clearly risen by {first}, in a rise from {start}."
    if signal.within:
        return f"It had far more cases than its usual share of the wave by {first}."
    if signal.is_widespread:
        text = f"It began on {first}, as a rise spread too thinly to put any one region in alarm."
    else:
        text = f"It began in {reached_on(signal.declared)}."
    latest = max(signal.reached.values(), default=signal.declared)
    return text + (f" It last spread to {reached_on(latest)}." if latest > signal.declared else "")


def course(subject: Subject) -> str:
    view, situation, signal = subject
    if signal.ended:
        ended = view.day(signal.ended)
        if situation.successor(signal):
            return f"On {ended} it became part of {'the next' if signal.wave else 'a'} wave."
        if all(state.withdrawn for state in signal.members):
            return f"It was withdrawn on {ended}, since the counts or the rule had changed."
        return f"{'Its last alarm' if signal.kind == 'outbreak' else 'It'} ended on {ended}."
    said = []
    if signal.phase:
        said.append(f"It is {sentences.wave_course(situation, signal)}.")
    elif signal.wave:
        regions = formatting.plural(len(signal.in_alarm), "region")
        said.append(f"It has subsided, with {regions} still in alarm.")
    elif signal.status == "raised":
        said.append("No region is rising any more, but the level is still raised.")
    if signal.phase and signal.trend:
        said.append(f"The count is changing by {rate(signal.trend, situation.unit)}.")
    elif signal.trend:
        said.append(growth(signal.trend, situation.unit))
    return " ".join(said)


def _relatives(subject: Subject) -> list[Any]:
    """Links to a hotspot's wave, or to the wave that an ended signal became part of."""
    view, situation, signal = subject
    if wave := situation.successor(signal) or situation.find(signal.within or ""):
        return [" · ", signal_link(view, wave, "See the wave")]
    return [" · ", dcc.Link("See the season", view.href("/seasons", region=None))] * bool(
        signal.wave
    )
