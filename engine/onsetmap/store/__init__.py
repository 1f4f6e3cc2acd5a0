"""The database: the one record of data sets, runs and alarms, shared by web and workers."""

import datetime as dt

import sqlalchemy as sa

from onsetmap.alarms.situation import Situation
from onsetmap.data.cases import first_versions
from onsetmap.examples import Example
from onsetmap.results.result import Result
from onsetmap.store import schema
from onsetmap.store.accounts import Accounts
from onsetmap.store.alarms.known_outbreaks import KnownOutbreaks
from onsetmap.store.alarms.policies import Policies
from onsetmap.store.alarms.queries import AlarmRecord, Alarms
from onsetmap.store.alarms.recording import alarm_recorder
from onsetmap.store.alarms.signals import Signals
from onsetmap.store.alarms.tables import known_outbreaks, signal_reviews
from onsetmap.store.assignees import Assignees, signal_assignments
from onsetmap.store.briefings import Briefings
from onsetmap.store.cases import Cases
from onsetmap.store.cases.versions import pack_cases
from onsetmap.store.database import StoreError, connect
from onsetmap.store.datasets import DatasetRecord, Datasets, insert_dataset
from onsetmap.store.deliveries import Deliveries
from onsetmap.store.freshness import Freshness, judge_freshness
from onsetmap.store.mailings import Mailings
from onsetmap.store.migrations import migrate
from onsetmap.store.outbox import Outbox
from onsetmap.store.query_cache import remember_reads, until_changed
from onsetmap.store.recipients import Recipients
from onsetmap.store.sources import Sources
from onsetmap.store.work.batches import Batches, BatchRecord, TaskPlan, Tasks
from onsetmap.store.work.runs import RunRecord, RunRequest, Runs
from onsetmap.store.work.watches import Watches, WatchRecord
from onsetmap.store.work.workers import Workers

__all__ = [
    "AlarmRecord",
    "BatchRecord",
    "DatasetRecord",
    "Freshness",
    "RunRecord",
    "RunRequest",
    "Store",
    "StoreError",
    "TaskPlan",
    "WatchRecord",
]

_NEWEST_ENTRIES = sa.select(
    *(
        sa.select(sa.func.max(table.c.id)).scalar_subquery()
        for table in (
            schema.policy_changes,
            schema.alarm_reviews,
            schema.deliveries,
            signal_reviews,
            signal_assignments,
            known_outbreaks,
        )
    ),
    sa.select(sa.func.count(known_outbreaks.c.removed)).scalar_subquery(),
)


