"""A rise that is spread too thinly over the map to put any one region in alarm."""

from collections.abc import Sequence

import numpy as np

from onsetmap.alarms.episodes import episodes_between, in_alarm
from onsetmap.alarms.grouping import GRACE
from onsetmap.alarms.history import Alarm, AlarmState, Episode, courses_of
from onsetmap.alarms.rules import Policy, policy_for
from onsetmap.results import tables
from onsetmap.results.result import Result

# No region has an empty code.
WHOLE_MAP = ""
_COLUMN, _THRESHOLD = "p_widespread", 0.8


def widespread_alarms(
    result: Result, policies: tuple[Policy, ...], states: Sequence[AlarmState], period: int
) -> list[Alarm]:
    """Those declared up to `period` while no region's alarm already spoke for the rise."""
    table = result.tables.get(tables.PERIODS)
    if table is None or _COLUMN not in table:
        return []
    calendar, found = result.data.calendar, []
    dates, grace = calendar.iso_dates, GRACE[calendar.period]
    likely = table[table[_COLUMN] > _THRESHOLD]
    by_stream = likely.groupby("stream") if "stream" in likely else []
    for stream, rows in by_stream:
        policy = policy_for(result, policies, stream)
        if policy and "local" in policy.column:
            continue
        probability = np.zeros((len(dates), 1))
        probability[np.searchsorted(dates, rows["date"]), 0] = rows[_COLUMN]
        days = policy.days if policy else 1
        strictest = max(_THRESHOLD, policy.threshold if policy and policy.column == "score" else 0)
        alarm = in_alarm(probability[: period + 1], strictest, days)
        own = [state for state in states if state.alarm.stream == stream]
        for declared, last, ended in np.column_stack(episodes_between(alarm, ~alarm)[2:5]).tolist():
            date, lately = dates[declared], dates[max(declared - grace, 0)]
            if any(state.alarm.known <= date and state.last >= lately for state in own):
                continue
            episode = Episode(0, 0, declared, declared, last, ended if ended <= period else None)
            history = courses_of(episode, alarm[:, 0], dates)
            found.append(Alarm(WHOLE_MAP, stream, dates[declared + 1 - days], date, date, history))
    return found
