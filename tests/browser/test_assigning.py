from playwright.sync_api import expect

from onsetmap.sources.origins import Query
from onsetmap.store.schema import now
from tests.support.accessibility import accessibility_faults
from tests.support.driving import settle
from tests.support.records import drawn
from tests.support.stores import finished_run


def test_a_signal_is_assigned_and_found_by_its_assignee(jobs, dashboard, page):
    calm = "." * 30
    run = finished_run(jobs, drawn(calm[1:] + "X", calm, calm, calm, calm[1:] + "X"))
    signals = page.locator("#signal-list")

    def assign(name):
        signals.get_by_role("link", name="R004").click()
        page.get_by_label("Assigned to").fill(name)
        page.get_by_role("button", name="Assign", exact=True).click()
        expect(page.get_by_text(f"Assigned to {name or 'nobody'}.")).to_be_visible()
        settle(page)
        assert accessibility_faults(page) == []
        page.get_by_role("link", name="Signals", exact=True).first.click()

    page.goto(f"{dashboard}/signals")
    assign("Duty desk")
    expect(signals.locator("tbody tr")).to_have_count(2)
    signals.get_by_role("button", name="Nobody").click()
    expect(signals.locator("tbody tr")).to_contain_text(["R000"])
    expect(signals).not_to_contain_text("R004")
    signals.get_by_role("button", name="Duty desk").click()
    expect(signals.locator("tbody")).to_contain_text("Duty desk")
    expect(signals).not_to_contain_text("R000")

    jobs.store.sources.set(run.dataset_id, Query("CASES_URL", "SELECT 1"), None)
    jobs.store.sources.record(run.dataset_id, now(), "The server answered 500.")
    expect(page.locator("#run-status")).to_contain_text("The latest counts could not be pulled")

    assign("")
    expect(signals.locator("tbody tr")).to_have_count(2)
    expect(signals).not_to_contain_text("Assigned to")
