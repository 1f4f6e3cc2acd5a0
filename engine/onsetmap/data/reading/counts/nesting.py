"""A region or a stream whose cases are already counted in others."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from onsetmap.axes import Float, Int
from onsetmap.data.reading.counts.tally import Tally
from onsetmap.data.reading.layout.records import Records
from onsetmap.data.reading.maps.countries import country_code
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.overlaps import is_surely_the_sum, sum_to
from onsetmap.data.reading.parsing.report import Question, Report, quoted, setting
from onsetmap.data.reading.parsing.subtotals import Subtotals, find_subtotals
from onsetmap.data.reading.parsing.synonyms import role_of
from onsetmap.data.reading.parsing.text import is_total, words
from onsetmap.errors import listing

Index = Int[np.ndarray, "record"]
ByRegion = Float[np.ndarray, "period region"]

_ENOUGH_CASES, _MOST_LEVELS = 100, 12
_SAMPLE_ROWS, _SAMPLE_CELLS = 100_000, 5000
_MOST_LABELS = 2000


def flag_subtotals(
    records: Records,
    region: Index,
    cases: ByRegion,
    codes: Sequence[str],
    names: Sequence[str],
    options: ReadOptions,
    report: Report,
) -> None:
    if records.columns.is_list or len(codes) < 3:
        return
    if question := _levels_question(records, region, cases, options):
        _ask(question, options, report)
        return
    in_file_order = pd.unique(np.r_[pd.unique(region[records.live]), np.arange(len(codes))])
    found = dict(_families(records, region, cases, codes)) or _nation(cases, names)
    others = in_file_order[~np.isin(in_file_order, [*found])]
    sums = find_subtotals(cases[:, others]).items()
    found |= {others[whole]: others[parts].tolist() for whole, parts in sums}
    is_level = not found
    if not (found := found or _upper_level(cases)):
        return
    (whole, own), *more = found.items()
    is_whole = len(own) == len(codes) - 1
    described = "the other regions" if is_whole else listing(names[at] for at in own)
    total, rest = cases[:, whole].sum(), cases[:, own].sum()
    verb = "equals" if total == rest else "nearly equals" if total < 1.25 * rest else "exceeds"
    likewise = f" Likewise {listing((quoted(names[at]) for at, _ in more), 200)}." if more else ""
    message = (
        f"{quoted(names[whole])} {verb} {described} together.{likewise} If it is "
        f"their total, {'every case is' if is_whole else 'those cases are'} counted twice: leave "
        "it out with data.exclude."
    )
    outside = {*np.flatnonzero(cases.any(axis=0))} - {whole, *own}
    if is_level:
        message = (
            f"{listing((quoted(names[at]) for at in found), 200)} add up to the other regions. If "
            "they are subtotals, every case is counted twice: leave them out with data.exclude."
        )
    elif not more and 0 < 4 * len(outside) < len(own):
        strays = listing(quoted(names[at]) for at in sorted(outside))
        message += f" It does not include {strays}: leave out any of those that is no place."
    name, own_rows = records.columns.region, records.live & np.isin(region, [*found])
    if records.columns.layout == "regions-across":
        positions = np.unique(np.flatnonzero(own_rows) // len(records.table))
        whole_columns = {records.columns.counts[at]: "*" for at in positions}
        message = message.replace("data.exclude", setting("exclude", whole_columns))
        unwanted = {**options.exclude, **whole_columns}
    elif name and not records.columns.parents:
        column = records.other(name)
        labels = column.texts.take(np.unique(column.codes[own_rows])).to_pylist()
        unwanted = options.adding("exclude", name, labels)
    else:
        report.warnings.append(message)
        return
    question = Question(message, "exclude", {"Leave them out": unwanted})
    if total < 1.25 * rest or is_level:
        _ask(question, options, report)
    else:
        report.doubt(question)


def _ask(question: Question, options: ReadOptions, report: Report) -> None:
    if options.subtotals == "keep" or not report.guesses_regions:
        report.doubt(question)
        return
    message = f"{question} If they are separate places, set data.subtotals = 'keep'."
    keeping = {"They are separate places": ("subtotals", "keep")}
    raise Question(message, question.option, question.answers, keeping)


def flag_excess(
    records: Records,
    cases: np.ndarray,
    total: str,
    whole: float,
    options: ReadOptions,
    report: Report,
) -> None:
    """The regions far exceed their total, so look for the kind of label that makes the excess.

    Args:
        cases: Each record's cases, or 0 where it cannot be compared with the total.
    """
    where, name = records.where, records.columns.region or ""
    sums = dict(zip(where.labels, np.bincount(where.codes, cases, len(where.texts)), strict=True))
    sums = {label: own for label, own in sums.items() if own}
    rest, wider = sum(sums.values()), set[str]()
    cause = f"The regions have {rest / whole:.1f} times as many cases as {quoted(total)}."
    kinds: dict[str, set[str]] = defaultdict(set)
    for label in sums if len(sums) < _MOST_LABELS else ():
        for word in {*words(label).split(), "" if country_code(label) else "no country"}:
            kinds[word].add(label)
    few = [own for own in kinds.values() if 1 < len(own) < len(sums) / 2]
    for own in sorted(few, key=lambda own: -sum(map(sums.__getitem__, own))):
        amount = sum(sums[label] for label in own - wider)
        if amount > 0.05 * whole and rest - amount > 0.9 * whole:
            rest, wider = rest - amount, wider | own
    is_nested = records.columns.parents or records.columns.state
    if rest > 1.05 * whole or whole < _ENOUGH_CASES or is_nested:
        report.warnings.append(
            f"{cause} If some of them are subtotals, cases are counted twice: leave those out with "
            f"data.exclude, or give a map of the smallest areas. {quoted(total)} is set aside as "
            "their total, so if it is a place, its cases are lost: give a map that has it."
        )
        return
    unwanted = options.adding("exclude", name, sorted(wider))
    message = (
        f"{cause} They match it without {listing(map(quoted, sorted(wider)), 30)}. If those are "
        "subtotals, cases are counted twice: leave them out with data.exclude."
    )
    _ask(Question(message, "exclude", {"Leave them out": unwanted}), options, report)


def _upper_level(cases: ByRegion) -> Subtotals:
    """The largest regions, if together they follow the rest far more closely than chance allows."""
    order = np.argsort(-cases.sum(axis=0))
    size = int(np.abs(cases.sum(axis=0)[order].cumsum() - cases.sum() / 2).argmin()) + 1
    upper, rest = cases[:, order[:size]].sum(axis=1), cases[:, order[size:]].sum(axis=1)
    is_close = ((upper - rest) ** 2).sum() < 0.1 * cases.sum() and len(np.unique(rest)) > 12
    is_close &= 2 < 2 * size < len(order)
    return dict.fromkeys(order[:size], order[size:].tolist()) if is_close else {}


def _nation(cases: ByRegion, names: Sequence[str]) -> Subtotals:
    """A country among places that are not, with about as many cases as they have, or more."""
    totals = cases.sum(axis=0)
    whole = int(totals.argmax())
    is_large = totals[whole] >= max(0.9 * (totals.sum() - totals[whole]), _ENOUGH_CASES)
    if is_large and len(names) > 3 and country_code(names[whole]):
        parts = [at for at in range(len(names)) if at != whole]
        if 4 * sum(bool(country_code(names[at])) for at in parts) <= len(parts):
            return {whole: parts}
    return {}


def _levels_question(
    records: Records, region: Index, cases: ByRegion, options: ReadOptions
) -> Question | None:
    """A column may sort the regions into levels, such as states and counties, that overlap."""
    table, own = records.table, records.columns.region
    for name in records.unused if own and own in table.position else ():
        kinds, places = table.sample(name), table.sample(own or "")
        is_fixed = len(places.joined(kinds, "\t").texts) == len(places.texts)
        if not (1 < len(kinds.texts) <= _MOST_LEVELS and is_fixed):
            continue
        column, level = records.other(name), np.full(cases.shape[1], -1)
        level[region[records.live]] = column.codes[records.live]
        members = {at: level == at for at in np.unique(level[level >= 0])}
        finest = max(members, key=lambda at: members[at].sum())
        parts = cases[:, members[finest]].sum(axis=1)
        wider = []
        for at, among in members.items():
            total = cases[:, among].sum(axis=1)
            if role_of(name) == "other":
                covers = total.sum() >= 0.75 * parts.sum()
            else:
                covers = len(np.unique(total)) > 10 and sum_to(total[total > 0], parts[total > 0])
            if covers and 2 * among.sum() <= members[finest].sum():
                wider.append(column.labels[at])
        if wider and parts.sum() >= _ENOUGH_CASES:
            kept = {name: [column.labels[finest]]}
            message = (
                f"The few regions whose {quoted(name)} is {listing(map(quoted, wider))} have about "
                f"as many cases as all those where it is {quoted(column.labels[finest])}. If they "
                f"are totals, cases are counted twice: {setting('filter', kept)} keeps one level."
            )
            levels = sorted(members, key=lambda at: -members[at].sum())
            answers = {
                f"Keep only {quoted(column.labels[at])}": options.filter
                | {name: [column.labels[at]]}
                for at in levels
            }
            return Question(message, "filter", answers)
    return None


def flag_stream_subtotals(tally: Tally, met: Index, names: Sequence[str], report: Report) -> None:
    """`met` has the streams that have rows, in the order of the file."""
    order = pd.unique(np.r_[met, np.arange(len(names))])
    held, streams = tally.held[:, :, order], [names[at] for at in order]
    cases = held.reshape(-1, len(streams))
    cases = cases[(tally.low == tally.high).all(axis=2).ravel() & cases.any(axis=1)]
    cases = cases[:: len(cases) // _SAMPLE_CELLS + 1]
    found = find_subtotals(held.sum(axis=1)) or find_subtotals(cases)
    if found := found or _named_as_a_total(cases, streams):
        (whole, parts), *more = found.items()
        likewise = f" Likewise {listing(quoted(streams[at]) for at, _ in more)}." if more else ""
        verb = "equals" if cases[:, whole].sum() == cases[:, parts].sum() else "seems to include"
        report.warnings.append(
            f"The stream {quoted(streams[whole])} {verb} "
            f"{listing(quoted(streams[at]) for at in parts)} together, so the same cases can raise "
            f"alarms twice.{likewise} data.exclude leaves it out."
        )


def _named_as_a_total(cases: np.ndarray, streams: Sequence[str]) -> Subtotals:
    """Too few cases show nothing by their numbers, but `Hepatitis, total` has its name."""
    for whole, name in enumerate(streams):
        totals = {w for w in words(name).split() if is_total(w) or w in ("any", "combined")}
        own = {word for word in words(name).split() if len(word) > 2} - {*totals, "cases"}
        parts = [
            at
            for at, other in enumerate(streams if totals else ())
            if at != whole
            and own & {*words(other).split()}
            and (cases[:, at] <= cases[:, whole]).all()
        ]
        if len(parts) > 1 and cases[:, parts].any():
            return {whole: parts}
    return {}


def _nearly_adds_up(cases: ByRegion, whole: int, parts: list[int]) -> bool:
    total = cases[:, whole]
    if total.sum() < _ENOUGH_CASES or (len(parts) < cases.shape[1] - 1 and (total > 0).sum() < 5):
        return False
    total, rest = total[total > 0], cases[total > 0][:, parts].sum(axis=1)
    return is_surely_the_sum(total, rest) or sum_to(total, rest)


def _families(
    records: Records, region: Index, cases: ByRegion, codes: Sequence[str]
) -> Iterator[tuple[int, list[int]]]:
    """Regions that belong together, as the largest and the rest. Its parts may miss a few cases."""
    families: dict[object, list[int]] = defaultdict(list)
    families["all"] = list(range(len(codes))) if len(codes) > 3 else []
    # The first rows of a wide table's every column are as good as all of them.
    rows = np.flatnonzero(records.live[:_SAMPLE_ROWS])
    stems = {code.rstrip("0") or code for code in codes}
    for at, code in enumerate(codes):
        for stem in {code[:length] for length in range(1, len(code) + 1)} & stems:
            families[stem].append(at)
    for name in records.table.names[:30]:
        if name not in records.columns.used and role_of(name) in ("region", "state"):
            wider = records.table.column(name).codes[records.source[rows]]
            for label, at in np.unique(np.stack([wider, region[rows]]), axis=1).T.tolist():
                families[name, label].append(at)
    totals = cases.sum(axis=0)
    for members in families.values():
        if len(members) > 2:
            whole = max(members, key=totals.__getitem__)
            parts = [at for at in members if at != whole]
            is_near = abs(totals[parts].sum() - totals[whole]) < 0.1 * totals[whole]
            if is_near and _nearly_adds_up(cases, whole, parts):
                yield whole, parts
