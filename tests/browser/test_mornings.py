"""A feed with today's dates, worked on in a browser as a department would."""

import datetime as dt

import numpy as np
import pytest
from playwright.sync_api import expect

from onsetmap.data.reading import Source, examine
from onsetmap.jobs.updates import register, update
from onsetmap.store import RunRequest
from onsetmap.wording import day
from onsetmap_dashboard.pages import all_pages
from tests.support.builders import run_cli
from tests.support.driving import settle, watch
from tests.support.feeds import POINTS, quiet

DAYS = 20


def date(index):
    """The first file ends on the day before yesterday."""
    return str(dt.date.today() - dt.timedelta(days=DAYS + 1 - index))


def file_of(flu, measles, first):
    rows = [
        f"{date(first + period)},{'ABCD'[region]},{stream},{count}"
        for stream, counts in (("flu", flu), ("measles", measles))
        for (period, region), count in np.ndenumerate(counts)
    ]
    return Source(f"{date(first)}.csv", "\n".join(["date,region,stream,count", *rows]).encode())


def work(jobs):
    while jobs.work_once():
        pass


@pytest.fixture
def feed(jobs):
    """Yesterday, flu rose a little in A and measles a lot in B."""
    source = file_of(quiet(DAYS), quiet(DAYS), 0)
    dataset = register(jobs, "Town", examine(source, POINTS), source, [RunRequest("ears")])
    update(jobs, dataset.id, file_of([[15, 5, 5, 5]], [[5, 60, 5, 5]], DAYS))
    work(jobs)
    return dataset


def open_page(page, title):
    link = page.locator("#navigation").get_by_role("link", name=title, exact=True)
    link.click()
    expect(link).to_have_attribute("aria-current", "page")


def test_pages_follow_each_change_together_and_their_addresses_reopen_them(
    jobs, feed, dashboard, browser, page
):
    page.set_viewport_size({"width": 1440, "height": 900})
    page.goto(dashboard)
    headline, new_alarms = page.locator("h1"), page.locator(".figures .stat").first
    expect(headline).to_have_text("2 new signals: B (measles); A (flu).")
    settle(page)
    for part in ("h1", "#overview-map", "#overview-signals"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)
    expect(page.locator("#run-status")).to_be_empty()

    # Somebody else's review erases no note, and the address keeps its disease.
    headline.get_by_role("link", name="A (flu)").click()
    note = page.get_by_label("Note", exact=True)
    note.fill("Called the clin")
    headline.click()
    measles = run_cli("signals", "Town").out.split(",measles,")[0].splitlines()[-1]
    with page.expect_response(lambda answer: "page.children" in (answer.request.post_data or "")):
        assert run_cli("signal", "Town", measles, "dismiss", "--note", "A batch").status == 0
    settle(page)
    expect(note).to_have_value("Called the clin")
    open_page(page, "Signals")
    expect(new_alarms).to_have_text("New alarms1")
    page.get_by_role("radio", name="New and ongoing").press("Space")
    expect(page.locator("#alarms-grid")).to_contain_text("Its signal: dismissed")
    open_page(page, "Overview")
    expect(new_alarms).to_have_text("New alarms1")
    expect(page.locator("#board")).to_contain_text("Dismissed: B")

    # An open page moves on as a whole, and yesterday keeps its own rule.
    update(jobs, feed.id, file_of([[5, 5, 5, 5]], [[5, 5, 5, 500]], DAYS + 1))
    work(jobs)
    assert run_cli("rule", "Town", "--threshold", 20).status == 0
    expect(page.locator(".glance")).to_contain_text("above 20 for 1 day")
    expect(headline).to_have_text("New signal: D (measles).")
    expect(page.locator("#board tbody tr").first).to_contain_text("measles1 new515")
    assert "run=" not in page.url and "stream=flu" in page.url
    page.get_by_role("button", name="Previous day").click()
    page.wait_for_url(f"**/*date={date(DAYS)}*")
    expect(headline).to_have_text("New signal: A (flu).")
    expect(page.locator(".glance")).to_contain_text("the model's own rule")

    fresh = browser.new_context()
    other = fresh.new_page()
    problems = watch(other)
    for each in (each for each in all_pages() if each.listed):
        open_page(page, each.title)
        settle(page)
        assert f"data={feed.id}" in page.url and "stream=flu" in page.url, each.title
        assert f"date={date(DAYS)}" in page.url, each.title
        other.goto(page.url)
        for part in ("h1", "#choosers"):
            expect(other.locator(part).first).to_have_text(page.locator(part).first.text_content())
    fresh.close()
    assert not problems


