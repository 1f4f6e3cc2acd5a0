"""Which column holds the counts, if any does."""

import re
from collections.abc import Sequence

import numpy as np

from onsetmap.data.reading.layout.profile import Survey, ask
from onsetmap.data.reading.layout.region_columns import are_plainly_places
from onsetmap.data.reading.parsing.ages import names_a_birth_date, names_a_sex, names_an_age
from onsetmap.data.reading.parsing.date_formats import looks_like_date
from onsetmap.data.reading.parsing.label_kinds import count_unlike_things, names_a_disease
from onsetmap.data.reading.parsing.numbers import is_number, number
from onsetmap.data.reading.parsing.report import Question, quoted
from onsetmap.data.reading.parsing.synonyms import (
    heading_words,
    is_usual_name,
    mentions_a_tally,
    names_a_count,
    names_a_running_total,
    says,
    without_running,
)
from onsetmap.data.reading.parsing.text import words
from onsetmap.data.reading.parsing.verdicts import (
    flag_meaning,
    names_a_classification,
    names_a_status,
    names_an_outcome,
    verdict_of,
)
from onsetmap.errors import InputError, listing

DISEASES_ACROSS = "The headings name diseases, so each column is a stream."

_NO_COUNTS = "There is no count column, so each row is one case."
_MOST_AGE_GROUPS, _MOST_CODES = 25, 10
_VAGUE = ("value", "numvalue", "number", "num", "obs")
_TALLIES = ("count", "tally")
_CASES = "counts?|cases?|casos|casi|fae?lle"
_NEW = "new|daily|weekly|monthly|neu|nuovi|nuevos|novos"
# With these words alone, a name speaks of all cases and not of some kind.
_NEUTRAL = re.compile(
    rf"({_CASES}|{_NEW}|totale?|tot|reported|n|no|num|number|of|sum|anzahl|cantidad|numero|de)"
)
_CONFIRMED = r"conf[ie]rm\w*|positiv\w+"
_OF_ALL_CASES = re.compile(rf"{_CONFIRMED}|a?[ck]um(ul\w*)?|todate|tested|s")
_NOT_NEW_CASES = r"deaths?|fatal\w*|a[ck]ti(ve?|vos)|current\w*|icu|admissions?"
_NOT_PEOPLE = r"cod|code|codice|codigo|id|snomed|sort|order|version|week number"
# Codes start at 1, while small counts are often 0.
_CODE = re.compile(r"0?[1-9]\d?(\.0)?")
_WHOLE = re.compile(r"\d+(,\d{3})*(\.0*)?")
_OR_CASES = " Each one named is a stream. If a row is one case, set data.layout = 'cases'."
_OR_REGIONS = " If each column is a place, set data.layout = 'regions-across'."


