"""Putting notices in the outbox, and sending them at a pace that receivers accept."""

import datetime as dt
import logging
import os
import time
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import lru_cache

from onsetmap.errors import InputError
from onsetmap.jobs.limits import positive_number
from onsetmap.jobs.notices.channels import Email, Failure, Webhook
from onsetmap.jobs.notices.messages import alarm_notice, signal_notice
from onsetmap.jobs.periodic import Chore
from onsetmap.store import Store
from onsetmap.store.exports import decisions
from onsetmap.store.outbox import Notice, Outbox
from onsetmap.store.schema import now

RETRY_AFTER = dt.timedelta(minutes=1)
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
        self._collect(store)
        return sum(self._send(Outbox(store.engine), channel) for channel in self.channels)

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

    def _collect(self, store: Store) -> None:
        outbox, names = Outbox(store.engine), [channel.name for channel in self.channels]
        result_of = lru_cache(maxsize=1)(store.runs.result)
        decided = lru_cache(lambda key: decisions(store, store.datasets.require(key)))
        while alarm := store.alarms.take_announcement(RETRY_AFTER):
            dataset = store.datasets.get(alarm.dataset_id)
            # A channel that was only just set up is not told of old news.
            is_news = now() - alarm.raised < _GIVE_UP_AFTER or (alarm.reopened and not alarm.ended)
            if dataset and is_news and "alarms" in self.kinds:
                result = result_of(alarm.run_id) if alarm.run_id else None
                body = alarm_notice(
                    alarm, dataset, result, self.site, decided(dataset.name).get(alarm.id)
                )
                outbox.add(dataset.id, names, alarm.reopened or alarm.known, body)
            store.alarms.announced(alarm.id)
        while signal := store.signals.take_announcement(RETRY_AFTER):
            dataset = store.datasets.get(signal.dataset_id)
            if dataset and now() - signal.raised < _GIVE_UP_AFTER and "signals" in self.kinds:
                body = signal_notice(signal, dataset, self.site)
                outbox.add(dataset.id, names, signal.facts["known"], body)
            store.signals.announced(signal.id)

    def _send(self, outbox: Outbox, channel: Webhook | Email) -> int:
        due = outbox.next_try(channel.name)
        if due is None or due > now():
            return 0
        if not (taken := outbox.take(channel.name, channel.most_at_once, _LEASE)):
            return 0
        pause = dt.timedelta(seconds=self.pause)
        if failure := channel.send([notice.body for notice in taken]):
            log.warning("Notice %d is not delivered yet. %s", taken[0].id, failure.reason)
            for notice in taken:
                outbox.put_off(notice.id, _next_try(notice, failure), failure.reason)
            pause = max(
                pause, RETRY_AFTER * failure.is_down, dt.timedelta(seconds=failure.wait or 0)
            )
        else:
            log.info("Delivered notice %s by %s", ", ".join(str(n.id) for n in taken), channel.name)
            outbox.remove([notice.id for notice in taken])
        outbox.release(channel.name, pause)
        return 0 if failure else len(taken)


def announcing(store: Store) -> AbstractContextManager[None]:
    notifier = Notifier.from_environment()
    if notifier is None:
        return nullcontext()
    return Chore("Sending notices", lambda: notifier.announce(store), min(notifier.pause, 2) / 2)


def _next_try(notice: Notice, failure: Failure) -> dt.datetime | None:
    if failure.is_final or now() - notice.created > _GIVE_UP_AFTER:
        return None
    # A notice that was only asked to wait keeps its place, since the whole channel waits.
    return now() + RETRY_AFTER * (failure.wait is None)
