import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.support.accessibility import accessibility_faults
from tests.support.driving import choose, settle
from tests.support.line_lists import DAYS, SCHOOL, located_feed, register_of, send
from tests.support.stores import view_of


def test_a_signals_cases_are_listed_drawn_and_marked_after_a_review(jobs, dashboard, page):
    cases = register_of()
    dataset = located_feed(jobs, cases)
    [signal] = view_of(jobs).situation.open_signals
    page.goto(f"{dashboard}/signal?signal={signal.id}")
    expect(page.locator("#signal-shared")).to_contain_text(f"school: {SCHOOL}")
    expect(page.locator("#signal-dots .cluster")).to_be_visible()
    expect(page.locator("#signal-dots .scale-bar")).to_have_text("1 km")
    width = "(shape) => shape.getBBox().width * shape.getScreenCTM().a"
    ring, bar = (page.locator(s).first.evaluate(width) for s in (".cluster", ".scale-bar path"))
    assert ring / bar == pytest.approx(2 * 150 / 1000, rel=0.01)
    page.get_by_role("button", name="Investigate").click()
    expect(page.locator("#signal-cases")).to_contain_text("None new since the review")
    late = cases[cases["school"] == SCHOOL][:5].assign(case_id=list("abcde"))
    send(jobs, dataset, pd.concat([cases, late]), DAYS - 1)
    expect(page.locator("#signal-cases")).to_contain_text("5 new since the review")
    expect(page.locator("#signal-line-list .new-case", has_text="New")).to_have_count(5)
    with page.expect_download() as saved:
        page.get_by_role("button", name="Export (CSV)").click()
    assert len(pd.read_csv(saved.value.path())) == view_of(jobs).situation.signals[0].observed
    settle(page)
    assert accessibility_faults(page) == []


def test_the_map_sums_by_larger_area_and_shows_one_areas_regions(jobs, dashboard, page):
    located_feed(jobs, register_of())
    page.goto(f"{dashboard}/map")
    expect(page.locator("#areas-table tbody tr").first).to_contain_text("South15")
    page.locator("#areas-map [data-region=North]").click()
    expect(page.locator("#map [data-region]")).to_have_count(3)
    choose(page, "#map-area", "South")
    expect(page.locator("#map .outlined")).to_be_visible()
    page.get_by_role("button", name="Previous").click()
    expect(page.locator("#areas-table tbody tr").last).to_contain_text("South6")
    expect(page.locator("#map [data-region]").first).to_have_attribute("data-region", "D0")
    assert accessibility_faults(page) == []


def test_a_disease_is_given_a_rule_a_priority_and_recipients(jobs, dashboard, page):
    dataset = located_feed(jobs, register_of())
    jobs.store.recipients.add(dataset.id, ["north@example.org"], ["BOTULISM"], ["North"])
    page.goto(f"{dashboard}/rules")
    page.get_by_label("A disease that has had no case yet").fill("botulism")
    page.get_by_role("button", name="Set its rule").click()
    expect(page.get_by_role("heading", name="botulism")).to_be_visible()
    row = page.locator("tr", has_text="botulism")

    def save(addresses, *choices):
        settle(page)
        for label in choices:
            page.locator(".segmented").get_by_text(label, exact=True).click()
        page.get_by_label("Email addresses").fill(addresses)
        page.get_by_role("button", name="Save").click()

    save("not an address", "Several cases")
    expect(page.get_by_text("not an email address")).to_be_visible()
    assert jobs.store.policies.in_force(dataset.id) == ()
    save("north@example.org; duty@example.org", "Several cases", "High")
    expect(row).to_contain_text("2 cases within 7 daysHighnorth@example.org (North),")
    assert accessibility_faults(page) == []
    save("duty@example.org", "The model's")
    expect(row).to_contain_text("The model'sHighnorth@example.org (North) and duty@example.org")
