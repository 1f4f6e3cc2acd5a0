"""What a result holds, without the maps and charts that `Result` adds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from onsetmap.axes import Bool
from onsetmap.data.counts import Cells
from onsetmap.data.dataset import Dataset
from onsetmap.results.parts import Parts
from onsetmap.results.tables import PERIODS


@dataclass(frozen=True)
class Layer:
    """How to show one column of cells on a map.

    Attributes:
        kind: `probability` runs from 0 to 1, `signed` diverges around 0, `ratio` around 1.
        hindsight: The values use data from after their date.
    """

    column: str
    title: str
    subtitle: str
    kind: Literal["probability", "positive", "signed", "ratio"]
    hindsight: bool = False


@dataclass(frozen=True)
class Check:
    """One diagnostic. The message says, in plain words, what was found and what to do.

    Attributes:
        advice: The message is worth saying although the check passed.
    """

    name: str
    passed: bool
    message: str
    advice: bool = False

    def __post_init__(self) -> None:
        # NumPy's booleans are not JSON.
        object.__setattr__(self, "passed", bool(self.passed))


@dataclass(frozen=True)
class Provenance:
    """How a result was made. `detect` fills it in; models leave it alone.

    Attributes:
        revision: The model's revision when the run was made.
    """

    model: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    seed: int = 0
    data_hash: str = ""
    version: str = ""
    finished: str = ""
    seconds: float = 0.0
    revision: int = 1


@dataclass(frozen=True, eq=False)
class Scored:
    """A model's findings for every period, region and stream.

    Attributes:
        data: What was scored. It never holds complaint text once `detect` has returned.
        expected: The count expected with no outbreak.
        score: Higher is more alarming. It uses no later data, and is NaN during training.
        alarm: The model's own verdict, usually `score > threshold`.
        thresholds: Lenient to strict choices to offer for `score`.
        layers: The columns worth a map. The first describes `score`.
        columns: The model's own cells, written to `scores.csv` in this order.
        tables: Further tables, each written to `<name>.csv`. Dates in them are ISO text.
        state: What the model needs in order to carry on with later periods.
    """

    data: Dataset
    expected: Cells
    score: Cells
    alarm: Bool[np.ndarray, "period region stream"]
    threshold: float
    thresholds: tuple[float, ...]
    layers: tuple[Layer, ...]
    columns: Mapping[str, Cells] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    checks: tuple[Check, ...] = ()
    state: Mapping[str, np.ndarray] = field(default_factory=dict)
    provenance: Provenance = field(default_factory=Provenance)

    @property
    def observed(self) -> Cells:
        return self.data.counts.values

    @property
    def trustworthy(self) -> bool:
        return all(check.passed for check in self.checks)

    @property
    def verdict(self) -> str:
        """The diagnostics in one plain paragraph."""
        if not self.checks:
            return "This method has no diagnostics to fail."
        problems = [check.message for check in self.checks if not check.passed]
        advice = [check.message for check in self.checks if check.passed and check.advice]
        opening = (
            "Treat these numbers with caution." if problems else "The fit passed all its checks."
        )
        return " ".join([opening, *problems, *advice])

    @cached_property
    def parts(self) -> Parts:
        return Parts(self.data, self.score, self.expected, self.columns, self.tables.get(PERIODS))

    @property
    def is_probability(self) -> bool:
        """Whether the score is one."""
        return self.layers[0].kind == "probability"

    def failures(self, stream: str) -> list[str]:
        """The checks that failed for one stream, whose own start with its name, or for all."""
        others = tuple(f"{name}: " for name in self.data.counts.streams if name != stream)
        failed = (check.message for check in self.checks if not check.passed)
        return [text.removeprefix(f"{stream}: ") for text in failed if not text.startswith(others)]

    @property
    def failing_streams(self) -> list[str]:
        return list(filter(self.failures, self.data.counts.streams))

    def with_cells(self, change: Callable[[np.ndarray], np.ndarray], **others: Any) -> Self:
        """With one change made to every array of cells, and with `others` replaced."""
        others |= {name: change(getattr(self, name)) for name in ("expected", "score", "alarm")}
        columns = {name: change(cells) for name, cells in self.columns.items()}
        return replace(self, columns=columns, **others)

    def cells(self, column: str) -> Cells:
        """Any column of `scores.csv` as an array."""
        common = {"observed": self.observed, "expected": self.expected, "score": self.score}
        return {**common, **self.columns}[column]

    def written(self, part: Any = ...) -> dict[str, Any]:
        """The columns of `scores.csv` for an index into the cells, each as one flat array."""
        own = {"expected": self.expected, "score": self.score, "alarm": self.alarm, **self.columns}
        flat = {name: cells[part].ravel() for name, cells in own.items()}
        observed = pd.array(self.observed[part].ravel(), dtype="Int64")
        return {"observed": observed} | flat | {"alarm": flat["alarm"].astype(int)}

    def to_frame(self) -> pd.DataFrame:
        """The table of `scores.csv`: one row for each date, region and stream."""
        axes = [self.data.calendar.iso_dates, self.data.regions.codes, self.data.counts.streams]
        index = pd.MultiIndex.from_product(axes, names=["date", "region", "stream"])
        return pd.DataFrame(self.written(), index).reset_index()
