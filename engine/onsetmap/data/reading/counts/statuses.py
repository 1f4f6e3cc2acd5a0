"""Unused columns that may say that some rows are not cases."""

import re
from functools import partial
from itertools import combinations, filterfalse

import numpy as np

from onsetmap.axes import Float
from onsetmap.data.reading.counts.breakdown import MOST_VALUES, Breakdown
from onsetmap.data.reading.layout.filters import FILTERED, matcher, settings_by_column
from onsetmap.data.reading.layout.records import Records
from onsetmap.data.reading.maps.region_matching import written_code
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.ages import names_an_age
from onsetmap.data.reading.parsing.label_kinds import kind_of
from onsetmap.data.reading.parsing.report import Question, Report, plural, quoted, setting
from onsetmap.data.reading.parsing.synonyms import names_a_group, role_of, says
from onsetmap.data.reading.parsing.text import is_total, is_unknown, words
from onsetmap.data.reading.parsing.verdicts import (
    Verdict,
    describes_a_case,
    flag_meaning,
    names_a_classification,
    names_a_status,
    names_the_record,
    verdict_of,
    verdicts_in,
)

Cases = Float[np.ndarray, "record"]

_NOT_STATUSES = ("date", "week", "month", "year", "region", "id", "complaint", "rate")
_MOST_BUTTONS, _MOST_SHOWN, _SEARCHED_ROWS = 6, 8, 50_000
_NEARLY_ALL = 0.99
_ICD_CODE = re.compile(r"[A-Z]\d\d(\.?\d)?")
_WORD = re.compile(r"[A-Za-z]{3}|[^\W\x00-\x7f]")
# What a list usually tells of a case, whatever words or codes it uses for that.
_DETAILS = (
    r"outcome|sever\w+|symptom\w*|occupation|job|source|exposure|transmission|setting|contacts?"
    r"|cluster|outbreak|household|school|vaccin\w*|doses?|pregnan\w+|sero\w+|(sub|geno)type|strain"
    r"|variant|lineage|specimen|sample|treatment|nationality|language|units?|days?|weeks?|delay"
    r"|country"
)
# Feeds have always refused a list with these, and must go on doing so.
_REFUSED_HEADING = "results?|resultado|status|classification|cla?ss?ifica(cion|cao)|interpretation"
_REFUSED_VALUE = re.compile(
    "neg|negativ[eo]?|negatif|not detected|non ?reactive|not a case|discarded|descartado|ruled out"
)


def judge_statuses(
    records: Records, cases: Cases, options: ReadOptions, is_update: bool, report: Report
) -> None:
    """Ask about the values that surely are not cases, and warn of those that may not be.

    The values of a column that has been answered are remembered, so that a new one stands out.
    """
    table, remembered = records.table, {}
    known, kept, excluded = (
        settings_by_column(table, options, option)
        for option in ("known_values", "filter", "exclude")
    )
    names = [
        name
        for name in table.names[:300]
        if name not in records.columns.used
        and (name in known or _may_be_status(records, name, name in kept or name in excluded))
    ]
    private = {table.find(name, "keep") for name in options.keep or ()}
    # Beside the case's own classification, a single test's result rules nothing out.
    is_classified = any(map(names_a_classification, names))
    if records.value is None and not records.columns.complaint and not is_classified:
        answered = {*known, *kept, *excluded}
        is_settled = any(n in answered or any(map(verdict_of, table.stated(n)[:99])) for n in names)
        _show_unread(records, {*private, *names}, cases, is_settled, is_update, options, report)
    for name in names:
        is_answered = name in kept or name in excluded
        if name in private:
            if not is_answered and not known.get(name):
                _judge_unseen_by_viewers(records, name, is_update, options, report)
            continue
        rows = records.live | records.aside_as(FILTERED) if name in kept else records.live
        values = Breakdown.of(records, name, cases, rows)
        given = (*known.get(name, ()), *kept.get(name, ()))
        unseen = [*filterfalse(matcher(given), values.cases)]
        if known.get(name):
            _flag_unseen(values, unseen, name in kept, known[name], options, report)
            continue
        if len(values.cases) <= MOST_VALUES and (is_answered or name not in known):
            # An empty list marks a column that is watched, though no value has been answered for.
            remembered[name] = tuple(unseen) if is_answered else ()
        if name not in kept and excluded.get(name) != ():
            is_new = not is_update or name in known
            _judge(records, values, is_answered, is_classified, is_update, is_new, options, report)
    report.choices["known_values"] = remembered or None


def _may_be_status(records: Records, name: str, is_answered: bool) -> bool:
    if flag_meaning(name):
        # In a table, a column called `confirmed` or `discarded` is another count.
        labels = records.table.sample(name).labels
        return records.value is None or not any(map(str.isdigit, labels))
    if role_of(name) in _NOT_STATUSES and not names_a_status(name):
        return False
    if names_a_status(name):
        return True
    sample = records.table.sample(name)
    labels = sample.labels
    if len(labels) > MOST_VALUES:
        return False
    # Values are shown and stored, which names and remarks must not be. Those seldom repeat.
    if 3 * len(labels) > np.count_nonzero(sample.where(bool)):
        return 2 * sum(bool(verdict_of(text)) for text in labels) >= len(labels)
    if is_answered and role_of(name) not in ("stream", "stratum"):
        return True
    if all(text.isdigit() or not text for text in labels):
        return False
    labels = records.table.sample(name, _SEARCHED_ROWS).labels
    return any(map(verdict_of, labels[: 4 * MOST_VALUES]))


