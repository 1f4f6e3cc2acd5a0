"""Signing in through a real nginx with TLS, which is set up as the manual says."""

import os
import re
import shutil
import socket
from contextlib import contextmanager, suppress

import pytest
import requests

from tests.support.builders import ROOT
from tests.support.feeds import scored_feed
from tests.support.processes import ONSETMAP, Started, free_port, until
from tests.support.receivers import self_signed

pytestmark = pytest.mark.slow

PASSWORD = "correct horse"
DATASETS = "/api/v1/datasets"
NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
# Linux answers on all of 127/8, so the proxy and each visitor can have an address of their own.
PROXY, VISITOR, OTHER_VISITOR = "127.0.0.2", "127.0.0.3", "127.0.0.4"


class FromAddress(requests.adapters.HTTPAdapter):
    def __init__(self, address):
        self._address = address
        super().__init__()

    def init_poolmanager(self, *arguments, **options):
        super().init_poolmanager(*arguments, source_address=(self._address, 0), **options)


@pytest.fixture
def behind_nginx(jobs, tmp_path):
    if not (NGINX and shutil.which("openssl")):
        assert not os.environ.get("CI"), "CI must have nginx"
        pytest.skip("nginx is not installed")
    scored_feed(jobs)
    certificate, key = self_signed(tmp_path)
    manual = (ROOT / "docs" / "deployment.md").read_text(encoding="utf-8")
    location = re.search(r"```nginx\n(.*?)```", manual, re.DOTALL)[1]

    def browser(address=VISITOR):
        session = requests.Session()
        session.trust_env, session.verify = False, str(certificate)
        session.mount("https://", FromAddress(address))
        return session

    def is_listening(port):
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    @contextmanager
    def start(environment, more=""):
        """Yields the proxy's address, the dashboard's own, and a maker of browsers."""
        environment = {"ONSETMAP_TRUSTED_PROXIES": PROXY, **environment}
        with Started([*ONSETMAP, "--port", 0, "--no-browser"], environment) as server:
            direct, port = server.says(r"onsetmap is at (\S+)/ ")[1], free_port()
            folders = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
            own = location.replace("http://127.0.0.1:8050", direct).replace("{", "{" + more, 1)
            (tmp_path / "nginx.conf").write_text(
                f"daemon off; master_process off; pid {tmp_path}/pid; error_log stderr; events {{}}"
                "http { access_log off;"
                + "".join(f"{name}_temp_path {tmp_path}/{name};" for name in folders)
                + f"server {{ listen 127.0.0.1:{port} ssl; proxy_bind {PROXY};"
                f"ssl_certificate {certificate}; ssl_certificate_key {key}; {own} }} }}"
            )
            with Started([NGINX, "-e", "stderr", "-c", tmp_path / "nginx.conf"]) as nginx:
                until(lambda: nginx.process.poll() is not None or is_listening(port), "nginx")
                assert nginx.process.poll() is None, nginx.log
                yield f"https://127.0.0.1:{port}", direct, browser

    return start


def test_a_password_signs_in_over_tls_and_each_visitor_has_their_own_guesses(jobs, behind_nginx):
    jobs.store.accounts.add("reader", "viewer", PASSWORD)
    with behind_nginx({}) as (site, _, browser):
        own, other = browser(), browser(OTHER_VISITOR)

        def sign_in(session, password, address=f"{site}/sign-in"):
            form = {"name": "reader", "password": password}
            return session.post(address, form, headers={"Origin": site})

        form = own.get(f"{site}/signals?data=1", headers={"Accept": "text/html"})
        assert form.url.startswith(f"{site}/sign-in?next=")
        assert own.get(site + DATASETS).status_code == 401
        guesses = [sign_in(other, "a wrong guess").status_code for _ in range(6)]
        assert guesses == [403] * 5 + [429]

        page = sign_in(own, PASSWORD, form.url)
        assert (page.status_code, page.url) == (200, f"{site}/signals?data=1")
        assert "Strict-Transport-Security" in page.headers
        assert [cookie.secure for cookie in own.cookies] == [True]
        assert own.get(site + DATASETS).json()["datasets"][0]["name"] == "flu"
        own.post(f"{site}/sign-out", headers={"Origin": site})
        assert own.get(site + DATASETS).status_code == 401


def test_the_proxy_signs_people_in_and_only_its_word_is_taken(behind_nginx, tmp_path):
    (tmp_path / "users").write_text(f"first:{{PLAIN}}{PASSWORD}\nsecond:{{PLAIN}}{PASSWORD}\n")
    more = f"auth_basic onsetmap; auth_basic_user_file {tmp_path}/users;"
    more += "proxy_set_header X-Forwarded-User $remote_user;"
    settings = {"SIGN_IN": "proxy", "HOSTS": "127.0.0.1", "ANALYSTS": "first"}
    environment = {f"ONSETMAP_{name}": value for name, value in settings.items()}
    claim = {"X-Forwarded-User": "first"}
    asking = {
        "output": "account.children",
        "outputs": {"id": "account", "property": "children"},
        "inputs": [{"id": "shell", "property": "id", "value": "shell"}],
    }
    with behind_nginx(environment, more) as (site, direct, browser):
        for name, role in (("first", "analyst"), ("second", "viewer")):
            account = browser().post(
                f"{site}/_dash-update-component", json=asking, auth=(name, PASSWORD), headers=claim
            )
            assert re.search(rf"{name} \S+ {role}", account.text)
        for address in (site, direct):
            assert browser().get(address + DATASETS, headers=claim).status_code == 401
