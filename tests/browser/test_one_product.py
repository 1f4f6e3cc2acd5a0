"""What must hold on every page."""

from playwright.sync_api import expect

from onsetmap_dashboard.pages import all_pages
from tests.browser.accessibility import accessibility_faults
from tests.browser.driving import settle
from tests.dashboard.stores import finished_run, rich_result

FIGURES_WITH_NO_DOWNLOAD = """Array.from(
    document.querySelectorAll(".card:has(.js-plotly-plot, .widget, .grid):not(:has(.downloads))"),
    (card) => card.querySelector("h2").textContent,
)"""


def test_every_page_is_reached_by_keyboard_passes_axe_and_fits_a_tablet(jobs, dashboard, page):
    for _ in range(2):
        finished_run(jobs, rich_result())
    page.set_viewport_size({"width": 768, "height": 1024})
    page.goto(dashboard)
    for each in all_pages():
        link = page.locator("#navigation").get_by_role("link", name=each.title)
        link.press("Enter")
        expect(link).to_have_attribute("aria-current", "page")
        settle(page)
        assert accessibility_faults(page) == [], each.title
        assert page.evaluate(FIGURES_WITH_NO_DOWNLOAD) == [], each.title
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), each.title
        if each.path == "/map":
            choose_a_run_and_a_layer(page)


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
