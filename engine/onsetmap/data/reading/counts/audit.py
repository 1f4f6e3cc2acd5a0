"""The audit of a finished reading, which is the same whatever the layout.

The columns were guessed, so nothing that follows from the guess passes without evidence: that the
regions are places, that the rows added up are parts of one count, and that no sum is counted again.
"""

import re
from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from onsetmap.data.reading.counts.duplicates import holds_groups
from onsetmap.data.reading.counts.nesting import Index, flag_stream_subtotals, flag_subtotals
from onsetmap.data.reading.counts.tally import Tally
from onsetmap.data.reading.layout.filters import settings_by_column
from onsetmap.data.reading.layout.records import Records
from onsetmap.data.reading.layout.region_columns import NO_PLACES, are_plainly_places
from onsetmap.data.reading.maps.gazetteer import MANY
from onsetmap.data.reading.maps.region_matching import NOWHERE, Places, written_code
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.ages import names_a_sex, names_an_age
from onsetmap.data.reading.parsing.date_formats import spelled
from onsetmap.data.reading.parsing.label_kinds import kind_of
from onsetmap.data.reading.parsing.numbers import is_number
from onsetmap.data.reading.parsing.report import Question, Report, quoted, setting
from onsetmap.data.reading.parsing.synonyms import role_of
from onsetmap.data.reading.parsing.text import Column, is_total, is_unknown, words
from onsetmap.errors import listing

Labels = Sequence[str]
_SAMPLE_ROWS, _SAMPLE_LABELS, _NEARLY_ALL = 20_000, 300, 0.95
_MEASUREMENT = re.compile(r"-?\d+[.,]\d{3,}")


