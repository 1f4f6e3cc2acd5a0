"""Seasons such as 2023-24, and quarters. Neither is a period of the calendar."""

import re

import numpy as np
import pandas as pd

from onsetmap.data.reading.parsing.report import quoted
from onsetmap.data.reading.parsing.text import Column, plain
from onsetmap.errors import InputError

NOT_A_PERIOD = "Counts must be by day, week, month or calendar year: export them so."

_SEASON = re.compile(r"(\d{4}) ?[-–/] ?(?:\d\d)?(\d\d)")
_QUARTER = re.compile(r"(?<![a-z])(q ?[1-4](?!\d)|qtr|quarter|quartal|trimest|biw ?\d|bi-?week \d)")
# A season opens somewhere between these weeks, and agencies differ on where.
_EARLIEST_OPENING, _LATEST_OPENING = 26, 40


def season_start(text: str) -> int | None:
    found = _SEASON.fullmatch(text)
    return int(found[1]) if found and (int(found[1]) + 1) % 100 == int(found[2]) else None


def names_a_quarter(text: str) -> bool:
    return bool(_QUARTER.search(plain(text)))


def calendar_years(season: Column, week: Column) -> Column:
    """The year of each week of a season. The order of the rows shows where seasons turn."""
    starts = np.array([season_start(text) or 0 for text in season.labels])[season.codes]
    numbers = [re.fullmatch(r"\D*(\d\d?)", text) for text in week.labels]
    weeks = np.array([int(found[1]) if found else 0 for found in numbers])[week.codes]
    known = (starts > 0) & (weeks > 0)
    pairs = pd.DataFrame({"season": starts[known], "week": weeks[known]}).drop_duplicates()
    closing, opening = _EARLIEST_OPENING - 1, _LATEST_OPENING
    for _, listed in pairs.groupby("season")["week"]:
        order = listed.to_numpy()
        for run in (order, order[::-1]):
            if len(run) > 3 and (np.diff(run) < 0).sum() == 1 and run[-1] < run[0]:
                closing, opening = max(closing, run[-1]), min(opening, run[0])
    ambiguous = known & ((weeks > closing) == (weeks < opening))
    if ambiguous.any():
        row = int(ambiguous.argmax())
        raise InputError(
            f"Week {weeks[row]} of the season {quoted(season[row])} could be in either year. "
            "Sort the rows by date, or export a date or a calendar year too."
        )
    years, codes = np.unique(
        np.where(starts > 0, starts + (weeks <= closing), 0), return_inverse=True
    )
    return Column.of([str(year or "") for year in years]).take(codes)