class Store:
    """Safe to share between threads. By default `DATABASE_URL`, or SQLite in the home folder."""

    def __init__(self, url: str | None = None) -> None:
        self.engine = self._engine = connect(url)
        migrate(self.engine)
        remember_reads(self.engine)
        self.url = self.engine.url.render_as_string(hide_password=False)
        self.datasets = Datasets(self.engine)
        self.cases = Cases(self.engine)
        self.runs = Runs(self.engine)
        self.deliveries = Deliveries(self.engine)
        self.watches = Watches(self.engine)
        self.alarms = Alarms(self.engine)
        self.signals = Signals(self.engine)
        self.known_outbreaks = KnownOutbreaks(self.engine)
        self.outbox = Outbox(self.engine)
        self.sources = Sources(self.engine)
        self.recipients = Recipients(self.engine)
        self.mailings = Mailings(self.engine)
        self.assignees = Assignees(self.engine)
        self.batches = Batches(self.engine)
        self.tasks = Tasks(self.engine)
        self.accounts = Accounts(self.engine)
        self.workers = Workers(self.engine)
        self.policies = Policies(self.engine, self._apply_policies)
        self.briefings = Briefings(self.engine)

    def add_example(self, example: Example) -> DatasetRecord:
        """Store a bundled data set, with its cases if it lists them."""
        reading = example.read and example.read()
        if not (reading and reading.cases):
            return self.datasets.add(example.load(), example.name)
        data = reading.dataset
        cases = pack_cases(first_versions(reading.cases.rows, bool(data.triangle)), is_first=True)
        with self.engine.begin() as connection:
            _, snapshot_id = insert_dataset(connection, data, example.name, reading.options, True)
            cases.insert(connection, snapshot_id)
        return self.datasets.require(data.name)

    def freshness(self, dataset: DatasetRecord, today: dt.date | None = None) -> Freshness:
        latest_runs = [self.watches.latest_run(watch.id) for watch in self.watches.all(dataset.id)]
        deliveries = self.deliveries.all(dataset.id, most=20)
        return judge_freshness(
            dataset,
            deliveries,
            latest_runs,
            today or dt.date.today(),
            self.outbox.trouble(dataset.id),
            self.sources.trouble(dataset.id),
        )

    def lead_run(self, dataset_id: int) -> RunRecord | None:
        """The run that pages open on: a watched model's before any trial, however new.

        Among models, it is the one whose rule was last adopted, or else the first to be fitted.
        """
        runs, watched = self.runs.all(dataset_id), {w.id for w in self.watches.all(dataset_id)}
        adopted = {policy.model: at for at, policy in enumerate(self.policies.in_force(dataset_id))}
        first = {run.request.model: -run.id for run in runs if run.has_result}

        def claim(run: RunRecord) -> tuple[int, ...]:
            is_done, asked = run.state == "done", run.request
            sound, is_watched = run.active or is_done, run.watch_id in watched
            standing = (is_watched and is_done, is_watched and sound, sound and run.has_result)
            is_whole = asked.stream is None and asked.as_of is None
            model = (adopted.get(asked.model, -1), is_whole, first.get(asked.model, -run.id))
            return *standing, sound, run.has_result, run.snapshot_id, *model, run.id

        return max(runs, key=claim, default=None)

    def run_known_on(self, run: RunRecord, date: str) -> RunRecord:
        """A watched model has a run for each version of the counts: the one that saw the date."""
        return (self.watches.run_known_on(run.id, date) if run.watch_id else None) or run

    def situation(self, run: RunRecord, result: Result, period: int = -1) -> Situation:
        """A watched model's record is the last word. Other runs' alarms come from their scores."""
        dates, dataset_id = result.data.calendar.iso_dates, run.dataset_id
        watch = next((w for w in self.watches.all(dataset_id) if w.id == run.watch_id), None)
        if watch and (watch.scored_through or "") < dates[-1]:
            watch = None
        return Situation(
            result,
            self.policies.in_force(dataset_id),
            period % len(dates),
            record=self.alarms.history(watch.id) if watch else None,
            reviews=self.signals.reviews(dataset_id),
            known_outbreaks=tuple(each.whole for each in self.known_outbreaks.all(dataset_id)),
            policy_history=self.alarms.policy_history(watch.id) if watch else (),
            lacks_a_file=self.lacks_a_file(dataset_id, dates[period]),
            file_ends=self.datasets.last_dates(dataset_id) if watch else (),
        )

    def lacks_a_file(self, dataset_id: int, date: str) -> bool:
        """Whether this is the feed's last date, and a file was refused or a pull failed."""
        dataset = self.datasets.get(dataset_id)
        return bool(dataset and date >= dataset.last_date and self.freshness(dataset).lacks_a_file)

    def revision(self) -> tuple[object, ...]:
        """Changes with any policy, review, file or notice, and daily, as a feed may turn stale."""
        stuck = (
            part.trouble(each.id)
            for each in self.datasets.all()
            for part in (self.outbox, self.sources)
        )
        return (*self._newest_entries(), *stuck, dt.date.today())

    def close(self) -> None:
        self.engine.dispose()

    def _apply_policies(self, dataset_id: int, model: str) -> None:
        """A rule is in force once it is saved, so the record does not wait for the next update."""
        for watch in self.watches.all(dataset_id):
            run = self.runs.get(watch.run_id) if watch.run_id else None
            if run and watch.request.model == model and (result := self.runs.result(run.id)):
                record = alarm_recorder(run, result, self.policies.in_force(dataset_id))
                with self.engine.begin() as connection:
                    record(connection)

    @until_changed
    def _newest_entries(self) -> tuple[int | None, ...]:
        with self.engine.connect() as connection:
            return tuple(connection.execute(_NEWEST_ENTRIES).one())
