"""Hidden counts must be absent from a briefing, and not follow from what it does show."""

import io
import re
import zipfile
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import onsetmap
from onsetmap import InputError
from onsetmap.alarms.situation import Situation
from onsetmap.data.counts import Intervals
from onsetmap.models.registry import all_models
from onsetmap.results.suppression import tellable_score, tellable_total
from onsetmap_dashboard.briefing.compose import compose
from onsetmap_dashboard.briefing.exports import exported
from onsetmap_dashboard.briefing.html_file import as_html
from onsetmap_dashboard.briefing.panels import Panels
from onsetmap_dashboard.briefing.shown_counts import ShownCounts, Total
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.briefing.weekly_report import report_workbook, worded_table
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
        total = tellable_total(np.array([17, np.nan, *small]), size)
        assert 0 <= 17 + sum(small) - total < 2 * size
        possible.setdefault(total, set()).add(small[0])
    assert all(values == set(range(size)) for values in possible.values())


def told(counts, size=5):
    """One period's counts as they are shown, and then their total."""
    shown = ShownCounts(dataset([counts]).counts, size)
    each = (shown.of_region(0, slice(1), region) for region in range(len(counts)))
    return (*map(str, each), str(shown.total([0], slice(1))))


def test_a_large_total_is_exact_and_the_next_smallest_counts_cover_a_lone_small_one():
    assert told([101, 1, 0, 3]) == ("101", *["Under 5"] * 3, "105")
    assert told([60, 4, 27, 14]) == ("60", "Under 5", "25+", "10+", "105")
    assert told([12, 1, 0, 3]) == ("12", *["Under 5"] * 3, "12+")
    assert told([0, 1, 0, 3])[-1] == "Under 5"
    assert told([60, 4, 27, 14], size=0) == ("60", "4", "27", "14", "105")


@pytest.mark.parametrize(("size", "regions"), [(5, 2), (5, 3), (3, 3), (2, 4)])
def test_no_case_can_be_recovered_from_a_total_and_every_count_beside_it(size, regions):
    possible, values = {}, [*range(2 * size), *range(4 * size, 5 * size)]
    for counts in product(values, repeat=regions):
        possible.setdefault(told(counts, size), set()).add(counts[0])
    assert sum(texts[-1].isdigit() and "Under" in texts[0] for texts in possible) > size
    hidden = [found for texts, found in possible.items() if "Under" in texts[0]]
    assert all(len(found) > 1 or found == {0} for found in hidden)


def test_a_regions_sum_does_not_use_up_what_the_exact_totals_leave():
    """The totals leave 4 cases and then 1, so a region with "5+" would have had them all."""

    def sums(*weeks):
        shown = ShownCounts(dataset([[*week, 100] for week in weeks]).counts, 5)
        assert all(shown.total([0], slice(at, at + 1)).is_exact for at in range(len(weeks)))
        return [str(shown.of_region(0, slice(None), region)) for region in range(3)]

    none = [0, 0, 0]
    assert sums(none, [4, 0, 0], [1, 0, 0]) == sums(none, [2, 1, 1], [0, 0, 1]) == ["Hidden"] * 3
    assert sums([2, 0, 0], [1, 0, 0]) == ["Under 5"] * 3
    assert sums([4, 1, 0], [3, 0, 1], [2, 1, 1]) == ["5+", "Under 5", "Under 5"]


@pytest.mark.slow
def test_no_case_can_be_recovered_from_three_weeks_totals_and_a_regions_sum():
    """Every region's sum at once can still settle a count, as the manual says."""
    counts, possible = dataset([[0, 0, 0, 100]] * 3).counts, {}
    for hidden in product(range(3), repeat=9):
        values = np.column_stack([np.reshape(hidden, (3, 3)), [100.0] * 3])[..., None]
        shown = ShownCounts(replace(counts, values=values), 3)
        totals = (shown.total([0], span) for span in (*map(slice, range(3), range(1, 4)), slice(3)))
        possible.setdefault((*totals, shown.of_region(0, slice(3), 0)), []).append(hidden)
    for worlds in possible.values():
        assert all(len(own) > 1 or own == {0} for own in map(set, zip(*worlds, strict=True)))


def test_a_waves_count_is_exact_unless_that_would_give_a_small_period_away():
    def so_far(totals):
        counts = dataset([[total, 0, 0, 0] for total in totals]).counts
        return str(ShownCounts(counts, 5).total([0], slice(None), is_running=True))

    assert so_far([1, 2, 4, 50, 90]) == "147"
    assert so_far([4, 50, 90]) == "140+"
    assert so_far([1, 2, 50, 90, 4]) == "145+"


