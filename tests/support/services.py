"""Mocks on loopback, built on the documented replies of Socrata and DHIS2."""

import csv
import io
import json
import random
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from tests.support.receivers import serving


def web_service(answer, tls=None):
    """`answer(query)` gives a status, headers and a body, unless `answers` has one for the call.

    The server keeps its `calls`, each as a query and headers. `answers` is keyed by their number.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
            query = dict(parse_qsl(form or urlsplit(self.path).query))
            server.calls.append((query, self.headers))
            status, headers, body = server.answers.pop(len(server.calls), None) or answer(query)
            body = body if isinstance(body, bytes) else json.dumps(body).encode()
            self.send_response(status)
            for name, value in {"Content-Length": len(body), **headers}.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body)

        do_POST = do_GET

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.calls, server.answers = [], {}
    if tls:
        server.socket = tls.wrap_socket(server.socket, server_side=True)
    server.url = f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}"
    return serving(server)


def socrata(records, as_csv=False, most=50_000):
    """It sends 1,000 rows unless asked, at most `most`, and in any order unless one is given."""

    def answer(query):
        rows = list(records)
        if not query.get("$order", "").endswith(":id"):
            random.Random(query.get("$offset")).shuffle(rows)
        start = int(query.get("$offset", 0))
        page = rows[start : start + min(int(query.get("$limit", 1000)), most)]
        if not as_csv:
            return 200, {}, [{k: str(v) for k, v in row.items() if v is not None} for row in page]
        writer = csv.DictWriter(text := io.StringIO(), list(records[0]), quoting=csv.QUOTE_ALL)
        writer.writeheader()
        writer.writerows(page)
        return 200, {}, text.getvalue().encode()

    return web_service(answer)


def dhis2_reply(rows, names, documented=False):
    """From rows of `dx, pe, ou, value`, which it shuffles and puts in another column order."""
    rows = [[ou, dx, f"{value:.1f}", pe] for dx, pe, ou, value in rows]
    random.Random(0).shuffle(rows)
    items = {key: {"name": name} for key, name in names.items()}
    return {
        "headers": [{"name": name} for name in ("ou", "dx", "value", "pe")],
        "metaData": {"names": names} if documented else {"items": items},
        "rows": rows,
    }
