import numpy as np
import pytest

import onsetmap
from onsetmap import InputError
from onsetmap.alarms.situation import Situation
from onsetmap.jobs.updates import undo
from onsetmap.outlook.stream import outlook_of
from onsetmap.results.result import Provenance
from onsetmap.store import RunRequest
from onsetmap.store.exports import situations
from onsetmap_dashboard.situation.sentences import headline
from tests.support.builders import dataset, grid_regions, scored
from tests.support.epidemics import two_waves
from tests.support.feeds import day, scored_feed, send
from tests.support.records import Record, announced
from tests.support.triangles import reported_late

GRID = grid_regions(3, 3)


def against_quiet(counts, data=None):
    """A detector that knows only the quiet level of 6, and so is blind inside a wave."""
    data = data or dataset(counts, GRID)
    weekly = np.array([counts[max(at - 2, 0) : at + 1].mean(axis=0) for at in range(len(counts))])
    expected = np.full(data.counts.values.shape, 6.0)
    return scored(0.9 * (weekly > 11), data=data, expected=expected, provenance=Provenance("ears"))


class Feed(Record):
    def until(self, counts, stop):
        self.take(against_quiet(counts[:stop]))
        return self.known()

    def review(self, signal, action="dismissed"):
        self.store.signals.review(self.dataset, signal, action, "Seasonal", "analyst")


def test_two_rises_are_two_waves_and_a_place_beyond_its_share_is_a_hotspot():
    table = onsetmap.signals(against_quiet(two_waves(hotspot=4)))[::-1]
    waves, hot = (table[table["kind"] == kind] for kind in ("wave", "hotspot"))
    assert day(55) < waves["declared"].iloc[0] < day(70)
    assert day(126) < waves["declared"].iloc[1] < day(137) and len(waves) == 2
    assert waves["ended"].iloc[0] == waves["declared"].iloc[1]
    assert hot[["regions", "within"]].to_numpy().tolist() == [["R004", waves["id"].iloc[0]]]
    assert hot["declared"].iloc[0] <= day(101)
    assert hot["observed"].iloc[0] > 2 * hot["expected"].iloc[0] > 400
    assert table["id"].is_unique and len(table) <= 6


def test_a_sudden_step_of_the_whole_map_is_a_wave_but_the_end_of_a_dip_is_not():
    mean = np.full((200, 9), 30.0)
    mean[60:90] *= 0.4
    mean[170:] *= 3
    [wave] = outlook_of(dataset(np.random.default_rng(0).poisson(mean), GRID), 0).waves(199)
    assert 170 <= wave.start <= wave.declared <= 177


def test_a_wave_rises_nears_its_peak_and_falls():
    result = against_quiet(two_waves())
    waves = (next(s for s in Situation(result, (), at).signals if s.wave) for at in (75, 90, 115))
    assert [wave.phase for wave in waves] == ["rising", "near its peak", "falling"]


@pytest.mark.parametrize("seed", range(5))
def test_noise_a_holiday_and_a_local_outbreak_are_no_wave(seed):
    counts = np.random.default_rng(seed).poisson(np.full((200, 9), 6))
    counts[80:83] //= 4
    counts[150:, :2] += np.minimum(np.arange(50) * 4, 90)[:, None]
    assert set(onsetmap.signals(against_quiet(counts))["kind"]) == {"outbreak"}


@pytest.mark.parametrize("is_late", [False, True])
def test_no_signal_uses_later_data(is_late):
    counts = two_waves(hotspot=4)
    data = (
        reported_late(counts, [0.4, 0.3, 0.3], regions=GRID) if is_late else dataset(counts, GRID)
    )
    whole = against_quiet(counts, data)
    columns = ["id", "kind", "within", "phase", "declared", "ended", "observed", "p_growing"]
    for stop in (64, 70, 102, 133, 138):
        then = onsetmap.signals(against_quiet(counts[:stop], data.head(stop)))[columns]
        assert then.equals(onsetmap.signals(whole, as_of=day(stop - 1))[columns]), stop


def test_dismissing_a_wave_hides_neither_a_hotspot_nor_the_next_wave(record_store):
    feed, counts = Feed(record_store), two_waves(hotspot=4)
    [wave] = feed.until(counts, 92).open_signals
    feed.announced("signals")
    feed.review(wave)
    assert not feed.until(counts, 99).open_signals and not feed.known().active
    [hotspot] = (now := feed.until(counts, 103)).open_signals
    assert [alarm.region for alarm in now.active] == [4] and "R004" in headline(now)
    feed.review(hotspot)
    for stop in (120, 128):
        feed.until(counts, stop)
    [second] = (now := feed.until(counts, 137)).open_signals
    assert second.kind == "wave" and second.id != wave.id and len(second.regions) == 9
    assert now.successor(now.find(wave.id)) is second and len(now.active) == 9
    assert "ave: The whole map, rising, doubling every" in headline(now)
    told = [
        (each.event, each.facts["kind"], each.facts["id"]) for each in feed.announced("signals")
    ]
    assert told == [("new", "hotspot", hotspot.id), ("new", "wave", second.id)]


