"""Putting the weekly report and its slides in the outbox, from which they are sent like notices."""

import base64
import datetime as dt
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from onsetmap import InputError
from onsetmap.jobs.periodic import Chore
from onsetmap.store import DatasetRecord, Store, StoreError
from onsetmap.store.mailings import Mailing
from onsetmap.store.recipients import Route
from onsetmap.store.schema import now
from onsetmap_dashboard.cli.brief import dated_view
from onsetmap_dashboard.core.view import View

_LOOK_SECONDS = 30
_LEASE = dt.timedelta(minutes=15)
# A report waits for a file that is being scored, but no longer than this.
_LONGEST_WAIT = dt.timedelta(hours=1)


def mailing_reports(store: Store) -> Chore:
    return Chore("Mailing the weekly report", lambda: queue_due(store), _LOOK_SECONDS)


def queue_due(store: Store) -> None:
    """Addresses that are sent the same files share the work of writing them."""
    groups: dict[tuple[int, str, int], list[Mailing]] = defaultdict(list)
    for each in store.mailings.due():
        is_scoring = any(run.active and run.watch_id for run in store.runs.all(each.dataset_id))
        if not is_scoring or now() - each.due > _LONGEST_WAIT:
            groups[each.dataset_id, each.deck, each.hide_under].append(each)
    for (dataset_id, deck, size), group in groups.items():
        claimed = [each for each in group if store.mailings.claim(each, _LEASE)]
        if claimed and (dataset := store.datasets.get(dataset_id)):
            queue(store, dataset, [m.address for m in claimed], _body(store, dataset, deck, size))
            for each in claimed:
                store.mailings.done(each)


def queue(
    store: Store, dataset: DatasetRecord, addresses: Iterable[str], body: dict[str, Any]
) -> None:
    # With no date, it is not among the notices that an undo takes back.
    store.outbox.add(dataset.id, (), "", body, [*map(Route, addresses)])


def report_body(view: View, kind: str, size: int, cautions: Sequence[str] = ()) -> dict[str, Any]:
    """A notice whose `text` is the subject, with the workbook and the slides attached."""
    # Imported here, so that a worker starts without them.
    from onsetmap_dashboard.briefing import weekly_report
    from onsetmap_dashboard.briefing.exports import exported
    from onsetmap_dashboard.briefing.suppression import Suppression
    from onsetmap_dashboard.pages.briefing.draft import cautions_of, draft

    situation, suppression = view.situation, Suppression(size)
    cautions = [*cautions, *cautions_of(view.known)]
    deck = draft(view.changed(hide=size), "", None).deck
    workbook = weekly_report.report_workbook(situation, suppression, cautions)
    files = [(f"report-{view.date}.xlsx", workbook), exported(deck, kind)]
    site, first = os.environ.get("ONSETMAP_URL", "").rstrip("/"), deck.slides[0]
    notes = weekly_report.report_notes(situation, suppression, cautions)
    return {
        "event": "report",
        "text": f"Weekly report: {notes[0].removesuffix('.')}",
        "details": [f"{first.title} {first.subtitle}".rstrip(), *notes[1:]],
        "attachments": {name: base64.b64encode(content).decode() for name, content in files},
    } | ({"url": f"{site}/report?data={view.feed.id}&date={view.date}"} if site else {})


def _body(store: Store, dataset: DatasetRecord, kind: str, size: int) -> dict[str, Any]:
    """Readers are told if there is no report, since silence could pass for a quiet week."""
    try:
        return report_body(dated_view(store, dataset, None)[0], kind, size)
    except StoreError:
        raise
    except InputError as error:
        return {"event": "report", "text": f"No weekly report for {dataset.name}. {error}"}
