"""Email, through the user's own SMTP server. No message or log quotes the server's address."""

import base64
import email.utils
import http.client
import json
import os
import smtplib
import ssl
import urllib.request
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from email.message import EmailMessage
from typing import ClassVar
from urllib.parse import SplitResult, unquote, urlencode

from onsetmap.addresses import parse_addresses
from onsetmap.data.reading.parsing.report import plural
from onsetmap.errors import InputError
from onsetmap.jobs.notices.channels import Body, Failure, parsed_url
from onsetmap.sources.web import NoRedirects
from onsetmap.store.outbox import EMAIL

_CONNECT_SECONDS = 30
# RFC 5321 asks for this wait. A sender that gives up sooner delivers the message twice.
_REPLY_SECONDS = 600
_QUIT_SECONDS = 5
_OFFICE = "application/vnd.openxmlformats-officedocument"
_MEDIA_TYPES = {
    "xlsx": f"{_OFFICE}.spreadsheetml.sheet",
    "pptx": f"{_OFFICE}.presentationml.presentation",
    "pdf": "application/pdf",
    "html": "text/html",
}
_MICROSOFT_SCOPE = "https://outlook.office365.com/.default"


@dataclass(frozen=True)
class OAuthClient:
    """An application's own credentials, which it exchanges for a token to sign in with."""

    url: str
    form: Mapping[str, str] = field(repr=False)

    @classmethod
    def from_environment(cls) -> "OAuthClient | None":
        url, client, secret, scope = (
            os.environ.get(f"ONSETMAP_SMTP_{name}", "")
            for name in ("TOKEN_URL", "CLIENT_ID", "CLIENT_SECRET", "SCOPE")
        )
        if not (url or client or secret):
            return None
        if not (parsed_url(url, "https") and client and secret):
            raise InputError(
                "Signing in with OAuth needs ONSETMAP_SMTP_TOKEN_URL, like https://HOST/PATH, with "
                "ONSETMAP_SMTP_CLIENT_ID and ONSETMAP_SMTP_CLIENT_SECRET."
            )
        form = {"grant_type": "client_credentials", "scope": scope or _MICROSOFT_SCOPE}
        return cls(url, form | {"client_id": client, "client_secret": secret})

    def token(self) -> str | None:
        opener, form = urllib.request.build_opener(NoRedirects), urlencode(self.form).encode()
        with (
            suppress(OSError, ValueError, LookupError, TypeError, http.client.HTTPException),
            opener.open(self.url, form, _CONNECT_SECONDS) as reply,
        ):
            return str(json.load(reply)["access_token"])
        return None


