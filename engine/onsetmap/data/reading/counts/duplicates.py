"""Several rows for one date, region and stream: parts to add, totals, or duplicates."""

from typing import Any

import numpy as np
import pandas as pd

from onsetmap.axes import Int
from onsetmap.data.reading.counts.values import Values
from onsetmap.data.reading.layout.filters import settings_by_column
from onsetmap.data.reading.layout.records import Records
from onsetmap.data.reading.layout.unpivot import GROUP
from onsetmap.data.reading.maps.region_matching import ZIP_PLUS_FOUR
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing import limits
from onsetmap.data.reading.parsing.label_kinds import kind_of
from onsetmap.data.reading.parsing.numbers import is_number
from onsetmap.data.reading.parsing.overlaps import find_overlap
from onsetmap.data.reading.parsing.report import Question, Report, quoted
from onsetmap.data.reading.parsing.synonyms import (
    names_a_count,
    names_a_group,
    role_of,
    tally_words,
)
from onsetmap.data.reading.parsing.text import Column, is_total
from onsetmap.errors import listing

Keys = Int[np.ndarray, "record"]

DUPLICATES, IN_A_TOTAL = "duplicates of other rows", "that a total row already counts"
_MOST_KINDS, _REPEATING_BY_CHANCE = 8, 20
_YEAR, _STREAM = "the calendar year", "the stream's labels"


def resolve_repeats(
    records: Records,
    cell: Keys,
    values: Values,
    has_times: bool,
    options: ReadOptions,
    report: Report,
) -> list[str]:
    """Set records aside until each cell's can be added up, and return what tells those apart."""
    live = records.live
    if name := records.columns.report_date:
        # Each report of a cell has its own totals and its own duplicates.
        cell = _combined(cell, [records.other(name).codes])
    crowded = np.bincount(cell[live]) > 1
    if not crowded.any():
        return []
    rows = np.flatnonzero(live)[crowded[cell[live]]]
    columns = records.columns
    names = [name for name in records.table.names if name not in columns.used - {*columns.strata}]
    others = {name: records.other(name) for name in names}
    others = {
        name: column for name, column in others.items() if _varies(cell[rows], column.codes[rows])
    }
    parts = {
        name: column
        for name, column in others.items()
        if role_of(name) in ("stratum", "region")
        # Only some countries are divided into provinces, and the others have a blank there.
        or (role_of(name) == "state" and "" in column.labels and not options.duplicates)
        or name in columns.strata
        or (options.duplicates in (None, "sum") and holds_groups(name, column, options))
    }
    if options.duplicates is None:
        # The user has said that no value of these columns makes a difference.
        known = settings_by_column(records.table, options, "known_values")
        parts |= {name: others[name] for name in others if known.get(name) == ("*",)}
    if records.has_split_weeks:
        parts[_YEAR] = records.when
    if options.rename_streams:
        parts[_STREAM] = records.what
    if has_times and not _are_snapshots(cell[rows], values.cases[rows], options):
        parts["the time of day"] = records.when
    if options.rename or any(map(ZIP_PLUS_FOUR.fullmatch, records.where.labels)):
        parts["the region's labels"] = records.where
    labelling = {
        name: column
        for name, column in others.items()
        if role_of(name) not in ("rate", "tally", "count")
    }
    for name, column in labelling.items():
        if _has_totals(column, rows, cell, values):
            rows = _prefer_totals(records, rows, cell, name, column, parts, report)
    added = [name for name in parts if name in others]
    if options.duplicates == "sum":
        added = [name for name, column in labelling.items() if len(column.texts) < 200]
    groups = {name: others[name].take(rows) for name in added}
    if overlap := find_overlap(groups, cell[rows], values.cases[rows]):
        _judge_overlap(*overlap, options, report)
    key = _combined(cell[rows], [column.codes[rows] for column in parts.values()])
    unkept = [name for name in parts if name not in columns.strata]
    if added := [name for name in unkept if _varies(cell[rows], parts[name].codes[rows])]:
        report.assumptions.append(f"Added up the rows that differ in {listing(added)}.")
        may_lack_rows = not (has_times or {*added} <= {_YEAR, _STREAM})
        if may_lack_rows and (values.low[live] == 0).any() and _has_uneven_parts(records, cell):
            report.warnings.append(
                f"Some regions have more rows for {listing(added)} on some dates than on others. "
                "The rows are added up, so a date that lacks one may have too few cases."
            )
    # A negative row beside a positive one is a correction to it.
    is_count = ~(values.low[rows] < 0)
    rows, key = rows[is_count], key[is_count]
    clashing = np.bincount(key)[key] > 1
    if clashing.any():
        rest = {name: column for name, column in others.items() if name not in parts}
        _settle_duplicates(records, rows[clashing], key[clashing], values, rest, options, report)
    return added


