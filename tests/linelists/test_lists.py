import io
import logging
import zipfile

import openpyxl
import pandas as pd
import pytest

from onsetmap.jobs.notices import Notifier
from onsetmap.logs import DiscreetFormatter
from onsetmap.store import accounts
from onsetmap_dashboard.access import AccessRules
from onsetmap_dashboard.app import create_app
from onsetmap_dashboard.briefing.html_file import as_html
from onsetmap_dashboard.pages import all_pages
from onsetmap_dashboard.pages.briefing.draft import draft
from tests.operations.test_access import (
    CALLBACKS,
    PASSWORD,
    callback_on,
    every_request,
    pressing,
    signed_in,
)
from tests.support.builders import run_cli
from tests.support.feeds import day
from tests.support.line_lists import DAYS, MARKER, SCHOOL, located_feed, register_of, send
from tests.support.receivers import webhook_receiver
from tests.support.stores import view_of


def printed(*arguments):
    outcome = run_cli(*arguments)
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out), keep_default_na=False)


def the_signal(jobs):
    [signal] = view_of(jobs).situation.open_signals
    return signal


def opened(client, app, signal):
    request = pressing(app, callback_on(app, "signal-cases"), {"data": "1", "signal": signal.id})
    return client.post(CALLBACKS, json=request)


def test_a_list_adds_up_on_every_date_and_shows_the_cases_as_they_then_were(jobs):
    cases = register_of()
    dataset, first = located_feed(jobs, cases), the_signal(jobs)
    ours = cases.index[cases["school"] == SCHOOL]
    late = cases.loc[ours[:1]].assign(case_id="late")
    cases.loc[ours[1], "school"] = "Corrected"
    send(jobs, dataset, pd.concat([cases.drop(ours[2]), late]), DAYS)
    for as_of in (day(DAYS - 1), day(DAYS)):
        [signal] = printed("signals", "notified", "--as-of", as_of).itertuples()
        listed = printed("cases", "notified", "--signal", first.id, "--as-of", as_of)
        assert len(listed) == signal.observed > 10 and set(listed["region"]) == {"D1"}
        is_later = as_of == day(DAYS)
        assert ("late" in set(listed["id"]), "Corrected" in set(listed["school"])) == (
            is_later,
        ) * 2
        assert (cases["case_id"][ours[2]] in set(listed["id"])) != is_later
    columns = ["id", "date", "report_date", "region", "stream", "school", "remark"]
    assert list(listed) == [*columns, "latitude", "longitude"]
    every = printed("cases", "notified")
    assert len(every) == (cases["onset"] <= day(DAYS)).sum() and "'=1+1" in set(every["remark"])
    assert (
        "had no signal" in run_cli("cases", "notified", "--signal", first.id, "--as-of", day(9)).err
    )
    assert printed("cases", "notified", "--log")["action"].tolist() == ["exported"] * 3


def test_a_signal_on_merged_regions_lists_the_cases_of_their_parts(jobs):
    groups = pd.DataFrame([(f"D{at}", f"G{at // 2}") for at in range(6)], None, ["region", "group"])
    located_feed(jobs, register_of(), settings={"network": {"merge": groups}})
    listed = printed("cases", "notified", "--signal", the_signal(jobs).id)
    assert len(listed) == the_signal(jobs).observed and set(listed["region"]) == {"D0", "D1"}


def test_the_page_names_the_school_marks_what_is_new_and_exports(jobs):
    cases = register_of()
    dataset, app = located_feed(jobs, cases), create_app(jobs)
    client, signal = app.server.test_client(), the_signal(jobs)
    page = opened(client, app, signal).text
    assert f"school: {SCHOOL}" in page and "Since review" not in page
    assert "Densest cluster: 9 of them within" in page
    jobs.store.signals.review(dataset, signal, "investigating")
    late = cases[cases["school"] == SCHOOL][:1].assign(case_id="007", remark="=HYPERLINK(1)")
    send(jobs, dataset, pd.concat([cases, late]), DAYS - 1)
    assert ". 1 new since the review" in opened(client, app, signal).text
    address = f"/download/signal-cases.{{}}?data=1&signal={signal.id}"
    table = pd.read_csv(io.BytesIO(client.get(address.format("csv")).data), dtype={"id": str})
    assert table["id"][table["new_since_review"] == 1].tolist() == ["007"]
    sheet = openpyxl.load_workbook(io.BytesIO(client.get(address.format("xlsx")).data)).active
    assert [cell.value for cell in sheet[1]] == list(table)
    assert sheet.max_row - 1 == len(table) == the_signal(jobs).observed
    [row] = (row for row in sheet if row[0].value == "007")
    assert (str(row[1].value.date()), row[6].data_type) == (day(DAYS - 1), "s")
    actions = [(each.action, each.signal) for each in jobs.store.cases.accesses(dataset.id)]
    assert actions == [("exported", signal.id)] * 2 + [("opened", signal.id)] * 2


