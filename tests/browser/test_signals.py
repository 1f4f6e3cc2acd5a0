from dataclasses import replace

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from onsetmap.data.strata import Strata
from tests.support.accessibility import accessibility_faults
from tests.support.builders import dataset
from tests.support.driving import download, settle
from tests.support.records import drawn
from tests.support.stores import finished_run


def two_diseases():
    """Flu is calm. On the last of 30 days, R001 has 30 extra cases of pertussis in children."""
    calm = "." * 30
    flu, pertussis = drawn(calm, calm, calm), drawn(calm, calm[1:] + "X", calm)
    by_group = np.ones((30, 3, 2, 2, 2), int)
    by_group[-1, 1, 1, 0] += 15
    period, region, stream, *group = np.nonzero(by_group)
    groups = {"age": ("0-14", "15+"), "sex": ("female", "male")}
    rows = (period, period, region, stream, np.stack(group), by_group.ravel())
    data = dataset(by_group.sum(axis=(3, 4)), streams=("flu", "pertussis"))
    score = np.dstack([flu.score, pertussis.score])
    data = replace(data, strata=Strata(groups, ("age",), *rows, {}))
    return replace(flu, data=data, score=score, alarm=score > 0.5, expected=np.full_like(score, 4))


def test_from_the_board_to_a_signal_that_is_dismissed_and_leaves_the_briefing(
    jobs, dashboard, page
):
    finished_run(jobs, two_diseases())
    page.goto(f"{dashboard}/briefing")
    deck = page.frame_locator("iframe").locator("body")
    expect(deck).to_contain_text("R001")

    page.get_by_role("link", name="Overview").click()
    expect(page.locator("h1")).to_have_text("New signal: R001 (pertussis).")
    expect(page.locator("#board tbody tr").first).to_contain_text("pertussis1 new42")
    page.locator("#board").get_by_role("link", name="flu").click()
    expect(page.locator("#overview-list")).to_contain_text("No alarms to follow up")
    page.locator("#board").get_by_role("link", name="pertussis").click()
    page.locator("#overview-signals").get_by_role("link", name="R001 (pertussis)").click()

    expect(page.locator("#signal-story")).to_contain_text("It began in R001 on 30 Jan 2024.")
    expect(page.locator("#page")).to_contain_text("Most of the extra cases are in age 0-14.")
    expect(page.locator("#signal-pyramid .bars")).to_have_count(2)
    settle(page)
    assert accessibility_faults(page) == []
    counts = pd.read_csv(download(page, "Epidemic curve", "Its counts by region (CSV)"))
    assert counts[["region", "observed"]].to_numpy().tolist() == [["R001", 34]]

    page.locator("#page").get_by_role("button", name="Dismiss").click()
    expect(page.locator("#toast")).to_contain_text("Say why")
    page.get_by_label("Note", exact=True).fill("One batch, entered twice")
    page.locator("#page").get_by_role("button", name="Dismiss").click()
    expect(page.locator(".notes")).to_contain_text("One batch, entered twice")

    page.get_by_role("link", name="Overview").click()
    expect(page.locator("h1")).to_contain_text("Nothing to investigate.")
    expect(page.locator("#board")).not_to_contain_text("1 new")
    page.get_by_role("link", name="Briefing", exact=True).click()
    expect(deck).to_contain_text("Nothing to investigate.")
    assert not [title for title in deck.locator("h1").all_text_contents() if "R001" in title]


def test_an_outbreak_is_marked_by_dragging_across_the_curve(jobs, dashboard, page):
    run = finished_run(jobs, drawn("." * 20 + "X" * 10, "." * 30))
    page.goto(f"{dashboard}/runs")
    curve = page.locator("#outbreak-curve:has(.bars) .nsewdrag")
    curve.scroll_into_view_if_needed()
    settle(page)
    curve.scroll_into_view_if_needed()
    box = curve.bounding_box()
    for share, then in ((0.5, page.mouse.down), (0.9, page.mouse.up)):
        page.mouse.move(box["x"] + share * box["width"], box["y"] + box["height"] / 2, steps=5)
        then()
    expect(page.locator("#outbreak-start")).not_to_have_value("")
    page.get_by_role("button", name="Mark as a known outbreak").click()
    expect(page.locator("#known-outbreaks")).to_contain_text("21 Jan 2024, ")
    [outbreak] = jobs.store.known_outbreaks.of(run.dataset_id)
    assert "2024-01-14" <= outbreak.start <= "2024-01-18" < "2024-01-26" <= outbreak.end
    expect(page.locator("#outbreak-curve")).to_contain_text("Known outbreak")
    page.locator("#known-outbreaks").get_by_role("button", name="Remove").click()
    expect(page.locator("#known-outbreaks")).to_contain_text("None is marked")
