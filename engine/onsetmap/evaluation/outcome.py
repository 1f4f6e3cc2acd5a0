"""What a finished study keeps: enough to redraw any curve and try any rule, without scoring."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy import sparse
from scipy.special import expit, logit

from onsetmap.data.archive import Archive
from onsetmap.data.calendar import Period
from onsetmap.errors import InputError
from onsetmap.evaluation.measures.false_alarms import Quiet
from onsetmap.evaluation.measures.false_signals import QuietSignals
from onsetmap.evaluation.recording import Recording
from onsetmap.evaluation.study import Counting, Signal, Study, parse_study
from onsetmap.remembering import remembered
from onsetmap.results.parts import LOG_ODDS


class Channel(NamedTuple):
    """A signal with no outbreak, and during the outbreaks that its thresholds judge."""

    quiet: Quiet
    outbreaks: Int[np.ndarray, "outbreak"]
    signal: Float[np.ndarray, "outbreak day"]
    untouched: Float[np.ndarray, "outbreak day"] | None


class Signals(NamedTuple):
    """One arm's signals. Probabilities are kept as log odds.

    Attributes:
        outbreaks: The rows of the study's outbreaks that the arm was given.
        quiet_held: For rules of 1, 2, 3… periods, the threshold below which some region alarms.
        held: The same, among the regions that the outbreak has reached.
        accuracy: Overlap, precision and spatial recall.
        untouched_held: With the next two, the same periods with nothing injected. They are None
            where a detection need not be fair.
    """

    outbreaks: Int[np.ndarray, "outbreak"]
    quiet_held: Float[np.ndarray, "days period"]
    quiet_map: Float[np.ndarray, "period"]
    quiet_disease: Float[np.ndarray, "disease period"]
    held: Float[np.ndarray, "outbreak days day"]
    map: Float[np.ndarray, "outbreak day"]
    disease: Float[np.ndarray, "outbreak day"]
    accuracy: Float[np.ndarray, "outbreak day measure"]
    untouched_held: Float[np.ndarray, "outbreak days day"] | None = None
    untouched_map: Float[np.ndarray, "outbreak day"] | None = None
    untouched_disease: Float[np.ndarray, "outbreak day"] | None = None


@dataclass(frozen=True)
class Setting:
    """The background of a study, in brief. Dates bound the quiet period.

    Attributes:
        fitted_periods: For a lengthened background, the real periods that it was simulated from.
    """

    data: str
    simulated: bool
    period: Period
    regions: int
    first_date: str
    last_date: str
    quiet_periods: int
    fitted_periods: int = 0


@dataclass(frozen=True, eq=False)
class Outcome:
    """Mappings are keyed by a detector's title, in the study's order.

    Attributes:
        probabilities: The detectors whose score is a probability.
        tables: The measures that need every region's score, which is not kept.
        recordings: Empty for a study of version 0.1.0, which cannot count signals.
        candidates: The rules to choose among, from `measures.rules.candidate_rules`.
    """

    study: Study
    setting: Setting
    outbreaks: pd.DataFrame
    signals: Mapping[str, tuple[Signals, ...]]
    probabilities: tuple[str, ...]
    tables: Mapping[str, pd.DataFrame]
    warnings: tuple[str, ...]
    recordings: Mapping[str, tuple[Recording, ...]] = field(default_factory=dict)
    candidates: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def horizon(self) -> int:
        return self.study.horizon or 0

    @property
    def penalty(self) -> float:
        return self.study.penalty or 0

    @property
    def rates(self) -> tuple[float, ...]:
        return self.study.rates

    @cached_property
    def diseases(self) -> list[str]:
        return sorted(set(self.outbreaks["disease"]))

    def as_score(self, detector: str, strength: np.ndarray) -> np.ndarray:
        """Back on the scale of the model's `score`."""
        return expit(strength) if detector in self.probabilities else strength

    @property
    def countings(self) -> tuple[Counting, ...]:
        return ("signals", "periods") if self.recordings else ("periods",)

    @remembered
    def channels(self, detector: str, signal: Signal, counting: Counting) -> list[Channel]:
        if counting not in self.countings:
            raise InputError("This study is too old to count signals. Run it again.")
        return list(self._channels_of(detector, signal, counting))

    def _channels_of(self, detector: str, signal: Signal, counting: Counting) -> Iterator[Channel]:
        period = self.setting.period

        def quiet(series: np.ndarray, recording: Recording | None = None) -> Quiet:
            if counting == "periods":
                return Quiet(series, period)
            if recording is None:
                return QuietSignals(series, period, series[:, None, None], sparse.csr_array((1, 1)))
            cells = recording.background["score"]
            if detector in self.probabilities:
                cells = recording.background.get(LOG_ODDS["score"], logit(cells))
            return QuietSignals(series, period, cells, recording.neighbours, recording.raised)

        for number, arm in enumerate(self.signals[detector]):
            if signal == "region":
                recording = self.recordings[detector][number] if self.recordings else None
                untouched = None if arm.untouched_held is None else arm.untouched_held[:, 0]
                calm = quiet(arm.quiet_held[0], recording)
                yield Channel(calm, arm.outbreaks, arm.held[:, 0], untouched)
            elif signal == "map":
                yield Channel(quiet(arm.quiet_map), arm.outbreaks, arm.map, arm.untouched_map)
            else:
                injected = self.outbreaks["disease"].to_numpy()[arm.outbreaks]
                for disease, series in zip(self.diseases, arm.quiet_disease, strict=True):
                    if (own := injected == disease).any():
                        before = arm.untouched_disease
                        untouched = None if before is None else before[own]
                        yield Channel(
                            quiet(series), arm.outbreaks[own], arm.disease[own], untouched
                        )

    def to_bytes(self) -> bytes:
        facts = {
            "study": self.study.to_document(),
            "setting": asdict(self.setting),
            "arms": [[title, len(arms)] for title, arms in self.signals.items()],
            "probabilities": self.probabilities,
            "warnings": self.warnings,
        }
        archive = Archive(facts, tables={"outbreaks": self.outbreaks, **self.tables})
        for number, (title, arms) in enumerate(self.signals.items()):
            for index, arm in enumerate(arms):
                kept = {name: array for name, array in arm._asdict().items() if array is not None}
                archive.add_group(f"{number}.{index}", kept)
            for index, recording in enumerate(self.recordings.get(title, ())):
                archive.add_group(f"recording {number}.{index}", recording.arrays())
        if len(self.candidates):
            archive.tables["candidates"] = self.candidates
        return archive.to_bytes()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Outcome":
        archive = Archive.from_bytes(content, "The stored study")
        facts, outbreaks = archive.facts, archive.tables.pop("outbreaks")
        candidates = archive.tables.pop("candidates", pd.DataFrame())
        signals, recordings, study = {}, {}, facts["study"]
        for number, (title, count) in enumerate(facts["arms"]):
            names = [f"{number}.{index}" for index in range(count)]
            signals[title] = tuple(Signals(**archive.group(name)) for name in names)
            if any(groups := [archive.group(f"recording {name}") for name in names]):
                recordings[title] = tuple(map(Recording.from_arrays, groups))
        return cls(
            parse_study(study if recordings else study | {"fair_detection": False}),
            Setting(**facts["setting"]),
            outbreaks,
            signals,
            tuple(facts["probabilities"]),
            archive.tables,
            tuple(facts["warnings"]),
            recordings,
            candidates,
        )
