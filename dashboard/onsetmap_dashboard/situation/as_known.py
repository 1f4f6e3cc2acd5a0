"""From a view to the situation as it was known on its date."""

from onsetmap.store import RunRecord
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.situation.summary import Cell, Situation


def dated(view: View) -> View:
    """With no date named, the latest. An example is history, so it opens on its outbreak."""
    if "date" in view.params or (view.dataset and view.dataset.example):
        return view.changed(date=view.date, **view.pins)
    return view.changed(date=view.result.data.calendar.iso_dates[-1], **view.pins)


def as_known(view: View) -> View:
    """A watched model has a run for each version of the counts: the first that saw the date."""
    assert view.run
    run = first_run_to_see(view, view.run, view.date)
    return view if run.id == view.run.id else view.changed(run=run.id, date=view.date)


def first_run_to_see(view: View, run: RunRecord, date: str) -> RunRecord:
    if run.watch_id is None:
        return run
    first = view.store.watches.run_known_on(run.watch_id, date)
    return first if first and first.id < run.id and _moved_on(view, run, date) else run


def situation_of(view: View, ranked_from: int = 0) -> Situation:
    return Situation(view.result, view.policies, view.period, _raised_today(view), ranked_from)


def is_latest(view: View) -> bool:
    assert view.dataset
    return view.date >= view.dataset.last_date


def _moved_on(view: View, run: RunRecord, date: str) -> bool:
    """Until a later period arrives, a corrected file is the best account of this one."""
    return view.library.result(run).data.calendar.iso_dates[-1] > date


def _raised_today(view: View) -> frozenset[Cell]:
    """What the alarm record calls new, so that the two never disagree."""
    assert view.run
    if view.run.watch_id is None or view.period < len(view.result.data.calendar) - 1:
        return frozenset()
    records = view.store.alarms.all(view.run.dataset_id, view.run.watch_id, as_of=view.date)
    position, streams = view.result.data.regions.position, view.result.data.counts.streams
    return frozenset(
        (position[record.region], streams.index(record.stream))
        for record in records
        if record.status == "new" and record.region in position and record.stream in streams
    )
