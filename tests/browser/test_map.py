import csv
import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.builders import dataset, grid_regions, scored
from tests.support.charts import click_until
from tests.support.driving import choose, download, settle
from tests.support.holding import holding
from tests.support.stores import finished_run, started_run

pytestmark = pytest.mark.slow

PALEST, DARKEST = "#fdf6e7", "#590d2b"


def spreading():
    """Region r is certain to be in outbreak from period 10 + r of `flu`; `cold` stays quiet."""
    score = np.zeros((20, 4, 2))
    score[:, :, 0] = np.arange(20)[:, None] >= 10 + np.arange(4)
    score[:3] = np.nan
    data = dataset(np.ones_like(score), grid_regions(2, 2), streams=("flu", "cold"))
    return scored(score, data=data)


def fill_of(page, code):
    return page.locator(f"#map [data-region={code}]")


@pytest.fixture
def run(jobs):
    return finished_run(jobs, spreading())


def test_the_view_follows_the_controls_and_lives_in_the_url(run, dashboard, page):
    page.goto(f"{dashboard}/map?date=2024-01-10")
    expect(page.locator("h1")).to_have_text("No alarms for flu")
    expect(fill_of(page, "R000")).to_have_attribute("fill", PALEST)

    settle(page)
    assert page.url == f"{dashboard}/map?data=1&stream=flu&date=2024-01-10", "no run is pinned"

    page.keyboard.press("ArrowRight")
    expect(fill_of(page, "R000")).to_have_attribute("fill", DARKEST)
    expect(page.locator("h1")).to_have_text("1 of 4 regions in alarm for flu")
    page.wait_for_url("**/*date=2024-01-11*")

    fill_of(page, "R002").click()
    expect(page.locator("#region-title")).to_have_text("R002")
    expect(page.locator("#map-region")).to_contain_text("R002")
    page.get_by_text("Counts", exact=True).click()
    expect(page.locator("#map-title")).to_have_text("Reported count")

    page.reload()
    expect(page.locator("#map-title")).to_have_text("Reported count")
    expect(page.locator("#region-title")).to_have_text("R002")
    page.go_back()
    expect(page.locator("#region-title")).to_have_text("R000")

    page.locator("#small-maps button", has_text="Tue 2 Jan").click()
    expect(page.locator("h1")).to_have_text("No scores for this date")
    expect(fill_of(page, "R000")).to_have_attribute("fill", re.compile("#hatch"))

    expect(page.locator("#small-maps button")).to_have_count(2)
    page.get_by_text("All dates", exact=True).click()
    expect(page.locator("#heat-subtitle")).to_contain_text("Retrospective")
    moved = partial(expect(page.locator("#map-subtitle")).to_contain_text, "17 Jan 2024")
    click_until(page.locator("#heat-map .nsewdrag"), moved, 16.5 / 20, 3.5 / 4)
    expect(page.locator("#region-title")).to_have_text("R003")

    page.get_by_role("button", name="Play").click()
    page.wait_for_url("**/*date=2024-01-20*")
    expect(page.locator("h1")).to_have_text("4 of 4 regions in alarm for flu")

    choose(page, "#choose-stream", "cold")
    expect(page.locator("h1")).to_have_text("No alarms for cold")
    page.get_by_role("button", name="flu: 4 alarms").click()
    expect(page.locator("h1")).to_have_text("4 of 4 regions in alarm for flu")
    expect(page.locator("#choose-stream")).to_contain_text("flu")


def test_figures_download_as_pictures_and_numbers(run, dashboard, page):
    # With the map's shapes held up, the figures arrive before there is anywhere to draw them.
    with holding(page, "/geometry/"):
        page.goto(f"{dashboard}/map?date=2024-01-12")
        expect(page.locator("#heat-subtitle")).to_contain_text("Real-time")
    expect(page.locator("#heat-map .hm")).to_be_visible()
    expect(page.locator("#area-history .legend")).to_contain_text("Regions in alarm")
    expect(page.locator("#small-maps button")).to_have_count(12)
    settle(page)

    def rows(card, entry="CSV"):
        text = download(page, card, entry).read_text(encoding="utf-8-sig")
        return list(csv.reader(text.splitlines()))

    assert [row[2] for row in rows("Chance an outbreak")[1:]] == ["1", "1", "0", "0"]
    assert len(rows("Chance an outbreak", "CSV of all dates")) == 1 + 20 * 4 * 2
    assert ["Regions in alarm", "2024-01-12", "2", ""] in rows("The whole area")
    assert ["2024-01-12", "R001", "1"] in [row[1:] for row in rows("Region by date")]
    assert rows("Leading regions")[1][:3] == ["R000", ">99%", "Alarm"]
    for card in ("Chance an outbreak", "The whole area", "Four weeks"):
        assert download(page, card, "PNG").read_bytes().startswith(b"\x89PNG")
    assert DARKEST in download(page, "Chance an outbreak", "SVG").read_text(encoding="utf-8")


def test_progress_then_early_results_then_the_finished_map(jobs, dashboard, page):
    result, runs = spreading(), jobs.store.runs
    run = started_run(jobs, replace(result.data, simulated=True))
    runs.report(run.id, 0.25, "Filtering")
    page.goto(f"{dashboard}/map")
    expect(page.locator("#run-status")).to_contain_text("25% · Filtering")
    expect(page.locator("#choosers")).to_contain_text("Simulated data")

    runs.report(run.id, 0.5, "Sampling", result)
    expect(fill_of(page, "R003")).to_have_attribute("fill", DARKEST)
    expect(page.locator("#run-status")).to_contain_text("Early results")

    runs.finish(run.id, replace(result, score=result.score * 0))
    expect(fill_of(page, "R003")).to_have_attribute("fill", PALEST)
    expect(page.locator("#run-status")).to_be_empty()