@pytest.mark.parametrize("erased", [False, True])
def test_with_nothing_kept_a_signal_exports_its_regions_and_dates(jobs, erased):
    dataset = located_feed(jobs, register_of(), keep=("school",) if erased else None)
    app, signal = create_app(jobs), the_signal(jobs)
    if erased:
        assert MARKER in opened(app.server.test_client(), app, signal).text
        jobs.store.cases.erase(dataset.id)
    page = opened(app.server.test_client(), app, signal).text
    assert "Regions and dates (Excel)" in page and MARKER not in page
    [row] = printed("cases", "notified", "--signal", signal.id).to_dict("records")
    place = {"region": "D1", "name": "District 1", "stream": "cases"}
    assert row == {"date": day(DAYS - 1), **place, "count": signal.observed}


def readable(content):
    """With whatever it has packed or compressed."""
    if zipfile.is_zipfile(io.BytesIO(content)):
        with zipfile.ZipFile(io.BytesIO(content)) as packed:
            return b"".join(readable(packed.read(name)) for name in packed.namelist())
    return content


@pytest.mark.slow
def test_a_kept_value_reaches_no_viewer_notice_slide_or_log(jobs, monkeypatch, caplog):
    monkeypatch.setattr(accounts, "_SCRYPT_COST", 16)
    caplog.set_level(logging.DEBUG)
    caplog.handler.setFormatter(DiscreetFormatter())
    cases = register_of()
    secrets = [MARKER, *(str(each) for each in cases.iloc[-4][["latitude", "longitude"]])]
    dataset, signal = located_feed(jobs, cases), the_signal(jobs)
    for role in ("viewer", "analyst"):
        jobs.store.accounts.add(role, role, PASSWORD)
    app = create_app(jobs, AccessRules.from_environment(jobs.store, exposed=True))
    analyst, viewer = signed_in(app, "analyst"), signed_in(app, "viewer")
    view = {"data": "1", "signal": signal.id, "region": "D1"}

    def fetched(client):
        """Every route, callback and page."""
        for method, path, options in every_request(app, view):
            is_safe = client is viewer or (method == "GET" and "/signal" in path)
            if is_safe and not path.startswith(("/sign-", "/_dash-component-suites")):
                query = {} if path.startswith("/api/") else view
                yield client.open(path, method=method, query_string=query, **options).data
        for page in all_pages():
            request = pressing(app, callback_on(app, "page-request"), view)
            request["inputs"][0]["value"] = view | {"path": page.path}
            answer = client.post(CALLBACKS, json=request)
            assert answer.status_code == 200 and b"This page failed" not in answer.data
            yield answer.data

    # The analyst goes first, so that anything which is cached for them would be there to leak.
    shown = b"".join(map(readable, fetched(analyst))) + opened(analyst, app, signal).data
    assert all(secret.encode() in shown for secret in secrets)
    seen = {"viewer": b"".join(map(readable, fetched(viewer)))}
    assert b"Only analysts can see the list of cases" in seen["viewer"]
    assert opened(viewer, app, signal).status_code == 403
    assert {each.who for each in jobs.store.cases.accesses(dataset.id)} == {"analyst"}

    with webhook_receiver() as receiver:
        monkeypatch.setenv("ONSETMAP_WEBHOOK_URL", receiver.url)
        monkeypatch.setenv("ONSETMAP_NOTICES", "alarms,signals")
        monkeypatch.setenv("ONSETMAP_NOTICE_SECONDS", "0.01")
        Notifier.from_environment().announce_all(jobs.store)
    seen["notices"] = b"".join(body for *_, body in receiver.calls)
    assert b"District 1" in seen["notices"]
    slides = draft(view_of(jobs), "", [{"view": view | {"path": "/signal"}}])
    assert "Left out" not in slides.pins[0][1]
    seen["slides"] = as_html(slides.deck).encode()
    seen["logs"] = caplog.text.encode()
    assert [(k, s) for k, content in seen.items() for s in secrets if s.encode() in content] == []
