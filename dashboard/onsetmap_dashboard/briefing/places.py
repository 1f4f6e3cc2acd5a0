"""A slide for a signal, a region, or a subregion that a scan found."""

from itertools import product
from typing import Any

import numpy as np

from onsetmap.alarms.signals import Signal
from onsetmap.alarms.situation import Cell, Situation
from onsetmap.models.zones.core import listed_core, regions_listed
from onsetmap.results import tables
from onsetmap.results.suppression import Detail
from onsetmap_dashboard.briefing.deck import Map, Sentences, Slide, Trend
from onsetmap_dashboard.briefing.panels import Panels
from onsetmap_dashboard.briefing.shown_counts import HIDDEN, Total
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.situation import sentences
from onsetmap_dashboard.situation.affected import who_is_affected

_LEADING, _MOST_SLIDES = 4, 10
_MOST_VARIABLES = 3
_P_VALUES = (0.001, 0.01, 0.05)

Cluster = dict[str, Any]


def signal_slides(panels: Panels, shown: Map | None = None) -> list[Slide]:
    """The most urgent signals, the most urgent new one, and then each other disease's first.

    Args:
        shown: The map that the deck has already, which is not repeated.
    """
    signals = panels.situation.open_signals
    new = [signal for signal in signals if signal.status == "new"]
    firsts = {signal.stream: signal for signal in reversed(signals)}.values()
    wanted = [*signals[:_LEADING], *new[:1], *(each for each in signals if each in firsts)]
    chosen = [*dict.fromkeys(wanted)][:_MOST_SLIDES]
    slides = [signal_slide(panels, signal) for signal in signals if signal in chosen]
    for slide in slides:
        side = slide.side
        if isinstance(side, Map) and shown and not side.area:
            is_same_disease = len(panels.situation.streams) == 1 or side.title == shown.title
            slide.side = None if is_same_disease and side.legend == shown.legend else side
    return slides


def signal_slide(panels: Panels, signal: Signal) -> Slide:
    situation, stream = panels.situation, signal.stream_index
    regions = signal_regions(panels, signal)
    is_changing = signal.phase or (signal.trend and signal.trend.doubling)
    growth = sentences.growth_of(situation, signal).lower() if is_changing else ""
    state = ", ".join(filter(None, [sentences.status_of(situation, signal).lower(), growth]))
    kind = "" if signal.kind == "outbreak" else f"{signal.kind}, "
    facts = [f"Since {formatting.date_only(signal.declared, situation.unit)}"]
    if len(regions) > 1 and not signal.is_widespread:
        still = {alarm.alarm.region for alarm in signal.alarms if not alarm.ended}
        share = "All" if len(still) == len(regions) else f"{len(still):,} of"
        facts.append(f"{share} its {len(regions):,} regions in alarm")
    for cluster in clusters_of(situation)[:1]:
        if cluster.get("disease") and set(members(situation, cluster)) & set(regions):
            facts.append(f"Most like {formatting.spoken(cluster['disease'])}")
    facts += filter(None, [_who(panels, signal)])
    slide = Slide(
        title=f"{situation.name(signal)}: {kind}{state}",
        subtitle=" · ".join(facts),
        main=panels.trend(regions, [stream], signal.span.start),
        numbers=signal_numbers(panels, signal),
        side=panels.area_map(regions, stream, "This signal"),
    )
    return _without_blank_curve(slide)


def _without_blank_curve(slide: Slide) -> Slide:
    """Where no sum is large enough to show, say so, and give the map the curve's room."""
    curve = slide.main
    if not isinstance(curve, Trend) or slide.side is None:
        return slide
    if any(point.count for point in curve.points) or not any(
        point.hidden for point in curve.points
    ):
        return slide
    lines = ["There are too few cases to chart, even when several periods are added up."]
    if any(point.alarm for point in curve.points):
        lines.append("A few cases can raise an alarm where hardly any are expected.")
    if curve.points[-1].incomplete:
        lines.append("Reports for the latest dates are still coming in.")
    slide.main, slide.side = slide.side, Sentences(lines=lines)
    return slide


def signal_regions(panels: Panels, signal: Signal) -> list[int]:
    """The largest first. Those of a thin rise would be the ones with a case, so it takes all."""
    if len(signal.alarms) < len(signal.members):
        return list(range(len(panels.situation.result.data.regions)))
    return panels.largest_first(signal.regions.tolist(), [signal.stream_index], signal.span.start)


def signal_numbers(panels: Panels, signal: Signal) -> list[tuple[str, str]]:
    return [
        ("Count so far", str(panels.cases_of(signal))),
        *[("Usual", panels.suppression.say_expected(signal.usual))] * (signal.usual >= 0),
        ("Expected", panels.say_expected(signal.expected, [signal.stream_index], signal.span)),
    ]


