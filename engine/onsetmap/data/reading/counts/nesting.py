"""A region or a stream whose cases are already counted in others."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from onsetmap.axes import Float, Int
from onsetmap.data.reading.counts.tally import Tally
from onsetmap.data.reading.layout.records import Records
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.overlaps import sum_to
from onsetmap.data.reading.parsing.report import Question, Report, quoted, setting
from onsetmap.data.reading.parsing.subtotals import Subtotal, find_subtotal, find_subtotals
from onsetmap.data.reading.parsing.synonyms import role_of, says
from onsetmap.data.reading.parsing.text import words
from onsetmap.errors import listing

Index = Int[np.ndarray, "record"]
ByRegion = Float[np.ndarray, "period region"]

_ENOUGH_CASES, _LONG_RUN = 100, 20
_SAMPLE_ROWS, _SAMPLE_CELLS = 100_000, 5000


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
    # The first rows of a wide table's every column are as good as all of them.
    rows = np.flatnonzero(records.live[:_SAMPLE_ROWS])
    in_file_order = pd.unique(np.r_[region[rows], np.arange(len(codes))])
    found = {
        whole: parts
        for whole, parts in _families(records, rows, region, cases, codes)
        if _nearly_adds_up(cases, whole, parts)
    }
    others = in_file_order[~np.isin(in_file_order, [*found])]
    for whole, parts in find_subtotals(cases[:, others]):
        found[others[whole]] = others[parts].tolist()
    if not found:
        return
    (whole, own), *more = found.items()
    is_whole = len(own) == len(codes) - 1
    described = "the other regions" if is_whole else listing(names[at] for at in own)
    verb = "equals" if cases[:, whole].sum() == cases[:, own].sum() else "nearly equals"
    likewise = f" Likewise {listing((quoted(names[at]) for at, _ in more), 200)}." if more else ""
    message = (
        f"{quoted(names[whole])} {verb} {described} together.{likewise} If it is their total, "
        f"{'every case is' if is_whole else 'those cases are'} counted twice: leave it out "
        "with data.exclude."
    )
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
    report.doubt(Question(message, "exclude", {"Leave them out": unwanted}))


def flag_stream_subtotals(tally: Tally, streams: Sequence[str], report: Report) -> None:
    if len(streams) < 3:
        return
    cases = tally.held.reshape(-1, len(streams))
    cases = cases[(tally.low == tally.high).all(axis=2).ravel() & cases.any(axis=1)]
    cases = cases[:: len(cases) // _SAMPLE_CELLS + 1]
    found = find_subtotal(tally.held.sum(axis=1)) or find_subtotal(cases)
    if found := found or _named_as_a_total(cases, streams):
        parts = listing(quoted(streams[at]) for at in found.parts)
        whole = cases[:, found.whole]
        verb = "equals" if whole.sum() == cases[:, found.parts].sum() else "seems to include"
        report.warnings.append(
            f"The stream {quoted(streams[found.whole])} {verb} {parts} together, so the same cases "
            "can raise alarms twice. data.exclude leaves it out."
        )


def _named_as_a_total(cases: np.ndarray, streams: Sequence[str]) -> Subtotal | None:
    """Too few cases show nothing by their numbers, but `Hepatitis, total` has its name."""
    for whole, name in enumerate(streams):
        if not says(name, "totals?|all|any|combined"):
            continue
        own = {word for word in words(name).split() if len(word) > 2} - {"total", "all", "cases"}
        parts = [
            at
            for at, other in enumerate(streams)
            if at != whole
            and own & {*words(other).split()}
            and (cases[:, at] <= cases[:, whole]).all()
        ]
        if len(parts) > 1 and cases[:, parts].any():
            return Subtotal(whole, parts)
    return None


def _nearly_adds_up(cases: ByRegion, whole: int, parts: list[int]) -> bool:
    total = cases[:, whole]
    if total.sum() < _ENOUGH_CASES or (len(parts) < cases.shape[1] - 1 and (total > 0).sum() < 5):
        return False
    total, rest = total[total > 0], cases[total > 0][:, parts].sum(axis=1)
    # A whole and its parts may have been exported on different days, so either may be ahead.
    is_level = len(total) >= _LONG_RUN and np.abs(total - rest).sum() < 0.01 * total.sum()
    return bool(is_level) or sum_to(total, rest)


def _families(
    records: Records, rows: Index, region: Index, cases: ByRegion, codes: Sequence[str]
) -> Iterator[tuple[int, list[int]]]:
    """Regions that belong together, as the largest and the rest. Its parts may miss a few cases."""
    families: dict[object, list[int]] = defaultdict(list)
    if len(codes) > 3:
        families["all"] = list(range(len(codes)))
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
            if abs(totals[members].sum() - 2 * totals[whole]) < 0.1 * totals[whole]:
                yield whole, [at for at in members if at != whole]
