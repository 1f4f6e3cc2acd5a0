"""Signals from a plain mask of alarms, for tests and benchmarks."""

from onsetmap.alarms.episodes import covered, episodes_between
from onsetmap.alarms.grouping import group_alarms


def label_signals(alarm, neighbours, grace):
    """The signal of each cell in alarm, numbered from 0; -1 in every other cell."""
    found = episodes_between(alarm, ~alarm)
    signal = group_alarms(found.region, found.declared, found.last, neighbours, grace)
    return covered(found, alarm.shape, signal + 1) - 1
