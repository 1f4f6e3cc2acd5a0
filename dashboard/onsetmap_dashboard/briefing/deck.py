"""A briefing as data. It is stored as JSON, and holds nothing that its slides do not show."""

from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, Field

from onsetmap_dashboard.figures.labels import Label

MOST_ROWS = 7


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

    def circle(self, regions: list[int]) -> tuple[float, float, float] | None:
        """The centre and radius of a circle around regions too small to find without one."""
        if not (rings := [ring for region in regions for ring in self.rings(region)]):
            return None
        points, radius = np.concatenate(rings), max(self.width, self.height) / 25
        x, y = (points.min(axis=0) + points.max(axis=0)) / 2
        return (float(x), float(y), radius) if np.ptp(points, axis=0).max() < radius else None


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
        named: The regions to label, the most important first. `compose` turns them into `labels`.
        area: An SVG path for the dashed line around a group of regions, and its legend entry.
        margin: Room to the left and right of the shapes, for labels.
    """

    kind: Literal["map"] = "map"
    title: str
    shapes: int = 0
    legend: list[Key]
    frames: list[MapFrame]
    circled: list[int] = []
    named: list[int] = []
    labels: list[Label] = []
    label_size: float = 0.0
    margin: float = 0.0
    area: tuple[str, str] | None = None


class Point(BaseModel):
    """One bar of an epidemic curve.

    Attributes:
        count: None if it is hidden or missing.
        expected: A range that holds the expected count.
        band: The score's place in the trend's `bands`. None if there was no score.
        nowcast: A range for the final count, if reports are still coming in and it can be told.
    """

    label: str
    count: int | None
    hidden: bool
    expected: tuple[float, float] | None
    band: int | None
    alarm: bool
    incomplete: bool = False
    nowcast: tuple[float, float] | None = None
    known_outbreak: bool = False


class Trend(BaseModel):
    """An epidemic curve. It has no `bands` where the scores could give a hidden count away."""

    kind: Literal["trend"] = "trend"
    title: str
    counts_mean: str
    score_title: str
    bands: list[Key]
    hide_under: int
    points: list[Point]
    periods_a_bar: int = 1
    expected_means: str = "Expected"


class Curves(BaseModel):
    """Each line is a list of (x, y)."""

    kind: Literal["curves"] = "curves"
    title: str
    across: str
    lines: dict[str, list[tuple[float, float]]]


class Table(BaseModel):
    kind: Literal["table"] = "table"
    head: list[str]
    rows: list[list[str]]


class Sentences(BaseModel):
    kind: Literal["sentences"] = "sentences"
    lines: list[str]


def short_table(head: list[str], rows: list[list[str]], empty: str = "None.") -> Table | Sentences:
    if len(rows) > MOST_ROWS:
        rest = f"and {len(rows) - MOST_ROWS + 1:,} more"
        rows = [*rows[: MOST_ROWS - 1], [rest, *[""] * (len(head) - 1)]]
    return Table(head=head, rows=rows) if rows else Sentences(lines=[empty])


Panel = Annotated[Map | Trend | Curves | Table | Sentences, Field(discriminator="kind")]


class Slide(BaseModel):
    """`main` is on the left. `numbers` and `side`, if there are any, share the right.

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
