"""`onsetmap serve` and `onsetmap worker`. Imports wait, so that other commands start quickly."""

import gc
import logging
import signal
import socket
import time
import webbrowser
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from onsetmap import InputError
from onsetmap.logs import start_logging
from onsetmap.spawning import collect_seldom

if TYPE_CHECKING:
    from onsetmap.jobs import Jobs

# More threads only fight over Python's lock, and answer later.
_THREADS = 4
_CONNECTIONS = 400

FolderOption = Annotated[
    Path | None,
    typer.Option(
        "--watch-folder",
        metavar="DIR",
        envvar="ONSETMAP_WATCH_FOLDER",
        help="Take in the files that appear in DIR/NAME, for the data set of that name.",
    ),
]

log = logging.getLogger(__name__)


def serve(
    host: Annotated[
        str, typer.Option(help="The address to listen on. Any but loopback needs sign-in.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free port.")] = 8050,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Open no browser.")] = False,
    watch_folder: FolderOption = None,
) -> None:
    """Run the dashboard and one worker."""
    import waitress

    from onsetmap.jobs import Jobs
    from onsetmap.jobs.tour import start_tour
    from onsetmap.store import Store, StoreError
    from onsetmap_dashboard.access.guard import LARGEST_REQUEST
    from onsetmap_dashboard.access.rules import AccessRules, is_loopback
    from onsetmap_dashboard.app import create_app
    from onsetmap_dashboard.shell.warming import warming

    start_logging()
    # A page's first burst of requests always queues for a moment.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    jobs = Jobs(Store())
    rules = AccessRules.from_environment(jobs.store, exposed=not is_loopback(host))
    app = create_app(jobs, rules)
    # Otherwise every full collection walks all the imported libraries while viewers wait.
    gc.freeze()
    collect_seldom()
    try:
        server = waitress.create_server(
            app.server,
            sockets=[listening_socket(host, port)],
            threads=_THREADS,
            connection_limit=_CONNECTIONS,
            max_request_body_size=LARGEST_REQUEST,
            # `AccessRules` decides whose to believe.
            clear_untrusted_proxy_headers=False,
        )
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot listen on {host}:{port}: {error}. Choose another --host or --port."
        ) from error
    with _in_the_background(jobs, watch_folder), warming(app):
        try:
            start_tour(jobs)
        except StoreError as error:
            log.warning("The example was not added. %s", error)
        name = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        name = f"[{name}]" if ":" in name else name
        address = f"http://{name}:{getattr(server, 'effective_port', port)}/"
        typer.echo(f"onsetmap is at {address} (Ctrl+C stops it)", err=True)
        if not no_browser:
            webbrowser.open(address)
        server.run()


def listening_socket(host: str, port: int) -> socket.socket:
    """Waitress's own would let a second program bind the same port on Windows."""
    name = {"localhost": "127.0.0.1", "*": "0.0.0.0"}.get(host, host.strip("[]"))
    family, kind, _, _, address = socket.getaddrinfo(name, port, type=socket.SOCK_STREAM)[0]
    listener = socket.socket(family, kind)
    try:
        # Elsewhere, SO_REUSEADDR only lets a restart take the port at once.
        option = getattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_REUSEADDR)
        listener.setsockopt(socket.SOL_SOCKET, option, 1)
        listener.bind(address)
        listener.listen()
    except OSError:
        listener.close()
        raise
    return listener


def worker(watch_folder: FolderOption = None) -> None:
    """Carry out queued fits and studies, until stopped. Any number can run at once."""
    from onsetmap.jobs import Jobs
    from onsetmap.store import Store

    start_logging()
    jobs = Jobs(Store())
    with _in_the_background(jobs, watch_folder):
        log.info("The worker is ready")
        while True:
            time.sleep(1)


@contextmanager
def _in_the_background(jobs: "Jobs", folder: Path | None) -> Iterator[None]:
    """A worker, with notices, pulls and the watched folder, until the block ends."""
    from onsetmap.jobs.inbox import watching
    from onsetmap.jobs.notices import announcing
    from onsetmap.jobs.pulls import pulling
    from onsetmap.jobs.worker import working
    from onsetmap_dashboard.cli.report_mail import mailing_reports

    # Only a courtesy, which hands work back sooner. It is recovered however the process ends.
    with suppress(ValueError):
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as parts:
        parts.enter_context(announcing(jobs.store))
        parts.enter_context(pulling(jobs))
        parts.enter_context(mailing_reports(jobs.store))
        if folder:
            parts.enter_context(watching(jobs, folder))
        parts.enter_context(working(jobs.store))
        yield
