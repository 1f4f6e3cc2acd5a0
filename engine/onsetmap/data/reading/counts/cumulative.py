"""Telling running totals from new counts, and turning one into the other."""

import numpy as np
import pandas as pd

from onsetmap.axes import Int
from onsetmap.data.calendar import Calendar, Period
from onsetmap.data.counts import Cells
from onsetmap.data.reading.counts.tally import CellMask, Tally
from onsetmap.data.reading.layout.columns import Columns
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.report import Question, Report, plural, quoted, setting
from onsetmap.data.reading.parsing.synonyms import NEW, names_a_running_total, names_new_cases, says
from onsetmap.errors import InputError, listing

_TURN_DAYS, _FEWEST_IN_A_YEAR, _MOST_CELLS = 14, 10, 1_000_000
ADDED_IN_A_GAP = "added to a running total during a gap"


def _look_cumulative(exact: Cells, streams: tuple[str, ...], heading: str, report: Report) -> bool:
    """`exact` is NaN where a count is not a plain number."""
    verdicts = {
        name: _verdict(exact[:, :, at], f"{heading} | {name}") for at, name in enumerate(streams)
    }
    if set(verdicts.values()) <= {"surely", "flat", "perhaps"} and "surely" in verdicts.values():
        report.assumptions.append(
            "The counts are running totals, so each period's rise is used. "
            "data.cumulative = false reads them as they are."
        )
        return True
    if suspects := [name for name, verdict in verdicts.items() if verdict in ("surely", "likely")]:
        which = f" of {quoted(suspects[0])}" if len(streams) > 1 else ""
        raise Question(
            f"The counts{which} hardly ever fall, so they may be running totals. Set "
            "data.cumulative to true if they are, or false if they are new cases."
            + (" If the file has both kinds, keep one with data.filter." if which else ""),
            "cumulative",
            {"They are running totals": True, "They are new cases": False},
        )
    if "misnamed" in verdicts.values():
        report.assumptions.append(
            "The counts are named like running totals, but they fall about as often as they rise, "
            "so they are read as new cases. data.cumulative = true reads them as running totals."
        )
    if "perhaps" in verdicts.values():
        report.warnings.append(
            "The counts never fall, and are read as new cases. If they are running totals, set "
            "data.cumulative = true."
        )
    return False


