import numpy as np
from playwright.sync_api import expect

from tests.support.builders import dataset, scored
from tests.support.driving import choose, settle
from tests.support.epidemics import winters
from tests.support.stores import finished_run


def test_a_season_its_growth_and_its_forecast_follow_the_region_and_the_date(jobs, dashboard, page):
    counts = winters([5, 57, 109, 161, 213, 261], [200, 220, 180, 200, 210, 700], weeks=260)
    data = dataset(counts, period="week")
    finished_run(jobs, scored(0.9 * (counts > 20), data=data, expected=np.full((260, 4, 1), 5.0)))
    page.goto(f"{dashboard}/seasons")
    expect(page.locator("#season-chart")).to_contain_text("Very high")
    expect(page.locator("#forecast-record")).to_contain_text("Inside the 95% range")
    choose(page, "#seasons-region", "R002")
    expect(page.locator("h1")).to_contain_text("R002: very high intensity")
    expect(page.locator("#seasons-forecast-title")).to_have_text("Forecast for R002")
    page.locator("#seasons-generation").fill("3")
    page.locator("#seasons-generation").press("Enter")
    expect(page.locator("#growth-numbers")).to_contain_text("Rt1.")

    page.goto(f"{dashboard}/map")
    expect(page.locator("#map-wave h3")).to_have_text(["Intensity", "Growth", "Hotspots"])
    page.goto(f"{dashboard}/map?date={data.calendar.iso_dates[240]}")
    settle(page)
    expect(page.locator("#map-wave")).to_be_hidden()
