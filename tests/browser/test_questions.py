"""A question about a file is answered in one click, and a feed remembers the answer."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.driving import settle
from tests.support.feeds import day

pytestmark = pytest.mark.slow


def drop(page, zone, days, *values):
    rows = [f"{day(at)},{value}" for at in days for value in values]
    text = "\n".join(["onset,classification", *rows, ""])
    upload = {"name": f"cases {days[0]}.csv", "mimeType": "text/plain", "buffer": text.encode()}
    page.locator(f"#{zone} input[type=file]").set_input_files(upload)


def test_a_status_is_answered_and_its_next_new_value_too(jobs, dashboard, page):
    page.goto(f"{dashboard}/data")
    drop(page, "data-table", range(30), "A", "A", "B", "X")
    preview = page.locator("#data-preview")
    expect(preview).to_contain_text("'A' (60 cases), 'B' (30 cases), 'X' (30 cases)")
    preview.get_by_role("button", name="Leave out 'X'").click()
    expect(preview.locator(".stat").first).to_contain_text("90of 120 read")
    expect(preview).to_contain_text("Nothing needs your attention")
    page.locator("#data-save").click()
    expect(page.locator("#update-file")).to_be_visible()

    settle(page)
    drop(page, "update-file", [30], "A", "B", "X", "Q", "Q")
    preview = page.locator("#update-preview")
    expect(preview).to_contain_text("not seen before, which is counted: 'Q' (2 cases)")
    preview.get_by_role("button", name="Leave them out").click()
    expect(preview).to_contain_text("90 before, 92 after")
    expect(preview).not_to_contain_text("not seen before")
    page.get_by_role("button", name="Take this file").click()
    expect(page.locator("#feed-state")).to_contain_text("92 after")
    (record,) = jobs.store.datasets.all()
    assert np.sum(jobs.store.datasets.load(record.snapshot_id).counts.values) == 92
    assert jobs.store.datasets.read_options(record.id).exclude == {"classification": ("X", "Q")}


def test_a_list_with_no_regions_becomes_one_series_in_a_click(dashboard, page):
    rows = [f"{day(at % 20)},Xal{at % 3},Yor{at % 7}" for at in range(60)]
    text = "\n".join(["onset,kex,lum", *rows])
    page.goto(f"{dashboard}/data")
    upload = {"name": "cases.csv", "mimeType": "text/plain", "buffer": text.encode()}
    page.locator("#data-table input[type=file]").set_input_files(upload)
    preview = page.locator("#data-preview")
    preview.get_by_role("button", name="None of them").click()
    expect(preview.locator(".stat").first).to_contain_text("60of 60 read")
