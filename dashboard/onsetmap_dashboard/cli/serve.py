"""`onsetmap serve` and `onsetmap worker`. Imports wait, so that other commands start quickly."""

import logging
import time
import webbrowser
from contextlib import suppress
from typing import Annotated

import typer

from onsetmap import InputError

_THREADS = 8


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free port.")] = 8050,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Open no browser.")] = False,
) -> None:
    """Run the dashboard and one worker."""
    import waitress

    from onsetmap.jobs import Jobs
    from onsetmap.jobs.worker import working
    from onsetmap.store import Store
    from onsetmap_dashboard.app import create_app

    jobs = Jobs(Store())
    # A page's first burst of requests always queues for a moment.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    try:
        server = waitress.create_server(
            create_app(jobs).server, host=host, port=port, threads=_THREADS
        )
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot listen on {host}:{port}: {error}. Choose another --host or --port."
        ) from error
    with working(jobs.store), suppress(KeyboardInterrupt):
        jobs.welcome()
        address = f"http://{host}:{getattr(server, 'effective_port', port)}/"
        typer.echo(f"onsetmap is at {address} (Ctrl+C stops it)", err=True)
        if not no_browser:
            webbrowser.open(address)
        server.run()


def worker() -> None:
    """Carry out queued fits, until stopped."""
    from onsetmap.jobs.worker import working
    from onsetmap.store import Store

    with working(Store()), suppress(KeyboardInterrupt):
        while True:
            time.sleep(1)
