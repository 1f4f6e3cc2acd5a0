"""The words and number formats that every page shares."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Sequence

from onsetmap import InputError
from onsetmap.data.calendar import Period
from onsetmap.data.regions import Regions
from onsetmap.models.registry import all_models
from onsetmap.store import RunRecord
from onsetmap_dashboard.core.cache import remembered
from onsetmap_dashboard.core.view import View

REAL_TIME = "Real-time"
REAL_TIME_MEANS = "what was known on that date"
RETROSPECTIVE = "Retrospective"
RETROSPECTIVE_MEANS = "with hindsight, using later data too"
SIMULATED = "Simulated data"
NO_VALUE = "No value"
# What fits across the foot of a slide.
LONGEST_NOTE = 240
RUN_STATES = {
    "queued": "Queued",
    "running": "Running",
    "done": "Finished",
    "failed": "Failed",
    "cancelled": "Cancelled",
}


def percent(probability: float) -> str:
    """A model is never certain, so nothing rounds to 0% or 100%."""
    if math.isnan(probability):
        return NO_VALUE
    if probability < 0.01:
        return "<1%"
    return ">99%" if probability > 0.99 else f"{probability:.0%}"


def number(value: float) -> str:
    """Whole numbers in full; others to about three figures."""
    if math.isnan(value):
        return NO_VALUE
    if 1e-6 <= abs(value) < 1e-4:
        return f"{float(f'{value:.2g}'):.7f}".rstrip("0")
    if abs(value) >= 1e12 or 0 < abs(value) < 100:
        return f"{value:.3g}" if abs(value) >= 1 else f"{value:.2g}"
    return f"{value + 0.0:,.0f}"


def plural(count: float, noun: str) -> str:
    return f"{number(count)} {noun}{'' if count == 1 else 's'}"


def day(date: str, period: Period = "day") -> str:
    """An ISO date as people say it: `4 Jul 2015`, `Week of 6 Feb 2017`, `Mar 2020` or `2019`."""
    when = dt.date.fromisoformat(date)
    if period in ("month", "year"):
        return f"{when:%b %Y}" if period == "month" else str(when.year)
    return f"{'Week of ' if period == 'week' else ''}{when.day} {when:%b %Y}"


def when(view: View) -> str:
    return day(view.date, view.result.data.calendar.period)


def date_only(date: str, period: Period = "day") -> str:
    """Like `day`, where there is no room to say that it is a week."""
    return day(date, "day" if period == "week" else period)


def read_date(text: str) -> dt.date:
    """A date that was typed."""
    try:
        return dt.date.fromisoformat(text.strip())
    except ValueError as error:
        raise InputError(f"{text!r} is not a date. Write it like 2015-07-31.") from error


def moment(time: dt.datetime) -> str:
    """A stored time."""
    return f"{time.day} {time:%b %Y, %H:%M} UTC"


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.{int(seconds < 10)}f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def model_title(name: str) -> str:
    model = all_models().get(name)
    return model.title if model else name


def run_title(run: RunRecord) -> str:
    return f"{model_title(run.request.model)}, run {run.id}"


@remembered
def region_labels(regions: Regions) -> list[str]:
    """Names, with the code added where two regions share one."""
    uses = Counter(regions.names)
    pairs = zip(regions.names, regions.codes, strict=True)
    return [name if uses[name] == 1 else f"{name} ({code})" for name, code in pairs]


@remembered
def shared_ending(regions: Regions) -> str:
    """A last word that most names have, such as ` County`. Labels on a map leave it out."""
    labels = region_labels(regions)
    word, uses = Counter(label.rpartition(" ")[2] for label in labels).most_common(1)[0]
    short = {label.removesuffix(f" {word}") for label in labels}
    return f" {word}" if uses > max(len(labels) / 2, 1) and len(short) == len(labels) else ""


def map_labels(regions: Regions) -> list[str]:
    ending = shared_ending(regions)
    return [label.removesuffix(ending) for label in region_labels(regions)]


def spoken(name: str) -> str:
    """A knowledge file's key as a label."""
    if name == "unlisted":
        return "An unlisted disease"
    plain = " ".join(word.upper() if len(word) == 1 else word for word in name.split("_"))
    return plain[:1].upper() + plain[1:]


def series(items: Sequence[str], most: int = 3) -> str:
    """`A`, `A and B`, `A, B and C`, then `A, B and 2 more`."""
    named = list(items)
    if len(named) > most:
        named[most - 1 :] = [f"{len(named) - most + 1:,} more"]
    comma = "; " if any(", " in name for name in named) else ", "
    return " and ".join(filter(None, [comma.join(named[:-1]), *named[-1:]]))
