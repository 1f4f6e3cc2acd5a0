"""One line for each disease in every data set."""

import datetime as dt
from collections import Counter
from typing import NamedTuple

import numpy as np

from onsetmap.alarms.situation import Situation, Urgency
from onsetmap.outlook.growth.rates import Trend
from onsetmap.outlook.stream import outlook_of
from onsetmap.store import DatasetRecord
from onsetmap.store.exports import latest_runs
from onsetmap_dashboard.core.cache import Library
from onsetmap_dashboard.core.nowcasts import newest_nowcast, summed
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.figures.epidemic_curves import PERIODS_A_YEAR
from onsetmap_dashboard.figures.sparklines import sparkline
from onsetmap_dashboard.situation import course, sentences
from onsetmap_dashboard.situation.agreement import MOST_OTHERS

# Whole weeks, so that weekdays cancel.
COMPARED = {"day": 7, "week": 1, "month": 1, "year": 1}


class Figures(NamedTuple):
    """A disease's whole map on one date, as it was known then.

    Attributes:
        snapshot_id: The version of the counts that these figures are from.
        cases: Reported for the period. NaN if no region has a count.
        lacking: How many regions have no count in it.
        may_be_late: The data has report dates, so more cases may be on their way.
        level: Its intensity, if it is seasonal and has thresholds.
        last_year: The cases of the latest `COMPARED` periods, a year earlier. NaN if unknown.
        lately: The cases reported so far for those latest periods.
        signals: How many open signals have each status, in words.
        dismissed: The names of the signals that are still in alarm, but were dismissed.
        unscored: How many regions have no score.
    """

    date: str
    snapshot_id: int
    cases: float
    lacking: int
    may_be_late: bool
    trend: Trend | None
    level: str
    last_year: float
    lately: float
    sparkline: str
    signals: dict[str, int]
    dismissed: list[str]
    unscored: int
    trustworthy: bool
    urgency: Urgency


class Line(NamedTuple):
    """`figures` is None until a model has scored it. `run_id` is None for the run on show."""

    dataset: DatasetRecord
    stream: str
    run_id: int | None
    figures: Figures | None


def board_lines(view: View) -> list[Line]:
    """Most urgent first. The examples come last, led by the one on show.

    The data set on show is taken on the view's date, and the others on their latest.
    """
    lines = [line for each in view.datasets for line in _lines_of(_view_of(view, each), each)]

    def urgency(line: Line) -> tuple[bool, bool, Urgency]:
        is_own, found = not line.dataset.example, line.figures and line.figures.urgency
        return is_own, is_own or line.dataset == view.dataset, found or Urgency()

    return sorted(lines, key=urgency, reverse=True)


def nowcast_of(library: Library, line: Line) -> tuple[float, ...] | None:
    """The final count's 2.5%, 50% and 97.5% points, while reports are still to come."""
    if not (figures := line.figures) or not figures.may_be_late:
        return None

    def work_out() -> tuple[float, ...] | None:
        data = library.data(figures.snapshot_id)
        period = data.calendar.index_of(dt.date.fromisoformat(figures.date))
        return newest_nowcast(data, data.counts.streams.index(line.stream), period)

    return library.summary(("nowcast", figures.snapshot_id, line.stream, figures.date), work_out)


def dissent(view: View, lines: list[Line]) -> dict[tuple[int, str], dict[str, int]]:
    """The other models that differ from a line on whether any signal is open, with how many are.

    They are the watched ones, or with none, those that have been fitted. The keys are a data set's
    id and a stream, and then a model's name.
    """
    found: dict[tuple[int, str], dict[str, int]] = {}
    for dataset in view.datasets:
        base, own = _view_of(view, dataset), [each for each in lines if each.dataset == dataset]
        ids = {each.run_id or (base.run and base.run.id) for each in own}
        shown = {run.request.model for run in base.runs if run.id in ids}
        others = [run for run in latest_runs(view.store, dataset) if run.request.model not in shown]
        for run in others[:MOST_OTHERS]:
            theirs = _figures(base.changed(run=run.id))
            for line in own:
                ours, other = line.figures, theirs.get(line.stream)
                if ours and other and _differ(ours, other, dataset.regions):
                    counts = found.setdefault((dataset.id, line.stream), {})
                    counts[run.request.model] = sum(other.signals.values())
    return found


def _differ(ours: Figures, other: Figures, regions: int) -> bool:
    has_a_say = other.date == ours.date and other.unscored < regions
    return has_a_say and bool(other.signals) != bool(ours.signals)


def _view_of(view: View, dataset: DatasetRecord) -> View:
    return view if dataset == view.dataset else View(view.library, {"data": dataset.id})


def _lines_of(view: View, dataset: DatasetRecord) -> list[Line]:
    """A stream that the run leaves out is taken from the newest run that has it."""
    found: dict[str, Line] = {}
    for run in filter(None, [view.run, *view.runs]):
        wanted = [run.request.stream] if run.request.stream else dataset.streams
        if run.has_result and (run is view.run or run.state == "done") and set(wanted) - set(found):
            for stream, figures in _figures(view.changed(run=run.id)).items():
                line = Line(dataset, stream, None if run is view.run else run.id, figures)
                found.setdefault(stream, line)
    return [found.get(stream) or Line(dataset, stream, None, None) for stream in dataset.streams]


def _figures(view: View) -> dict[str, Figures]:
    def work_out() -> dict[str, Figures]:
        situation, version = view.situation, view.known.fit.snapshot_id
        return {
            name: _of_stream(situation, index, version)
            for index, name in enumerate(situation.streams)
        }

    return view.library.summary(("board", view.alarm_basis, view.params.get("date")), work_out)


def _of_stream(situation: Situation, stream: int, snapshot_id: int) -> Figures:
    data, recent = situation.known.data, situation.recent
    counts = data.counts.values[:, :, stream]
    outlook, span = outlook_of(situation.result.data, stream), COMPARED[situation.unit]
    seasons = outlook.seasonal(situation.period, map_only=True)
    name = situation.streams[stream]
    signals = [signal for signal in situation.open_signals if signal.stream == name]
    stop = len(counts) - PERIODS_A_YEAR[situation.unit]
    year_ago = counts[stop - span : stop] if stop >= span else counts[:0]
    totals = summed(counts[recent])
    return Figures(
        date=situation.date,
        snapshot_id=snapshot_id,
        cases=totals[-1],
        lacking=int(np.isnan(counts[-1]).sum()),
        may_be_late=data.triangle is not None,
        trend=outlook.growth.whole_map.at(situation.period),
        level=course.level(course.current_levels(seasons)[-1]) if seasons else "",
        last_year=float(year_ago.sum()) if year_ago.size else np.nan,
        lately=float(np.nansum(counts[-span:])),
        sparkline=sparkline(
            totals,
            situation.in_alarm[recent, :, stream].sum(axis=1) > 0,
            situation.incomplete(stream),
        ),
        signals=Counter(sentences.status_of(situation, signal) for signal in signals),
        dismissed=[s.name() for s in situation.dismissed if s.stream == name and not s.ended],
        unscored=int(np.isnan(situation.scores[:, stream]).sum()),
        trustworthy=not situation.result.failures(name),
        urgency=situation.urgencies[name],
    )
