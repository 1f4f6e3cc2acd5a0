"""The app factory."""

import logging
import mimetypes

from dash import Dash

from onsetmap import InputError
from onsetmap.jobs import Jobs
from onsetmap.resources import shipped_folder
from onsetmap_dashboard import access, shell
from onsetmap_dashboard.core.callbacks import Site, notify
from onsetmap_dashboard.pages import all_pages
from onsetmap_dashboard.routes import api, downloads, geometry, health, nowcasts, outlook

log = logging.getLogger(__name__)

# On Windows, Python takes these from the registry, which may call a script plain text. A browser
# would then refuse to run it, since every answer says `nosniff`.
_FILE_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}

_INDEX = """<!DOCTYPE html>
<html lang="en">
<head>
{%metas%}<title>{%title%}</title>
<link rel="icon" type="image/svg+xml" href="/assets/icon.svg">
{%css%}
</head>
<body>{%app_entry%}{%config%}{%scripts%}{%renderer%}</body>
</html>"""


def create_app(jobs: Jobs, rules: access.AccessRules = access.LOCAL) -> Dash:
    """The dashboard. Its `server` is a WSGI application."""
    for ending, kind in _FILE_TYPES.items():
        mimetypes.add_type(kind, ending)
    app = Dash(
        __name__,
        title="onsetmap",
        update_title=None,
        index_string=_INDEX,
        assets_folder=str(shipped_folder("assets")),
        use_pages=False,
        # A page's components exist only while it is shown.
        suppress_callback_exceptions=True,
        on_error=_report,
        add_log_handler=False,
        shared_storage=None,
        enable_mcp=False,
    )
    site = Site(app, jobs)
    for page in all_pages():
        page.register(site)
    shell.register(site)
    for routes in (downloads, geometry, api, nowcasts, outlook, health):
        routes.register(site)
    access.register(site, rules)
    app.layout = shell.layout(site)
    return app


def _report(error: Exception) -> None:
    if isinstance(error, InputError):
        notify(str(error), "problem")
    else:
        log.error("A callback failed", exc_info=error)
        notify(
            "Something went wrong, so this page may be out of date. Reload it. "
            "The server's log has the details.",
            "fault",
        )
