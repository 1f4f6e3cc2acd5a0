"""The `[stcar]` table of a settings file."""

import datetime as dt
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from onsetmap.data.calendar import Period
from onsetmap.settings import AttachedFile, Settings

LOG_POPULATION = "log_population"


class FixedParameters(Settings):
    """Values to pin. Every other parameter is inferred."""

    beta_mu: float | None = Field(None, ge=-30, le=30, description="Log of the baseline count.")
    beta_lambda: float | None = Field(
        None, ge=-30, le=30, description="Log of the cases an outbreak adds in a period."
    )
    sigma_mu: float | None = Field(None, ge=0, le=3, description="Noise in the log baseline.")
    sigma_lambda: float | None = Field(
        None, ge=0, le=3, description="Noise in the log outbreak size."
    )
    rho_space: float | None = Field(
        None, gt=-1, lt=1, description="How alike neighbours' outbreak sizes are."
    )
    rho_time: float | None = Field(
        None, ge=-1, le=1, description="How much of an outbreak's size carries to the next period."
    )
    p_spontaneous: float | None = Field(
        None, gt=0, lt=1, description="Probability per period of an onset with no neighbour in one."
    )
    p_contagion: float | None = Field(
        None, ge=0, lt=1, description="Probability per period of catching one from a neighbour."
    )
    p_recovery: float | None = Field(
        None, ge=0, lt=1, description="Probability per period that an outbreak ends."
    )
    p_cluster: float | None = Field(
        None, ge=0, lt=0.1, description="Probability per period of an onset with nearby regions."
    )
    sigma_growth: float | None = Field(
        None, ge=0, le=3, description="How far an outbreak's log size moves in a period."
    )
    sigma_scatter: float | None = Field(
        None, ge=0, le=3, description="How much regions differ in their scatter."
    )
    sigma_noise: float | None = Field(
        None, ge=0, le=2, description="Noise in a region's log baseline that persists."
    )
    rho_noise: float | None = Field(
        None, ge=0, lt=1, description="How much of that noise carries to the next period."
    )
    sigma_level: float | None = Field(
        None, ge=0, le=1, description="How far a region's log level wanders in a period."
    )
    sigma_trend: float | None = Field(
        None, ge=0, le=1, description="How far the map's common trend moves in a period."
    )
    sigma_swing: float | None = Field(
        None, ge=0, le=2, description="Noise in the log of the map's total that persists."
    )
    sigma_shock: float | None = Field(
        None, ge=0, le=2, description="Noise in the log baseline that the whole map shares."
    )
    p_batch: float | None = Field(
        None, ge=0, le=0.2, description="Probability per period that reports are held for a batch."
    )
    p_outage: float | None = Field(
        None, ge=0, le=0.5, description="Probability per period that a region's reports stop."
    )
    coefficients: dict[str, float] = Field(
        {}, description="Coefficients by their name in parameters.csv, such as mu_holiday."
    )

    @model_validator(mode="after")
    def _not_explosive(self) -> Self:
        if abs(self.rho_space or 0) + abs(self.rho_time or 0) > 1 + 1e-9:
            raise ValueError(
                "rho_space and rho_time add up to more than 1 in size, so outbreak sizes would "
                "grow without limit; lower one"
            )
        return self

    def by_name(self) -> dict[str, float]:
        return self.model_dump(exclude_none=True, exclude={"coefficients"}) | self.coefficients


