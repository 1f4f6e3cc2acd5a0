"""Moved to `onsetmap.alarms.history`."""

from onsetmap.alarms.history import episodes_of

__all__ = ["episodes_of"]
