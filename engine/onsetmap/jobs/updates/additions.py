"""What a file brings that is worth a flag, and no reason to hold it back."""

import difflib
from itertools import compress

import numpy as np

from onsetmap.data.calendar import Period
from onsetmap.data.dataset import Dataset
from onsetmap.data.reading.parsing.report import quoted, setting
from onsetmap.data.updating import Merger
from onsetmap.data.updating.extending import extended
from onsetmap.data.updating.grids import periods_between
from onsetmap.data.updating.versions import FEW_CASES, first_recent, live_series
from onsetmap.errors import listing
from onsetmap.nowcasting.recounts import describe, find_recounts
from onsetmap.nowcasting.reports import Reports

# A run of zeros before a disease's first case shows a start if chance gives it this seldom.
_UNLIKELY = 0.05
# An outbreak's first reports may well reach this many periods back.
_LATE: dict[Period, int] = {"day": 7, "week": 2, "month": 1, "year": 1}


def with_new_streams(
    stored: Dataset, new: Dataset, omits_zeros: bool, is_a_window: bool
) -> tuple[Dataset, list[str], list[str]]:
    """The stored data with every stream of the file, their names, and a sentence on each.

    Where files list only cases, a disease whose cases are few or recent had none before them.
    Otherwise its past is what the file gives, and is not taken for late reports.

    Args:
        is_a_window: The file has every case of its dates. A disease that has cases all through
            them was left out of earlier files, and did not begin with this one.
    """
    names, notes = [name for name in new.counts.streams if name not in stored.counts.streams], []
    known, offset = stored.counts.streams, periods_between(stored.calendar, new.calendar)
    recent = first_recent(stored.calendar, len(stored.calendar))
    for name in names:
        cases = np.nansum(new.counts.values[:, :, new.counts.streams.index(name)], axis=1)
        first = int(np.argmax(cases > 0))
        is_recent = offset + first >= recent
        if is_a_window and offset + first < len(stored.calendar) - _LATE[stored.calendar.period]:
            is_recent &= (1 - first / len(cases)) ** cases.sum() < _UNLIKELY
        zeros = bool(omits_zeros and (is_recent or cases.sum() <= FEW_CASES))
        stored = extended(stored, streams=[name], zeros=zeros)
        past = "with no earlier cases" if zeros else "whose counts are missing where it gives none"
        note = f"It adds the new disease {quoted(name)}, {past}."
        near = _with_its_counts(stored, known, new, name)
        if near := near or difflib.get_close_matches(name, known, 1, 0.8):
            note += f" If that is {quoted(near[0])}, undo it and set "
            note += f"{setting('rename_streams', {name: near[0]})}."
        notes.append(note)
    return stored, names, notes


def _with_its_counts(stored: Dataset, known: tuple[str, ...], new: Dataset, name: str) -> list[str]:
    """The stored diseases that hold most of this one's cases, date by date, as if renamed."""
    offset = periods_between(stored.calendar, new.calendar)
    listed = dict(zip(new.counts.streams, np.nansum(new.counts.values, axis=1).T, strict=True))
    totals = np.nansum(stored.counts.only(*known).values[max(offset, 0) :], axis=1)
    cases = listed[name][max(-offset, 0) :][: len(totals), None]
    same = ((totals[: len(cases)] == cases) * cases).sum(axis=0)
    # Small counts can agree by chance, unless the other disease has left the file too.
    least = [5 * FEW_CASES * np.any(listed.get(other, 0)) for other in known]
    return list(compress(known, same > np.maximum(cases.sum() / 2, least)))


def first_histories(stored: Dataset, merged: Dataset) -> list[str]:
    """Old cases where there had been only zeros raise no alarm, yet may be an outbreak."""
    old, start = stored.counts, periods_between(merged.calendar, stored.calendar)
    end = start + len(stored.calendar)
    new = merged.counts.transformed(lambda cells: cells[start:end])
    joins = ~live_series(old, new, len(stored.calendar)) & old.reported.any(axis=0)
    if not (cases := np.nansum(merged.counts.values[:end, joins], axis=0)).any():
        return []
    regions, streams = (axis[cases > 0] for axis in np.nonzero(joins))
    what = listing(merged.counts.streams[at] for at in np.unique(streams))
    where = listing(merged.regions.labels[at] for at in np.unique(regions))
    return [
        f"It brings {cases.sum():,.0f} earlier cases of {what} in {where}, where there had been "
        "none. They are taken as history and not as late reports, so check them for an outbreak."
    ]


def recounts(merger: Merger) -> list[str]:
    """A sentence for each disease whose settled history the file recounts."""
    data = merger.data
    if data.triangle is None or not merger.revised:
        return []
    first = len(data.calendar) - max(merger.added, 1)
    return [
        describe(data, stream, recount)
        for stream in range(len(data.counts.streams))
        for recount in find_recounts(Reports.of(data, stream))
        if recount.morning >= first
    ]


def new_groups(stored: Dataset, merged: Dataset) -> list[str]:
    """A sentence for each variable of the strata that has gained a group."""
    if not (stored.strata and merged.strata):
        return []
    return [
        f"It adds the new group {listing(map(quoted, names))} to {quoted(variable)}."
        for variable, known in stored.strata.groups.items()
        if (names := [name for name in merged.strata.groups[variable] if name not in known])
    ]
