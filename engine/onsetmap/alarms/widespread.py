"""A rise that is spread too thinly over the map to put any one region in alarm."""

from collections.abc import Sequence

import numpy as np

from onsetmap.alarms.episodes import Mask, Scores, episodes_between, in_alarm
from onsetmap.alarms.grouping import GRACE
from onsetmap.alarms.history import Alarm, AlarmState, Episode, courses_of
from onsetmap.alarms.rules import Policy, Rule, describe_rule, policy_for, terms
from onsetmap.results.result import Result

# No region has an empty code.
WHOLE_MAP = ""
_THRESHOLD = 0.8


def widespread_mask(probability: Scores, rule: Rule | None, column: str = "score") -> Mask:
    """Where a rise over the whole map meets the rule. It meets no rule on a local column."""
    strictest = max(_THRESHOLD, rule.threshold if rule and column == "score" else 0)
    return in_alarm(probability, strictest, rule.days if rule else 1) & ("local" not in column)


def widespread_alarms(
    result: Result, policies: tuple[Policy, ...], states: Sequence[AlarmState], period: int
) -> list[Alarm]:
    """Those declared up to `period` while no region's alarm already spoke for the rise."""
    calendar, probabilities, found = result.data.calendar, result.parts.p_widespread, []
    dates, grace = calendar.iso_dates, GRACE[calendar.period]
    for at in np.flatnonzero((probabilities > _THRESHOLD).any(axis=0)):
        stream = result.data.counts.streams[at]
        policy = policy_for(result, policies, stream)
        days = policy.days if policy else 1
        rule, column = (policy.rule, policy.column) if policy else (None, "score")
        alarm = widespread_mask(probabilities[: period + 1, [at]], rule, column)
        own = [state for state in states if state.alarm.stream == stream]
        in_force = describe_rule(result, policy)
        for declared, last, ended in np.column_stack(episodes_between(alarm, ~alarm)[2:5]).tolist():
            date, lately = dates[declared], dates[max(declared - grace, 0)]
            is_over = ended <= period
            # A rise that goes on must not be hidden by, or be joined to, an earlier rule's alarms.
            near = [
                state
                for state in own
                if state.last >= lately and (is_over or terms(state.rule) == terms(in_force))
            ]
            if any(state.alarm.known <= date for state in near):
                continue
            episode = Episode(0, 0, declared, declared, last, ended if is_over else None)
            history = courses_of(episode, alarm[:, 0], dates)
            start, met = dates[declared + 1 - days], near[0].rule if near else in_force
            found.append(Alarm(WHOLE_MAP, stream, start, date, date, history, rule=met))
    return found
