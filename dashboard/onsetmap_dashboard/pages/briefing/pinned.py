"""Views pinned on other pages, drawn again as slides.

A picture of the page would be too fine for a screen share, and would show its small counts.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from onsetmap import InputError
from onsetmap.evaluation.wording import background_text, consequences, counted, rule_text
from onsetmap_dashboard import words
from onsetmap_dashboard.briefing import places
from onsetmap_dashboard.briefing.compose import Sourced, checked_note, situation_slide, sourced
from onsetmap_dashboard.briefing.deck import Curves, Map, Sentences, Slide, Table
from onsetmap_dashboard.briefing.disclosure import Disclosure
from onsetmap_dashboard.briefing.panels import Panels, frame, keys
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.figures.layers import chosen_layer
from onsetmap_dashboard.pages import find_page
from onsetmap_dashboard.pages.decisions import evidence, rules
from onsetmap_dashboard.pages.performance import chosen_study, question
from onsetmap_dashboard.situation.as_known import as_known, dated, situation_of
from onsetmap_dashboard.studies import outcome_of
from onsetmap_dashboard.view import View

MOST_PINS = 20
_MOST_ROWS = 7


class Pin(NamedTuple):
    """`place` is its index in the browser's list, which holds every data set's pins."""

    place: int
    view: View
    note: str

    @property
    def page_title(self) -> str:
        page = find_page(self.view.params.get("path", "/"))
        return page.title if page else "A view"


def read_pins(view: View, stored: Any) -> list[Pin]:
    """This data set's, from what the browser keeps."""
    return [
        Pin(place, View(view.library, pin["view"]), str(pin.get("note") or ""))
        for place, pin in enumerate(stored if isinstance(stored, list) else [])
        if isinstance(pin, dict)
        and isinstance(pin.get("view"), dict)
        and pin["view"].get("data") == view.pins["data"]
    ][:MOST_PINS]


def pin_slide(pin: Pin, disclosure: Disclosure) -> Sourced:
    pin.view.require_named_things()
    found = _MAKERS.get(pin.view.params.get("path", "/"), _overview)(pin.view, disclosure)
    found.slide.note = checked_note(pin.note)
    return found


def panels_of(view: View, disclosure: Disclosure) -> Panels:
    return Panels(situation_of(view, disclosure.size), disclosure)


def measured_cost(view: View, rule: rules.Rule) -> str | None:
    """What a finished study of the run's detector found of a rule."""
    study, unit = evidence.find_evidence(view), view.result.data.calendar.period
    if study is None or (found := study.measure(rule)) is None:
        return None
    return f"In simulations, alarming {rule_text(*rule, unit)} gave {consequences(found, unit)}."


def _overview(view: View, disclosure: Disclosure) -> Sourced:
    panels = panels_of(as_known(dated(view)), disclosure)
    return sourced(situation_slide(panels), panels)


def _map(view: View, disclosure: Disclosure) -> Sourced:
    panels, (name, layer) = panels_of(view, disclosure), chosen_layer(view)
    stream, streams = view.stream_index, view.result.data.counts.streams
    if name == "score":
        shown = panels.score_map([view.period], stream)
    else:
        is_chance = layer.scale is colours.PROBABILITY
        shown = panels.layer_map(layer.title, layer.values[view.period], stream, is_chance)
    if view.region is None:
        title = f"{layer.title}: {view.stream}" if len(streams) > 1 else layer.title
        slide = Slide(title=title, subtitle=layer.subtitle, main=shown)
        shown.title = words.day(view.date, panels.situation.unit)
    else:
        slide = places.region_slide(panels, (view.region, stream))
        if name != "score":
            slide.side = shown
            slide.subtitle = f"Only the map is {words.RETROSPECTIVE.lower()}" * layer.hindsight
    return sourced(slide, panels, layer.hindsight)


def _diseases(view: View, disclosure: Disclosure) -> Sourced:
    panels, region = panels_of(view, disclosure), view.region
    situation = panels.situation
    met = situation.rule_met[-1]
    if region is None:
        title, head, shown = (
            "Alarms by disease",
            ["Regions in alarm"],
            panels.score_map([view.period]),
        )
        rows = [[f"{count:,}"] for count in met.sum(axis=0)]
    else:
        name = words.region_labels(view.result.data.regions)[region]
        every = range(len(situation.streams))
        title, head = f"{name}, by disease", ["Reported", "Expected", "Alarm"]
        shown = panels.locator([region], every, "This region")
        rows = [
            [
                *(text for _, text in panels.counts([region], [s])),
                "● Yes" if met[region, s] else "No",
            ]
            for s in every
        ]
    order = np.argsort(-(met.sum(axis=0) if region is None else met[region] * 1), kind="stable")
    table = _short_table(["Disease", *head], [[situation.streams[s], *rows[s]] for s in order])
    return sourced(Slide(title=title, main=shown, side=table), panels)


