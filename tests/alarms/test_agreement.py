"""Whatever is done to a feed, every page, slide, command, route and notice says the same of it."""

import io
import re
from collections import Counter

import flask
import numpy as np
import pandas as pd
import pytest

from onsetmap.alarms.rules import terms
from onsetmap.jobs.notices import Notifier
from onsetmap.jobs.updates import undo, update
from onsetmap.store import RunRequest
from onsetmap_dashboard.app import create_app
from onsetmap_dashboard.briefing.compose import map_slide, signals_slide, situation_slide
from onsetmap_dashboard.briefing.pinned import panels_of
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core.callbacks import site_of
from onsetmap_dashboard.core.view import View
from onsetmap_dashboard.pages import overview, signals
from onsetmap_dashboard.pages.map import situation as map_page
from onsetmap_dashboard.situation.board import board_lines
from tests.support.builders import run_cli
from tests.support.feeds import counts_file, day, quiet, scored_feed
from tests.support.pages import text_of

FIRST_DAYS = 12


def printed(*arguments):
    outcome = run_cli(*arguments)
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out), keep_default_na=False)


def large_numbers(text):
    found = re.search(r"New alarms([\d–]+)Ongoing([\d–]+)", text).groups()
    return [int(number.replace("–", "0")) for number in found]


class Inbox:
    """A channel that keeps what it is sent."""

    name, most_at_once = "inbox", 1000

    def __init__(self):
        self.notices = []

    def send(self, bodies, recipient=None):
        self.notices += bodies


