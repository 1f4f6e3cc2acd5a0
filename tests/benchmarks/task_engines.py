"""Task engines under faults: `python -m tests.benchmarks.task_engines [ENGINE]...`.

It needs PostgreSQL, Redis and `pip install dramatiq celery rq procrastinate`.

Each engine has two workers and four tasks. The others get every help that a deployment could give:
the database is the record, so a task may run twice; what Redis has lost is sent again; a failed
task is retried; a silent worker is given up as soon as the engine allows; and a worker that exits
is started again. The table gives the seconds from the end of the fault until every task had ended.
"""

import os
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from importlib.metadata import version

import psycopg
import redis

from tests.support.processes import Started, free_port, running_postgres, until, use_only

MODULE = "tests.benchmarks.task_engines"
TASKS, TASK_SECONDS, SILENT_SECONDS, OUTAGE_SECONDS, PATIENCE = 4, 3, 8, 8, 150
FAULTS = ("workers killed", "Redis emptied", "Redis down", "database restarted", "deadly task")


def sql(statement, *values, url=None):
    with psycopg.connect(url or os.environ["DATABASE_URL"], autocommit=True) as connection:
        cursor = connection.execute(statement, values)
        return cursor.fetchall() if cursor.description else []


def perform(number):
    """The same for every engine. A deadly task kills its process, and is given up in the end."""
    start = "UPDATE trial SET starts = starts + 1 WHERE id = %s AND NOT ended"
    for starts, is_deadly in sql(f"{start} RETURNING starts, deadly", number):
        if is_deadly and starts < 3:
            os.kill(os.getpid(), 9)
        time.sleep(TASK_SECONDS)
        sql("UPDATE trial SET ended = true WHERE id = %s", number)


def carry_out(task):
    from onsetmap.store.database import StoreUnreachable

    try:
        perform(task.arguments["number"])
    except psycopg.OperationalError as error:
        # The store's own connections raise this.
        raise StoreUnreachable("The database is not available.") from error
    return b""


def _onsetmap():
    from onsetmap.jobs import Jobs
    from onsetmap.store import Store, TaskPlan
    from onsetmap_dashboard.cli import main

    jobs = Jobs(Store())
    return (
        lambda number: jobs.submit_batch("trial", {}, [TaskPlan({"number": number})]),
        lambda: main(["worker"]),
    )


def _dramatiq():
    import dramatiq
    from dramatiq.brokers.redis import RedisBroker

    options = {"heartbeat_timeout": SILENT_SECONDS * 1000, "maintenance_chance": 1_000_000}
    broker = RedisBroker(url=os.environ["REDIS_URL"], **options)
    actor = dramatiq.actor(perform, broker=broker, min_backoff=1000, max_backoff=2000)

    def work():
        dramatiq.Worker(broker, worker_threads=1).start()
        threading.Event().wait()

    return actor.send, work


def _celery():
    from celery import Celery

    app = Celery(broker=os.environ["REDIS_URL"])
    app.conf.update(
        task_acks_late=True,
        task_reject_on_worker_lost=True,
        worker_prefetch_multiplier=1,
        broker_connection_max_retries=None,
        # In real use this must be longer than the longest fit, which may be two hours.
        broker_transport_options={"visibility_timeout": SILENT_SECONDS},
    )
    retries = {"autoretry_for": (Exception,), "max_retries": 20, "default_retry_delay": 1}
    task = app.task(perform, name="perform", **retries)
    return task.delay, lambda: app.worker_main(["worker", "-c", "1", "-n", f"{os.getpid()}"])


def _rq():
    from rq import Queue, Retry, Worker

    queue = Queue(connection=redis.Redis.from_url(os.environ["REDIS_URL"]))
    pace = {"worker_ttl": 20, "job_monitoring_interval": 2, "maintenance_interval": 2}
    return (
        lambda number: queue.enqueue(f"{MODULE}.perform", number, retry=Retry(20, 1)),
        lambda: Worker([queue], connection=queue.connection, **pace).work(with_scheduler=True),
    )