def _judge_unseen_by_viewers(
    records: Records, name: str, is_update: bool, options: ReadOptions, report: Report
) -> None:
    """A kept column's values are neither quoted nor remembered, so its rows are named instead."""
    column = records.other(name)
    labels = column.labels[:1000]
    pairs = zip(labels, verdicts_in(name, labels), strict=True)
    denied = {label for label, verdict in pairs if _is_sure(name, verdict) or verdict == "negative"}
    if not len(rows := np.flatnonzero(column.where(denied.__contains__) & records.live)):
        return
    question = Question(
        f"By {quoted(name)}, {plural(len(rows), 'row')} may not be cases, such as row "
        f"{records.row(rows[0])}. data.exclude leaves them out, and "
        f"{setting('known_values', {name: ['*']})} counts them all.",
        "exclude",
        {"Leave those out": options.adding("exclude", name, sorted(denied))},
        {"Count every row": ("known_values", {**options.known_values, name: ["*"]})},
    )
    if not is_update:
        raise question
    report.doubt(question, "objection")


def _show_unread(
    records: Records,
    judged: set[str],
    cases: Cases,
    is_settled: bool,
    is_update: bool,
    options: ReadOptions,
    report: Report,
) -> None:
    """Any column that the reader cannot understand may be a status, so its values are shown."""
    offered = [own for doubt in report.doubts for own in doubt.question.answers.values()]
    offered += [*judged, options.age_unit]
    names = [name for name in records.unused if name not in offered]
    names = [] if is_settled else [name for name in names if _is_unread(records, name, options)]
    # Columns with the same few answers are a checklist, as of symptoms.
    answers = {name: {*records.table.stated(name)} - {"9", "99"} for name in names}
    names.sort(key=lambda name: [*answers.values()].count(answers[name]))
    unread = []
    for values in (Breakdown.of(records, n, cases, records.live) for n in names[:_MOST_SHOWN]):
        is_listed = [*answers.values()].count(answers[values.name]) > 2
        is_even = max(values.cases.values()) < _NEARLY_ALL * sum(values.cases.values())
        # A feed's first file has been asked about its codes.
        is_coded = all(len(written_code(value)) < 2 for value in answers[values.name])
        is_open = any(map(_WORD.search, values.cases)) or (is_coded and not is_update)
        if is_open and is_even and not is_listed:
            unread.append(values)
        else:
            report.assumptions.append(_all_counted(values))
    if len(unread) == 1:
        report.doubt(_question(unread[0], [], options))
    elif unread:
        accepted = {values.name: [*values.cases] for values in unread}
        shown = "; ".join(f"{quoted(values.name)} is {values.shown()}" for values in unread)
        message = (
            "Every row is counted, but no column plainly says which rows are cases, and these "
            f"could: {shown}. List any value that is not a case, like "
            f'data.exclude = {{ "{unread[0].name}" = ["…"] }}; '
            f"{setting('known_values', accepted)} counts them all."
        )
        leaving = {
            f"Leave out {quoted(values.name)} = {quoted(value)}": options.adding(
                "exclude", values.name, [value]
            )
            for values in unread
            for value in values.cases
        }
        accept = {"Count every row": ("known_values", options.known_values | accepted)}
        report.doubt(Question(message, "exclude", leaving, accept))


def _all_counted(values: Breakdown) -> str:
    return f"Every row is counted, whatever its {quoted(values.name)}: {values.shown()}."


def _is_unread(records: Records, name: str, options: ReadOptions) -> bool:
    """Whether the column sorts the cases into a few kinds, in words that the reader cannot know."""
    labels = records.table.stated(name)
    if role_of(name) or not 1 < len(labels) <= min(5, len(records.table) / 3):
        return False
    if all(map(_ICD_CODE.fullmatch, labels)) or {*labels} <= {*options.age_unit_codes}:
        return False
    if kind_of(labels) or "sexes" in map(kind_of, combinations(labels, 2)):
        return False
    if (
        says(name, _DETAILS)
        or describes_a_case(name)
        or names_a_group(name)
        or names_an_age(name)
        or _are_details(labels)
    ):
        return False
    if not (region := records.columns.region):
        return True
    # A column with one value for each region is a larger area.
    own = records.table.sample(region)
    return len(own.joined(records.table.sample(name), "\t").texts) > 1.5 * len(own.texts)


def _are_details(labels: list[str]) -> bool:
    return 2 * sum(map(describes_a_case, labels)) >= len(labels)


