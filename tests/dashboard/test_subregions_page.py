import flask
import numpy as np
import pytest

import onsetmap
from onsetmap.alarms.rules import Policy
from onsetmap_dashboard.pages.subregions import PAGE, comparison, evidence, place
from tests.support import pc_summation as tiny
from tests.support.builders import dataset, grid_regions
from tests.support.stores import finished_run, view_of


def drawn(view, role="analyst"):
    with flask.Flask(__name__).app_context():
        flask.g.role = role
        return str(PAGE.layout(view))


def shown(jobs, data, model, settings=None, **params):
    run = finished_run(jobs, onsetmap.detect(data, model, settings))
    return view_of(jobs, run=run.id, **params)


def test_patient_text_is_not_sent_to_viewers(jobs):
    view = shown(jobs, tiny.diarrhea_outbreak(), "pcts", tiny.settings())
    assert "fell at home" in drawn(view)
    assert "fell at home" not in drawn(view, "viewer")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "settings", "title", "outlined"),
    [
        ("pc", tiny.settings(), "across the map", list(range(9))),
        ("pcs", tiny.settings(), "10 Jan 2024 or earlier", [0, 1]),
        ("scan", {"scan.replications": 0}, "since 9 Jan 2024'", [0, 1]),
        ("bayes-scan", {"bayes_scan": {"baseline": 5, "gap": 2}}, "Signal: R0", [0, 1]),
    ],
)
def test_every_model_fills_the_page(jobs, model, settings, title, outlined):
    view = shown(jobs, tiny.diarrhea_outbreak(), model, settings, date="2024-01-10")
    assert title in drawn(view)
    assert sorted(place.frame(view)["labelled"]) == outlined and place.frame(view)["area"]
    assert evidence.course_figure(view)["data"][-1]["x"][-1] == "2024-01-10"


@pytest.mark.slow
def test_dates_with_no_score_or_no_feed_do_not_read_as_calm(jobs):
    counts = np.full((10, 4), 9.0)
    counts[7] = np.nan
    view = shown(jobs, dataset(counts), "scan", {"scan.replications": 0})
    titles = [
        place.summary(view.changed(date=f"2024-01-0{day}")).children[0].children[0].children
        for day in (1, 8, 9)
    ]
    assert titles == ["No scores for this date", "No data for this date", "No subregion stands out"]


def test_the_map_shows_a_cluster_in_any_stream_and_the_chosen_rank(jobs):
    counts = np.full((10, 9, 2), 9)
    counts[-1, 0, 1], counts[-1, 8, 1] = 60, 40
    view = shown(jobs, dataset(counts), "scan", {"scan.replications": 0}, stream="s0", rank=2)
    frame = place.frame(view.changed(date="2024-01-10"))
    assert (frame["labelled"][0], np.argmax(frame["values"])) == (8, 0)
    assert frame["outlined"] == [0] and frame["legend"]["area"] == "Subregion 2"
    assert frame["values"][0] > 0


def test_a_run_without_subregions_shows_its_signals_and_can_be_compared_with(jobs):
    scan = shown(
        jobs, tiny.diarrhea_outbreak(), "scan", {"scan.replications": 0}, date="2024-01-09"
    )
    ears = shown(jobs, tiny.diarrhea_outbreak(), "ears", date="2024-01-09")
    short = shown(jobs, tiny.diarrhea_outbreak().head(8), "ears", date="2024-01-09")
    assert f"Signal: {ears.situation.signals[0].name()}" in drawn(ears) and "/signal?" in drawn(
        ears
    )
    assert sorted(place.frame(ears)["labelled"]) == [0, 1] and place.frame(ears)["area"]
    assert comparison.agreement(scan, ears) == "The two signals share 2 of their 2 regions."
    assert comparison.agreement(scan, short) == "This run has no scores for 9 Jan 2024."


def test_only_the_core_is_named_and_with_the_maps_own_probabilities(jobs):
    counts = np.random.default_rng(0).poisson(8, (45, 25))
    counts[-3:, [11, 13]] += [22, 30]
    view = shown(jobs, dataset(counts, grid_regions(5, 5)), "bayes-scan", date="2024-02-14")
    frame, row = place.frame(view), place._row(view, place.clusters_today(view)[0])
    assert row["Whole shape"] == "3 regions" and frame["labelled"] == [13, 11]
    assert (
        row["Strongest regions"].children == f"R013 {frame['texts'][13]}, R011 {frame['texts'][11]}"
    )


def test_no_tooltip_rounds_a_chance_to_certainty(jobs):
    view = shown(jobs, tiny.diarrhea_outbreak(), "pcts", tiny.settings(), date="2024-01-10")
    course = evidence.course_figure(view)["data"]
    assert course[-1]["y"][-1] > 0.9999 and course[-1]["text"][-1] == ">99%"
    for trace in [*course, *evidence.size_figure(view)["data"]]:
        assert trace["hovertemplate"] == "%{text}" and not {"0%", "100%"} & set(trace["text"])


def test_a_signal_that_the_policy_has_not_yet_called_an_alarm_says_so(jobs):
    view = shown(jobs, tiny.diarrhea_outbreak(), "pcts", tiny.settings())
    jobs.store.policies.save(view.dataset.id, Policy("Patient", "pcts", 0.5, 2))
    first, second = (str(place.summary(view.changed(date=f"2024-01-{d}"))) for d in ("09", "10"))
    assert "Signal: " not in first and "no region there meets the alarm rule" in first
    assert "Signal: R000 and R001" in second and "alarm rule" not in second


def test_a_dismissed_signal_is_not_headlined_as_one(jobs):
    view = shown(jobs, tiny.diarrhea_outbreak(), "pcts", tiny.settings(), date="2024-01-10")
    jobs.store.signals.review(view.dataset, view.situation.signals[0], "dismissed", "A batch")
    said = str(place.summary(view.changed()))
    assert "was dismissed" in said and "Signal: " not in said