def _who(panels: Panels, signal: Signal) -> str:
    """The groups that stand out, and the largest ones. Too few cases would point to people."""
    suppression, total = panels.suppression, panels.cases_of(signal).cases
    if (affected := who_is_affected(signal)) is None or not total:
        return ""
    if total < 2 * suppression.size:
        return "Too few cases to say who is affected."
    largest = []
    for variable, groups in affected.groups.items():
        counts = groups["observed"].to_numpy()
        if len(counts) and (bound := suppression.largest_part(counts, total)):
            count = f"{bound:,}{'+' * bool(suppression.size)}"
            largest.append(f"{variable} {groups['group'][int(counts.argmax())]} ({count})")
    has_usual = any(groups["expected"].notna().any() for groups in affected.groups.values())
    said = [affected.sentence] if has_usual or not largest else []
    said += [f"Largest groups: {', '.join(largest[:_MOST_VARIABLES])}."] if largest else []
    return " ".join(said)


def region_slide(panels: Panels, cell: Cell) -> Slide:
    situation, (region, stream) = panels.situation, cell
    alarm = next((alarm for alarm in situation.alarms if alarm.cell == cell), None)
    if alarm is None:
        state = "no score" if np.isnan(situation.scores[cell]) else "not in alarm"
        state = "alarm dismissed" if situation.in_alarm[-1][cell] else state
    elif alarm.ended is not None:
        state = f"calm from {situation.day(alarm.ended)}"
    elif alarm.status == "new":
        state = "new alarm"
    elif alarm.still_raised:
        state = f"still raised, in alarm since {situation.day(alarm.declared)}"
    else:
        state = f"in alarm since {situation.day(alarm.declared)}"
    slide = Slide(
        title=f"{situation.label(cell)}: {state}",
        main=panels.trend([region], [stream]),
        numbers=[(panels.score_name, panels.score(cell)), *panels.counts([region], [stream])],
        side=panels.locator([region], [stream], "This region"),
    )
    return _without_blank_curve(slide)


def cluster_regions(panels: Panels, cluster: Cluster) -> list[int]:
    """Its core, strongest first, as far as that says nothing of a hidden count."""
    situation = panels.situation
    result, inside = situation.result, members(situation, cluster)
    start = situation.known.period_of[cluster["start"]]
    core = listed_core(result, cluster)
    detail = panels.detail(situation.period)
    if (detail[inside] == Detail.EXACT).all():
        return core
    alarmed = [region for region in inside if situation.in_alarm[-1, region].any()]
    told = [region for region in core if detail[region].any()]
    regions = {*told, *(region for region in alarmed if not detail[region].any())}
    return panels.largest_first([*regions] or inside, range(len(situation.streams)), start)


def cluster_numbers(panels: Panels, cluster: Cluster) -> list[tuple[str, str]]:
    """The highest score among its regions, as the map has it, and the counts since it began."""
    situation, regions = panels.situation, cluster_regions(panels, cluster)
    streams = range(len(situation.streams))
    detail, scores = panels.detail(situation.period), np.nan_to_num(situation.scores, nan=-np.inf)
    top = max(product(regions, streams), key=lambda cell: (detail[cell] > 0, scores[cell]))
    strength = (f"Highest {panels.score_name.lower()}", panels.score(top))
    if not np.isnan(p_value := cluster.get("p_value", np.nan)):
        level = next((f"≤{edge}" for edge in _P_VALUES if p_value <= edge), f">{_P_VALUES[-1]}")
        strength = ("p-value", level if detail[top] else HIDDEN)
    span = slice(situation.known.period_of[cluster["start"]], situation.period + 1)
    expected = panels.say_expected(cluster["expected"], streams, span)
    return [strength, ("Count so far", _observed(panels, cluster, span)), ("Expected", expected)]


def _observed(panels: Panels, cluster: Cluster, span: slice) -> str:
    size, inside = panels.suppression.size, members(panels.situation, cluster)
    if not size:
        return formatting.number(cluster["observed"])
    total = panels.shown.total(range(len(panels.situation.streams)), span, inside)
    exact = np.nansum(panels.shown.floors[span, inside])
    if exact == cluster["observed"] or not total.cases:
        return str(total)
    # The model counted only some complaints, or allowed for late reports.
    return str(Total(int(cluster["observed"] * total.cases / exact) // size * size, False))


def cluster_slide(panels: Panels, cluster: Cluster) -> Slide:
    situation, regions = panels.situation, cluster_regions(panels, cluster)
    labels, streams = situation.result.data.regions.labels, situation.streams
    disease = cluster.get("disease")
    like = f", most like {formatting.spoken(disease)}" if disease else ""
    alarmed = panels.in_alarm[-1, regions].any(axis=1).sum()
    added = f" · {len(streams)} streams added up" if len(streams) > 1 else ""
    is_part = len(regions) < len(members(situation, cluster))
    added += " · The count and the expected count are for its whole shape" * is_part
    return Slide(
        title=f"A subregion of {formatting.plural(len(regions), 'region')}{like}",
        subtitle=formatting.series([labels[region] for region in regions], 4)
        + f" · {alarmed} in alarm{added}",
        main=panels.trend(regions, range(len(streams))),
        numbers=cluster_numbers(panels, cluster),
        side=panels.area_map(regions, None, "This subregion"),
    )


def clusters_of(situation: Situation) -> list[Cluster]:
    table = situation.result.tables.get(tables.CLUSTERS)
    return [] if table is None else table[table["date"] == situation.date].to_dict("records")


def members(situation: Situation, cluster: Cluster) -> list[int]:
    return sorted(regions_listed(situation.result.data.regions, cluster["regions"]).tolist())
