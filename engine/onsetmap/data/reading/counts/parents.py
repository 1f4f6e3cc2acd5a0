"""Unused columns that may show that one region's label stands for several places."""

import re

import numpy as np
import pandas as pd

from onsetmap.axes import Float, Int
from onsetmap.data.reading.counts.breakdown import MOST_VALUES, Breakdown
from onsetmap.data.reading.layout.filters import settings_by_column
from onsetmap.data.reading.layout.records import Records
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.label_kinds import kind_of
from onsetmap.data.reading.parsing.numbers import is_number
from onsetmap.data.reading.parsing.report import Question, Report, plural, quoted, setting
from onsetmap.data.reading.parsing.synonyms import names_a_place_visited, role_of, says
from onsetmap.data.reading.parsing.text import is_total, is_unknown, words
from onsetmap.data.reading.parsing.verdicts import names_a_status, verdict_of

Index = Int[np.ndarray, "record"]

_FEW, _MOST_AREAS, _WELL_FILLED, _SAMPLE_ROWS = 0.3, 60, 8, 50_000
_MOST_SLIPS = 0.01
_LONG_CODE = re.compile(r"[A-Z]*\d{5,}(\.0)?")
_WIDE = r"state|country|provinc\w*|prefecture|adm(in)? ?1"
_ELSEWHERE = (
    r"resid\w*|res|home|report\w*|notif\w*|hospital|facility|treat\w*|exposure|infect\w*|travel\w*"
    r"|birth|origin|work"
)