@dataclass(frozen=True)
class Email:
    """One message for all of a recipient's notices that are due.

    Attributes:
        recipients: Those who get every notice, together. Others are named by routes.
    """

    name: ClassVar[str] = EMAIL
    most_at_once: ClassVar[int] = 200

    server: SplitResult = field(repr=False)
    sender: str
    recipients: tuple[str, ...]
    oauth: OAuthClient | None = None

    @classmethod
    def from_environment(cls) -> "Email | None":
        url, sender, to = (
            os.environ.get(f"ONSETMAP_{name}", "")
            for name in ("SMTP_URL", "EMAIL_FROM", "EMAIL_TO")
        )
        if not (url or sender or to):
            return None
        if (server := parsed_url(url, "smtp", "smtps")) is None:
            raise InputError("Write ONSETMAP_SMTP_URL like smtp://USER:PASSWORD@HOST:587.")
        try:
            senders, recipients = parse_addresses(sender), parse_addresses(to)
        except InputError as error:
            raise InputError(f"ONSETMAP_EMAIL_FROM or ONSETMAP_EMAIL_TO: {error}") from error
        if len(senders) != 1:
            raise InputError("Email needs one address in ONSETMAP_EMAIL_FROM.")
        return cls(server, senders[0], recipients, OAuthClient.from_environment())

    def send(self, bodies: Sequence[Body], recipient: str | None = None) -> Failure | None:
        if not (to := (recipient,) if recipient else self.recipients):
            return Failure("ONSETMAP_EMAIL_TO is not set where it was tried.")
        try:
            with closing(self._connection()) as connection:
                if failure := self._sign_in(connection):
                    return failure
                refused = connection.send_message(self._message(bodies, to))
                with suppress(OSError):
                    _wait_for_replies(connection, _QUIT_SECONDS)
                    connection.quit()
        except smtplib.SMTPResponseException as error:
            # Only an answer to the message itself leaves hope for the next one.
            is_down, code = not isinstance(error, smtplib.SMTPDataError), error.smtp_code
            return Failure(f"The mail server answered {code}.", None, is_down, _is_final(code))
        except smtplib.SMTPRecipientsRefused as error:
            # A server that hangs up early leaves later addresses unasked.
            refused = dict.fromkeys(to, (421, b"")) | error.recipients
        except (OSError, ValueError) as error:
            reason = f"The mail server could not be used ({type(error).__name__})."
            return Failure(reason, is_down=True)
        reason = f"The mail server refused {len(refused)} of the recipients."
        each = {
            address: Failure(reason, is_final=_is_final(code))
            for address, (code, _) in refused.items()
        }
        return Failure(reason, refused=each) if refused else None

    def _connection(self) -> smtplib.SMTP:
        host, port = self.server.hostname or "", self.server.port or 0
        if self.server.scheme == "smtps":
            context = ssl.create_default_context()
            return smtplib.SMTP_SSL(host, port, timeout=_CONNECT_SECONDS, context=context)
        return smtplib.SMTP(host, port, timeout=_CONNECT_SECONDS)

    def _sign_in(self, connection: smtplib.SMTP) -> Failure | None:
        """Start TLS wherever the server offers it, and send no secret without it."""
        connection.ehlo_or_helo_if_needed()
        if self.server.scheme == "smtp" and connection.has_extn("starttls"):
            connection.starttls(context=ssl.create_default_context())
            connection.ehlo_or_helo_if_needed()
        _wait_for_replies(connection, _REPLY_SECONDS)
        user = unquote(self.server.username or "")
        if (user or self.oauth) and not isinstance(connection.sock, ssl.SSLSocket):
            reason = "The mail server offers no TLS, so the password was not sent."
            return Failure(reason, is_down=True)
        if self.oauth:
            if (token := self.oauth.token()) is None:
                return Failure("ONSETMAP_SMTP_TOKEN_URL gave no token.", is_down=True)
            words = f"user={user or self.sender}\1auth=Bearer {token}\1\1"
            # A server that turns the token down sends a challenge, whose answer must be empty.
            connection.auth("XOAUTH2", lambda challenge=None: "" if challenge else words)
        elif user:
            connection.login(user, unquote(self.server.password or ""))
        return None

    def _message(self, bodies: Sequence[Body], to: Sequence[str]) -> EmailMessage:
        # The subject is the first notice's, and must not bury an urgent one.
        bodies = sorted(bodies, key=lambda body: not _is_urgent(body))
        message, more = EmailMessage(), f" (and {len(bodies) - 1} more)" * (len(bodies) > 1)
        subject = " ".join(bodies[0]["text"].split()) + more
        if all(body.get("digest") for body in bodies):
            subject = f"Daily digest: {plural(len(bodies), 'notice')}"
            if urgent := sum(map(_is_urgent, bodies)):
                subject += f", {urgent} of high priority"
        message["Subject"], message["From"], message["To"] = subject, self.sender, ", ".join(to)
        message["Date"] = email.utils.formatdate(usegmt=True)
        message["Message-ID"] = email.utils.make_msgid(domain=self.sender.rpartition("@")[2])
        texts = ("\n\n".join([body["text"], *body.get("details", ())]) for body in bodies)
        notices = (f"{t}\n{b.get('url', '')}".rstrip() for t, b in zip(texts, bodies, strict=True))
        message.set_content("\n\n".join(notices), cte="quoted-printable")
        for name, content in bodies[0].get("attachments", {}).items():
            kind, subtype = _MEDIA_TYPES[name.rpartition(".")[2]].split("/")
            message.add_attachment(base64.b64decode(content), kind, subtype, filename=name)
        return message


def _is_urgent(body: Body) -> bool:
    return any(body.get(kind, {}).get("priority") == "high" for kind in ("alarm", "signal"))


def _wait_for_replies(connection: smtplib.SMTP, seconds: float) -> None:
    if connection.sock:
        connection.sock.settimeout(seconds)


def _is_final(code: int) -> bool:
    return 500 <= code < 600
