"""What a finished study keeps: enough to redraw any curve and try any rule, without scoring."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy.special import expit

from onsetmap.data.archive import Archive
from onsetmap.data.calendar import Period
from onsetmap.evaluation.measures.false_alarms import Quiet
from onsetmap.evaluation.study import Signal, Study, parse_study


class Channel(NamedTuple):
    """A signal with no outbreak, and during the outbreaks that its thresholds judge."""

    quiet: Quiet
    outbreaks: Int[np.ndarray, "outbreak"]
    signal: Float[np.ndarray, "outbreak day"]


class Signals(NamedTuple):
    """One arm's signals. Probabilities are kept as log odds.

    Attributes:
        outbreaks: The rows of the study's outbreaks that the arm was given.
        quiet_held: For rules of 1, 2, 3… periods, the threshold below which some region alarms.
        held: The same, among the regions that the outbreak has reached.
        accuracy: Overlap, precision and spatial recall.
    """

    outbreaks: Int[np.ndarray, "outbreak"]
    quiet_held: Float[np.ndarray, "days period"]
    quiet_map: Float[np.ndarray, "period"]
    quiet_disease: Float[np.ndarray, "disease period"]
    held: Float[np.ndarray, "outbreak days day"]
    map: Float[np.ndarray, "outbreak day"]
    disease: Float[np.ndarray, "outbreak day"]
    accuracy: Float[np.ndarray, "outbreak day measure"]


@dataclass(frozen=True)
class Setting:
    """The background of a study, in brief. Dates bound the quiet period."""

    data: str
    simulated: bool
    period: Period
    regions: int
    first_date: str
    last_date: str
    quiet_periods: int


@dataclass(frozen=True, eq=False)
class Outcome:
    """Mappings are keyed by a detector's title, in the study's order.

    Attributes:
        probabilities: The detectors whose score is a probability.
        tables: The measures that need every region's score, which is not kept.
    """

    study: Study
    setting: Setting
    outbreaks: pd.DataFrame
    signals: Mapping[str, tuple[Signals, ...]]
    probabilities: tuple[str, ...]
    tables: Mapping[str, pd.DataFrame]
    warnings: tuple[str, ...]

    @property
    def horizon(self) -> int:
        return self.study.horizon or 0

    @property
    def penalty(self) -> float:
        return self.study.penalty or 0

    @property
    def rates(self) -> tuple[float, ...]:
        return self.study.false_alarms or ()

    @cached_property
    def diseases(self) -> list[str]:
        return sorted(set(self.outbreaks["disease"]))

    def as_score(self, detector: str, strength: np.ndarray) -> np.ndarray:
        """Back on the scale of the model's `score`."""
        return expit(strength) if detector in self.probabilities else strength

    def channels(self, detector: str, signal: Signal) -> Iterator[Channel]:
        period = self.setting.period
        for arm in self.signals[detector]:
            if signal == "region":
                yield Channel(Quiet(arm.quiet_held[0], period), arm.outbreaks, arm.held[:, 0])
            elif signal == "map":
                yield Channel(Quiet(arm.quiet_map, period), arm.outbreaks, arm.map)
            else:
                injected = self.outbreaks["disease"].to_numpy()[arm.outbreaks]
                for disease, quiet in zip(self.diseases, arm.quiet_disease, strict=True):
                    if (own := injected == disease).any():
                        yield Channel(Quiet(quiet, period), arm.outbreaks[own], arm.disease[own])

    def to_bytes(self) -> bytes:
        facts = {
            "study": self.study.to_document(),
            "setting": asdict(self.setting),
            "arms": [[title, len(arms)] for title, arms in self.signals.items()],
            "probabilities": self.probabilities,
            "warnings": self.warnings,
        }
        archive = Archive(facts, tables={"outbreaks": self.outbreaks, **self.tables})
        for number, arms in enumerate(self.signals.values()):
            for index, arm in enumerate(arms):
                archive.add_group(f"{number}.{index}", arm._asdict())
        return archive.to_bytes()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Outcome":
        archive = Archive.from_bytes(content, "The stored study")
        facts, outbreaks = archive.facts, archive.tables.pop("outbreaks")
        signals = {
            title: tuple(Signals(**archive.group(f"{number}.{index}")) for index in range(arms))
            for number, (title, arms) in enumerate(facts["arms"])
        }
        return cls(
            parse_study(facts["study"]),
            Setting(**facts["setting"]),
            outbreaks,
            signals,
            tuple(facts["probabilities"]),
            archive.tables,
            tuple(facts["warnings"]),
        )
