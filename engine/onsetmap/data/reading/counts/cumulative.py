"""Telling running totals from new counts, and turning one into the other."""

import numpy as np
import pandas as pd

from onsetmap.data.counts import Cells
from onsetmap.data.reading.counts.tally import Tally
from onsetmap.data.reading.parsing.report import Question, Report, quoted
from onsetmap.data.reading.parsing.synonyms import says

_SAYS_CUMULATIVE = r"cum|cumul\w*|kumul\w*|acumul\w*|to date|ytd|running total"


def names_a_running_total(label: str) -> bool:
    return says(label, _SAYS_CUMULATIVE)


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
    if names_a_running_total(label):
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
