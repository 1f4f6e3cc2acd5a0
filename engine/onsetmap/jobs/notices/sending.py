"""Sending the outbox's notices at a pace that receivers accept."""

import datetime as dt
import logging
import os
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial

from onsetmap.errors import InputError
from onsetmap.jobs.limits import positive_number
from onsetmap.jobs.notices.channels import Failure, Webhook
from onsetmap.jobs.notices.collecting import RETRY_AFTER, Collector
from onsetmap.jobs.notices.mail import Email
from onsetmap.jobs.periodic import Chore
from onsetmap.store import Store
from onsetmap.store.outbox import Notice, Outbox
from onsetmap.store.schema import now

_GIVE_UP_AFTER = dt.timedelta(days=3)
_LEASE = dt.timedelta(seconds=45)
# A command waits through a pause, but not until a failed notice is tried again.
_LONGEST_PAUSE = dt.timedelta(seconds=50)
_LONGEST_FRUITLESS_SECONDS = 120
_KINDS = ("alarms", "signals")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Notifier:
    """Each notice is sent at least once on each channel, whichever process does it.

    Attributes:
        kinds: Whether each alarm is announced, each signal, or both.
        pause: The seconds between two messages on one channel.
        site: The dashboard's address, for links.
    """

    channels: tuple[Webhook | Email, ...]
    kinds: tuple[str, ...] = ("alarms",)
    pause: float = 1.0
    site: str = ""

    @classmethod
    def from_environment(cls) -> "Notifier | None":
        given: list[Webhook | Email | None] = [Webhook.from_environment(), Email.from_environment()]
        channels = tuple(filter(None, given))
        kinds = tuple(os.environ.get("ONSETMAP_NOTICES", "").lower().replace(",", " ").split())
        if not set(kinds) <= set(_KINDS):
            raise InputError("ONSETMAP_NOTICES is alarms, signals or alarms,signals.")
        pause = positive_number("ONSETMAP_NOTICE_SECONDS", cls.pause)
        site = os.environ.get("ONSETMAP_URL", "").rstrip("/")
        return cls(channels, kinds or cls.kinds, pause, site) if channels else None

    def announce(self, store: Store) -> int:
        """Send what may be sent just now. Returns how many notices were delivered."""
        self.collect(store)
        return sum(self.send(Outbox(store.engine), channel) for channel in self.channels)

    def announce_all(self, store: Store) -> None:
        """Keep sending until every notice is delivered, or must wait long."""
        outbox, last_success = Outbox(store.engine), time.monotonic()
        while time.monotonic() - last_success < _LONGEST_FRUITLESS_SECONDS:
            waiting = outbox.count()
            if self.announce(store) or outbox.count() < waiting:
                last_success = time.monotonic()
            times = filter(None, (outbox.next_try(channel.name) for channel in self.channels))
            soonest = min(times, default=None)
            if soonest is None or soonest - now() > _LONGEST_PAUSE:
                return
            time.sleep(min(max((soonest - now()).total_seconds(), 0), 0.5))

    def collect(self, store: Store) -> None:
        """Turn what has happened into notices, one for each reader."""
        listed = next((c.recipients for c in self.channels if isinstance(c, Email)), ())
        names = [c.name for c in self.channels if listed or not isinstance(c, Email)]
        Collector(store, names, listed, self.kinds, self.site).collect()

    def send(self, outbox: Outbox, channel: Webhook | Email) -> int:
        """Send one message, if one is due. Returns how many notices it delivered."""
        due = outbox.next_try(channel.name)
        if due is None or due > now():
            return 0
        if not (taken := outbox.take(channel.name, channel.most_at_once, _LEASE)):
            return 0
        # A mail server may take minutes to answer, and nobody else must send these meanwhile.
        renew = partial(outbox.free_after, channel.name, _LEASE)
        with Chore("Holding a channel", renew, _LEASE.total_seconds() / 3):
            failure = channel.send([notice.body for notice in taken], taken[0].recipient)
        pause = dt.timedelta(seconds=self.pause)
        if failure:
            log.warning("Notice %d is not delivered yet. %s", taken[0].id, failure.reason)
            for notice in taken:
                _put_off(outbox, notice, failure)
            pause = max(
                pause, RETRY_AFTER * failure.is_down, dt.timedelta(seconds=failure.wait or 0)
            )
        else:
            log.info("Delivered notice %s by %s", ", ".join(str(n.id) for n in taken), channel.name)
            outbox.remove([notice.id for notice in taken])
        outbox.free_after(channel.name, pause)
        return 0 if failure else len(taken)


@contextmanager
def announcing(store: Store) -> Iterator[None]:
    """Each channel has a thread, so that a slow mail server does not hold up the webhook."""
    notifier, collecting = Notifier.from_environment(), threading.Lock()

    def turn(notifier: Notifier, channel: Webhook | Email) -> None:
        # One at a time, so that a morning's notices are all there before its email is sent.
        with collecting:
            notifier.collect(store)
        notifier.send(store.outbox, channel)

    with ExitStack() as chores:
        for channel in notifier.channels if notifier else ():
            assert notifier
            work, seconds = partial(turn, notifier, channel), min(notifier.pause, 2) / 2
            chores.enter_context(Chore(f"Sending by {channel.name}", work, seconds))
        yield


def _put_off(outbox: Outbox, notice: Notice, failure: Failure) -> None:
    if failure.refused:
        each = failure.refused.items()
        outbox.narrow(notice, {to: (_next_try(notice, own), own.reason) for to, own in each})
    else:
        outbox.put_off(notice.id, _next_try(notice, failure), failure.reason)


def _next_try(notice: Notice, failure: Failure) -> dt.datetime | None:
    if failure.is_final or now() - notice.created > _GIVE_UP_AFTER:
        return None
    # A notice that was only asked to wait keeps its place, since the whole channel waits.
    return now() + RETRY_AFTER * (failure.wait is None)
