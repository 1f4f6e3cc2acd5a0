"""The words and number formats that every page shares."""

import datetime as dt
import math
from collections import Counter

from onsetmap.data.calendar import Period
from onsetmap.data.regions import Regions
from onsetmap.models.registry import all_models
from onsetmap.remembering import remembered
from onsetmap.store import RunRecord
from onsetmap.wording import date_only as date_only
from onsetmap.wording import day as day
from onsetmap.wording import series as series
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


def usual(period: Period) -> str:
    """The label of what earlier years had at this time of year."""
    return f"Usual for this {period}"


def when(view: View) -> str:
    return day(view.date, view.unit)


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
def shared_ending(regions: Regions) -> str:
    """A last word that most names have, such as ` County`. Labels on a map leave it out."""
    labels = regions.labels
    word, uses = Counter(label.rpartition(" ")[2] for label in labels).most_common(1)[0]
    short = {label.removesuffix(f" {word}") for label in labels}
    return f" {word}" if uses > max(len(labels) / 2, 1) and len(short) == len(labels) else ""


def map_labels(regions: Regions) -> list[str]:
    ending = shared_ending(regions)
    return [label.removesuffix(ending) for label in regions.labels]


def spoken(name: str) -> str:
    """A knowledge file's key as a label."""
    if name == "unlisted":
        return "An unlisted disease"
    plain = " ".join(word.upper() if len(word) == 1 else word for word in name.split("_"))
    return plain[:1].upper() + plain[1:]
