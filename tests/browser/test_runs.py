import numpy as np
from playwright.sync_api import expect

from tests.support.builders import dataset
from tests.support.driving import choose, settle
from tests.support.stores import finished_run, rich_result


def test_a_fit_is_set_up_cancelled_repeated_and_deleted(jobs, dashboard, page):
    jobs.store.datasets.add(dataset(np.random.default_rng(0).poisson(5, (20, 3))))
    page.goto(f"{dashboard}/runs?model=ears")
    start, baseline = (
        page.get_by_role("button", name="Start the fit"),
        page.get_by_label("baseline"),
    )
    page.get_by_text("Model settings").click()
    baseline.fill("many")
    start.click()
    expect(page.locator("#fit-problem")).to_contain_text("ears.baseline")
    baseline.fill("50")
    start.click()
    expect(page.locator("#fit-problem")).to_contain_text("EARS cannot score test")
    assert jobs.store.runs.all() == []

    baseline.fill("9")
    choose(page, "button[id*='ears.method']", "C2")
    start.click()
    page.wait_for_url("**/*run=1*")
    settle(page)
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#run-list")).to_contain_text("Cancelled")
    assert jobs.store.runs.get(1).request.settings["ears"] == {"method": "C2", "baseline": 9}

    page.get_by_text("Regions and neighbours").click()
    lookup = b"region,group\nR000,West\nR001,West\nR002,East\n"
    merge = page.locator(".field", has=page.get_by_text("merge", exact=True))
    merge.locator("input").set_input_files(
        {"name": "halves.csv", "mimeType": "text/csv", "buffer": lookup}
    )
    expect(merge).to_contain_text("halves.csv")
    start.click()
    page.wait_for_url("**/*run=2*")
    expect(page.locator("#run-list")).to_contain_text("Queued")
    while jobs.work_once():
        pass
    expect(page.locator("#run-list")).to_contain_text("Finished")
    expect(page.locator(".settings-list")).to_contain_text("ears.baseline7")
    assert jobs.store.runs.result(2).data.regions.codes == ("East", "West")

    settle(page)
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Delete this run").click()
    expect(page.locator("#run-list tbody tr")).to_have_count(1)
    assert [run.id for run in jobs.store.runs.all()] == [1]


def test_a_doubtful_fit_says_so_beside_its_map_and_shows_its_evidence(jobs, dashboard, page):
    finished_run(jobs, rich_result())
    page.goto(f"{dashboard}/map")
    expect(page.locator("#run-status")).to_contain_text("more zeros than the model allows")
    expect(page.locator("#map-headline")).to_contain_text("Chance of any outbreak90%")
    expect(page.locator("#outbreak-body")).to_contain_text("Excess cases181150 to 214")
    expect(page.locator("#region-forecast")).to_contain_text("Forecast: 50% and 95%")
    page.get_by_text("Retrospective", exact=True).first.click()
    expect(page.locator("#map-subtitle")).to_contain_text("Retrospective")

    page.locator("#run-status summary").click()
    page.get_by_role("link", name="See the diagnostics").click()
    expect(page.locator("#run-posteriors")).to_contain_text("Prior")
    expect(page.locator("#run-traces")).to_contain_text("Chain 2")
    expect(page.locator("tr", has_text="Chance of a start")).to_contain_text("1.004")
    expect(page.locator("tr", has_text="Share of zeros")).to_contain_text("Failed")

    page.get_by_role("link", name="Decisions").click()
    page.get_by_label("Thresholds").fill("50")
    page.keyboard.press("Enter")
    expect(page.locator("#decide-problem")).to_contain_text("Write 50% as 0.5")
    expect(page.locator("#decide-answers")).to_be_hidden()

    page.goto(f"{dashboard}/map?run=99")
    expect(page.locator("#page")).to_contain_text("That run does not exist")
    settle(page)
    expect(page.locator("#run-status")).to_be_empty()