def guess_count(
    survey: Survey,
    date: Sequence[str],
    region: Sequence[str],
    stream: Sequence[str],
    has_complaints: bool,
) -> list[str]:
    """No column means that each row is one case."""
    keys = [*date, *region, *stream]
    sure = [name for name in survey.having("count") if not _numbers_rows(survey, name)]
    sure = [name for name in sure if survey.holds_counts(name)] or sure
    # A vague heading may stand over the numbers of blocks of rows.
    idle = survey.claim(n for n in sure if words(n) in _VAGUE and _is_idle(survey, n, date))
    sure = [name for name in sure if name not in idle]
    if has_complaints:
        return [name for name in sure if names_a_count(name) or says(name, "count|visits")][:1]
    numeric = [n for n in survey.free if survey.may_be_counts(n) and not _numbers_rows(survey, n)]
    timely = [n for n in survey.having("date", "week", "month", "year", "other") if n in numeric]
    tallies = [
        name
        for name in numeric
        if survey.roles[name] in _TALLIES or (name in timely and mentions_a_tally(name))
    ]
    new = [name for name in tallies if says(name, "new|daily")]
    sure = (
        [name for name in sure if words(name) == "count"]
        or [name for name in sure if name in new]
        or (sure if not any(says(name, "cases") for name in new) else [])
    )
    personal = survey.having("id") or _own_ages(survey)
    if len(sure) == 1:
        # In a list of people, a "value" is as likely to be a test result.
        vague = words(sure[0]) in _VAGUE
        # A heading such as `name` may stand over a few kinds of figure instead.
        is_each = _own_ages(survey) or any(map(survey.tells_rows_apart, survey.having("id")))
        if vague and is_each and not survey.is_table(*keys):
            raise _which_count(sure, may_be_list=True, may_be_wide=False)
        return sure
    if _is_a_form(survey, tallies) and survey.options.layout is None:
        survey.report.assumptions.append(_NO_COUNTS)
        return []
    if len(new) == 1 and all(says(name, r"cum\w*|total") for name in tallies if name not in new):
        tallies = new
    measures = [name for name in numeric if survey.roles[name] in (None, *_TALLIES)]
    plain = _newest([n for n in measures if says(n, _CASES) and not _qualifiers(n)], measures)
    groups = [n for n in survey.having(None, "stratum") if survey.kind(n) in ("ages", "sexes")]
    is_table = survey.is_table(*keys) or (not personal and survey.is_table(*keys, *groups))
    if is_table or not personal:
        plain = plain or _only_kind_of_case(survey, measures)
        tallies = plain or tallies
    axes = {"x", "y"}
    fractional = [name for name in measures if survey.has_fractions(name)]
    unknown = [
        name
        for name in numeric
        if name not in tallies
        and may_count_people(name)
        and name not in fractional
        and _may_change(survey, name, date, region)
        and not names_a_birth_date(name)
        and (is_table or not _counts_nothing(survey, name))
        and (is_table or not (flag_meaning(name) and _is_binary(survey, name)))
        and not (words(name) in axes and axes <= set(map(words, numeric)))
        and (
            survey.roles[name] is None
            or (name in timely and not (is_usual_name(name) or names_an_age(name)))
            # With one row for each cell, `Lab-reported` cannot be what splits a count.
            or (
                is_table
                and survey.roles[name] == "stratum"
                and not is_usual_name(name)
                and survey.variety(name) > 2
            )
        )
    ]
    rates = [name for name in survey.having("rate") if survey.is_numeric(name)]
    rates += fractional if is_table and not personal and not unknown else []
    is_named = len(tallies) == 1 and bool(tallies == plain or says(tallies[0], f"{_CASES}|visits"))
    # One disease's cases do not stand for a file that has another disease's beside them.
    is_named &= not (is_table and all(any(map(names_a_disease, own)) for own in (tallies, unknown)))
    # Beside columns of places, the count of all cases is no smaller than any of them.
    if is_named and len(unknown) > 2 and not region and are_plainly_places(unknown, ""):
        is_named = max([*tallies, *unknown], key=survey.sum_of) in tallies
    candidates = tallies if is_named else _without_twins(survey, tallies + unknown)
    are_diseases = len(candidates) > 1 and np.mean([*map(names_a_disease, candidates)]) > 0.75
    if are_diseases and is_table and not count_unlike_things(candidates):
        survey.report.assumptions.append(DISEASES_ACROSS)
        return candidates
    if len(candidates) == 1 and not (rates and not tallies):
        only = candidates[0]
        unnamed = not survey.table.heading(only)
        is_likely = unnamed or is_named or (tallies and not _is_binary(survey, only))
        if is_table or (not personal and is_likely and not _describes_cases(survey, only, keys)):
            survey.report.assumptions.append(f"Counts are taken from {quoted(only)}.")
            return candidates
    if rates and not tallies:
        message = (
            f"The file has rates or percentages ({listing(map(quoted, rates))}) but no column "
            "that is plainly a count. The models need numbers of cases: export those, or "
            "name their column with data.count."
        )
        # A heading such as `incidence` stands over counts as well as over rates.
        whole = [
            n for n in rates if survey.share(n, _WHOLE.fullmatch) == survey.share(n, is_number)
        ]
        whole = [name for name in whole if "%" not in name]
        if not (candidates := candidates or whole):
            raise InputError(message)
        message += f" These hold whole numbers: {listing(map(quoted, candidates), 12)}."
        raise Question(message, "count", {name: name for name in candidates[:12]})
    # An outbreak's row has an id too, so a column that is plainly of cases is asked about.
    sums = [n for n in tallies if n in plain or survey.variety(n) > _MOST_AGE_GROUPS]
    is_sum = any(says(n, "cases|casos|casi|fae?lle") and not _is_binary(survey, n) for n in sums)
    has_ids = survey.having("id") or (
        any(map(names_a_birth_date, survey.free)) and any(says(n, "id") for n in survey.free)
    )
    is_list = has_ids or (candidates and not tallies and _too_fine_for(survey, candidates, keys))
    if candidates and (is_table or not is_list or (is_sum and not _own_ages(survey))):
        names = [name for name in tallies + unknown if not survey.spells_days(name)] or candidates
        is_wide = len(unknown) > 1 and not survey.options.layout and survey.is_table(*date)
        raise _which_count(names, may_be_list=not is_table, may_be_wide=is_wide)
    lists_cases = any(says(name, "case|patient|visit|person") for name in survey.having("id"))
    # Leaving out the rows that are not cases can leave one for each cell by chance.
    lists_cases |= any(
        names_a_status(name) or flag_meaning(name) for name in survey.options.exclude
    )
    if survey.options.layout == "long" or (is_table and len(survey.table) > 8 and not lists_cases):
        raise Question(
            "There is one row for each date and region, but no column of counts. Name it with "
            "data.count; or, if each row is one case, set data.layout = 'cases'.",
            "layout",
            {"Each row is one case": "cases"},
        )
    survey.report.assumptions.append(_NO_COUNTS)
    return []


