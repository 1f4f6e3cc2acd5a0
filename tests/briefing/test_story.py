"""What a deck leads with, and what its maps and curves must show."""

import datetime as dt
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from onsetmap.alarms.reviews import Review, extent_of
from onsetmap.alarms.situation import Situation
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap.data.strata import Strata
from onsetmap_dashboard.briefing.changes import changes as changes_since
from onsetmap_dashboard.briefing.changes import standing_before
from onsetmap_dashboard.briefing.compose import compose
from onsetmap_dashboard.briefing.html_file import as_html
from onsetmap_dashboard.briefing.panels import Panels
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.figures.labels import place_labels
from onsetmap_dashboard.situation.sentences import headline
from tests.support.builders import dataset, scored
from tests.support.epidemics import winters
from tests.support.triangles import reported_late, steady


def two_signals():
    """A large one in R000 and R001, a new one of three cases in R005, and one that has ended."""
    counts, score = np.zeros((30, 8)), np.full((30, 8), 0.1)
    counts[20:, :2], score[20:, :2] = np.outer(np.arange(1, 11), [4, 6]), 0.99
    counts[-1, 5], counts[25, 3], score[-1, 5], score[25, 3] = 3, 1, 0.7, 0.7
    return scored(score, data=dataset(counts))


def deck_of(result, period=29, size=5, **more):
    return compose(Panels(Situation(result, (), period, size, **more), Suppression(size)))


def test_the_whole_area_and_the_largest_signal_come_before_a_small_new_one():
    first, where, listed, large, small, *others = deck_of(two_signals()).slides
    assert first.title == "Main signal: R001 and R000, growing."
    assert first.subtitle.startswith("New signal: R005.")
    assert first.main.title.startswith("The whole area") and first.main.points[-1].count == 103
    assert where.title == "3 of 8 regions are in alarm" and listed.title == "2 open signals"
    assert large.title.startswith("R001 and R000") and small.title.startswith("R005: new")
    assert [name for name, *_ in large.side.places] == ["R001", "R000"]
    assert small.main.kind == "map" and "too few cases to chart" in small.side.lines[0]
    (changes,) = (slide for slide in others if slide.title.startswith("What has changed"))
    assert [number for _, number in changes.numbers] == ["1", "2", "1"]
    assert where.subtitle == "New alarms: 1 · Ongoing: 2 · Ended in 7 days: 1"
    assert changes.side.lines == ["New: R005.", "Ended since then: R003."]


def test_changes_are_from_the_earlier_date():
    counts, score = np.full((30, 3), 9), np.full((30, 3), 0.1)
    score[26:, 0] = 0.9
    result = scored(score, data=dataset(counts))
    slides = deck_of(result).slides
    assert slides[-3].side.lines == ["Ongoing, began since: R000."]
    # A briefing leaves out a dismissed alarm, which did not begin when it came back.
    panels = Panels(Situation(result, (), 29), Suppression())
    left_out = standing_before(panels.situation, 27).model_copy(update={"alarms": []})
    assert changes_since(panels, left_out)["Ongoing since before"] == [(0, 0)]
    first = Panels(Situation(result, (), 26), Suppression())
    for period, kind in ((25, "New"), (26, "Newly found, began before")):
        assert changes_since(first, standing_before(first.situation, period))[kind] == [(0, 0)]


def test_a_map_whose_scores_are_hidden_shows_sums_and_how_long_alarms_lasted():
    counts, score = np.zeros((30, 4)), np.full((30, 4), 0.1)
    counts[10:, 0], counts[-4:, 1], counts[-1, 2] = 2, 2, 1
    score[10:, 0], score[-4:, 1], score[-1, 2] = 0.99, 0.9, 0.6
    slides = deck_of(scored(score, data=dataset(counts))).slides

    def painted(panel):
        return [panel.legend[int(digit)].label for digit in panel.frames[-1].classes]

    assert painted(slides[1].main) == ["20+", "5+", "Too few to show", "Too few to show"]
    assert slides[1].main.frames[0].outlined == [0, 1, 2]
    (playing,) = (slide.main for slide in slides if slide.title == "The last 28 days")
    assert painted(playing) == ["Longer", "Up to 7 days", "First day", "No alarm"]
    shown = deck_of(scored(score, data=dataset(counts + 5))).slides[1].main
    assert painted(shown) == [">95%", "80–95%", "50–80%", "≤20%"]


def test_a_rare_disease_that_erupts_outranks_a_common_one_that_is_a_little_up():
    counts, expected, score = np.zeros((30, 3)), np.full((30, 3), 0.01), np.full((30, 3), 0.1)
    counts[:, 0], expected[:, 0], score[20:, 0] = 26, 14, 0.9
    counts[-3:, 2], score[-3:, 2] = [2, 9, 17], 0.9
    result = replace(scored(score, data=dataset(counts)), expected=expected[:, :, None])
    assert deck_of(result).slides[0].title == "Main signal: R002, growing."