def _are_snapshots(cell: Keys, cases: np.ndarray, options: ReadOptions) -> bool:
    """A figure that is published again each hour repeats itself, as new cases would not."""
    large = cases > _REPEATING_BY_CHANCE
    if options.duplicates == "sum" or large.sum() < _REPEATING_BY_CHANCE:
        return False
    figures = pd.DataFrame({"cell": cell[large], "cases": cases[large]})
    return bool(figures.cases.eq(figures.groupby("cell").cases.shift()).mean() > 0.4)


def _has_uneven_parts(records: Records, cell: Keys) -> bool:
    """Regions may differ in how many parts they have, but each should keep its own over time."""
    live = records.live
    series = records.where.codes[live].astype(np.int64) * len(records.what.texts)
    return _varies(series + records.what.codes[live], np.bincount(cell[live])[cell[live]])


def holds_groups(name: str, column: Column, options: ReadOptions) -> bool:
    if names_a_group(name) or (name == GROUP and options.across == "groups"):
        return True
    return len(column.texts) <= limits.GROUPS and kind_of(column.labels) in ("sexes", "ages")


def _varies(key: Keys, codes: np.ndarray) -> bool:
    """Whether any two records with the same key have different codes."""
    one = np.zeros(key.max(initial=0) + 1, codes.dtype)
    one[key] = codes
    return bool((one[key] != codes).any())


def _combined(key: Keys, more: list[np.ndarray]) -> Keys:
    for codes in more:
        key = pd.factorize(key.astype(np.int64) * (int(codes.max()) + 1) + codes)[0]
    return key


def _has_totals(column: Column, rows: Keys, cell: Keys, values: Values) -> bool:
    """`Total Care Clinic` is no total: it is often less than another row."""
    if len(column.texts) > 100_000:
        return False
    total = column.where(is_total)[rows]
    if not total.any() or total.all():
        return False
    counts = pd.Series(values.low[rows])
    totals, groups = (counts.where(part).groupby(cell[rows]).max() for part in (total, ~total))
    return (totals < groups).sum() <= (totals >= groups).sum()


def _prefer_totals(
    records: Records,
    rows: Keys,
    cell: Keys,
    name: str,
    column: Column,
    parts: dict[str, Column],
    report: Report,
) -> Keys:
    """Where `All ages` stands beside age groups, use it alone: groups omit unknown ages."""
    total = column.where(is_total)[rows]
    # Each hospital may have a total of its own. A column that merely recodes this one has no
    # value that a total and a group share.
    codes = (other.codes[rows] for other in parts.values())
    crossed = [
        own
        for own, other in zip(codes, parts.values(), strict=True)
        if np.isin(own[total], own[~total]).any() and not any(map(is_total, other.labels))
    ]
    key = _combined(cell[rows], crossed)
    covered = (np.bincount(key, total) > 0)[key] & ~total
    records.set_aside(rows[covered], f"groups of {quoted(name)} {IN_A_TOTAL}")
    report.assumptions.append(
        f"Used the rows where {quoted(name)} is {quoted(column[rows[total][0]])}, not their groups."
    )
    return rows[~covered]


def _judge_overlap(cause: str, total: dict[str, str], options: ReadOptions, report: Report) -> None:
    if options.duplicates != "sum":
        message = (
            f"{cause}, so adding them would count cases twice. Keep one kind with data.filter or "
            "data.exclude. If nobody is in two groups, set data.duplicates = 'sum'."
        )
        raise Question(message, "filter", otherwise=_keeping_only(total, options))
    report.warnings.append(
        f"{cause}, and they are added as data.duplicates says. If that counts cases twice, keep "
        "one kind with data.filter."
    )


