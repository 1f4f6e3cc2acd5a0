import datetime as dt
import io
import json
import socket
import sqlite3
import sys
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from onsetmap import InputError
from onsetmap.jobs import pulls
from onsetmap.jobs.notices import Notifier
from onsetmap.schedule import DailyTime
from onsetmap.sources import fetching
from onsetmap.sources.fetching import fetch
from onsetmap.sources.limits import Allowance
from onsetmap.sources.origins import Address, Query
from onsetmap.sources.sql import _reading_only
from onsetmap.store import sources
from onsetmap.store.backup import back_up, restore
from onsetmap.store.schema import now
from tests.support.builders import run_cli
from tests.support.feeds import POINTS, contents, counts_file, day, quiet, scored_feed, written
from tests.support.receivers import webhook_receiver
from tests.support.services import dhis2_reply, socrata, web_service

SECRET = "s3cr3t-t0ken"
RESOURCE = "/resource/abcd-1234"
NOW = {"Retry-After": 0}


@pytest.fixture(autouse=True)
def direct(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("FEED_TOKEN", f"ApiToken {SECRET}")


@pytest.fixture
def in_this_process(monkeypatch):
    """Spares each pull the start of a process. The tests without it cover that."""
    monkeypatch.setattr(pulls, "fetch_apart", lambda origin, *most: fetch(origin, Allowance(*most)))


def got(url, headers=(), seconds=30, megabytes=10):
    return fetch(Address.checked(url, headers), Allowance(seconds, megabytes))


def table(content):
    return pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False)


def stored(jobs):
    return jobs.store.datasets.load(jobs.store.datasets.all()[0].snapshot_id)


def cases(size):
    return [
        {"id": n, "date": f"{day(n % 30)}T00:00:00.000", "region": "ABCD"[n % 4]}
        | {"age": 30 if n >= 2400 else None}
        for n in range(size)
    ]


@pytest.mark.parametrize("ending", [".json", ".csv"])
@pytest.mark.parametrize("most", [50_000, 700])
def test_socrata_gives_every_row_once(ending, most):
    with socrata(cases(2500), ending == ".csv", most) as server:
        server.answers = {1: (202, NOW, b""), 3: (429, NOW, {"message": "Slow down"})}
        found = table(got(f"{server.url}{RESOURCE}{ending}?$where=id >= 0&$limit=1200"))
    assert found["id"].tolist() == [str(n) for n in range(2500)]
    assert found["age"].tolist() == [""] * 2400 + ["30"] * 100
    assert {query["$where"] for query, _ in server.calls} == {"id >= 0"}


@pytest.mark.parametrize(
    ("second", "reason"),
    [
        ((400, {}, {"code": "query.bad", "error": True, "message": "No"}), "400. query.bad: No."),
        ((500, {}, b"<html>"), "answered 500"),
        ((429, {"Retry-After": 3600}, b""), "answered 429"),
        ((200, {}, b'[{"id": "7"}, {"i'), "cut short"),
        ((200, {"Content-Length": 99}, b"[]"), "cut short"),
        ((200, {}, b""), "not a table"),
        ((200, {"X-SODA2-Truth-Last-Modified": "later"}, []), "changed between"),
        ((200, {}, [{"id": "0"}]), "one page twice"),
    ],
)
def test_a_bad_page_fails_the_whole_pull(second, reason):
    with socrata(cases(50)) as server:
        first = (200, {"X-SODA2-Truth-Last-Modified": "earlier"}, [{"id": "0"}])
        server.answers = {1: first, 2: second}
        with pytest.raises(InputError, match=reason):
            got(f"{server.url}{RESOURCE}.json")


@pytest.mark.parametrize("body", [b"", b"[]", b"date,count\r\n", dhis2_reply([], {}), {"data": []}])
def test_an_empty_reply_has_no_rows(body):
    with web_service(lambda _: (200, {}, body)) as server, socrata([]) as portal:
        assert got(server.url) == got(f"{portal.url}{RESOURCE}.json") == b""


