import subprocess
import sys
from pathlib import Path

import pytest
from dash import Input

from onsetmap_dashboard.app import create_app
from onsetmap_dashboard.core.callbacks import site_of
from tests.support.stores import finished_run, rich_result

DRAW_EVERY_PAGE = """
import sys
from onsetmap.jobs import Jobs
from onsetmap.store import Store
from onsetmap_dashboard.app import create_app
from onsetmap_dashboard.pages import all_pages
from tests.support.stores import view_of

jobs = Jobs(Store())
with create_app(jobs).server.test_request_context():
    for page in all_pages():
        page.layout(view_of(jobs, path=page.path))
jobs.open_example("dengue-tainan")
print(sorted({"jax", "jaxlib", "numpyro"} & set(sys.modules)))
"""


@pytest.mark.slow
def test_the_web_process_never_imports_jax(jobs):
    finished_run(jobs, rich_result())
    command, root = [sys.executable, "-c", DRAW_EVERY_PAGE], Path(__file__).parents[2]
    outcome = subprocess.run(command, cwd=root, capture_output=True, text=True)
    assert outcome.stdout.strip() == "[]", outcome.stderr


def test_every_server_callback_declares_who_may_use_it(jobs):
    app = create_app(jobs)
    on_server = {key for key, entry in app.callback_map.items() if "callback" in entry}
    assert on_server == set(site_of(app).callback_access)


def test_shapes_are_sent_once_and_only_for_a_run_that_exists(jobs):
    run, client = finished_run(jobs, rich_result()), create_app(jobs).server.test_client()
    first = client.get(f"/geometry/run/{run.id}")
    assert first.json["codes"] == ["R000", "R001", "R002", "R003"]
    again = client.get(f"/geometry/run/{run.id}", headers={"If-None-Match": first.headers["ETag"]})
    assert again.status_code == 304
    assert client.get("/geometry/run/99").status_code == 400
    assert client.get("/download/scores.csv?run=99").status_code == 400


def test_two_callbacks_with_no_output_may_share_an_input(jobs):
    site = site_of(create_app(jobs))
    before = len(site.callback_access)
    for _ in range(2):
        site.reads(Input("button", "n_clicks"))(lambda view, clicks: None)
    assert len(site.callback_access) == before + 2
