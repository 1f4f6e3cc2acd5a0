"""Signs that a file has been cut short. Each is given as the clause that tells of it."""

import numpy as np

from onsetmap.data.dataset import Dataset
from onsetmap.data.reading import Source
from onsetmap.data.reading.parsing.report import plural
from onsetmap.data.updating.grids import periods_between
from onsetmap.data.updating.merging import Merger
from onsetmap.errors import listing

_RECENT_PERIODS = 28
_PERIODS_THAT_SET_A_HABIT = 7
# No case where this many are expected has a Poisson probability of 1 in 22,000.
_TOO_MANY_TO_MISS = 10
_NOT_TEXT = (b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0")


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
        and merger.overlap.fall[dates.index(last)].any()
    ):
        return f"it ends partway through {last}, and the stored counts run to {end}"
    return None


def missing_last_rows(stored: Dataset, update: Dataset) -> str | None:
    """How a table that lists its zeros shows that the rows at one of its ends are missing."""
    usual = np.asarray(stored.counts.reported[-_PERIODS_THAT_SET_A_HABIT:].all(axis=0))
    lacking = usual & ~update.counts.reported & update.counts.reported.any(axis=(0, 1))
    if not lacking[-1].any():
        return None
    regions = lacking[-1].any(axis=1)
    for order in (np.arange(len(regions)), np.argsort(stored.regions.names)):
        own = regions[order][usual[order].any(axis=1)]
        if own[own.argmax() :].all():
            names = listing((stored.regions.names[at] for at in order[regions[order]]), 3)
            return f"its rows for {update.calendar.iso_dates[-1]} stop before {names}"
    return None


def thin_last_period(stored: Dataset, update: Dataset) -> str | None:
    """How a file's new last period has far less than any lately had when it was first reported."""
    recent = slice(-2 * _PERIODS_THAT_SET_A_HABIT, None)
    totals = np.nansum(stored.counts.values[recent], axis=(1, 2))
    if rows := stored.triangle:
        first = len(stored.calendar) - len(totals)
        own = rows.between(first, len(stored.calendar))
        on_time = rows.count[own] * (rows.period[own] == rows.reported[own])
        totals = np.bincount(rows.reported[own] - first, on_time, len(totals))
    # A table may speak of only some regions or streams.
    last, latest = update.counts.values[-1], np.nan_to_num(stored.counts.values[recent])
    least = totals.min() * latest[:, ~np.isnan(last)].sum() / max(latest.sum(), 1)
    cases = np.nansum(last)
    is_thin = cases < least / 2 and least - cases > 3 * np.sqrt(least)
    if len(totals) < _PERIODS_THAT_SET_A_HABIT or not is_thin:
        return None
    return (
        f"{update.calendar.iso_dates[-1]} has {plural(int(cases), 'case')}, and each of the "
        f"{len(totals)} {stored.calendar.period}s before began with at least {least:,.0f}"
    )


def stops_early(stored: Dataset, update: Dataset, periods_before: int | None) -> str | None:
    """How a file shows that it lacks its newest periods: it starts as the next export would."""
    start = periods_between(stored.calendar, update.calendar)
    if not periods_before or periods_before < 3:
        return None
    moved_on = start - (len(stored.calendar) - periods_before)
    is_short = start + len(update.calendar) < len(stored.calendar) + min(moved_on, 1)
    if 0 <= moved_on <= 1 and is_short and len(update.calendar) > 1:
        period = stored.calendar.period
        return (
            f"it covers {plural(len(update.calendar), period)}, to "
            f"{update.calendar.iso_dates[-1]}, and the file before covered {periods_before:,}"
        )
    return None