@pytest.mark.parametrize("stop", [80, 111, 145])
def test_a_file_of_many_days_gives_the_signals_of_a_daily_feed(record_store, stop):
    feed, counts = Feed(record_store), two_waves(hotspot=4)
    feed.until(counts, 40)
    now = feed.until(counts, stop)
    at_once, daily = (
        {s.id: (s.kind, s.ended, s.observed, sorted(s.ids)) for s in each.every_signal}
        for each in (now, Situation(now.result, (), now.period))
    )
    assert at_once == daily


def test_a_wave_or_hotspot_that_began_within_a_file_is_new_until_the_next(record_store):
    feed, counts = Feed(record_store), two_waves(hotspot=4)
    feed.until(counts, 40)
    assert headline(feed.until(counts, 92)).startswith("New wave: ")
    for stop, hotspot in ((104, "new"), (104, "new"), (105, "ongoing")):
        statuses = {each.kind: each.status for each in feed.until(counts, stop).open_signals}
        assert statuses == {"wave": "ongoing", "hotspot": hotspot}
    wound_back = (record_store.situation(feed.run, feed.result, at) for at in (90, 91, 92))
    assert [each.signals[0].status for each in wound_back] == ["ongoing", "new", "ongoing"]


def test_a_dismissed_signal_returns_against_its_level_then_and_not_against_its_peak(record_store):
    counts = np.full((50, 9), 6)
    counts[20:25, 0], counts[25:45, 0], counts[45:, 0] = 100, 16, 50
    feed = Feed(record_store)
    feed.review(*feed.until(counts, 40).open_signals)
    assert not feed.until(counts, 45).open_signals
    [signal] = (now := feed.until(counts, 46)).open_signals
    assert now.decision(signal) == "returned"


def test_a_rising_wave_cannot_become_the_baseline(record_store):
    feed = Feed(record_store)
    with pytest.raises(InputError, match="still growing"):
        feed.review(*feed.until(two_waves(), 76).open_signals, "accepted")


def stepped(periods):
    counts = np.random.default_rng(1).poisson(20, (periods, 4))
    counts[70:, 0] += np.random.default_rng(2).poisson(40, periods)[: max(periods - 70, 0)]
    return counts


@pytest.mark.slow
def test_an_accepted_step_becomes_the_baseline_and_a_later_outbreak_is_still_found(jobs):
    counts, store = stepped(125), jobs.store
    counts[120:, 0] += 70
    feed = scored_feed(jobs, counts[:73], [RunRequest("stcar")])

    def now():
        return situations(store, store.datasets.get(feed.id))[0]

    def accept():
        store.signals.review(
            store.datasets.get(feed.id), now().open_signals[0], "accepted", "A hospital joined"
        )

    with pytest.raises(InputError, match="too early"):
        accept()
    send(jobs, feed, counts[73:82], 73)
    before = now().result
    accept()
    assert not now().open_signals and not store.known_outbreaks.all(feed.id)
    send(jobs, feed, counts[82:120], 82)
    after = now()
    np.testing.assert_array_equal(after.result.score[:82], before.score)
    assert after.result.expected[82:, 0].mean() == pytest.approx(60, rel=0.15)
    assert not after.in_alarm[90:, 0].any() and not after.open_signals
    announced(store.signals)
    send(jobs, feed, counts[120:], 120)
    assert [each.codes[0] for each in now().open_signals] == ["A"]
    assert [each.event for each in announced(store.signals)] == ["new"]


def test_reopening_or_an_undo_takes_an_accepted_step_back(jobs):
    counts, store = stepped(90), jobs.store
    feed = scored_feed(jobs, counts[:70], [RunRequest("cusum")])
    send(jobs, feed, counts[70:80], 70)
    feed = store.datasets.get(feed.id)
    signal = situations(store, feed)[0].open_signals[0]
    for action, steps in (
        ("accepted", 1),
        ("accepted", 1),
        ("investigating", 1),
        ("reopened", 0),
        ("accepted", 1),
    ):
        store.signals.review(feed, signal, action, "A hospital joined")
        assert len(store.known_outbreaks.of(feed.id)) == steps
    undo(jobs, feed.id)
    assert not store.known_outbreaks.of(feed.id)