def test_credentials_follow_a_redirect_only_within_their_site():
    content = counts_file(quiet(3)).content
    with web_service(lambda _: (200, {}, content)) as other, web_service(None) as own:
        moves = ["/moved", f"{other.url}/elsewhere", f"{own.url}/back"]
        own.answers = {1: (301, {"Location": moves[0]}, b""), 3: (200, {}, content)}
        own.answers[2] = (302, {"Location": moves[1]}, b"")
        other.answers = {1: (307, {"Location": moves[2]}, b"")}
        assert got(own.url, ["X-App-Token=FEED_TOKEN"]) == content
    sent = [headers["X-App-Token"] for _, headers in (*own.calls, *other.calls)]
    assert sent == [f"ApiToken {SECRET}"] * 2 + [None] * 2


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        ((302, {"Location": "file:///table.csv"}, b""), "not a web address"),
        ((302, {"Location": "/again"}, b""), "more than 5 times"),
        ((200, {}, b"<!DOCTYPE html>\n<p>Sign in\n"), "web page"),
        ((200, {}, b"1,2\n" * 10**6), "over 1 MB"),
        ((200, {"Link": '</2>; rel="next"'}, b"a\n1\n"), "one page"),
        ((200, {}, {"next": "/2", "results": [{"a": 1}]}), "one page"),
        ((401, {}, {"message": f"{SECRET} has expired"}), r"401. \*\*\* has expired. Check"),
        ((409, {}, {"errorCode": "E7144", "message": "No table"}), "analytics job has not run"),
        ((409, {}, {"errorCode": "E7128", "message": "Too many"}), "Too many. Ask for fewer"),
        ((429, NOW, b""), "answered 429"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_a_whole_table_is_refused(answer, reason):
    with web_service(lambda _: answer) as server, pytest.raises(InputError, match=reason):
        got(server.url, ["Authorization=FEED_TOKEN"], megabytes=1)


@pytest.mark.slow
def test_a_server_or_a_driver_that_never_answers_is_given_up(monkeypatch):
    monkeypatch.setattr(fetching, "_GRACE_SECONDS", 0)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        place = f"127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match=r"took over 0\.2 s"):
            got(f"http://{place}/", seconds=0.2)
        monkeypatch.setenv("CASES_URL", f"postgresql://reader@{place}/cases")
        with pytest.raises(InputError, match=r"took over 0\.2 s"):
            fetching.fetch_apart(Query("CASES_URL", "SELECT 1"), 0.2, 1)


@pytest.mark.parametrize("documented", [False, True])
def test_dhis2_is_added_and_pulled(jobs, in_this_process, tmp_path, documented):
    units = {f"O6uvpzGd5p{letter}": letter for letter in "ABCD"}
    names = units | {"eTDtyyaSA7f": "Measles", "fbfJHSPpUQD": "Cholera"}
    values = np.random.default_rng(0).poisson(3, (31, 4, 2))

    def reply(weeks):
        rows = [
            (dx, f"2024W{week + 1}", ou, values[week, region, stream])
            for week in range(weeks)
            for region, ou in enumerate(units)
            for stream, dx in enumerate(("fbfJHSPpUQD", "eTDtyyaSA7f"))
            if values[week, region, stream]
        ]
        return 200, {}, dhis2_reply(rows, names, documented)

    with web_service(lambda _: reply(31)) as server:
        server.answers = {1: reply(30), 2: (429, NOW, b"")}
        url = f"{server.url}/api/analytics.json?dimension=dx:A;B&dimension=pe:LAST_52_WEEKS"
        options = ("--url", url, "--header", "Authorization=FEED_TOKEN", "--model", "ears")
        options += ("--set", "data.absent_rows=zero")
        added = run_cli("add", "x", "--regions", written(POINTS, tmp_path), *options, "--no-wait")
        assert added.status == 0, added.err
        assert run_cli("pull", "--no-wait").status == 0
    data = stored(jobs)
    assert (data.counts.streams, data.calendar.iso_dates[0]) == (("Cholera", "Measles"), day(0))
    np.testing.assert_array_equal(data.counts.values, values)
    assert server.calls[2][1]["Authorization"] == f"ApiToken {SECRET}"
    assert SECRET not in repr(contents(jobs.store))


@pytest.mark.slow
def test_socrata_is_added_whole(jobs, tmp_path):
    with socrata(cases(2500), most=1000) as server:
        options = ("--url", f"{server.url}{RESOURCE}.json", "--model", "ears", "--no-wait")
        added = run_cli("add", "x", "--regions", written(POINTS, tmp_path), *options)
    assert added.status == 0, added.err
    assert stored(jobs).counts.values.sum() == 2500


@pytest.fixture
def database(tmp_path, monkeypatch):
    """A source whose table has the counts of `scored_feed`, and a day more."""
    monkeypatch.setenv("CASES_URL", f"sqlite:///{tmp_path / 'cases.db'}")
    (tmp_path / "query.sql").write_text("-- All; of it\nSELECT * FROM tally WHERE region LIKE '%';")
    with closing(sqlite3.connect(tmp_path / "cases.db", isolation_level=None)) as connection:
        rows = pd.read_csv(io.BytesIO(counts_file(quiet(21)).content))
        rows.to_sql("tally", connection, index=False)
        yield connection


@pytest.fixture
def feed(jobs, database, tmp_path, in_this_process):
    dataset = scored_feed(jobs)
    options = ("--sql", "CASES_URL", "--query", tmp_path / "query.sql")
    assert run_cli("source", "flu", *options, "--at", "6:00", "--zone", "Asia/Tokyo").status == 0
    return dataset


def at(monkeypatch, time):
    monkeypatch.setattr(sources, "now", lambda: time)
    monkeypatch.setattr(pulls, "now", lambda: time)


def test_a_pull_is_made_once_a_day_and_a_missed_one_is_shown(jobs, feed, monkeypatch):
    due = jobs.store.sources.get(feed.id).due
    assert (due.hour, dt.timedelta(0) < due - now() <= dt.timedelta(days=1)) == (21, True)
    pulls.pull_due(jobs)
    assert len(stored(jobs).calendar) == 20
    at(monkeypatch, due + dt.timedelta(days=2, hours=1))
    assert "has not been made. Check that a worker" in run_cli("status").out
    pulls.pull_due(jobs)
    pulls.pull_due(jobs)
    np.testing.assert_array_equal(stored(jobs).counts.values[:, :, 0], quiet(21))
    assert len(jobs.store.deliveries.all(feed.id)) == 2
    assert jobs.store.sources.get(feed.id).due == due + dt.timedelta(days=3)
    assert jobs.store.sources.trouble(feed.id) is None


def test_a_pull_whose_process_died_is_made_once_its_claim_lapses(jobs, feed, monkeypatch):
    at(monkeypatch, due := jobs.store.sources.get(feed.id).due)
    assert jobs.store.sources.claim(feed.id, dt.timedelta(seconds=30))
    pulls.pull_due(jobs)
    assert len(stored(jobs).calendar) == 20
    at(monkeypatch, due + dt.timedelta(seconds=31))
    pulls.pull_due(jobs)
    assert len(stored(jobs).calendar) == 21


def test_a_failed_pull_is_retried_shown_and_announced_once(jobs, feed, database, monkeypatch):
    database.execute("ALTER TABLE tally RENAME TO away")
    waits = []
    with webhook_receiver() as receiver:
        monkeypatch.setenv("ONSETMAP_WEBHOOK_URL", receiver.url)
        monkeypatch.setenv("ONSETMAP_NOTICE_SECONDS", "0.01")
        failed = run_cli("pull")
        assert (failed.status, "no such table: tally" in failed.err) == (1, True)
        assert "The last pull failed, and stored nothing" in run_cli("status").out
        assert run_cli("source", "flu", "--on-request").status == 0
        with monkeypatch.context() as later:
            for _ in range(7):
                at(later, due := jobs.store.sources.get(feed.id).due)
                pulls.pull_due(jobs)
                waits.append((jobs.store.sources.get(feed.id).due - due).seconds // 60)
        assert len(jobs.store.datasets.versions(feed.id)) == 1
        database.execute("ALTER TABLE away RENAME TO tally")
        assert run_cli("pull", "flu", "--no-wait").status == 0
        Notifier.from_environment().announce_all(jobs.store)
    assert waits == [4, 8, 16, 32, 60, 60, 60]
    events = [json.loads(body)["event"] for *_, body in receiver.calls]
    assert events == ["pull.failed", "pull.recovered"]
    assert (jobs.store.sources.trouble(feed.id), jobs.store.sources.get(feed.id).due) == (
        None,
        None,
    )


def test_a_half_loaded_table_is_refused_until_it_is_forced(jobs, feed, database, monkeypatch):
    database.execute("UPDATE tally SET count = 0 WHERE region = 'B'")
    for _ in range(3):
        at(monkeypatch, jobs.store.sources.get(feed.id).due)
        pulls.pull_due(jobs)
    assert [each.outcome for each in jobs.store.deliveries.all(feed.id)] == ["refused", "applied"]
    assert "It would remove" in run_cli("status").out
    assert "It would remove" not in jobs.store.sources.get(feed.id).problem
    assert run_cli("pull", "flu", "--force", "--no-wait").status == 0
    assert stored(jobs).counts.values[:, 1].sum() == 0


def test_a_count_that_is_changed_and_changed_back_follows_the_source(jobs, feed, database):
    found = []
    for count in (7, 8, 7, 7):
        database.execute("UPDATE tally SET count = ? WHERE rowid = 84", [count])
        pulls.pull(jobs, feed)
        found.append(stored(jobs).counts.values[-1, -1, 0])
    assert (found, len(jobs.store.datasets.versions(feed.id))) == ([7, 8, 7, 7], 4)


def test_no_rows_is_a_failure_unless_the_feed_appends(jobs, feed, database):
    database.execute("DELETE FROM tally")
    assert "no rows" in run_cli("pull").err
    jobs.store.datasets.set_mode(feed.id, "append")
    assert run_cli("pull").status == 0


def test_a_source_is_listed_backed_up_and_deleted(jobs, feed, tmp_path):
    listed = run_cli("source", "flu").out
    row = table(listed.encode()).iloc[0]
    assert (row["sql"], row["at"], row["zone"]) == ("CASES_URL", "06:00", "Asia/Tokyo")
    back_up(jobs.store.engine, tmp_path / "backup.zip")
    assert run_cli("source", "flu", "--remove").status == 0
    assert "has no source" in run_cli("pull", "flu").err
    restore(jobs.store.engine, tmp_path / "backup.zip", replace=True)
    assert run_cli("source", "flu").out == listed
    jobs.store.datasets.delete(feed.id)
    assert contents(jobs.store)["sources"] == []


@pytest.mark.parametrize(
    "text",
    [
        "DELETE FROM tally",
        "SELECT 1; DELETE FROM tally",
        "WITH x AS (SELECT 1) DELETE FROM tally RETURNING *",
    ],
)
def test_a_query_cannot_write(database, text):
    with pytest.raises(InputError, match=r"read-?only"):
        fetch(Query("CASES_URL", text), Allowance(30, 1))
    assert database.execute("SELECT count(*) FROM tally").fetchall() == [(84,)]


def test_a_database_with_no_read_only_mode_is_sent_no_word_that_writes():
    harmless = Query("CASES_URL", "SELECT [update], 'drop' FROM t; -- into")
    assert _reading_only(harmless, "mssql").endswith("FROM t")
    with pytest.raises(InputError, match="DELETE"):
        _reading_only(Query("CASES_URL", "SELECT 1 DELETE FROM t COMMIT"), "mssql")


def test_a_query_that_could_never_run_does_not_replace_the_source(jobs, tmp_path):
    dataset, good = scored_feed(jobs, quiet(20)), Query("CASES_URL", "SELECT 1")
    jobs.store.sources.set(dataset.id, good, None)
    (file := tmp_path / "wrong.sql").write_text("SET search_path = x; SELECT * FROM tally")
    outcome = run_cli("source", "flu", "--sql", "CASES_URL", "--query", file)
    assert outcome.status == 1 and "one SELECT" in outcome.err
    assert jobs.store.sources.get(dataset.id).origin == good


@pytest.mark.parametrize(
    "options",
    [
        ("--sql", f"postgresql://reader:{SECRET}@127.0.0.1/cases", "--query", __file__),
        ("--url", f"https://reader:{SECRET}@127.0.0.1/table.csv"),
        ("--url", f"https://127.0.0.1/table.csv?$$app_token={SECRET}"),
        ("--url", "https://127.0.0.1/table.csv", "--header", f"Authorization=Bearer {SECRET}"),
        ("--url", "https://127.0.0.1/table.csv", "--header", f"Authorization: {SECRET}"),
        ("--url", f"file:///{SECRET}.csv"),
    ],
)
def test_a_secret_in_the_wrong_place_is_refused_and_not_repeated(jobs, options):
    outcome = run_cli("add", "flu", *options)
    assert (outcome.status, SECRET in outcome.err + outcome.out) == (1, False)
    assert any(word in outcome.err for word in ("VARIABLE", "variable's name", "https://HOST"))


def test_a_secret_in_the_address_comes_from_its_variable(monkeypatch):
    monkeypatch.setenv("FEED_KEY", SECRET)
    with web_service(lambda query: (403, {}, {"message": f"Bad {query['key']}"})) as server:
        with pytest.raises(InputError, match=r"Bad \*\*\*\."):
            got(f"{server.url}/table.csv?key={{FEED_KEY}}")
        assert server.calls[0][0] == {"key": SECRET}


def test_standard_input_is_read_as_a_file(jobs, monkeypatch, tmp_path):
    def piped(file, *words):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(file.content)))
        return run_cli(*words, "-", "--no-wait").status

    first = ("add", "flu", "--regions", written(POINTS, tmp_path), "--model", "ears")
    assert piped(counts_file(quiet(20)), *first) == 0
    assert piped(counts_file([[1, 2, 3, 4]], 20), "update", "flu") == 0
    assert stored(jobs).counts.values[-1, :, 0].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("clock", ["02:30", "06:00", "00:00"])
def test_a_daily_time_comes_once_each_day_as_the_clocks_change(clock):
    daily, moment = DailyTime.parse(clock, "Europe/Berlin"), dt.datetime(2025, 12, 31, 12)
    times = [moment := daily.next_after(moment) for _ in range(365)]
    local = pd.DatetimeIndex(times, tz="UTC").tz_convert("Europe/Berlin")
    assert list(local.date) == list(pd.date_range("2026-01-01", "2026-12-31").date)
    # Only the night that has no 02:30 is late.
    assert sum(local.strftime("%H:%M") != clock) == (clock == "02:30")
