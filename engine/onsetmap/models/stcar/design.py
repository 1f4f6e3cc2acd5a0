"""Counts, offsets and covariates as the model sees them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float
from scipy import sparse

from onsetmap.data.calendar import Calendar
from onsetmap.data.dataset import Dataset
from onsetmap.errors import InputError, listing, suggestion
from onsetmap.models.stcar.settings import LOG_POPULATION, StcarSettings

Grid = Float[np.ndarray, "period region"]

WEEKDAYS = ("tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DENOMINATORS = ("denominator", "expected")


class Terms(NamedTuple):
    """Named covariates. Each is a view that broadcasts, so a large map costs no memory."""

    names: tuple[str, ...]
    columns: tuple[Grid, ...]
    shape: tuple[int, int]

    def at(self, periods: int | slice) -> Float[np.ndarray, "*period region term"]:
        empty = np.empty((*self.shape, 0))[periods]
        return np.stack([c[periods] for c in self.columns], axis=-1) if self.columns else empty


class Design(NamedTuple):
    """Every grid runs on through the forecast periods, where counts are missing.

    Attributes:
        lower: With `upper`, the bounds of each count: equal unless suppressed, NaN if missing.
        exposure: What the baseline is proportional to.
        unexplained: The cells whose exposure or covariates are missing.
        periods: How many periods the data has.
    """

    lower: Grid
    upper: Grid
    exposure: Grid
    baseline: Terms
    outbreak: Terms
    periods: int
    unexplained: Bool[np.ndarray, "period region"]

    def midpoints(self, periods: int | slice) -> Float[np.ndarray, "*period region"]:
        return (self.lower[periods] + self.upper[periods]) / 2


def build_design(data: Dataset, settings: StcarSettings) -> Design:
    """Raises `InputError` when the settings ask for something the data lacks."""
    periods = len(data.calendar)
    calendar = data.calendar.resized(periods + settings.forecast)
    shape = (len(calendar), len(data.regions))
    lower = upper = data.counts.values[:, :, 0]
    if bounds := data.counts.suppressed:
        lower, upper = (np.where(np.isnan(lower), bound[:, :, 0], lower) for bound in bounds)
    lower, upper = (_extended(bound, shape[0]) for bound in (lower, upper))

    shared = {}
    if settings.preset == "zou2014":
        shared[LOG_POPULATION] = _column(data, LOG_POPULATION)
        if calendar.period == "day":
            shared["sunday_monday"] = np.isin(calendar.dates.day_of_week, (6, 0))[:, None]
    baseline = shared | _calendar_terms(calendar, settings)
    baseline |= {name: _column(data, name) for name in settings.covariates}
    outbreak = shared | {name: _column(data, name) for name in settings.outbreak_covariates}
    exposure = _exposure(data, settings)
    if any(each.is_step for each in data.known_outbreaks):
        exposure = exposure * _steps(data)

    # A count says nothing where what explains it is unknown.
    unexplained = np.zeros((periods, shape[1]), bool)
    for column in (exposure, *baseline.values(), *outbreak.values()):
        unexplained |= np.isnan(column[:periods])
    lower[:periods][unexplained] = upper[:periods][unexplained] = np.nan

    def terms(prefix: str, columns: dict[str, np.ndarray]) -> Terms:
        filled = tuple(_filled(column, shape, 0) for column in columns.values())
        return Terms(tuple(f"{prefix}_{name}" for name in columns), filled, shape)

    exposure = _filled(exposure, shape, 1)
    effects = terms("mu", baseline), terms("lambda", outbreak)
    return Design(lower, upper, exposure, *effects, periods, unexplained)


def contagion_weights(data: Dataset, settings: StcarSettings) -> sparse.csr_array:
    """The 2014 paper multiplies each link by both populations, here scaled to mean 1."""
    links, population = data.regions.neighbours.astype(float), data.regions.population
    if settings.preset != "zou2014" or population is None:
        return links
    scale = sparse.diags_array(population / population.mean())
    return sparse.csr_array(scale @ links @ scale)


def _extended(grid: Grid, periods: int) -> Grid:
    return np.pad(grid, ((0, periods - len(grid)), (0, 0)), constant_values=np.nan)


def _filled(column: np.ndarray, shape: tuple[int, int], otherwise: float) -> Grid:
    """Carry the last known value through gaps and into the forecast."""
    column = column.astype(float)
    if 1 < len(column) < shape[0] or np.isnan(column).any():
        column = _extended(column, shape[0]) if len(column) > 1 else column
        column = pd.DataFrame(column).ffill().fillna(otherwise).to_numpy()
    return np.broadcast_to(column, shape)


def _column(data: Dataset, name: str) -> np.ndarray:
    covariates = data.counts.covariates
    if name in covariates:
        return covariates[name][:, :, 0]
    if name != LOG_POPULATION:
        known = [*covariates, LOG_POPULATION]
        raise InputError(
            f"The data has no column {name!r}. If the file has it, list it in data.covariates. "
            f"{suggestion(name, known)}"
        )
    population = data.regions.population
    if population is None:
        raise InputError("These settings need populations, and the map has none. Add them.")
    if lacking := [data.regions.codes[i] for i in np.flatnonzero(~(population > 0))]:
        raise InputError(f"These settings need a population above 0 for {listing(lacking)}.")
    return (np.log(population) - np.log(population).mean())[None]


def _exposure(data: Dataset, settings: StcarSettings) -> np.ndarray:
    present = (name for name in _DENOMINATORS if name in data.counts.covariates)
    name = settings.denominator or next(present, None)
    if name is None:
        return np.ones((1, 1))
    column = _column(data, name)
    if (column < 0).any():
        raise InputError(f"The denominator {name!r} has negative values. Choose another column.")
    return np.where(column > 0, column, np.nan)


def _steps(data: Dataset) -> Grid:
    """The factor by which the steps that analysts have accepted raise each baseline."""
    factors, dates = np.ones(data.counts.values.shape[:2]), np.array(data.calendar.iso_dates)
    for each in (each for each in data.known_outbreaks if each.is_step):
        factors[np.ix_(dates > each.marked, np.isin(data.regions.codes, each.regions))] *= each.step
    return factors


def _calendar_terms(calendar: Calendar, settings: StcarSettings) -> dict[str, np.ndarray]:
    dates = calendar.dates
    terms: dict[str, np.ndarray] = {}
    if settings.preset == "operational" and calendar.period == "day":
        weekdays = dates.day_of_week.to_numpy()
        terms |= {name: weekdays == day for day, name in enumerate(WEEKDAYS, start=1)}
    if settings.holidays or settings.holiday_dates:
        terms["holiday"] = _holidays_in(calendar, settings)
        if settings.preset == "operational" and calendar.period == "day":
            # Reports catch up on the day after.
            terms["after_holiday"] = np.diff(terms["holiday"], prepend=0) < 0
    if settings.season * 2 >= calendar.periods_per_year:
        raise InputError(f"A {calendar.period} is too long to show a season. Unset stcar.season.")
    years = (dates - pd.Timestamp("2000-01-01")).days.to_numpy() / 365.25
    for wave in range(1, settings.season + 1):
        angle = 2 * np.pi * wave * years
        terms |= {f"season_sin{wave}": np.sin(angle), f"season_cos{wave}": np.cos(angle)}
    return {name: np.asarray(values)[:, None] for name, values in terms.items()}


def _holidays_in(calendar: Calendar, settings: StcarSettings) -> np.ndarray:
    """How many holidays fall from each period's date up to the next period's."""
    edges = calendar.resized(len(calendar) + 1).dates
    days = set(settings.holiday_dates)
    if settings.holidays:
        import holidays

        country, _, part = settings.holidays.upper().partition("-")
        # The library leaves Easter Monday and the August bank holiday to Britain's parts.
        part = part or ("ENG" if country in ("GB", "GBR", "UK") else "")
        years = range(edges[0].year, edges[-1].year + 1)
        try:
            parts = {own.upper(): own for own in holidays.country_holidays(country).subdivisions}
            subdivision = parts.get(part, part) or None
            days |= set(holidays.country_holidays(country, subdiv=subdivision, years=years))
        except NotImplementedError as error:
            raise InputError(
                f"No holidays are known for {settings.holidays!r}. Use an ISO 3166 code, such as "
                "US or DE-NW, or list stcar.holiday_dates."
            ) from error
    return np.diff(pd.DatetimeIndex(sorted(days)).searchsorted(edges))
