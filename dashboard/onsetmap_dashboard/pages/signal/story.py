"""A signal in sentences and a few large numbers."""

from typing import Any

from dash import dcc, html

from onsetmap.evaluation.wording import counted
from onsetmap_dashboard.components import stat, timing_badge, view_link
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.pages.overview.signal_list import SIGNAL_TONES, status_badges
from onsetmap_dashboard.pages.signal.subject import Subject
from onsetmap_dashboard.situation import sentences


def top(subject: Subject) -> html.Div:
    view, situation, signal = subject
    where, last = situation.name(signal), view.result.data.calendar.iso_dates[-1]
    model = formatting.model_title(situation.result.provenance.model)
    when: list[Any] = [
        timing_badge(False),
        f" {model}, as known on {situation.day(situation.period)} · {signal.rule}",
    ]
    if situation.date < last:
        when += [" · ", view_link(f"Go to {formatting.date_only(last, situation.unit)}", date=last)]
    place = {"region": signal.codes[0] if signal.codes else None, "date": signal.last}
    when += [" · ", dcc.Link("See it on the map", view.href("/map", **place))]
    text = [
        html.Div(
            [html.H1(where), *status_badges(situation, signal)],
            className="row",
        ),
        html.P(" ".join(filter(None, [spread(subject), course(subject)])), id="signal-story"),
        html.P(when, className="lead"),
    ]
    numbers = [
        stat(formatting.number(signal.observed), "Cases reported"),
        stat(formatting.number(signal.expected), "Expected"),
        stat(f"{len(signal.regions):,}", "Regions"),
    ]
    is_dismissed = situation.decision(signal) == "dismissed"
    tone = "plain" if is_dismissed else SIGNAL_TONES[sentences.status_of(situation, signal)]
    parts = [html.Div(text), html.Div(numbers, className="figures")]
    return html.Div(parts, className=f"glance {tone}")


def spread(subject: Subject) -> str:
    """Where it began, and where it has got to."""
    _, situation, signal = subject
    labels = situation.result.data.regions.labels

    def reached_on(date: str) -> str:
        names = [labels[region] for region, day in signal.reached.items() if day == date]
        return f"{formatting.series(names)} on {formatting.date_only(date, situation.unit)}"

    if signal.is_widespread:
        first = formatting.date_only(signal.declared, situation.unit)
        text = f"It began on {first}, as a rise spread too thinly to put any one region in alarm."
    else:
        text = f"It began in {reached_on(signal.declared)}."
    latest = max(signal.reached.values(), default=signal.declared)
    return text + (f" It last spread to {reached_on(latest)}." if latest > signal.declared else "")


def course(subject: Subject) -> str:
    _, situation, signal = subject
    if signal.ended:
        return f"Its last alarm ended on {formatting.date_only(signal.ended, situation.unit)}."
    raised = "No region is rising any more, but the level is still raised. " * (
        signal.status == "raised"
    )
    if (trend := signal.trend) is None:
        return raised.strip()
    span = counted(trend.periods, situation.unit)
    return (
        f"{raised}{sentences.growth_of(signal)}: {formatting.plural(trend.recent, 'case')} "
        f"there in the last {span}, against {formatting.number(trend.earlier)} in the {span} before"
        f"{' at the same stage of reporting' if situation.known.data.triangle else ''}."
    )
