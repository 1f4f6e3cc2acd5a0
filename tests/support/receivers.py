"""A webhook's receiver and a mail server, as mocks on loopback."""

import email
import email.policy
import socketserver
import subprocess
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer


@contextmanager
def _serving(server):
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
    return _serving(server)


def mail_server(tls=None):
    """It keeps its `commands` and `messages`. Given an SSL context, it offers STARTTLS."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            connection, lines = self.request, self.request.makefile("rb")
            connection.sendall(b"220 mock\r\n")
            while line := lines.readline().decode().strip():
                server.commands.append(line)
                verb, answer = line.split()[0].upper(), "250 ok"
                if verb == "EHLO":
                    answer = "250-mock\r\n" + "250-STARTTLS\r\n" * bool(tls) + "250 AUTH PLAIN"
                elif verb == "STARTTLS":
                    connection.sendall(b"220 go on\r\n")
                    connection = tls.wrap_socket(connection, server_side=True)
                    lines = connection.makefile("rb")
                    continue
                elif verb == "DATA":
                    connection.sendall(b"354 go on\r\n")
                    text = b"".join(iter(lines.readline, b".\r\n"))
                    message = email.message_from_bytes(text, policy=email.policy.default)
                    server.messages.append(message)
                answer = "235 ok" if verb == "AUTH" else "550 no" if "nobody@" in line else answer
                connection.sendall(f"{answer}\r\n".encode())
            connection.close()

    server = socketserver.TCPServer(("127.0.0.1", 0), Handler)
    server.commands, server.messages = [], []
    server.address = f"127.0.0.1:{server.server_address[1]}"
    return _serving(server)


def self_signed(folder):
    """The files of a certificate for 127.0.0.1, and of its key."""
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    command = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=mock"]
    command += ["-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
    subprocess.run(command, check=True, capture_output=True)
    return certificate, key
