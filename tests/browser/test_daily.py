import threading

import pytest
from playwright.sync_api import expect
from werkzeug.serving import make_server

from onsetmap.data.reading import Source
from onsetmap.store.schema import users
from onsetmap_dashboard.access import AccessRules
from onsetmap_dashboard.app import create_app
from tests.support.driving import choose, settle
from tests.support.feeds import counts_file, scored_feed, written

PASSWORD = "correct horse"


@pytest.fixture
def team_dashboard(jobs):
    for role in ("viewer", "analyst"):
        jobs.store.accounts.add(f"{role}-1", role, PASSWORD)
    app = create_app(jobs, AccessRules.from_environment(jobs.store, exposed=False))
    server = make_server("127.0.0.1", 0, app.server, threaded=True)
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    yield f"http://127.0.0.1:{server.port}"
    server.shutdown()


def sign_in(page, name):
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Sign in").click()
    expect(page.locator("#account")).to_contain_text(name)
    settle(page)


@pytest.mark.slow
def test_an_analyst_drops_a_file_and_dismisses_its_alarm(jobs, team_dashboard, page, tmp_path):
    scored_feed(jobs, requests=())
    page.goto(f"{team_dashboard}/data")
    sign_in(page, "analyst-1")
    choose(page, "#watch-model", "EARS")
    page.get_by_role("button", name="Watch", exact=True).click()
    expect(page.get_by_role("button", name="Stop watching")).to_be_visible()
    for counts, outcome in (("many", "Nothing was stored"), (40, "It would add 1 day")):
        settle(page)
        file = written(counts_file([[5, counts, 5, 5]], 20), tmp_path)
        page.locator("#update-file input").set_input_files(file)
        expect(page.get_by_text(outcome)).to_be_visible()
        assert len(jobs.store.deliveries.all(1)) == 1
    page.get_by_role("button", name="Take this file").click()
    expect(page.locator("#feed-state")).to_contain_text("Added 1 day")
    assert jobs.work_once() and jobs.work_once()

    page.get_by_role("link", name="Signals", exact=True).click()
    expect(page.locator("#run-status")).to_contain_text("This feed is stale")
    page.get_by_role("gridcell", name="New", exact=True).click()
    expect(page.locator("#alarms-chosen")).to_contain_text("B: cases")
    page.locator("#alarms-note").fill("A duplicate batch")
    page.locator("#alarms-dismiss").click()
    expect(page.get_by_text("1 alarm dismissed.")).to_be_visible()
    expect(page.locator("#alarms-grid")).to_contain_text("There are none")
    alarm = jobs.store.alarms.get(1)
    assert (alarm.review, alarm.note, alarm.reviewer) == (
        "dismissed",
        "A duplicate batch",
        "analyst-1",
    )

    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_role("heading", name="Sign in")).to_be_visible()
    page.goto(f"{team_dashboard}/alarms?alarms=current")
    sign_in(page, "viewer-1")
    expect(page.locator("#alarms-grid")).to_contain_text("Dismissed: A duplicate batch")
    expect(page.get_by_role("button", name="Reopen")).to_be_disabled()
    # A page that calls an analyst's callback by itself would log a 403, which fails the test.
    for link in page.locator("#navigation a").all_inner_texts():
        if link != "Briefing":
            page.locator("#navigation").get_by_role("link", name=link, exact=True).click()
            settle(page)


@pytest.mark.slow
def test_the_alarms_do_not_read_as_none_while_they_load(jobs, dashboard, page):
    scored_feed(jobs)

    def hold_the_rows(route):
        if "alarms-grid.rowData" not in route.request.post_data:
            route.continue_()

    page.route("**/_dash-update-component*", hold_the_rows)
    page.goto(f"{dashboard}/alarms")
    expect(page.locator("#alarms-grid")).to_contain_text("Loading")
    assert "There are none" not in page.locator("#alarms-grid").text_content()
    # Lifting the route lets the held requests go on.
    page.unroute_all()
    expect(page.locator("#alarms-grid")).to_contain_text("There are none")


@pytest.mark.slow
def test_an_analyst_says_that_a_column_has_been_renamed(jobs, team_dashboard, page, tmp_path):
    feed = scored_feed(jobs, requests=())
    page.goto(f"{team_dashboard}/data")
    sign_in(page, "analyst-1")
    page.get_by_text("Read files differently").click()
    page.locator("#update-options").fill("data.count=Cases")
    renamed = counts_file([[5, 6, 5, 5]], 20).content.replace(b"count", b"Cases")
    page.locator("#update-file input").set_input_files(written(Source("a.csv", renamed), tmp_path))
    expect(page.locator("#update-preview")).to_contain_text("It would add 1 day")
    page.get_by_role("button", name="Take this file").click()
    expect(page.locator("#feed-state")).to_contain_text("Added 1 day")
    assert jobs.store.datasets.read_options(feed.id).count == ("Cases",)


def test_a_change_that_is_refused_says_why_on_the_page(jobs, team_dashboard, browser):
    scored_feed(jobs)
    page = browser.new_page()
    page.goto(f"{team_dashboard}/alarms")
    sign_in(page, "analyst-1")
    with jobs.store.engine.begin() as connection:
        connection.execute(users.update().values(role="viewer"))
    page.locator("#alarms-acknowledge").click()
    expect(page.locator("#toast")).to_contain_text("analysts")
    page.close()
