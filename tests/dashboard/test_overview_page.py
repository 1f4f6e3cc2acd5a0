from dataclasses import replace

import numpy as np
import pytest

from onsetmap.alarms.rules import Policy
from onsetmap.alarms.situation import Situation
from onsetmap.results.result import Provenance
from onsetmap_dashboard.pages.overview import PAGE, alarm_list, key_figures, models
from onsetmap_dashboard.situation.agreement import flagged, opinions
from onsetmap_dashboard.situation.sentences import headline, tallies
from tests.support.builders import dataset, scored
from tests.support.feeds import quiet, scored_feed, send
from tests.support.pages import text_of
from tests.support.stores import finished_run, rich_result, view_of

SCORES = {"#": 0.9, "+": 0.6, ".": 0.1, "?": np.nan}


def drawn(*regions, model="stcar"):
    """A result from a line of marks for each region."""
    score = np.array([[SCORES[mark] for mark in marks] for marks in regions]).T
    return scored(score, provenance=Provenance(model))


def on_last_day(*regions, policies=()):
    return Situation(drawn(*regions), policies, len(regions[0]) - 1)


def test_alarms_are_new_ongoing_or_lately_ended():
    situation = on_last_day(
        "#.........",  # ended over a week ago
        "..#.......",
        ".....#####",
        "......#..+",  # back again
        ".........#",
        ".......#??",  # a missing report ends nothing
    )
    assert [(a.region, a.status, a.declared, a.ended) for a in situation.alarms] == [
        (4, "new", 9, None),
        (3, "new", 9, None),
        (2, "ongoing", 5, None),
        (5, "ongoing", 7, None),
        (1, "ended", 2, 3),
    ]


def test_the_policy_decides_but_only_for_its_own_model():
    def statuses(model):
        policies = (Policy("Strict", model, 0.8, 2),)
        situation = on_last_day(".##", "+++", "..#", policies=policies)
        return {alarm.region: alarm.status for alarm in situation.alarms}

    assert statuses("stcar") == {0: "new"}
    assert statuses("ears") == {0: "ongoing", 1: "ongoing", 2: "new"}


@pytest.mark.parametrize(
    ("regions", "sentence"),
    [
        (("..", ".."), "All quiet: no alarms in any of the 2 regions."),
        (("..", ".?"), "No alarms where there are scores. 1 of 2 regions has no score."),
        (("??", "??"), "No scores for this date."),
        (("#?", ".?"), "No scores for this date. 1 signal is not known to have ended."),
        ((".#", "..", "##"), "New signal: R000. 1 other signal is open."),
        ((".#", ".#", "..", ".#"), "2 new signals: R000 and R001; R003."),
        ((".#", "##"), "Spreading: R000 and R001, newly in R000."),
        (("#.#", "..."), "Back in alarm: R000."),
        (("..", "##"), "Nothing new. 1 signal is ongoing in R001 since 1 Jan 2024."),
        ((".+", ".+", ".+", ".+"), "New signal: R000 and 3 more."),
    ],
)
def test_the_headline(regions, sentence):
    assert headline(on_last_day(*regions)) == sentence


def test_equal_signals_are_in_the_order_of_their_diseases():
    score = np.zeros((2, 2, 2))
    score[1, 0, 1] = score[1, 1, 0] = 1
    situation = Situation(scored(score), (), 1)
    first = max(situation.streams, key=situation.urgencies.__getitem__)
    assert [signal.stream for signal in situation.signals] == [first, "s1"] == ["s0", "s1"]


def test_a_growing_outbreak_is_named_even_behind_a_larger_signal():
    counts = np.ones((14, 3))
    counts[:, 0], counts[:, 2] = 3000, 30 + 10 * np.arange(14)
    result = drawn("#" * 14, "." * 14, "#" * 14)
    result = replace(result, data=dataset(counts), expected=np.ones((14, 3, 1)))
    assert headline(Situation(result, (), 13)) == "Main signal: R000. Nothing new. Growing: R002."


