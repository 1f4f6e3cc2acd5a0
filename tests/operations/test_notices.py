import datetime as dt
import email.utils
import hmac
import json
import shutil
import ssl
from concurrent.futures import ThreadPoolExecutor

import pytest

from onsetmap import InputError
from onsetmap.jobs.notices import Notifier, sending
from onsetmap.jobs.updates import undo
from onsetmap.store.outbox import Outbox
from onsetmap.store.schema import now
from tests.support.builders import run_cli
from tests.support.feeds import counts_file, day, quiet, scored_feed, send, written
from tests.support.receivers import mail_server, self_signed, webhook_receiver


@pytest.fixture
def receiver(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("ONSETMAP_NOTICE_SECONDS", "0.01")
    with webhook_receiver() as server:
        monkeypatch.setenv("ONSETMAP_WEBHOOK_URL", server.url)
        yield server


@pytest.fixture
def outbreak(jobs):
    """An old alarm in the history, and new ones in B and D."""
    history = quiet(30) + 5
    history[15, 0] = 50
    dataset = scored_feed(jobs, history)
    send(jobs, dataset, [[10, 40, 10, 40]], 30)
    return dataset


def announce(jobs):
    Notifier.from_environment().announce_all(jobs.store)


def delivered(receiver):
    return [json.loads(body) for status, _, body in receiver.calls if status == 200]


def trouble(jobs):
    return Outbox(jobs.store.engine).trouble(1)


def test_each_new_alarm_is_announced_once_and_signed(jobs, outbreak, receiver, monkeypatch):
    monkeypatch.setenv("ONSETMAP_WEBHOOK_SECRET", "key")
    announce(jobs)
    send(jobs, outbreak, [[10, 400, 10, 10]], 31)
    announce(jobs)
    assert [notice["text"] for notice in delivered(receiver)] == [
        f"flu: new ears alarm for cases in {region}, on {day(30)}." for region in "BD"
    ]
    assert delivered(receiver)[0]["alarm"]["score"] == jobs.store.alarms.get(2).score
    _, headers, body = receiver.calls[0]
    assert headers["X-Onsetmap-Signature"] == "sha256=" + hmac.digest(b"key", body, "sha256").hex()


@pytest.mark.slow
def test_a_score_does_not_give_a_small_count_away(jobs, receiver):
    for count in (1, 2, 3, 4):
        send(jobs, scored_feed(jobs, quiet(20) * 0, name=f"{count}"), [[0, count, 0, 0]], 20)
    announce(jobs)
    assert [notice["alarm"]["score"] for notice in delivered(receiver)] == [None] * 4


@pytest.mark.slow
def test_update_waits_until_a_slow_receiver_has_every_notice(jobs, receiver, monkeypatch, tmp_path):
    monkeypatch.setenv("ONSETMAP_NOTICE_SECONDS", "0.2")
    receiver.gap = 0.2
    scored_feed(jobs)
    file = written(counts_file([[40] * 4, [0] * 4, [400] * 4], 20), tmp_path)
    said = run_cli("update", "flu", file).err.splitlines()
    assert not [line for line in said if line.startswith("Warning")]
    assert [status for status, *_ in receiver.calls] == [200] * 8


@pytest.mark.slow
def test_two_workers_keep_one_pace(jobs, outbreak, receiver, monkeypatch):
    monkeypatch.setenv("ONSETMAP_NOTICE_SECONDS", "0.2")
    receiver.gap = 0.2
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(announce, [jobs] * 2))
    assert [status for status, *_ in receiver.calls] == [200] * 2


@pytest.mark.slow
def test_retry_after_is_obeyed_in_seconds_or_as_a_date(jobs, outbreak, receiver):
    later = email.utils.format_datetime(dt.datetime.now(dt.UTC) + dt.timedelta(hours=1), True)
    receiver.answers += [(429, {"Retry-After": "1"}), (200, {}), (503, {"Retry-After": later})]
    announce(jobs)
    assert (len(receiver.calls), receiver.times[1] - receiver.times[0] >= 1) == (3, True)
    assert delivered(receiver)[0]["alarm"]["region"] == "B"
    assert Outbox(jobs.store.engine).next_try("webhook") > now() + dt.timedelta(minutes=58)