def _procrastinate():
    from procrastinate import App, PsycopgConnector, RetryStrategy

    app = App(connector=PsycopgConnector(conninfo=os.environ["DATABASE_URL"]))
    task = app.task(name="perform", retry=RetryStrategy(max_attempts=20, wait=1))(perform)

    @app.periodic(cron="* * * * * */2")
    @app.task(name="retry_stalled")
    async def retry_stalled(timestamp):
        for job in await app.job_manager.get_stalled_jobs(seconds_since_heartbeat=SILENT_SECONDS):
            await app.job_manager.retry_job(job)

    def send(number):
        with app.open():
            task.defer(number=number)

    if sys.argv[1] == "submit":
        with app.open():
            app.schema_manager.apply_schema()
    pace = {"update_heartbeat_interval": 2, "stalled_worker_timeout": SILENT_SECONDS}
    return send, lambda: app.run_worker(fetch_job_polling_interval=1, **pace)


ENGINES = {
    "onsetmap": _onsetmap,
    "dramatiq": _dramatiq,
    "celery": _celery,
    "rq": _rq,
    "procrastinate": _procrastinate,
}


def submit(engine):
    """Send each task once it is recorded, and again whenever Redis has forgotten it."""
    send, sent = ENGINES[engine]()[0], set()
    marks = redis.Redis.from_url(os.environ["REDIS_URL"])
    print("ready", flush=True)
    while True:
        with suppress(Exception):
            for (number,) in sql("SELECT id FROM trial WHERE NOT ended ORDER BY id"):
                if engine in ("onsetmap", "procrastinate"):
                    if number not in sent:
                        send(number)
                        sent.add(number)
                elif not marks.exists(f"sent {number}"):
                    send(number)
                    marks.set(f"sent {number}", 1)
        time.sleep(0.5)


def trial(engine, fault):
    with ExitStack() as stack:
        postgres, port = stack.enter_context(running_postgres()), free_port()
        url = postgres.new_database()
        sql("CREATE TABLE trial (id int, deadly bool, starts int, ended bool)", url=url)
        place = {"DATABASE_URL": url, "REDIS_URL": f"redis://127.0.0.1:{port}/0"}

        def start(role):
            command = [sys.executable, "-m", MODULE, role, engine]
            return stack.enter_context(Started(command, place))

        def start_redis():
            command = ["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", ""]
            return stack.enter_context(Started(command))

        def count(condition):
            workers[:] = [
                each if each.process.poll() is None else start("work") for each in workers
            ]
            return sql(f"SELECT count(*) FROM trial WHERE {condition}", url=url)[0][0]

        server = start_redis()
        start("submit").says("ready")
        workers = [start("work"), start("work")]
        for each in workers:
            each.says("ready")
        time.sleep(3)
        if fault == "Redis down":
            server.kill()
        rows = "SELECT n, n = 1 AND %s, 0, false FROM generate_series(1, %s::int) n"
        sql(f"INSERT INTO trial {rows}", fault == "deadly task", TASKS, url=url)
        if fault != "Redis down":
            until(lambda: count("starts > 0"), "a task to start", 0.2)
        if fault in ("workers killed", "Redis emptied"):
            for each in workers:
                each.kill()
        if fault == "Redis emptied":
            server.kill()
            start_redis()
        if fault == "database restarted":
            postgres.crash()
            time.sleep(OUTAGE_SECONDS)
            postgres.start()
        began = time.monotonic()
        while (left := count("NOT ended")) and time.monotonic() - began < PATIENCE:
            time.sleep(0.5)
        return f"{left} not done" if left else f"{time.monotonic() - began:.0f} s"


def main(engines):
    with tempfile.TemporaryDirectory() as home, ThreadPoolExecutor(len(engines)) as pool:
        use_only(home)
        os.environ["ONSETMAP_LEASE_SECONDS"] = str(SILENT_SECONDS)
        print("fault", *(f"{engine} {version(engine)}" for engine in engines), sep=" | ")
        for fault in FAULTS:
            print(fault, *pool.map(trial, engines, [fault] * len(engines)), sep=" | ", flush=True)


# A worker's own process imports this module under another name.
if __name__ == "__mp_main__":
    from onsetmap.jobs.tasks import HANDLERS

    HANDLERS["trial"] = MODULE
elif __name__ == "__main__":
    if sys.argv[1:2] == ["submit"]:
        submit(sys.argv[2])
    elif sys.argv[1:2] == ["work"]:
        work = ENGINES[sys.argv[2]]()[1]
        print("ready", flush=True)
        work()
    else:
        main(sys.argv[1:] or list(ENGINES))