@pytest.mark.parametrize(("rise", "state"), [(10, ", growing"), (0, "")])
def test_a_region_back_in_alarm_does_not_hide_a_larger_signal(rise, state):
    counts = np.ones((14, 3))
    counts[:, 2] = 30 + rise * np.arange(14)
    result = drawn("." * 11 + "#.#", "." * 14, "#" * 14)
    result = replace(result, data=dataset(counts), expected=np.ones((14, 3, 1)))
    assert headline(Situation(result, (), 13)) == f"Main signal: R002{state}. Back in alarm: R000."


def test_with_no_scores_the_large_numbers_are_not_zeros():
    assert [text for _, text in tallies(on_last_day("#?", ".?"))] == ["–", "1", "–"]


@pytest.mark.slow
@pytest.mark.parametrize("days", [1, 3])
def test_nothing_after_the_date_changes_what_is_shown(days):
    rng = np.random.default_rng(days)
    score = rng.random((30, 6, 2)) ** 0.5
    score[rng.random(score.shape) < 0.1] = np.nan
    counts, policies = rng.poisson(4, score.shape), (Policy("Rule", "stcar", 0.6, days),)

    def shown(periods, period):
        data = dataset(counts[:periods])
        result = scored(score[:periods], data=data, provenance=Provenance("stcar"))
        situation = Situation(result, policies, period)
        table = alarm_list.whole_table(situation).to_csv()
        return headline(situation), table, repr(key_figures.frame(situation, 1))

    for period in range(30):
        assert shown(30, period) == shown(period + 1, period)


def test_it_opens_on_the_latest_date_and_is_green_only_when_all_is_known(jobs):
    def page(result, name):
        return str(PAGE.layout(view_of(jobs, run=finished_run(jobs, result, name).id)))

    calm = drawn("##" + "." * 10, "." * 12)
    assert "glance good" in (text := page(calm, "calm"))
    assert "All quiet" in text and "date=2024-01-02" in text
    assert "glance plain" in page(drawn("..", ".?"), "gap")
    assert "glance plain" in page(replace(calm, checks=rich_result().checks), "unsound")


def test_models_agree_only_where_they_have_scores(jobs):
    finished_run(jobs, drawn(".#", ".?", ".#", model="ears"))
    finished_run(jobs, drawn("?", "?", "?", model="cusum"))
    view = view_of(jobs, run=finished_run(jobs, drawn(".#", ".#", "..")).id)
    assert [(place[0], *votes) for place, *votes in flagged(opinions(view))] == [
        ("R000", 2, 2),
        ("R001", 1, 1),
        ("R002", 1, 2),
    ]
    assert "STCAR and EARS agree on 1 of 3 alarms" in str(models.comparison(view))


def test_a_late_report_is_new_when_it_arrives_and_absent_before(jobs):
    def statuses(**params):
        situation = view_of(jobs, **params).situation
        return [(alarm.status, situation.day(alarm.declared)) for alarm in situation.alarms]

    feed = scored_feed(jobs, quiet(13))
    send(jobs, feed, [[20, 5, 5, 5], [5, 5, 5, 5]], first=12)
    assert statuses() == [("new", "13 Jan 2024")]
    assert statuses(date="2024-01-13") == []
    view = view_of(jobs)
    row = alarm_list._row(view, view.situation, view.situation.alarms[0])
    assert row["Cases"] >= 20 and "on 13 Jan 2024, reported later" in text_of(row["Score"])
    send(jobs, feed, quiet(1), first=14)
    assert view_of(jobs).date == "2024-01-15"


def test_a_bystander_in_a_joint_alarm_is_marked_and_comes_last():
    columns = {
        "single_score": np.array([[[0.1, 0.9]]]),
        "evidence_share": np.array([[[0.02, 0.98]]]),
    }
    situation = Situation(scored([[[0.9, 0.9]]], columns=columns), (), 0)
    labels = [situation.label(alarm.cell) for alarm in situation.alarms]
    assert labels == ["R000 (s1)", "R000 (s0, barely raised)"]
