from dataclasses import replace

import pytest
from playwright.sync_api import expect

import onsetmap
from tests.support.driving import choose
from tests.support.stores import finished_run
from tests.support.triangles import outage, reported_late, steady

pytestmark = pytest.mark.slow

DELAYS = [0.15, 0.25, 0.4, 0.2]


def test_the_page_names_a_stalled_region_and_winds_back(jobs, dashboard, page):
    data = reported_late(steady(20), DELAYS, arrives=outage([2], 116, 130))
    finished_run(jobs, onsetmap.detect(data, "ears"))
    page.goto(f"{dashboard}/reporting")
    expect(page.locator("h1")).to_have_text("Half of the cases are reported within 2 days")
    first_row = page.locator("#behind-grid [row-index='0']")
    expect(first_row).to_contain_text("R002")
    expect(first_row).to_contain_text("Stalled for 4 days")
    expect(page.locator("#record-table tbody tr")).to_have_count(3)
    choose(page, "#reporting-region", "R002")
    expect(page.locator("#nowcast-title")).to_have_text("Nowcast for R002")
    expect(page.locator("#nowcast-chart")).to_contain_text("Incomplete")

    page.goto(f"{dashboard}/reporting?date=2024-01-04")
    expect(page.locator("#reporting-headline")).to_contain_text("only 4 days")
    expect(page.locator("#record-table")).to_contain_text("Too few nowcasts")


def test_the_map_shows_what_was_known_on_its_date(jobs, dashboard, page):
    data = reported_late(steady(20), DELAYS)
    finished_run(jobs, onsetmap.detect(data, "ears"))
    page.goto(f"{dashboard}/map?date=2024-03-30")
    known = page.locator(".stat", has_text="Reported so far").locator("strong")
    expect(known).to_have_text(f"{data.head(90).counts.values[-1].sum():.0f}")
    expect(page.locator("#map-headline")).to_contain_text("Nowcast (95%")
    expect(page.locator("#map-headline")).to_contain_text("after 28 Mar 2024 were too incomplete")
    expect(page.locator("#region-history")).to_contain_text("Reported")
    expect(page.locator("#region-history")).not_to_contain_text("With later reports")
    page.get_by_text("All dates", exact=True).click()
    expect(page.locator("#region-history")).to_contain_text("With later reports")


def test_data_without_report_dates_says_how_to_get_them(jobs, dashboard, page):
    data = replace(reported_late(steady(20), DELAYS), triangle=None)
    finished_run(jobs, onsetmap.detect(data, "ears"))
    page.goto(f"{dashboard}/reporting")
    expect(page.locator(".empty-state")).to_contain_text("has no report dates")
