"""A disease or region that joins a feed with its history, when delays are learnt from updates."""

from dataclasses import replace

import numpy as np
import pytest

from onsetmap import detect, nowcast
from onsetmap.data.archive import dataset_from_bytes, dataset_to_bytes
from onsetmap.data.reading import Source, examine
from onsetmap.data.updating import merge
from onsetmap.data.updating.extending import extended
from onsetmap.jobs.updates import register, update
from onsetmap.nowcasting.cautions import cautions
from onsetmap.nowcasting.completeness import completeness
from onsetmap.nowcasting.nowcaster import Nowcaster
from tests.support.feeds import POINTS, day
from tests.support.triangles import reported_late, steady

DELAYS, FIRST, JOINS = [0.3, 0.4, 0.2, 0.1], 30, 70


def export(truth, periods, hidden=None):
    """The counts as they stood, with no report dates."""
    data = truth.head(periods)
    values = data.counts.values.copy()
    if hidden:
        values[hidden] = np.nan
    return replace(data, counts=replace(data.counts, values=values), triangle=None)


def fed(truth, first, hidden=None):
    data = export(truth, first, hidden)
    for periods in range(first + 1, len(truth.calendar) + 1):
        data = merge(data, export(truth, periods, hidden if periods < JOINS else None)).data
    return data


def two_diseases(periods):
    return reported_late(np.stack([steady(20, periods, 4, seed) for seed in (0, 1)], 2), DELAYS)


@pytest.mark.parametrize("mornings", [1, 3, 10])
def test_a_new_disease_is_nowcast_as_a_new_feed_would_be(mornings):
    truth = two_diseases(JOINS + mornings)
    name = truth.counts.streams[1]
    joined, alone = fed(truth, FIRST, np.s_[:, :, 1]), fed(truth.only(name), JOINS)
    assert nowcast(joined, stream=name).equals(nowcast(alone))
    assert cautions(joined, stream=1) == cautions(alone)


def test_the_caution_names_the_new_disease_and_the_others_are_untouched():
    truth = two_diseases(JOINS + 3)
    (old, new), data = truth.counts.streams, fed(truth, FIRST, np.s_[:, :, 1])
    assert f"The delays of {new} rest on the reports of only 3 days" in cautions(data)[0]
    assert cautions(data, stream=0) == []
    assert data.only(old).fingerprint() == fed(truth.only(old), FIRST).fingerprint()


def test_on_its_first_morning_a_new_disease_has_no_nowcast():
    data = fed(two_diseases(JOINS + 2), FIRST, np.s_[:, :, 1])
    (old, new), first = data.counts.streams, data.calendar.iso_dates[JOINS - 1]
    table = nowcast(data, since=first)
    is_new = (table["stream"] == new) & (table["as_of"] == first)
    assert table["q50"].isna().equals(is_new)
    assert table.attrs["withheld"].startswith(f"The nowcast of {new} is withheld up to {first}")
    assert nowcast(data, as_of=first).equals(table[table["as_of"] == first])
    assert not nowcast(data, as_of=first, stream=old).attrs
    for stream in (None, 1):
        [said] = cautions(data, JOINS - 1, stream)
        assert said.startswith(f"The history that came with {new} shows nothing of its delays")


def test_a_new_region_has_the_maps_delays():
    data = fed(reported_late(steady(50, JOINS + 3, 4), DELAYS), FIRST, np.s_[:, 2:])
    np.testing.assert_allclose(completeness(data).share[0, :, 0], DELAYS[0], atol=0.08)


@pytest.mark.parametrize("group_of", [None, np.array([0, 1, 0, 1])])
def test_before_a_region_joined_its_counts_are_as_complete_as_they_were_then(group_of):
    final = steady(200, JOINS + 3, 4)
    data = fed(reported_late(final, DELAYS), FIRST, np.s_[:, 2:])
    for morning in range(JOINS - 12, JOINS + 2):
        [found] = Nowcaster(data, 0, group_of).each_morning(morning, morning + 1, 3)
        means = 200 * np.array([1, 1, 1, 1, 4] if group_of is None else [2, 2, 4])
        np.testing.assert_allclose(found.quantiles[:, :, 3] / means, 1, atol=0.25)
        [then] = Nowcaster(data.head(morning + 1), 0, group_of).each_morning(
            morning, morning + 1, 3
        )
        np.testing.assert_array_equal(then.quantiles, found.quantiles)


@pytest.mark.parametrize("model", ["stcar", "ears"])
def test_a_new_regions_history_raises_no_alarm(model):
    data = fed(reported_late(steady(50, JOINS + 3, 4), DELAYS), FIRST, np.s_[:, 2:])
    assert detect(data, model).alarm[FIRST:, 2:].mean() < 0.05


def test_when_it_joined_outlasts_storing_and_widening():
    truth = two_diseases(JOINS + 3)
    data = dataset_from_bytes(dataset_to_bytes(fed(truth, FIRST, np.s_[:, :, 1])))
    wider = extended(data, streams=["0 sorts first"])
    assert [wider.triangle.since_of(at) for at in range(3)] == [FIRST, FIRST, JOINS]
    assert data.head(50).triangle.since_of(1) == 50


@pytest.mark.parametrize("was_revised", [True, False])
def test_a_feed_that_gains_a_disease_nowcasts_it(jobs, was_revised):
    late = reported_late(steady(20, JOINS + 5, 4), DELAYS)
    flu = late if was_revised else replace(late, triangle=None)

    def file(periods):
        diseases = {"flu": flu} | ({"rsv": late} if periods >= JOINS else {})
        rows = [
            f"{day(period)},{'ABCD'[region]},{name},{count:.0f}"
            for name, data in diseases.items()
            for (period, region, _), count in np.ndenumerate(data.head(periods).counts.values)
        ]
        return Source(f"{periods}.csv", "\n".join(["date,region,disease,count", *rows]).encode())

    first = file(JOINS - 20)
    feed = register(jobs, "feed", examine(first, POINTS), first, ())
    for periods in range(JOINS - 19, JOINS + 6):
        update(jobs, feed.id, file(periods))
    data = jobs.store.datasets.load(jobs.store.datasets.get(feed.id).snapshot_id)
    np.testing.assert_allclose(completeness(data).share[0, :, 1], DELAYS[0], atol=0.06)