class Department:
    """One feed, the things that people do to it, and what was said on each day."""

    def __init__(self, jobs, seed):
        self.jobs, self.store, self.rng = jobs, jobs.store, np.random.default_rng(seed)
        self.id = scored_feed(jobs, quiet(FIRST_DAYS)).id
        app = create_app(jobs)
        self.client, self.library = app.server.test_client(), site_of(app).library
        self.inbox, self.said, self.told = Inbox(), {}, set()

    @property
    def days(self):
        return len(self.library.data(self.store.datasets.get(self.id).snapshot_id).calendar)

    def view(self, **params):
        return View(self.library, params)

    def send(self, days, first):
        # Outbreaks grow, as EARS would soon take a steady one into its baseline.
        size = 1.6 ** np.arange(first - FIRST_DAYS, first - FIRST_DAYS + days)[:, None]
        rises = (size * self.rng.choice([0, 8, 30], (days, 4), p=[0.4, 0.3, 0.3])).astype(int)
        update(self.jobs, self.id, counts_file(quiet(days) + rises, first), force=True)

    def update(self):
        self.send(1, self.days)

    def weekend(self):
        self.send(3, self.days)

    def late_report(self):
        self.send(2, self.days - 2)

    def dismiss(self):
        for signal in self.view().situation.open_signals[:1]:
            assert run_cli("signal", "flu", signal.id, "dismiss", "--note", "A batch").status == 0

    def change_rule(self):
        model = self.rng.choice([watch.request.model for watch in self.store.watches.all(self.id)])
        rule = ("--threshold", self.rng.choice([1, 5, 12]), "--days", self.rng.choice([1, 1, 2]))
        assert run_cli("rule", "flu", "--model", model, *rule).status == 0
        assert self.view().run.request.model == model

    def second_model(self):
        settings = {"cusum": {"baseline": 7, "gap": 1}}
        self.jobs.watch(self.store.datasets.get(self.id), RunRequest("cusum", settings))

    def undo(self):
        if len(self.store.datasets.versions(self.id)) > 1:
            undo(self.jobs, self.id)

    def delete_run(self):
        self.jobs.submit(self.store.datasets.get(self.id), RunRequest("ears"))
        self.jobs.work_once()
        self.jobs.delete_run(self.view().run)
        assert self.view().run.watch_id

    def check(self):
        while self.jobs.work_once():
            pass
        view, today = self.view(), day(self.days - 1)
        assert view.run.watch_id and view.date == today
        self.said = {key: said for key, said in self.said.items() if key[1] < today}
        seen = Counter()
        for date in map(day, range(FIRST_DAYS - 1, self.days)):
            seen += self.check_date(self.view(date=date), view.run.request.model, date)
        self.check_notices()
        return seen

    def check_date(self, view, model, date):
        tables, asked = {}, f"as_of={date}&model={model}"
        for name in ("alarms", "signals"):
            table = printed(name, "flu", "--model", model, "--as-of", date)
            route = self.client.get(f"/api/v1/datasets/flu/{name}.csv?{asked}").text
            assert table.equals(pd.read_csv(io.StringIO(route), keep_default_na=False)[list(table)])
            tables[name] = table[table["status"] != "ended"]
        alarms, unended = tables.values()
        live, open_ = (
            t[t[c] != "dismissed"] for t, c in ((alarms, "decision"), (unended, "review"))
        )
        numbers = [sum(live["status"] == status) for status in ("new", "ongoing")]

        # What a date had is never rewritten, whatever is done on a later one.
        standing = (
            sorted(zip(alarms["region"], alarms["status"], strict=True)),
            sorted(unended["id"]),
        )
        assert self.said.setdefault((model, date), standing) == standing

        with flask.Flask(__name__).app_context():
            home, page = (text_of(each.PAGE.layout(view)) for each in (overview, signals))
        panels = panels_of(view, Suppression(5))
        slide = situation_slide(panels)
        assert large_numbers(home) == large_numbers(page) == numbers
        tallies = map_slide(panels).subtitle.replace("–", "0").split(" · ")[:2]
        assert [int(text.split(": ")[1]) for text in tallies] == numbers
        assert home.startswith(slide.title)
        assert ("All quiet" in home) <= alarms.empty
        assert sorted(row[0] for row in getattr(signals_slide(panels).main, "rows", [])) == sorted(
            open_["name"]
        )
        assert all(name in home and name in page for name in unended["name"])
        assert page.count("Dismissed") >= len(unended) - len(open_)
        rows = signals.alarms.rows_of(view, "current")
        assert sorted(int(row["id"]) for row in rows) == sorted(alarms["id"])
        to_review = {int(row["id"]) for row in signals.alarms.rows_of(view, "open")}
        assert to_review & set(alarms["id"]) == set(live["id"])
        [line] = board_lines(view)
        assert sum(line.figures.signals.values()) == len(open_)
        assert len(line.figures.dismissed) == len(unended) - len(open_)
        assert ["ABCD"[at] for at in np.flatnonzero(view.alarms[view.period])] == sorted(
            alarms["region"]
        )
        dismissed = len(alarms) - len(live)
        assert (f"{dismissed} of them dismissed" in text_of(map_page.top(view))) == bool(dismissed)

        policy = view.situation.policy(0)
        # A wave and a hotspot have rules of their own.
        for rule in unended.query("kind == 'outbreak'")["rule"]:
            assert rule.startswith("The model's own") == (policy is None)
            assert (terms(rule) if policy else "the model's own rule") in home
        if view.is_latest:
            listed = printed("rule", "flu", "--model", model)[["threshold", "days"]]
            assert listed.to_numpy().tolist() == ([[*policy.rule[:2]]] if policy else [])
        return Counter(new=numbers[0], ongoing=numbers[1], dismissed=dismissed)

    def check_notices(self):
        """Each new signal has been announced, and no notice tells of one that no page has."""
        Notifier((self.inbox,), ("alarms", "signals"), pause=0).announce(self.store)
        watches = self.store.watches.all(self.id)
        now = {watch.request.model: self.view(run=watch.run_id).situation for watch in watches}
        while self.inbox.notices:
            notice = self.inbox.notices.pop()
            if facts := notice.get("signal"):
                situation = now[facts["model"]]
                signal = situation.find(facts["id"])
                where = "across the map" if signal.wave else f"in {signal.name()}"
                assert where in notice["text"] and facts["rule"] == signal.rule
                assert situation.decision(signal) != "dismissed"
                self.told.add(signal.id)
            else:
                situation, alarm = now[notice["alarm"]["model"]], notice["alarm"]["id"]
                [own] = (each.alarm for each in situation.known.states if each.alarm.id == alarm)
                signal = situation.signal_of(own)
                assert notice["alarm"]["decision"] == situation.decision(signal)
        for signal in (each for situation in now.values() for each in situation.open_signals):
            is_old = all(
                self.store.alarms.get(state.alarm.id).backfilled
                for state in signal.alarms
                if state.alarm.id
            )
            assert signal.status != "new" or signal.id in self.told or is_old


STEPS = [
    *["update"] * 3,
    "weekend",
    "late_report",
    "dismiss",
    "dismiss",
    "change_rule",
    "change_rule",
    "second_model",
    "undo",
    "delete_run",
]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_all_agree_on_every_date_after_every_step(jobs, seed):
    department, seen = Department(jobs, seed), Counter()
    for step in ["update", *department.rng.permutation(STEPS), "update"]:
        getattr(department, step)()
        seen += department.check()
    assert seen["new"] and seen["ongoing"] and seen["dismissed"]