def test_a_count_that_the_file_suppressed_looks_like_any_other_small_one():
    def briefed(small, size=5):
        counts = np.full((12, 2, 1), 9.0)
        counts[[7, -1], 0], gaps = small, None
        counts[3, 0] = np.nan
        if np.isnan(small):
            gaps = Intervals(*np.full((2, *counts.shape), np.nan))
            gaps.lower[[7, -1], 0], gaps.upper[[7, -1], 0] = 0, 4
        score = np.tile([0.9, 0.1], (12, 1))
        result = scored(score, data=dataset(counts, suppressed=gaps))
        return deck_of(replace(result, expected=result.expected / 100), size)

    def signal(deck):
        return next(slide for slide in deck.slides if slide.title.startswith("R000"))

    assert briefed(np.nan).model_dump_json() == briefed(2).model_dump_json()
    for size in (0, 5):
        points = signal(briefed(np.nan, size)).main.points
        assert [at for at, point in enumerate(points) if point.hidden] == [7, 11]
        assert [at for at, point in enumerate(points) if point.count is None] == [3, 7, 11]


def parts_of(content):
    """Everything in an Office file, and in the files within it, but when it was made."""
    with zipfile.ZipFile(io.BytesIO(content)) as file:
        parts = {name: file.read(name) for name in file.namelist() if name != "docProps/core.xml"}
    return {name: parts_of(part) if name.endswith("xlsx") else part for name, part in parts.items()}


@pytest.mark.slow
@pytest.mark.parametrize("period", ["day", "week"])
def test_no_file_changes_with_a_hidden_count(period):
    """The same cases are shared out between two regions in each way, under one exact total."""
    score = np.tile([0.9, 0.1, 0.1, 0.1], (60, 1))

    def written(hidden, size):
        counts = np.tile([1, 60, 30, 40], (60, 1))
        counts[-1] = hidden, 60, 34 - hidden, 40
        result = scored(score, data=dataset(counts, grid_regions(4, population=1000), period))
        situation = Situation(result, (), 59, ranked_from=size)
        deck = compose(Panels(situation, Suppression(size)))
        assert deck.slides[0].numbers[0] == (f"Latest {period}", "134")
        workbook = report_workbook(situation, Suppression(size), [])
        pdf = re.sub(rb"/CreationDate \(.*?\)", b"", exported(deck, "pdf")[1])
        return as_html(deck), pdf, parts_of(exported(deck, "pptx")[1]), parts_of(workbook)

    # A sum of many hidden counts is a lower bound in steps of five, which 1 and 2 do not cross.
    assert written(1, 5) == written(2, 5)
    assert all(a != b for a, b in zip(written(1, 0), written(2, 0), strict=True))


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
        # The whole map's total is told. So is whether there is an alarm, which needs a recent case.
        counts[:, 1:, 0] = 1
        counts[-2:, 1:, 0] = [[seed, 5 - seed], [5 - seed, seed]]
        result = scored(score, data=dataset(counts, grid_regions(3, population=1000)))
        run = finished_run(jobs, result, f"Town {seed}{hide}")
        view = view_of(jobs, run=run.id, hide=hide)
        asked = [{"path": "/map", "layer": layer} for layer in ("counts", "rates", "ratio")]
        asked += [
            {"path": path, "region": "R001"} for path in ("/", "/map", "/diseases", "/seasons")
        ]
        asked += [{"path": path} for path in ("/signals", "/report", "/rules")]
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
    assert "Most like Crypto" in deck.slides[2].subtitle
    assert "fell" not in deck.model_dump_json() + as_html(deck)


def quick_or_slow(name):
    return pytest.param(name, marks=[] if all_models()[name].quick else [pytest.mark.slow])


