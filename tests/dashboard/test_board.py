from dataclasses import replace

import flask
import numpy as np
import pytest

from onsetmap.alarms.situation import Situation
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap.data.reading import examine
from onsetmap.data.strata import Strata
from onsetmap.jobs.updates import register, update
from onsetmap.results.result import Check, Provenance
from onsetmap.store import RunRequest
from onsetmap_dashboard.pages import overview, signal
from onsetmap_dashboard.situation.affected import who_is_affected
from onsetmap_dashboard.situation.agreement import catch_of
from onsetmap_dashboard.situation.board import board_lines, dissent, nowcast_of
from onsetmap_dashboard.situation.sentences import headline
from tests.support.builders import dataset, scored
from tests.support.feeds import POINTS, counts_file, day
from tests.support.pages import text_of
from tests.support.records import Record, drawn
from tests.support.stores import finished_run, view_of
from tests.support.triangles import reported_late, steady


def drawn_page(page, view):
    with flask.Flask(__name__).app_context():
        return str(page.PAGE.layout(view))


def diseases(*lines, **changes):
    """One region, with a line of marks for each stream."""
    score = np.dstack([drawn(line).score for line in lines])
    return scored(score, **changes)


def test_diseases_come_most_urgent_first_and_pages_open_on_that_one(jobs):
    failed = (Check("Fit", False, "s0: Too many zeros."),)
    finished_run(jobs, diseases("...", "XXX", "..X", "X..", checks=failed))
    view = view_of(jobs)
    lines = board_lines(view)
    assert [(line.stream, line.figures.signals) for line in lines] == [
        ("s2", {"New": 1}),
        ("s1", {"Ongoing": 1}),
        ("s0", {}),
        ("s3", {}),
    ]
    assert [line.stream for line in lines if not line.figures.trustworthy] == ["s0"]
    assert view.stream == "s2"


def test_no_disease_with_a_signal_is_folded_away(jobs):
    finished_run(jobs, diseases(*["..", ".X"] * 12))
    page = drawn_page(overview, view_of(jobs))
    assert page.count("'1 new'") == 12 and "Show 12 more" in page


def test_pages_open_on_the_feed_with_news_until_it_is_dismissed(jobs):
    urgent, calm = Record(jobs.store, ".X"), Record(jobs.store, "..")
    assert view_of(jobs).dataset.id == urgent.dataset.id
    jobs.store.signals.review(
        urgent.dataset, urgent.known().every_signal[0], "dismissed", "A batch"
    )
    assert view_of(jobs).dataset.id == calm.dataset.id


def test_a_row_names_a_model_that_disagrees_on_its_date(jobs):
    for model, lines in (("ears", ("..", ".X", ".X")), ("cusum", (".X", "..", "XX"))):
        finished_run(jobs, diseases(*lines, provenance=Provenance(model)))
    finished_run(jobs, diseases("..", "??", "??", provenance=Provenance("scan")))
    view = view_of(jobs, date=day(1))
    assert dissent(view, board_lines(view)) == {(1, "s0"): {"cusum": 1}, (1, "s1"): {"cusum": 0}}
    rows = str(overview.board._rows(view, in_full=True))
    assert "CUSUM has 1 open" in rows and "CUSUM has none" in rows
    view = view.changed(date=day(0))
    assert dissent(view, board_lines(view)) == {(1, "s2"): {"cusum": 1}}


def test_own_data_leads_and_then_the_example_on_show(jobs):
    for name, marks in (("shown", ".."), ("other", ".X"), ("own", "..")):
        result = drawn(marks)
        jobs.store.datasets.add(replace(result.data, name=name), example=name * (name != "own"))
        finished_run(jobs, result, name)
    lines = board_lines(view_of(jobs, data=1))
    assert [line.dataset.name for line in lines] == ["own", "shown", "other"]
    assert "Show 1 more, from the examples" in drawn_page(overview, view_of(jobs, data=1))


def test_with_nothing_open_pages_open_on_the_disease_with_most_past_excess(jobs):
    counts = np.ones((3, 1, 3))
    counts[0, 0], counts[1, 0, 2] = [5, 9, 2], 50
    result = diseases("X..", "X..", "X..", data=dataset(counts), expected=np.ones((3, 1, 3)))
    finished_run(jobs, result)
    assert view_of(jobs).stream == "s1"


