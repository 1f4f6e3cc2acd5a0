"""The dashboard for a WSGI server: `gunicorn 'onsetmap_dashboard.wsgi:application()'`."""

import sys
import threading
import time
from typing import Any

import flask

from onsetmap import InputError
from onsetmap.jobs import Jobs
from onsetmap.jobs.broker import Broker
from onsetmap.jobs.periodic import Outages
from onsetmap.jobs.worker import recovery
from onsetmap.logs import start_logging
from onsetmap.store import Store
from onsetmap.store.database import StoreUnreachable
from onsetmap_dashboard.access import AccessRules
from onsetmap_dashboard.app import create_app
from onsetmap_dashboard.shell.warming import warming

# On this status gunicorn gives up, instead of starting the process again and again.
_CANNOT_LOAD = 4
_RETRY_SECONDS = 2


def application() -> flask.Flask:
    """It cannot know where it will be listening, so it always needs sign-in."""
    start_logging()
    try:
        return _dashboard()
    except StoreUnreachable:
        return _stand_in()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(_CANNOT_LOAD)


def _dashboard() -> flask.Flask:
    jobs = Jobs(Store())
    app = create_app(jobs, AccessRules.from_environment(jobs.store, exposed=True))
    warming(app).start()
    # Even with every worker gone, nothing is left marked as running.
    recovery(jobs.store).start()
    return app.server


def _stand_in() -> flask.Flask:
    """It answers 503 until the database is back, and from then on is the dashboard."""
    server, outages = flask.Flask(__name__, static_folder=None), Outages("Opening the store")
    broker = Broker.from_environment()

    @server.before_request
    def unavailable() -> tuple[dict[str, Any], int]:
        if flask.request.path == "/health":
            has_queue = broker is None or broker.is_reachable()
            parts = {"database": False, "worker": False, "queue": has_queue}
            return {"status": "down", **parts}, 503
        return {"error": "The database is not available. Try again shortly."}, 503

    def wait_for_the_database() -> None:
        while True:
            with outages.survived():
                server.wsgi_app = _dashboard()  # type: ignore[method-assign]
                return
            time.sleep(_RETRY_SECONDS)

    threading.Thread(target=wait_for_the_database, daemon=True).start()
    return server
