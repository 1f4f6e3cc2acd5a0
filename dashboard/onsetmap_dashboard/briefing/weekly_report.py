"""The weekly report: each disease in each region, exact or with its small counts hidden."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from onsetmap.alarms.situation import GROWTH_SHOWN_FROM, Situation
from onsetmap.api.nowcasts import WHOLE_MAP
from onsetmap.data.calendar import Calendar
from onsetmap.outlook.forecast.quantiles import STEP
from onsetmap.outlook.growth.rates import Trend
from onsetmap.outlook.seasons.layout import week_numbers
from onsetmap.outlook.stream import outlook_of
from onsetmap.workbook import workbook_bytes
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.situation import course

_SUMS = ("count", "previous", "year_to_date", "last_year_to_date")
_PER_PEOPLE = 100_000


class _Row(NamedTuple):
    """`cells` holds the counts behind each of `_SUMS`. Column -1 is the whole map."""

    stream: str
    column: int
    cells: list[np.ndarray]
    usual: float
    people: float
    trend: Trend | None
    open_signals: int


def report_table(situation: Situation) -> pd.DataFrame:
    """Exact counts, as they were known on the date. Daily data is added up over seven days."""
    codes, rows = (*situation.result.data.regions.codes, WHOLE_MAP), []
    for row in _rows(situation):
        sums = [np.nan if np.isnan(cells).all() else np.nansum(cells) for cells in row.cells]
        rate, trend = sums[0] * _PER_PEOPLE / row.people, row.trend and row.trend.direction
        place = row.stream, codes[row.column], situation.date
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
    return pd.DataFrame(
        {"Disease": row.stream}
        | ({} if whole_map else {"Region": labels[row.column]})
        | {name: _said(cells, suppression) for name, cells in zip(names, row.cells, strict=True)}
        | _context(row, suppression)
        for row in _rows(situation, not whole_map, stream)
        if (row.column == -1) == whole_map
    )


def report_workbook(situation: Situation, suppression: Suppression, cautions: list[str]) -> bytes:
    data = situation.result.data
    notes = [
        f"{data.name}{' (simulated data)' * data.simulated}: {period_of(situation)}.",
        "Counts are as they were known then. Later reports may add to them.",
        "Usual is what up to five earlier seasons had in the same weeks.",
        suppression.statement,
        *cautions,
    ]
    sheets = {"Diseases": worded_table(situation, suppression, True)}
    if len(data.regions) > 1:
        sheets["By region"] = worded_table(situation, suppression, False)
    return workbook_bytes(sheets | {"Notes": pd.DataFrame({"About this report": notes})})


def report_unit(situation: Situation) -> str:
    return "week" if situation.unit == "day" else situation.unit


def period_of(situation: Situation) -> str:
    if situation.unit == "day":
        return f"Seven days to {formatting.day(situation.date)}"
    return formatting.day(situation.date, situation.unit)


def _rows(
    situation: Situation, with_regions: bool = True, only: str | None = None
) -> Iterator[_Row]:
    data, period = situation.known.data, situation.period
    spans, regions = (
        _spans(data.calendar),
        range(len(data.regions) * (with_regions and not data.regions.is_single_series)),
    )
    people = data.regions.population
    people = (
        np.full(len(data.regions), np.nan)
        if people is None
        else np.where(people > 0, people, np.nan)
    )
    for stream, name in enumerate(situation.streams):
        if only not in (None, name):
            continue
        outlook, counts = (
            outlook_of(situation.result.data, stream),
            data.counts.values[:, :, stream],
        )
        usual = (
            np.nan * people
            if (each := outlook.usual(period)) is None
            else each[spans[0]].sum(axis=0)
        )
        signals = [signal for signal in situation.open_signals if signal.stream == name]
        open_in = Counter(region for signal in signals for region in signal.going_on.reached)
        # Regions that sent nothing are no part of the map's usual count or its population.
        has_count = ~np.isnan(counts[spans[0]]).all(axis=0)
        in_all, everyone = (
            each[has_count].sum() if has_count.any() else np.nan for each in (usual, people)
        )
        trend = outlook.growth.whole_map.at(period)
        yield _Row(
            name, -1, [counts[span] for span in spans], in_all, everyone, trend, len(signals)
        )
        for region in regions:
            cells, trend = (
                [counts[span, region] for span in spans],
                outlook.growth.regional(period).at(region),
            )
            yield _Row(name, region, cells, usual[region], people[region], trend, open_in[region])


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


def _said(cells: np.ndarray, suppression: Suppression) -> Any:
    """A number where it is exact, so that a spreadsheet can add it up."""
    if np.isnan(cells).all():
        return None
    return (
        suppression.say_total(cells) if suppression.hidden(cells).any() else int(np.nansum(cells))
    )


def _context(row: _Row, suppression: Suppression) -> dict[str, Any]:
    """A rate or a trend would give a hidden count away."""
    total = suppression.total(row.cells[0])
    rate = np.nan if total is None or suppression.hidden(row.cells[0]).any() else total / row.people
    is_large = (total or 0) >= GROWTH_SHOWN_FROM * suppression.size
    return {
        "Usual": None if np.isnan(row.usual) else suppression.say_expected(row.usual),
        f"Rate per {_PER_PEOPLE:,}": float(f"{rate * _PER_PEOPLE:.3g}"),
        "Trend": course.direction(row.trend) if row.trend and is_large else None,
        "Open signals": row.open_signals,
    }
