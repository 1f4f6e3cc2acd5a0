from dataclasses import replace

import pytest

from onsetmap import InputError
from onsetmap.alarms.reviews import decision_on, reviews_of
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap.jobs.updates import undo
from onsetmap_dashboard.pages.signals.alarms import rows_of
from tests.support.builders import run_cli
from tests.support.feeds import day, quiet, scored_feed, send
from tests.support.records import Record
from tests.support.stores import view_of


class Reviewed(Record):
    def review(self, action, note="A batch", which=0):
        self.store.signals.review(
            self.dataset, self.known().every_signal[which], action, note, "analyst"
        )

    def decisions(self):
        reviews = self.store.signals.reviews(self.dataset.id)
        return [decision_on(signal, reviews) for signal in self.known().every_signal]


@pytest.fixture
def feed(record_store):
    """Five regions in a row. The first has an alarm on the second day, with 8 cases against 1."""
    feed = Reviewed(record_store)
    feed.score(".X", "..", "..", "..", "..", counts=[[1, 8], *[[1, 1]] * 4])
    return feed


@pytest.mark.parametrize(
    ("regions", "first_counts", "decision"),
    [
        ((".XXX", "....", "...."), [1, 8, 9, 11], "dismissed"),
        ((".XXX", "....", "...."), [1, 8, 30, 8], "returned"),
        ((".XXX", "....", "...."), [1, 30, 8, 8], "returned"),
        ((".XXX", "..XX", "...."), [1, 8, 8, 8], "dismissed"),
        ((".XXX", "..XX", "...X"), [1, 8, 8, 8], "returned"),
    ],
)
def test_a_dismissed_signal_returns_only_if_it_clearly_worsens(
    feed, regions, first_counts, decision
):
    feed.announced("signals")
    feed.review("dismissed")
    for _ in range(2):
        feed.score(*regions, "....", "....", counts=[first_counts, *[[1] * 4] * 4])
    assert feed.decisions() == [decision]
    assert [due.event for due in feed.announced("signals")] == ["returned"] * (
        decision == "returned"
    )
    feed.review("dismissed")
    assert feed.decisions() == ["dismissed"]


def test_a_dismissed_signal_hides_no_other_that_merges_with_it(record_store):
    feed = Reviewed(record_store)
    feed.score(*["X"] * 3, ".", ".")
    feed.review("dismissed")
    feed.score(*["XX"] * 3, "..", ".X")
    assert feed.decisions() == ["dismissed", None]
    feed.score(*["XXX"] * 3, "..X", ".XX")
    assert feed.decisions() == ["returned"]


def test_notes_outlive_merges_and_the_runs_that_they_were_made_on(feed):
    feed.score(".XX", "...", "..X", "...", "...")
    feed.review("investigating", "Called the clinic")
    feed.review("note", "A school is shut", which=1)
    for run in feed.store.runs.all(feed.dataset.id):
        feed.store.runs.delete(run.id)
    feed.score(".XXX", "...X", "..XX", "....", "....")
    [merged] = feed.known().every_signal
    notes = [r.note for r in reviews_of(merged, feed.store.signals.reviews(feed.dataset.id))]
    assert (notes, feed.decisions()) == (
        ["Called the clinic", "A school is shut"],
        ["investigating"],
    )
    for action in ("dismissed", "note"):
        with pytest.raises(InputError):
            feed.review(action, " ")


def test_reviews_of_alarms_carry_over(feed):
    [alarm] = feed.alarms()
    feed.store.alarms.review(alarm.id, "acknowledged")
    assert feed.decisions() == ["investigating"]
    feed.store.alarms.review(alarm.id, "dismissed", "Sent twice")
    assert feed.decisions() == ["dismissed"]
    feed.score(".XX", *["..."] * 4, counts=[[1, 8, 40], *[[1] * 3] * 4])
    assert feed.decisions() == ["returned"]


def test_a_signal_is_announced_once_however_it_spreads_or_recurs(feed):
    [first] = feed.announced("signals")
    assert (first.event, first.facts["regions"]) == ("new", ["R000"])
    feed.score(".X.X", "..X.", "....", "....", "...X")
    assert [due.facts["regions"] for due in feed.announced("signals")] == [["R004"]]


