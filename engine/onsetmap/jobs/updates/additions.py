"""What a file brings that is worth a flag, and no reason to hold it back."""

import difflib

import numpy as np

from onsetmap.data.calendar import DAYS_IN
from onsetmap.data.dataset import Dataset
from onsetmap.data.reading.parsing.report import quoted, setting
from onsetmap.data.updating import Merger
from onsetmap.data.updating.extending import extended
from onsetmap.data.updating.grids import periods_between
from onsetmap.errors import listing
from onsetmap.nowcasting.recounts import describe, find_recounts
from onsetmap.nowcasting.reports import Reports

_RECENT_DAYS, _RECENT_PERIODS = 30, 3
_FEW_CASES = 10


def with_new_streams(
    stored: Dataset, new: Dataset, omits_zeros: bool
) -> tuple[Dataset, list[str], list[str]]:
    """The stored data with every stream of the file, their names, and a sentence on each.

    Where files list only cases, a disease whose cases are few or recent had none before them.
    Otherwise its past is what the file gives, and is not taken for late reports.
    """
    names, notes = [name for name in new.counts.streams if name not in stored.counts.streams], []
    known, offset = stored.counts.streams, periods_between(stored.calendar, new.calendar)
    recent = max(_RECENT_DAYS / DAYS_IN[stored.calendar.period], _RECENT_PERIODS)
    for name in names:
        cases = np.nansum(new.counts.values[:, :, new.counts.streams.index(name)], axis=1)
        is_recent = offset + np.argmax(cases > 0) >= len(stored.calendar) - recent
        zeros = bool(omits_zeros and (is_recent or cases.sum() <= _FEW_CASES))
        stored = extended(stored, streams=[name], zeros=zeros)
        past = "with no earlier cases" if zeros else "whose counts are missing where it gives none"
        note = f"It adds the new disease {quoted(name)}, {past}."
        if near := difflib.get_close_matches(name, known, 1, 0.8):
            note += f" If that is {quoted(near[0])}, undo it and set "
            note += f"{setting('rename_streams', {name: near[0]})}."
        notes.append(note)
    return stored, names, notes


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
