"""Each card's slide says what its page says."""

from dataclasses import replace

import numpy as np
import pytest

import onsetmap
from onsetmap.jobs.studies import submit_study
from onsetmap.outlook.stream import outlook_of
from onsetmap.results.result import Provenance
from onsetmap_dashboard.briefing.exports import page_count
from onsetmap_dashboard.briefing.html_file import as_html
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.pages import all_pages
from onsetmap_dashboard.pages.briefing.draft import disclosure_of, draft
from onsetmap_dashboard.pages.briefing.pins import pin_slide
from tests.support import pc_summation as tiny
from tests.support.builders import dataset, scored
from tests.support.disease_runs import joint_result
from tests.support.epidemics import winters
from tests.support.stores import finished_run, rich_result, view_of
from tests.support.studies import design, quiet_counts

SLIDES = {page.path: page.slides for page in all_pages() if page.slides}


def pinned(view, path, **keys):
    """Every slide of a page, by its card."""
    pins = [{"view": view.pins | keys | {"path": path, "card": card}} for card in SLIDES[path]]
    found = draft(view, "", pins)
    assert [outcome for _, outcome in found.pins if "Left out" in outcome] == []
    assert as_html(found.deck).count("<h1>") == page_count(found.deck) >= len(found.deck.slides)
    slides = (pin_slide(pin, disclosure_of(view)).slide for pin, _ in found.pins)
    return dict(zip(SLIDES[path], slides, strict=True))


def test_a_pin_of_one_of_the_decks_own_slides_gives_it_the_note(jobs):
    counts = winters([20, 72, 124, 176], weeks=174)
    finished_run(jobs, scored(np.full((174, 4), 0.1), data=dataset(counts, period="week")))
    view = view_of(jobs)

    def charts(*asked):
        pins = [{"view": view.pins | {"path": "/seasons"} | keys, "note": n} for keys, n in asked]
        slides = draft(view, "", pins).deck.slides
        return [slide.note for slide in slides if slide.main.kind == "chart"]

    assert charts() == charts(({}, "")) == [""]
    assert charts(({}, "Early")) == ["Early"]
    assert charts(({}, "Early"), ({}, "Steep")) == ["Early", "Steep"]
    assert charts(({"region": "R001"}, "Here")) == ["", "Here"]


def test_the_maps_cards(jobs):
    finished_run(jobs, result := rich_result())
    slides = pinned(view_of(jobs, hide=0), "/map", date="2024-01-25")
    count = int(result.observed[24, 1, 0])
    assert slides["leading"].main.rows[0] == ["R001", "90%", "Alarm", str(count), "3"]
    assert slides["area"].main.points[-1].count == result.observed[24].sum()
    assert slides["spread"].main.frames[-1].label == "25 Jan 2024"
    week = outlook_of(result.data, 0).forecast(24).steps[0, 1]
    assert slides["forecast"].side.rows[0] == ["1 week", f"{week[1]:.0f} to {week[-2]:.0f}"]
    assert slides["outbreak"].main.lines[::2] == [
        "It most likely began on 20 Jan 2024 (19 Jan 2024 to 21 Jan 2024).",
        "Excess cases: 150 to 214.",
    ]
    # It used data from after the date on which it was pinned.
    assert "Retrospective" in slides["outbreak"].labels and "9 Feb" in slides["outbreak"].source


def test_the_overviews_cards(jobs):
    for model in ("ears", "stcar"):
        finished_run(jobs, replace(rich_result(), provenance=Provenance(model)))
    slide = pinned(view_of(jobs), "/")["agreement"]
    assert slide.subtitle.endswith("(failed a check) agree on 1 of 1 alarm.")
    assert slide.main.rows == [["R001", "2 of 2"]]


def test_the_diseases_cards(jobs):
    finished_run(jobs, joint_result())
    slides = pinned(view_of(jobs), "/diseases", date="2024-01-29", stream="flu")
    assert [row[-1] for row in slides["region"].side.rows] == ["Barely raised", "● Yes", "No"]
    assert slides["episodes"].main.rows[0] == ["R001 (flu)", "22 Jan 2024", "Ongoing"]
    risks = slides["risks"].main
    assert {risks.legend[int(digit)].label for digit in risks.frames[0].classes} == {">2"}
    assert [row[0] for row in slides["fields"].main.rows] == ["asthma", "flu"]
    assert slides["comparison"].main.rows[0] == ["Shared components", "Yes", "300", "297"]


@pytest.mark.slow
def test_the_subregions_cards_name_no_complaint_and_no_unlikely_disease(jobs):
    finished_run(jobs, onsetmap.detect(tiny.diarrhea_outbreak(), "pcts", tiny.settings()))
    slides = pinned(view_of(jobs), "/subregions")
    assert slides["ranking"].main.rows[0][:2] == ["R001 and R000", ">99%"]
    assert slides["diseases"].side.rows == [["Crypto", ">95%"], ["Any other one", "≤20%"]]
    assert "diarrhea" not in repr(slides).lower()


@pytest.mark.slow
def test_the_cards_of_a_study(jobs):
    finished_run(jobs, onsetmap.detect(quiet_counts(), "ears"))
    jobs.finish_batch(submit_study(jobs, design("ears", "cusum")).id, workers=0)
    view = view_of(jobs)
    slides = pinned(view, "/performance", rate="12")
    for detector, delay, _ in slides[""].side.rows:
        within = [y for x, y in slides[""].main.lines[detector] if x <= 12]
        assert f"{within[-1]:.1f}" == delay, "the curve at the rate is the table's delay"
    assert all(slide.labels[0].startswith("Simulated") for slide in slides.values())
    rules = pinned(view, "/decisions", budget="12")["rules"].main
    assert len(rules.rows) == 5 and {len(row) for row in rules.rows} == {len(rules.head)} == {5}


def test_a_card_that_the_run_cannot_fill_is_left_out(jobs):
    finished_run(jobs, onsetmap.detect(quiet_counts(), "ears"))
    view = view_of(jobs)
    for path, makers in SLIDES.items():
        pins = [{"view": view.pins | {"path": path, "card": card}} for card in makers]
        outcomes = dict(zip(makers, (text for _, text in draft(view, "", pins).pins), strict=True))
        for card in outcomes.keys() & {"outbreak", "risks", "diseases", "curve"}:
            assert outcomes[card].startswith("Left out.")


@pytest.mark.parametrize(
    ("ends", "text"),
    [
        ((0, 0), "Under 5"),
        ((-2, 4.9), "Under 5"),
        ((3, 5), "Under 10"),
        ((7, 12), "5 to 15"),
        ((np.nan, 1), "No value"),
    ],
)
def test_a_range_is_widened_to_the_size(ends, text):
    assert Suppression(5).say_range(*ends) == text