def test_a_confirmed_signal_is_a_known_outbreak_from_then_on_and_grows_with_it(feed):
    def parts():
        found = feed.store.known_outbreaks.of(feed.dataset.id)
        return [(part.start, part.end, part.regions, part.marked) for part in found]

    feed.review("confirmed")
    feed.review("confirmed")
    assert parts() == [(day(1), day(1), ("R000",), day(1))]
    feed.score(".XXX", "...X", *["...."] * 3)
    assert parts()[1:] == [(day(2), day(3), ("R000",), day(3)), (day(3), day(3), ("R001",), day(3))]
    feed.review("dismissed")
    assert parts() == []


def test_a_marked_outbreak_counts_only_for_later_periods(feed):
    outbreaks = feed.store.known_outbreaks
    with pytest.raises(InputError, match="before it starts"):
        outbreaks.mark(feed.dataset, KnownOutbreak("Wedding", day(1), day(0)))
    marked = outbreaks.mark(feed.dataset, KnownOutbreak("Wedding", day(0), day(0), ("R002",)))
    before = feed.result.data
    feed.score(*["..."] * 5, counts=[[1, 8, 1], *[[1] * 3] * 4])
    data = replace(feed.result.data, known_outbreaks=outbreaks.of(feed.dataset.id))
    assert data.head(2).fingerprint() == before.fingerprint()
    assert data.known_outbreak_from()[0, 2, 0] == 2 and data.in_known_outbreak().sum() == 1
    assert outbreaks.remove(feed.dataset.id, marked) and not outbreaks.of(feed.dataset.id)


def test_the_command_reviews_a_signal(jobs):
    feed = Reviewed(jobs.store, ".X")
    name, signal = feed.dataset.name, feed.known().every_signal[0].id
    assert "why" in run_cli("signal", name, signal, "dismiss").err
    assert "no signal" in run_cli("signal", name, "1", "confirm").err
    assert run_cli("signal", name, signal, "dismiss", "--note", "A batch").status == 0
    assert signal in run_cli("signals", name, "--status", "dismissed").out
    assert signal not in run_cli("signals", name, "--status", "open").out


@pytest.mark.parametrize("of_alarm", [False, True])
def test_dismissing_a_wrong_files_signal_does_not_hide_the_right_files(jobs, of_alarm):
    feed = scored_feed(jobs)
    send(jobs, feed, [[500, 5, 5, 5]], 20)
    [signal] = view_of(jobs).situation.signals
    if of_alarm:
        jobs.store.alarms.review(1, "dismissed", "A slip")
    else:
        jobs.store.signals.review(feed, signal, "dismissed", "A slip")
    undo(jobs, feed.id)
    send(jobs, feed, [[50, 5, 5, 5]], 20)
    assert [each.observed for each in view_of(jobs).situation.open_signals] == [50]
    assert [row["Cases"] for row in rows_of(view_of(jobs), "open")] == [50]


@pytest.mark.parametrize(("slip", "is_open"), [(5, True), (500, False)])
def test_a_dismissed_count_that_the_next_file_corrects_hides_no_outbreak_in_it(jobs, slip, is_open):
    feed = scored_feed(jobs)
    send(jobs, feed, [[500, 5, 5, 5]], 20)
    [signal] = view_of(jobs).situation.signals
    jobs.store.signals.review(feed, signal, "dismissed", "A slip")
    send(jobs, feed, [[slip, 5, 5, 5], [400, 5, 5, 5]], 20, force=True)
    assert bool(view_of(jobs).situation.open_signals) == is_open


def test_the_alarms_beneath_one_persons_signals_are_theirs_alone(jobs):
    feed = scored_feed(jobs, quiet(20))
    send(jobs, feed, [[50, 5, 5, 60]], 20)
    worst, _ = view_of(jobs).situation.open_signals
    jobs.store.assignees.assign(feed.id, worst, "Duty desk", None)
    for assignee, observed in ((None, {50, 60}), ("duty desk", {60}), ("nobody", {50})):
        rows = rows_of(view_of(jobs).changed(assignee=assignee), "current")
        assert {row["Cases"] for row in rows} == observed
