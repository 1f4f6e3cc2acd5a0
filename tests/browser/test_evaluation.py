import re
from functools import partial

from playwright.sync_api import expect

from onsetmap.store import RunRequest
from tests.support.charts import click_until
from tests.support.driving import choose, settle
from tests.support.studies import quiet_counts


def work(jobs):
    while jobs.work_once():
        pass


def test_measuring_tuning_and_saving_a_rule(jobs, dashboard, page):
    dataset = jobs.store.datasets.add(quiet_counts(56 + 200))
    jobs.submit(dataset, RunRequest("cusum"))
    work(jobs)
    page.goto(f"{dashboard}/decisions")
    page.get_by_label("Quiet to").fill("2024-03-10")
    page.get_by_role("button", name="Measure the rules").click()
    expect(page.locator("#tune-problem")).to_contain_text("quiet period is too short")
    page.get_by_label("Quiet to").fill("")
    page.get_by_text("Compare other detectors too").click()
    page.get_by_role("button", name="Measure the rules").click()
    expect(page.locator(".card .progress")).to_be_visible()
    work(jobs)
    advice = page.locator("#tune-advice")
    expect(advice).to_contain_text("For at most 6 false alarms a year, use CUSUM, above")
    expect(page.locator("#rule-matrix .costs")).to_have_count(9)
    page.get_by_role("button", name="Apply this rule").click()
    expect(page.locator("#rule-matrix .costs")).to_have_count(12)
    best = re.search(r"above (\S+ for \d)", advice.text_content())[1]
    expect(page.locator("#declared-rule")).to_contain_text(best)

    page.locator("#tune-budget [role=slider]").press("ArrowLeft")
    expect(advice).to_contain_text("too short to measure 5 false alarms a year")
    expect(page.locator("#tune-curve")).to_be_hidden()
    page.get_by_text("Weigh the costs").click()
    expect(advice).to_contain_text("If a false alarm costs as much as 1 day of delay")
    line = page.locator("#tune-curve .trace", has=page.locator(".point")).nth(2)
    applied = partial(expect(page.locator("#declared-rule")).not_to_contain_text, best)
    click_until(line.locator(".point").nth(6), applied)
    settle(page)

    page.get_by_label("Name", exact=True).fill("Winter")
    page.get_by_role("button", name="Save as the alarm policy").click()
    expect(page.locator("#policy-record")).to_contain_text("Winter")
    (policy,) = jobs.store.policies.in_force(dataset.id)
    assert f"rule={policy.threshold}x{policy.days}" in page.url
    assert "false alarms a year" in policy.evidence

    settle(page)
    page.get_by_role("link", name="See the study").click()
    expect(page.locator("#study-headline")).to_contain_text("CUSUM has a mean delay")
    page.locator("#study-start").click()
    page.wait_for_url("**/*study=2*")
    expect(page.locator("#study-list")).to_contain_text("Queued")
    work(jobs)
    expect(page.locator("#study-significance")).to_contain_text("than EARS")
    expect(page.locator("#study-amoc .legend")).to_contain_text("EARS")
    settle(page)
    overall = page.locator("#study-summary").text_content()
    choose(page, "#study-among", "Severity: 4")
    expect(page.locator("#study-summary")).not_to_have_text(overall)
    page.get_by_label("False alarms a year").fill("1")
    page.keyboard.press("Enter")
    expect(page.locator("#study-headline")).to_have_text(re.compile("too short.*needs 1,091"))
    expect(page.locator("#study-amoc")).to_be_hidden()
