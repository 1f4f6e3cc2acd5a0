"""Each record's count, or the range that a suppressed count lies in."""

from typing import NamedTuple

import numpy as np

from onsetmap.axes import Float
from onsetmap.data.reading.layout.filters import NOT_COUNTS
from onsetmap.data.reading.layout.records import NOTE_ROWS, Records
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.numbers import MISSING, CountReader, decimal_mark, is_mark
from onsetmap.data.reading.parsing.report import Question, Report, plural, quoted, setting
from onsetmap.data.reading.parsing.synonyms import role_of, says
from onsetmap.data.reading.parsing.text import Column, is_unknown, plain, tidy, words
from onsetmap.errors import InputError, listing

_MOST_CASES, _MOST_KINDS, _MOST_STRAYS = 1e10, 25, 10
_MOST_FRACTIONS = 0.05
_FLAGGED = "flagged as suppressed"
_HIDDEN = r"suppress\w*|masked|censored|redacted"


class Values(NamedTuple):
    """`low` and `high` are equal for a plain count, and NaN for a missing one.

    `cases` is the plain count, and 0 for anything else.
    """

    low: Float[np.ndarray, "record"]
    high: Float[np.ndarray, "record"]
    cases: Float[np.ndarray, "record"]


def read_values(records: Records, options: ReadOptions, is_update: bool, report: Report) -> Values:
    """Only the records still in use have to hold counts."""
    column, live = _flagged(records), records.live
    no_cases = records.aside_as(NOTE_ROWS, NOT_COUNTS)
    if column is None:
        ones = np.where(no_cases, 0.0, 1.0)
        return Values(ones, ones, ones)
    frequencies = column.frequencies(live)
    used = np.flatnonzero(frequencies)
    texts = [column.labels[at] for at in used]
    decimal = options.decimal or decimal_mark(texts, records.table.separator, whole=True)
    meanings = {plain(tidy(mark)): meaning for mark, meaning in options.marks.items()}
    hidden = "missing" if options.blanks in ("zero", "0") else options.blanks
    read = CountReader(decimal, {"": options.blanks, _FLAGGED: hidden} | meanings)
    bounds = [read(text) for text in column.labels]
    low, high = np.array([pair or MISSING for pair in bounds], float).T
    is_fraction = (low == high) & (low % 1 > 0)
    if options.fractions and (rows := int(frequencies[is_fraction].sum())):
        is_rounded = options.fractions == "round"
        low[is_fraction] = high[is_fraction] = low[is_fraction].round() if is_rounded else np.nan
        (report.warnings if is_update else report.assumptions).append(
            f"{plural(rows, 'count')} with a fraction: "
            f"{'rounded' if is_rounded else 'treated as missing'}, as data.fractions says."
        )
    exact = (low == high) & (low % 1 == 0) & (np.abs(low) < _MOST_CASES)

    def cite(labels: np.ndarray) -> str:
        record = int((np.isin(column.codes, labels) & live).argmax())
        return f"{records.place_of(record)}: {quoted(column[record])}"

    def refusal(message: str, labels: np.ndarray) -> InputError:
        """A few stray values among many counts can be read as missing."""
        if len(labels) > _MOST_STRAYS or 10 * len(labels) > len(used):
            return InputError(message)
        marks = options.marks | {column.labels[at]: "missing" for at in labels}
        rows = plural(int(frequencies[labels].sum()), "count")
        message += f" {setting('marks', marks)} treats {rows} as missing, and reads the rest."
        return Question(message, "marks", {"Treat them as missing": marks})

    if len(wrong := used[[bounds[at] is None for at in used]]):
        if any(column.labels[at].endswith("%") for at in wrong):
            raise InputError(
                f"{cite(wrong)} is a percentage, not a count. Export numbers of cases."
            )
        raise refusal(
            f"{cite(wrong)} is not a count. Correct it, or say what it means with data.marks, "
            "like 'missing' or '1-4'.",
            wrong,
        )
    if len(wrong := used[(low == high)[used] & ~exact[used]]):
        cause = (
            f"{cite(wrong)} is not a whole number of cases. Rates, percentages and averages cannot "
            "be modelled"
        )
        if kinds := _kinds_with_fractions(records, np.isin(column.codes, wrong)):
            message = f"{cause}, and {setting('exclude', kinds)} leaves out the rows of that kind."
            unwanted = options.adding("exclude", *kinds.popitem())
            raise Question(message, "exclude", {"Leave those rows out": unwanted})
        cause += ": export counts, or choose their column with data.count."
        # A report for two periods is sometimes split between them, and a gap filled with a mean.
        rows = int(frequencies[wrong].sum())
        if is_fraction[wrong].all() and rows <= _MOST_FRACTIONS * frequencies[low > 0].sum():
            message = (
                f"{cause} If such counts are estimates ({rows:,} in all), set data.fractions to "
                "'missing' or 'round'."
            )
            answers = {"Treat them as missing": "missing", "Round them": "round"}
            raise Question(message, "fractions", answers)
        raise refusal(cause, wrong)
    if records.columns.is_list and len(wrong := used[~exact[used] | (low[used] < 0)]):
        raise InputError(f"{cite(wrong)} is not a number of visits. Correct it.")

    def described(labels: list[np.intp]) -> str:
        shown = (quoted(column.labels[at]) if column.labels[at] else "blank" for at in labels)
        return f"{plural(int(frequencies[labels].sum()), 'count')} ({listing(shown)})"

    if missing := [at for at in used if np.isnan(low[at]) and not is_fraction[at]]:
        # A file that writes out its zeros and ones does not mean those by a blank or NA.
        is_plain = {0, 1} <= {*low[used[exact[used]]]} and not is_update
        unexplained = [text for at in missing if plain(text := column.labels[at]) not in meanings]
        is_plain = all(is_plain and _is_empty(text) for text in unexplained)
        (report.assumptions if is_plain else report.warnings).append(
            f"Treated as missing, not zero: {described(missing)}. If they mean zero or a range, "
            "say so with data.blanks or data.marks."
        )
    if ranges := [at for at in used if low[at] < high[at]]:
        report.assumptions.append(f"Suppressed, and kept as ranges: {described(ranges)}.")
    if zeros := [
        at for at in used if exact[at] and (not column.labels[at] or is_mark(column.labels[at]))
    ]:
        report.assumptions.append(f"Read as the options say: {described(zeros)}.")
    _question_stand_ins(low[used[exact[used]]], report)
    cases = np.where(exact, low, 0)[column.codes]
    cases[no_cases] = 0
    return Values(low[column.codes], high[column.codes], cases)


