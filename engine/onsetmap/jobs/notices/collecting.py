"""Turning new alarms, signals and failed pulls into notices in the outbox."""

import datetime as dt
from collections.abc import Collection, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

import sqlalchemy as sa

from onsetmap.alarms.rules import priority_of
from onsetmap.jobs.notices.messages import alarm_notice, signal_notice
from onsetmap.jobs.notices.routing import Router
from onsetmap.store import AlarmRecord, DatasetRecord, Store
from onsetmap.store.alarms.signals import SignalAnnouncement
from onsetmap.store.alarms.tables import signal_announcements
from onsetmap.store.exports import decisions
from onsetmap.store.recipients import Route
from onsetmap.store.schema import now
from onsetmap.store.sources import PullAnnouncement

RETRY_AFTER = dt.timedelta(minutes=1)
# A channel that was only just set up is not told of old news.
_NEWS_FOR = dt.timedelta(days=3)


class Collector:
    """It serves one pass, since it remembers what it has read.

    Args:
        channels: Those that get every notice.
        listed: The addresses that the email channel has already, and that need no route.
    """

    def __init__(
        self,
        store: Store,
        channels: Sequence[str],
        listed: Collection[str],
        kinds: Collection[str],
        site: str,
    ) -> None:
        self._store, self._channels, self._listed = store, channels, listed
        self._kinds, self._site = kinds, site
        self._result = lru_cache(maxsize=1)(store.runs.result)
        self._decided = cache(lambda name: decisions(store, store.datasets.require(name)))
        self._policies = cache(store.policies.in_force)
        self._router = cache(lambda name: Router(store, store.datasets.require(name)))

    def collect(self) -> None:
        store = self._store
        kinds: tuple[tuple[Any, Any], ...] = (
            (store.alarms, self._alarm),
            (store.signals, self._signal),
            (store.sources, self._pull),
        )
        for announcements, queue in kinds:
            while news := announcements.take_announcement(RETRY_AFTER):
                if dataset := store.datasets.get(news.dataset_id):
                    queue(news, dataset)
                announcements.announced(news.id)

    def _alarm(self, alarm: AlarmRecord, dataset: DatasetRecord) -> None:
        if now() - alarm.raised >= _NEWS_FOR and not (alarm.reopened and not alarm.ended):
            return
        channels, known = self._channels, alarm.reopened or alarm.known
        routes = self._router(dataset.name).of_news(alarm.stream, [alarm.region])
        if "alarms" not in self._kinds:
            # A signal is announced once, so those who follow a place hear here that it got there.
            channels, routes = (), [route for route in routes if route.region]
            if not routes or self._decided(dataset.name).get(alarm.id) == "dismissed":
                return
            told = self._told_of_a_signal(alarm, dataset, known)
            routes = [route for route in routes if route.address not in told]
        result = self._result(alarm.run_id) if alarm.run_id else None
        decision = self._decided(dataset.name).get(alarm.id)
        priority = priority_of(self._policies(dataset.id), alarm.stream)
        body = alarm_notice(alarm, dataset, result, self._site, decision, priority)
        self._queue(dataset, channels, known, body, routes)

    def _signal(self, signal: SignalAnnouncement, dataset: DatasetRecord) -> None:
        # No alarm stands for a wave or a hotspot, whose regions are in alarm already.
        is_wanted = "signals" in self._kinds or signal.facts.get("kind") in ("wave", "hotspot")
        if now() - signal.raised < _NEWS_FOR and is_wanted:
            priority = priority_of(self._policies(dataset.id), signal.facts["stream"])
            body = signal_notice(signal, dataset, self._site, priority)
            routes = self._routes_of(signal.facts, dataset)
            self._queue(dataset, self._channels, signal.facts["known"], body, routes)

    def _pull(self, news: PullAnnouncement, dataset: DatasetRecord) -> None:
        if now() - news.raised < _NEWS_FOR:
            routes = self._router(dataset.name).of_the_feed(bool(self._channels))
            # With no date, it is not among the notices that an undo takes back.
            self._queue(
                dataset, self._channels, "", _pull_notice(news, dataset, self._site), routes
            )

    def _routes_of(self, signal: Mapping[str, Any], dataset: DatasetRecord) -> list[Route]:
        regions = () if signal["widespread"] else signal["regions"]
        return self._router(dataset.name).of_news(signal["stream"], regions)

    def _told_of_a_signal(self, alarm: AlarmRecord, dataset: DatasetRecord, date: str) -> set[str]:
        """The addresses that hear of this alarm through a signal that is announced with it."""
        facts = signal_announcements.c.facts
        query = sa.select(facts).where(
            signal_announcements.c.dataset_id == dataset.id, facts["known"].as_string() == date
        )
        with self._store.engine.connect() as connection:
            signals = connection.scalars(query).all()
        return {
            route.address
            for signal in signals
            if signal["stream"] == alarm.stream
            and (signal["widespread"] or alarm.region in signal["regions"])
            for route in self._routes_of(signal, dataset)
        }

    def _queue(
        self,
        dataset: DatasetRecord,
        channels: Sequence[str],
        known: str,
        body: Mapping[str, Any],
        routes: list[Route],
    ) -> None:
        routes = [route for route in routes if not (channels and route.address in self._listed)]
        self._store.outbox.add(dataset.id, channels, known, body, routes)


def _pull_notice(news: PullAnnouncement, dataset: DatasetRecord, site: str) -> dict[str, Any]:
    text = f"{dataset.name}: the pull works again."
    if news.event == "failed":
        text = (
            f"{dataset.name}: the pull failed, so new cases may be missed. {news.problem} It will "
            "be tried again."
        )
    return {
        "event": f"pull.{news.event}",
        # Chat services read <...> as a link or a mention.
        "text": text.replace("<", "‹").replace(">", "›"),
        "dataset": {"id": dataset.id, "name": dataset.name, "simulated": dataset.simulated},
        "pull": {"problem": news.problem, "at": f"{news.raised:%Y-%m-%dT%H:%M:%SZ}"},
    } | ({"url": f"{site}/data?data={dataset.id}"} if site else {})
