"""The checks that every request passes, in order, and the headers on every answer."""

import logging
from typing import Any, NoReturn
from urllib.parse import urlencode, urlsplit

import flask
import sqlalchemy as sa

from onsetmap import InputError
from onsetmap.store import StoreError
from onsetmap.store.accounts import User
from onsetmap_dashboard.access.rules import AccessRules, host_name, is_loopback
from onsetmap_dashboard.access.sign_in import COOKIE, SIGN_IN, SIGN_OUT, is_https
from onsetmap_dashboard.core.callbacks import Site

LARGEST_REQUEST = 300_000_000
_LARGEST_BY_ROLE = {None: 10_000, "viewer": 20_000_000, "analyst": LARGEST_REQUEST}
_CALLBACKS = "/_dash-update-component"
_OPEN_ROUTES = ("/health", SIGN_IN, SIGN_OUT)
_SHIPPED_FILES = ("/assets/", "/_dash-component-suites/")
_ICON = "/assets/icon.svg"
_ONLY_ANALYSTS = "Only analysts can do this."
_HEADERS = {
    # Dash and Plotly need inline scripts and styles. The policy's job is that nothing calls out.
    "Content-Security-Policy": "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; "
    "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'self'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

log = logging.getLogger(__name__)


def register(site: Site, rules: AccessRules) -> None:
    server = site.app.server

    @server.before_request
    def check() -> None:
        _require_known_host(rules)
        _require_same_origin(rules)
        is_open = flask.request.endpoint in _OPEN_ROUTES
        flask.g.user, flask.g.role = (None, None) if is_open else _visitor(site, rules)
        flask.request.max_content_length = _LARGEST_BY_ROLE[flask.g.role]
        if not is_open:
            _require_role(site)

    @server.after_request
    def add_headers(response: flask.Response) -> flask.Response:
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        if response.status_code >= 400 or not flask.request.path.startswith(_SHIPPED_FILES):
            response.headers.setdefault("Cache-Control", "no-store")
            response.cache_control.private = True
        elif "m" in flask.request.args or flask.request.path == _ICON:
            # `m` is the file's time. The icon would be asked after at each change of the address.
            response.headers["Cache-Control"] = "private, max-age=86400"
        if is_https(rules):
            response.headers["Strict-Transport-Security"] = "max-age=15552000"
        return response

    @server.errorhandler(StoreError)
    def unavailable(error: StoreError) -> flask.Response:
        log.error("%s", error)
        return _refusal(503, "The database is not available. Try again shortly.")

    if not sa.event.contains(site.store.engine, "before_execute", _refuse_a_viewers_write):
        sa.event.listen(site.store.engine, "before_execute", _refuse_a_viewers_write)


def _require_known_host(rules: AccessRules) -> None:
    request = flask.request
    if rules.sign_in is None and not is_loopback(request.remote_addr):
        _refuse(403, "This onsetmap answers only on its own machine.")
    # A load balancer asks for the health route by address.
    is_probe = rules.sign_in is not None and request.endpoint == "/health"
    if not (is_probe or rules.answers_to(request.headers.get("Host", ""))):
        _refuse(400, "onsetmap does not answer to that name. See ONSETMAP_HOSTS.")


def _require_same_origin(rules: AccessRules) -> None:
    """A browser says where a request comes from, and a page cannot make it lie."""
    request = flask.request
    if request.method in ("GET", "HEAD"):
        return
    if relation := request.headers.get("Sec-Fetch-Site"):
        is_own = relation in ("same-origin", "none")
    elif origin := request.headers.get("Origin"):
        source, host = origin.partition("://")[2].lower(), request.headers["Host"].lower()
        # A proxy may have replaced the Host header with its target's.
        is_own = source == host or (is_loopback(host_name(host)) and source in (rules.hosts or ()))
    else:
        is_own = True
    if not is_own:
        _refuse(403, "Requests from other sites are refused.")


def _visitor(site: Site, rules: AccessRules) -> tuple[str | None, str]:
    request, accounts = flask.request, site.store.accounts
    if rules.sign_in is None:
        return None, "analyst"
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    is_api = request.path.startswith("/api/")
    if is_api and scheme.lower() == "bearer" and (user := accounts.holder(token.strip(), "api")):
        return user.name, "viewer"
    if rules.sign_in == "proxy":
        user = _named_by_proxy(rules)
    else:
        user = accounts.holder(request.cookies.get(COOKIE, ""), "session")
    if user:
        return user.name, user.role
    is_page = request.method == "GET" and "text/html" in request.headers.get("Accept", "")
    if rules.sign_in == "password" and is_page and not is_api:
        parts = urlsplit(request.url)
        wanted = f"{parts.path}?{parts.query}".rstrip("?")
        flask.abort(flask.redirect(f"{SIGN_IN}?{urlencode({'next': wanted})}"))
    return _refuse(401, "Sign in first.")


def _named_by_proxy(rules: AccessRules) -> User | None:
    name = flask.request.headers.get(rules.user_header, "").strip().casefold()
    # Two headers arrive joined by a comma, and one of them is then the visitor's own.
    if not name or "," in name or not rules.is_proxy(flask.request.remote_addr):
        return None
    return User(name, "analyst" if name in rules.analysts else "viewer")


def _require_role(site: Site) -> None:
    request = flask.request
    if request.routing_exception:
        return
    needed = site.route_access.get(request.endpoint or "")
    if request.endpoint == _CALLBACKS:
        needed = site.callback_access.get(_callback_named())
    if needed is None:
        _refuse(403, "There is no such action. Reload the page.")
    if needed == "analyst" and flask.g.role != "analyst":
        log.warning("Refused a change by %s, who is a viewer", flask.g.user)
        _refuse(403, _ONLY_ANALYSTS)


def _callback_named() -> str:
    # Dash would unpack a compressed body, and so might run something other than what is read here.
    if "Content-Encoding" in flask.request.headers:
        return ""
    body = flask.request.get_json(silent=True)
    output = body.get("output") if isinstance(body, dict) else None
    return output if isinstance(output, str) else ""


def _refuse_a_viewers_write(_connection: sa.Connection, statement: Any, *_: Any) -> None:
    """A second line of defence, should something that writes be declared as only reading."""
    is_viewer = flask.has_request_context() and flask.g.get("role") == "viewer"
    if is_viewer and getattr(statement, "is_dml", False):
        raise InputError(_ONLY_ANALYSTS)


def _refusal(status: int, message: str) -> flask.Response:
    if flask.request.path.startswith("/api/"):
        response = flask.make_response({"error": message}, status)
    else:
        response = flask.Response(message, status, mimetype="text/plain")
    if status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    return response


def _refuse(status: int, message: str) -> NoReturn:
    flask.abort(_refusal(status, message))
