"""Telling when a file would lose stored cases, or count some twice."""

import hashlib

import numpy as np

from onsetmap.data.dataset import Dataset
from onsetmap.data.reading import Source
from onsetmap.data.reading.parsing.report import plural
from onsetmap.data.updating.merging import Merger, Mode
from onsetmap.data.updating.revisions import Revision
from onsetmap.errors import listing

# Fewer cases than this come and go in any feed, as duplicates are removed and dates corrected.
FEW_CASES = 5
NOTABLE_SHARE, _NOTABLE_SHARE_OF_ALL = 0.1, 0.02
# A table that writes out this few lower counts is correcting them.
_FEW_COUNTS = 2
_SHARE_THAT_NO_CORRECTION_REMOVES = 0.25
_TOO_MANY_TO_DOUBLE = 20
_OUTLYING = 10


def is_notable(cases: float, of: float) -> bool:
    return cases >= FEW_CASES and cases > NOTABLE_SHARE * of


def removal(merger: Merger) -> str | None:
    """Which stored cases a replacement removes, if it removes any."""
    fall = merger.overlap.fall
    if not fall.any():
        return None
    data = merger.data
    dates = [data.calendar.iso_dates[at] for at in np.flatnonzero(fall.any(axis=(1, 2)))]
    names = [data.regions.names[at] for at in np.flatnonzero(fall.any(axis=(0, 2)))]
    return (
        f"{int(fall.sum()):,} of the {plural(int(merger.overlap.stored.sum()), 'case')} stored for "
        f"its dates ({listing(dates, 3)}; in {listing(names, 3)})"
    )


def notable_removal(merger: Merger, is_written_out: bool) -> str | None:
    """What a replacement would remove, if that is too much to take on trust.

    Args:
        is_written_out: Each lower count is a row of the file, and not the lack of rows.
    """
    (stored, file), fall, data = merger.overlap, merger.overlap.fall, merger.data
    everything = np.nansum(data.counts.values) + merger.cases_removed - merger.cases_added
    is_modest = fall.sum() <= _SHARE_THAT_NO_CORRECTION_REMOVES * everything
    is_few = is_written_out and np.count_nonzero(fall) <= _FEW_COUNTS
    if is_few and (is_modest or _lowers_only_outliers(merger)):
        return None
    # A rare disease has few cases to lose, so losing most of them is notable too.
    lost, held = fall.sum(axis=(0, 1)), stored.sum(axis=(0, 1))
    if is_notable(fall.sum(), stored.sum()) or ((lost > 1) & (lost > 0.75 * held)).any():
        return removal(merger)
    for axes, labels, when in (
        ((0, 2), data.regions.names, " on its dates"),
        ((0, 1), data.counts.streams, " on its dates"),
        ((1, 2), data.calendar.iso_dates, ""),
    ):
        held = stored.sum(axis=axes)
        emptied = np.flatnonzero((held >= FEW_CASES) & (file.sum(axis=axes) <= 0))
        if len(emptied):
            names = listing(labels[at] for at in emptied)
            return f"all {int(held[emptied].sum()):,} cases stored for {names}{when}"
    return None


def notable_loss_of_cases(merger: Merger, revision: Revision, mode: Mode) -> str | None:
    """Which cases a file would remove from the record, if that is too many to take on trust."""
    lost, held = len(revision.removed), len(revision.covered)
    if mode == "append":
        # Each of them is a row that says so, and none can have been cut off.
        return removal(merger) if lost >= _TOO_MANY_TO_DOUBLE and 2 * lost > held else None
    # A tenth of a long history would be months of cases.
    if mode == "whole" and lost >= FEW_CASES and lost > _NOTABLE_SHARE_OF_ALL * held:
        return removal(merger)
    return notable_removal(merger, False)


def _lowers_only_outliers(merger: Merger) -> bool:
    """Whether each count that falls was far above all the rest, as a mistyped one is."""
    lowered = merger.overlap.fall > 0
    highest = np.nanmax(merger.data.counts.values, initial=1)
    return bool((merger.overlap.stored[lowered] >= _OUTLYING * highest).all())


def doubles_every_count(merger: Merger) -> bool:
    stored, file = (cases[merger.overlap.stored > 0] for cases in merger.overlap)
    return len(stored) >= _TOO_MANY_TO_DOUBLE and bool(np.mean(file == 2 * stored) > 0.9)


def restated_cases(merger: Merger) -> int:
    """How many of a file's cases seem to be stored already, if so many that it is a new export."""
    stored, file = merger.overlap
    same = file[(file == stored) & (file > 0)].sum()
    covered = stored[(file > 0).any(axis=(1, 2))].sum()
    return int(same) if same >= FEW_CASES and 2 * same > max(file.sum(), covered) else 0


def holds_the_stored_cases(merger: Merger) -> bool:
    """Whether a file has every case stored for its dates, as a new export of them would."""
    stored, file = (cases[(merger.overlap.file > 0).any(axis=(1, 2))] for cases in merger.overlap)
    return bool(stored.any() and (file >= stored).all())


def lines_digest(source: Source) -> str:
    """The same for two files with the same rows, however they are sorted."""
    return hashlib.sha256(b"\n".join(sorted(source.content.splitlines()))).hexdigest()


def counts_digest(data: Dataset) -> str:
    """The same for two files with the same counts, however they are sorted or written."""
    cases = np.nan_to_num(data.counts.values)
    digest = hashlib.sha256(str(data.calendar).encode() + cases.tobytes())
    for table in (data.triangle, data.strata):
        digest.update(table.reported.tobytes() + table.count.tobytes() if table else b"")
    return digest.hexdigest()
