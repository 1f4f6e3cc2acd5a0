"""Which recorded alarms the page lists, and how many are new or ongoing."""

import datetime as dt

from dash import html

from onsetmap import InputError
from onsetmap.alarms.reviews import decision_on
from onsetmap.data.calendar import DAYS_IN
from onsetmap.store import AlarmRecord, DatasetRecord
from onsetmap_dashboard.components import (
    stat,
    view_link,
)
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.situation.as_known import situation_of

_RECENT_PERIODS = 30


def dataset_of(view: View) -> DatasetRecord:
    if view.dataset is None:
        raise InputError("There is no data yet.")
    return view.dataset


def _as_of(view: View) -> str | None:
    """The period that the view is wound back to, if it is."""
    dataset = dataset_of(view)
    if "date" not in view.params:
        return None
    calendar = view.library.data(dataset.snapshot_id).calendar
    periods = calendar.periods_through(formatting.read_date(view.params["date"]))
    return calendar.iso_dates[max(periods - 1, 0)] if periods < len(calendar) else None


def listed_alarms(view: View, which: str) -> list[AlarmRecord]:
    dataset, as_of = dataset_of(view), _as_of(view)
    span = dt.timedelta(days=_RECENT_PERIODS * DAYS_IN[dataset.period])
    since = str(dt.date.fromisoformat(as_of or dataset.last_date) - span)
    alarms = view.store.alarms.all(dataset.id, as_of=as_of, since=since)
    if which == "current":
        return [alarm for alarm in alarms if not alarm.ended]
    if which == "open":
        # One that came and went over a weekend still needs a look; old history does not.
        unseen = [a for a in alarms if a.review is None and not (a.backfilled and a.ended)]
        decided = _decided(view) if unseen else set()
        return [alarm for alarm in unseen if alarm.id not in decided]
    return alarms


def _watched(view: View) -> list[View]:
    watches = view.store.watches.all(dataset_of(view).id)
    return [view.changed(run=watch.run_id, date=None) for watch in watches if watch.run_id]


def _decided(view: View) -> set[int | None]:
    """The alarms of the signals that have been decided on as a whole."""
    whole = tuple(review for review in view.reviews if not review.of_alarm)
    return {
        state.alarm.id
        for own in (_watched(view) if whole else [])
        for signal in situation_of(own).known.signals
        if decision_on(signal, whole) not in (None, "returned")
        for state in signal.alarms
    }


def numbers(view: View) -> html.Div:
    dataset, alarms, as_of = dataset_of(view), listed_alarms(view, "current"), _as_of(view)
    dates = [watch.scored_through for watch in view.store.watches.all(dataset.id)]
    if not any(dates):
        return html.Div()
    new, ongoing = (sum(a.status == status for a in alarms) for status in ("new", "ongoing"))
    scored = formatting.date_only(min(filter(None, [*dates, as_of])), dataset.period)
    latest = view_link("Go to the latest", date=None) if as_of else None
    parts = [
        stat(f"{new:,}", "New alarms", tone="bad" if new else "plain"),
        stat(f"{ongoing:,}", "Ongoing", tone="warning" if ongoing else "plain"),
        stat(f"{len(listed_alarms(view, 'open')):,}", "To review"),
        stat(scored, "Wound back to" if as_of else "Scored to", latest),
    ]
    return html.Div(parts, className="stats")
