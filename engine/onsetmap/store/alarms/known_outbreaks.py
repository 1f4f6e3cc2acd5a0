"""The outbreaks that analysts have marked, or confirmed from a signal."""

import datetime as dt
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace

import sqlalchemy as sa

from onsetmap.alarms.reviews import aliases_of
from onsetmap.alarms.signals import Signal
from onsetmap.alarms.situation import Situation
from onsetmap.alarms.steps import steps_of
from onsetmap.data.known_outbreaks import KnownOutbreak
from onsetmap.errors import InputError
from onsetmap.store.alarms.tables import known_outbreaks
from onsetmap.store.datasets import DatasetRecord
from onsetmap.store.query_cache import until_changed
from onsetmap.store.schema import now

LONGEST_NAME = 80


@dataclass(frozen=True)
class OutbreakRecord:
    """One known outbreak.

    Attributes:
        parts: A confirmed signal gains a part at each update in which it has grown.
        signal: The id of the signal that it was confirmed from.
    """

    id: int
    parts: tuple[KnownOutbreak, ...]
    signal: str | None
    author: str | None
    created: dt.datetime

    @property
    def is_step(self) -> bool:
        return self.parts[0].is_step

    @property
    def whole(self) -> KnownOutbreak:
        """The dates and regions that hold all its parts."""
        regions = tuple(dict.fromkeys(code for part in self.parts for code in part.regions))
        start, end = min(p.start for p in self.parts), max(p.end for p in self.parts)
        return replace(self.parts[0], start=start, end=end, regions=regions)


class KnownOutbreaks:
    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine

    def of(self, dataset_id: int) -> tuple[KnownOutbreak, ...]:
        """What `Dataset.known_outbreaks` takes, with the steps that were accepted."""
        return tuple(part for record in self._with_steps(dataset_id) for part in record.parts)

    def all(self, dataset_id: int) -> list[OutbreakRecord]:
        """Oldest first, without those that were removed."""
        return [record for record in self._with_steps(dataset_id) if not record.is_step]

    @until_changed
    def _with_steps(self, dataset_id: int) -> list[OutbreakRecord]:
        with self._engine.connect() as connection:
            return _records(connection, dataset_id)

    def mark(
        self, dataset: DatasetRecord, outbreak: KnownOutbreak, author: str | None = None
    ) -> int:
        """It counts from the next period on. Returns its id."""
        name = " ".join(outbreak.name.replace("\0", "").split())
        if not 0 < len(name) <= LONGEST_NAME:
            raise InputError(f"Give the outbreak a name of 1 to {LONGEST_NAME} characters.")
        if outbreak.end < outbreak.start:
            raise InputError(
                f"It cannot end on {outbreak.end}, before it starts on {outbreak.start}."
            )
        if outbreak.end < dataset.first_date or outbreak.start > dataset.last_date:
            raise InputError(f"The data runs from {dataset.first_date} to {dataset.last_date}.")
        if outbreak.stream not in (None, *dataset.streams):
            raise InputError(f"{dataset.name} has no stream {outbreak.stream!r}.")
        part = replace(outbreak, name=name, marked=dataset.last_date)
        with self._engine.begin() as connection:
            return _insert(connection, dataset.id, [part], None, author)

    def remove(self, dataset_id: int, outbreak_id: int) -> bool:
        """False if the data set has no such outbreak."""
        with self._engine.begin() as connection:
            return _remove(connection, dataset_id, known_outbreaks.c.id == outbreak_id)


def confirm(
    connection: sa.Connection,
    dataset: DatasetRecord,
    signal: Signal,
    aliases: set[str],
    author: str | None,
) -> None:
    if not any(
        each.signal in aliases and not each.is_step for each in _records(connection, dataset.id)
    ):
        name = f"{signal.name()}, {signal.declared}"
        parts = _new_parts(signal, (), name, dataset.last_date)
        _insert(connection, dataset.id, parts, signal.id, author)


def accept(
    connection: sa.Connection, dataset: DatasetRecord, signal: Signal, author: str | None
) -> None:
    """The signal's level is the baseline from the next period on."""
    if not (steps := steps_of(signal, dataset.last_date)):
        raise InputError("Its counts are no longer above what is expected, so there is no step.")
    # Accepting twice on one date must not raise the baseline twice.
    withdraw(
        connection,
        dataset.id,
        lambda record: (
            record.is_step
            and record.signal == signal.id
            and record.parts[0].marked == dataset.last_date
        ),
    )
    _insert(connection, dataset.id, steps, signal.id, author)


def withdraw(
    connection: sa.Connection, dataset_id: int, which: Callable[[OutbreakRecord], bool]
) -> None:
    ids = [record.id for record in _records(connection, dataset_id) if which(record)]
    _remove(connection, dataset_id, known_outbreaks.c.id.in_(ids))


def follow_confirmed(connection: sa.Connection, dataset_id: int, situation: Situation) -> None:
    """Extend each confirmed signal's outbreak to where the signal has got to."""
    reviews = situation.reviews
    for record in _records(connection, dataset_id):
        if record.signal is None or record.is_step:
            continue
        # After a change of rule, the part that goes on may have another id.
        going_on = (s for s in situation.open_signals if record.signal in aliases_of(s, reviews))
        if (signal := next(going_on, None) or situation.find(record.signal)) and (
            more := _new_parts(signal, record.parts, record.parts[0].name, situation.date)
        ):
            parts = [asdict(part) for part in (*record.parts, *more)]
            connection.execute(known_outbreaks.update().filter_by(id=record.id).values(parts=parts))


def _new_parts(
    signal: Signal, parts: tuple[KnownOutbreak, ...], name: str, marked: str
) -> list[KnownOutbreak]:
    """Each region from when the signal reached it, less what `parts` already hold."""
    data, span = signal.known.result.data, signal.span
    dates, spans = data.calendar.iso_dates[span], dict[tuple[str, str], list[str]]()
    covered = {code: part.end for part in parts for code in part.regions}
    for region, code in zip(signal.regions, signal.codes, strict=True):
        inside = zip(dates, signal.cells[:, region], strict=True)
        if own := [date for date, is_in in inside if is_in and date > covered.get(code, "")]:
            spans.setdefault((own[0], own[-1]), []).append(code)
    return [
        KnownOutbreak(name, start, end, tuple(codes), signal.stream, marked)
        for (start, end), codes in spans.items()
    ]


def _records(connection: sa.Connection, dataset_id: int) -> list[OutbreakRecord]:
    query = sa.select(known_outbreaks).filter_by(dataset_id=dataset_id, removed=None)
    return [
        OutbreakRecord(
            row.id,
            tuple(
                KnownOutbreak(**part | {"regions": tuple(part["regions"])}) for part in row.parts
            ),
            row.signal,
            row.author,
            row.created,
        )
        for row in connection.execute(query.order_by(known_outbreaks.c.id))
    ]


def _insert(
    connection: sa.Connection,
    dataset_id: int,
    parts: list[KnownOutbreak],
    signal: str | None,
    author: str | None,
) -> int:
    row = {"parts": [*map(asdict, parts)], "signal": signal, "author": author, "created": now()}
    insert = known_outbreaks.insert().values(dataset_id=dataset_id, **row)
    return connection.execute(insert.returning(known_outbreaks.c.id)).scalar_one()


def _remove(connection: sa.Connection, dataset_id: int, which: sa.ColumnElement[bool]) -> bool:
    update = known_outbreaks.update().filter_by(dataset_id=dataset_id, removed=None).where(which)
    return connection.execute(update.values(removed=now())).rowcount > 0
