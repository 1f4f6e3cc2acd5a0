"""The signal that the URL names."""

from typing import NamedTuple

from onsetmap import InputError
from onsetmap.alarms.signals import Signal
from onsetmap.alarms.situation import Situation
from onsetmap_dashboard.core.view import View


class Subject(NamedTuple):
    """`view` is on the signal's stream, and on the date that it is shown for."""

    view: View
    situation: Situation
    signal: Signal


def find_subject(view: View) -> Subject | None:
    """As known on the view's date; or on the latest, if it had not appeared by then."""
    for dated in (view, view.changed(date=view.calendar.iso_dates[-1])):
        situation = dated.situation
        if signal := situation.find(view.params.get("signal", "")):
            return Subject(dated.changed(stream=signal.stream), situation, signal)
    return None


def required_subject(view: View) -> Subject:
    if (subject := find_subject(view)) is None:
        raise InputError("This run has no such signal.")
    return subject
