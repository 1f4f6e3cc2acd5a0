"""A study file: the background, the outbreaks to inject, and the detectors to compare."""

import datetime as dt
import tomllib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BeforeValidator,
    Field,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from onsetmap.configuration import configure
from onsetmap.data.calendar import Period
from onsetmap.data.network import NetworkSettings
from onsetmap.data.reading import ReadOptions
from onsetmap.errors import InputError, suggestion
from onsetmap.models.complaints.tally import KnowledgeSettings
from onsetmap.models.registry import find_model
from onsetmap.settings import AttachedFile, Settings

T = TypeVar("T")
Growth = Literal[
    "linear",
    "quadratic",
    "cubic",
    "step",
    "exponential",
    "point-source",
    "stcar",
    "shared-component",
]
# What a yearly rate counts: investigations, or as in Jiang's thesis, periods in alarm.
Counting = Literal["signals", "periods"]
RATE_COLUMN: dict[Counting, str] = {"signals": "false_signals", "periods": "false_alarms"}
Signal = Literal["region", "map", "disease"]
# One value, or a list whose values are used equally often.
Choices = Annotated[
    tuple[T, ...],
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
    Field(min_length=1),
]

_MOST_OUTBREAKS = 10_000
_BUNDLED = ("quick", "thesis", "thesis-rivals")


class Background(Settings):
    """The counts that outbreaks are added to. Lengths are in periods."""

    data: str | None = Field(None, description="A file of counts or visits.")
    dataset: str | None = Field(None, description="The name of a stored data set.")
    example: str | None = Field(None, description="A bundled example.")
    simulate: Literal["visits", "stcar", "shared-component"] | None = None
    regions: str | None = Field(None, description="The map, for `data` and `simulate`.")
    stream: str | None = Field(None, description="Inject into and watch this stream only.")
    other_streams: bool = Field(False, description="Still show detectors the other streams.")
    watch: Choices[str] | None = Field(None, description="Several streams that share a budget.")
    lengthen: int | None = Field(
        None, ge=2, le=20_000, description="Simulate so many periods from the fitted baseline."
    )
    reporting_delay: float | None = Field(
        None, gt=0, le=100, description="Report every case late, by this much on average."
    )
    training: PositiveInt | None = Field(None, description="First periods, used only to learn.")
    start: dt.date | None = Field(None, description="The quiet period's first date.")
    end: dt.date | None = Field(None, description="The quiet period's last date.")
    exclude: tuple[tuple[dt.date, dt.date], ...] = Field((), description="Known outbreaks.")
    period: Period = Field("day", description="Of a simulated background.")
    periods: int = Field(365, ge=2, le=20_000, description="Simulated, after the training.")
    mean: float | None = Field(None, gt=0, le=1e4, description="Simulated cases in a region.")
    streams: Choices[str] = Field(("cases",), description="Of the shared-component simulation.")

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        sources = [self.data, self.dataset, self.example, self.simulate]
        if sum(source is not None for source in sources) != 1:
            raise ValueError("give exactly one of data, dataset, example and simulate")
        if (self.regions is None) != (self.data is None and self.simulate is None):
            raise ValueError("data and simulate need regions; dataset and example have their own")
        unused = self.model_fields_set & {"period", "periods", "mean", "streams"}
        if unused and self.simulate is None:
            raise ValueError(f"{min(unused)} applies only with simulate")
        if self.stream and self.watch:
            raise ValueError("give stream, for one, or watch, for several, but not both")
        for first, last in (*self.exclude, (self.start or dt.date.min, self.end or dt.date.max)):
            if first > last:
                raise ValueError(f"the dates run backwards, from {first} to {last}; swap them")
        return self

    @property
    def watched(self) -> tuple[str, ...]:
        """The streams that outbreaks go into and alarms are counted in. With none, all."""
        return (self.stream,) if self.stream else self.watch or ()


