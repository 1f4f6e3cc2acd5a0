"""Dates and lists as people say them."""

import datetime as dt
from collections.abc import Sequence

from onsetmap.data.calendar import Period


def day(date: str, period: Period = "day") -> str:
    """An ISO date as people say it: `4 Jul 2015`, `Week of 6 Feb 2017`, `Mar 2020` or `2019`."""
    when = dt.date.fromisoformat(date)
    if period in ("month", "year"):
        return f"{when:%b %Y}" if period == "month" else str(when.year)
    return f"{'Week of ' if period == 'week' else ''}{when.day} {when:%b %Y}"


def date_only(date: str, period: Period = "day") -> str:
    """Like `day`, where there is no room to say that it is a week."""
    return day(date, "day" if period == "week" else period)


def series(items: Sequence[str], most: int = 3) -> str:
    """`A`, `A and B`, `A, B and C`, then `A, B and 2 more`."""
    named = list(items)
    if len(named) > most:
        named[most - 1 :] = [f"{len(named) - most + 1:,} more"]
    comma = "; " if any(", " in name for name in named) else ", "
    return " and ".join(filter(None, [comma.join(named[:-1]), *named[-1:]]))
