"""Getting a whole reply from a web address, and sending its credentials nowhere else."""

import datetime as dt
import email.utils
import http.client
import json
import re
import time
import urllib.error
import urllib.request
from collections.abc import Mapping
from contextlib import closing, suppress
from email.message import Message
from typing import Any, NamedTuple
from urllib.parse import quote, urljoin, urlsplit

from onsetmap.errors import InputError
from onsetmap.sources.limits import Allowance
from onsetmap.sources.origins import PLACEHOLDER, Address, require_web_address, secret
from onsetmap.sources.redaction import redacted

_REDIRECTS = (301, 302, 303, 307, 308)
_MOST_REDIRECTS = 5
# Socrata answers 202 while it works on a query.
_ASK_AGAIN = (202, 429, 502, 503, 504)
_MOST_TRIES = 6
_LONGEST_WAIT_SECONDS = 86_400
_CHUNK_BYTES = 1 << 16
_ADVICE = {
    "401": "Check the credentials that --header names.",
    "403": "Check the credentials that --header names.",
    "E7128": "Ask for fewer periods, regions or diseases.",
    "E7144": "DHIS2's analytics job has not run.",
}


class Reply(NamedTuple):
    status: int
    headers: Message
    body: bytes


class NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class Client:
    """`url` is the address with its secrets filled in, so no message may quote it."""

    def __init__(self, address: Address, allowance: Allowance) -> None:
        self.url = PLACEHOLDER.sub(lambda found: secret(found[1]), address.url)
        require_web_address(self.url)
        self._credentials = {name: secret(variable) for name, variable in address.headers.items()}
        values = [secret(variable) for variable in address.variables]
        # A server may repeat a token without the word before it, such as `Bearer`.
        self._secrets = [*values, *(value.split()[-1] for value in values)]
        self._secrets += [part for value in values for part in re.findall(r"=([^&]+)", value)]
        self._allowance = allowance

    def get(self, url: str) -> Reply:
        """Wait and ask again while the server is busy. Any other failure raises `InputError`."""
        for attempt in range(1, _MOST_TRIES + 1):
            reply = self._followed(url)
            if reply.status in (200, 204):
                return reply
            asked = retry_after_seconds(reply.headers.get("Retry-After", ""))
            wait = 2.0 ** (attempt - 1) if asked is None else asked
            # A server that is down, and not just busy, is left to the next pull.
            is_last = attempt == (_MOST_TRIES if reply.status < 500 else 2)
            if reply.status not in _ASK_AGAIN or is_last or wait >= self._allowance.seconds_left:
                break
            time.sleep(wait)
        raise InputError(self._refusal(reply))

    def _followed(self, url: str) -> Reply:
        credentials = self._credentials
        for _ in range(_MOST_REDIRECTS + 1):
            reply = self._exchange(url, credentials)
            if reply.status not in _REDIRECTS or "Location" not in reply.headers:
                return reply
            try:
                require_web_address(target := urljoin(url, reply.headers["Location"]))
            except ValueError:
                raise InputError("The server redirected to what is not a web address.") from None
            credentials, url = credentials if _is_same_site(url, target) else {}, target
        raise InputError(f"The server redirected more than {_MOST_REDIRECTS} times.")

    def _exchange(self, url: str, credentials: Mapping[str, str]) -> Reply:
        # People write Socrata's conditions with spaces in them.
        url = quote(url, safe="%/:?#[]@!$&'()*+,;=")
        self._allowance.spend(0)
        try:
            request = urllib.request.Request(url, None, {"User-Agent": "onsetmap", **credentials})
            opener = urllib.request.build_opener(NoRedirects)
            try:
                response = opener.open(request, None, max(self._allowance.seconds_left, 0.01))
            except urllib.error.HTTPError as refusal:
                response = refusal
            with closing(response):
                return Reply(response.status, response.headers, self._whole(response))
        except InputError:
            raise
        except http.client.IncompleteRead:
            raise InputError("The reply was cut short.") from None
        except (OSError, ValueError, http.client.HTTPException) as error:
            self._allowance.spend(0)
            cause = getattr(error, "reason", error)
            reason = getattr(cause, "verify_message", None) or getattr(cause, "strerror", None)
            reason = redacted(reason or type(cause).__name__, self._secrets)
            raise InputError(f"The server could not be reached: {reason}") from None

    def _whole(self, response: Any) -> bytes:
        body = bytearray()
        while chunk := response.read1(_CHUNK_BYTES):
            self._allowance.spend(len(chunk))
            body += chunk
        # Reading in chunks does not notice a connection that closes before the promised length.
        if response.length:
            raise http.client.IncompleteRead(b"")
        return bytes(body)

    def _refusal(self, reply: Reply) -> str:
        """Socrata and DHIS2 both explain an error in a JSON `message`."""
        sentences, code = [f"The server answered {reply.status}."], ""
        with suppress(ValueError, LookupError, TypeError, AttributeError):
            said = json.loads(reply.body)
            code = str(said.get("errorCode") or said.get("code") or "")
            sentences.append(redacted(f"{code}: {said['message']}".lstrip(": "), self._secrets))
        sentences += filter(None, [_ADVICE.get(code) or _ADVICE.get(str(reply.status))])
        return " ".join(sentences)


def retry_after_seconds(header: str) -> float | None:
    """`Retry-After` is a number of seconds, or a date."""
    try:
        if re.fullmatch(r"\s*\d+(\.\d+)?\s*", header):
            seconds = float(header)
        else:
            moment = email.utils.parsedate_to_datetime(header)
            moment = moment if moment.tzinfo else moment.replace(tzinfo=dt.UTC)
            seconds = (moment - dt.datetime.now(dt.UTC)).total_seconds()
    except ValueError:
        return None
    return min(max(seconds, 0), _LONGEST_WAIT_SECONDS)


def _is_same_site(url: str, target: str) -> bool:
    """The same scheme, host and port, or a move from plain HTTP to TLS on the usual ports."""
    here, there = (
        (parts.hostname, parts.scheme, parts.port or {"http": 80, "https": 443}[parts.scheme])
        for parts in map(urlsplit, (url, target))
    )
    return here == there or (here[1:] == ("http", 80) and there == (here[0], "https", 443))
