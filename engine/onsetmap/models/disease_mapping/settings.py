"""Settings of the models that score each period against a fitted map of relative risks."""

from typing import Literal

from pydantic import Field, PositiveFloat

from onsetmap.data.calendar import Calendar, Period
from onsetmap.settings import Settings

_TRAINING: dict[Period, int] = {"day": 14, "week": 3, "month": 3, "year": 3}
_READMISSION: dict[Period, int] = {"day": 182, "week": 26, "month": 12, "year": 12}


class BaselineSettings(Settings):
    """How the map of usual risks is fitted."""

    training: int | None = Field(
        None,
        ge=1,
        description="Quiet periods at the start, fitted but not scored. "
        "By default 14 days, or 3 longer periods.",
    )
    expected: Literal["auto", "supplied", "population", "internal"] = Field(
        "auto",
        description="Where expected counts come from: the file's expected column, populations "
        "times a rate, or the training counts alone. auto takes the first that the data allow.",
    )
    rates: dict[str, PositiveFloat] = Field(
        default_factory=dict,
        description="Known cases per 100,000 people a period, by stream. "
        "Other streams take their rate from the training periods.",
    )
    likelihood: Literal["negative-binomial", "poisson"] = Field(
        "negative-binomial",
        description="The negative binomial learns how much more than Poisson the counts vary.",
    )
    window: int | None = Field(
        None,
        ge=1,
        description="Fit only this many recent periods, flagged or not, so that the baseline "
        "adapts and further changes are found. By default the whole history is used.",
    )
    draws: int = Field(
        400,
        ge=100,
        le=20_000,
        description="Posterior draws for each period. More are taken if the chains disagree.",
    )
    readmit_after: int | None = Field(
        None,
        ge=0,
        description="Periods until a withheld count joins the baseline, capped at the top of its "
        "usual range, so that a lasting shift stops alarming. 0 withholds it for ever. "
        "By default 182 days, 26 weeks, or 12 longer periods.",
    )

    def training_periods(self, calendar: Calendar) -> int:
        return self.training or _TRAINING[calendar.period]

    def withheld_periods(self, calendar: Calendar) -> int:
        """How long a flagged count stays out of the fits; 0 is for ever."""
        return _READMISSION[calendar.period] if self.readmit_after is None else self.readmit_after
