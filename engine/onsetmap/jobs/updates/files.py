"""Taking in a feed's later files."""

import hashlib
import logging
from bisect import bisect_right
from dataclasses import replace
from typing import Any, NamedTuple

from onsetmap.data.reading import Question, ReadOptions, Source
from onsetmap.data.reading.files.source import open_source
from onsetmap.data.updating import Mode
from onsetmap.data.updating.read_options import changed_options
from onsetmap.data.updating.versions import seen_since
from onsetmap.errors import InputError
from onsetmap.jobs.queue import Jobs
from onsetmap.jobs.updates.intake import (
    Doubtful,
    Intake,
    read_file,
    require_safe,
    take_in,
    take_in_regions,
)
from onsetmap.store import DatasetRecord, Store, StoreError
from onsetmap.store.cases.versions import pack_cases
from onsetmap.store.datasets import options_document
from onsetmap.store.deliveries import Delivery

_SET = "A feed keeps the options that it is given, with `--set` or on the Data page."

log = logging.getLogger(__name__)


def update(
    jobs: Jobs,
    dataset_id: int,
    source: Source,
    sender: str | None = None,
    force: bool = False,
    mode: Mode | None = None,
    changes: ReadOptions | None = None,
    is_current: bool = False,
) -> Delivery:
    """Add a file's periods and revisions, and queue every watched model.

    A file that cannot be used is recorded as refused, and raises `InputError`.

    Args:
        force: Take it even if it was taken before, or looks like a mistake.
        mode: For this file and later ones. By default, the data set's.
        changes: Options to read this file and later ones with, in place of the data set's.
        is_current: It is what its source holds now, so it may bring back earlier counts.
    """
    store, content = jobs.store, digest(source)
    while True:
        base = require_dataset(store, dataset_id)
        before, options = _options(store, base, changes)
        repeat = _repeat(store, base, source, sender, mode, options != before)
        if repeat and is_current and (mode or base.mode) != "append":
            taken = (each for each in store.deliveries.all(base.id) if each.is_taken)
            repeat = repeat if next(taken).digest == content else None
        if repeat and not force:
            if (mode or base.mode) == "append":
                repeat = _flagged_repeat(store, base, repeat)
            store.datasets.set_mode(dataset_id, mode or base.mode)
            return repeat
        facts: dict[str, Any] = {"mode": mode or base.mode, "mode_before": base.mode}
        try:
            intake = examine_update(store, base, source, mode, options)
            if not force:
                require_safe(intake)
        except StoreError:
            raise
        except InputError as error:
            reason = _reason(error, source)
            facts["is_unread"] = not isinstance(error, Doubtful)
            refusal = Delivery(source.name, content, "refused", reason, sender, facts=facts)
            store.deliveries.add(refusal, base)
            raise InputError(f"{source.name}: {reason}") from error
        is_news = _is_news(intake, base)
        kept = None if options == before else intake.options
        if kept:
            facts["options_before"] = options_document(before)
        delivery = Delivery(
            source.name,
            content,
            "applied" if is_news else "unchanged",
            intake.message(is_done=True, is_news=is_news),
            sender,
            problem=" ".join(intake.problems) or None,
            facts=intake.facts | facts | {"is_agreed": force},
        )
        # If another update has landed meanwhile, merge with that one instead.
        data, revision = intake.merger.data if is_news else None, intake.revision
        cases = pack_cases(revision.versions, revision.is_first) if revision else None
        if store.deliveries.add(delivery, base, data, mode, kept, cases):
            log.info("Data set %d: a file was %s", dataset_id, delivery.outcome)
            return delivery


class Unreadable(InputError):
    """A file that `update` would refuse even if it were forced."""


class Preview(NamedTuple):
    """What `update` would do. With an `objection`, it takes the file only if it is forced."""

    message: str
    objection: str | None
    questions: tuple[Question, ...] = ()


def preview(
    jobs: Jobs,
    dataset_id: int,
    source: Source,
    mode: Mode | None = None,
    changes: ReadOptions | None = None,
) -> Preview:
    """Store nothing. A file that cannot be read raises `Unreadable`."""
    store = jobs.store
    base = require_dataset(store, dataset_id)
    before, options = _options(store, base, changes)
    try:
        intake = examine_update(store, base, source, mode, options)
    except StoreError:
        raise
    except InputError as error:
        raise Unreadable(f"{source.name}: {_reason(error, source)}") from error
    repeat = _repeat(store, base, source, None, mode, options != before)
    objection = repeat.message if repeat else " ".join(intake.objections) or None
    message = intake.message(is_done=False, is_news=_is_news(intake, base))
    return Preview(message, objection, intake.questions)


def examine_update(
    store: Store, base: DatasetRecord, source: Source, mode: Mode | None, options: ReadOptions
) -> Intake:
    source, stored = open_source(source), store.datasets.with_triangle(base)
    mode, history = mode or base.mode, None
    reading = read_file(source, stored, options, mode, base.has_cases)
    if base.has_cases:
        history = store.cases.history(base.id, base.snapshot_id)
    earlier = [each for each in store.deliveries.all(base.id) if each.is_taken]
    since = 0
    if stored.triangle is None:
        dates, versions = stored.calendar.iso_dates, store.datasets.versions(base.id)
        since = seen_since(
            [(bisect_right(dates, v.last_date), v.regions, len(v.streams)) for v in versions]
        )
    if late := _regions_added_since(store, base, source):
        return take_in_regions(source, reading, stored, history, mode, late, since)
    intake = take_in(source, reading, stored, history, mode, earlier, since)
    content = digest(source)
    same = next((each for each in earlier if each.digest == content), None)
    is_older = same and earlier[0].digest != content and repeats_are_news(base, mode)
    if same and is_older and _is_news(intake, base):
        flag = (
            f"It equals an older file, {same.name}, taken on {same.received:%Y-%m-%d}. If that "
            "one was sent again by mistake, undo this."
        )
        intake = replace(intake, problems=[flag, *intake.problems])
    return intake


