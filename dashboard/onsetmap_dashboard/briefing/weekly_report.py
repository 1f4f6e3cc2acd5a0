"""The weekly report: each disease in each region, exact or with its small counts hidden."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from onsetmap.alarms.situation import GROWTH_SHOWN_FROM, Situation
from onsetmap.api.nowcasts import WHOLE_MAP
from onsetmap.data.calendar import Calendar
from onsetmap.data.dataset import Dataset
from onsetmap.errors import listing
from onsetmap.outlook.forecast.quantiles import STEP
from onsetmap.outlook.growth.rates import Trend
from onsetmap.outlook.seasons.layout import week_numbers
from onsetmap.outlook.stream import outlook_of
from onsetmap.workbook import workbook_bytes
from onsetmap_dashboard.briefing.shown_counts import ShownCounts, Total
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.core.nowcasts import summed
from onsetmap_dashboard.figures.layers import PER_PEOPLE
from onsetmap_dashboard.situation import course

_SUMS = ("count", "previous", "year_to_date", "last_year_to_date")
_RATE = f"Rate per {PER_PEOPLE:,}"
_OPTIONAL = ("Usual", _RATE)
_MEANINGS = (
    "Usual is what up to five earlier seasons had at this time of year.",
    "An open signal is an unusual rise that is being watched. It is not a confirmed outbreak.",
    "A blank cell has no value: it is not zero. A rate or a trend is left blank where it would "
    "give a hidden count away.",
)


class _Row(NamedTuple):
    """`stream` is an index. Column -1 is the whole map."""

    stream: int
    column: int
    usual: float
    people: float
    trend: Trend | None
    open_signals: int


def report_table(situation: Situation) -> pd.DataFrame:
    """Exact counts, as they were known on the date. Daily data is added up over seven days."""
    codes, rows = (*situation.result.data.regions.codes, WHOLE_MAP), []
    counts = situation.known.data.counts.values
    # Axes for each stream: the span, and the region with the whole map last.
    every = [
        np.array([_with_whole_map(counts[span, :, stream]) for span in spans])
        for stream, spans in enumerate(_spans_by_stream(situation.known.data))
    ]
    for row in _rows(situation):
        sums = every[row.stream][:, row.column].tolist()
        rate, trend = sums[0] * PER_PEOPLE / row.people, row.trend and row.trend.direction
        place = situation.streams[row.stream], codes[row.column], situation.date
        rows.append((*place, *sums, row.usual, rate, trend, row.open_signals))
    columns = ["stream", "region", "date", *_SUMS, "usual", "rate", "trend", "open_signals"]
    table = pd.DataFrame(rows, columns=columns)
    return table.astype(dict.fromkeys(_SUMS, "Int64") | {"trend": "str"})


def worded_table(
    situation: Situation, suppression: Suppression, whole_map: bool, stream: str | None = None
) -> pd.DataFrame:
    """For people to read: the whole map's rows, or else the regions'."""
    labels, unit = situation.result.data.regions.labels, report_unit(situation)
    names = (f"This {unit}", f"Last {unit}", "Year to date", "Last year to date")
    shown = ShownCounts(situation.known.data.counts, suppression.size, situation.in_alarm)
    spans = _spans_by_stream(situation.known.data)

    def worded(row: _Row) -> dict[str, Any]:
        totals = [
            shown.total([row.stream], span, is_running=name.endswith("to date"))
            if whole_map
            else shown.of_region(row.stream, span, row.column)
            for name, span in zip(names, spans[row.stream], strict=True)
        ]
        return (
            {"Disease": situation.streams[row.stream]}
            | ({} if whole_map else {"Region": labels[row.column]})
            | dict(zip(names, map(_said, totals), strict=True))
            | _context(row, totals[0], suppression)
        )

    rows = _rows(situation, not whole_map, stream)
    return pd.DataFrame(
        [worded(row) for row in rows if (row.column == -1) == whole_map], dtype=object
    )


def report_workbook(situation: Situation, suppression: Suppression, cautions: list[str]) -> bytes:
    notes, when = report_notes(situation, suppression, cautions), period_of(situation)
    sheets = {"Diseases": worded_table(situation, suppression, True)}
    if len(situation.result.data.regions) > 1:
        sheets["By region"] = worded_table(situation, suppression, False)
    # A sheet may be copied out by itself, so each one says what period it is for.
    sheets = {name: _without_blanks(rows).assign(Period=when) for name, rows in sheets.items()}
    about = pd.DataFrame({"About this report": [*notes, *_MEANINGS]})
    return workbook_bytes(sheets | {"Notes": about}, heading=notes[0])


def report_notes(situation: Situation, suppression: Suppression, cautions: list[str]) -> list[str]:
    """What the report is of, and then what its reader must know."""
    result, data = situation.result, situation.result.data
    late = (
        "The latest are still being reported." if data.triangle else "Late reports may add to them."
    )
    failed = "The model failed a check, so treat its signals with caution."
    return [
        f"{data.name}{' (simulated data)' * data.simulated}, {_lowered(period_of(situation))}.",
        *cautions,
        *_gaps(situation.known.data),
        *[failed] * (not result.trustworthy),
        f"Counts are as they were known then. {late}",
        suppression.statement,
    ]


def report_unit(situation: Situation) -> str:
    return "week" if situation.unit == "day" else situation.unit


def period_of(situation: Situation) -> str:
    if situation.unit == "day":
        return f"Seven days to {formatting.day(situation.date)}"
    return formatting.day(situation.date, situation.unit)


def _lowered(period: str) -> str:
    """To follow a comma. A month keeps its capital."""
    return period[0].lower() + period[1:] if period.startswith(("Seven", "Week")) else period


def _without_blanks(rows: pd.DataFrame) -> pd.DataFrame:
    """Data with no seasons has no usual counts, and a map with no populations has no rates."""
    return rows.drop(columns=[name for name in _OPTIONAL if rows[name].isna().all()])


def _rows(
    situation: Situation, with_regions: bool = True, only: str | None = None
) -> Iterator[_Row]:
    data, period = situation.known.data, situation.period
    latest, nowhere = _spans(data.calendar)[0], np.full(len(data.regions), np.nan)
    reported = data.counts.reported[latest]
    people = nowhere if data.regions.population is None else data.regions.population
    people = np.where(people > 0, people, np.nan)
    for stream, name in enumerate(situation.streams):
        if only not in (None, name):
            continue
        outlook = outlook_of(situation.result.data, stream)
        usual = nowhere if (each := outlook.usual(period)) is None else each[latest].sum(axis=0)
        signals = [signal for signal in situation.open_signals if signal.stream == name]
        # Regions that sent nothing are no part of the map's usual count or its population.
        has_count = reported[:, :, stream].any(axis=0)
        in_all, everyone = (
            each[has_count].sum() if has_count.any() else np.nan for each in (usual, people)
        )
        yield _Row(stream, -1, in_all, everyone, outlook.growth.whole_map.at(period), len(signals))
        if with_regions and not data.regions.is_single_series:
            growth = outlook.growth.regional(period)
            open_in = Counter(region for signal in signals for region in signal.going_on.reached)
            for at in range(len(data.regions)):
                yield _Row(stream, at, usual[at], people[at], growth.at(at), open_in[at])


def _with_whole_map(counts: Float[np.ndarray, "period region"]) -> Float[np.ndarray, "column"]:
    """Sums over the periods. One with no count in it is NaN."""
    by_region = summed(counts, axis=0)
    return np.append(by_region, summed(by_region, axis=0))


def _spans_by_stream(data: Dataset) -> list[list[slice]]:
    """Only the latest sum is given if it began before a stream's first count."""
    latest, *others = _spans(data.calendar)
    return [
        [latest, *(span if (span.start or 0) >= first else slice(0) for span in others)]
        for first in data.counts.reported.any(axis=1).argmax(axis=0)
    ]