def _which_count(names: list[str], may_be_list: bool, may_be_wide: bool) -> Question:
    more = _OR_CASES + _OR_REGIONS * may_be_wide
    question = ask("Which column holds the counts", "count", names, more)
    if may_be_list:
        question.otherwise["Each row is one case"] = ("layout", "cases")
    if may_be_wide:
        question.otherwise["Each column is a region"] = ("layout", "regions-across")
    return question


def _is_a_form(survey: Survey, tallies: list[str]) -> bool:
    """A case's report has several dates and many coded answers, which no table of counts has."""

    def is_coded(name: str) -> bool:
        return survey.variety(name) <= _MOST_CODES and survey.share(name, _CODE.fullmatch) == 1

    if not all(is_coded(name) or _is_binary(survey, name) for name in tallies):
        return False
    varying = [name for name in survey.free if survey.variety(name) > 1]
    coded = sum(map(is_coded, varying))
    dates = sum(survey.share(name, looks_like_date) > 0.9 for name in varying)
    is_personal = any(names_an_age(n) or names_a_sex(n) or names_a_birth_date(n) for n in varying)
    return coded >= 3 and coded + 2 * dates + 2 * is_personal >= 7


def may_count_people(name: str) -> bool:
    return not says(name, _NOT_PEOPLE)


def _counts_nothing(survey: Survey, name: str) -> bool:
    """Counts reach 9 by way of the numbers below, while codes jump to it for "unknown"."""
    found = {*map(number, survey.table.stated(name))}
    if names_a_classification(name):
        return True
    return found == {0} or (len(survey.table) > 100 and {9} < found <= {1, 2, 3, 4, 5, 9})


def _is_idle(survey: Survey, name: str, date: Sequence[str]) -> bool:
    """Whether the column has its numbers only in rows that have no date."""
    is_dated = survey.table.sample(date[0] if date else name).where(
        lambda text: re.search(r"\d", text)
    )
    has_number = survey.table.sample(name).where(is_number)
    return bool(has_number.any() and is_dated.any() and not (has_number & is_dated).any())


def _is_binary(survey: Survey, name: str) -> bool:
    return set(survey.sample(name).labels) <= {"", "0", "1"}


def _own_ages(survey: Survey) -> list[str]:
    """One person's age is a number under a heading that says no more."""
    return [
        name
        for name in survey.free
        if words(name) == "age" or (name.isalpha() and survey.variety(name) > _MOST_AGE_GROUPS)
        if names_an_age(name) and len(words(name).split()) == 1 and survey.is_numeric(name)
    ]


def _too_fine_for(survey: Survey, names: list[str], keys: list[str]) -> bool:
    """Where most dates, places and single ages have no row, a count would most often be 1."""
    ages = _own_ages(survey)[:1]
    return (
        bool(ages)
        and not any(_commonest(survey, name) == "1" for name in names)
        and _is_sparse(survey, [*keys, *ages], 0.1)
    )


