"""The `[pc]` table, which `pc`, `pcs`, `pct` and `pcts` share."""

import datetime as dt
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from onsetmap.data.calendar import Calendar
from onsetmap.models.common.moving_baseline import FEWEST_PERIODS, USUAL_LENGTH
from onsetmap.models.complaints.knowledge import read_knowledge, require_among, shares
from onsetmap.models.complaints.tally import KnowledgeSettings
from onsetmap.models.zones.candidates import ZoneSettings
from onsetmap.settings import Settings

Probability = Annotated[float, Field(gt=0, lt=1)]


class FixedRates(Settings):
    """Background rates that are given, not learnt. With both, there is no training period."""

    p_other: Probability | None = Field(
        None, description="The chance that a person visits in one period with no outbreak."
    )
    background: dict[str, float] | None = Field(
        None, description="Each finding's share of those visits."
    )


class PcSettings(ZoneSettings, KnowledgeSettings):
    """The `[pc]` table of a settings file."""

    window: int = Field(
        5, ge=1, le=14, description="pct and pcts look for an outbreak up to this many periods old."
    )
    growth: Literal["linear", "step"] = Field(
        "linear", description="Whether an outbreak rises steadily to today's size, or jumps to it."
    )
    p_outbreak: Probability = Field(0.05, description="The prior chance of an outbreak on any day.")
    severities: tuple[Probability, ...] | None = Field(
        None,
        min_length=1,
        max_length=50,
        description="Equally likely chances that a person in the outbreak visits with the disease "
        "today. By default 15, from 0.1 to 5 standard deviations of the map's visits.",
    )
    threshold: Probability = Field(0.5, description="A region alarms above this probability.")
    training: int | None = Field(
        None,
        ge=FEWEST_PERIODS,
        description="The length of the quiet period that background rates are learnt from. By "
        "default 28 days or 8 weeks; longer is better.",
    )
    training_start: dt.date | None = Field(
        None, description="When the quiet period starts. By default, with the data."
    )
    regional: bool = Field(
        True, description="Learn each region's own visit rate and mix of complaints."
    )
    weekdays: bool = Field(True, description="Learn each weekday's own visit rate.")
    seasons: bool = Field(
        True,
        description="Follow slow changes in the whole map's visits and complaints, and allow for "
        "their usual swings. Without it, a season or a busy day reads as an outbreak.",
    )
    overdispersion: bool = Field(
        True,
        description="Weaken the evidence by how much more than chance the regions' counts varied "
        "in the quiet period.",
    )
    binary: str | None = Field(
        None,
        description="Name a disease to run the binary variant, which sees only whether a visit "
        "had one of that disease's three most telling complaints.",
    )
    unmatched_phrases: int = Field(
        50,
        ge=0,
        description="How many of the commonest unmatched complaints to keep with the result. They "
        "are patient text: 0 keeps none.",
    )
    fixed: FixedRates = FixedRates()

    @model_validator(mode="after")
    def _agrees_with_knowledge(self) -> Self:
        knowledge = read_knowledge(self.knowledge)
        if self.binary is not None:
            require_among(self.binary, knowledge.diseases, "binary names an unknown disease,")
        if self.fixed.background is not None:
            mix = shares(self.fixed.background, knowledge.findings, "fixed.background")
            if not mix.all():
                raise ValueError(
                    f"fixed.background gives {knowledge.findings[mix.argmin()]!r} no chance, so "
                    "one such visit would prove an outbreak. Give every finding a share above 0"
                )
        return self

    @property
    def is_given(self) -> bool:
        """Nothing is learnt, and the model is the thesis's own."""
        return self.fixed.p_other is not None and self.fixed.background is not None

    @property
    def follows_seasons(self) -> bool:
        return self.seasons and self.fixed == FixedRates()

    @property
    def has_ragged_edges(self) -> bool:
        return self.edges == "ragged" if self.edges else not self.is_given

    def quiet_periods(self, calendar: Calendar) -> range:
        """The periods that are learnt from. Scores start after them."""
        if self.is_given:
            return range(0)
        start = 0
        if self.training_start is not None:
            start = calendar.periods_through(self.training_start - dt.timedelta(days=1))
        return range(start, start + (self.training or USUAL_LENGTH[calendar.period]))
