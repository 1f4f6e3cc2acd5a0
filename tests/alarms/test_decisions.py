from itertools import product

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import onsetmap
from onsetmap.alarms.episodes import alarm_levels, find_episodes, in_alarm
from onsetmap.alarms.history import episodes_in
from onsetmap.alarms.rules import Policy, verdicts
from tests.support.builders import scored
from tests.support.feeds import day
from tests.support.records import drawn

SERIES = [0.1, 0.6, 0.9, 0.5, 0.7, np.nan, 0.8, 0.9, 0.95]


def episodes(**rule):
    table = onsetmap.decide(scored(np.reshape(SERIES, (-1, 1))), **rule)
    days = table[["start", "declared", "end"]].apply(lambda dates: dates.str[-2:]).fillna("")
    return days.to_numpy().tolist()


def test_an_episode_starts_at_the_run_and_is_declared_when_the_rule_is_met():
    assert episodes(thresholds=[0.5], days=[2]) == [["02", "03", "03"], ["07", "08", ""]]


def test_a_score_at_the_threshold_or_missing_breaks_a_run():
    assert [row[0] for row in episodes(thresholds=[0.5], days=[1])] == ["02", "05", "07"]


@given(st.lists(st.sampled_from([0.1, 0.5, 0.9, np.nan]), min_size=1), st.integers(1, 4))
def test_alarms_match_a_direct_reading_of_the_rule(series, days):
    scores = np.reshape(series, (-1, 1))
    due = [
        day >= days - 1 and all(score > 0.5 for score in series[day - days + 1 : day + 1])
        for day in range(len(series))
    ]
    assert in_alarm(scores, 0.5, days)[:, 0].tolist() == due
    found = find_episodes(scores, 0.5, days)
    covered = [
        day for a, b in zip(found.declared, found.last, strict=True) for day in range(a, b + 1)
    ]
    assert covered == np.flatnonzero(due).tolist()


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"thresholds": [50]}, "Write 50% as 0.5"),
        ({"thresholds": [np.nan]}, "finite"),
        ({"days": [0]}, "whole number"),
        ({"days": [10**23]}, "from 1 to 10,000"),
        ({"days": []}, "at least one"),
    ],
)
def test_a_rule_that_makes_no_sense_is_refused(rule, message):
    with pytest.raises(onsetmap.InputError, match=message):
        episodes(**rule)


def test_days_in_a_row_must_be_in_one_stream_as_under_an_alarm_policy():
    first, second = [1, 0, 1, 0, 0, 1, 1, 0, 0], [0, 1, 0, 1, 0, 0, 1, 1, 0]
    found = onsetmap.decide(scored(np.transpose([[first], [second]], (2, 1, 0))), 0.5, 2)
    assert found[["start", "declared", "end"]].to_numpy().tolist() == [
        ["2024-01-06", "2024-01-07", "2024-01-08"]
    ]


@given(st.lists(st.sampled_from([0.1, 0.6, 0.9, np.nan]), min_size=1))
@example([0.9, np.nan, 0.9, 0.9, np.nan, 0.9])
def test_a_study_reads_a_rule_as_the_alarms_do(series):
    scores = np.reshape(series, (-1, 1))
    for (days, levels), threshold in product(enumerate(alarm_levels(scores, 3), 1), (0.5, 0.8)):
        assert ((levels > threshold) == in_alarm(scores, threshold, days, "bridge")).all()


@pytest.mark.parametrize("policies", [(), (Policy("Half", "ears", 0.5, 1),)])
@pytest.mark.parametrize(
    ("marks", "counts", "expected"),
    [
        ("XXX", [0, 0, 0], []),
        ("XXXX", [0, 0, 2, 0], [(2, 3)]),
        ("......X", [1, 0, 0, 0, 0, 0, 0], [(6, 6)]),
        (".......X", [1, 0, 0, 0, 0, 0, 0, 0], []),
        ("X" * 10, [1] + [0] * 9, [(0, 9)]),
    ],
)
def test_an_alarm_opens_only_on_a_recent_case_but_decide_keeps_the_papers_rule(
    marks, counts, expected, policies
):
    result = drawn(marks, counts=[counts])
    assert [
        (each.declared, each.last) for each in episodes_in(verdicts(result, policies), "day")
    ] == expected
    assert onsetmap.decide(result, 0.5, 1)["declared"].tolist() == [day(marks.index("X"))]
