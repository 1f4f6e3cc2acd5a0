"""Telling running totals from new counts, and turning one into the other."""

import re

import numpy as np
import pandas as pd

from onsetmap.data.calendar import DAYS_IN, Period
from onsetmap.data.counts import Cells
from onsetmap.data.reading import limits
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.records import Records
from onsetmap.data.reading.report import Question, Report, quoted
from onsetmap.data.reading.tally import Tally
from onsetmap.data.reading.vocabulary import heading_words, says

_SAYS_CUMULATIVE = r"cum|cumul\w*|kumul\w*|acumul\w*|to date|ytd|running total"
_SAYS_STANDING = r"rolling\w*|moving|active(?! (tb|tuberculosis|surveillance))|currently|prevalent"


def is_cumulative(exact: Cells, streams: tuple[str, ...], heading: str, report: Report) -> bool:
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
    if "perhaps" in verdicts.values():
        report.warnings.append(
            "The counts never fall, and are read as new cases. If they are running totals, set "
            "data.cumulative = true."
        )
    return False


def _verdict(counts: np.ndarray, label: str) -> str:
    if says(label, _SAYS_CUMULATIVE):
        return "surely"
    if says(label, "new|daily|incident|neu|nuovi|nuevos|novos"):
        return "no"
    counts = counts[~np.isnan(counts).all(axis=1)]
    steps = np.diff(counts, axis=0)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if rises + falls < 4:
        return "flat"
    if falls > 0.1 * (rises + falls):
        return "no"
    # New counts can climb for weeks, but they do not stand still on the way for months.
    standstills = int(((steps == 0) & (counts[1:] > 0)).sum())
    if len(counts) >= 60 and rises >= 200 and standstills >= 0.02 * rises:
        return "surely"
    if len(counts) >= 7 and rises >= 20:
        return "likely"
    return "no" if falls else "perhaps"


def require_own_period(
    records: Records, period: Period, options: ReadOptions, report: Report
) -> None:
    """A 7-day sum on every day, or those ill at present, holds each case many times over."""
    columns = records.columns
    if columns.is_list:
        return
    names = list(columns.counts) if columns.layout == "long" else []
    streams = np.flatnonzero(records.what.frequencies(records.live)) if columns.stream else []
    for name in [*names, *(records.what.labels[at] for at in streams[: limits.STREAMS])]:
        days = re.search(
            r"(\d+) ?(?:days?|d|tage?|jours?|dias)\b|last ?(\d+)$", heading_words(name)
        )
        if days:
            is_longer = int(days[1] or days[2]) > DAYS_IN[period] + 1
        else:
            is_longer = says(name, _SAYS_STANDING)
        if not is_longer:
            continue
        cause = (
            f"By its name, {quoted(name)} holds the same cases {period} after {period}. The models "
            f"need each {period}'s new cases, and would be too sure of any rise"
        )
        if name in names and not options.count:
            message = f"{cause}. Name the right column with data.count, or this one to use it."
            raise Question(message, "count", {"Use it all the same": name})
        report.warnings.append(f"{cause}.")


def differenced(totals: Tally, report: Report) -> Tally:
    """A rise is known only between two consecutive totals, or when the total is still zero."""
    exact = np.where(totals.low == totals.high, totals.low, np.nan)
    latest = pd.DataFrame(exact.reshape(len(exact), -1)).ffill().fillna(0).to_numpy()
    before = np.where(totals.high[:1] == 0, 0, np.nan)
    rises = Tally(
        low=totals.low - np.concatenate([before, totals.high[:-1]]),
        high=totals.high - np.concatenate([before, totals.low[:-1]]),
        held=np.diff(latest, axis=0, prepend=0).reshape(exact.shape),
    )
    report.cases_read += int(latest[-1].sum())
    reason = "already in the first running total, or added during a gap"
    rises.discard(np.isnan(rises.low), reason, report)
    return rises
