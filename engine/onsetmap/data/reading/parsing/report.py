"""What the reader did with a file, and the questions it cannot answer by itself."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from onsetmap.errors import InputError


class Question(InputError):
    """The file can be read in several ways.

    Attributes:
        answers: A value for `option`, by its label.
        otherwise: Another option and its value, by their label.
        further: The other questions that the file raises. The message holds theirs too.
    """

    def __init__(
        self,
        message: str,
        option: str = "",
        answers: Mapping[str, Any] | None = None,
        otherwise: Mapping[str, tuple[str, Any]] | None = None,
    ):
        super().__init__(message)
        self.option = option
        self.answers = dict(answers or {})
        self.otherwise = dict(otherwise or {})
        self.further: list[Question] = []
        self.wording = message

    @property
    def choices(self) -> dict[str, tuple[str, Any]]:
        """Every answer as an option and its value, by its label."""
        return self.otherwise | {label: (self.option, own) for label, own in self.answers.items()}


class Doubt(NamedTuple):
    """A question that does not stop the reading.

    Attributes:
        weight: What a feed makes of it. A problem shows on its pages, and an objection also has
            the file refused unless it is forced.
    """

    question: Question
    weight: Literal["caution", "problem", "objection"]


class SetAside(NamedTuple):
    reason: str
    rows: int
    cases: int


class Unmatched(NamedTuple):
    """A label that is not on the map. `nearest` is the code of a region that it resembles."""

    label: str
    rows: int
    cases: int
    nearest: str | None
    nearest_name: str | None


@dataclass
class Report:
    """Filled in as the file is read, so that it is of use after a refusal too.

    `cases_read` equals `cases_used` plus the cases in `set_aside`. In a wide table each cell
    counts as a row. A correction that was not applied is set aside as a negative number.

    Attributes:
        columns: The file's column names.
        columns_used: A sentence that says which column was used for what.
        first_rows: A few cells, by their row's number. They may hold names, so are never stored.
        cells: The size of the table.
        choices: The options that were worked out from the file.
        offers: Values for `report_date` and `strata` that the file's columns would allow.
        warnings: What could change a conclusion.
        doubts: The warnings that an option answers.
        assumptions: How the file was understood.
        has_footer: Its last row is a total or a note.
        guesses_regions: There is no map, so the regions are whatever labels the file has.
    """

    columns: list[str] = field(default_factory=list)
    columns_used: str = ""
    first_rows: dict[int, list[str]] = field(default_factory=dict, repr=False)
    cells: int = 0
    choices: dict[str, Any] = field(default_factory=dict)
    offers: dict[str, Any] = field(default_factory=dict)
    rows_read: int = 0
    cases_read: int = 0
    cases_used: int = 0
    set_aside: list[SetAside] = field(default_factory=list)
    unmatched: list[Unmatched] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    suggested_map: str | None = None
    has_footer: bool = False
    guesses_regions: bool = False

    def doubt(
        self, question: Question, weight: Literal["caution", "problem", "objection"] = "caution"
    ) -> None:
        self.warnings.append(question.wording)
        self.doubts.append(Doubt(question, weight))

    def insist(self, question: Question) -> None:
        """Ask about regions that are surely wrong, unless a map or a feed has settled them."""
        if self.guesses_regions:
            raise question
        self.doubt(question)

    def accounts(self) -> list[str]:
        """Where every case went."""
        removed = sum(max(item.cases, 0) for item in self.set_aside)
        lines = [
            f"Read {plural(self.cases_read, 'case')} in {plural(self.rows_read, 'row')}: "
            f"{self.cases_used:,} used, {removed:,} set aside."
        ]
        for reason, rows, cases in self.set_aside:
            where = f" in {plural(rows, 'row')}" if rows else ""
            verb = "Did not subtract" if cases < 0 else "Set aside"
            lines.append(f"{verb} {plural(abs(cases), 'case')}{where}: {reason}.")
        return lines

    def notes(self) -> tuple[str, ...]:
        """Everything worth keeping with the data. A clean file has none."""
        accounts = self.accounts() if self.set_aside else []
        notes = (*self.warnings, *self.assumptions, *accounts)
        return (self.columns_used, *notes) if notes and self.columns_used else notes


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def quoted(text: str) -> str:
    """A user's text, short enough for a message."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def setting(option: str, value: Any) -> str:
    """An option as it is written in a settings file or after `--set`."""

    def written(item: Any) -> str:
        if isinstance(item, Mapping):
            return f"{{ {', '.join(f'{written(k)} = {written(v)}' for k, v in item.items())} }}"
        return json.dumps(item, ensure_ascii=False, default=str)

    return f"data.{option} = {written(value)}"


@contextmanager
def about(name: str) -> Iterator[None]:
    """Put the file's name before any refusal."""
    try:
        yield
    except InputError as error:
        if not getattr(error, "names_its_file", False):
            error.args = (f"{name}: {error}",)
            error.names_its_file = True  # type: ignore[attr-defined]
        raise
