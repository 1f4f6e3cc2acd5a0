"""Simulated emergency-department visits, and outbreaks added to any visit list."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from onsetmap.data.calendar import Calendar
from onsetmap.data.counts import DEFAULT_STREAM, Counts
from onsetmap.data.dataset import Dataset
from onsetmap.data.regions import Regions
from onsetmap.data.visits import Visits
from onsetmap.errors import InputError
from onsetmap.models.complaints.knowledge import Knowledge, read_knowledge

# Monday first. Model-written, as are the ordinary complaints below.
_WEEKDAYS = np.array([1.12, 1.02, 0.98, 0.97, 0.97, 0.95, 0.99])
_ORDINARY = (
    *("fall", "ankle injury", "laceration", "motor vehicle crash", "wound check", "toothache"),
    *("knee pain", "anxiety", "medication refill", "ear pain", "flank pain", "dog bite", ""),
    *("hand injury, denies fever", "wants to get sober"),
)
_WORDINGS = ("{}", "{} x2 days", "c/o {}")
_PHRASES_USED = 2


class _Rows(NamedTuple):
    period: Int[np.ndarray, "row"]
    region: Int[np.ndarray, "row"]
    complaint: Int[np.ndarray, "row"]
    number: Int[np.ndarray, "row"]


def simulate_visits(
    regions: Regions,
    calendar: Calendar,
    rng: np.random.Generator,
    *,
    visits_per_day: float = 577,
    coverage_spread: float = 0.4,
    daily_spread: float = 0.02,
    knowledge: Knowledge | None = None,
) -> Dataset:
    """Visits with no outbreak, with free-text complaints in the knowledge file's usual mix.

    Args:
        coverage_spread: The log-scale deviation of the regions' visit rates.
        daily_spread: The log-scale deviation of a factor that all regions share each day.
    """
    knowledge = knowledge or read_knowledge()
    if knowledge.background is None:
        raise InputError(f"{knowledge.name} needs a [background] table to simulate visits from.")
    people = np.ones(len(regions)) if regions.population is None else regions.population
    share = np.nan_to_num(people) * rng.lognormal(0, coverage_spread, len(regions))
    daily = visits_per_day * rng.lognormal(0, daily_spread, len(calendar))
    if calendar.period == "day":
        daily *= _WEEKDAYS[calendar.dates.day_of_week]
    totals = rng.poisson(np.outer(daily, share / share.sum()))
    nobody = Visits((), *np.zeros((4, 0), int))
    counts = Counts(calendar, (DEFAULT_STREAM,), np.zeros((*totals.shape, 1)))
    empty = Dataset("Simulated visits", regions, counts, nobody)
    return add_visits(empty, totals, knowledge.background, rng, knowledge)


def add_visits(
    data: Dataset,
    extra: Int[np.ndarray, "period region"],
    profile: Float[np.ndarray, "finding"],
    rng: np.random.Generator,
    knowledge: Knowledge | None = None,
) -> Dataset:
    """`data` with more visits, whose findings are drawn from `profile`.

    None are added where the feed was down. Earlier periods keep their fingerprint.
    """
    visits = data.visits
    if visits is None:
        raise InputError(f"{data.name} is not a list of visits, so visits cannot be added to it.")
    extra = np.where(np.isnan(data.counts.values[:, :, 0]), 0, extra)
    period, region = (np.repeat(index, extra[extra > 0]) for index in np.nonzero(extra > 0))
    texts, probability = _wordings(knowledge or read_knowledge(), profile)
    drawn = rng.choice(len(texts), len(period), p=probability)
    complaints = sorted({*visits.complaints, *(texts[at] for at in np.unique(drawn))})
    position = {text: at for at, text in enumerate(complaints)}

    def renumbered(texts: Sequence[str]) -> Int[np.ndarray, "text"]:
        return np.array([position.get(text, -1) for text in texts], int)

    old = renumbered(visits.complaints)[visits.complaint]
    rows = _merged(
        _Rows(visits.period, visits.region, old, visits.count),
        _Rows(period, region, renumbered(texts)[drawn], np.ones_like(period)),
        (*extra.shape, max(len(complaints), 1)),
    )
    values = data.counts.values.copy()
    values[:, :, 0] += extra
    counts = replace(data.counts, values=values)
    return replace(data, counts=counts, visits=Visits(tuple(complaints), *rows), simulated=True)


def _wordings(
    knowledge: Knowledge, profile: Float[np.ndarray, "finding"]
) -> tuple[list[str], Float[np.ndarray, "text"]]:
    """Texts that map back to their finding, and the chance of each."""
    texts, probability = [], []
    for index, (finding, phrases) in enumerate(knowledge.phrases.items()):
        usual = [form.format(phrase) for phrase in phrases[:_PHRASES_USED] for form in _WORDINGS]
        options = _ORDINARY if index == len(profile) - 1 else usual
        sound = [text for text in options if knowledge.match(text).finding == index] or [finding]
        weight = 1 / np.arange(1, len(sound) + 1)
        texts += sound
        probability.append(profile[index] * weight / weight.sum())
    return texts, np.concatenate(probability) / profile.sum()


def _merged(old: _Rows, new: _Rows, shape: tuple[int, ...]) -> _Rows:
    """Both tallies as one, sorted. The rows before the first new one are not touched."""
    kept = np.searchsorted(old.period, new.period.min(initial=shape[0]))
    *place, number = (np.concatenate([a[kept:], b]) for a, b in zip(old, new, strict=True))
    keys, row = np.unique(np.ravel_multi_index(place, shape), return_inverse=True)
    tail = (*np.unravel_index(keys, shape), np.bincount(row, number).astype(int))
    return _Rows(*(np.concatenate([a[:kept], b]) for a, b in zip(old, tail, strict=True)))
