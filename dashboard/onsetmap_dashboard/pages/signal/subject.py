"""The signal that the URL names."""

from typing import NamedTuple

from onsetmap import InputError
from onsetmap.alarms.signals import Signal
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.situation.as_known import as_known, situation_of
from onsetmap_dashboard.situation.summary import Situation


class Subject(NamedTuple):
    """`view` is on the signal's stream, and on the date that it is shown for."""

    view: View
    situation: Situation
    signal: Signal


def latest_view(view: View) -> View:
    """With no date named, the run's last."""
    return view.changed(date=view.params.get("date") or view.result.data.calendar.iso_dates[-1])


def find_subject(view: View) -> Subject | None:
    """As known on the view's date; or on the latest, if it had not appeared by then."""
    for dated in (latest_view(view), latest_view(view.changed(date=None))):
        situation = situation_of(as_known(dated))
        if signal := situation.known.find(view.params.get("signal", "")):
            return Subject(dated.changed(stream=signal.stream), situation, signal)
    return None


def required_subject(view: View) -> Subject:
    if (subject := find_subject(view)) is None:
        raise InputError("This run has no such signal.")
    return subject
