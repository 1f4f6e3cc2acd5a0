import csv
from functools import partial

import numpy as np
from playwright.sync_api import expect

import onsetmap
from tests.support import pc_summation as tiny
from tests.support.charts import click_until
from tests.support.driving import choose, download, settle
from tests.support.stores import finished_run

DARKEST = "#590d2b"


def test_a_signal_is_followed_day_by_day_and_compared(jobs, dashboard, page):
    data = tiny.diarrhea_outbreak()
    scan = finished_run(jobs, onsetmap.detect(data, "scan", {"scan.replications": 199}))
    pcts = finished_run(jobs, onsetmap.detect(data, "pcts", tiny.settings()))
    page.goto(f"{dashboard}/subregions?run={pcts.id}&date=2024-01-08")
    expect(page.locator("h1")).to_have_text("No subregion stands out")
    expect(page.locator("#sub-map")).to_contain_text("Best candidate")
    expect(page.get_by_text("fell at home")).to_be_hidden()
    page.get_by_text("Show patient text").click()
    expect(page.get_by_text("fell at home")).to_be_visible()

    settle(page)
    page.locator("h1").click()
    page.keyboard.press("ArrowRight")
    expect(page.locator("h1")).to_contain_text("Signal: ")
    expect(page.locator("#sub-map [data-region=R000]")).to_have_attribute("fill", DARKEST)
    expect(page.locator("#sub-ranking tbody tr").first).to_contain_text("R000 >99%")
    expect(page.locator("#sub-map .map-labels text")).to_have_count(2)
    expect(page.locator("#sub-drivers")).to_contain_text("Diarrhea")
    expect(page.locator("#sub-course .legend")).to_contain_text("Crypto")

    choose(page, "#sub-versus-run", f"Scan statistic, run {scan.id}")
    expect(page.locator("#sub-agreement")).to_contain_text("share 2 of their 2 regions")
    expect(page.locator("#sub-versus-map [data-region=R000]")).to_be_visible()
    assert f"versus={scan.id}" in page.url

    moved = partial(expect(page.locator("#sub-headline")).to_contain_text, "4 Jan 2024")
    click_until(page.locator("#sub-course .nsewdrag"), moved, across=1 / 3)
    expect(page.locator("#sub-agreement")).to_have_text("Neither method has a signal.")

    with download(page, "Ranked subregions", "CSV of all dates").open(encoding="utf-8-sig") as file:
        dates = [row["date"] for row in csv.DictReader(file)]
    assert np.unique(dates).tolist() == data.calendar.iso_dates