class Audit:
    """It looks at a sample of the records in use. `cell` is each record's place in the tally."""

    def __init__(self, records: Records, cell: Index, tally: Tally, report: Report):
        self.records, self.every_cell, self.tally, self.report = records, cell, tally, report
        rows, table = np.flatnonzero(records.live), records.table
        if len(rows) > _SAMPLE_ROWS:
            rows = np.sort(np.random.default_rng(0).choice(rows, _SAMPLE_ROWS, replace=False))
        self.cell, source = cell[rows], records.source[rows]
        self.period, self.region, _ = np.unravel_index(self.cell, tally.held.shape)
        self.column = cache(lambda name: Column.of(table.cells[table.position[name]].take(source)))

    def run(
        self, added: list[str], codes: Labels, names: Labels, streams: Labels, options: ReadOptions
    ) -> None:
        """`added` are the columns that tell apart the rows of a table that were added up."""
        is_across, report = self.records.columns.layout == "regions-across", self.report
        given = options.layout if is_across else options.region
        is_guess = report.guesses_regions and given is None
        if is_guess and len(names) > 1 and not self._are_proven(list(names)):
            self._ask_what_they_are(names)
        self._name_what_was_added(added, is_guess and not is_across, options)
        cases, region = self.tally.held.sum(axis=2), self.every_cell // len(streams)
        region %= len(codes)
        flag_subtotals(self.records, region, cases, codes, names, options, report)
        if len(streams) > 2:
            in_file_order = pd.unique(self.every_cell[self.records.live] % len(streams))
            flag_stream_subtotals(self.tally, in_file_order, streams, report)

    def require_spread(self, places: Places, names: Labels) -> None:
        """A country or a state may be on the map too, and is the same on every row."""
        chosen, commonest = self.records.columns.region or "", np.bincount(self.region).argmax()
        rows = self.region == commonest
        for name in self.records.unused if rows.mean() >= _NEARLY_ALL else ():
            if (role := role_of(name)) not in (None, "region"):
                continue
            own = self.column(name)
            fits = bool(role) | own.where(lambda t: not t.isdigit() and places.find(t) != NOWHERE)
            sizes = own.frequencies(rows & fits & ~own.where(is_unknown) & ~own.where(is_total))
            if sizes.sum() - sizes.max() > 0.2 * rows.sum():
                message = (
                    f"By {quoted(chosen)}, nearly every row is in one region, "
                    f"{quoted(names[int(commonest)])}, although {quoted(name)} holds "
                    f"{np.count_nonzero(sizes):,} places there. Use a map of those places and name "
                    f"that column in data.region, or set data.region = {chosen!r} if this is meant."
                )
                raise Question(message, "region", {name: name, chosen: chosen})

    def _labels(self, name: str) -> list[str]:
        return [text for text in self.column(name).labels[:_SAMPLE_LABELS] if not is_unknown(text)]

    def _are_proven(self, labels: list[str]) -> bool:
        columns, regions = self.records.columns, _distinct(self.region)
        name, periods = columns.region or "", _distinct(self.period)
        # A list's area of 1, 2 or 3 is as likely to be town or country.
        is_coded = columns.is_list and {*labels} <= {*"0123"} and words(name) != "region"
        is_lasting = columns.is_list or _repeat(self.region, self.period) or periods < 3
        if is_coded or not is_lasting or any(map(_MEASUREMENT.fullmatch, labels)):
            return False
        if columns.parents or _are_places(labels, name):
            return True
        # Labels that each lie in one known place, or have their own latitude or people, will do.
        for other in (*self.records.unused, *columns.covariates.values()) if name else ():
            own, role = self._labels(other), role_of(other)
            is_fact = role == "latitude" or (role == "population" and regions >= MANY)
            is_own = _distinct(self.region, self.column(other).codes) <= 1.1 * regions
            if is_own and len(own) > 1 and (is_fact or _are_places(own, other)):
                return not kind_of(labels)
        return False

    def _ask_what_they_are(self, labels: Labels) -> None:
        name, kind = self.records.columns.region, kind_of(labels)
        parts = [own for own in self.records.columns.counts if not is_total(own)]
        option, value = ("region", name) if name else ("layout", "regions-across")
        diseases = ("stream", name) if name else ("count", parts)
        groups = ("strata", [name]) if name else ("across", "groups")
        message = (
            f"The {f'labels of {quoted(name)}' if name else 'headings'} "
            f"({listing(map(quoted, labels), 4)}) are read as regions, but "
            f"{f'they look like {kind}' if kind else 'nothing shows that they are places'}. If "
            f"they are places, give their map, or set {setting(option, value)}. For diseases or "
            f"other counts, set data.{diseases[0]}, and for groups of people, data.{groups[0]}."
        )
        otherwise = {"They are diseases": diseases, "They are groups of people": groups}
        question = Question(message, option, {"They are places": value}, otherwise)
        is_sure = kind in ("ages", "sexes") and not name
        (self.report.insist if is_sure else self.report.doubt)(question)

    def _name_what_was_added(self, added: list[str], is_guess: bool, options: ReadOptions) -> None:
        """Ages and sexes are added without a word, and so are the parts of chosen regions."""
        region, is_sure = self.records.columns.region or "", False
        found, rivals = dict[str, str](), dict[str, str]()
        answered = settings_by_column(self.records.table, options, "known_values")
        is_split = (added or is_guess) and _distinct(self.cell) < len(self.cell)
        for name in self.records.unused if is_split else ():
            column, labels = self.column(name), self._labels(name)
            is_known = name in answered or names_an_age(name) or names_a_sex(name)
            pair = None if is_known else _two_in_a_cell(column, self.cell)
            if not pair or holds_groups(name, column, options):
                continue
            stated = ~column.where(is_unknown)
            codes, areas = column.codes[stated], self.region[stated]
            is_finer = _distinct(codes, areas) < 1.3 * _distinct(codes)
            # A column that is mostly blank, as for countries with no provinces, holds no regions.
            is_full = stated.mean() > 0.5 and 2 * _distinct(areas) > _distinct(self.region)
            is_rival = is_guess and is_finer and is_full and _repeat(codes, self.period[stated])
            is_rival = is_rival and self._may_be_places(name)
            if is_rival or (name in added and not is_finer and options.duplicates != "sum"):
                found[name] = f"{quoted(name)} (such as {pair})"
                rivals |= {name: name} if is_rival else {}
                is_sure |= is_rival and not region and len(labels) >= MANY and _are_codes(labels)
        into = f"each region of {quoted(region)}" if region else "one series"
        cause = f"Rows that differ in {listing(found.values())} are added"
        if rivals:
            advice = f"name their column in data.region. {setting('region', region)} adds them"
            message = f"{cause} into {into}. If those are the places to count by, {advice}."
            asked = Question(message, "region", rivals | {"None of them": region})
            (self.report.insist if is_sure else self.report.doubt)(asked)
        elif found:
            advice = "keep one kind with data.filter. Otherwise set data.duplicates = 'sum'"
            message = f"{cause} up. If they could hold the same cases, {advice}."
            self.report.doubt(Question(message, "duplicates", {"Add them up": "sum"}))

    def _may_be_places(self, name: str) -> bool:
        labels = [*map(written_code, self._labels(name))]
        is_free = role_of(name) in (None, "region", "state", "stratum", "id", "other")
        if not is_free or kind_of(labels) or all(spelled(text, "week") for text in labels[:50]):
            return False
        if 2 * sum(map(is_number, labels)) > len(labels):
            return _are_codes(labels)
        # A column of regions that names only one leaves a finer column as the likelier choice.
        enough = 3 if self.records.columns.region and _distinct(self.region) == 1 else MANY
        return len(labels) >= enough or (len(labels) > 1 and _are_places(labels, name))


def _distinct(*columns: np.ndarray) -> int:
    return len(pd.DataFrame(dict(enumerate(columns))).drop_duplicates())


def _repeat(codes: np.ndarray, period: np.ndarray) -> bool:
    """Places come again on other dates, as row numbers, case ids and file names do not."""
    return _distinct(codes, period) > 1.5 * _distinct(codes)


def _two_in_a_cell(column: Column, cell: np.ndarray) -> str | None:
    rows = pd.DataFrame({"cell": cell, "code": column.codes}).drop_duplicates()
    rows = rows[rows.cell.duplicated(keep=False)].sort_values("cell", kind="stable")
    return " and ".join(quoted(column[at]) for at in rows.index[:2]) or None


def _are_places(labels: list[str], heading: str) -> bool:
    """A gazetteer must know them, or their heading name a kind of place that they could be."""
    if role_of(heading) in ("region", "state"):
        return kind_of(labels) not in NO_PLACES
    return are_plainly_places(labels, heading)


def _are_codes(labels: list[str]) -> bool:
    """Long numbers of one length, as counts and measurements seldom are."""
    codes = [*map(written_code, labels)]
    is_even = len({*map(len, codes)}) == 1 and len(codes[0]) > 3
    return is_even and len(codes) > 2 and "".join(codes).isdigit()
