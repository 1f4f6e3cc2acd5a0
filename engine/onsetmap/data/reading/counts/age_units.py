"""Ages whose unit stands in another column, or in their own first digit."""

import re

from onsetmap.data.reading.counts.breakdown import MOST_VALUES
from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.layout.records import Mask, Records
from onsetmap.data.reading.maps.region_matching import written_code
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.ages import OLDEST, names_a_sex, names_an_age, time_unit
from onsetmap.data.reading.parsing.label_kinds import kind_of
from onsetmap.data.reading.parsing.numbers import is_number
from onsetmap.data.reading.parsing.report import Question, Report, plural, quoted, setting
from onsetmap.data.reading.parsing.synonyms import role_of, says
from onsetmap.data.reading.parsing.text import Column, is_unknown, words
from onsetmap.errors import listing

_UNIT = r"units?|uni|unid\w*|unite|einheit|uom|type|tipo|tp|medida"
_MOST_MONTHS = 36
# Brazil's health records write 9 months as 3009, and 102 years as 4102 or 502.
_FIRST_DIGIT = {"0": "hours", "1": "hours", "2": "days", "3": "months", "4": "years", "5": "years"}


def with_units(
    records: Records, name: str, used: Mask, options: ReadOptions, report: Report
) -> Column | None:
    """The ages written like `18 months`, or None if the file gives them no unit."""
    ages = records.other(name)
    found = name if _are_coded(name, ages) else _unit_column(records, name)
    if options.age_unit:
        found = records.table.find(options.age_unit, "age_unit")
    if found is None:
        return None
    if options.age_unit == "":
        message = (
            f"{quoted(found)} seems to give the unit of each age, but is not used, so infants may "
            f"be in the wrong group. {setting('age_unit', found)} uses it."
        )
        report.doubt(Question(message, "age_unit", {"Use it": found}))
        return None
    report.choices["age_unit"] = found
    if found == name:
        report.assumptions.append(f"The first digit of {quoted(name)} is read as the age's unit.")
        return ages.relabelled([*map(_decoded, ages.labels)])
    units, codes = records.other(found), options.age_unit_codes
    meanings = [codes.get(written_code(text)) or time_unit(text) for text in units.labels]
    rows = units.frequencies(used)
    unclear = [
        f"{quoted(text)} ({plural(int(rows[at]), 'row')})"
        for at, text in enumerate(units.labels)
        if rows[at] and not meanings[at] and not is_unknown(text)
    ]
    if unclear:
        report.warnings.append(
            f"{quoted(found)} seems to give the unit of each age, but these are read as years: "
            f"{listing(unclear)}. Say what they mean, like "
            'data.age_unit_codes = { 2 = "months" }.'
        )
    if any(meanings):
        report.assumptions.append(f"Each age is in the unit that {quoted(found)} gives.")

    def written(text: str) -> str:
        age, unit = text.split("\t")
        return f"{age} {unit}".strip() if is_number(age) else age

    both = ages.joined(units.relabelled([meaning or "" for meaning in meanings]), "\t")
    return both.relabelled([*map(written, both.labels)])


def _unit_column(records: Records, age: str) -> str | None:
    """By its values, if it is not plainly about something else; otherwise by other signs."""
    table, likely = records.table, None
    names = [name for name in table.names[:300] if name not in records.columns.used]
    for name in sorted(
        names, key=lambda name: abs(table.position[name] - table.position[age] - 0.1)
    ):
        is_beside = abs(table.position[name] - table.position[age]) == 1
        is_of_age = names_an_age(name) or words(name).startswith(words(age))
        is_bare = all(re.fullmatch(rf"{_UNIT}|med|of|de", word) for word in words(name).split())
        if names_a_sex(name) or not (is_beside or is_of_age or is_bare):
            continue
        labels = table.stated(name)
        units = [text for text in labels if time_unit(text)]
        # A column of nothing but Y or M is likelier to be a flag or a sex.
        is_clear = is_of_age or is_bare or len(units) > 1 or any(len(text) > 2 for text in units)
        if 3 * len(units) > 2 * len(labels) and is_clear:
            return name
        is_unit = says(name, _UNIT) and (is_of_age or (is_beside and says(name, r"uni\w*")))
        if 1 < len(labels) <= MOST_VALUES and (is_unit or _marks_infants(table, age, name, labels)):
            likely = likely or name
    return likely


def _marks_infants(table: Table, age: str, name: str, labels: list[str]) -> bool:
    """Whether abbreviations follow the age, and one of them stands only beside small numbers."""
    is_next = table.position[name] == table.position[age] + 1 and role_of(name) is None
    if not is_next or kind_of(labels) or not all(t.isalpha() and len(t) < 4 for t in labels):
        return False
    ages, units = table.sample(age), table.sample(name)
    is_large = ages.where(lambda text: text.isdecimal() and int(text) > _MOST_MONTHS)
    rows, large = units.frequencies(), units.frequencies(is_large)
    # Were the column about something else, each common value would have some adults.
    return bool(((large == 0) & (rows * is_large.mean() > 4) & [*map(bool, units.labels)]).any())


def _are_coded(name: str, ages: Column) -> bool:
    codes = [written_code(text) for text in ages.labels if not is_unknown(text)]
    fitting = [
        code for code in codes if re.fullmatch(r"[0-5][01]?\d\d", code) and int(code) > OLDEST
    ]
    is_mostly_years = 4 * sum(code[0] == "4" for code in fitting) > len(codes)
    is_even = len(fitting) >= 0.8 * len(codes) and len({*map(len, fitting)}) == 1
    return is_even and is_mostly_years and not says(name, "days|weeks|months|dias|meses")


def _decoded(text: str) -> str:
    code = written_code(text)
    if not re.fullmatch(r"[0-5]\d{2,3}", code):
        return text
    return f"{int(code[1:]) + 100 * (code[0] == '5')} {_FIRST_DIGIT[code[0]]}"
