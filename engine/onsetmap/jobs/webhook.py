"""Announcing new alarms to `ONSETMAP_WEBHOOK_URL`. Without it, nothing is sent anywhere."""

import datetime as dt
import hmac
import http.client
import json
import logging
import os
import urllib.error
import urllib.request
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from onsetmap.errors import InputError
from onsetmap.jobs.periodic import Chore
from onsetmap.store import AlarmRecord, DatasetRecord, Store
from onsetmap.store.schema import now

RETRY_AFTER = dt.timedelta(minutes=1)
_GIVE_UP_AFTER = dt.timedelta(days=3)
_PATIENCE_SECONDS = 10
# No counts: a chat channel is a wider audience than the dashboard's.
_FIELDS = (
    *("id", "model", "region", "region_name", "stream", "status"),
    *("start", "declared", "known", "ended", "score", "rule", "trustworthy"),
)

log = logging.getLogger(__name__)


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


@dataclass(frozen=True)
class Webhook:
    """Each alarm is sent at least once. The address is a secret, so it is never logged."""

    url: str
    secret: str = ""

    @classmethod
    def from_environment(cls) -> "Webhook | None":
        if not (url := os.environ.get("ONSETMAP_WEBHOOK_URL")):
            return None
        try:
            parts = urlsplit(url)
            is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_sound = False
        if not is_sound or parts.username:
            raise InputError("Write ONSETMAP_WEBHOOK_URL like https://HOST/PATH.")
        return cls(url, os.environ.get("ONSETMAP_WEBHOOK_SECRET", ""))

    def announce(self, store: Store) -> None:
        """Send what is due, stopping at the first failure."""
        while alarm := store.alarms.take_announcement(RETRY_AFTER):
            dataset = store.datasets.get(alarm.dataset_id)
            if dataset is None or now() - alarm.raised > _GIVE_UP_AFTER:
                log.warning("Alarm %d is too old to announce", alarm.id)
            elif problem := self._send(alarm, dataset):
                log.warning("Alarm %d is not announced yet: the webhook %s", alarm.id, problem)
                return
            else:
                log.info("Announced alarm %d", alarm.id)
            store.alarms.announced(alarm.id)

    def _send(self, alarm: AlarmRecord, dataset: DatasetRecord) -> str | None:
        """What went wrong, if anything did."""
        body = json.dumps(_announcement(alarm, dataset)).encode()
        headers = {"Content-Type": "application/json", "User-Agent": "onsetmap"}
        if self.secret:
            signature = hmac.digest(self.secret.encode(), body, "sha256").hex()
            headers["X-Onsetmap-Signature"] = f"sha256={signature}"
        request = urllib.request.Request(self.url, body, headers)
        try:
            urllib.request.build_opener(_NoRedirects).open(request, None, _PATIENCE_SECONDS).close()
        except urllib.error.HTTPError as error:
            return f"answered {error.code}"
        except (OSError, ValueError, http.client.HTTPException) as error:
            return f"could not be reached ({type(getattr(error, 'reason', error)).__name__})"
        return None


def announcing(store: Store) -> AbstractContextManager[None]:
    webhook = Webhook.from_environment()
    if webhook is None:
        return nullcontext()
    return Chore("Announcing alarms", lambda: webhook.announce(store), 2.0)


def _announcement(alarm: AlarmRecord, dataset: DatasetRecord) -> dict[str, Any]:
    label = " (simulated data)" if dataset.simulated else ""
    text = (
        f"{dataset.name}{label}: new {alarm.model} alarm for {alarm.stream} in "
        f"{alarm.region_name}, on {alarm.declared}."
    )
    if alarm.ended:
        text += f" It ended on {alarm.ended}."
    if not alarm.trustworthy:
        text += " Treat it with caution: the fit failed a check."
    return {
        "event": "alarm.new",
        # Chat services read <...> as a link or a mention.
        "text": text.replace("<", "‹").replace(">", "›"),
        "dataset": {"id": dataset.id, "name": dataset.name, "simulated": dataset.simulated},
        "alarm": {name: getattr(alarm, name) for name in _FIELDS},
    }