class OutbreakGroup(Settings):
    """Outbreaks drawn alike. A cell is one region, or one square of a rectangle."""

    count: PositiveInt = Field(60, description="How many outbreaks.")
    starts: PositiveInt | None = Field(
        None, description="Start them on only so many dates, which is quicker to score."
    )
    disease: Choices[str] | None = Field(
        None, description="Streams or, for visits, diseases of the knowledge file."
    )
    growth: Choices[Growth] = Field(
        ("linear",),
        description="linear, quadratic, cubic, step, exponential, point-source, stcar or "
        "shared-component.",
    )
    severity: Choices[Annotated[float, Field(gt=0, le=1000)]] = Field(
        (2.0, 4.0), description="Mean added cases, in standard deviations of a cell's counts."
    )
    duration: Choices[Annotated[int, Field(ge=1, le=1000)]] | None = Field(
        None, description="Periods of rise and fall. By default, twice as long as it is watched."
    )
    doubling: PositiveFloat | None = Field(
        None, description="For exponential growth. By default, a twelfth of the duration."
    )
    stratum: Choices[str] | None = Field(
        None, description="Put every case in one group, like age=5-14. With age, in each in turn."
    )
    reporting_delay: Choices[Annotated[float, Field(ge=0, le=100)]] | None = Field(
        None, description="Mean periods until a case is reported. By default, as in the data."
    )
    dip: Choices[Annotated[float, Field(ge=0, le=1)]] = Field(
        (1.0,), description="Every second period falls to this share of the last. 1 is no dip."
    )
    noise: Literal["poisson", "none"] = Field("poisson", description="In the added cases.")
    size: Choices[PositiveInt] = Field((1, 2, 4), description="Connected regions affected.")
    rectangle: Choices[Annotated[str, Field(pattern=r"^[1-9]\d?x[1-9]\d?$")]] | None = Field(
        None, description="In place of size: squares of a grid over the map, like 3x2."
    )
    grid: int = Field(16, ge=1, le=64, description="Squares along each side of that grid.")
    spread: int = Field(0, ge=0, description="Periods before each further cell is reached.")
    contagion: float = Field(
        0.05, ge=0, lt=1, description="For stcar growth: a neighbour's chance each period."
    )
    quietest: float = Field(0, ge=0, description="Skip cells whose deviation is below this.")
    min_deviation: float = Field(
        1, ge=0, le=1e6, description="The least deviation that severity multiplies."
    )
    concentration: Choices[Annotated[float, Field(ge=0.01, le=1e9)]] | None = Field(
        None, description="For visits: the lower, the further complaints stray from the textbook."
    )
    profiles: int = Field(10, ge=1, le=1000, description="Profiles drawn at each concentration.")

    @model_validator(mode="after")
    def _has_one_kind_of_area(self) -> Self:
        if self.rectangle and "size" in self.model_fields_set:
            raise ValueError("give size, for connected regions, or rectangle, but not both")
        return self