def _is_empty(text: str) -> bool:
    """Whether the cell says only that it has no value. A sign such as * may hide a count."""
    return not text or (bool(words(text)) and is_unknown(text))


def _kinds_with_fractions(records: Records, fractions: np.ndarray) -> dict[str, list[str]]:
    """The few values of one column that all the fractions stand under, as a measure's rows do."""
    columns, live, found = records.columns, records.live, {}
    free = [name for name in records.unused if role_of(name) in (None, "stream")]
    for name in [*filter(None, [columns.stream]), *free]:
        if len(records.table.sample(name).texts) <= _MOST_KINDS:
            column = records.other(name)
            rows, own = column.frequencies(live), column.frequencies(live & fractions)
            labels = np.flatnonzero(own)
            if len(labels) < np.count_nonzero(rows) and (5 * own[labels] > rows[labels]).all():
                found[rows[labels].sum()] = {name: [column.labels[at] for at in labels]}
    return found[min(found)] if found else {}


def _flagged(records: Records) -> Column | None:
    """The counts, with what a column of flags says of a blank or a zero in its place."""
    value, columns = records.value, records.columns
    if value is None or columns.layout != "long" or len(columns.counts) > 1 or columns.is_list:
        return value
    flags = [
        name
        for name in records.table.names
        if name not in columns.used and says(name, f"{_HIDDEN}|flags?|footnotes?|comments?")
    ]
    if len(flags) > 1:
        flags = [name for name in flags if words(name).startswith(words(columns.counts[0]))]
    if len(flags) != 1:
        return value
    name = flags[0]

    def meant(text: str) -> str:
        count, flag = text.split("\t")
        is_raised = says(name, _HIDDEN) and words(flag) in ("true", "t", "yes", "y", "1")
        is_hidden = is_raised or (says(flag, _HIDDEN) and not says(flag, "not|no|rates?"))
        if is_hidden and count in ("", "0", "0.0"):
            return _FLAGGED
        return flag if not count and is_mark(flag) else count

    both = value.joined(records.other(name), "\t")
    return both.relabelled([*map(meant, both.labels)])


def _question_stand_ins(counts: Float[np.ndarray, "label"], report: Report) -> None:
    """Some agencies write 9999 for a count that they withhold."""
    *others, most = np.unique(np.append(counts, 0))
    if most in (999, 9999, 99999, 999999) and most > 3 * max(others):
        report.warnings.append(
            f"{most:.0f} is far above every other count, and is read as cases. If it stands for "
            f"a missing count, set data.marks = {{ {most:.0f} = 'missing' }}."
        )
