"""Hidden counts must be absent from a briefing, and not follow from what it does show."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import onsetmap
from onsetmap import InputError
from onsetmap.alarms.situation import Situation
from onsetmap.models.registry import all_models
from onsetmap.results.suppression import tellable_score
from onsetmap_dashboard.briefing.compose import compose
from onsetmap_dashboard.briefing.html_file import as_html
from onsetmap_dashboard.briefing.panels import Panels
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.pages.briefing.draft import draft
from tests.support import pc_summation as tiny
from tests.support.builders import dataset, grid_regions, scored
from tests.support.stores import finished_run, view_of


def deck_of(result, size=5):
    last = len(result.data.calendar) - 1
    return compose(Panels(Situation(result, (), last, ranked_from=size), Suppression(size)))


@pytest.mark.parametrize(("size", "cells"), [(2, 4), (3, 3), (3, 5), (5, 1), (5, 2), (5, 5)])
def test_a_total_rules_out_no_value_of_a_hidden_count(size, cells):
    possible = {}
    for small in product(range(size), repeat=cells):
        total = Suppression(size).total(np.array([17, np.nan, *small]))
        assert 0 <= 17 + sum(small) - total < 2 * size
        possible.setdefault(total, set()).add(small[0])
    assert all(values == set(range(size)) for values in possible.values())


def test_shown_counts_are_exact_and_missing_ones_are_not_zero():
    counts = np.array([[[0, 4, 5, np.nan, 61][day]] for day in range(5)])
    result = scored(np.full((5, 1), 0.9), data=dataset(counts))

    def trend(size):
        found = deck_of(result, size).slides[0].main
        return [(point.count, point.hidden) for point in found.points]

    assert trend(5) == [(None, True), (None, True), (5, False), (None, False), (61, False)]
    assert [count for count, _ in trend(0)] == [0, 4, 5, None, 61]


def test_a_hidden_count_cannot_be_read_from_a_moving_average_or_a_z_score():
    def page(hidden, size):
        counts = np.array([[11, 12, 13, 12, 11, 13, 12, 12, 11, hidden, 13, 12, 12, 80]]).T
        result = onsetmap.detect(dataset(counts), "ears")
        assert result.alarm[-1].all()
        return as_html(deck_of(result, size))

    assert len({page(hidden, 5) for hidden in (1, 2, 3, 4)}) == 1
    assert len({page(hidden, 0) for hidden in (1, 2, 3, 4)}) == 4


def test_no_slide_or_pin_changes_with_the_hidden_counts(jobs):
    score = np.full((12, 3, 2), 0.1)
    score[6:] = 0.9

    def briefed(seed, hide):
        counts = np.full(score.shape, 30)
        counts[:, 1:, 0] = np.random.default_rng(seed).multinomial(2, [1 / 24] * 24).reshape(12, 2)
        # Whether a region is in alarm is always told, and an alarm needs a recent case.
        counts[5, 1:, 0] += 1
        result = scored(score, data=dataset(counts, grid_regions(3, population=1000)))
        run = finished_run(jobs, result, f"Town {seed}{hide}")
        view = view_of(jobs, run=run.id, hide=hide)
        asked = [{"path": "/map", "layer": layer} for layer in ("counts", "rates", "ratio")]
        asked += [{"path": path, "region": "R001"} for path in ("/", "/map", "/diseases")]
        cards = {
            "/map": ("area", "leading", "spread"),
            "/diseases": ("layer", "episodes"),
            "/": ("agreement",),
        }
        asked += [{"path": path, "card": card} for path in cards for card in cards[path]]
        found = draft(view, "", [{"view": view.pins | keys} for keys in asked])
        assert not any("Left out" in outcome for _, outcome in found.pins)
        return found.deck.model_dump_json().replace(f"Town {seed}{hide}", "")

    assert briefed(1, 5) == briefed(2, 5)
    assert briefed(1, 0) != briefed(2, 0)


@pytest.mark.slow
def test_complaint_text_never_appears(jobs):
    counts = np.tile([1.0, 0, 9], (10, 9, 1))
    counts[8:, :2, 1] = 25
    regions = grid_regions(3, 3, population=5000)
    data = tiny.visit_list(counts, regions, ("cough", "diarrhea", "fell at home"))
    result = onsetmap.detect(data, "pcts", tiny.settings())
    assert "fell at home" in set(result.tables["unmatched"]["phrase"])
    loud = tuple(replace(c, passed=False, message="fell at home") for c in result.checks)
    view = view_of(jobs, run=finished_run(jobs, replace(result, checks=loud)).id, hide=0)
    pins = [{"view": view.pins | {"path": path}} for path in ("/subregions", "/runs", "/data")]
    deck = draft(view, "", pins).deck
    assert any(slide.title.startswith("A subregion of 2 regions") for slide in deck.slides)
    assert "Most like Crypto" in deck.slides[1].subtitle
    assert "fell" not in deck.model_dump_json() + as_html(deck)


def quick_or_slow(name):
    return pytest.param(name, marks=[] if all_models()[name].quick else [pytest.mark.slow])


@pytest.mark.parametrize("model", list(map(quick_or_slow, all_models())))
def test_no_count_can_be_recovered_from_any_models_scores(model):
    """The attacker knows every other count, tries each value, and compares what is published.

    All that may differ is whether there is an alarm.
    """
    monthly, published, scores = model == "farrington", {}, set()
    settings = {"scan.replications": 0, "stcar.retrospective": False, "farrington.min_cases": 0}
    counts = np.zeros((64 if monthly else 38, 4))
    counts[:, 2:], regions = 30, grid_regions(4, population=[10, 10, 9000, 9000])

    def detected(counts, earlier=None):
        data = dataset(counts.copy(), regions, "month" if monthly else "day", ("cough",))
        return onsetmap.detect(data, model, settings, previous=earlier)

    earlier = detected(counts[:-1])
    for hidden in range(5):
        counts[-1, 0] = hidden
        result = detected(counts, earlier)
        told = tellable_score(result, len(counts) - 1, 0, 0), deck_of(result).model_dump_json()
        published.setdefault(result.alarm.tobytes(), set()).add(told)
        scores.add(result.score[-1].tobytes())
    assert len(scores) > 2, "the scores themselves must give the count away"
    assert len(published) <= 2 and all(len(found) == 1 for found in published.values())


def test_a_notice_gives_less_of_a_score_the_more_is_hidden():
    def told(counts, model="ears"):
        result = onsetmap.detect(dataset(counts), model)
        return tellable_score(result, len(counts) - 1, 0, 0), result.score[-1, 0, 0]

    usual = np.tile([[9, 9], [11, 11]], (6, 1))
    exact, score = told([*usual, [14, 9]])
    assert exact == score
    banded, score = told([*usual, [14, 2]])
    assert banded == pytest.approx(3.09, abs=0.001) and score > 3.5
    # Five times the count would say that the week before had no case.
    assert told([*usual * 0, [7, 9]]) == (None, 35)


def test_sparse_counts_are_added_up_until_an_outbreak_shows():
    counts = np.zeros((140, 3))
    counts[-21:, :2], counts[::30, 0] = 1, 1
    result = scored(0.1 + 0.8 * (np.arange(140) >= 119)[:, None] * [1, 1, 0], data=dataset(counts))
    curve = deck_of(replace(result, expected=result.expected * 0.03)).slides[1].main
    assert curve.title == "Counts every 7 days"
    assert [point.count for point in curve.points[-4:]] == [None, 10, 10, 10]
    assert max(point.expected[1] for point in curve.points) < 1
    assert curve.points[0].expected[0] <= 0.03 * 14 <= curve.points[0].expected[1]


@pytest.mark.parametrize("groups", [2, 3])
def test_the_largest_group_never_pins_down_a_hidden_one(groups):
    possible = {}
    for counts in map(np.array, product(range(25), repeat=groups)):
        if 10 <= (total := counts.sum()) < 25:
            bound = Suppression(5).largest_part(counts, total)
            assert bound <= counts.max()
            possible.setdefault((total, bound, bound and counts.argmax()), set()).add(counts[-1])
    assert not any(len(values) == 1 and min(values) < 5 for values in possible.values())


def test_a_nowcast_tells_no_more_than_the_total_that_it_is_for():
    found = set()
    for hidden in range(5):
        exact = 17 + hidden
        low, high = Suppression(5).nowcast(np.array([17, hidden]), 6.1 * exact, 9.3 * exact)
        assert low <= 6.1 * exact and high >= 9.3 * exact
        found.add((low, high))
    assert len(found) == 1


@pytest.mark.parametrize("size", [-1, 1, 5000])
def test_a_size_that_protects_nothing_is_refused(size):
    with pytest.raises(InputError, match="from 2 to 1,000"):
        Suppression(size)
