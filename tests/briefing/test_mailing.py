"""The weekly mail, through a real SMTP server."""

import datetime as dt
import io
import time

import pandas as pd
import pytest
from pptx import Presentation

from onsetmap.jobs.notices import Notifier
from onsetmap.jobs.updates import update
from onsetmap.schedule import DailyTime
from onsetmap.store import mailings
from onsetmap.store.recipients import Route
from onsetmap.store.schema import now
from onsetmap_dashboard.cli import report_mail
from onsetmap_dashboard.cli.serve import _in_the_background
from tests.support.builders import run_cli
from tests.support.feeds import counts_file, quiet, scored_feed, send
from tests.support.receivers import mail_server

pytestmark = pytest.mark.slow


@pytest.fixture
def box(monkeypatch):
    with mail_server() as box:
        monkeypatch.setenv("ONSETMAP_SMTP_URL", f"smtp://{box.address}")
        monkeypatch.setenv("ONSETMAP_EMAIL_FROM", "onsetmap@x")
        monkeypatch.setenv("ONSETMAP_NOTICE_SECONDS", "0.01")
        yield box


def files_of(message):
    return {part.get_filename(): part.get_content() for part in message.iter_attachments()}


def make_due(store, ago=dt.timedelta(0)):
    with store.engine.begin() as connection:
        connection.execute(mailings.report_mailings.update().values(due=now() - ago))


def weekly(*more):
    return run_cli("report", "flu", "--every", "Mon", "--zone", "UTC", "--deck", "html", *more)


def test_a_worker_mails_it_once_each_week_and_apart_from_alarms(jobs, box):
    feed, store = scored_feed(jobs), jobs.store
    assert "each Monday at 08:00 UTC" in weekly("--to", "a@x, b@x").err
    report_mail.queue_due(store)
    assert store.outbox.all() == []

    make_due(store, dt.timedelta(days=20))
    with _in_the_background(jobs, None):
        deadline = time.monotonic() + 60
        while len(box.messages) < 2 and time.monotonic() < deadline:
            time.sleep(0.05)
    assert sorted(message.envelope for message in box.messages) == [["a@x"], ["b@x"]]
    assert box.messages[0]["Subject"] == "Weekly report: flu, seven days to 20 Jan 2024"
    assert "This feed is stale" in box.messages[0].get_body().get_content()
    files = files_of(box.messages[0])
    assert [*files] == ["report-2024-01-20.xlsx", "briefing-2024-01-20.html"]
    assert "Counts under 5 are hidden" in files["briefing-2024-01-20.html"]
    rows = pd.read_excel(io.BytesIO(files["report-2024-01-20.xlsx"]), engine="openpyxl")
    assert rows["This week"].tolist() == [quiet(20)[-7:].sum()]
    for each in store.mailings.all(feed.id):
        assert (each.due.weekday(), each.due.hour) == (0, 8)
        assert now() < each.due <= now() + dt.timedelta(days=7)

    assert run_cli("report", "flu", "--to", "b@x", "--remove").status == 0
    assert "b@x" not in run_cli("report", "flu", "--mailings").out
    make_due(store)
    for _ in range(2):
        report_mail.queue_due(store)
    store.outbox.add(feed.id, (), "", {"text": "An alarm"}, [Route("a@x")])
    Notifier.from_environment().announce_all(store)
    assert [message["Subject"][:8] for message in box.messages[2:]] == ["An alarm", "Weekly r"]


def test_it_waits_for_scoring_and_outlasts_a_crash(jobs):
    feed, store = scored_feed(jobs), jobs.store
    weekly("--to", "a@x")
    make_due(store)
    update(jobs, feed.id, counts_file(quiet(21)[20:], 20))
    report_mail.queue_due(store)
    assert store.outbox.all() == []
    jobs.finish_runs(feed.id, workers=0)

    [mailing] = store.mailings.due()
    assert store.mailings.claim(mailing, dt.timedelta(0))
    assert not store.mailings.claim(mailing, dt.timedelta(0))
    report_mail.queue_due(store)
    assert [notice.body["text"][-11:] for notice in store.outbox.all()] == ["21 Jan 2024"]


def test_readers_are_told_when_there_is_no_report(jobs):
    scored_feed(jobs, requests=())
    assert "No email is sent" in weekly("--to", "a@x").err
    make_due(jobs.store)
    report_mail.queue_due(jobs.store)
    [notice] = jobs.store.outbox.all()
    assert notice.body["text"].startswith("No weekly report for flu. No model has scored")


def test_it_can_be_mailed_now_and_says_whom_it_did_not_reach(jobs, box):
    send(jobs, scored_feed(jobs), [[5, 40, 5, 5]], 20)
    outcome = run_cli("report", "flu", "--to", "a@x", "--to", "nobody@x", "--deck", "pptx")
    assert outcome.status == 1 and "has not reached nobody@x" in outcome.err
    [message] = box.messages
    slides = Presentation(io.BytesIO(files_of(message)["briefing-2024-01-21.pptx"])).slides
    assert slides[0].shapes.title.text == "New signal: B."
    assert "New signal: B." in message.get_body().get_content()
    assert run_cli("report", "flu", "--to", "a@x").status == 0
    assert files_of(box.messages[1])["briefing-2024-01-21.pdf"].startswith(b"%PDF")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--every", "monday"], "with --to"),
        (["--to", "a@x", "--every", "week"], "a day of the week"),
        (["--to", "a@x", "--at", "09:00"], "need --every"),
        (["--to", "a@x", "--every", "fri", "--date", "2024-01-05"], "with no --date"),
        (["--to", "a@x", "--remove"], "get no weekly mail"),
        (["--to", "a@x"], "ONSETMAP_SMTP_URL"),
    ],
)
def test_bad_arguments_store_nothing(jobs, arguments, message):
    feed = scored_feed(jobs)
    outcome = run_cli("report", "flu", *arguments)
    assert outcome.status == 1 and message in outcome.err
    assert jobs.store.mailings.all(feed.id) == jobs.store.outbox.all() == []


def test_the_day_is_the_readers_own_across_a_change_of_clocks():
    early = DailyTime("00:30", "Europe/Berlin")
    first = early.next_after(dt.datetime(2024, 3, 20), weekday=0)
    assert first == dt.datetime(2024, 3, 24, 23, 30)
    assert early.next_after(first, weekday=0) == dt.datetime(2024, 3, 31, 22, 30)
