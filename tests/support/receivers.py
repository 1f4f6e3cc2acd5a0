"""A mock of a webhook's receiver, and a real mail server, on loopback."""

import asyncio
import base64
import email
import email.policy
import subprocess
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

from aiosmtpd.controller import Controller

from tests.support.processes import free_port


@contextmanager
def serving(server):
    with server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def webhook_receiver():
    """It gives its `answers` in turn, then 200, and 429 to a post within `gap` s of the last."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            is_early = bool(server.times) and time.monotonic() - server.times[-1] < server.gap
            server.times.append(time.monotonic())
            status, headers = server.answers.pop(0) if server.answers else (200, {})
            status = 429 if is_early else status
            server.calls.append((status, self.headers, body))
            self.send_response(status)
            for name, value in {"Location": f"{server.url}/elsewhere", **headers}.items():
                self.send_header(name, value)
            self.end_headers()

        do_GET = do_POST

        def log_message(self, *_):
            pass

    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.calls, server.times, server.answers, server.gap = [], [], [], 0
    server.url = f"http://127.0.0.1:{server.server_port}/secret-path"
    return serving(server)


class _Mailbox:
    """What a real SMTP server was sent.

    Attributes:
        messages: Each has `envelope`, the addresses that it was delivered to.
        refusals: The reply to each address that is not to be accepted.
        sign_ins: The mechanism, whether TLS was on, and the credentials.
        delay: The seconds that it takes to accept a message.
    """

    def __init__(self):
        self.messages, self.asked, self.sign_ins, self.delay = [], [], [], 0
        self.refusals = {"nobody@x": "550 no such user"}

    def sent_to(self, address):
        """The lines of every message that reached it."""
        own = (message for message in self.messages if address in message.envelope)
        return [line for message in own for line in message.get_content().splitlines() if line]

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        self.asked.append(address)
        if address not in self.refusals:
            envelope.rcpt_tos.append(address)
        return self.refusals.get(address, "250 OK")

    async def handle_DATA(self, _server, _session, envelope):
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        message.envelope = envelope.rcpt_tos
        self.messages.append(message)
        await asyncio.sleep(self.delay)
        return "250 OK"

    async def handle_AUTH(self, _server, session, _envelope, words):
        self.sign_ins.append((words[0], bool(session.ssl), base64.b64decode(words[1])))
        return "235 OK"

    async def auth_XOAUTH2(self, _server, _words):
        """Having this method makes the server offer the mechanism."""


@contextmanager
def mail_server(tls=None):
    """aiosmtpd on loopback. Given an SSL context, it offers STARTTLS."""
    box, options = _Mailbox(), {"tls_context": tls, "auth_require_tls": bool(tls)}
    server = Controller(box, "127.0.0.1", free_port(), ready_timeout=60, **options)
    server.start()
    box.address = f"127.0.0.1:{server.port}"
    try:
        yield box
    finally:
        server.stop()


def self_signed(folder):
    """The files of a certificate for 127.0.0.1, and of its key."""
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    command = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=mock"]
    command += ["-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
    subprocess.run(command, check=True, capture_output=True)
    return certificate, key
