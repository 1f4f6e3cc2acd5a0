import gzip
import io
import json
import logging
import re

import numpy as np
import pytest
import sqlalchemy as sa
from dash import Input, Output
from dash._utils import split_callback_id

from onsetmap import InputError
from onsetmap.logs import DiscreetFormatter
from onsetmap.store import RunRequest, accounts
from onsetmap.store.schema import now, tokens
from onsetmap_dashboard.access import AccessRules
from onsetmap_dashboard.app import create_app
from onsetmap_dashboard.core.callbacks import site_of
from onsetmap_dashboard.pages import all_pages
from tests.support import pc_summation as tiny
from tests.support.builders import grid_regions, run_cli
from tests.support.feeds import contents, scored_feed, send

PASSWORD = "correct horse"
CALLBACKS = "/_dash-update-component"
NAME = "Private feed"
DATASETS = "/api/v1/datasets"


@pytest.fixture(autouse=True)
def quick_hashes(monkeypatch):
    monkeypatch.setattr(accounts, "_SCRYPT_COST", 16)
    monkeypatch.setattr(accounts, "_NOBODY", "scrypt$16$00$")


@pytest.fixture
def app(jobs):
    send(jobs, scored_feed(jobs, name=NAME), [[5, 40, 5, 5]], 20)
    for role in ("viewer", "analyst"):
        jobs.store.accounts.add(role, role, PASSWORD)
    return create_app(jobs, AccessRules.from_environment(jobs.store, exposed=True))


def sign_in(client, name, password=PASSWORD, path="/sign-in", **options):
    return client.post(path, data={"name": name, "password": password}, **options)


def signed_in(app, name):
    client = app.server.test_client()
    assert sign_in(client, name).status_code == 303
    return client


def pressing(app, output, view=None):
    """A request for a callback, as if its first control had just been used."""
    declared = app.callback_map[output]

    def filled(dependency):
        component, prop = dependency["id"], dependency["property"]
        if component.startswith("{"):
            keys = json.loads(component)
            if ["ALL"] in keys.values():
                return [{"id": dict.fromkeys(keys, 1), "property": prop, "value": 1}]
            return {"id": keys, "property": prop, "value": None}
        known = {"view": view or {"data": "1"}, "shown": view or {}}
        known |= {"alarms-grid": [{"id": 1}], "alarms-note": "x"}
        return dependency | {"value": known.get(component, 1 if "clicks" in prop else None)}

    inputs, states = ([*map(filled, declared[kind])] for kind in ("inputs", "state"))
    first = inputs[0][0] if isinstance(inputs[0], list) else inputs[0]
    name = json.dumps(first["id"], separators=(",", ":")).strip('"')
    changed = [f"{name}.{first['property']}"]
    body = {"output": output, "inputs": inputs, "state": states, "changedPropIds": changed}
    return body if declared.get("no_output") else body | {"outputs": split_callback_id(output)}


def callback_on(app, component):
    return next(key for key, c in app.callback_map.items() if c["inputs"][0]["id"] == component)


def every_request(app, view=None):
    """Each route with each of its methods, and each callback."""
    for rule in app.server.url_map.iter_rules():
        path = re.sub(r"<[^>]*>", "1", re.sub(r"<any[^>]*>", "csv", rule.rule))
        yield from ((method, path, {}) for method in rule.methods)
    for output in site_of(app).callback_access:
        yield "POST", CALLBACKS, {"json": pressing(app, output, view)}


@pytest.mark.slow
def test_a_visitor_who_is_not_signed_in_gets_nothing(jobs, app):
    client, answered = app.server.test_client(), set()
    forged = {"X-Forwarded-User": "analyst", "Authorization": "Bearer guess"}
    client.set_cookie("onsetmap_session", "guess")
    for method, path, options in every_request(app):
        answer = client.open(path, method=method, headers=forged, **options)
        assert NAME.encode() not in answer.data
        if answer.status_code != 401:
            answered.add(path)
    assert answered == {"/health", "/sign-in", "/sign-out"}
    health = {"status": "degraded", "database": True, "queue": True, "worker": False}
    assert client.get("/health").json == health
    assert NAME in signed_in(app, "viewer").get(DATASETS).text


@pytest.mark.slow
def test_a_viewer_can_change_nothing(jobs, app):
    client, before = signed_in(app, "viewer"), contents(jobs.store)
    access = site_of(app).callback_access
    for method, path, options in every_request(app):
        if not path.startswith(("/sign-", "/_dash-component-suites")):
            answer = client.open(path, method=method, **options)
            if options:
                needs_analyst = access[options["json"]["output"]] == "analyst"
                assert (answer.status_code == 403) == needs_analyst
    assert contents(jobs.store) == before
    # The very same request does change things when an analyst sends it.
    deleting = pressing(app, callback_on(app, "data-delete"))
    packed = {"data": gzip.compress(json.dumps(deleting).encode()), "content_type": "text/plain"}
    assert client.post(CALLBACKS, headers={"Content-Encoding": "gzip"}, **packed).status_code == 403
    signed_in(app, "analyst").post(CALLBACKS, json=deleting)
    assert jobs.store.datasets.all() == []


