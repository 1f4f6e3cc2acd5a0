"""Years of Thailand's Buddhist era, and of Taiwan's Minguo era."""

import datetime as dt
import re
from collections.abc import Sequence

from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.date_formats import Spelled, full_year
from onsetmap.data.reading.parsing.report import Question, Report, quoted

_AHEAD, _MINGUO_BEHIND = 543, 1911
_RECENT_YEARS = 25


def in_common_era(
    parsed: list[Spelled | None], labels: Sequence[str], options: ReadOptions, report: Report
) -> list[Spelled | None]:
    """Four digits tell the era, if most of the column agrees. Two digits need `data.era`."""
    dated = {at: found for at, found in enumerate(parsed) if found and found.year is not None}
    minguo = {at: year for at, own in dated.items() if 100 <= (year := own.year or 0) < 120}
    if 2 * len(minguo) > len(dated):
        return _shifted(parsed, labels, minguo, _MINGUO_BEHIND, "Minguo", report)
    latest = dt.date.today().year + 1 + _AHEAD
    long = {at: year for at, own in dated.items() if 2400 <= (year := own.year or 0) <= latest}
    # One such year among others is a slip, and is refused as one.
    years = long if 2 * len(long) > len(dated) or options.era == "buddhist" else {}
    short = {
        at: 2500 + (found.year or 0) % 100
        for at, found in dated.items()
        if full_year(found.year or 0) < 2000 and not re.search(r"\d{4}", labels[at])
    }
    if options.era == "buddhist":
        years |= short
    elif options.era is None and short and len(short) == len(dated):
        _question_short_years(short, labels, latest, report)
    return _shifted(parsed, labels, years, -_AHEAD, "Buddhist", report) if years else parsed


def _shifted(
    parsed: list[Spelled | None],
    labels: Sequence[str],
    years: dict[int, int],
    shift: int,
    era: str,
    report: Report,
) -> list[Spelled | None]:
    first = next(iter(years))
    report.assumptions.append(
        f"Years are in the {era} era: {quoted(labels[first])} is in {years[first] + shift}."
    )
    return [
        found._replace(year=years[at] + shift) if found and at in years else found
        for at, found in enumerate(parsed)
    ]


def _question_short_years(
    years: dict[int, int], labels: Sequence[str], latest: int, report: Report
) -> None:
    if latest - _RECENT_YEARS <= min(years.values()) and max(years.values()) <= latest:
        at, year = next(iter(years.items()))
        message = (
            f"{quoted(labels[at])} is read as {year - 600}. If its year is {year} of the Buddhist "
            f"era, as in Thailand, it is {year - _AHEAD}: set data.era = 'buddhist'."
        )
        answers = {f"It is {year - _AHEAD}": "buddhist", f"It is {year - 600}": "common"}
        report.doubt(Question(message, "era", answers))