def test_a_cancelled_fit_and_a_deleted_run_leave_the_overview_on_the_watched_model(
    jobs, feed, dashboard, page
):
    trial = jobs.submit(jobs.store.datasets.get(feed.id), RunRequest("cusum"))
    page.goto(f"{dashboard}/runs?run={trial.id}")
    page.locator("#run-list").get_by_role("button", name="Cancel").click()
    expect(page.locator("#choose-run")).to_contain_text("EARS, run 2")
    page.on("dialog", lambda dialog: dialog.accept())
    settle(page)
    page.get_by_role("button", name="Delete").click()
    expect(page.locator("#choose-run")).to_contain_text("EARS, run 1")
    open_page(page, "Overview")
    expect(page.locator("#run-status")).to_contain_text("not scored yet")
    work(jobs)
    expect(page.locator("h1")).to_have_text("2 new signals: B (measles); A (flu).")


def test_a_late_report_shows_its_cases_and_an_alarm_s_signal_keeps_the_date(
    jobs, feed, dashboard, page
):
    late = file_of([[15, 5, 5, 5], [5] * 4], [[5, 60, 5, 40], [5] * 4], DAYS)
    update(jobs, feed.id, late)
    work(jobs)
    page.goto(f"{dashboard}/?stream=measles")
    row = page.locator("#overview-list tbody tr", has_text="▲ New")
    expect(row).to_contain_text("reported later")
    assert int(row.locator("td.number").first.text_content()) >= 40

    page.goto(f"{dashboard}/alarms?date={date(DAYS)}&alarms=current")
    expect(page.locator("#alarms-grid .ag-row")).to_have_count(2)
    page.locator("#alarms-grid .ag-row", has_text="measles").click()
    page.get_by_role("link", name="See its signal").click()
    expect(page.locator("h1")).to_have_text("B (measles)")
    expect(page.locator(".glance")).to_contain_text(f"as known on {day(date(DAYS))}")
    page.get_by_role("button", name="Dismiss").click()
    expect(page.locator(".toast")).to_contain_text("Say why it is dismissed")


def test_each_change_of_rule_says_which_diseases_and_which_model_it_touches(
    jobs, feed, dashboard, page
):
    jobs.watch(feed, RunRequest("cusum", {"cusum": {"baseline": 7}}))
    work(jobs)
    assert run_cli("rule", "Town", "--stream", "measles", "--days", 2).status == 0
    page.goto(f"{dashboard}/decisions?stream=flu&thresholds=20&days=1")
    toast = page.locator(".toast")
    settle(page)
    page.get_by_text("For every disease").click()
    page.get_by_role("button", name="Adopt the rule on the map").click()
    expect(toast).to_contain_text("above 20 for 1 day, for flu and measles. Pages open on EARS.")
    expect(page.locator(".notice.good")).to_contain_text("also governs measles: withdrawing it")
    settle(page)
    page.get_by_role("button", name="Withdraw the policy").click()
    expect(toast).to_contain_text("alarms by its own rule, for flu and measles")
    work(jobs)

    # The second model's alarms are never added to the first's, and its rule brings its pages.
    open_page(page, "Signals")
    expect(page.locator(".figures .stat").first).to_have_text("New alarms2")
    page.get_by_role("button", name="Switch to CUSUM").click()
    expect(page.locator("#choose-run")).to_contain_text("CUSUM")
    open_page(page, "Decisions")
    settle(page)
    page.get_by_role("button", name="Adopt the rule on the map").click()
    expect(toast).to_contain_text("Nothing changes for measles. Pages open on CUSUM.")
    page.goto(dashboard)
    expect(page.locator("#choose-run")).to_contain_text("CUSUM")
