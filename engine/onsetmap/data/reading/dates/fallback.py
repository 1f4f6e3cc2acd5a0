"""The rows that have no date, and another column that could give them one."""

import numpy as np

from onsetmap.axes import Int
from onsetmap.data.reading.layout.records import Records
from onsetmap.data.reading.parsing.ages import names_a_birth_date
from onsetmap.data.reading.parsing.date_formats import looks_like_date, spelled
from onsetmap.data.reading.parsing.report import Question, Report, plural, quoted, setting
from onsetmap.data.reading.parsing.synonyms import role_of, says

_SAMPLE_ROWS, _MOST_OFFERED = 300, 3
_ENDS = (r"(start|begin)\w*", r"end(ing|ed|date)?")


def fallback_question(records: Records, undated: Int[np.ndarray, "some"]) -> Question | None:
    """Offers the columns that have a date in these records, the fullest first."""
    table, columns = records.table, records.columns
    if len(columns.date) != 1 or columns.layout == "dates-across":
        return None
    rows = records.source[undated[:: len(undated) // _SAMPLE_ROWS + 1]]
    shares = {}
    for name in table.names[:200]:
        is_free = name not in columns.used or name == columns.report_date
        if is_free and not names_a_birth_date(name):
            is_date = spelled if role_of(name) == "date" else looks_like_date
            cells = table.cells[table.position[name]].take(rows).to_pylist()
            shares[name] = np.mean([bool(is_date(text.strip())) for text in cells])
    fullest = sorted(filter(shares.get, shares), key=shares.__getitem__, reverse=True)
    if not fullest:
        return None
    which = "them" if shares[fullest[0]] == 1 else "some of them"
    if (name := fullest[0]) == other_end(records):
        # Weeks dated by their start in some rows and their end in others would be read as days.
        advice = f"{setting('date', name)} keeps {which}."
        return Question(advice, "date", {f"Date every row by {quoted(name)}": [name]})
    answers = {
        f"Date them by {quoted(name)}": [*columns.date_fallback, name]
        for name in fullest[:_MOST_OFFERED]
    }
    advice = f"{setting('date_fallback', next(iter(answers.values())))} keeps {which}."
    return Question(advice, "date_fallback", answers)


def other_end(records: Records) -> str | None:
    """The column with the start of each row's period, if the date is its end, or the reverse."""
    columns = records.columns
    if columns.is_list or len(columns.date) != 1:
        return None
    for ours, theirs in (_ENDS, _ENDS[::-1]):
        for name in records.unused if says(columns.date[0], ours) else ():
            if says(name, theirs) and role_of(name) in ("date", None):
                return name
    return None


def note_fallbacks(records: Records, report: Report) -> None:
    for name, used in records.fallbacks.items():
        if rows := int((used & records.live).sum()):
            report.assumptions.append(
                f"In {plural(rows, 'row')}, {quoted(records.columns.date[0])} is blank and "
                f"{quoted(name)} gives the date."
            )
