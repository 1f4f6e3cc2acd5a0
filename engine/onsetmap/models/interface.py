"""What a model must provide."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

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

    def why_unsuitable(self, data: Dataset, settings: S) -> str | None:
        streams = data.counts.streams
        if not self.one_stream or len(streams) == 1:
            return self.obstacle(data, settings)
        reasons = ((stream, self.obstacle(data.only(stream), settings)) for stream in streams)
        return next((f"{stream}: {reason}" for stream, reason in reasons if reason), None)
