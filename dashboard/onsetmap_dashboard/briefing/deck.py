"""A briefing as data. It is stored as JSON, and holds nothing that its slides do not show."""

from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, Field

from onsetmap_dashboard.figures.labels import Label

MOST_ROWS = 7
INTERNAL = "Internal: exact counts"


def rings_of(path: str) -> list[np.ndarray]:
    """The points of each closed line in an SVG path."""
    texts = path.replace("l", " ").replace("z", "").split("M")[1:]
    return [np.array(text.split(), float).reshape(-1, 2).cumsum(axis=0) for text in texts]


class Shapes(BaseModel):
    """An SVG path for each region, and frames (x, y, width, height) around far-off ones."""

    width: float
    height: float
    paths: list[str]
    insets: list[list[float]]

    def rings(self, region: int) -> list[np.ndarray]:
        return rings_of(self.paths[region])


class Key(BaseModel):
    """A legend entry. With no colour it is hatched."""

    label: str
    colour: str | None


class MapFrame(BaseModel):
    """`classes` has a digit for each region: its place in the legend."""

    label: str
    classes: str
    outlined: list[int]


class Map(BaseModel):
    """With several frames, it plays. `shapes` is a place in the deck's list.

    Attributes:
        about: The regions to zoom to. With none, they are those in alarm in any frame.
        focus: The left, top, right and bottom to keep in view, which `framing` works out.
        named: The regions to label, the most important first. `framing` turns them into `places`.
        places: Each is a name, a point in its region, and the region's breadth.
        labels: The names in briefings that earlier versions saved.
        area: An SVG path for the dashed line around a group of regions, and its legend entry.
    """

    kind: Literal["map"] = "map"
    title: str
    shapes: int = 0
    legend: list[Key]
    frames: list[MapFrame]
    about: list[int] = []
    focus: tuple[float, float, float, float] | None = None
    named: list[int] = []
    places: list[tuple[str, float, float, float]] = []
    labels: list[Label] = []
    area: tuple[str, str] | None = None


class Point(BaseModel):
    """One bar of an epidemic curve.

    Attributes:
        count: None if it is hidden or missing.
        expected: A range that holds the expected count.
        usual: A range that holds what earlier years had, if there is a season.
        nowcast: A range for the final count, if reports are still coming in and it can be told.
    """

    label: str
    count: int | None
    hidden: bool
    expected: tuple[float, float] | None
    usual: tuple[float, float] | None = None
    alarm: bool
    incomplete: bool = False
    nowcast: tuple[float, float] | None = None
    known_outbreak: bool = False


class Trend(BaseModel):
    """An epidemic curve."""

    kind: Literal["trend"] = "trend"
    title: str
    counts_mean: str
    points: list[Point]
    periods_a_bar: int = 1
    expected_means: str = "Expected"


class Curves(BaseModel):
    """Each line is a list of (x, y)."""

    kind: Literal["curves"] = "curves"
    title: str
    across: str
    lines: dict[str, list[tuple[float, float]]]


class Series(BaseModel):
    """It has a value for each of its chart's categories, or else for each of `across`.

    Attributes:
        highs: The upper ends of a range, whose lower ends are `values`.
    """

    name: str
    colour: str
    mark: Literal["bars", "line", "dashes", "dots", "range", "crosses", "circles", "squares"]
    values: list[float | None]
    highs: list[float | None] = []
    across: list[float] = []


class Chart(BaseModel):
    kind: Literal["chart"] = "chart"
    title: str
    across: str = ""
    categories: list[str] = []
    series: list[Series]


class Table(BaseModel):
    kind: Literal["table"] = "table"
    head: list[str]
    rows: list[list[str]]


class Sentences(BaseModel):
    kind: Literal["sentences"] = "sentences"
    lines: list[str]


def short_table(
    head: list[str], rows: list[list[str]], empty: str = "None.", most: int = MOST_ROWS
) -> Table | Sentences:
    if len(rows) > most:
        rest = f"and {len(rows) - most + 1:,} more"
        rows = [*rows[: most - 1], [rest, *[""] * (len(head) - 1)]]
    return Table(head=head, rows=rows) if rows else Sentences(lines=[empty])


Panel = Annotated[Map | Trend | Curves | Chart | Table | Sentences, Field(discriminator="kind")]


class Slide(BaseModel):
    """`main` is on the left. `numbers` and `side`, if there are any, share the right.

    A map is never put beside a chart: as a chart's `side`, it gets the next page to itself.

    Attributes:
        numbers: Each is a label and a value.
        source: The data set and the model.
        labels: What must never be out of sight, such as "Simulated data".
    """

    title: str
    subtitle: str = ""
    main: Panel
    numbers: list[tuple[str, str]] = []
    side: Panel | None = None
    note: str = ""
    source: str = ""
    labels: list[str] = []


class Standing(BaseModel):
    """What was in alarm on a date, for a later briefing to compare itself with.

    Attributes:
        basis: The model and its rules.
        alarms: Each is a region's code and a stream.
    """

    date: str
    basis: str
    alarms: list[tuple[str, str]]


class Deck(BaseModel):
    format_version: Literal[1] = 1
    title: str
    standing: Standing
    shapes: list[Shapes]
    slides: list[Slide]
