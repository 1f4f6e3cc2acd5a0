import numpy as np
from playwright.sync_api import expect

from onsetmap import detect
from tests.support.builders import dataset, grid_regions, scored
from tests.support.disease_runs import joint_result
from tests.support.driving import choose, download
from tests.support.stores import finished_run


def test_from_a_joint_alarm_to_the_diseases_behind_it(jobs, dashboard, page):
    finished_run(jobs, joint_result())
    page.goto(f"{dashboard}/diseases?date=2024-01-22")
    expect(page.locator("h1")).to_have_text("1 disease in alarm across 1 region")

    page.keyboard.press("ArrowRight")
    expect(page.locator("#diseases-headline")).to_contain_text("barely raised: asthma")
    expect(page.locator("h1")).to_have_text("1 disease in alarm across 1 region")
    rows = page.locator("#evidence-table tbody tr")
    expect(rows).to_contain_text(["flu401097%By itself", "asthma10103%Barely raised", "measles"])
    expect(page.locator("#episode-table")).to_contain_text("29 Jan 2024 onward")
    assert "R001,2024-01-29 onward" in download(page, "Onsets and ends", "CSV").read_text()
    expect(page.locator("#loading-grid .loads")).to_have_count(2)
    expect(page.locator("#comparison tr", has_text="Lowest DIC")).to_contain_text("Shared")

    page.locator("#diseases-map [data-region=R002]").click()
    expect(page.locator("#profile-title")).to_have_text("Each disease in R002")
    page.get_by_role("button", name="flu", exact=True).last.click()
    expect(page.get_by_role("heading", name="Usual relative risk of flu")).to_be_visible()
    expect(page.locator("#risk-map-0 [data-region=R000]")).to_have_attribute("fill", "#a82a22")


def test_other_models_show_their_layers_or_the_way_to_a_suitable_one(jobs, dashboard, page):
    rising = dataset(np.outer(np.arange(1, 13), [1, 5, 9]), grid_regions(3, population=900), "week")
    surface = finished_run(jobs, detect(rising, "derivative"), "rising")
    single = finished_run(jobs, scored(np.zeros((5, 2))))

    page.goto(f"{dashboard}/diseases?run={surface.id}")
    choose(page, "#diseases-layer", "Average rise so far")
    expect(page.locator("#diseases-title")).to_have_text("cases: Average rise so far")
    expect(page.locator("#derivative-trend .scatterlayer .trace")).to_have_count(1)

    page.goto(f"{dashboard}/diseases?run={single.id}")
    expect(page.get_by_text("SCPO would, but cannot score these data")).to_be_visible()
    longer = finished_run(jobs, scored(np.zeros((20, 2))), "longer")
    page.goto(f"{dashboard}/diseases?run={longer.id}")
    page.get_by_role("button", name="Fit SCPO").click()
    expect(page.get_by_role("button", name="Fit SCPO")).to_have_count(0)
    assert jobs.store.runs.all(longer.dataset_id)[0].request.model == "scpo"
