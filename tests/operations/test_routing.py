import datetime as dt
import io
import json
import shutil
import ssl
import threading

import numpy as np
import pandas as pd
import pytest

from onsetmap import InputError
from onsetmap.addresses import parse_addresses
from onsetmap.data.reading import ReadOptions, Source, examine
from onsetmap.jobs.notices import Notifier, mail, sending
from onsetmap.jobs.updates import register, update
from onsetmap.sources.origins import Query
from onsetmap.store import RunRequest, outbox
from onsetmap.store.schema import now
from tests.support.builders import run_cli
from tests.support.feeds import day, quiet
from tests.support.processes import until
from tests.support.receivers import mail_server, self_signed, webhook_receiver
from tests.support.services import web_service

# Four squares in a row, so that each touches only the next.
MAP = {
    "type": "FeatureCollection",
    "features": [
        {
            "type": "Feature",
            "properties": {"code": code, "name": name, "district": district},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[x, 0], [x + 1, 0], [x + 1, 1], [x, 1], [x, 0]]],
            },
        }
        for x, (code, name, district) in enumerate(
            zip("ABCD", ("Ash", "Birch", "Cedar", "Date"), ["West"] * 2 + ["East"] * 2, strict=True)
        )
    ],
}


def file_of(values, first=0):
    rows = [
        f"{day(first + period)},{'ABCD'[region]},{('flu', 'mumps')[stream]},{count}"
        for (period, region, stream), count in np.ndenumerate(values)
    ]
    return Source(f"{first}.csv", "\n".join(["date,region,disease,count", *rows]).encode())


@pytest.fixture
def morning(jobs):
    """A feed of two diseases. Call it with the next day's raised cells, such as `flu="AB"`."""
    source = file_of(np.dstack([quiet(20)] * 2))
    regions = Source("map.geojson", json.dumps(MAP).encode())
    reading = examine(source, regions, ReadOptions(map_parent="district"))
    dataset, days = register(jobs, "x", reading, source, [RunRequest("ears")]), iter(range(20, 99))

    def send(size=60, **raised):
        values = np.full((1, 4, 2), 5)
        for stream, codes in raised.items():
            values[0, ["ABCD".index(code) for code in codes], int(stream == "mumps")] = size
        update(jobs, dataset.id, file_of(values, next(days)))
        jobs.finish_runs(dataset.id, workers=0)

    return send


