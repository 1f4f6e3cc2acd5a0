"""A rise in a feed whose newest day is always only 15% reported."""

import numpy as np
import pytest

from onsetmap.store import RunRequest
from onsetmap_dashboard.situation.sentences import headline
from tests.support.feeds import day, quiet, scored_feed, send
from tests.support.records import announced
from tests.support.stores import view_of


@pytest.mark.slow
@pytest.mark.parametrize("model", ["ears", "stcar"])
@pytest.mark.parametrize("mornings_before", [1, 8])
def test_it_is_new_when_it_comes_to_light_stays_open_and_is_announced(jobs, model, mornings_before):
    rise = 45
    final = np.tile([[19, 20, 21, 20], [21, 19, 20, 22], [20, 21, 19, 18]], (20, 1))
    final[rise:, 0] = [49, *[70] * (len(final) - rise - 1)]

    def known_on(today):
        return np.vstack([final[:today], np.round(0.15 * final[today]).astype(int)])

    first = rise - mornings_before
    feed = scored_feed(jobs, known_on(first), [RunRequest(model)])
    headlines = {}
    for today in range(first + 1, rise + 3):
        send(jobs, feed, known_on(today)[-3:], today - 2)
        headlines[today - rise] = headline(view_of(jobs).situation)
    assert "signal" not in headlines[0] or "New signal: A" in headlines[0]
    assert "New signal: A." in (headlines[0], headlines[1])
    # Its counts stepped up and then stayed, so it goes on without growing.
    assert headlines[2].startswith("Nothing new. 1 signal is ongoing in A since")
    assert [alarm.region for alarm in announced(jobs.store.alarms)] == ["A"]


@pytest.mark.slow
@pytest.mark.parametrize("days_back", [1, 3, 6])
def test_one_regions_correction_raises_its_own_alarm_and_no_other(jobs, days_back):
    final = quiet(21)
    feed = scored_feed(jobs, final[:20])
    final[20 - days_back, 0] += 40
    send(jobs, feed, final[10:], 10)
    found = [(alarm.region, alarm.status, alarm.declared) for alarm in announced(jobs.store.alarms)]
    assert found == [("A", "new", day(20 - days_back))]
