"""Unused columns that may say how much a row stands for: a count, or the count's unit."""

import numpy as np

from onsetmap.axes import Float
from onsetmap.data.reading.counts.breakdown import MOST_VALUES, Breakdown
from onsetmap.data.reading.layout.count_columns import may_count_people
from onsetmap.data.reading.layout.filters import settings_by_column
from onsetmap.data.reading.layout.records import Records
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.ages import names_a_birth_date, names_a_sex, names_an_age
from onsetmap.data.reading.parsing.numbers import is_mark, is_number
from onsetmap.data.reading.parsing.report import Question, Report, quoted, setting
from onsetmap.data.reading.parsing.synonyms import role_of, says, tally_words
from onsetmap.data.reading.parsing.text import is_unknown
from onsetmap.data.reading.parsing.verdicts import names_a_status
from onsetmap.errors import listing

_MULTIPLES = r"(hundred|thousand|million)s?|x ?1 ?000|000s"


def judge_counts(records: Records, options: ReadOptions, report: Report) -> None:
    """Warn when rows are counted, unasked, beside a column that looks like their counts."""
    table, columns = records.table, records.columns
    if options.layout or columns.layout != "cases" or columns.complaint:
        return
    # A row with one person's age or sex is one case, unless a heading says otherwise.
    is_personal = any(
        names_a_sex(name)
        or names_a_birth_date(name)
        or (names_an_age(name) and not says(name, r"\w*group|band|class"))
        for name in table.names[:200]
    )
    # Several columns of small numbers are a form's coded answers.
    small = [n for n in records.unused if {*map(_whole, table.stated(n))} <= {*range(11)}]
    coded = small if sum(len(table.stated(name)) > 1 for name in small) > 3 else []
    totals = {}
    for name in records.unused:
        is_named = bool(tally_words(name)) or role_of(name) == "count"
        # True years are too alike to pass for counts, so that heading alone settles nothing.
        is_open = is_named or (role_of(name) in (None, "tally", "year") and not is_personal)
        if (
            is_open
            and (is_named or name not in coded)
            and _looks_like_counts(records, name, is_named)
        ):
            column = records.other(name)
            numbers = np.array([_whole(text) or 0 for text in column.labels])
            totals[name] = int(numbers @ column.frequencies(records.live))
    if totals:
        found = listing(f"{quoted(name)} (adding up to {own:,})" for name, own in totals.items())
        message = (
            f"Each row is counted as one case, {int(records.live.sum()):,} in all, but these look "
            f"like counts: {found}. Name the count, as with "
            f"{setting('count', next(iter(totals)))}, or set data.layout = 'cases'."
        )
        answers = {f"Count {quoted(name)}": [name] for name in list(totals)[:5]}
        report.doubt(
            Question(message, "count", answers, {"Each row is one case": ("layout", "cases")})
        )


def _whole(text: str) -> int | None:
    digits = text.removesuffix(".0").replace(",", "")
    return int(digits) if digits.isascii() and digits.isdigit() and len(digits) < 10 else None


def _looks_like_counts(records: Records, name: str, is_named: bool) -> bool:
    """Counts of cases vary in size. Codes, flags and row numbers do not."""
    column = records.table.sample(name)
    labels = [column.labels[code] for code in column.codes]
    numbers = [_whole(text) for text in labels if text and not is_mark(text)]
    if None in numbers or len(numbers) < len(labels) / 2 or not may_count_people(name):
        return False
    values = np.array(numbers, int)
    is_serial = len(values) > 2 and (np.diff(values) > 0).all()
    if is_serial or values.max() < 2 or len(np.unique(values)) < 2 or names_a_status(name):
        return False
    if is_named:
        return True
    is_code = values.min() >= 100 and len(str(values.min())) == len(str(values.max()))
    is_spread = values.max() >= 4 * max(values.min(), 1) and len(np.unique(values)) > 3
    is_duration = says(name, r"days?|weeks?|months?|hours?|delay|lag|duration|stay|score|doses?")
    # One case's contacts or doses are often zero too, but do not run into the hundreds.
    is_per_case = (values == 0).mean() >= 0.1 and values.max() < 100
    return is_spread and not (is_code or is_duration or is_per_case)


def judge_units(
    records: Records, cases: Float[np.ndarray, "record"], options: ReadOptions, report: Report
) -> None:
    """Warn when a table's counts are in several units, or in thousands."""
    table = records.table
    answered = [settings_by_column(table, options, key) for key in ("known_values", "filter")]
    for name in records.unused if records.value is not None else ():
        if any(name in own for own in answered) or names_an_age(name):
            continue
        labels = table.stated(name)
        if len(labels) > MOST_VALUES or all(map(is_number, labels)):
            continue
        is_unit = says(name, "units?|unidad|unidade|unite|einheit|uom") and role_of(name) is None
        is_unit &= len(name.replace("_", " ").split()) == 1 or says(name, "measure|count|value")
        are_tallies = all(tally_words(text) == {text.lower()} for text in labels)
        is_scaled = any(says(text, _MULTIPLES) and len(text) < 20 for text in labels)
        if not (is_unit or are_tallies or is_scaled):
            continue
        values = Breakdown.of(records, name, cases, records.live)
        stated = [value for value in values.cases if not is_unknown(value)]
        if len(stated) > 1 or any(says(value, _MULTIPLES) for value in stated):
            accepted = {name: [*values.cases]}
            message = (
                f"Every count is read as single cases, whatever its {quoted(name)}: "
                f"{values.shown()}. Keep one unit with data.filter, or export single cases; "
                f"{setting('known_values', accepted)} accepts them all."
            )
            answers = {f"Keep only {quoted(v)}": options.filter | {name: [v]} for v in stated[:5]}
            accept = {"Count every row": ("known_values", options.known_values | accepted)}
            report.doubt(Question(message, "filter", answers if len(stated) > 1 else {}, accept))