@pytest.mark.parametrize("total", ["small", "large"])
@pytest.mark.parametrize("model", list(map(quick_or_slow, all_models())))
def test_no_count_can_be_recovered_from_any_models_scores(model, total):
    """The attacker tries each value, and compares what is published.

    All that may differ is whether there is an alarm. Under a small total the attacker knows every
    other count. A large one is exact, so there a neighbour's count is known only as it is shown.
    """
    monthly, published, scores = model == "farrington", {}, set()
    settings = {"scan.replications": 0, "stcar.retrospective": False, "farrington.min_cases": 0}
    counts = np.zeros((64 if monthly else 38, 4))
    regions = grid_regions(4, population=[10, 10, 9000, 9000])
    counts[:, 2:] = 7
    if total == "large":
        counts[:, 2:] = np.random.default_rng(0).poisson([30, 60], (len(counts), 2))
        counts[-1, 3] = 61

    def detected(counts, earlier=None):
        data = dataset(counts.copy(), regions, "month" if monthly else "day", ("cough",))
        return onsetmap.detect(data, model, settings, previous=earlier)

    earlier = detected(counts[:-1])
    for hidden in range(5):
        counts[-1, [0, 2]] = hidden, 34 - hidden if total == "large" else 7
        result = detected(counts, earlier)
        deck = deck_of(result)
        assert deck.slides[0].numbers[0][1] == {"small": "14+", "large": "95"}[total]
        said = tellable_score(result, len(counts) - 1, 0, 0), deck.model_dump_json()
        published.setdefault(result.alarm.tobytes(), set()).add(said)
        scores.add(result.score[-1].tobytes())
    # These two score only the whole map's total, which a large one holds fixed here.
    is_constant = total == "large" and model in ("pc", "pct")
    assert len(scores) > 2 or is_constant, "the scores themselves must give the count away"
    assert len(published) <= 2 and all(len(found) == 1 for found in published.values())


@pytest.mark.slow
@pytest.mark.parametrize("alarms", [0, 1, 2])
def test_no_case_can_be_recovered_as_a_large_total_varies(alarms):
    """The reader has the slides and the report, and knows that an alarm needs a case that week.

    Every file is written from these two alone. Only the last week has hidden counts.
    """
    counts = np.random.default_rng(0).poisson([20, 20, 20, 100], (9, 4))
    score, possible, totals = np.full(counts.shape, 0.1), {}, set()
    score[-1, :alarms] = 0.9
    for hidden in product(*(range(region < alarms, 5) for region in range(3))):
        counts[-1] = *hidden, 101
        result = scored(score, data=dataset(counts, grid_regions(4, population=1000), "week"))
        situation, deck = Situation(result, (), 8, ranked_from=5), deck_of(result)
        sheets = (worded_table(situation, Suppression(5), whole) for whole in (True, False))
        printed = deck.model_dump_json(), *(sheet.to_csv() for sheet in sheets)
        possible.setdefault(printed, []).append(hidden)
        totals.add(deck.slides[0].numbers[0][1])
    assert {"105", "106", "107", "108", "109", "110", "111"} <= totals
    for worlds in possible.values():
        for values in map(set, zip(*worlds, strict=True)):
            assert len(values) > 1 or values == {0}, worlds


def test_a_notice_gives_less_of_a_score_the_more_is_hidden():
    def noticed(counts, model="ears"):
        result = onsetmap.detect(dataset(counts), model)
        return tellable_score(result, len(counts) - 1, 0, 0), result.score[-1, 0, 0]

    usual = np.tile([[9, 9], [11, 11]], (6, 1))
    exact, score = noticed([*usual, [14, 9]])
    assert exact == score
    banded, score = noticed([*usual, [14, 2]])
    assert banded == pytest.approx(3.09, abs=0.001) and score > 3.5
    # Five times the count would say that the week before had no case.
    assert noticed([*usual * 0, [7, 9]]) == (None, 35)


def test_sparse_counts_are_added_up_until_an_outbreak_shows():
    counts = np.zeros((140, 3))
    counts[-21:, :2], counts[::30, 0] = 1, 1
    result = scored(0.1 + 0.8 * (np.arange(140) >= 119)[:, None] * [1, 1, 0], data=dataset(counts))
    curve = deck_of(replace(result, expected=result.expected * 0.03)).slides[2].main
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
        exact = 27 + hidden
        low, high = Suppression(5).nowcast(Total(27, False), exact, 6.1 * exact, 9.3 * exact)
        assert low <= 6.1 * exact and high >= 9.3 * exact
        found.add((low, high))
    assert len(found) == 1


def test_a_nowcast_is_the_pages_own_or_else_close_to_it_or_absent():
    assert Suppression(5).nowcast(Total(23), 23, 110, 253) == (110, 253)
    assert Suppression(5).nowcast(Total(5, False), 7, 8, 16) is None


@pytest.mark.parametrize("size", [-1, 1, 5000])
def test_a_size_that_protects_nothing_is_refused(size):
    with pytest.raises(InputError, match="from 2 to 1,000"):
        Suppression(size)
