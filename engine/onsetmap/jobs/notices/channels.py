"""The webhook, and what it shares with email. No message or log quotes a server's address."""

import hmac
import http.client
import json
import os
import urllib.error
import urllib.request
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple
from urllib.parse import SplitResult, urlsplit

from onsetmap.errors import InputError
from onsetmap.sources.web import NoRedirects, retry_after_seconds

Body = Mapping[str, Any]

_PATIENCE_SECONDS = 10
_WAIT_WHEN_BUSY_SECONDS = 5
# These say "not now". Any other answer from 400 to 499 would be the same the next time.
_PASSING = (408, 409, 423, 425, 429)


class Failure(NamedTuple):
    """Why notices were not delivered.

    Attributes:
        wait: The seconds for which the receiver asks to be left alone, if it does.
        is_down: No other notice would get through either.
        is_final: They are not to be tried again unasked.
        refused: If the others got the message, the addresses that did not, and why.
    """

    reason: str
    wait: float | None = None
    is_down: bool = False
    is_final: bool = False
    refused: "Mapping[str, Failure] | None" = None


@dataclass(frozen=True)
class Webhook:
    """One post for each notice."""

    name: ClassVar[str] = "webhook"
    most_at_once: ClassVar[int] = 1

    url: str = field(repr=False)
    secret: str = field(default="", repr=False)
    for_teams: bool = False

    @classmethod
    def from_environment(cls) -> "Webhook | None":
        if not (url := os.environ.get("ONSETMAP_WEBHOOK_URL")):
            return None
        parts = parsed_url(url, "http", "https")
        if parts is None or parts.username:
            raise InputError("Write ONSETMAP_WEBHOOK_URL like https://HOST/PATH.")
        form = (os.environ.get("ONSETMAP_WEBHOOK_FORMAT") or "json").lower()
        if form not in ("json", "teams"):
            raise InputError(f"ONSETMAP_WEBHOOK_FORMAT is json or teams, not {form!r}.")
        return cls(url, os.environ.get("ONSETMAP_WEBHOOK_SECRET", ""), form == "teams")

    def send(self, bodies: Sequence[Body], _recipient: str | None = None) -> Failure | None:
        [body] = bodies
        content = json.dumps(_teams_card(body) if self.for_teams else body).encode()
        headers = {"Content-Type": "application/json", "User-Agent": "onsetmap"}
        if self.secret:
            signature = hmac.digest(self.secret.encode(), content, "sha256").hex()
            headers["X-Onsetmap-Signature"] = f"sha256={signature}"
        request = urllib.request.Request(self.url, content, headers)
        try:
            urllib.request.build_opener(NoRedirects).open(request, None, _PATIENCE_SECONDS).close()
        except urllib.error.HTTPError as error:
            with closing(error):
                wait = retry_after_seconds(error.headers.get("Retry-After", ""))
            if wait is None and error.code == http.HTTPStatus.TOO_MANY_REQUESTS:
                wait = _WAIT_WHEN_BUSY_SECONDS
            is_final = 400 <= error.code < 500 and error.code not in _PASSING and wait is None
            return Failure(f"The webhook answered {error.code}.", wait, is_final=is_final)
        except (OSError, ValueError, http.client.HTTPException) as error:
            cause = type(getattr(error, "reason", error)).__name__
            return Failure(f"The webhook could not be reached ({cause}).", is_down=True)
        return None


def parsed_url(url: str, *schemes: str) -> SplitResult | None:
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in schemes and parts.hostname and parts.port != 0:
            return parts
    return None


def _teams_card(body: Body) -> Body:
    """The Adaptive Card that a Teams workflow's webhook trigger expects."""
    # A card's text is Markdown, in which "](" would make a link of a name.
    text = {"type": "TextBlock", "text": body["text"].replace("](", "] ("), "wrap": True}
    card: dict[str, Any] = {"type": "AdaptiveCard", "version": "1.4", "body": [text]}
    card["$schema"] = "http://adaptivecards.io/schemas/adaptive-card.json"
    if "url" in body:
        card["actions"] = [{"type": "Action.OpenUrl", "title": "Open", "url": body["url"]}]
    kind = "application/vnd.microsoft.card.adaptive"
    attachment = {"contentType": kind, "contentUrl": None, "content": card}
    return {"type": "message", "attachments": [attachment]}
