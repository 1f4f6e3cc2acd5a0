"""Delivering a team's work through Dramatiq's Redis broker.

A message only names a row of the store. Workers publish the rows that are ready whenever a queue is
empty, and a row is claimed in the store before it is begun. So a message that comes twice does
nothing, and one that Redis loses is published again.
"""

import os
import time
from functools import cached_property
from typing import TYPE_CHECKING, cast

from onsetmap.errors import InputError
from onsetmap.jobs.assignments import QUEUES, Assignment, Kind, Outcome, ready_in, take_next
from onsetmap.jobs.limits import Limits
from onsetmap.jobs.periodic import Outages
from onsetmap.store import Store, StoreError

if TYPE_CHECKING:
    from dramatiq import Consumer, MessageProxy
    from dramatiq.brokers.redis import RedisBroker
    from redis import Redis

_PATIENCE_SECONDS = 2
# After Redis has failed, work comes straight from the store for this long.
_REST_SECONDS = 10
_REMEMBER_SECONDS = 7 * 86_400


class Broker:
    """One worker's connection. It holds one message at a time, and fetches only when it is idle."""

    def __init__(self, url: str) -> None:
        self._url, self._outages, self._resume_at = url, Outages("Reaching the queue"), 0.0
        self._held: tuple[Consumer, MessageProxy] | None = None

    @classmethod
    def from_environment(cls) -> "Broker | None":
        url = os.environ.get("REDIS_URL")
        if url and not url.startswith(("redis://", "rediss://", "unix://")):
            raise InputError("Write REDIS_URL like redis://:PASSWORD@HOST:6379/0.")
        return cls(url) if url else None

    def is_reachable(self) -> bool:
        with self._outages.survived():
            return bool(self._redis.ping())
        return False

    def take(self, store: Store, worker: str) -> Assignment | None:
        """The most urgent work. It comes straight from the store while Redis is down."""
        if time.monotonic() >= self._resume_at:
            with self._outages.survived(StoreError):
                return self._receive(store, worker)
            self._resume_at = time.monotonic() + _REST_SECONDS
        return take_next(store, worker)

    def keep_alive(self) -> None:
        """Dramatiq takes any call as a heartbeat, and redelivers a silent worker's message."""
        if self._held:
            with self._outages.survived():
                self._fetch("heartbeat")

    def settle(self, outcome: Outcome) -> None:
        """Once the store has the outcome, the message is done with, or goes back for a retry."""
        if held := self._held:
            (consumer, message), self._held = held, None
            with self._outages.survived():
                self._redis.delete(_receiver_key(message))
                if outcome.kind in ("interrupted", "handed back"):
                    consumer.requeue([message])
                else:
                    consumer.ack(message)

    def _receive(self, store: Store, worker: str) -> Assignment | None:
        from dramatiq import Message

        for queue in QUEUES:
            if work := self._claim(store, worker, queue):
                return work
            for kind, row_id in (ready := ready_in(store, queue)):
                self._dramatiq.enqueue(Message(queue, kind, (row_id,), {}, {}))
            if ready and (work := self._claim(store, worker, queue)):
                return work
        return None

    def _claim(self, store: Store, worker: str, queue: str) -> Assignment | None:
        """Pass over the messages whose work has been taken, cancelled or deleted."""
        while held := self._fetch(queue):
            self._held, message = held, held[1]
            work = Assignment(cast(Kind, message.actor_name), message.args[0], worker)
            key, ledger = _receiver_key(message), work.ledger(store)
            earlier = cast(bytes | None, self._redis.get(key))
            self._redis.set(key, worker, _REMEMBER_SECONDS)
            if earlier:
                # This is a redelivery. Should that worker wake, the store no longer heeds it.
                ledger.interrupt(work.id, earlier.decode())
            if ledger.start(work.id, worker):
                return work
            self.settle(Outcome("ended"))
        return None

    def _fetch(self, queue: str) -> "tuple[Consumer, MessageProxy] | None":
        # Dramatiq's own worker would fetch ahead, and so hold urgent work while it does a study.
        consumer = self._dramatiq.consume(queue, prefetch=1, timeout=1)
        return (consumer, message) if (message := next(consumer)) else None

    @cached_property
    def _dramatiq(self) -> "RedisBroker":
        from dramatiq.brokers.redis import MAINTENANCE_SCALE, RedisBroker

        return RedisBroker(
            client=self._redis,
            namespace="onsetmap",
            middleware=[],
            heartbeat_timeout=round(Limits.from_environment().lease_seconds * 1000),
            # By default it looks for dead workers on only one call in a thousand.
            maintenance_chance=MAINTENANCE_SCALE,
        )

    @cached_property
    def _redis(self) -> "Redis":
        from redis import Redis, RedisError

        client = Redis.from_url(
            self._url, socket_timeout=_PATIENCE_SECONDS, socket_connect_timeout=_PATIENCE_SECONDS
        )
        try:
            client.ping()
        except RedisError as error:
            if "CERTIFICATE_VERIFY_FAILED" not in str(error):
                raise
            raise InputError(
                "Redis's certificate is not trusted. If it is self-signed, end REDIS_URL with "
                "?ssl_ca_certs=FILE.pem, or with ?ssl_cert_reqs=none to skip the check."
            ) from error
        return client


def _receiver_key(message: "MessageProxy") -> str:
    return f"onsetmap:receiver:{message.message_id}"
