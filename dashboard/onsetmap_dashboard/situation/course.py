"""Growth and seasons in words. None of them gives a count of cases."""

import calendar
import math

import numpy as np

from onsetmap.data.calendar import Period
from onsetmap.data.dataset import Dataset
from onsetmap.outlook.growth.rates import Trend
from onsetmap.outlook.seasons.seasons import LEVELS, NONE, Seasons
from onsetmap.outlook.seasons.wording import shortfall
from onsetmap.outlook.stream import outlook_of
from onsetmap_dashboard.core import formatting

WHOLE_MAP = -1
DIRECTION_WORDS = {
    "growing": "Growing",
    "likely growing": "Likely growing",
    "steady": "No clear change",
    "likely falling": "Likely falling",
    "falling": "Falling",
}
TOO_FEW = "Too little data"
# An onset this close to the usual one, as a part of the year, is on time.
_ON_TIME = 1 / 52


def direction(trend: Trend | None) -> str:
    return DIRECTION_WORDS[trend.direction] if trend else TOO_FEW


def change(rate: float) -> str:
    """A growth rate as the percentage by which the count changes in a period."""
    share = math.expm1(rate)
    return f"{share:+z,.{int(abs(share) < 0.0995)}%}".replace("-", "−")


def rate(trend: Trend, unit: Period) -> str:
    return f"{change(trend.rate)} a {unit} (95%: {change(trend.low)} to {change(trend.high)})"


def pace(trend: Trend | None, unit: Period) -> str:
    """Such as `doubling every 9 days`. Empty unless the direction is clear."""
    if trend is None or trend.doubling is None:
        return ""
    periods = abs(trend.doubling)
    length = formatting.plural(round(periods, int(periods < 3)), unit)
    return f"{'doubling' if trend.doubling > 0 else 'halving'} every {length}"


def growth(trend: Trend, unit: Period) -> str:
    """A whole sentence."""
    parts = [f"{direction(trend)}: {rate(trend, unit)}", pace(trend, unit)]
    return f"{', '.join(filter(None, parts))}."


def level(index: float) -> str:
    """One of `LEVELS`, to stand by itself. Empty if it is unknown."""
    return "" if math.isnan(index) else LEVELS[int(index)].capitalize()


def current_levels(seasons: Seasons) -> np.ndarray:
    assert seasons.current is not None
    return seasons.summary(seasons.current).current_level


def intensity(seasons: Seasons | None, column: int = WHOLE_MAP) -> str:
    """Such as `very high intensity`. Empty without thresholds."""
    if seasons is None or not (word := level(current_levels(seasons)[column]).lower()):
        return ""
    return "below the epidemic threshold" if word == "baseline" else f"{word} intensity"


def week(seasons: Seasons, row: int) -> str:
    """Such as `week 3 (15 Jan 2018)`."""
    date = seasons.weekly.dates[row]
    if seasons.weekly.per_year == 12:
        return formatting.day(date, "month")
    return f"week {seasons.weekly.number[row]} ({formatting.day(date)})"


def slot(seasons: Seasons, index: int) -> str:
    number = int(seasons.numbers[index])
    return calendar.month_name[number] if seasons.weekly.per_year == 12 else f"week {number}"


def timing(seasons: Seasons, column: int) -> str:
    """The current season's onset against the usual one, such as `2 weeks early`."""
    assert seasons.current is not None
    onset, usual = (
        seasons.summary(seasons.current).onset[column],
        seasons.usual_onset(seasons.current, column),
    )
    if onset == NONE or usual is None:
        return ""
    late, per_year = seasons.slot_of(onset) - usual, seasons.weekly.per_year
    if abs(late) <= _ON_TIME * per_year:
        return "on time"
    return f"{formatting.plural(abs(late), _unit(seasons))} {'late' if late > 0 else 'early'}"


def season_summary(data: Dataset, stream: int, column: int, period: int) -> tuple[str, list[str]]:
    """A title for a region's season or the whole map's, and what there is to say of it."""
    outlook, streams = outlook_of(data, stream), data.counts.streams
    seasons = outlook.seasons(period, map_only=column == WHOLE_MAP)
    trend, story = outlook.growth.of_column(column, period), [shortfall(seasons)]
    growth = direction(trend).lower() if trend else "too few cases to tell growth"
    state = [pace(trend, data.calendar.period) or growth]
    if seasons is not None and seasons.finding == "seasonal":
        state.insert(0, intensity(seasons, column))
        few = "It had too few cases in the earlier seasons for thresholds."
        story = season_story(seasons, column) or [story[0] or few]
    place = "the whole map" if column == WHOLE_MAP else data.regions.labels[column]
    title = (
        f"{streams[stream]}, " * (len(streams) > 1) + f"{place}: {', '.join(filter(None, state))}"
    )
    return title[:1].upper() + title[1:], story


def season_story(seasons: Seasons, column: int) -> list[str]:
    """When it began, how intense it is, and whether it has peaked. Empty without thresholds."""
    assert seasons.current is not None
    season, found = seasons.all[seasons.current], seasons.summary(seasons.current)
    usual = seasons.usual_onset(seasons.current, column)
    if usual is None or math.isnan(found.level[column]):
        return []
    onset, peak, end = found.onset[column], found.peak[column], found.end[column]
    usually = f"It usually begins in {slot(seasons, usual)}."
    if onset == NONE or found.level[column] == 0:
        verb = "stayed" if season.is_over else "has so far stayed"
        return [f"The {season.name} season {verb} below the epidemic threshold.", usually]
    began = f"The {season.name} season began in {week(seasons, onset)}, {timing(seasons, column)}."
    highest = f"{week(seasons, peak)}, at {level(found.level[column]).lower()} intensity"
    if season.is_over:
        return [began, usually, f"It peaked in {highest}."]
    now, unit = intensity(seasons, column), _unit(seasons)
    story = [began, usually]
    if end != NONE:
        story.append(f"It has been back at its baseline since {week(seasons, end + 1)}.")
    elif now:
        story.append(f"It is now {now if now.startswith('below') else f'at {now}'}.")
    story.append(f"Its highest {unit} so far is {highest}.")
    if not math.isnan(chance := seasons.p_past_peak[column]):
        story.append(f"The chance that it has passed its peak is {formatting.percent(chance)}.")
    return story


def _unit(seasons: Seasons) -> str:
    return "month" if seasons.weekly.per_year == 12 else "week"
