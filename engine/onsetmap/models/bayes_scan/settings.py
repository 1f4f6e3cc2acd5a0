"""The `[bayes_scan]` table."""

from typing import Annotated, Literal

from pydantic import Field

from onsetmap.data.dataset import Dataset
from onsetmap.models.common.moving_baseline import FEWEST_PERIODS, USUAL_GAP, USUAL_LENGTH
from onsetmap.models.complaints.tally import SyndromeSettings
from onsetmap.models.zones.candidates import ZoneSettings


class BayesScanSettings(ZoneSettings, SyndromeSettings):
    """The `[bayes_scan]` table of a settings file."""

    risk: Literal["regional", "shared"] = Field(
        "regional",
        description="Regional: each count has its own relative risk (Neill and Cooper's "
        "multivariate scan). Shared: one inside the subregion and one outside (Neill 2005).",
    )
    window: int = Field(3, ge=1, le=28, description="The longest outbreak sought, in periods.")
    effects: tuple[Annotated[float, Field(gt=1, le=1000)], ...] = Field(
        (1.25, 1.5, 2.0, 3.0, 5.0),
        min_length=1,
        description="Equally likely factors by which an outbreak multiplies the counts.",
    )
    p_outbreak: float = Field(
        0.01, gt=0, lt=1, description="The prior chance of an outbreak in any period."
    )
    baseline: int | None = Field(
        None,
        ge=FEWEST_PERIODS,
        description="Periods in the moving baseline. By default 28 days or 8 weeks.",
    )
    gap: int | None = Field(
        None,
        ge=0,
        description="Periods between the baseline and today. By default 7 days or 2 weeks.",
    )
    seasons: bool = Field(
        True,
        description="Allow for the whole map's usual swings around its baseline. Without it, a "
        "season or a busy day reads as an outbreak.",
    )
    threshold: float = Field(0.5, gt=0, lt=1, description="A region alarms above this probability.")


def baseline_and_gap(data: Dataset, settings: BayesScanSettings) -> tuple[int, int]:
    period = data.calendar.period
    gap = USUAL_GAP[period] if settings.gap is None else settings.gap
    return settings.baseline or USUAL_LENGTH[period], gap
