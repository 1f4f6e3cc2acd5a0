"""The dashboard for a WSGI server: `gunicorn 'onsetmap_dashboard.wsgi:application()'`."""

import sys

import flask

from onsetmap import InputError
from onsetmap.jobs import Jobs
from onsetmap.jobs.worker import recovery
from onsetmap.logs import start_logging
from onsetmap.store import Store
from onsetmap_dashboard.access import AccessRules
from onsetmap_dashboard.app import create_app

# On this status gunicorn gives up, instead of starting the process again and again.
_CANNOT_LOAD = 4


def application() -> flask.Flask:
    """It cannot know where it will be listening, so it always needs sign-in."""
    start_logging()
    try:
        jobs = Jobs(Store())
        rules = AccessRules.from_environment(jobs.store, exposed=True)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(_CANNOT_LOAD)
    # Even with every worker gone, nothing is left marked as running.
    recovery(jobs.store).start()
    return create_app(jobs, rules).server