class Detector(Settings):
    """A model with its settings.

    Attributes:
        targeted: It is told the disease, and sees only that disease's three most telling
            complaints. For the PC family this is the binary variant.
    """

    model: str
    name: str = Field("", max_length=80)
    settings: dict[str, Any] = Field(default_factory=dict)
    targeted: bool = False

    @field_validator("settings")
    @classmethod
    def _are_sound(cls, given: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        document = configure(given, (info.context or {}).get("folder")).to_document()
        if shared := document.keys() & {"data", "network"}:
            raise ValueError(
                f"every detector sees the same data, so move [{min(shared)}] to the top"
            )
        return document

    @model_validator(mode="after")
    def _reads_its_settings(self) -> Self:
        section = find_model(self.model).section
        if unread := self.settings.keys() - {section}:
            raise ValueError(f"{self.model} reads [{section}], not [{min(unread)}]")
        return self

    @property
    def is_unset(self) -> bool:
        """Nobody chose its settings. An empty table chooses the model's defaults."""
        return not self.settings

    @property
    def title(self) -> str:
        return self.name or find_model(self.model).title


class Study(KnowledgeSettings):
    """A whole study file.

    Attributes:
        horizon: How many periods each outbreak is watched.
        penalty: The delay counted for a missed outbreak. By default one more than the horizon.
        false_signals: The yearly rates at which detectors are compared.
        false_alarms: The same, for a study that counts periods in alarm.
        fair_detection: An alarm that the background raises by itself detects nothing.
        hold: For AMOC-M, how long an alarm must hold. By default, to the end of the horizon.
    """

    name: str = Field("Study", min_length=1, max_length=120)
    summary: str = ""
    seed: int = Field(0, ge=0, lt=2**31)
    horizon: int | None = Field(None, ge=1, le=366)
    penalty: PositiveFloat | None = None
    false_signals: Choices[PositiveFloat] | None = None
    false_alarms: Choices[PositiveFloat] | None = None
    fair_detection: bool = True
    signal: Signal = "region"
    hold: PositiveInt | None = None
    background: Background
    data: ReadOptions = ReadOptions()
    network: NetworkSettings = NetworkSettings()
    outbreaks: tuple[OutbreakGroup, ...] = Field((OutbreakGroup(),), min_length=1)
    detectors: tuple[Detector, ...] = Field(min_length=1, max_length=30)

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if self.false_signals and self.false_alarms:
            raise ValueError("give false_signals, or false_alarms to count periods, but not both")
        titles = [detector.title for detector in self.detectors]
        if twice := next((title for title in titles if titles.count(title) > 1), None):
            raise ValueError(f"two detectors are called {twice!r}; give each its own name")
        if not 2 <= sum(group.count for group in self.outbreaks) <= _MOST_OUTBREAKS:
            raise ValueError(f"a study needs from 2 to {_MOST_OUTBREAKS:,} outbreaks")
        return self

    @property
    def counting(self) -> Counting:
        return "periods" if self.false_alarms else "signals"

    @property
    def rates(self) -> tuple[float, ...]:
        return self.false_signals or self.false_alarms or ()

    def to_document(self) -> dict[str, Any]:
        """The keys that were set, as JSON that `parse_study` accepts again."""
        return self.model_dump(mode="json", exclude_unset=True)


_TABLES: dict[str, type[Settings]] = {
    "background": Background,
    "outbreaks": OutbreakGroup,
    "detectors": Detector,
    "data": ReadOptions,
    "network": NetworkSettings,
}


def parse_study(document: Mapping[str, Any], folder: Path | None = None) -> Study:
    try:
        return Study.model_validate(document, context={"folder": folder})
    except ValidationError as error:
        raise InputError(_explained(error)) from error


def read_study(path: Path) -> Study:
    """Paths in the file are relative to it."""
    document = AttachedFile.read(path).as_toml()
    try:
        return parse_study({"name": path.stem} | document, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def bundled_studies() -> dict[str, Study]:
    folder = files(__package__) / "studies"
    texts = {name: (folder / f"{name}.toml").read_text("utf-8") for name in _BUNDLED}
    return {name: parse_study(tomllib.loads(text)) for name, text in texts.items()}


def _explained(error: ValidationError) -> str:
    problem = error.errors()[0]
    place = problem["loc"]
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in place).lstrip(".")
    if problem["type"] == "extra_forbidden":
        known = (_TABLES.get(str(place[0]), Study) if len(place) > 1 else Study).model_fields
        return f"Unknown key {key!r}. {suggestion(str(place[-1]), known)}"
    if problem["type"] == "missing":
        return f"The study needs {key}."
    if problem["type"] == "value_error":
        return f"{key or 'Study'}: {str(problem['ctx']['error']).rstrip('.')}."
    if problem["type"] == "tuple_type" and len(place) == 1:
        return f"Write each of the {key} as a table of its own, headed [[{key}]]."
    return f"{key} cannot be {problem['input']!r}. {problem['msg']}."
