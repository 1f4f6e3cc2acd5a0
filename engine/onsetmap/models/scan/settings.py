"""The `[scan]` table."""

from typing import Literal

from pydantic import Field

from onsetmap.models.complaints.tally import SyndromeSettings

Statistic = Literal["permutation", "poisson", "bernoulli"]


class ScanSettings(SyndromeSettings):
    """The `[scan]` table of a settings file."""

    analysis: Literal["prospective", "spatial"] = Field(
        "prospective",
        description="Prospective clusters reach back from today. Spatial ones span the whole "
        "study period.",
    )
    statistic: Statistic | None = Field(
        None,
        description="Permutation needs only cases; Poisson, populations or expected counts; "
        "Bernoulli, controls or a denominator. By default permutation, or Poisson if spatial.",
    )
    window: int = Field(
        7, ge=1, description="The longest cluster, in periods. At most half the study period."
    )
    history: int | None = Field(
        None, ge=1, description="Periods in each study period. By default, all so far."
    )
    last: int | None = Field(
        None, ge=1, description="Analyse only this many of the latest periods. By default, all."
    )
    max_share: float = Field(
        0.5, gt=0, le=0.5, description="The largest share of the population at risk in a circle."
    )
    max_radius: float | None = Field(
        None, gt=0, description="The largest radius, in km or in a plain map's own units."
    )
    max_regions: int | None = Field(None, ge=1, description="The most regions in a circle.")
    min_cases: int = Field(2, ge=1, description="The fewest cases in a cluster.")
    replications: int = Field(
        999,
        ge=0,
        le=99_999,
        description="Monte Carlo replications. With 0 there are no p-values, and the score is the "
        "log likelihood ratio.",
    )
    alpha: float = Field(0.01, gt=0, lt=1, description="A cluster alarms below this p-value.")
    weekdays: bool = Field(
        False, description="Permute within weekdays, for regions with their own weekly pattern."
    )
    clusters: int = Field(
        10, ge=1, description="The most non-overlapping clusters listed for a period."
    )

    @property
    def chosen_statistic(self) -> Statistic:
        return self.statistic or ("poisson" if self.analysis == "spatial" else "permutation")
