"""Real onsetmap processes, PostgreSQL and Redis on loopback, for tests and benchmarks."""

import os
import random
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

PATIENCE = 240
ONSETMAP = (sys.executable, "-m", "onsetmap_dashboard")


def until(condition, what="it", pause=0.05):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}"
        time.sleep(pause)
    return value


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def runner_of(process):
    """The child that does a worker's fits, if it has one just now."""
    for child in process.children():
        with suppress(psutil.Error):
            if "spawn_main" in " ".join(child.cmdline()):
                return child
    return None


@contextmanager
def frozen(process):
    """A process and its children stand still for as long as the block lasts."""
    family = [process, *process.children()]
    try:
        for each in family:
            with suppress(psutil.NoSuchProcess):
                each.suspend()
        yield
    finally:
        for each in family:
            with suppress(psutil.NoSuchProcess):
                each.resume()


def free_port():
    """Below those that the system gives out unasked, so that it stays free until it is used."""
    while True:
        port = random.SystemRandom().randrange(15_000, 32_000)
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


class Started:
    """A command in the background. Leaving the block kills it, and whatever it started."""

    def __init__(self, command, environment=None, **options):
        self._log = tempfile.NamedTemporaryFile(suffix=".log")  # noqa: SIM115
        self.process = psutil.Popen(
            [*map(str, command)],
            env=os.environ | (environment or {}),
            stdout=self._log,
            stderr=subprocess.STDOUT,
            **options,
        )

    @property
    def log(self):
        return Path(self._log.name).read_text()

    def says(self, pattern):
        until(lambda: self.process.poll() is not None or re.search(pattern, self.log), pattern)
        found = re.search(pattern, self.log)
        assert found, self.log
        return found

    def kill(self):
        with suppress(psutil.NoSuchProcess):
            for each in [self.process, *self.process.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    each.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self._log.close()


def postgres_programs():
    """The folder that holds `initdb`. Debian keeps it off the path."""
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), shutil.which("initdb")]
    return next((Path(program).parent for program in reversed(found) if program), None)


class Postgres:
    def __init__(self, folder):
        # It refuses to run as root.
        self._as = {"user": "postgres", "cwd": folder} if os.geteuid() == 0 else {}
        if self._as:
            shutil.chown(folder, "postgres")
        self._data, self.port = Path(folder) / "data", free_port()
        self._run("initdb", "--username=onsetmap", "--auth=trust", "--no-sync", "--encoding=UTF8")

    def start(self):
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories=''"
        self._run("pg_ctl", "start", "-t", "180", "-l", self._data / "log", "-o", options)

    def crash(self):
        self._run("pg_ctl", "stop", "--mode=immediate")

    def new_database(self):
        import psycopg

        name, server = f"test_{time.time_ns()}", f"postgresql://onsetmap@127.0.0.1:{self.port}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}"

    def _run(self, program, *arguments):
        command = [postgres_programs() / program, "-D", self._data, *arguments]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **self._as)


@contextmanager
def running_postgres():
    with tempfile.TemporaryDirectory(prefix="onsetmap-postgres-") as folder:
        server = Postgres(folder)
        server.start()
        try:
            yield server
        finally:
            with suppress(subprocess.CalledProcessError):
                server.crash()


@contextmanager
def running_redis():
    """Yields the process, whose `url` is its address."""
    port = free_port()
    with Started(["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", ""]) as redis:
        redis.says("Ready to accept connections")
        redis.url = f"redis://127.0.0.1:{port}/0"
        yield redis


def use_only(home):
    """For a benchmark: no store, queue, folder or webhook but its own."""
    for name in list(os.environ):
        is_setting = name.startswith("ONSETMAP_") and name != "ONSETMAP_CACHE"
        if is_setting or name in ("DATABASE_URL", "REDIS_URL"):
            del os.environ[name]
    os.environ["ONSETMAP_HOME"] = str(home)


@contextmanager
def team_server():
    """For a benchmark: PostgreSQL and Redis, named in the environment. Yields Redis's process."""
    with running_postgres() as postgres, running_redis() as redis:
        os.environ.update(DATABASE_URL=postgres.new_database(), REDIS_URL=redis.url)
        yield redis
