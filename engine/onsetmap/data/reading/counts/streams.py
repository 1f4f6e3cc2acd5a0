"""Giving each record its stream, and noticing two labels for one disease."""

import difflib
import unicodedata
from itertools import permutations
from math import comb

import numpy as np

from onsetmap.axes import Bool, Int
from onsetmap.data.calendar import Calendar
from onsetmap.data.counts import DEFAULT_STREAM
from onsetmap.data.reading.layout.records import TOTAL_ROWS, Records
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing import limits
from onsetmap.data.reading.parsing.report import Question, Report, quoted, setting
from onsetmap.data.reading.parsing.text import Column, tidy, words

Index = Int[np.ndarray, "record"]

NO_STREAM = "no stream named"

_GENERIC = {"virus", "viral", "disease", "infection", "fever", "syndrome", "acute", "and", "other"}


def stream_key(label: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", label).casefold().rstrip(".").split())


def sort_into_streams(
    records: Records, options: ReadOptions, report: Report
) -> tuple[tuple[str, ...], Index]:
    """Spellings that differ only in case are one stream, under the commonest of them."""
    what: Column = records.what
    if renames := {stream_key(tidy(old)): tidy(new) for old, new in options.rename_streams.items()}:
        what = what.relabelled([renames.get(stream_key(text), text) for text in what.labels])
    frequencies = what.frequencies(records.live)
    used = [at for at in np.argsort(-frequencies, kind="stable") if frequencies[at]]
    limits.require_at_most(
        len(used),
        limits.STREAMS,
        f"different values in {quoted(records.columns.stream or 'the count columns')}",
        "Keep fewer with data.filter, or set data.stream = '' to add them together.",
    )
    blank = [at for at in used if not what.labels[at]]
    totals = [at for at in used if words(what.labels[at]) in ("total", "all", "all diseases")]
    if records.columns.stream and not records.columns.is_list and len(blank + totals) < len(used):
        records.set_aside(np.isin(what.codes, totals), TOTAL_ROWS)
        used = [at for at in used if at not in totals]
    if blank and len(used) > 1:
        records.set_aside(np.isin(what.codes, blank), NO_STREAM)
        used = [at for at in used if at not in blank]
    names: dict[str, str] = {}
    for at in used:
        label = what.labels[at] or DEFAULT_STREAM
        if (name := names.setdefault(stream_key(label), label)) != label:
            report.assumptions.append(f"The stream {quoted(label)} is counted as {quoted(name)}.")
    streams = tuple(sorted(names.values()))
    common = [what.labels[at] for at in used if frequencies[at] > frequencies.max() / 10]
    for name in sorted(set(streams) - set(common)):
        near = [other for other in common if _is_misspelling(name, other)]
        if near and stream_key(name) not in renames:
            joined = {name: near[0]}
            message = (
                f"The stream {quoted(name)} has few rows and is spelt like {quoted(near[0])}. "
                f"They are kept apart; {setting('rename_streams', joined)} joins them."
            )
            report.doubt(_joining(message, joined, options))
    index = np.zeros(len(what.texts), np.int32)
    for at in used:
        index[at] = streams.index(names[stream_key(what.labels[at] or DEFAULT_STREAM)])
    return streams, index[what.codes]


def _is_misspelling(one: str, other: str) -> bool:
    """A slip changes a letter or two of one long word. Another word makes another disease."""
    ours, theirs = words(one).split(), words(other).split()
    if "".join(ours) == "".join(theirs):
        return bool(ours)
    if len(ours) != len(theirs):
        return False
    differing = [pair for pair in zip(ours, theirs, strict=True) if pair[0] != pair[1]]
    if len(differing) != 1:
        return False
    short, long = sorted(differing[0], key=len)
    is_word = (short + long).isalpha() and len(long) > 3 and short[0] == long[0]
    is_close = difflib.SequenceMatcher(None, short, long).ratio() >= 0.8
    return is_word and is_close and len(long) - len(short) < 3


def flag_handovers(
    present: Bool[np.ndarray, "period stream"],
    streams: tuple[str, ...],
    calendar: Calendar,
    options: ReadOptions,
    report: Report,
) -> None:
    """Warn of a stream whose rows stop as another's start, which is how a new name looks."""
    periods = present.sum(axis=0).tolist()
    first, last = present.argmax(axis=0), len(present) - 1 - present[::-1].argmax(axis=0)
    partial = [at for at, own in enumerate(periods) if 1 < own < len(present)]
    names = [{w for w in words(name).split() if len(w) > 2} - _GENERIC for name in streams]
    pairs = []
    for old, new in permutations(partial, 2):
        gap = int(first[new] - last[old])
        usual = max((last[at] - first[at]) / (periods[at] - 1) for at in (old, new))
        if gap < 0 or {streams[old], streams[new]} <= {*options.rename_streams.values()}:
            continue
        shared = len(names[old] & names[new]) / max(len(names[old] | names[new]), 1)
        # The odds against all of one stream's periods coming first, were the two unrelated.
        odds = comb(periods[old] + periods[new], min(periods[old], periods[new], 20))
        if odds < 20 or gap > 6 * usual:
            continue
        one, other = (words(streams[at]).replace(" ", "") for at in (old, new))
        likeness = difflib.SequenceMatcher(None, one, other).ratio()
        is_abrupt = odds >= 20 * len(partial) ** 2 and 0 < gap <= usual < 1.5
        if shared or likeness > 0.7 or is_abrupt:
            pairs.append((-shared - likeness, gap, old, new))
    renames: dict[str, str] = {}
    causes = []
    for _, _, old, new in sorted(pairs):
        if streams[old] not in renames and streams[new] not in renames.values():
            renames[streams[old]] = streams[new]
            causes.append(
                f"{quoted(streams[old])} stops on {calendar.iso_dates[last[old]]} and "
                f"{quoted(streams[new])} starts on {calendar.iso_dates[first[new]]}"
            )
    for old_name, new_name in renames.items():
        while new_name in renames:
            new_name = renames[new_name]
        renames[old_name] = new_name
    if renames:
        message = (
            f"A disease may have been renamed: {'; '.join(causes)}. A new name has no history to "
            f"be compared with. {setting('rename_streams', renames)} joins them."
        )
        report.doubt(_joining(message, renames, options))


def _joining(message: str, renames: dict[str, str], options: ReadOptions) -> Question:
    apart = {name: name for pair in renames.items() for name in pair}
    answers = {"Join them": renames, "Keep them apart": apart}
    joined = {label: options.rename_streams | own for label, own in answers.items()}
    return Question(message, "rename_streams", joined)
