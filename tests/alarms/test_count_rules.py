import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from onsetmap.alarms.count_rules import count_alarms
from onsetmap.data.triangle import Triangle
from onsetmap_dashboard.app import create_app
from onsetmap_dashboard.briefing.html_file import as_html
from onsetmap_dashboard.pages import all_pages
from onsetmap_dashboard.pages.briefing.draft import draft
from onsetmap_dashboard.situation import sentences
from tests.support.builders import dataset, run_cli
from tests.support.feeds import POINTS, day, written
from tests.support.records import announced
from tests.support.stores import view_of

PERIODS = 14


@given(
    st.lists(st.tuples(st.integers(0, PERIODS - 1), st.integers(0, 8)), max_size=9),
    st.integers(1, 4),
    st.integers(1, 5),
)
def test_a_count_rule_agrees_with_replaying_each_morning(reports, cases, within):
    reports = [(onset, onset + delay) for onset, delay in reports if onset + delay < PERIODS]
    onset, reported = np.array(reports, int).reshape(-1, 2).T
    zeros = np.zeros_like(onset)
    rows = Triangle.of(reported, onset, zeros, zeros, zeros + 1)
    data = replace(dataset(np.bincount(onset, minlength=PERIODS)[:, None]), triangle=rows)

    def window(morning, last):
        return np.sum((reported <= morning) & (onset <= last) & (onset > last - within))

    expected = np.zeros(PERIODS, bool)
    for morning in range(PERIODS):
        is_met = window(morning, morning) >= cases
        expected[morning] |= is_met
        completed = (window(morning - 1, p) < cases <= window(morning, p) for p in range(morning))
        if morning in reported if cases == 1 else (any(completed) and not is_met):
            expected[morning : morning + within] = True
    found = count_alarms(data, 0, cases, within)
    np.testing.assert_array_equal(found.alarm[:, 0], expected)
    for morning in np.flatnonzero(expected & np.diff(expected, prepend=False)):
        assert np.sum((reported <= morning) & (onset >= found.first[morning, 0])) >= cases
        then = count_alarms(data.head(morning + 1), 0, cases, within)
        assert then.first[-1, 0] == found.first[morning, 0]


class Feed:
    """Two cases of flu a day in each region, and whatever else is reported."""

    def __init__(self, jobs, folder, days=20, model=("--model", "ears"), cases=()):
        self.jobs, self.folder, self.cases = jobs, folder, [*cases]
        regions = ("--regions", written(POINTS, folder))
        self.run("add", "feed", self._file(days), *regions, *model)

    def run(self, *arguments):
        outcome = run_cli(*arguments)
        assert outcome.status == 0, outcome.err
        return outcome

    def rule(self, *options):
        return self.run("rule", "feed", *options).err

    def morning(self, last, *cases):
        """Each case is a day of onset, a region and a disease. Returns the alarms announced."""
        self.cases += [(onset, last, *rest) for onset, *rest in cases]
        self.run("update", "feed", self._file(last + 1))
        return [(each.stream, each.region) for each in announced(self.jobs.store.alarms)]

    @property
    def situation(self):
        return view_of(self.jobs).situation

    def _file(self, days):
        flu = [(at, at, region, "flu") for at in range(days) for region in "ABCD" * 2]
        lines = [f"{day(a)},{day(b)},{where},{what}" for a, b, where, what in flu + self.cases]
        path = self.folder / "cases.csv"
        path.write_text("\n".join(["onset_date,report_date,region,disease", *lines]))
        return path


@pytest.fixture
def feed(jobs, tmp_path, monkeypatch):
    # The scoring is done in this process, which saves starting a worker for each command.
    monkeypatch.setattr(type(jobs), "useful_workers", lambda *_: 0)
    return lambda **options: Feed(jobs, tmp_path, **options)


OLD_CASE = [(0, 0, "D", "botulism")]


def test_every_case_raises_a_signal_however_late_and_even_after_a_dismissal(jobs, feed):
    feed = feed(cases=OLD_CASE)
    assert "any case within 7 days" in feed.rule("--stream", "Botulism", "--cases", 1)
    assert feed.morning(20) == []
    assert feed.morning(21, (3, "A", "botulism")) == [("botulism", "A")]
    [signal], [notice] = feed.situation.open_signals, announced(jobs.store.signals)
    assert (signal.start, signal.status, signal.observed) == (day(3), "new", 1)
    assert notice.facts["rule"] == "Count rule: any case within 7 days"
    feed.run("signal", "feed", signal.id, "dismiss", "--note", "Not confirmed")
    assert feed.morning(22) == [] and feed.situation.open_signals == []
    assert feed.morning(23, (22, "A", "botulism")) == [("botulism", "A")]
    assert [due.event for due in announced(jobs.store.signals)] == ["returned"]
    assert [signal.observed for signal in feed.situation.open_signals] == [2]
    assert feed.morning(24, (24, "A", "botulism")) == [("botulism", "A")]
    assert [due.event for due in announced(jobs.store.signals)] == ["again"]
    assert feed.morning(30) == [] and feed.situation.open_signals
    assert feed.morning(31) == [] and not feed.situation.open_signals
    assert not any(alarm.withdrawn for alarm in jobs.store.alarms.all(1))


