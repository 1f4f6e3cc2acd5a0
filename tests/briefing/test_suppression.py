"""Hidden counts must be absent from a briefing, and not follow from what it does show."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import onsetmap
from onsetmap import InputError
from onsetmap_dashboard.briefing.compose import compose
from onsetmap_dashboard.briefing.deck import Trend
from onsetmap_dashboard.briefing.html_file import as_html
from onsetmap_dashboard.briefing.panels import Panels
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.pages.briefing.draft import draft
from onsetmap_dashboard.situation.summary import Situation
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
        (found,) = (s.main for s in deck_of(result, size).slides if isinstance(s.main, Trend))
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
        counts[:, 1:, 0] = np.random.default_rng(seed).integers(0, 3, (12, 2))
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
    assert sum(slide.title.startswith("A subregion of 2 regions") for slide in deck.slides) == 2
    assert "fell" not in deck.model_dump_json() + as_html(deck)


@pytest.mark.parametrize("size", [-1, 1, 5000])
def test_a_size_that_protects_nothing_is_refused(size):
    with pytest.raises(InputError, match="from 2 to 1,000"):
        Suppression(size)
