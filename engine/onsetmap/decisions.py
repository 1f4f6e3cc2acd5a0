"""Moved to `onsetmap.alarms`."""

from onsetmap.alarms.decide import decide, require_valid_rules
from onsetmap.alarms.episodes import Episodes, find_episodes, in_alarm

__all__ = ["Episodes", "decide", "find_episodes", "in_alarm", "require_valid_rules"]