def test_a_case_in_a_file_of_several_days_is_open_when_it_comes_to_light(feed):
    feed = feed(cases=OLD_CASE)
    feed.rule("--stream", "botulism", "--cases", 1, "--within", 1)
    feed.cases.append((20, 20, "B", "botulism"))
    assert feed.morning(22) == [("botulism", "B")]
    assert sentences.headline(feed.situation) == "New signal: B (botulism)."
    assert feed.morning(22, (1, "A", "flu")) == [] and feed.situation.open_signals
    assert feed.morning(23) == [] and not feed.situation.open_signals


def test_k_cases_must_fall_within_the_periods_in_one_region_and_the_model_is_silent(feed):
    feed = feed(cases=OLD_CASE)
    feed.rule("--stream", "botulism", "--cases", 3, "--within", 4)
    assert feed.morning(20, (16, "A", "botulism"), *[(20, r, "botulism") for r in "AABC"]) == []
    assert feed.morning(21, (19, "A", "botulism")) == [("botulism", "A")]
    [signal] = feed.situation.open_signals
    assert (signal.start, signal.observed) == (day(19), 3)
    assert sentences.rule(feed.situation, signal.stream_index).endswith("3 cases within 4 days")


def test_a_count_rule_needs_no_history_and_no_score(jobs, feed):
    feed = feed(days=3, model=(), cases=OLD_CASE)
    assert "is now watched" in feed.rule("--stream", "botulism", "--cases", 1, "--within", 1)
    feed.morning(8)
    assert feed.morning(9, (9, "C", "botulism")) == [("botulism", "C")]
    assert sentences.headline(feed.situation) == "New signal: C (botulism)."
    [row] = pd.read_csv(
        io.StringIO(feed.run("signals", "feed", "--status", "open").out)
    ).itertuples()
    assert row.observed == 1 and np.isnan(row.expected)
    assert "Only count rules can raise an alarm" in feed.situation.result.verdict
    announced(jobs.store.signals)
    assert feed.morning(10, (10, "A", "botulism")) == [("botulism", "A")]
    assert [due.event for due in announced(jobs.store.signals)] == ["again"]


def test_priority_outranks_size_and_the_command_lists_and_removes_both(feed):
    feed = feed(cases=OLD_CASE)
    feed.rule("--stream", "botulism", "--cases", 1)
    feed.morning(20, (20, "A", "botulism"), *[(20, "D", "flu")] * 40)

    def order():
        return [signal.stream for signal in feed.situation.open_signals]

    assert order() == ["flu", "botulism"]
    feed.rule("--stream", "botulism", "--priority", "high")
    assert order() == ["botulism", "flu"] and view_of(feed.jobs).stream == "botulism"
    feed.rule("--threshold", 3.5)
    listed = feed.run("rule", "feed", "--stream", "botulism").out.splitlines()
    assert listed[1] == ",botulism,Count rule,,,,,,1,7,high"
    assert "Did you mean" in run_cli("rule", "feed", "--stream", "botulsm", "--cases", 1).err
    assert "no anthrax yet" in feed.rule("--stream", "anthrax", "--cases", 1)
    assert "no threshold" in run_cli("rule", "feed", "--cases", 2, "--days", 2).err
    for name in ("botulism", "anthrax"):
        feed.rule("--stream", name, "--remove")
    assert len(feed.run("rule", "feed").out.splitlines()) == 2


@pytest.mark.parametrize("model", ["ears", "too short"])
def test_a_rule_that_awaited_a_new_disease_announces_its_first_case(jobs, feed, model):
    feed = feed(days=3, model=()) if model == "too short" else feed()
    feed.rule("--stream", "botulism", "--cases", 1, "--priority", "high")
    last = 3 if model == "too short" else 20
    feed.morning(last)
    assert feed.morning(last + 1, (0, "B", "Botulism")) == [("Botulism", "B")]
    [signal], [notice] = feed.situation.open_signals, announced(jobs.store.signals)
    assert (signal.observed, notice.event, notice.facts["trustworthy"]) == (1, "new", True)
    view = view_of(jobs, signal=signal.id, region="B")
    with create_app(jobs).server.test_request_context():
        assert all(page.layout(view.changed(path=page.path)) for page in all_pages())
    assert "any case within 7 days" in as_html(draft(view, "", []).deck)
    feed.morning(last + 2)
    assert "1 signal is ongoing in B (Botulism)" in sentences.headline(feed.situation)


def test_a_further_case_on_the_day_of_a_dismissal_brings_the_signal_back(jobs, feed):
    feed = feed(cases=OLD_CASE)
    feed.rule("--stream", "botulism", "--cases", 1)
    feed.morning(20, (20, "A", "botulism"))
    [signal], _ = feed.situation.open_signals, announced(jobs.store.signals)
    feed.run("signal", "feed", signal.id, "dismiss", "--note", "Not confirmed")
    feed.morning(20, (1, "B", "flu"))
    assert feed.situation.open_signals == [] == announced(jobs.store.signals)
    feed.morning(20, (15, "A", "botulism"))
    assert [each.id for each in feed.situation.open_signals] == [signal.id]
    assert [due.event for due in announced(jobs.store.signals)] == ["returned"]