@pytest.fixture
def post(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("ONSETMAP_NOTICE_SECONDS", "0.01")
    monkeypatch.setenv("ONSETMAP_EMAIL_FROM", "map@example.org")
    with mail_server() as server:
        monkeypatch.setenv("ONSETMAP_SMTP_URL", f"smtp://{server.address}")
        yield server


def route(address, *options):
    outcome = run_cli("notify", "x", "--to", address, *options)
    assert outcome.status == 0, outcome.err


def announce(jobs):
    Notifier.from_environment().announce_all(jobs.store)


def subjects(post, address):
    """Such as `flu in Ash`."""
    return sorted(line.split(" for ")[1].split(", on")[0] for line in post.sent_to(address))


def test_each_notice_reaches_only_its_recipients_and_only_once(jobs, morning, post, monkeypatch):
    monkeypatch.setenv("ONSETMAP_EMAIL_TO", "desk@x; Lead, Duty <duty@x>")
    route("flu@x;desk@x", "--stream", "FLU")
    route("east@x", "--region", "east", "--region", "D")
    route("ash@x", "--stream", "mumps", "--region", "Ash")
    route("gone@x")
    route("gone@x", "--remove")
    morning(flu="AD", mumps="C")
    announce(jobs)
    everything = ["flu in Ash", "flu in Date", "mumps in Cedar"]
    assert {to: subjects(post, to) for to in post.asked} == {
        "desk@x": everything,
        "duty@x": everything,
        "flu@x": everything[:2],
        "east@x": everything[1:],
    }
    assert (len(post.messages), jobs.store.outbox.all()) == (3, [])
    listed = pd.read_csv(io.StringIO(run_cli("notify", "x").out))
    assert listed.query("to == 'east@x'")["region"].tolist() == ["East", "D"]


def test_a_route_is_found_however_the_feed_came_to_spell_its_disease(jobs, morning):
    recipients = jobs.store.recipients
    recipients.add(1, ["a@x", "b@x"], ["MUMPS"])
    route("a@x", "--stream", "mumps", "--digest", "07:30")
    route("b@x", "--stream", "mumps", "--remove")
    assert [(each.address, bool(each.digest)) for each in recipients.all(1)] == [("a@x", True)]
    assert recipients.remove_route(1, ["a@x"], None) == 0
    assert recipients.remove_route(1, ["a@x"], "Mumps") == 1


def test_a_notice_of_high_priority_leads_its_email(jobs, morning, post, monkeypatch):
    monkeypatch.setenv("ONSETMAP_URL", "http://x")
    assert run_cli("rule", "x", "--stream", "mumps", "--priority", "high").status == 0
    route("all@x")
    route("head@x", "--digest", f"{now() + dt.timedelta(hours=5):%H:%M}", "--zone", "UTC")
    morning(flu="AB", mumps="D")
    announce(jobs)
    for module in (outbox, sending):
        monkeypatch.setattr(module, "now", lambda: now() + dt.timedelta(hours=6))
    announce(jobs)
    first = f"x: new ears alarm for mumps in Date, on {day(20)}. It has high priority."
    assert [message["Subject"].strip() for message in post.messages] == [
        f"{first} (and 2 more)",
        "Daily digest: 3 notices, 1 of high priority",
    ]
    assert post.sent_to("head@x")[:2] == [first, "http://x/signals?data=1&stream=mumps"]


def test_a_region_hears_when_a_signal_spreads_into_it(jobs, morning, post, monkeypatch):
    monkeypatch.setenv("ONSETMAP_NOTICES", "signals")
    for address, options in (("all@x", ()), ("b@x", ("--region=B",)), ("c@x", ("--region=C",))):
        route(address, *options)
    morning(flu="B")
    announce(jobs)
    assert sorted(post.asked) == ["all@x", "b@x"]
    morning(600, flu="BC")
    announce(jobs)
    assert (subjects(post, "c@x"), len(post.sent_to("b@x"))) == (["flu in Cedar"], 1)
    assert len(post.sent_to("all@x")) == 1


def test_a_digest_waits_for_its_time_and_an_urgent_route_does_not(jobs, morning, post, monkeypatch):
    route("head@x", "--digest", f"{now() + dt.timedelta(hours=5):%H:%M}", "--zone", "UTC")
    route("head@x", "--stream", "mumps")
    morning(flu="A", mumps="C")
    morning(flu="D")
    announce(jobs)
    assert run_cli("notices", "--retry").status == run_cli("notices", "--discard").status == 0
    assert subjects(post, "head@x") == ["mumps in Cedar"]
    for hours in (4, 5):
        for module in (outbox, sending):
            monkeypatch.setattr(module, "now", lambda h=hours: now() + dt.timedelta(hours=h))
        assert (jobs.store.outbox.trouble(1), len(post.messages)) == (None, 1)
        announce(jobs)
    assert post.messages[1]["Subject"] == "Daily digest: 2 notices"
    assert subjects(post, "head@x") == ["flu in Ash", "flu in Date", "mumps in Cedar"]


@pytest.mark.parametrize(("also", "told"), [([], {"flu@x"}), (["all@x"], {"all@x"})])
def test_a_failed_pull_is_told_to_someone(jobs, morning, post, also, told):
    route("flu@x", "--stream", "flu")
    jobs.store.recipients.add(1, also)
    jobs.store.sources.set(1, Query("CASES_URL", "SELECT 1"), None)
    jobs.store.sources.record(1, now(), "It is down.")
    announce(jobs)
    assert set(post.asked) == told


def test_only_a_passing_refusal_is_retried_and_only_for_its_address(
    jobs, morning, post, monkeypatch
):
    monkeypatch.setenv("ONSETMAP_EMAIL_TO", "good@x,full@x,nobody@x")
    post.refusals["full@x"] = "452 try later"
    morning(flu="A")
    announce(jobs)
    due = {notice.recipient: notice.due is not None for notice in jobs.store.outbox.all()}
    assert due == {"full@x": True, "nobody@x": False}
    del post.refusals["full@x"]
    for module in (outbox, sending):
        monkeypatch.setattr(module, "now", lambda: now() + dt.timedelta(hours=1))
    announce(jobs)
    assert post.asked == ["good@x", "full@x", "nobody@x", "full@x"]
    assert [message.envelope for message in post.messages] == [["good@x"], ["full@x"]]
    assert "1 notice not delivered" in jobs.store.outbox.trouble(1)


@pytest.mark.parametrize(("status", "is_retried"), [(404, False), (408, True), (500, True)])
def test_a_webhook_that_is_gone_is_not_tried_again(jobs, morning, monkeypatch, status, is_retried):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    morning(flu="A")
    with webhook_receiver() as receiver:
        monkeypatch.setenv("ONSETMAP_WEBHOOK_URL", receiver.url)
        receiver.answers.append((status, {}))
        announce(jobs)
    assert [notice.due is not None for notice in jobs.store.outbox.all()] == [is_retried]


@pytest.mark.slow
def test_a_slow_mail_server_gets_a_message_once(jobs, morning, post, monkeypatch):
    """It answers long after the wait to connect, and the sender's first lease, have run out."""
    monkeypatch.setattr(mail, "_CONNECT_SECONDS", 2)
    monkeypatch.setattr(sending, "_LEASE", dt.timedelta(seconds=2))
    route("flu@x")
    morning(flu="A")
    post.delay = 3.5
    (other := threading.Thread(target=announce, args=[jobs])).start()
    until(lambda: post.messages)
    announce(jobs)
    other.join()
    assert (len(post.messages), jobs.store.outbox.all()) == (1, [])


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
def test_oauth_signs_in_with_a_fetched_token(post, monkeypatch, tmp_path):
    certificate, key = self_signed(tmp_path)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    issue = web_service(lambda _: (200, {}, {"access_token": "t0ken"}), tls)
    with issue as issuer, mail_server(tls) as server:
        given = {"URL": f"smtp://{server.address}", "TOKEN_URL": issuer.url}
        for name, value in (given | {"CLIENT_ID": "app", "CLIENT_SECRET": "key"}).items():
            monkeypatch.setenv(f"ONSETMAP_SMTP_{name}", value)
        assert mail.Email.from_environment().send([{"text": "News"}], "flu@x") is None
    assert server.sign_ins == [("XOAUTH2", True, b"user=map@example.org\1auth=Bearer t0ken\1\1")]
    assert issuer.calls[0][0].items() >= {("client_id", "app"), ("client_secret", "key")}


@pytest.mark.parametrize(
    "text",
    [
        "a@x;b@y",
        "a@x, b@y A@X",
        "Desk, Duty <a@x>; Lab <b@y>;",
        '"Desk; Duty" <a@x>, Lab <b@y>',
        "a@x, Lab Desk <b@y>",
    ],
)
def test_lists_are_read_as_mail_programs_write_them(text):
    assert parse_addresses(text) == ("a@x", "b@y")


@pytest.mark.parametrize("text", ["a", "a@x b", "a@x@y", "a@x\nBcc: b@y", "Desk <a>"])
def test_what_is_no_address_is_refused(text):
    with pytest.raises(InputError, match="not an email address"):
        parse_addresses(text)


def test_a_route_that_would_match_nothing_is_refused_or_flagged(jobs, morning):
    def said(*options):
        return run_cli("notify", "x", "--to", "a@x", *options).err

    assert "Did you mean 'mumps'" in said("--stream", "mups")
    assert "Did you mean 'East'" in said("--region", "Easst")
    assert "no such route" in said("--remove")
    assert jobs.store.recipients.all(1) == []
    assert "has no botulism yet" in said("--stream", "botulism")


def test_an_assignment_follows_its_signal_as_it_spreads(jobs, morning):
    def signals(*options):
        return pd.read_csv(io.StringIO(run_cli("signals", "x", *options).out), dtype=str)

    morning(flu="B", mumps="D")
    own = signals().set_index("stream")["id"]["flu"]
    assert run_cli("signal", "x", own, "assign", "--to", "Duty desk").status == 0
    morning(600, flu="BC")
    assert signals("--assignee", "duty DESK")["regions"].tolist() == ["B|C"]
    assert signals("--assignee", "nobody")["stream"].tolist() == ["mumps"]
    run_cli("signal", "x", own, "assign", "--to", "nobody")
    assert signals("--assignee", "Duty desk").empty and signals()["assignee"].isna().all()