def _commonest(survey: Survey, name: str) -> str:
    column = survey.sample(name)
    return column.labels[column.frequencies().argmax()]


def _is_sparse(survey: Survey, keys: list[str], share: float) -> bool:
    """Whether the rows fill less than this share of the cells that these columns span."""
    columns = [survey.table.column(key) for key in keys]
    cells = len(np.unique(np.stack([column.codes for column in columns]), axis=1).T) if keys else 1
    return bool(cells < share * np.prod([len(column.texts) for column in columns], dtype=float))


def _only_kind_of_case(survey: Survey, names: list[str]) -> list[str]:
    """`Confirmed` is the count beside deaths or its own parts, but not beside `Suspected`."""
    kinds = {
        name: {re.sub(_CONFIRMED, "confirmed", word) for word in _qualifiers(name)}
        for name in names
        if says(name, _CASES)
        or verdict_of(name) == "case"
        or not _qualifiers(name)
        or names_a_disease(name)
        if not (says(name, _NOT_NEW_CASES) or names_an_outcome(name))
    }
    widest = [
        name
        for name, own in kinds.items()
        if says(name, f"{_CASES}|{_CONFIRMED}")
        and not _is_binary(survey, name)
        and all(own <= other for other in kinds.values())
        and all(_OF_ALL_CASES.fullmatch(word) or names_a_disease(word) for word in own)
    ]
    # Some exports give the same figures under two names.
    cells = [survey.table.cells[survey.table.position[name]] for name in widest]
    return _newest(widest[:1] if all(own.equals(cells[0]) for own in cells) else widest, names)


def _qualifiers(name: str) -> set[str]:
    """The words that narrow a name to some kind of case."""
    return {word for word in heading_words(name).split() if not _NEUTRAL.fullmatch(word)}


def _newest(found: list[str], names: list[str]) -> list[str]:
    """Of these columns for the same cases, the one that is not their running total."""
    found = (
        [name for name in found if says(name, _NEW)]
        or [name for name in found if not says(name, "totale?|tot|sum")]
        or found
    )
    # A plain total may be a running one, beside new cases under a longer name.
    has_rival = any(says(name, _NEW) and says(name, _CASES) for name in names)
    return found if len(found) == 1 and (says(found[0], _NEW) or not has_rival) else []


def _numbers_rows(survey: Survey, name: str) -> bool:
    """Whether the column only numbers the rows, as R and pandas exports do."""
    cells = survey.table.cells[survey.table.position[name]][:50].to_pylist()
    if len(cells) < 3 or not all(cell.isascii() and cell.isdigit() for cell in cells):
        return False
    rising = (np.diff([float(cell) for cell in cells]) > 0).all()
    return bool(rising) and (survey.table.position[name] == 0 or says(name, "id|no"))


def _describes_cases(survey: Survey, name: str, keys: list[str]) -> bool:
    """A table that omits most cells omits its zeros. A list's doses or contacts do not."""
    if "0" not in survey.sample(name).labels or not survey.table.heading(name):
        return False
    return _is_sparse(survey, keys, 0.6) and not says(name, f"{_CASES}|{_CONFIRMED}")


def _may_change(survey: Survey, name: str, date: Sequence[str], region: Sequence[str]) -> bool:
    """A region's code or size never changes, and a date's number is the same in every region."""
    if _commonest(survey, name) == "0" or survey.variety(name) == 1:
        # A rare disease is the same nearly everywhere, too.
        return True
    return not (survey.follows_from(name, *region) or survey.follows_from(name, *date))


def _without_twins(survey: Survey, names: list[str]) -> list[str]:
    """Less the columns that only repeat another or a code, or are named as a running total."""
    names = [name for name in names if not survey.is_fixed(name)] or names
    kept: dict[tuple[float | None, ...], str] = {}
    for name in names:
        column = survey.sample(name)
        figures = [*map(number, column.labels)]
        # Two rare diseases may have the same figures by chance.
        is_telling = len(figures) > 10
        own = tuple(figures[code] for code in column.codes) if is_telling else (len(kept),)
        kept.setdefault(own, name)
    subjects = {name: without_running(name) for name in kept.values()}
    plain = [own for name, own in subjects.items() if not names_a_running_total(name)]
    return [n for n, own in subjects.items() if not (names_a_running_total(n) and own in plain)]
