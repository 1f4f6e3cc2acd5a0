"""The counts that a study injects into, and which of their periods are quiet."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

import numpy as np
from jaxtyping import Bool

from onsetmap.alarms.grouping import GRACE
from onsetmap.data.calendar import Calendar, Period
from onsetmap.data.counts import Counts
from onsetmap.data.dataset import Dataset
from onsetmap.data.reading import read_dataset, read_regions
from onsetmap.data.regions import Regions
from onsetmap.errors import InputError
from onsetmap.evaluation.study import Background, Study
from onsetmap.examples import find_example
from onsetmap.models.common.moving_baseline import trailing_sum
from onsetmap.models.complaints.knowledge import read_knowledge
from onsetmap.models.complaints.simulate import simulate_visits
from onsetmap.models.shared_component.simulate import simulate_shared
from onsetmap.models.stcar import simulate as stcar

Periods = Bool[np.ndarray, "period"]

# Long enough for every model's default training.
TRAINING: dict[Period, int] = {"day": 56, "week": 16, "month": 14, "year": 12}

_FIRST_DATE = dt.date(2024, 1, 1)
_MEAN_CASES = 5.0
_SHARED_LOADING = 0.3
_MOST_CELLS = 50_000_000


def load_background(study: Study, folder: Path = Path()) -> Dataset:
    """Read or simulate it. Paths are relative to `folder`."""
    background = study.background
    if background.example is not None:
        return find_example(background.example).load()
    if background.regions is None:
        raise InputError(f"There is no stored data set named {background.dataset!r}.")
    beside = folder / background.regions
    regions = beside if beside.exists() else background.regions
    if background.data is not None:
        return read_dataset(folder / background.data, regions, study.data)
    return simulated_background(study, read_regions(regions, study.data))


def simulated_background(study: Study, regions: Regions) -> Dataset:
    background, rng = study.background, np.random.default_rng([study.seed, 0])
    length = (background.training or TRAINING[background.period]) + background.periods
    streams = tuple(sorted(set(background.streams)))
    if length * len(regions) * len(streams) > _MOST_CELLS:
        raise InputError("That background is too large to simulate. Lower background.periods.")
    if len(streams) > 1 and background.simulate != "shared-component":
        raise InputError('Several streams need background.simulate = "shared-component".')
    calendar = Calendar(_FIRST_DATE, background.period, length)
    if background.simulate == "visits":
        level = {"visits_per_day": background.mean * len(regions)} if background.mean else {}
        knowledge = read_knowledge(study.knowledge)
        return simulate_visits(regions, calendar, rng, knowledge=knowledge, **level)
    mean = background.mean or _MEAN_CASES
    if background.simulate == "stcar":
        truth = stcar.Truth(beta_mu=np.log(mean), p_spontaneous=0, rho_space=0, rho_time=0)
        values = stcar.simulate(regions, length, truth, rng).baseline[:, :, None]
    else:
        expected = np.full((length, len(regions), len(streams)), mean)
        loadings = np.full(len(streams), _SHARED_LOADING)
        values = simulate_shared(regions.neighbours, expected, loadings, rng).counts
    counts = Counts(calendar, streams, values)
    # The simulated rates ignore populations, which would only mislead a detector.
    return Dataset("Simulated counts", replace(regions, population=None), counts, simulated=True)


def stream_places(data: Dataset, streams: str | tuple[str, ...]) -> list[int]:
    """The indices of these streams, or of all if the data have none of them."""
    wanted, own = {streams} if isinstance(streams, str) else set(streams), data.counts.streams
    return [at for at, stream in enumerate(own) if stream in wanted] or list(range(len(own)))


def known_periods(data: Dataset, streams: tuple[str, ...]) -> Periods:
    """Those of a known outbreak anywhere on the map, and the few after, while alarms die down."""
    known = data.in_known_outbreak()[:, :, stream_places(data, streams)].any(axis=(1, 2))
    return known | (trailing_sum(np.asarray(known, float), GRACE[data.calendar.period]) > 0)


def calm_periods(data: Dataset, background: Background) -> Periods:
    """Those within the study's dates, and outside every known outbreak."""
    calendar = data.calendar

    def between(first: dt.date, last: dt.date) -> Periods:
        index = np.arange(len(calendar))
        after_end = calendar.following_date
        begins = len(calendar) if first >= after_end else calendar.periods_through(first) - 1
        return (index >= begins) & (index < calendar.periods_through(last))

    calm = between(background.start or calendar.start, background.end or calendar.dates[-1].date())
    for first, last in background.exclude:
        calm &= ~between(first, last)
    return calm & ~known_periods(data, background.watched)


def quiet_periods(data: Dataset, background: Background) -> Periods:
    """The calm periods after the training."""
    quiet = calm_periods(data, background)
    if background.training or not background.start:
        quiet[: background.training or TRAINING[data.calendar.period]] = False
    return quiet