def _keeping_only(labels: dict[str, str], options: ReadOptions) -> dict[str, tuple[str, Any]]:
    return {
        f"Keep only {quoted(label)}": ("filter", {**options.filter, name: [label]})
        for name, label in labels.items()
    }


def _settle_duplicates(
    records: Records,
    rows: Keys,
    key: Keys,
    values: Values,
    others: dict[str, Column],
    options: ReadOptions,
    report: Report,
) -> None:
    counts = values.low[records.live]
    rule = options.duplicates
    differing = [
        name
        for name, column in others.items()
        if _varies(key, column.codes[rows]) and records.table.heading(name)
    ]
    written = np.nan_to_num(values.low[rows], nan=-1)
    if rule is None and (counts == 1).all():
        report.assumptions.append("Every count is 1, so each row is one case.")
        return
    # In a table that lists only the cells with cases, two alike rows may well be two reports.
    is_full = not ((counts > 0).all() and counts.min() <= 2)
    is_full &= records.columns.layout != "regions-across" and not records.columns.report_date
    if rule is None and is_full and not differing and not _varies(key, written):
        rule = "first"
        report.warnings.append(
            f"Some rows appear more than once, such as row {records.row(rows[0])}, and are counted "
            "once. data.duplicates = 'sum' adds them."
        )
    if rule is None:
        # If two places may have been read as one, the clash is only a symptom.
        for question, _ in report.doubts:
            if question.option == "region":
                raise question
        for codes in [*(others[name].codes[rows] for name in differing), written]:
            if (unlike := pd.Series(codes).groupby(key).transform("nunique").to_numpy() > 1).any():
                rows, key = rows[unlike], key[unlike]
                break
        raise _question(records, rows[key == key[0]], differing, others, options)
    if rule != "sum":
        records.set_aside(rows[pd.Series(key).duplicated(keep=rule).to_numpy()], DUPLICATES)


def _holds_kinds(name: str, column: Column) -> bool:
    return role_of(name) != "id" or len(column.texts) <= min(_MOST_KINDS, len(column.codes) / 20)


def _question(
    records: Records,
    clash: Keys,
    differing: list[str],
    others: dict[str, Column],
    options: ReadOptions,
) -> Question:
    first, second = clash[:2]
    codes = [name for name in differing if not tally_words(name)]
    labels = [name for name in differing if not is_number(others[name][first])] or codes
    labels.sort(key=lambda name: others[name][first] == others[name][second])
    advice = "Set data.duplicates"
    otherwise: dict[str, tuple[str, Any]] = {}
    if labels and _holds_kinds(labels[0], others[labels[0]]) and len(clash) <= _MOST_KINDS:
        kinds = dict.fromkeys(others[labels[0]][row] for row in clash)
        for kind in kinds:
            otherwise |= _keeping_only({labels[0]: kind}, options)
        if not records.columns.stream:
            otherwise[f"A stream for each {quoted(labels[0])}"] = ("stream", labels[0])
    region = records.columns.region
    if labels and region and others[labels[0]][first] != others[labels[0]][second]:
        is_wider = len(others[labels[0]].texts) < len(records.where.texts)
        nested = [*records.columns.parents, region]
        nested.insert(0 if is_wider else len(nested), labels[0])
        if role_of(labels[0]) in (None, "state") and len(others[labels[0]].texts) > _MOST_KINDS:
            otherwise["They are different places"] = ("region", nested)
    if labels:
        advice = (
            f"They differ in {listing(map(quoted, labels))}: keep one kind with data.filter, name "
            "that column in data.stream or data.region, or set data.duplicates"
        )
    counted = records.columns.counts
    as_list = ""
    if records.columns.layout == "long" and not (
        differing or options.count or names_a_count(counted[0])
    ):
        as_list = f" If {quoted(counted[0])} is not a count, set data.layout = 'cases'."
        otherwise["Each row is one case"] = ("layout", "cases")
    return Question(
        f"{records.place_of(first)} and {records.place_of(second).replace('Row', 'row', 1)} "
        f"are both for {quoted(records.where[first])} on {quoted(records.when[first])}. "
        f"{advice} to sum, first or last.{as_list}",
        "duplicates",
        {"Add them up": "sum", "Keep the first": "first", "Keep the last": "last"},
        otherwise,
    )
