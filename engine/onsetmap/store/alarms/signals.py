"""Signals' reviews and announcements. The signals themselves are worked out from the alarms."""

import datetime as dt
from bisect import bisect_right
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import sqlalchemy as sa

from onsetmap.alarms.reviews import (
    SETTING_ASIDE,
    Action,
    Extent,
    Review,
    aliases_of,
    extent_of,
    reviews_of,
)
from onsetmap.alarms.signals import Signal, alarm_key
from onsetmap.alarms.situation import Situation
from onsetmap.errors import InputError
from onsetmap.store.alarms.known_outbreaks import accept, confirm, withdraw
from onsetmap.store.alarms.queries import Announcements, checked_note
from onsetmap.store.alarms.tables import signal_announcements, signal_reviews
from onsetmap.store.datasets import DatasetRecord
from onsetmap.store.query_cache import until_changed
from onsetmap.store.schema import alarm_reviews, alarms, now, snapshots, watches
from onsetmap.store.work.runs import RunRecord

_NEEDS_A_NOTE = {
    "dismissed": "Say why it is dismissed.",
    "accepted": "Say what caused the step.",
    "note": "Write the note first.",
}
_FROM_ALARMS: dict[str | None, Action] = {
    "acknowledged": "investigating",
    "dismissed": "dismissed",
    None: "reopened",
}


@dataclass(frozen=True)
class SignalAnnouncement:
    """A signal that has just appeared, returned after a dismissal, or met its count rule again.

    Attributes:
        facts: Its `id, name, model, stream, regions, region_names, status, start, declared,
            known, ended, widespread, rule, trustworthy, kind, within` at that time. None is a
            count or a score.
    """

    id: int
    dataset_id: int
    event: Literal["new", "returned", "again"]
    facts: dict[str, Any]
    raised: dt.datetime


class Signals(Announcements):
    def __init__(self, engine: sa.Engine) -> None:
        super().__init__(engine, signal_announcements)

    @until_changed
    def reviews(self, dataset_id: int) -> tuple[Review, ...]:
        """Of every signal, with those that were made of single alarms."""
        with self._engine.connect() as connection:
            return read_reviews(connection, dataset_id)

    def review(
        self,
        dataset: DatasetRecord,
        signal: Signal,
        action: Action,
        note: str = "",
        reviewer: str | None = None,
    ) -> None:
        """Add a decision or a note. While it stands confirmed, it is a known outbreak."""
        if action not in get_args(Action):
            raise InputError(f"A signal cannot be {action!r}.")
        note = checked_note(note)
        if not note and action in _NEEDS_A_NOTE:
            raise InputError(_NEEDS_A_NOTE[action])
        row = {"signal": signal.id, "action": action, "note": note, "reviewer": reviewer}
        insert = signal_reviews.insert().values(
            dataset_id=dataset.id, reviewed=now(), extent=extent_of(signal)._asdict(), **row
        )
        try:
            with self._engine.begin() as connection:
                connection.execute(insert)
                aliases = aliases_of(signal, read_reviews(connection, dataset.id))
                if action == "confirmed":
                    confirm(connection, dataset, signal, aliases, reviewer)
                elif action != "note":
                    # An accepted step outlasts any later review but a reopening.
                    withdraw(
                        connection,
                        dataset.id,
                        lambda each: (
                            each.signal in aliases and (action == "reopened" or not each.is_step)
                        ),
                    )
                if action == "accepted":
                    accept(connection, dataset, signal, reviewer)
        except sa.exc.IntegrityError as error:
            raise InputError("That data set has been deleted.") from error

    def take_announcement(self, retry_after: dt.timedelta) -> SignalAnnouncement | None:
        """One that is due. It falls due again unless `announced` follows."""
        taken = self._take(retry_after)
        query = sa.select(*signal_announcements.c["id", "dataset_id", "event", "facts", "raised"])
        with self._engine.connect() as connection:
            row = connection.execute(query.filter_by(id=taken)).first()
        return None if row is None else SignalAnnouncement(*row)