def judge_parents(
    records: Records,
    region: Index,
    cases: Float[np.ndarray, "record"],
    options: ReadOptions,
    report: Report,
) -> None:
    """Two provinces may each have a district of the same name or number."""
    table, columns = records.table, records.columns
    if not columns.region or columns.state or options.duplicates == "sum":
        return
    answered = settings_by_column(table, options, "known_values")
    are_numbers = any(re.search(r"\d", label) for label in records.where.labels[:20])
    # A long code is unique in its country, so only a column headed as a place could divide it.
    are_long = table.sample(columns.region).where(_LONG_CODE.fullmatch).mean() > 0.5

    def likelihood(name: str) -> tuple[bool, int]:
        is_named = role_of(name) in ("region", "state")
        return not is_named, len(table.stated(name)) if is_named else 0

    for name in sorted(records.unused, key=likelihood):
        is_named = role_of(name) in ("region", "state") or _numbers_the_areas(records, name)
        # A few small codes stand for town and country, or the like.
        if (are_long and not is_named) or (not are_numbers and {*table.stated(name)} <= {*"0123"}):
            continue
        if answered.get(name) or not (is_named or _may_be_areas(records, columns.region, name)):
            continue
        if names_a_place_visited(name) and not names_a_place_visited(columns.region):
            continue
        wider = records.other(name)
        if len(wider.texts) <= MOST_VALUES and any(map(verdict_of, wider.labels)):
            continue
        rows = np.flatnonzero(records.live & ~wider.where(lambda t: is_unknown(t) or is_total(t)))
        is_wide = (
            is_named and says(name, _WIDE) and not says(f"{name} {columns.region}", _ELSEWHERE)
        )
        is_wide = is_wide and len(wider.texts) <= max(len(records.where.texts), _MOST_AREAS)
        is_elsewhere = says(name, _ELSEWHERE) and not says(columns.region, _ELSEWHERE)
        is_coarser = len(wider.texts) < len(records.where.texts)
        # A column with the regions' own names is another place for the case, such as its report's.
        shared = len({*wider.labels} & {*records.where.labels}) / len(wider.texts)
        is_rival = shared > 0.5 and not are_numbers and not is_wide
        is_rival |= _mostly_agree(records, columns.region, name) and not is_wide
        # Every place lies in a larger area, while only a few may be divided into smaller ones.
        if is_rival or 2 * len(rows) < records.live.sum() or not (is_coarser or is_wide):
            continue
        if columns.is_list and _is_nationality(name, region[rows], wider.codes[rows]):
            continue
        area = wider.relabelled([*map(words, wider.labels)]).codes
        pairs = pd.Series(region[rows].astype(np.int64) * len(wider.texts) + area[rows], rows)
        own = pairs.drop_duplicates() // len(wider.texts)
        again = own[own.duplicated()]
        if not len(again):
            continue
        are_few = len(again) <= _FEW * own.nunique()
        if is_named:
            # Every province may have its Centre, or number its districts from 1.
            is_parent = are_few or is_wide or (are_numbers and not is_elsewhere)
            is_parent = is_parent or _is_nested(region[rows], area[rows], len(again), 0.6)
        else:
            is_parent = are_few or len(again) == 1
            is_parent = is_parent and _is_nested(region[rows], area[rows], len(again), _FEW)
        if not is_parent:
            continue
        first = int(again.index[0])
        values = Breakdown.of(records, name, cases, records.live & (region == region[first]))
        question = _question(records, first, values, again.nunique() - 1, options)
        is_sure = is_named and are_few and not are_numbers and len(words(name).split()) < 3
        if is_sure and is_coarser and not columns.is_list:
            raise question
        # A few rows in another area are likelier to be slips than a second place.
        by_pair = pd.Series(cases[rows]).groupby(pairs.to_numpy()).sum()
        largest = by_pair.groupby(by_pair.index // len(wider.texts)).max().sum()
        are_slips = largest >= (1 - _MOST_SLIPS) * by_pair.sum()
        if are_slips and columns.parents and report.guesses_regions:
            continue
        is_sure = is_coarser and not are_long and not is_elsewhere
        is_sure &= are_few or are_numbers or is_wide
        is_sure &= is_named and not are_slips
        (report.insist if is_sure else report.doubt)(question)
        return


def _numbers_the_areas(records: Records, name: str) -> bool:
    """Where each area numbers its places from 1, its own number stands just before theirs."""
    table, region = records.table, records.columns.region or ""
    if table.position[name] + 1 != table.position[region] or role_of(name):
        return False
    own, wider = table.stated(region), table.stated(name)
    is_short = all(text.isdigit() and len(text) < 4 for text in (*own, *wider))
    is_code = is_short and 4 < len(wider) < min(len(own), _MOST_AREAS)
    return is_code and bool({*words(name).split()} & {*words(region).split()})


def _mostly_agree(records: Records, region: str, name: str) -> bool:
    one, other = (records.table.sample(each) for each in (region, name))
    pairs = zip(one.codes, other.codes, strict=True)
    return bool(np.mean([one.labels[a] == other.labels[b] for a, b in pairs]) > 0.5)


def _is_nationality(name: str, region: Index, country: Index) -> bool:
    """One country has most of the cases, and the others have no places of their own."""
    if not says(name, "country"):
        return False
    is_home = country == np.bincount(country).argmax()
    return (
        is_home.mean() > 0.8
        and np.isin(region[~is_home], region[is_home]).sum() >= 0.9 * (~is_home).sum()
    )


def _may_be_areas(records: Records, region: str, name: str) -> bool:
    if role_of(name) is not None or names_a_status(name) or says(name, "type|tipo|kind|category"):
        return False
    labels = records.table.sample(name).labels
    if not 1 < len(labels) < 200 or all(map(is_number, filter(None, labels))) or kind_of(labels):
        return False
    if len(records.table) <= _SAMPLE_ROWS:
        return True
    # A sample rules out most columns of a long table.
    own, wider = (records.table.sample(each, _SAMPLE_ROWS).codes for each in (region, name))
    repeats = len(np.unique(own.astype(np.int64) * _SAMPLE_ROWS + wider)) - len(np.unique(own))
    return _is_nested(own, wider, repeats, 2 * _FEW)


def _is_nested(region: Index, area: Index, repeats: int, share: float) -> bool:
    """Whether regions have far fewer second areas than they would if the two were unrelated."""
    rows, shares = np.bincount(region), np.bincount(area) / len(area)
    rows = rows[rows > 0]
    by_chance = (1 - (1 - shares[shares > 0, None]) ** rows).sum() - len(rows)
    # Among a few well-filled regions, one namesake is already a large share.
    allowed = max(share * by_chance, rows.min() >= _WELL_FILLED)
    return bool(by_chance >= 2.5 and repeats <= allowed)


def _question(
    records: Records, first: int, values: Breakdown, others: int, options: ReadOptions
) -> Question:
    columns, name = records.columns, values.name
    both = [name, *columns.parents, columns.region]
    more = f" The same goes for {plural(others, 'other label')}." if others else ""
    accepted = {name: ["*"]}
    message = (
        f"{records.place_of(first)}: {quoted(records.where[first])} is in more than one "
        f"{quoted(name)}: {values.shown()}.{more} If "
        f"those are different places, {setting('region', both)} tells them apart. If they are "
        f"one, {setting('known_values', accepted)} counts them together."
    )
    return Question(
        message,
        "region",
        {"They are different places": both},
        {"They are one place": ("known_values", options.known_values | accepted)},
    )