def repeats_are_news(base: DatasetRecord, mode: Mode) -> bool:
    """Whether a file may rightly equal an older one, as when a case is added and then deleted."""
    return mode == "whole" or base.has_cases


def is_sent_again(store: Store, base: DatasetRecord, source: Source) -> bool:
    """Whether the last file of this name had this content."""
    name = source.name.removesuffix(".gz")
    namesakes = (d for d in store.deliveries.all(base.id) if d.name.removesuffix(".gz") == name)
    return next((each.digest for each in namesakes), None) == digest(source)


def digest(source: Source) -> str:
    """Of the content, so that neither a new name nor gzip makes a file new."""
    try:
        return hashlib.sha256(open_source(source).content).hexdigest()
    except InputError:
        return hashlib.sha256(source.content).hexdigest()


def require_dataset(store: Store, dataset_id: int) -> DatasetRecord:
    if record := store.datasets.get(dataset_id):
        return record
    raise InputError("That data set has been deleted.")


def _options(
    store: Store, base: DatasetRecord, changes: ReadOptions | None
) -> tuple[ReadOptions, ReadOptions]:
    """The feed's options before and after the changes."""
    before = store.datasets.read_options(base.id)
    return before, changed_options(before, changes) if changes else before


def _repeat(
    store: Store,
    base: DatasetRecord,
    source: Source,
    sender: str | None,
    mode: Mode | None,
    is_read_anew: bool,
) -> Delivery | None:
    """With other options, the newest file may replace its own counts. No other is taken twice."""
    repeat, mode = _taken_before(store, base, source, sender), mode or base.mode
    if not repeat:
        return None
    newest = next(each for each in store.deliveries.all(base.id) if each.is_taken)
    if mode == "whole":
        # The first whole export starts the record of cases, even if it was taken in another mode.
        was_whole = (newest.facts or {}).get("mode", base.mode) == mode
        is_same = newest.digest == repeat.digest and was_whole and not is_read_anew
        # Any other repeat is put on record, so that it clears a refusal and is not taken later.
        return repeat if is_same and _is_the_last_sent(store, base, source) else None
    if (newest.facts or {}).get("is_by_id") and not is_sent_again(store, base, source):
        return None
    if not is_read_anew:
        return repeat
    if newest.digest != repeat.digest or mode == "append":
        raise InputError(
            f"{source.name}: {repeat.message} To read it with other options, undo it first."
        )
    return None


def _is_the_last_sent(store: Store, base: DatasetRecord, source: Source) -> bool:
    [last] = store.deliveries.all(base.id, most=1)
    return last.is_taken and last.name == source.name


def _taken_before(
    store: Store, base: DatasetRecord, source: Source, sender: str | None
) -> Delivery | None:
    """Taking a file again could undo the revisions that have come since, or double its cases."""
    if _regions_added_since(store, base, source):
        return None
    for earlier in store.deliveries.of_file(base.id, digest(source)):
        if earlier.is_taken:
            message = f"This file was already taken in, on {earlier.received:%Y-%m-%d}."
            return Delivery(source.name, earlier.digest, "unchanged", message, sender)
    return None


def _flagged_repeat(store: Store, base: DatasetRecord, repeat: Delivery) -> Delivery:
    """Two mornings can bring the same few rows, so a repeat under another name is put on record."""
    advice = "If these are new cases, take it with `--force`."
    repeat = replace(repeat, message=f"{repeat.message} {advice}")
    if all(each.name != repeat.name for each in store.deliveries.of_file(base.id, repeat.digest)):
        repeat = replace(repeat, problem=repeat.message, facts={"mode": "append"})
        store.deliveries.add(repeat, base)
    return repeat


def _regions_added_since(store: Store, base: DatasetRecord, source: Source) -> list[str]:
    """Those added since this file was last taken, if some of its rows were then off the map."""
    content, codes = digest(source), list[str]()
    for delivery in (each for each in store.deliveries.all(base.id) if each.is_taken):
        facts = delivery.facts or {}
        if delivery.digest == content and "off_the_map" in facts:
            return codes if facts["off_the_map"] else []
        codes += facts.get("regions", [])
    return []


def _is_news(intake: Intake, base: DatasetRecord) -> bool:
    merger = intake.merger
    if intake.revision and len(intake.revision.versions):
        return True
    return bool(merger.added or merger.revised) or merger.data.fingerprint() != base.fingerprint


def _reason(error: InputError, source: Source) -> str:
    reason = str(error).removeprefix(f"{source.name}: ")
    reason = reason.removeprefix(f"{source.name.removesuffix('.gz')}: ")
    if reason.startswith("Not on the map"):
        return f"{reason} A new region is added with `onsetmap extend`. {_SET}"
    return f"{reason} {_SET}" if "data." in reason and "--set" not in reason else reason
