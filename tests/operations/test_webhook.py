import datetime as dt
import hmac
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from onsetmap import InputError
from onsetmap.jobs import webhook
from onsetmap.jobs.webhook import Webhook
from tests.support.feeds import day, quiet, scored_feed, send


@pytest.fixture
def receiver(monkeypatch):
    """A mock on loopback. It answers with its `statuses` in turn, then with 200."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            server.calls.append((self.headers, body))
            self.send_response(server.statuses.pop(0) if server.statuses else 200)
            self.send_header("Location", f"{server.url}/elsewhere")
            self.end_headers()

        do_GET = do_POST

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.statuses = [], []
        server.url = f"http://127.0.0.1:{server.server_port}/secret-path"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def outbreak(jobs):
    """An old alarm in the history, and a new one in B."""
    history = quiet(30)
    history[15, 0] = 50
    dataset = scored_feed(jobs, history)
    send(jobs, dataset, [[5, 40, 5, 5]], 30)
    return dataset


def test_each_new_alarm_is_announced_once_and_signed(jobs, outbreak, receiver):
    hook = Webhook(receiver.url, "key")
    hook.announce(jobs.store)
    send(jobs, outbreak, [[5, 400, 5, 5]], 31)
    hook.announce(jobs.store)
    assert [alarm.status for alarm in jobs.store.alarms.all(outbreak.id)] == ["ongoing", "ended"]
    [(headers, body)] = receiver.calls
    assert json.loads(body)["text"] == f"flu: new ears alarm for cases in B, on {day(30)}."
    assert headers["X-Onsetmap-Signature"] == "sha256=" + hmac.digest(b"key", body, "sha256").hex()


def test_a_failure_or_a_redirect_is_tried_again(jobs, outbreak, receiver, monkeypatch, caplog):
    monkeypatch.setattr(webhook, "RETRY_AFTER", dt.timedelta(0))
    receiver.statuses += [500, 302]
    for calls in (1, 2, 3, 3):
        Webhook(receiver.url).announce(jobs.store)
        assert len(receiver.calls) == calls
    assert all(body for _, body in receiver.calls)
    assert "answered 500" in caplog.text
    assert "secret-path" not in caplog.text


def test_there_is_no_webhook_unless_one_is_set(monkeypatch):
    assert Webhook.from_environment() is None
    monkeypatch.setenv("ONSETMAP_WEBHOOK_URL", "not an address")
    with pytest.raises(InputError, match="https://HOST/PATH"):
        Webhook.from_environment()
