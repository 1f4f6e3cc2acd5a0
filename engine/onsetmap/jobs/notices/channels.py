"""The webhook and email. Their addresses are secrets, so no message or log quotes them."""

import datetime as dt
import email.utils
import hmac
import http.client
import json
import os
import re
import smtplib
import ssl
import urllib.error
import urllib.request
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from email.message import EmailMessage
from typing import Any, ClassVar, NamedTuple
from urllib.parse import SplitResult, unquote, urlsplit

from onsetmap.errors import InputError

Body = Mapping[str, Any]

_PATIENCE_SECONDS = 10
_WAIT_WHEN_BUSY_SECONDS = 5
_LONGEST_WAIT_SECONDS = 86_400


class Failure(NamedTuple):
    """Why notices were not delivered.

    Attributes:
        wait: The seconds for which the receiver asks to be left alone, if it does.
        is_down: No other notice would get through either.
        is_final: They are not to be tried again unasked.
    """

    reason: str
    wait: float | None = None
    is_down: bool = False
    is_final: bool = False


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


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
        parts = _address(url, "http", "https")
        if parts is None or parts.username:
            raise InputError("Write ONSETMAP_WEBHOOK_URL like https://HOST/PATH.")
        form = (os.environ.get("ONSETMAP_WEBHOOK_FORMAT") or "json").lower()
        if form not in ("json", "teams"):
            raise InputError(f"ONSETMAP_WEBHOOK_FORMAT is json or teams, not {form!r}.")
        return cls(url, os.environ.get("ONSETMAP_WEBHOOK_SECRET", ""), form == "teams")

    def send(self, bodies: Sequence[Body]) -> Failure | None:
        [body] = bodies
        content = json.dumps(_teams_card(body) if self.for_teams else body).encode()
        headers = {"Content-Type": "application/json", "User-Agent": "onsetmap"}
        if self.secret:
            signature = hmac.digest(self.secret.encode(), content, "sha256").hex()
            headers["X-Onsetmap-Signature"] = f"sha256={signature}"
        request = urllib.request.Request(self.url, content, headers)
        try:
            urllib.request.build_opener(_NoRedirects).open(request, None, _PATIENCE_SECONDS).close()
        except urllib.error.HTTPError as error:
            with closing(error):
                wait = _seconds_asked(error.headers.get("Retry-After", ""))
            if wait is None and error.code == http.HTTPStatus.TOO_MANY_REQUESTS:
                wait = _WAIT_WHEN_BUSY_SECONDS
            return Failure(f"The webhook answered {error.code}.", wait)
        except (OSError, ValueError, http.client.HTTPException) as error:
            cause = type(getattr(error, "reason", error)).__name__
            return Failure(f"The webhook could not be reached ({cause}).", is_down=True)
        return None


@dataclass(frozen=True)
class Email:
    """One message for all the notices that are due, through the user's own SMTP server."""

    name: ClassVar[str] = "email"
    most_at_once: ClassVar[int] = 200

    server: SplitResult = field(repr=False)
    sender: str
    recipients: tuple[str, ...]

    @classmethod
    def from_environment(cls) -> "Email | None":
        url, sender, to = (
            os.environ.get(f"ONSETMAP_{name}", "")
            for name in ("SMTP_URL", "EMAIL_FROM", "EMAIL_TO")
        )
        if not (url or sender or to):
            return None
        if (server := _address(url, "smtp", "smtps")) is None:
            raise InputError("Write ONSETMAP_SMTP_URL like smtp://USER:PASSWORD@HOST:587.")
        recipients = tuple(to.replace(",", " ").split())
        if not recipients or not all(re.fullmatch(r"\S+@\S+", a) for a in (sender, *recipients)):
            raise InputError(
                "Email needs one address in ONSETMAP_EMAIL_FROM, and a list of addresses in "
                "ONSETMAP_EMAIL_TO."
            )
        return cls(server, sender, recipients)

    def send(self, bodies: Sequence[Body]) -> Failure | None:
        try:
            with closing(self._connection()) as connection:
                if not self._is_private(connection) and self.server.username:
                    reason = "The mail server offers no TLS, so the password was not sent."
                    return Failure(reason, is_down=True)
                if self.server.username:
                    password = unquote(self.server.password or "")
                    connection.login(unquote(self.server.username), password)
                refused = connection.send_message(self._message(bodies))
                with suppress(OSError):
                    connection.quit()
        except smtplib.SMTPResponseException as error:
            return Failure(f"The mail server answered {error.smtp_code}.", is_down=True)
        except smtplib.SMTPRecipientsRefused:
            return Failure("The mail server refused every recipient.", is_down=True)
        except (OSError, ValueError) as error:
            reason = f"The mail server could not be used ({type(error).__name__})."
            return Failure(reason, is_down=True)
        if refused:
            # Trying again soon would only repeat the message for the others.
            reason = f"The mail server refused {len(refused)} of the recipients."
            return Failure(reason, is_final=True)
        return None

    def _connection(self) -> smtplib.SMTP:
        host, port = self.server.hostname or "", self.server.port or 0
        if self.server.scheme == "smtps":
            context = ssl.create_default_context()
            return smtplib.SMTP_SSL(host, port, timeout=_PATIENCE_SECONDS, context=context)
        return smtplib.SMTP(host, port, timeout=_PATIENCE_SECONDS)

    def _is_private(self, connection: smtplib.SMTP) -> bool:
        """Start TLS wherever the server offers it."""
        connection.ehlo_or_helo_if_needed()
        if self.server.scheme == "smtp" and connection.has_extn("starttls"):
            connection.starttls(context=ssl.create_default_context())
        return isinstance(connection.sock, ssl.SSLSocket)

    def _message(self, bodies: Sequence[Body]) -> EmailMessage:
        message, more = EmailMessage(), f" (and {len(bodies) - 1} more)" * (len(bodies) > 1)
        message["Subject"] = " ".join(bodies[0]["text"].split()) + more
        message["From"], message["To"] = self.sender, ", ".join(self.recipients)
        message["Date"] = email.utils.formatdate(usegmt=True)
        message["Message-ID"] = email.utils.make_msgid(domain=self.sender.rpartition("@")[2])
        notices = (f"{body['text']}\n{body.get('url', '')}".rstrip() for body in bodies)
        message.set_content("\n\n".join(notices), cte="quoted-printable")
        return message


def _address(url: str, *schemes: str) -> SplitResult | None:
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in schemes and parts.hostname and parts.port != 0:
            return parts
    return None


def _seconds_asked(header: str) -> float | None:
    """`Retry-After` is a number of seconds, or a date."""
    try:
        if re.fullmatch(r"\s*\d+(\.\d+)?\s*", header):
            seconds = float(header)
        else:
            time = email.utils.parsedate_to_datetime(header)
            time = time if time.tzinfo else time.replace(tzinfo=dt.UTC)
            seconds = (time - dt.datetime.now(dt.UTC)).total_seconds()
    except ValueError:
        return None
    return min(max(seconds, 0), _LONGEST_WAIT_SECONDS)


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
