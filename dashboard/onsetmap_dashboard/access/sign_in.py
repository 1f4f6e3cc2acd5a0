"""Signing in with a password, and out again."""

import logging
import re
from pathlib import Path
from typing import Any

import flask
from dash import Input, Output, html

from onsetmap.store.accounts import GUESSING_WINDOW, TooManyGuesses
from onsetmap_dashboard.access.rules import AccessRules
from onsetmap_dashboard.core.callbacks import Site

COOKIE = "onsetmap_session"
SIGN_IN, SIGN_OUT = "/sign-in", "/sign-out"
_OWN_ADDRESS = re.compile(r"/(?![/\\])[^\\\x00-\x20]*")

log = logging.getLogger(__name__)


def register(site: Site, rules: AccessRules) -> None:
    if rules.sign_in:
        shown = (Output("account", "children"), Input("shell", "id"))
        site.declare("viewer", lambda _shell: _account(rules), *shown)
    if rules.sign_in != "password":
        return

    @site.route(SIGN_IN, methods=["GET", "POST"])
    def sign_in() -> Any:
        request = flask.request
        if request.method != "POST":
            return _form()
        name, password = request.form.get("name", ""), request.form.get("password", "")
        forwarded = request.headers.get("X-Forwarded-For", "")
        address = rules.client_address(request.remote_addr, forwarded)
        try:
            token = site.store.accounts.sign_in(name, password, address)
        except TooManyGuesses as error:
            log.warning("Too many wrong passwords: refused a sign-in from %s", address)
            return _form(str(error)), 429, {"Retry-After": GUESSING_WINDOW.seconds}
        if token is None:
            log.warning("A wrong name or password from %s", address)
            return _form("That name or password is wrong."), 403
        log.info("%s signed in from %s", name, address)
        wanted = request.args.get("next", "")
        response = flask.redirect(wanted if _OWN_ADDRESS.fullmatch(wanted) else "/", 303)
        response.set_cookie(COOKIE, token, secure=is_https(rules), httponly=True, samesite="Lax")
        return response

    @site.route(SIGN_OUT, methods=["POST"])
    def sign_out() -> Any:
        site.store.accounts.sign_out(flask.request.cookies.get(COOKIE, ""))
        response = flask.redirect(SIGN_IN, 303)
        response.delete_cookie(COOKIE)
        return response


def is_https(rules: AccessRules) -> bool:
    """Any proxy is believed here: a false claim only makes the claimant's own cookie stricter."""
    forwarded = flask.request.headers.get("X-Forwarded-Proto", "")
    return rules.sign_in is not None and (flask.request.is_secure or forwarded.startswith("https"))


def _form(problem: str = "") -> str:
    template = Path(__file__).with_name("sign_in.html").read_text(encoding="utf-8")
    name = flask.request.form.get("name", "")
    return flask.render_template_string(template, problem=problem, name=name)


def _account(rules: AccessRules) -> list[Any]:
    who = html.Span(f"{flask.g.user} · {flask.g.role}")
    leave = html.Form(html.Button("Sign out", type="submit"), action=SIGN_OUT, method="post")
    return [who, leave if rules.sign_in == "password" else None]
