"""From a view to the situation as it was known on its date."""

from onsetmap.store import RunRecord
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.situation.summary import Situation


def dated(view: View) -> View:
    """With no date named, the latest. An example is history, so it opens on its outbreak."""
    if "date" in view.params or (view.dataset and view.dataset.example):
        return view.changed(date=view.date, **view.pins)
    return view.changed(date=view.result.data.calendar.iso_dates[-1], **view.pins)


def as_known(view: View) -> View:
    """A watched model has a run for each version of the counts: the last that ended on the date."""
    assert view.run
    run = run_as_known(view, view.run, view.date)
    return view if run.id == view.run.id else view.changed(run=run.id, date=view.date)


def run_as_known(view: View, run: RunRecord, date: str) -> RunRecord:
    then = view.store.watches.run_known_on(run.watch_id, date) if run.watch_id else None
    return then if then and then.id < run.id else run


def situation_of(view: View, ranked_from: int = 0) -> Situation:
    """A page's callbacks, and all viewers of a date, share one."""

    def work_out() -> Situation:
        stored = (view.record, view.reviews, view.known_outbreaks, view.known_on(view.period))
        return Situation(view.result, view.policies, view.period, ranked_from, *stored)

    key = ("situation", view.alarm_basis, view.period, ranked_from, view.known_outbreaks)
    return view.library.recent(key, work_out)


def is_latest(view: View) -> bool:
    assert view.dataset
    return view.date >= view.dataset.last_date