def test_a_failure_is_shown_until_it_is_delivered(jobs, outbreak, receiver, monkeypatch, caplog):
    receiver.answers += [(500, {}), (302, {})]
    announce(jobs)
    assert "2 notices not delivered. The webhook answered 302." in trouble(jobs)
    assert "secret-path" not in caplog.text
    assert "2 notices not delivered" in run_cli("status").out
    assert 'answered 500.,"flu: new ears alarm' in run_cli("notices").out
    monkeypatch.setattr(sending, "_GIVE_UP_AFTER", dt.timedelta(0))
    receiver.answers += [(500, {})]
    Outbox(jobs.store.engine).retry()
    announce(jobs)
    [given_up] = Outbox(jobs.store.engine).all()
    assert (given_up.due, "1 notice not delivered" in trouble(jobs)) == (None, True)
    Outbox(jobs.store.engine).retry()
    announce(jobs)
    assert (len(delivered(receiver)), trouble(jobs)) == (2, None)


def test_an_undone_updates_notices_are_not_sent(jobs, outbreak, receiver):
    receiver.answers += [(500, {})] * 2
    announce(jobs)
    undo(jobs, outbreak.id)
    assert Outbox(jobs.store.engine).all() == []


def test_teams_gets_one_card_for_a_signal(jobs, outbreak, receiver, monkeypatch):
    for name, value in (("WEBHOOK_FORMAT", "teams"), ("NOTICES", "signals"), ("URL", "http://x/")):
        monkeypatch.setenv(f"ONSETMAP_{name}", value)
    announce(jobs)
    [message] = delivered(receiver)
    [attachment] = message["attachments"]
    assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
    card = attachment["content"]
    assert card["body"][0]["text"] == f"flu: new ears signal for cases in B and D, on {day(30)}."
    assert card["actions"][0]["url"].startswith("http://x/signal?data=1&signal=")


def use_mail(monkeypatch, url, to="a@example.org,b@example.org"):
    for name, value in (("SMTP_URL", url), ("EMAIL_FROM", "map@example.org"), ("EMAIL_TO", to)):
        monkeypatch.setenv(f"ONSETMAP_{name}", value)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
def test_a_mornings_notices_make_one_email(jobs, outbreak, monkeypatch, tmp_path):
    certificate, key = self_signed(tmp_path)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    with mail_server(tls) as server:
        use_mail(monkeypatch, f"smtp://map:p%40ss@{server.address}")
        announce(jobs)
    [message] = server.messages
    assert message["Subject"].endswith(f"in B, on {day(30)}. (and 1 more)")
    assert "alarm for cases in D" in message.get_content()
    assert server.sign_ins == [("PLAIN", True, b"\0map\0p@ss")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("user", "to", "reason"),
    [("map:secret@", "a@example.org", "no TLS"), ("", "a@example.org,nobody@x", "refused 1 of")],
)
def test_mail_that_cannot_go_is_shown(jobs, outbreak, receiver, monkeypatch, user, to, reason):
    with mail_server() as server:
        use_mail(monkeypatch, f"smtp://{user}{server.address}", to)
        announce(jobs)
    assert reason in trouble(jobs)
    assert not server.sign_ins
    assert len(delivered(receiver)) == 2


@pytest.mark.parametrize(
    ("name", "value"),
    [("WEBHOOK_URL", "not an address"), ("EMAIL_TO", "a@example.org"), ("NOTICES", "all")],
)
def test_nothing_is_sent_unless_a_channel_is_set_rightly(monkeypatch, name, value):
    assert Notifier.from_environment() is None
    monkeypatch.setenv(f"ONSETMAP_{name}", value)
    with pytest.raises(InputError, match="ONSETMAP_"):
        Notifier.from_environment()
