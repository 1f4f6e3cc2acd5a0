"""What a model must provide."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Generic, Protocol, TypeVar

from onsetmap.data.calendar import Calendar
from onsetmap.data.dataset import Dataset
from onsetmap.results.result import Result
from onsetmap.settings import Settings

S = TypeVar("S", bound=Settings)


class Progress(Protocol):
    """Told the share of the work that is done. It may raise, to stop the fit.

    `interim` is a result that can be shown while the rest is computed.
    """

    def __call__(self, done: float, message: str, interim: Result | None = None) -> None: ...


def no_progress(done: float, message: str, interim: Result | None = None) -> None:
    """Report to nobody."""


class Offer(StrEnum):
    """What a model gives beyond a score for each cell. A value reads as part of a sentence."""

    SUBREGIONS = "ranked subregions"
    DISEASE_NAMES = "the disease behind the chief complaints"
    USUAL_RISKS = "a map of usual risks"
    SHARED_COMPONENTS = "the components that diseases share"
    TREND = "the whole map's trend"


@dataclass(frozen=True)
class Model(Generic[S]):
    """A detection method.

    The web process imports the module that defines a model, so that module must import JAX and
    NumPyro only inside `fit`.

    Attributes:
        section: The table of the settings file that it reads. A family may share one.
        obstacle: Why the model cannot score this data, with the remedy; None when it can.
        fit: Takes the data, the settings, a seed and a progress callback.
        one_stream: `obstacle`, `fit` and `resume` are given each stream in turn.
        resume: Like `fit`, given also the result for the first periods of the same data, with
            the same settings and seed. It returns the same scores as `fit`, sooner.
        allows_for_delay: It reads the data's reporting triangle itself.
        streams_apart: Each stream's scores are the same when it is scored alone, so under late
            reports a slow stream need not hold up the others.
        offers: What it gives beyond a score for each cell.
        scale: Names the score that these settings give, if the model has several. A threshold
            suits only one. Saved policies hold the name, so it must never change.
        window: The most periods back that it can date an outbreak's start; None for no limit.
        study_settings: Its settings in a study for which nobody chose any, so that a comparator
            is not beaten merely for its defaults.
        study_shortcuts: Settings that skip work which a study does not read. They change no score.
        target: The settings that aim it at one disease, if it reads complaints itself.
        quick: It scores a usual data set in a few seconds, so a study may add it unasked.
        revision: It rises when the scores change meaning, so that old thresholds no longer hold.
    """

    name: str
    title: str
    summary: str
    section: str
    settings: type[S]
    obstacle: Callable[[Dataset, S], str | None]
    fit: Callable[[Dataset, S, int, Progress], Result]
    one_stream: bool = False
    resume: Callable[[Dataset, S, int, Progress, Result], Result] | None = None
    allows_for_delay: bool = False
    offers: tuple[Offer, ...] = ()
    scale: Callable[[S], str] = lambda settings: ""
    window: Callable[[S], int | None] = lambda settings: None
    study_settings: Callable[[Calendar], Mapping[str, Any]] = lambda calendar: {}
    study_shortcuts: Mapping[str, Any] = field(default_factory=dict)
    target: Callable[[str], Mapping[str, Any]] | None = None
    quick: bool = False
    revision: int = 1
    streams_apart: bool = False

    def why_unsuitable(self, data: Dataset, settings: S) -> str | None:
        streams = data.counts.streams
        if not self.one_stream or len(streams) == 1:
            return self.obstacle(data, settings)
        reasons = ((stream, self.obstacle(data.only(stream), settings)) for stream in streams)
        return next((f"{stream}: {reason}" for stream, reason in reasons if reason), None)