def _subregions(view: View, disclosure: Disclosure) -> Sourced:
    panels = panels_of(view, disclosure)
    found = places.clusters_of(panels.situation)
    found = [cluster for cluster in found if cluster.get("stream", view.stream) == view.stream]
    if not found:
        raise InputError("This run has no subregion on that date.")
    named = (cluster for cluster in found if str(cluster["rank"]) == view.params.get("rank"))
    return sourced(places.cluster_slide(panels, next(named, found[0])), panels)


def _decisions(view: View, disclosure: Disclosure) -> Sourced:
    asked, panels = rules.read_question(view), panels_of(view, disclosure)
    found, day = rules.declare(view, asked, asked.chosen), panels.situation.day
    declared = found.for_regions(found.episodes.declared, rules.NEVER)
    order = [region for region in np.argsort(declared, kind="stable") if declared[region] >= 0]
    labels = words.region_labels(view.result.data.regions)
    groups = [group for group in np.array_split(np.unique(declared[order]), 4) if len(group)]
    kinds: dict[str, str | None] = {
        f"From {day(group[0])}": colour
        for group, colour in zip(groups, colours.WARM[::-1], strict=False)
    }
    classes = np.searchsorted([group[0] for group in groups], declared, side="right") - 1
    unscored = np.isnan(view.cells("score")[asked.first : asked.last + 1]).all(axis=0)
    classes = np.where(declared < 0, len(kinds) + unscored, classes)
    legend = keys(kinds | {"No alarm": colours.ABSENT, "No score": None})
    cost = measured_cost(view, asked.chosen) or "Its false alarms have not been measured."
    rule = rule_text(*asked.chosen, panels.situation.unit)
    stream = f" of {view.stream}" if len(panels.situation.streams) > 1 else ""
    rows = [[labels[region], day(declared[region])] for region in order]
    slide = Slide(
        title=f"If the rule were “{rule}”",
        subtitle=cost,
        main=Map(
            title=f"First alarm{stream}, {day(asked.first)} to {day(asked.last)}",
            legend=legend,
            frames=[frame("", classes)],
        ),
        side=_short_table(["Where", "Rule met"], rows) if rows else Sentences(lines=["No alarms."]),
    )
    return sourced(slide, panels)


def _performance(view: View, _disclosure: Disclosure) -> Sourced:
    study = chosen_study(view)
    if study is None or study.state != "done":
        raise InputError("It has no finished study.")
    outcome = outcome_of(view.library, study.id)
    asked, unit = question.read_question(view, outcome), outcome.setting.period
    summary = asked.first.summary(asked.rate).sort_values("delay", kind="stable")
    curves = {
        name: asked.first.curve(name, asked.rate) for name in summary["detector"][:_MOST_ROWS]
    }
    rows = [[r.detector, f"{r.delay:.1f}", f"{r.missed:.0%}"] for r in summary.itertuples()]
    values = question.control_values(view, outcome)
    signal = question.SIGNALS[values["signal"]].lower()
    among = f" Only {question.subsets(outcome)[values['among']]}." * (
        values["among"] != question.EVERY
    )
    slide = Slide(
        title=f"Delay with at most {counted(asked.rate, 'false alarm')} a year",
        subtitle=f"{background_text(outcome)} Detected: {signal}.{among}",
        main=Curves(
            title=f"Mean delay ({unit}s)",
            across="False alarms a year",
            lines={
                name: list(zip(curve["false_alarms"], curve["delay"], strict=True))
                for name, curve in curves.items()
            },
        ),
        side=_short_table(["Detector", f"Delay ({unit}s)", "Missed"], rows),
        source=outcome.setting.data,
        labels=["Simulated outbreaks"],
    )
    return Sourced(slide, None)


def _runs(view: View, disclosure: Disclosure) -> Sourced:
    result = view.result
    checks = sorted(result.checks, key=lambda check: check.passed)
    rows = [[words.spoken(c.name), "Passed" if c.passed else "Failed"] for c in checks]
    passed = sum(check.passed for check in checks)
    model = words.model_title(result.provenance.model)
    slide = Slide(
        title=f"{model} passed {passed} of {words.plural(len(checks), 'check')}" if rows else model,
        main=_short_table(["Check", "Result"], rows) if rows else Sentences(lines=[result.verdict]),
    )
    latest = view.changed(date=result.data.calendar.iso_dates[-1])
    return sourced(slide, panels_of(latest, disclosure), hindsight=True)


def _short_table(head: list[str], rows: list[list[str]]) -> Table:
    if len(rows) > _MOST_ROWS:
        rest = f"and {len(rows) - _MOST_ROWS + 1:,} more"
        rows = [*rows[: _MOST_ROWS - 1], [rest, *[""] * (len(head) - 1)]]
    return Table(head=head, rows=rows)


_MAKERS: dict[str, Callable[[View, Disclosure], Sourced]] = {
    "/map": _map,
    "/diseases": _diseases,
    "/subregions": _subregions,
    "/decisions": _decisions,
    "/performance": _performance,
    "/runs": _runs,
}
