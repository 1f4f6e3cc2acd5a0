"""A feed's next file on the Data page, and files too large for the browser to hold."""

import numpy as np
import pytest
from playwright.sync_api import expect

from onsetmap.data.reading import ReadOptions, Source, examine
from onsetmap.jobs.updates import register
from onsetmap_dashboard.pages.data import uploads
from tests.support.driving import settle
from tests.support.feeds import POINTS, contents, counts_file, day, quiet, written
from tests.support.processes import until

pytestmark = pytest.mark.slow


def cases(rows, name="cases.csv"):
    lines = [f"{day(at)},{region},flu" for at, region in rows]
    return Source(name, "\n".join(["date,region,disease", *lines, ""]).encode())


@pytest.fixture
def feed(jobs):
    first = cases([(at, region) for at in range(20) for region in "ABCD" * 3])
    return register(jobs, "flu", examine(first, POINTS, ReadOptions(stream="disease")), first)


def stored(jobs):
    return jobs.store.datasets.load(jobs.store.datasets.get(1).snapshot_id)


def test_an_update_is_previewed_appended_undone_and_extended(jobs, feed, dashboard, page, tmp_path):
    page.goto(f"{dashboard}/data")
    settle(page)
    late = written(cases([(12, "B"), *((20, region) for region in "ABCD")]), tmp_path)
    page.locator("#update-file input").set_input_files(late)
    preview = page.locator("#update-preview")
    expect(preview).to_contain_text("It would remove 95 of the 96 cases")
    expect(preview).to_contain_text("choose “Only newly reported cases”")
    expect(page.get_by_role("button", name="Take it anyway")).to_be_visible()
    page.locator("#update-mode").get_by_text("Only newly reported cases").click()
    expect(preview).to_contain_text("240 before, 245 after (5 added, 0 removed)")
    assert jobs.store.datasets.get(1) == feed
    page.get_by_role("button", name="Take this file").click()
    expect(page.locator("#feed-state")).to_contain_text("245 after")
    assert jobs.store.datasets.get(1).mode == "append"

    settle(page)
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Undo the last update").click()
    expect(page.locator("#feed-state")).to_contain_text("Undone")
    assert jobs.store.datasets.get(1) == feed

    settle(page)
    page.get_by_text("Add a region or a disease").click()
    page.get_by_label("Diseases").fill("mumps")
    wider = written(Source("map.csv", POINTS.content + b"E,35.3,-80.2,900\n"), tmp_path)
    page.locator("#extend-map input").set_input_files(wider)
    expect(page.locator("#extend-map")).to_contain_text("map.csv")
    page.get_by_role("button", name="Add", exact=True).click()
    expect(page.locator("#feed-state")).to_contain_text("Added E, mumps, with missing counts")
    assert stored(jobs).counts.values.shape == (20, 5, 2)


def test_a_large_file_is_streamed_and_a_larger_refused(
    jobs, feed, dashboard, page, tmp_path, monkeypatch
):
    monkeypatch.setattr(uploads, "PART_BYTES", 500)
    monkeypatch.setattr(uploads, "UPLOAD_BYTES", 5000)
    page.goto(f"{dashboard}/data")
    settle(page)
    zone = page.locator("#data-table")
    zone.locator("input").set_input_files(written(counts_file(quiet(200)), tmp_path))
    expect(zone).to_contain_text("the limit is")
    assert contents(jobs.store)["uploads"] == []

    zone.locator("input").set_input_files(written(counts_file(quiet(30), name="a.csv"), tmp_path))
    expect(zone).to_contain_text("Opening the file…")
    expect(page.locator("#data-preview")).to_contain_text("1 Jan 2024 to 30 Jan 2024")
    assert len(contents(jobs.store)["upload_parts"]) == 4

    today = written(cases([(20, region) for region in "ABCD" * 20]), tmp_path)
    page.locator("#update-file input").set_input_files(today)
    page.get_by_role("button", name="Take this file").click()
    expect(page.locator("#feed-state")).to_contain_text("320 after")
    np.testing.assert_array_equal(stored(jobs).counts.values[20, :, 0], [20] * 4)
    until(lambda: page.wait_for_timeout(100) or not contents(jobs.store)["uploads"], "the clearing")
