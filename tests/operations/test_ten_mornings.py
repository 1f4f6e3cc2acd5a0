"""A feed that runs by itself, from a real PostgreSQL database to a real SMTP server."""

import datetime as dt
import os
from collections import Counter

import numpy as np
import psycopg
import pytest

from onsetmap import InputError
from onsetmap.sources.fetching import fetch
from onsetmap.sources.limits import Allowance
from onsetmap.sources.origins import Query
from onsetmap.store.schema import alarms, now
from onsetmap.store.sources import pull_announcements, sources
from tests.support.builders import run_cli
from tests.support.feeds import POINTS, contents, day, written
from tests.support.processes import ONSETMAP, Started, postgres_programs, running_postgres, until
from tests.support.receivers import mail_server

pytestmark = pytest.mark.slow

PASSWORD = "pa55-w0rd"
HISTORY = 60
QUERY = """
SELECT case_id, onset_date, report_date, county, disease
FROM cases WHERE disease LIKE '%';
"""


@pytest.fixture(scope="module")
def postgres():
    if not postgres_programs():
        assert not os.environ.get("CI"), "CI must have PostgreSQL"
        pytest.skip("PostgreSQL is not installed")
    with running_postgres() as server:
        yield server


class Register:
    """The department's own database, with a row for each case."""

    def __init__(self, url):
        self.url = url
        self.run(
            "CREATE TABLE cases (case_id serial, onset_date date, report_date date, county text, "
            "disease text)"
        )

    def run(self, statement):
        with psycopg.connect(self.url, autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def enter(self, cases):
        """Each is the day of its onset, the day of its report, a county and a disease."""
        rows = ", ".join(str((day(onset), day(report), *rest)) for onset, report, *rest in cases)
        self.run(f"INSERT INTO cases (onset_date, report_date, county, disease) VALUES {rows}")

    def counts(self):
        rows = self.run("SELECT onset_date::text, county, disease FROM cases")
        return Counter(rows)


@pytest.fixture
def register(postgres, monkeypatch):
    url = postgres.new_database()
    monkeypatch.setenv("CASES_URL", url.replace("onsetmap@", f"onsetmap:{PASSWORD}@"))
    return Register(url)


def usual_reports(today):
    """A steady flow, in which some cases come one or three days late."""
    return [
        (today - delay, today, county, disease)
        for at, county in enumerate("ABCD")
        for disease in ("flu", "salmonella")
        for delay in [0] * (4 + (today + at) % 3) + [1, 3]
        if today >= delay
    ]


def stored_counts(store):
    data = store.datasets.load(store.datasets.require("notifiable").snapshot_id)
    axes = (data.calendar.iso_dates, data.regions.codes, data.counts.streams)
    values = np.nan_to_num(data.counts.values)
    cells = zip(*np.nonzero(values), strict=True)
    return {tuple(axis[at] for axis, at in zip(axes, c, strict=True)): values[c] for c in cells}


def test_ten_mornings_need_no_command(jobs, postgres, register, monkeypatch, tmp_path):
    store, query = jobs.store, tmp_path / "cases.sql"
    query.write_text(QUERY)
    register.enter([case for today in range(HISTORY) for case in usual_reports(today)])
    # The clock is moved by the test, so the real one must not reach the pull's time.
    source = ("--sql", "CASES_URL", "--query", query, "--zone", "UTC")
    source += ("--at", f"{now() + dt.timedelta(hours=12):%H:%M}", "--mode", "whole")
    source += ("--set", "data.date=onset_date", "--set", "data.report_date=report_date")
    for command, *options in (
        ("add", *source, "--regions", written(POINTS, tmp_path), "--model", "ears", "--no-wait"),
        ("rule", "--stream", "botulism", "--cases", 1, "--within", 7, "--priority", "high"),
        ("notify", "--to", "duty@example.org"),
        ("notify", "--to", "toxins@example.org", "--stream", "botulism"),
        ("notify", "--to", "food@example.org", "--stream", "salmonella"),
        ("notify", "--to", "county-b@example.org", "--region", "B"),
        ("notify", "--to", "county-c@example.org", "--region", "C"),
    ):
        outcome = run_cli(command, "notifiable", *options)
        assert outcome.status == 0, outcome.err
    dataset = store.datasets.require("notifiable")

    def is_idle():
        if store.sources.due() or any(run.active for run in store.runs.all()):
            return False
        with store.engine.connect() as connection:
            for table in (alarms, pull_announcements):
                if connection.execute(
                    table.select().where(table.c.announce_at.is_not(None))
                ).first():
                    return False
        return not store.outbox.count()

    def time_comes():
        """Returns the notices that each address then gets, and what `status` has to say."""
        post.messages.clear()
        with store.engine.begin() as connection:
            connection.execute(sources.update().values(due=now()))
        until(is_idle, "the morning's work", 0.1)
        addresses = {address for message in post.messages for address in message.envelope}
        told = {address.partition("@")[0]: post.sent_to(address) for address in addresses}
        return told, store.freshness(store.datasets.get(dataset.id)).problem or ""

    events = {
        3: lambda today: [(today, today, "A", "mpox")],
        # A wider case definition adds a third to salmonella's settled history.
        4: lambda _: [(d, d, c, "salmonella") for d in range(HISTORY - 10) for c in "AABBCCDD"],
        8: lambda today: [(today - 1, today, "D", "botulism")],
        10: lambda today: [(today, today, "B", "salmonella")] * 40,
    }
    mornings = {}
    with mail_server() as post:
        mail = {"SMTP_URL": f"smtp://{post.address}", "EMAIL_FROM": "map@example.org"}
        for name, value in (mail | {"NOTICE_SECONDS": "0.05"}).items():
            monkeypatch.setenv(f"ONSETMAP_{name}", value)
        with Started([*ONSETMAP, "worker"]) as worker:
            for morning in range(1, 11):
                today, expected = HISTORY + morning - 1, register.counts()
                register.enter(usual_reports(today) + events.get(morning, lambda _: [])(today))
                if morning == 6:
                    postgres.crash()
                else:
                    expected = register.counts()
                mornings[morning] = time_comes()
                if morning == 6:
                    assert store.sources.get(dataset.id).due < now() + dt.timedelta(minutes=3)
                    postgres.start()
                assert stored_counts(store) == expected, f"Morning {morning}"
            log = worker.log

    told = {morning: notices for morning, (notices, _) in mornings.items() if notices}
    [failure] = told[6]["duty"]
    assert failure.startswith("notifiable: the pull failed") and "refused" in failure
    why = "A count rule raised it. It has high priority."
    botulism = [f"notifiable: new ears alarm for botulism in D, on {day(HISTORY + 7)}. {why}"]
    outbreak = [f"notifiable: new ears alarm for salmonella in B, on {day(HISTORY + 9)}."]
    assert told == {
        3: {"duty": [f"notifiable: new ears alarm for mpox in A, on {day(HISTORY + 2)}."]},
        6: {"duty": [failure]},
        7: {"duty": ["notifiable: the pull works again."]},
        8: {"duty": botulism, "toxins": botulism},
        10: {"duty": outbreak, "food": outbreak, "county-b": outbreak},
    }
    assert "mpox" in mornings[3][1]
    assert "The last pull failed" in mornings[6][1] and "pull failed" not in mornings[7][1]
    assert all(run.state == "done" for run in store.runs.all())
    assert PASSWORD not in f"{log}{contents(store)}{failure}"


@pytest.mark.parametrize(
    "text",
    [
        "WITH gone AS (DELETE FROM cases RETURNING *) SELECT * FROM gone",
        "SELECT forget()",
        "SELECT * INTO copied FROM cases",
        "SELECT 1; COMMIT; DELETE FROM cases",
        # The escaped quotation mark hides the later statements from the check of the text.
        r"SELECT E'\''; COMMIT; DELETE FROM cases; --'",
    ],
)
def test_postgres_runs_the_query_read_only(register, text):
    register.enter(usual_reports(5))
    register.run("CREATE FUNCTION forget() RETURNS void AS 'DELETE FROM cases' LANGUAGE sql")
    before = register.counts()
    with pytest.raises(InputError, match="query"):
        fetch(Query("CASES_URL", text), Allowance(60, 1))
    assert register.counts() == before


@pytest.mark.parametrize(
    ("text", "seconds", "reason"),
    [
        ("SELECT pg_sleep(60)", 1, "took over 1 s"),
        ("SELECT generate_series(1, 1000000)", 60, "over 1 MB"),
        ("SELECT nothing FROM cases", 60, 'column "nothing" does not exist'),
        ("SELECT disease::date FROM cases", 60, "^(?!.*flu).*InvalidDatetimeFormat"),
        ("SELECT 1 / (5000 - n) FROM generate_series(1, 9000) n", 60, "DivisionByZero"),
    ],
)
def test_a_query_that_fails_midway_gives_no_rows_and_quotes_none(register, text, seconds, reason):
    register.enter(usual_reports(5))
    with pytest.raises(InputError, match=reason):
        fetch(Query("CASES_URL", text), Allowance(seconds, 1))
