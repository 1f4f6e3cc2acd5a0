"""Telling when a file would lose stored cases, count some twice, or has been cut short."""

import hashlib

import numpy as np

from onsetmap.data.dataset import Dataset
from onsetmap.data.reading import Source
from onsetmap.data.reading.parsing.report import plural
from onsetmap.data.updating.merging import Merger
from onsetmap.errors import listing

# Fewer cases than this come and go in any feed, as duplicates are removed and dates corrected.
FEW_CASES = 5
NOTABLE_SHARE = 0.1
# A table that writes out this few lower counts is correcting them.
_FEW_COUNTS = 2
_SHARE_THAT_NO_CORRECTION_REMOVES = 0.25
_RECENT_PERIODS = 28
# No case where this many are expected has a Poisson probability of 1 in 22,000.
_TOO_MANY_TO_MISS = 10
_TOO_MANY_TO_DOUBLE = 20
_NOT_TEXT = (b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0")


def is_notable(cases: float, of: float) -> bool:
    return cases >= FEW_CASES and cases > NOTABLE_SHARE * of


def removal(merger: Merger) -> str | None:
    """Which stored cases a replacement removes, if it removes any."""
    fall = _fall(merger)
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
    (stored, file), fall, data = merger.overlap, _fall(merger), merger.data
    everything = np.nansum(data.counts.values) + merger.cases_removed - merger.cases_added
    is_modest = fall.sum() <= _SHARE_THAT_NO_CORRECTION_REMOVES * everything
    if is_written_out and np.count_nonzero(fall) <= _FEW_COUNTS and is_modest:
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


def ends_with_a_line(source: Source) -> bool | None:
    """Whether a text file's last line is finished. None for other kinds of file."""
    if source.content.startswith(_NOT_TEXT) or source.suffix == ".dbf":
        return None
    # In UTF-16, a zero byte may follow the line's end.
    return source.content[-4:].rstrip(b"\0\x1a").endswith((b"\n", b"\r"))


def missing_regions(stored: Dataset, update: Dataset, omits_zeros: bool) -> str | None:
    """How a file shows that it was sorted by region and lacks its last rows, if it does."""
    recent = np.nansum(stored.counts.values[-_RECENT_PERIODS:], axis=(0, 2))
    cases, regions = np.nansum(update.counts.values, axis=(0, 2)), stored.regions
    has_rows = (cases if omits_zeros else update.counts.reported.sum(axis=(0, 2))) > 0
    for order in (np.arange(len(regions)), np.argsort(regions.names)):
        tail = order[len(order) - int(np.argmax(has_rows[order][::-1])) :]
        expected = cases.sum() * recent[tail].sum() / max(recent.sum() - recent[tail].sum(), 1)
        if expected >= _TOO_MANY_TO_MISS and len(tail) > 1:
            names = listing((regions.names[at] for at in tail), 3)
            return (
                f"it has nothing for the last {len(tail):,} regions ({names}), where about "
                f"{expected:,.0f} cases would be usual"
            )
    return None


def lowers_its_last_period(stored: Dataset, update: Dataset, merger: Merger) -> str | None:
    """How a file shows that it was sorted by date and lacks its last rows, if it does."""
    last, end = update.calendar.iso_dates[-1], stored.calendar.iso_dates[-1]
    dates = merger.data.calendar.iso_dates
    if (
        len(update.calendar) > 1
        and dates[0] <= last < end
        and _fall(merger)[dates.index(last)].any()
    ):
        return f"it ends partway through {last}, and the stored counts run to {end}"
    return None


def _fall(merger: Merger) -> np.ndarray:
    return np.maximum(merger.overlap.stored - merger.overlap.file, 0)