def _verdict(counts: np.ndarray, label: str) -> str:
    is_named = names_a_running_total(label)
    if not is_named and says(label, NEW):
        return "no"
    if counts.size > _MOST_CELLS:
        # The regions with the largest figures show as much as all of them.
        largest = np.argsort(-np.fmax.reduce(counts, axis=0))
        counts = counts[:, largest[: _MOST_CELLS // len(counts)]]
    counts = counts[~np.isnan(counts).all(axis=1)]
    # Regions may each give their totals on days of their own.
    steps = counts[1:] - _latest(counts)[:-1]
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if is_named:
        return "misnamed" if falls >= 20 and falls > 0.35 * (rises + falls) else "surely"
    if rises + falls < 4:
        return "flat"
    if falls > 0.1 * (rises + falls):
        # Large new counts seldom repeat exactly, and what they gain they soon lose again.
        climbs = rises >= 20 and np.nansum(steps) > 0.8 * np.nansum(np.abs(steps))
        return "likely" if climbs and ((steps == 0) & (counts[1:] > 20)).sum() > rises / 4 else "no"
    # New counts can climb for weeks, but they do not stand still on the way for months.
    standstills = int(((steps == 0) & (counts[1:] > 0)).sum())
    is_long = len(counts) >= 60 and (rises >= 200 or (rises >= 50 and falls <= 0.02 * rises))
    if (is_long and standstills >= 0.02 * rises) or _is_too_smooth(counts[1:], steps):
        return "surely"
    if len(counts) >= 7 and rises >= 20:
        return "likely"
    return "no" if falls else "perhaps"


def _is_too_smooth(counts: np.ndarray, steps: np.ndarray) -> bool:
    """By chance alone, new counts would fall in about half of their small changes."""
    small = steps[(steps != 0) & (steps**2 <= 2 * counts)]
    # Made-up counts may climb in even steps.
    return len(small) >= 30 and (small < 0).mean() <= 0.03 and len(np.unique(small)) >= 5


def last_of_each_period(
    totals: Tally, starts: Int[np.ndarray, "period"], period: Period, report: Report
) -> Tally:
    """Each longer period's last total, on whichever of its days that was given."""
    days = np.arange(len(totals.low))[:, None, None]
    last = np.maximum.reduceat(np.where(np.isnan(totals.low), -1, days), starts)
    given = last >= 0
    last = np.where(given, last, starts[:, None, None])
    early = np.append(starts[1:], len(days))[:, None, None] - 1 - last
    uneven = (np.abs(np.diff(early, axis=0)) > 1) & given[1:] & given[:-1]
    if uneven[:-1].any():
        report.warnings.append(
            f"A {period}'s last running total is not always given on the same day, so "
            f"{plural(int(uneven[:-1].sum()), 'count')} cover more or less than a {period}."
        )
    parts = (totals.low, totals.high, totals.held)
    return Tally(*(np.take_along_axis(part, last, axis=0) for part in parts))


def _latest(totals: np.ndarray) -> np.ndarray:
    """Each series' last known value, as of each period."""
    if not np.isnan(totals).any():
        return totals
    return pd.DataFrame(totals.reshape(len(totals), -1)).ffill().to_numpy().reshape(totals.shape)


def continued_over_new_years(totals: Tally, calendar: Calendar, report: Report) -> Tally:
    """Totals for the year to date, as totals that never start again."""
    dates, restarts = calendar.dates, []
    at_the_turn = (dates.day_of_year <= _TURN_DAYS) | (dates.day_of_year > 366 - _TURN_DAYS / 2)
    latest = np.nan_to_num(_latest(np.where(totals.low == totals.high, totals.low, np.nan)))
    for at in np.flatnonzero(at_the_turn[1:]) + 1 if calendar.period != "year" else ():
        given = ~np.isnan(totals.low[at])
        before = latest[at - 1] * given
        if before.sum() >= _FEWEST_IN_A_YEAR and (totals.low[at][given].sum() < before.sum() / 2):
            restarts.append((at, latest[at - 1]))
    for at, carried in restarts:
        for part in (totals.low, totals.high, totals.held):
            part[at:] += carried
    if restarts:
        days = listing((calendar.iso_dates[at] for at, _ in restarts), 3)
        report.assumptions.append(f"The running totals start again with the year, on {days}.")
    return totals


def differenced(totals: Tally, report: Report) -> Tally:
    """A rise is known only between two consecutive totals, or when the total is still zero."""
    exact = np.where(totals.low == totals.high, totals.low, np.nan)
    latest = np.nan_to_num(_latest(exact))
    before = np.where(totals.high[:1] == 0, 0, np.nan)
    rises = Tally(
        low=totals.low - np.concatenate([before, totals.high[:-1]]),
        high=totals.high - np.concatenate([before, totals.low[:-1]]),
        held=np.diff(latest, axis=0, prepend=0),
    )
    report.cases_read += int(latest[-1].sum())
    unknown, begun = np.isnan(rises.low), np.logical_or.accumulate(np.isfinite(exact))
    in_a_gap = unknown & np.concatenate([np.zeros_like(begun[:1]), begun[:-1]])
    rises.discard(in_a_gap, ADDED_IN_A_GAP, report)
    rises.discard(unknown, "already in the first running total", report)
    if in_a_gap.any():
        report.warnings.append(
            f"{plural(int(in_a_gap.sum()), 'count')} in or just after a gap in the running totals: "
            "treated as missing, since a rise needs two totals in a row."
        )
    return rises


def holds_running_totals(
    tally: Tally,
    listed: CellMask,
    streams: tuple[str, ...],
    columns: Columns,
    options: ReadOptions,
    report: Report,
) -> bool:
    if columns.is_list:
        if options.cumulative:
            raise InputError("data.cumulative is set, but the file lists cases and has no totals.")
        return False
    if columns.report_date:
        if not options.report_counts and names_a_running_total(columns.counts[0]):
            raise InputError(
                f"By its name, {quoted(columns.counts[0])} holds running totals. If each is its "
                "own date's count as then known, set data.report_counts = 'so-far'."
            )
        return False
    if options.cumulative is not None:
        return options.cumulative
    exact = np.where(listed & (tally.low == tally.high), tally.low, np.nan)
    heading = columns.counts[0] if len(columns.counts) == 1 else ""
    report.choices["cumulative"] = _look_cumulative(exact, streams, heading, report)
    is_bare_total = says(heading, "totale?|tot") and not says(heading, NEW)
    if is_bare_total and not (report.choices["cumulative"] or options.count):
        _flag_new_cases(heading, report)
    return report.choices["cumulative"]


def _flag_new_cases(total: str, report: Report) -> None:
    """A few dates cannot show that a total is a running one, but new cases beside it suggest so."""
    for name in [name for name in report.columns if names_new_cases(name) and name != total][:1]:
        message = (
            f"{quoted(total)} is read as new cases, but it may be a running total, because the "
            f"file also has {quoted(name)}. {setting('count', name)} counts that column instead."
        )
        report.doubt(Question(message, "count", {f"Count {quoted(n)}": [n] for n in (name, total)}))