def queue_announcements(
    connection: sa.Connection, run: RunRecord, situation: Situation, before: str | None
) -> None:
    """For the signals that came to light since `before`, and dismissed ones that have returned."""
    reviews, today, due = situation.reviews, situation.date, {}
    quiet = sa.select(alarms.c.id).filter_by(watch_id=run.watch_id, known=today, backfilled=True)
    backfilled = set(connection.scalars(quiet))
    for signal in situation.every_signal:
        first = signal.members[0].alarm
        if not signal.ended and situation.decision(signal) == "returned":
            dismissal = [r for r in reviews_of(signal, reviews) if r.action in SETTING_ASIDE][-1]
            due[f"{signal.id} {dismissal.reviewed.isoformat()}"] = ("returned", signal)
        elif first.known == today or (before and first.known > before):
            fresh = (not s.withdrawn and s.alarm.id not in backfilled for s in signal.members)
            if any(fresh) and situation.decision(signal) != "dismissed":
                due[signal.id] = ("new", signal)
        if signal.members[-1].alarm.id not in backfilled and _is_met_again(situation, signal):
            due[signal.ids[-1]] = ("again", signal)
    table = signal_announcements
    sent = sa.select(table.c.key).where(table.c.dataset_id == run.dataset_id, table.c.key.in_(due))
    for key in sorted(due.keys() - set(connection.scalars(sent))):
        event, signal = due[key]
        row = {"key": key, "event": event, "facts": _facts(signal), "raised": now()}
        connection.execute(
            table.insert().values(dataset_id=run.dataset_id, announce_at=now(), **row)
        )


def _is_met_again(situation: Situation, signal: Signal) -> bool:
    """Its count rule has raised a further alarm today, which does not merely end a dismissal."""
    earlier = tuple(each for each in signal.members if each.alarm.known < situation.date)
    if not (signal.members[-1].alarm.is_counted and 0 < len(earlier) < len(signal.members)):
        return False
    return situation.decision(replace(signal, members=earlier)) != "dismissed"


def take_back(connection: sa.Connection, dataset_id: int, after: str) -> None:
    """Undo later dates' announcements and dismissals, which could hide the right file's news."""
    said = (each for each in read_reviews(connection, dataset_id) if each.action != "note")
    for review in {each.signal: each for each in sorted(said, key=lambda r: r.reviewed)}.values():
        if review.action in SETTING_ASIDE and review.extent.date > after:
            row = {"signal": review.signal, "action": "reopened", "extent": review.extent._asdict()}
            note = "The update that it was dismissed on was undone."
            insert = signal_reviews.insert().values(dataset_id=dataset_id, reviewed=now(), **row)
            connection.execute(insert.values(note=note))
    withdraw(connection, dataset_id, lambda each: each.is_step and each.parts[0].marked > after)
    table = signal_announcements
    is_late = table.c.facts["known"].as_string() > after
    connection.execute(table.delete().where(table.c.dataset_id == dataset_id, is_late))


def _facts(signal: Signal) -> dict[str, Any]:
    result = signal.known.result
    # Those of a thin rise are chosen by their counts, which a notice must not give away.
    regions = sorted({result.data.regions.position[each.alarm.region] for each in signal.alarms})
    own = ("id", "stream", "status", "start", "declared", "ended", "rule", "kind", "within")
    return {name: getattr(signal, name) for name in own} | {
        "name": signal.name(),
        "model": result.provenance.model,
        "regions": [result.data.regions.codes[region] for region in regions],
        "region_names": [result.data.regions.names[region] for region in regions],
        "known": signal.known.date,
        "widespread": signal.is_widespread,
        "trustworthy": signal.members[0].alarm.is_counted or not result.failures(signal.stream),
    }


def read_reviews(connection: sa.Connection, dataset_id: int) -> tuple[Review, ...]:
    query = sa.select(signal_reviews).filter_by(dataset_id=dataset_id).order_by(signal_reviews.c.id)
    own = (
        Review(
            *(row.signal, row.action, row.note, row.reviewer, row.reviewed),
            extent=Extent(
                row.extent["date"],
                tuple(row.extent["ids"]),
                *map(row.extent.get, ("level", "cases")),
            ),
        )
        for row in connection.execute(query).all()
    )
    return (*own, *_alarm_reviews(connection, dataset_id))


def _alarm_reviews(connection: sa.Connection, dataset_id: int) -> list[Review]:
    columns = (*alarms.c["region", "stream", "declared", "known"], watches.c.request)
    query = (
        sa.select(alarm_reviews, *columns)
        .select_from(alarm_reviews.join(alarms).join(watches))
        .where(watches.c.dataset_id == dataset_id)
    )
    if not (rows := connection.execute(query.order_by(alarm_reviews.c.id)).all()):
        return []
    stored = sa.select(snapshots.c.created, snapshots.c.summary["last_date"].as_string())
    versions = connection.execute(stored.filter_by(dataset_id=dataset_id).order_by("id")).all()
    times, found = [version[0] for version in versions], []
    for row in rows:
        key = alarm_key(row.request["model"], row.stream, row.region, row.declared)
        date = max(versions[max(bisect_right(times, row.reviewed) - 1, 0)][1], row.known)
        said = (_FROM_ALARMS[row.review], row.note, row.reviewer, row.reviewed)
        found.append(Review(key, *said, Extent(date, (key,)), of_alarm=True))
    return found