def test_the_headline_names_the_main_signal_beside_a_small_new_one():
    said = headline(Situation(two_signals(), (), 29))
    assert said == "Main signal: R001 and R000, growing. New signal: R005."


def test_a_dismissed_signal_is_named_nowhere():
    result = two_signals()
    (signal,) = (each for each in Situation(result, (), 29).signals if each.status == "new")
    review = Review(signal.id, "dismissed", "", None, dt.datetime.now(dt.UTC), extent_of(signal))
    page = as_html(deck_of(result, reviews=(review,)))
    assert "R005" not in page and "1 signal was dismissed" in page
    assert "R005" in as_html(deck_of(result))


def test_a_curve_has_the_counts_known_on_its_date_with_their_nowcast():
    final = steady(40, periods=70, regions=2)
    data = reported_late(final, [0.2, 0.3, 0.3, 0.2])
    first = deck_of(scored(np.full(final.shape, 0.1), data=data), period=59).slides[0]
    old, *_, last = first.main.points
    assert (old.count, old.incomplete, old.nowcast) == (final[32].sum(), False, None)
    assert last.incomplete and last.count == data.head(60).counts.values[-1].sum() < 30
    assert last.nowcast[0] <= final[59].sum() <= last.nowcast[1] < 150
    assert [*dict(first.numbers)][:2] == ["Latest day so far", "Likely in the end"]


def test_a_signals_slide_says_who_is_affected_unless_they_are_few():
    result = two_signals()
    counts = result.observed.astype(int)
    period, region, stream = np.nonzero(counts)
    group = np.ones((1, len(period)), int)
    rows = period, period, region, stream, group, counts[period, region, stream]
    strata = Strata({"age": ("0-4", "5-14")}, ("age",), *rows, {})
    slides = deck_of(replace(result, data=replace(result.data, strata=strata))).slides
    assert slides[3].subtitle.endswith("Largest groups: age 5-14 (540+).")
    assert "5-14" not in slides[4].subtitle


def test_a_known_outbreak_is_shaded_where_it_was():
    known = (KnownOutbreak("", "2024-01-25", "2024-01-27", ("R005",)),)
    area, _, _, large, small = (
        s.main for s in deck_of(two_signals(), size=0, known_outbreaks=known).slides[:5]
    )
    for curve, days in ((area, 3), (large, 0), (small, 3)):
        assert [point.label[:2] for point in curve.points if point.known_outbreak] == [
            "25",
            "26",
            "27",
        ][:days]


@given(
    st.lists(
        st.tuples(st.integers(0, 300), st.integers(0, 200)), min_size=1, max_size=10, unique=True
    )
)
def test_labels_never_overlap_or_leave_the_page(points):
    names = [f"{'Wm' * (index % 4)} place {index}" for index in range(len(points))]
    labels = place_labels(
        names,
        np.array(points, float),
        np.full(len(points), 70),
        12,
        (-80, -20, 380, 220),
        lambda name: 0.6 * len(name),
    )
    assert labels
    boxes = [shapely.box(x - w / 2, y - h / 2, x + w / 2, y + h / 2) for _, x, y, w, h, _ in labels]
    assert all(a.intersection(b).area < 1e-6 for a, b in combinations(boxes, 2))
    leaders = [shapely.LineString([each.at, each.leader]) for each in labels if each.leader]
    assert not any(a.crosses(b) for a, b in combinations(leaders, 2))
    assert shapely.box(-80, -20, 380, 220).buffer(1e-6).contains(shapely.union_all(boxes))


@pytest.mark.parametrize(("weeks", "title"), [(174, "Intensity"), (20, "Counts this week")])
def test_in_a_wave_the_map_still_tells_regions_apart(weeks, title):
    counts = winters([20, 72, 124, 176], weeks=174)
    counts[-1] = counts[-1] * [4, 1, 0.01, 0] + [0, 0, 6, 2]
    score = np.where(np.arange(weeks)[:, None] > weeks - 5, [0.99] * 4, 0.1)
    result = scored(score, data=dataset(counts[-weeks:], period="week"))
    slides = compose(Panels(Situation(result, (), weeks - 1), Suppression(5))).slides
    shown = slides[1].main
    assert (slides[1].title, shown.title) == ("4 of 4 regions are in alarm", title)
    labels = [shown.legend[int(digit)].label for digit in shown.frames[0].classes]
    assert len(set(labels)) > 2 and labels[3] == "Too few to show"
    assert not any(
        slide.side and slide.side.kind == "map" and not slide.side.area for slide in slides
    )
