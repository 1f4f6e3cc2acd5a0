"""The cases in a feed's file that cannot be counted."""

import hashlib
from collections.abc import Sequence
from typing import Any

from onsetmap.data.reading import Reading, Report
from onsetmap.data.reading.counts.labels import UNKNOWN_REGION
from onsetmap.data.reading.counts.streams import NO_STREAM
from onsetmap.data.reading.counts.tally import PARTS_MISSING
from onsetmap.data.reading.dates.parse import NO_DATE
from onsetmap.data.reading.parsing.report import SetAside, Unmatched, plural, quoted
from onsetmap.data.updating import Merger
from onsetmap.data.updating.safeguards import is_notable
from onsetmap.errors import listing
from onsetmap.store.deliveries import Delivery


def facts_of_losses(report: Report) -> dict[str, Any]:
    share = sum(item.cases for item in _incomplete(report)) / max(report.cases_read, 1)
    return {"off_the_map": [_key(item) for item in report.unmatched], "incomplete": share}


def uncounted(
    reading: Reading, merger: Merger, earlier: Sequence[Delivery]
) -> tuple[list[str], bool]:
    """A sentence for each kind of loss that is not this feed's habit.

    Returns:
        The sentences, and whether the first is of so many cases off the map as to refuse the file.
    """
    report, found, is_grave = reading.report, [], False
    facts, whole = [each.facts or {} for each in earlier], plural(report.cases_read, "case")
    agreed = {key for each in facts if each.get("is_agreed") for key in each.get("off_the_map", ())}
    if strays := [item for item in report.unmatched if item.cases and _key(item) not in agreed]:
        cases, labels = sum(item.cases for item in strays), (quoted(i.label) for i in strays)
        found.append(
            f"{cases:,} of its {whole} cannot be counted, since the map has no {listing(labels)}. "
            "Add new regions with `onsetmap extend` or on the Data page, then send the file again."
        )
        is_grave = is_notable(cases, report.cases_used + cases)
    cases = sum(item.cases for item in _incomplete(report))
    usual = facts[-1].get("incomplete", 0) * report.cases_read if facts else 0
    if is_notable(cases, report.cases_used + cases) and cases > 2 * usual:
        reasons = listing(item.reason for item in _incomplete(report))
        found.append(f"{cases:,} of its {whole} cannot be counted: {reasons}.")
    if merger.left_out:
        found.append(
            f"{plural(merger.left_out, 'case')} before {merger.data.calendar.start}, where the "
            "data set starts, cannot be kept. To keep them, add it anew from a longer export."
        )
    return found, is_grave


def _incomplete(report: Report) -> list[SetAside]:
    reasons = (UNKNOWN_REGION, NO_STREAM, NO_DATE, PARTS_MISSING)
    return [item for item in report.set_aside if item.reason in reasons and item.cases > 0]


def _key(place: Unmatched) -> str:
    """A label that is on no map could be anything that was typed in the wrong column."""
    return hashlib.sha256(place.label.encode(errors="replace")).hexdigest()[:12]
