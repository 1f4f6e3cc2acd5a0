from playwright.sync_api import expect

from tests.support.accessibility import accessibility_faults
from tests.support.driving import download, settle
from tests.support.stores import finished_run, rich_result


def test_from_the_overview_to_the_evidence_and_a_saved_briefing(jobs, dashboard, page):
    finished_run(jobs, rich_result())
    page.goto(dashboard)
    expect(page.locator("h1")).to_contain_text("1 signal is ongoing in R001 since 21 Jan 2024")
    page.get_by_label("Go to a date").fill("2024-01-21")
    expect(page.locator("h1")).to_have_text("New signal: R001.")
    page.wait_for_url("**/*date=2024-01-21*")
    assert "new,R001" in download(page, "Alarms, new ones first", "CSV").read_text()

    page.locator("#overview-list").get_by_role("link", name="R001").click()
    expect(page.locator("#region-title")).to_have_text("R001")
    settle(page)
    page.get_by_text("Pin to briefing").press("Enter")
    page.get_by_role("textbox", name="Note (optional)").fill("Teams go in today")
    page.get_by_role("button", name="Pin", exact=True).press("Enter")
    forecast = page.locator(".card", has=page.get_by_role("heading", name="Forecast for R001"))
    forecast.locator("summary", has_text="Pin this card").press("Enter")
    page.get_by_role("button", name="Pin", exact=True).press("Enter")

    page.get_by_role("link", name="Briefing").click()
    slides = page.frame_locator("#briefing-slides")
    expect(slides.locator(".note")).to_have_text("Teams go in today")
    expect(slides.locator("h1", has_text="Forecast for R001")).to_have_count(1)
    page.get_by_label("Note on R001: new alarm").fill("Teams go in at noon")
    page.keyboard.press("Tab")
    expect(slides.locator(".note")).to_have_text("Teams go in at noon")
    expect(slides.locator("body")).not_to_contain_text("Internal")
    page.get_by_text("Exact counts", exact=True).click()
    expect(slides.locator(".shown .chip").last).to_have_text("Internal: exact counts")
    with page.expect_download() as saved:
        page.get_by_role("button", name="Export HTML").click()
    exported = saved.value.path().read_text(encoding="utf-8")
    assert "Internal" not in exported and "Counts under 5 are hidden" in exported

    page.get_by_role("button", name="Present").click()
    page.wait_for_function(
        "document.fullscreenElement && document.activeElement.tagName == 'IFRAME'"
    )
    page.keyboard.press("ArrowRight")
    expect(slides.locator(".shown .label")).to_have_text("R001")
    for _ in range(3):
        page.keyboard.press("ArrowRight")
    expect(slides.locator(".shown h1")).to_have_text("The last 21 days")
    expect(slides.locator(".clock")).not_to_contain_text("21 Jan")
    page.evaluate("document.exitFullscreen()")

    page.get_by_role("button", name="Save and get a link").click()
    link = page.get_by_role("link", name="Briefing 1").get_attribute("href")
    page.get_by_role("button", name="Remove").first.click()
    expect(slides.locator(".note")).to_have_count(0)
    assert page.goto(f"{dashboard}{link}").text() == exported
    assert not accessibility_faults(page)
    page.keyboard.press("End")
    expect(page.locator(".shown h1")).to_have_text("Caveats")