class StcarSettings(Settings):
    """Lengths are in periods. One left unset suits the data's period."""

    preset: Literal["operational", "zou2010", "zou2014"] = Field(
        "operational",
        description="operational learns each region's baseline and lets outbreaks end. "
        "zou2010 and zou2014 are the models as published.",
    )
    realtime: Literal["filter", "refit"] = Field(
        "filter", description="refit infers everything again for every period: a slow reference."
    )
    inference: Literal["laplace", "nuts"] = Field(
        "laplace",
        description="How the operational preset's posterior is found. nuts is a slow check.",
    )
    retrospective: bool = Field(True, description="Also compute probabilities with hindsight.")
    threshold: float = Field(0.5, gt=0, lt=1, description="Alarm above this probability.")
    covariates: tuple[str, ...] = Field((), description="Columns that explain the baseline.")
    outbreak_covariates: tuple[str, ...] = Field(
        (), description="Columns that explain an outbreak's size."
    )
    denominator: str | None = Field(
        None,
        description="A column the baseline is proportional to, such as total visits. "
        "By default `denominator` or `expected`, if the data has one.",
    )
    holidays: str | None = Field(
        None, description="Public holidays of a country or part of one, such as US or DE-NW."
    )
    holiday_dates: tuple[dt.date, ...] = Field((), description="Further holidays.")
    season: int = Field(
        0, ge=0, le=4, description="Yearly waves in the baseline. With 0, a season is an outbreak."
    )
    prior: AttachedFile | None = Field(
        None, description="An earlier run's parameters.csv, whose posterior becomes the prior."
    )
    smallest_outbreak: float | None = Field(
        None, gt=0, description="A typical outbreak adds at least this many cases a period."
    )
    outbreak_deviations: float | None = Field(
        None, gt=0, le=100, description="A typical outbreak's size, in baseline deviations."
    )
    training: int | None = Field(None, ge=2, description="First periods, used only to learn.")
    memory: int | None = Field(None, ge=2, description="Periods over which a region's level holds.")
    learning_lag: int | None = Field(
        None, ge=1, description="Periods to wait before a count may teach the parameters."
    )
    lasting: int | None = Field(
        None,
        ge=2,
        description="A rise that is steady for about twice this many periods counts as raised.",
    )
    drift: float = Field(
        1.5, ge=1, le=10, description="Usual map-wide swings up to this factor are baseline."
    )
    refresh: int | None = Field(
        None, ge=2, description="The most periods between parameter updates."
    )
    forecast: int = Field(7, ge=0, le=60, description="Periods to forecast.")
    particles: int | None = Field(
        None,
        ge=64,
        le=65536,
        description="In the published presets' filter; in operational, the forecast's draws.",
    )
    chains: int = Field(2, ge=2, le=8, description="Independent runs of the sampler.")
    warmup: int = Field(80, ge=20, description="Draws a chain discards.")
    draws: int = Field(300, ge=20, description="Draws a chain keeps.")
    fixed: FixedParameters = FixedParameters()

    def columns_used(self) -> tuple[str, ...]:
        named = (*self.covariates, *self.outbreak_covariates, self.denominator)
        return tuple(name for name in named if name and name != LOG_POPULATION)


class Rates(NamedTuple):
    """What can happen in one period. The last two are fixed, and the rest set priors.

    Attributes:
        spread: The standard deviation of the onsets' priors, in log odds.
        growth: How far an outbreak's log size moves.
        level: How far a region's log level moves in `memory`.
        swing: The most that the total's endemic level deviates, as a share of log `drift`.
        wave: The probability that the map's total starts to rise.
        dip: The probability that a region's reports dip.
    """

    spontaneous: float
    contagion: float
    recovery: float
    cluster: float
    spread: float
    growth: float
    level: float
    swing: float
    wave: float
    dip: float


class Timing(NamedTuple):
    """What the operational preset assumes for one length of period.

    Attributes:
        window: The newest periods, whose counts may still change and whose states are smoothed.
        fading: The periods over which an outbreak's growth rate is taken to hold.
    """

    training: int
    memory: int
    learning_lag: int
    lasting: int
    refresh: int
    smallest_outbreak: float
    window: int
    fading: int
    rates: Rates


# What spreads from day to day has, in weeks, mostly begun in several regions together.
_DAILY = Rates(0.0002, 0.01, 0.05, 0.0002, 0.75, 0.32, 0.07, 0.55, 0.001, 0.001)
_WEEKLY = Rates(0.00075, 0.016, 0.14, 0.0045, 0.4, 0.52, 0.08, 0.8, 0.002, 0.002)
_MONTHLY = Rates(0.006, 0.02, 0.45, 0.005, 0.5, 0.5, 0.15, 0.85, 0.02, 0.004)
_YEARLY = Rates(0.01, 0.05, 0.5, 0.01, 0.5, 0.5, 0.2, 0.85, 0.03, 0.01)
_TIMING: dict[Period, Timing] = {
    "day": Timing(28, 90, 7, 25, 182, 2, 28, 28, _DAILY),
    "week": Timing(8, 26, 2, 2, 52, 5, 9, 8, _WEEKLY),
    "month": Timing(6, 18, 1, 4, 24, 8, 4, 4, _MONTHLY),
    "year": Timing(3, 8, 1, 4, 6, 10, 3, 4, _YEARLY),
}


def timing(settings: StcarSettings, period: Period) -> Timing:
    given = settings.model_dump(include=set(Timing._fields), exclude_none=True)
    return _TIMING[period]._replace(**given)
