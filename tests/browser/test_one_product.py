"""What must hold on every page."""

import numpy as np
from playwright.sync_api import expect

from onsetmap import detect
from onsetmap_dashboard.pages import all_pages
from tests.support.accessibility import accessibility_faults
from tests.support.builders import dataset
from tests.support.driving import settle
from tests.support.holding import holding
from tests.support.stores import finished_run, rich_result

FIGURES_WITH_NO_DOWNLOAD = """Array.from(
    document.querySelectorAll(".card:has(.js-plotly-plot, .widget, .grid):not(:has(.downloads))"),
    (card) => card.querySelector("h2").textContent,
)"""


def test_every_page_is_reached_by_keyboard_passes_axe_and_fits_a_tablet(jobs, dashboard, page):
    for _ in range(2):
        finished_run(jobs, rich_result())
    page.set_viewport_size({"width": 768, "height": 1024})
    page.goto(dashboard)
    for each in (each for each in all_pages() if each.listed):
        link = page.locator("#navigation").get_by_role("link", name=each.title)
        link.press("Enter")
        expect(link).to_have_attribute("aria-current", "page")
        settle(page)
        expect(page.locator(".awaited:empty:visible")).to_have_count(0)
        assert accessibility_faults(page) == [], each.title
        assert page.evaluate(FIGURES_WITH_NO_DOWNLOAD) == [], each.title
        for key in page.locator(".card [data-pin]").evaluate_all(
            "all => all.map(e => e.dataset.pin)"
        ):
            assert key in each.slides
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), each.title
        if each.path == "/map":
            choose_a_run_and_a_layer(page)


def test_a_link_can_open_on_a_card_and_the_empty_alarms_page_starts_a_watch(jobs, dashboard, page):
    finished_run(jobs, detect(dataset(np.full((40, 3), 9)), "ears"))
    page.goto(f"{dashboard}/decisions?at=rule-matrix")
    expect(page.locator("#rule-matrix table")).to_be_in_viewport()
    page.get_by_role("link", name="Signals", exact=True).click()
    page.get_by_role("button", name="Watch it with EARS").click()
    expect(page.locator("#page")).to_contain_text("Fitting EARS")
    assert jobs.work_once()
    expect(page.locator("#alarms-grid")).to_be_visible()
    assert [watch.request.model for watch in jobs.store.watches.all(1)] == ["ears"]


def test_a_page_whose_answers_are_held_up_says_loading_and_claims_nothing(jobs, dashboard, page):
    finished_run(jobs, rich_result())
    with holding(page, "_dash-update", "declared-map"):
        with page.expect_response("**/geometry/**"):
            page.goto(f"{dashboard}/decisions")
        expect(page.locator("#choosers")).to_contain_text("Latest data")
        expect(page.locator("#declared-map")).to_contain_text("Loading the map")
        expect(page.locator("#declared-map path")).to_have_count(0)
        expect(page.locator("#rule-matrix.awaited")).to_be_empty()
    expect(page.locator("#declared-map .regions path[fill]")).to_have_count(4)
    expect(page.locator("#starts")).to_contain_text("21 Jan 2024")


def choose_a_run_and_a_layer(page):
    page.get_by_role("radio", name="Real-time").press("ArrowRight")
    expect(page.locator("#map-subtitle")).to_contain_text("Retrospective")
    page.locator("#choose-data").focus()
    page.keyboard.press("Tab")
    expect(page.locator("#choose-run")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.get_by_role("option", name="run 2", selected=True)).to_be_focused()
    settle(page)
    assert accessibility_faults(page) == []
    page.keyboard.press("ArrowDown")
    expect(page.get_by_role("option", name="run 1")).to_be_focused()
    page.keyboard.press("Enter")
    page.wait_for_url("**/*run=1*")