def test_what_is_undeclared_or_wrongly_declared_is_refused(jobs, app):
    app.server.add_url_rule("/undeclared", view_func=lambda: NAME)
    app.callback(Output("a", "b"), Input("c", "d"))(lambda _: NAME)
    site_of(app).route("/careless")(lambda: str(jobs.store.datasets.delete(1)))
    analyst = signed_in(app, "analyst")
    assert analyst.get("/undeclared").status_code == 403
    for body in (pressing(app, "a.b"), [], {"output": ["a.b"]}):
        assert analyst.post(CALLBACKS, json=body).status_code == 403
    assert "Only analysts" in signed_in(app, "viewer").get("/careless").text
    assert jobs.store.datasets.get(1)


def test_requests_from_other_sites_are_refused(jobs, app):
    client, body = signed_in(app, "analyst"), pressing(app, callback_on(app, "data-delete"))
    for headers in (
        {"Origin": "http://other.example"},
        {"Origin": "http://localhost:81"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ):
        assert client.post(CALLBACKS, json=body, headers=headers).status_code == 403
        assert sign_in(client, "analyst", headers=headers).status_code == 403
    assert client.post(CALLBACKS, data=json.dumps(body)).status_code == 403
    assert jobs.store.datasets.get(1)
    client.post(CALLBACKS, json=body, headers={"Origin": "http://localhost"})
    assert not jobs.store.datasets.get(1)


@pytest.mark.slow
def test_guessing_is_stopped_without_locking_the_owner_out(app):
    client = app.server.test_client()

    def status(password, address, name="analyst", **headers):
        peer = {"REMOTE_ADDR": address}
        return sign_in(client, name, password, environ_base=peer, headers=headers).status_code

    assert [status("wrong", "192.0.2.1") for _ in range(6)] == [403] * 5 + [429]
    assert status(PASSWORD, "192.0.2.1", " ANALYST", X_Forwarded_For="192.0.2.9") == 429
    assert status(PASSWORD, "192.0.2.2") == 303
    assert [status("wrong", "192.0.2.3", f"name{n}") for n in range(31)][-2:] == [403, 429]
    assert [status("wrong", f"192.0.2.{n}", "viewer") for n in range(10, 61)][-2:] == [403, 429]


def test_a_session_ends_and_follows_its_user(jobs, app):
    store, client = jobs.store, app.server.test_client()
    asked = client.get("/map?run=1", headers={"Accept": "text/html"})
    answer = sign_in(client, "analyst", path=asked.location, headers={"X-Forwarded-Proto": "https"})
    assert answer.location == "/map?run=1"
    assert all(flag in answer.headers["Set-Cookie"] for flag in ("Secure", "HttpOnly", "Lax"))
    for outside in ("//other.example", "/%5Cother.example", "https://other.example", "/%09/x"):
        assert sign_in(client, "analyst", path=f"/sign-in?next={outside}").location == "/"
    store.accounts.set_role("analyst", "viewer")
    deleting = pressing(app, callback_on(app, "data-delete"))
    assert client.post(CALLBACKS, json=deleting).status_code == 403

    def expire(_client):
        with store.engine.begin() as connection:
            connection.execute(sa.update(tokens).values(expires=now()))

    for end in (
        lambda client: client.post("/sign-out"),
        expire,
        lambda _: store.accounts.set_password("viewer", PASSWORD),
        lambda _: store.accounts.remove("viewer"),
    ):
        client = signed_in(app, "viewer")
        cookie = client.get_cookie("onsetmap_session").value
        assert cookie not in repr(contents(store))
        end(client)
        client.set_cookie("onsetmap_session", cookie)
        assert client.get(DATASETS).status_code == 401


def test_a_token_opens_only_the_api(jobs, app, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO(f"short\n{PASSWORD}\n"))
    assert "at least 10" in run_cli("user", "add", "script").err
    assert run_cli("user", "add", "script", "--role", "analyst").status == 0
    assert "script,analyst" in run_cli("user", "list").out
    bearer = {"Authorization": f"Bearer {run_cli('user', 'token', 'script').out.strip()}"}
    client = app.server.test_client()
    assert NAME in client.get(DATASETS, headers=bearer).text
    assert client.get("/download/scores.csv", headers=bearer).status_code == 401
    run_cli("user", "token", "script")
    assert client.get(DATASETS, headers=bearer).status_code == 401


def test_without_sign_in_only_this_machine_is_answered(jobs):
    client = create_app(jobs).server.test_client()
    for host in ("localhost:8050", "127.0.0.1", "[::1]:8050"):
        assert client.get(DATASETS, headers={"Host": host}).status_code == 200
    for host in ("other.example", "localhost.other.example", "x@localhost", "localhost/x", "["):
        assert client.get(DATASETS, environ_overrides={"HTTP_HOST": host}).status_code == 400
    assert client.get(DATASETS, environ_base={"REMOTE_ADDR": "192.0.2.1"}).status_code == 403
    assert client.post(CALLBACKS, json={}, headers={"Origin": "null"}).text.endswith("refused.")


@pytest.mark.parametrize(
    ("environment", "exposed"),
    [
        ({}, True),
        ({"SIGN_IN": "password"}, False),
        ({"SIGN_IN": "none"}, True),
        ({"HOSTS": "team.example"}, False),
        ({"SIGN_IN": "proxy", "HOSTS": "team.example"}, True),
        ({"SIGN_IN": "proxy", "HOSTS": "team.example", "TRUSTED_PROXIES": "0.0.0.0/0"}, True),
    ],
)
def test_it_will_not_serve_others_without_sign_in(jobs, monkeypatch, environment, exposed):
    for name, value in environment.items():
        monkeypatch.setenv(f"ONSETMAP_{name}", value)
    with pytest.raises(InputError, match="ONSETMAP_"):
        AccessRules.from_environment(jobs.store, exposed=exposed)


def test_the_command_refuses_another_address_before_it_listens(jobs, monkeypatch):
    monkeypatch.setattr("waitress.create_server", lambda *_, **__: pytest.fail("It listened"))
    monkeypatch.setattr("onsetmap_dashboard.cli.serve.start_logging", lambda: None)
    outcome = run_cli("serve", "--host", "0.0.0.0")
    assert (outcome.status, "without sign-in" in outcome.err) == (1, True)


def test_only_the_trusted_proxy_can_name_a_user(jobs, monkeypatch):
    environment = {"SIGN_IN": "proxy", "HOSTS": "localhost", "TRUSTED_PROXIES": "192.0.2.0/28"}
    for name, value in (environment | {"ANALYSTS": "First,second"}).items():
        monkeypatch.setenv(f"ONSETMAP_{name}", value)
    scored_feed(jobs)
    rules = AccessRules.from_environment(jobs.store, exposed=True)
    app = create_app(jobs, rules)
    body, client = pressing(app, callback_on(app, "data-delete")), app.server.test_client()

    def status(user, peer, host="localhost"):
        headers = {"X-Forwarded-User": user, "X-Forwarded-For": "192.0.2.1", "Host": host}
        options = {"headers": headers, "environ_base": {"REMOTE_ADDR": peer}}
        return client.post(CALLBACKS, json=body, **options).status_code

    assert status("first", "192.0.2.99") == status("first", "127.0.0.1") == 401
    assert status("", "192.0.2.1") == status("first, third", "192.0.2.1") == 401
    assert (status("third", "192.0.2.1"), status("first", "192.0.2.1", "x.example")) == (403, 400)
    assert (status("FIRST", "192.0.2.1"), jobs.store.datasets.all()) == (200, [])
    assert rules.client_address("192.0.2.1", "made up, 192.0.2.77, 192.0.2.2") == "192.0.2.77"


@pytest.mark.slow
def test_no_page_download_or_route_shows_a_viewer_patient_text(jobs, app):
    complaint, counts = "fell off zebra", np.tile([1.0, 0, 9], (10, 4, 1))
    counts[8:, :2, 1] = 25
    regions = grid_regions(2, 2, population=5000)
    visits = tiny.visit_list(counts, regions, ("cough", "diarrhea", complaint))
    dataset = jobs.store.datasets.add(visits)
    jobs.watch(dataset, RunRequest("pcts", tiny.settings()))
    [run] = jobs.finish_runs(dataset.id, workers=0)
    query = {"data": str(dataset.id), "run": str(run.id)}

    def everything(client):
        for page in all_pages():
            body = pressing(app, callback_on(app, "page-request"))
            body["inputs"][0]["value"] = query | {"path": page.path}
            yield client.post(CALLBACKS, json=body)
        for method, path, options in every_request(app, query):
            if options and site_of(app).callback_access[options["json"]["output"]] == "viewer":
                yield client.post(path, **options)
            elif method == "GET" and not path.startswith("/_dash-component-suites"):
                is_api = path.startswith("/api/")
                path = path.replace("/1/", f"/{dataset.id}/")
                yield client.get(path, query_string=None if is_api else query)

    assert not any(complaint.encode() in each.data for each in everything(signed_in(app, "viewer")))
    assert any(complaint.encode() in each.data for each in everything(signed_in(app, "analyst")))


def test_a_fault_puts_no_patient_text_in_the_log_or_the_store(jobs, monkeypatch, caplog):
    complaint = "chest " + "pain"

    def fail(*_, **__):
        try:
            {}[complaint]
        except KeyError as error:
            raise ValueError(complaint) from error

    monkeypatch.setattr("onsetmap.jobs.fitting.detect", fail)
    caplog.handler.setFormatter(DiscreetFormatter())
    with caplog.at_level(logging.INFO):
        scored_feed(jobs)
    message = jobs.store.runs.get(1).message
    assert all(part in caplog.text for part in ("Run 1", "KeyError", "ValueError", "in fail"))
    assert "ValueError" in message
    assert complaint not in caplog.text + message