def test_a_row_gives_its_growth_and_last_year(jobs):
    counts = np.arange(400.0)[:, None] * [1, 2]
    counts[-1, 1] = np.nan
    finished_run(jobs, scored(np.zeros((400, 2)), data=dataset(counts)))
    [line] = board_lines(view_of(jobs))
    assert (line.figures.cases, line.figures.lacking) == (399, 1)
    # The missing count is not taken for a fall.
    assert line.figures.trend.rate == pytest.approx(1 / 399, rel=0.25)
    assert line.figures.last_year == 3 * sum(range(29, 36))
    # Last year's seven days stand beside the latest seven, not beside one day's cases.
    lately = 3 * sum(range(393, 399)) + 399
    assert f" in 7 days; now {lately:,}" in drawn_page(overview, view_of(jobs))


def test_a_level_that_stayed_up_reads_still_raised_and_never_ended(jobs):
    finished_run(jobs, drawn(".XXRRR"))
    view = view_of(jobs)
    home = drawn_page(overview, view)
    assert "1 signal is still raised" in home and "● Still raised" in home and "○" not in home
    [found] = Situation(view.result, (), 5).signals
    assert "is still raised" in drawn_page(signal, view_of(jobs, signal=found.id))


@pytest.mark.parametrize(
    ("marks", "expected"),
    [("...X.", (day(3), 1, False)), (".XXX.", (day(2), 0, True)), ("X...X", (None, 0, False))],
)
def test_when_a_model_would_have_caught_a_known_outbreak(jobs, marks, expected):
    finished_run(jobs, drawn(marks, "XXXXX"))
    catch = catch_of(view_of(jobs), KnownOutbreak("", day(2), day(3), ("R000",)))
    assert (catch.first, catch.delay, catch.already) == expected


@pytest.mark.parametrize(
    ("extra", "sentence"),
    [
        ([0, 40, 0, 0], "Most of the extra cases are in age 5-14."),
        ([0, 0, 50, 50], "Most of the extra cases are in age 15 and over."),
        ([10, 10, 10, 10], "No group has clearly more than its usual share."),
    ],
)
def test_the_group_behind_a_signal_is_named(extra, sentence):
    by_age = np.full((30, 1, 1, 4), 3)
    by_age[-1] += extra
    period, region, stream, age = np.nonzero(by_age)
    rows = (period, period, region, stream, age[None], by_age.ravel())
    strata = Strata({"age": ("0-4", "5-14", "15-64", "65+")}, ("age",), *rows, {})
    data = replace(dataset(by_age.sum(axis=3)), strata=strata)
    result = replace(drawn("." * 29 + "X"), data=data, expected=np.full((30, 1, 1), 12.0))
    found = who_is_affected(Situation(result, (), 29).signals[0])
    assert found.sentence == sentence
    np.testing.assert_allclose(
        found.groups["age"][["observed", "expected"]].T, [by_age[-1, 0, 0], [3] * 4]
    )


def test_many_growing_cases_come_before_a_few_new_ones_everywhere(jobs):
    counts = np.zeros((14, 1, 2))
    counts[-1, 0, 0], counts[-3:, 0, 1] = 4, [6, 14, 28]
    data = dataset(counts, streams=("pertussis", "measles"))
    finished_run(jobs, diseases("." * 13 + "X", "." * 11 + "XXX", data=data))
    view = view_of(jobs)
    assert [line.stream for line in board_lines(view)] == ["measles", "pertussis"]
    assert view.stream == "measles" and str(overview.signal_list.listing(view)).count("R000") == 2
    assert (
        headline(view.situation)
        == "Main signal: R000 (measles), growing. New signal: R000 (pertussis)."
    )
    jobs.store.signals.review(view.dataset, view.situation.signals[0], "dismissed", "A batch")
    assert "Dismissed: R000" in text_of(overview.board.board_card(view_of(jobs)))


def test_a_wound_back_nowcast_is_of_the_counts_beside_it(jobs):
    late = reported_late(steady(50, 46, 4), [0.5, 0.3, 0.2])

    def export(days, regions):
        return counts_file(
            late.head(days).counts.values[:, :regions, 0].astype(int), name=f"{days}"
        )

    first = export(30, 2)
    feed = register(jobs, "flu", examine(first, POINTS), first, (RunRequest("ears"),))
    found = []
    for days in range(31, 47):
        update(jobs, feed.id, export(days, 4 if days == 46 else 2))
        if days >= 45:
            jobs.finish_runs(feed.id, workers=0)
            view = view_of(jobs, data=feed.id, date=day(44))
            found.append(nowcast_of(view.library, board_lines(view)[0]))
    assert found[0] == found[1] and 80 < found[0][1] < 120
