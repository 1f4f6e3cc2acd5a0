import re
from functools import partial

import numpy as np
import pytest
from playwright.sync_api import expect

from onsetmap.evaluation import default_study
from onsetmap.examples import all_examples
from onsetmap.jobs.tour import SEASONS_EXAMPLE
from onsetmap.store import RunRequest
from tests.support.charts import click_until
from tests.support.driving import choose, settle
from tests.support.studies import quiet_counts

pytestmark = pytest.mark.slow


def work(jobs):
    while jobs.work_once():
        pass


def measure(jobs, page, label):
    page.get_by_role("button", name=label).click()
    expect(page.locator("#tune-advice .progress")).to_be_visible()
    work(jobs)
    expect(page.locator("#tune-table")).to_be_visible()
    settle(page)


@pytest.fixture
def small_studies(monkeypatch):
    """Fewer outbreaks and the shortest simulated background, to save time."""
    monkeypatch.setitem(default_study._OUTBREAKS, "count", 4)
    monkeypatch.setitem(default_study._OUTBREAKS, "starts", 1)
    monkeypatch.setattr(default_study, "_SIMULATED_YEARS", 0)


@pytest.mark.parametrize("example", all_examples())
def test_two_presses_lead_from_an_example_to_its_rule(
    jobs, dashboard, page, small_studies, example
):
    run = jobs.open_example(example)
    work(jobs)
    page.goto(f"{dashboard}/decisions")
    is_simulated = jobs.store.datasets.load(run.snapshot_id).simulated
    expect(page.locator("#quiet-notes")).to_contain_text("Known" if is_simulated else "surges")
    # The seasonal example alone is simulated for long enough to need no lengthening.
    is_short = is_simulated and example != SEASONS_EXAMPLE
    measure(jobs, page, "simulated background" if is_short else "Measure the rules")
    expect(page.locator("#replay-counts")).to_contain_text("Proposed")
    proposed = page.locator("#tune-table tbody td").nth(1).text_content()
    page.get_by_role("button", name="Adopt the proposed rule").click()
    expect(page.locator("#tune-advice")).to_contain_text("The proposed rule is in force")
    expect(page.locator("#tune-table tbody td").first).to_have_text(proposed)
    (policy,) = jobs.store.policies.in_force(run.dataset_id)
    assert ("simulated background" in policy.evidence) == is_short


def test_adjusting_the_quiet_period_and_the_budget(jobs, dashboard, page, small_studies):
    data = quiet_counts(56 + 300)
    data.counts.values[200:210, 4] += 20
    dataset = jobs.store.datasets.add(data)
    jobs.submit(dataset, RunRequest("cusum"))
    work(jobs)
    page.goto(f"{dashboard}/decisions")
    notes, advice = page.locator("#quiet-notes"), page.locator("#tune-advice")
    expect(notes).to_contain_text(re.compile("300 quiet days.*19 Jul 2024 to 28 Jul 2024.*in R004"))
    notes.get_by_role("button", name="Leave out").click()
    expect(notes).to_contain_text("290 quiet days")
    measure(jobs, page, "Measure the rules")
    expect(advice).to_contain_text("For at most 6 false signals a year, alarm on a score above")
    expect(page.locator("#rule-matrix .costs")).to_have_count(9)
    matrix = page.locator("#rule-matrix .table")
    assert matrix.evaluate("table => table.scrollWidth <= table.clientWidth")

    line = page.locator("#tune-curve .trace", has=page.locator(".point")).nth(1)
    moved = partial(expect(page.locator("#declared-rule")).to_contain_text, "2 days in a row")
    click_until(line.locator(".point").nth(4), moved)
    page.get_by_role("button", name="Adopt the rule on the map").click()
    expect(page.locator("#policy-record")).to_contain_text("false signal")
    assert jobs.store.policies.in_force(dataset.id)[0].days == 2

    settle(page)
    page.locator("#tune-budget input").fill("12")
    page.keyboard.press("Enter")
    expect(advice).to_contain_text("For at most 12 false signals")
    page.get_by_role("button", name="Adopt the proposed rule").click()
    expect(page.locator("#policy-record")).to_contain_text("12 false signals a year")
    settle(page)
    page.locator("#tune-budget [role=slider]").press("Home")
    expect(advice).to_contain_text("enough to measure a budget of 3.8 a year or more")
    expect(page.get_by_role("button", name="Measure on a simulated background")).to_be_visible()
    page.locator("#tune-budget [role=slider]").press("End")
    curve = page.locator("#quiet-curve .nsewdrag")
    curve.scroll_into_view_if_needed()
    box = curve.bounding_box()
    for step, across in enumerate(np.linspace(0.05, 0.8, 5)):
        page.mouse.move(box["x"] + across * box["width"], box["y"] + box["height"] / 2)
        if step == 0:
            page.mouse.down()
    page.mouse.up()
    expect(notes).to_contain_text(re.compile(r"2[12]\d quiet days"))
    expect(advice).to_contain_text("These figures are for another quiet period")
    page.get_by_role("link", name="See the study").click()
    expect(page.locator("#study-headline")).to_contain_text("false signals a year")
    assert f"data={dataset.id}" in page.url


def test_one_button_starts_a_study_to_question(jobs, dashboard, page, small_studies):
    jobs.submit(jobs.store.datasets.add(quiet_counts(56 + 200)), RunRequest("cusum"))
    page.goto(f"{dashboard}/performance")
    page.get_by_role("button", name="Compare the detectors").click()
    expect(page.locator("#study-list")).to_contain_text("Queued")
    work(jobs)
    expect(page.locator("#study-significance")).to_contain_text("than EARS")
    expect(page.locator("#study-amoc .legend")).to_contain_text("EARS")
    settle(page)
    overall = page.locator("#study-summary").text_content()
    choose(page, "#study-among", "Severity: 4")
    expect(page.locator("#study-summary")).not_to_have_text(overall)
    choose(page, "#study-count", "Days in alarm")
    expect(page.locator("#study-headline")).to_contain_text("At 6 false alarms a year")
    page.get_by_label("Budget a year").fill("1")
    page.keyboard.press("Enter")
    expect(page.locator("#study-headline")).to_have_text(re.compile("too short.*needs 1,091"))
    expect(page.locator("#study-amoc")).to_be_hidden()
    page.locator("#study-start").click()
    page.wait_for_url("**/*study=2*")
