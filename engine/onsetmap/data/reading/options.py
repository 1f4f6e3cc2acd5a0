"""The `[data]` table of a settings file."""

import codecs
import datetime as dt
import re
import zoneinfo
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from onsetmap.data.calendar import Period
from onsetmap.data.reading.files.attached import AttachedTable
from onsetmap.data.reading.parsing.numbers import meaning_of
from onsetmap.settings import Settings

Layout = Literal["long", "cases", "dates-across", "regions-across"]
DateOrder = Literal["day-first", "month-first", "year-first"]
Weeks = Literal["iso", "mmwr"]
Across = Literal["groups", "delays", "years"]


def _texts(value: Any) -> tuple[str, ...]:
    return tuple(map(str, value if isinstance(value, list | tuple) else [value]))


def _checked_meaning(text: str) -> str:
    meaning_of(text)
    return text


Texts = Annotated[tuple[str, ...], BeforeValidator(_texts)]
Meaning = Annotated[str, AfterValidator(_checked_meaning)]


def _option(description: str, default: Any = None, **rules: Any) -> Any:
    return Field(default, description=description, **rules)


class ReadOptions(Settings):
    """How to read a file. Whatever is left unset is worked out from the file itself."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    sheet: str | None = _option("The sheet of a workbook (* for all), or the file in a ZIP.")
    encoding: str | None = _option("The code page of a file that is not Unicode, like cp1251.")
    separator: str | None = _option("The character between fields, or 'tab' or 'space'.")
    header_row: int | None = _option("The row of column names; 0 if none.", ge=0, le=1000)
    decimal: Literal[".", ","] | None = _option("The decimal mark.")

    layout: Layout | None = _option("What a row and a column stand for.")
    date: Texts | None = _option("The date column, or the year column and the week or month.")
    date_fallback: Texts | None = _option("The columns to date a row by if its date is blank.")
    region: str | tuple[str, ...] | None = _option(
        "The column of region codes or names, or several, widest first; '' for one series."
    )
    latitude: str | None = _option("The column of latitudes that place each case.")
    longitude: str | None = _option("The column of longitudes that place each case.")
    grid: int | None = _option("Count located cases in cells this many metres wide.", gt=0)
    case_id: str | None = _option("The column of ids that tell a case sent again; '' for none.")
    keep: Texts | None = _option("Keep a row for each case, with its id, point and these columns.")
    across: Across | None = _option("What the headings of several count columns are.")
    count: Texts | None = _option("The count column. Several columns make several streams.")
    stream: str | None = _option("The column that names the disease or syndrome; '' for none.")
    complaint: str | None = _option("The column of free-text complaints; '' for none.")
    report_date: str | None = _option("The column of dates on which the cases became known.")
    report_counts: Literal["new", "so-far"] | None = _option(
        "With report dates, a row holds the newly reported cases, or its date's count so far."
    )
    strata: Texts | None = _option("Columns of groups to keep, such as age and sex.")
    age_bands: tuple[Annotated[int, Field(ge=0, le=120)], ...] | None = _option(
        "The age at which each age group begins, like [0, 5, 18, 65]."
    )
    age_unit: str | None = _option("The column that gives each age's unit; '' for none.")
    age_unit_codes: dict[str, Literal["years", "months", "weeks", "days", "hours"]] = _option(
        "What the codes in that column mean, like 1 = years, 2 = months.", {}
    )
    covariates: dict[str, str] = _option("Columns to keep: a list, or name = column.", {})
    filter: dict[str, Texts] = _option("Keep only rows with these values; * is a wildcard.", {})
    exclude: dict[str, Texts] = _option("Leave out rows with these values.", {})
    known_values: dict[str, Texts] = _option(
        "Values of an unused column that need no warning; * is a wildcard.", {}
    )
    subtotals: Literal["skip", "keep"] | None = _option("Rows that total those indented below.")

    date_order: DateOrder | None = _option("How to read 03/04/2024.")
    weeks: Weeks | None = _option("ISO weeks (Monday to Sunday) or MMWR (Sunday to Saturday).")
    year: int | None = _option(
        "The year of the first date, if the file has none.", ge=1800, le=2200
    )
    era: Literal["common", "buddhist"] | None = _option("The era of years with two digits.")
    bad_dates: Literal["skip", "error"] | None = _option("Rows whose date cannot be read.")
    timezone: str | None = _option("The zone to move UTC times into, like America/New_York.")
    period: Period | None = _option("Sum the counts to this period.")
    source_period: Period | None = _option("The period that one row of the file covers.")
    start: dt.date | None = _option("The first date covered. Earlier rows are set aside.")
    end: dt.date | None = _option("The last date covered. Later rows are set aside.")
    partial: Literal["keep", "missing"] = _option("A period covered only in part.", "keep")

    cumulative: bool | None = _option("The counts are running totals.")
    blanks: Meaning = _option("A blank count is 'missing', 'zero' or a range like 0-4.", "missing")
    marks: dict[str, Meaning] = _option("What marks mean, like '*' = '1-4'.", {})
    fractions: Literal["missing", "round"] | None = _option("A count that is not whole.")
    negatives: Literal["missing", "zero", "carry"] = _option("A negative count.", "missing")
    duplicates: Literal["sum", "first", "last"] | None = _option("Rows for the same cell.")
    absent_rows: Literal["zero", "missing"] | None = _option("A region with no row on a date.")
    absent_dates: Literal["zero", "missing"] | None = _option("A date with no rows at all.")
    days_off: bool | None = _option("A busy list's empty day is zero if its weekday is quiet.")

    simulated: bool = _option("The counts are made up, and are to be labelled so.", False)

    rename: dict[str, str] = _option("The map's code or name for a label in the file.", {})
    rename_streams: dict[str, str] = _option("The stream for a label in the file.", {})
    unmatched: Literal["skip", "error"] | None = _option("Regions that are not on the map.")
    crop: bool = _option("Leave out the map's regions that have no rows.", False)
    population: AttachedTable | None = _option("A table of populations by region.")
    map_code: str | None = _option("The map's property that holds region codes.")
    map_name: str | None = _option("The map's property that holds region names.")
    map_parent: str | None = _option("The map's property that names each region's larger area.")
    parents: dict[str, str] | None = _option("Each region's larger area, by the region's code.")
    map_population: str | None = _option("The map's property that holds populations.")
    map_layer: str | None = _option("The layer of a map that has several.")
    crs: str | None = _option("The map's coordinate system, like EPSG:2264, or 'planar'.")

    @field_validator(
        *("layout", "date_order", "weeks", "period", "source_period", "partial", "negatives"),
        *("duplicates", "absent_rows", "absent_dates", "unmatched", "blanks", "crs"),
        *("report_counts", "across", "subtotals", "era", "bad_dates", "fractions"),
        mode="before",
    )
    @classmethod
    def _in_any_case(cls, value: Any) -> Any:
        return value.strip().lower() if isinstance(value, str) else value

    @field_validator("region")
    @classmethod
    def _one_or_several(cls, value: str | tuple[str, ...] | None) -> str | tuple[str, ...] | None:
        return "".join(value) if isinstance(value, tuple) and len(value) < 2 else value

    @field_validator("covariates", mode="before")
    @classmethod
    def _named(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {name: name for name in _texts(value)}

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
        except (LookupError, UnicodeError) as error:
            raise ValueError(f"{name!r} is not an encoding; try cp1252 or utf-8") from error
        return name and codecs.lookup(name).name

    @field_validator("separator")
    @classmethod
    def _one_character(cls, text: str | None) -> str | None:
        text = text and {"tab": "\t", "\\t": "\t", "space": " "}.get(text.lower(), text)
        if text is not None and (len(text) != 1 or not text.isascii() or text in '"\r\n\0'):
            raise ValueError("give one character, or 'tab' or 'space'")
        return text

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None and name not in zoneinfo.available_timezones():
            raise ValueError(f"{name!r} is not a time zone; write it like America/New_York")
        return name

    @field_validator("crs")
    @classmethod
    def _registered_system(cls, text: str | None) -> str | None:
        # A full PROJ definition can name files and addresses, so only codes are taken.
        if text is not None and not re.fullmatch(r"planar|((epsg|esri):)?\d{4,6}", text):
            raise ValueError("write it like EPSG:2264, or 'planar'")
        return f"epsg:{text}" if text and text.isdigit() else text

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start ({self.start}) is after end ({self.end})")
        return self

    @property
    def region_columns(self) -> tuple[str, ...]:
        """The columns named in `region`, widest first."""
        return _texts(self.region) if self.region else ()

    def adding(self, option: str, column: str, values: Iterable[str]) -> dict[str, Any]:
        """The value of `filter`, `exclude` or `known_values`, with more values for a column."""
        given = getattr(self, option)
        return given | {column: [*given.get(column, ()), *values]}

    def settled(self, **choices: Any) -> Self:
        """A copy with these choices filled in where none was made."""
        unset = {
            key: value
            for key, value in choices.items()
            if value is not None and getattr(self, key) is None
        }
        return self.model_copy(update=unset)