def _judge(
    records: Records,
    values: Breakdown,
    is_answered: bool,
    is_classified: bool,
    is_update: bool,
    is_watched: bool,
    options: ReadOptions,
    report: Report,
) -> None:
    name, labels = values.name, [*values.cases][:1000]
    verdicts = dict(zip(labels, verdicts_in(name, labels), strict=True))
    is_list, is_own = records.columns.layout == "cases", names_the_record(name)
    denied = [
        value
        for value, verdict in verdicts.items()
        if verdict not in (None, "case")
        and values.cases[value]
        and (verdict == "no case" or is_own or not is_classified)
    ]
    was_refused = is_list and not records.columns.complaint and says(name, _REFUSED_HEADING)
    refused = [v for v in labels if was_refused and _REFUSED_VALUE.fullmatch(words(v))]
    if denied := denied or refused:
        question = _question(values, denied, options)
        is_sure = any(_is_sure(name, verdicts[value]) for value in denied)
        is_sure &= is_own or names_a_status(name) or "case" in verdicts.values()
        is_sure &= not is_answered and not records.columns.complaint
        if (refused and not is_answered) or (is_sure and not is_update):
            raise question
        report.doubt(
            question, "objection" if is_sure and is_watched else "problem" if is_sure else "caution"
        )
    elif not is_answered and records.value is None and _is_unclear(name, verdicts, is_classified):
        report.doubt(_question(values, [], options))


def _is_sure(name: str, verdict: Verdict | None) -> bool:
    if verdict == "no case":
        return True
    # A case that is not confirmed may be a suspected one, which many people count.
    return verdict == "withdrawn" and names_the_record(name)


def _is_unclear(name: str, verdicts: dict[str, Verdict | None], is_classified: bool) -> bool:
    """Whether the column sorts cases into kinds, of which some cannot be understood."""
    stated = [value for value in verdicts if not is_unknown(value) and not is_total(value)]
    unclear = [value for value in stated if verdicts[value] is None]
    if not unclear or not 1 < len(stated) <= MOST_VALUES or kind_of(unclear) == "diseases":
        return False
    if names_a_classification(name):
        return not all(
            says(value, r"import\w*|local\w*|auto?cht?\w*|travel\w*") for value in unclear
        )
    is_bare = names_a_status(name) and (names_the_record(name) or len(words(name).split()) == 1)
    is_beside_cases = len(stated) < 7 and any(says(value, r"conf[ie]rm\w*") for value in stated)
    return not is_classified and ((is_bare and not _are_details(unclear)) or is_beside_cases)


def _question(values: Breakdown, denied: list[str], options: ReadOptions) -> Question:
    name = values.name
    everything = [*values.cases] if len(values.cases) <= MOST_VALUES else ["*"]
    accept = {"Count every row": ("known_values", {**options.known_values, name: everything})}
    without = partial(options.adding, "exclude", name)
    keep = f"{setting('known_values', {name: everything})} counts them all"
    if len(denied) > MOST_VALUES:
        rest = {name: [value for value in values.cases if value not in {*denied}]}
        message = (
            f"Some rows may not be cases: {quoted(name)} is {values.shown(denied)}. "
            f"{setting('filter', rest)} leaves them out, and {keep}."
        )
        return Question(message, "filter", {"Leave those out": options.filter | rest}, accept)
    if denied:
        others = [value for value in everything if value in values.cases and value not in denied]
        message = (
            f"Some rows may not be cases: {quoted(name)} is {values.shown(denied)}"
            f"{f', beside {values.shown(others)}' if others else ''}. "
            f"{setting('exclude', {name: without(denied)[name]})} leaves them out, "
            f"data.filter keeps only those that you name, and {keep}."
        )
        return Question(message, "exclude", {"Leave those out": without(denied)}, accept)
    message = (
        f"{_all_counted(values)} List any value that is not a case, like "
        f'data.exclude = {{ "{name}" = ["…"] }}; {keep}.'
    )
    answers = {f"Leave out {quoted(v)}": without([v]) for v in everything[:_MOST_BUTTONS]}
    return Question(message, "exclude", answers, accept)


def _flag_unseen(
    values: Breakdown,
    unseen: list[str],
    is_filtered: bool,
    known: tuple[str, ...],
    options: ReadOptions,
    report: Report,
) -> None:
    if not (unseen := [value for value in unseen if values.cases[value]]):
        return
    name, unseen = values.name, unseen[:MOST_VALUES]
    option = "filter" if is_filtered else "exclude"
    changed = options.adding(option, name, unseen)
    accepted = {name: [*known, *unseen]}
    fate, change = ("left out", "counts") if is_filtered else ("counted", "leaves out")
    message = (
        f"{quoted(name)} has a value not seen before, which is {fate}: {values.shown(unseen)}. "
        f"{setting(option, {name: changed[name]})} {change} those rows, and "
        f"{setting('known_values', accepted)} accepts this."
    )
    labels = ("Count them", "Leave them out")
    question = Question(
        message,
        option,
        {labels[not is_filtered]: changed},
        {labels[is_filtered]: ("known_values", options.known_values | accepted)},
    )
    is_denied = any(_is_sure(name, own) or own == "negative" for own in verdicts_in(name, unseen))
    report.doubt(question, "objection" if is_denied and not is_filtered else "problem")
