"""A real dashboard in a real Chromium. A console error or an outside request fails the test."""

import threading

import pytest
from playwright.sync_api import expect, sync_playwright
from werkzeug.serving import make_server

from onsetmap_dashboard.app import create_app
from tests.support.driving import PATIENCE, chromium_path, delay_callbacks, watch


@pytest.fixture(scope="session")
def browser():
    if not chromium_path():
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_path())


@pytest.fixture
def dashboard(jobs):
    """The address of a dashboard on the `jobs` store. No worker runs: call `jobs.work_once()`."""
    server = make_server("127.0.0.1", 0, create_app(jobs).server, threaded=True)
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    yield f"http://127.0.0.1:{server.port}"
    server.shutdown()


@pytest.fixture
def page(browser, pytestconfig):
    """Name it after `dashboard`, so that it closes before the server does."""
    context = browser.new_context(viewport={"width": 1280, "height": 720})
    page = context.new_page()
    problems = watch(page)
    if lag := pytestconfig.getoption("lag"):
        delay_callbacks(page, lag)
    yield page
    found = list(problems)
    context.close()
    assert not found


def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