def _gaps(data: Dataset) -> list[str]:
    """A sum that lacks whole periods would pass for a fall, or the next one for a rise."""
    recent = np.asarray(data.counts.reported[-2 * STEP[data.calendar.period] :].any(axis=1))
    names = [name for name, own in zip(data.counts.streams, recent.T, strict=True) if not own.all()]
    lacking = f"Some recent {data.calendar.period}s have no counts of {listing(names)}"
    return [f"{lacking}, so sums are too low or blank."] if names else []


def _spans(calendar: Calendar) -> list[slice]:
    """The periods behind each of `_SUMS`. One that began before the data is empty."""
    stop, length = len(calendar), STEP[calendar.period]
    # One more period, from before the data, shows whether a year began with the data or earlier.
    dates = calendar.dates.insert(
        0, calendar.dates[0] - (calendar.resized(2).dates[1] - calendar.dates[0])
    )
    year, place = np.asarray(dates.year), np.asarray(dates.month * 100 + dates.day)
    if calendar.period == "week":
        year, place = week_numbers(dates)
    years = (
        np.flatnonzero((year == year[-1] - back) & (place <= place[-1])) - 1 for back in (0, 1)
    )
    bounds = [(stop - length, stop), (stop - 2 * length, stop - length)]
    bounds += [(own[0], own[-1] + 1) if len(own) else (0, 0) for own in years]
    return [slice(first, end) if first >= 0 else slice(0) for first, end in bounds]


def _said(total: Total) -> int | str | None:
    """A number where it is exact, so that a spreadsheet can add it up."""
    return total.cases if total.is_exact else str(total)


def _context(row: _Row, total: Total, suppression: Suppression) -> dict[str, Any]:
    """A rate or a trend would give a hidden count away."""
    rate = total.cases / row.people if total.cases is not None and total.is_exact else np.nan
    is_large = (total.cases or 0) >= GROWTH_SHOWN_FROM * suppression.size
    said = None if np.isnan(row.usual) else suppression.say_expected(row.usual)
    return {
        "Usual": said if suppression.size or not said else float(said.replace(",", "")),
        _RATE: float(f"{rate * PER_PEOPLE:.3g}"),
        "Trend": course.direction(row.trend) if row.trend and is_large else None,
        "Open signals": row.open_signals,
    }
