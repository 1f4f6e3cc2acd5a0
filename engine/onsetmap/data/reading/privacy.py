"""Keeping the values of kept columns out of what the reader says, which viewers can read."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache

import pyarrow.compute as pc

from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.report import Question, Report
from onsetmap.errors import InputError

_QUOTED = re.compile(r"""(?<!\w)(['"])(.+?)\1(?!\w)""")
_WITHHELD = "(a kept value)"


@contextmanager
def withholding_kept_values(
    table: Table, public: Iterable[str], options: ReadOptions, report: Report
) -> Iterator[None]:
    """Any check may quote a cell, and a row with its columns shifted puts a value anywhere.

    Args:
        public: Texts that may be quoted although a kept column holds them, such as regions' names.
    """
    names = []
    for name in options.keep or ():
        with suppress(InputError):
            names.append(table.find(name, "keep"))
    allowed = {*public, *table.names} if names else set()

    @cache
    def is_kept(text: str) -> bool:
        counted = (report.choices.get(use) or () for use in ("date", "region", "stream"))
        used = {n for own in counted for n in ([own] if isinstance(own, str) else own)}
        test = pc.starts_with if text.endswith("...") else pc.equal
        return text not in allowed and any(
            pc.any(test(table.column(name).texts, text.removesuffix("..."))).as_py()
            for name in names
            if name not in used
        )

    def withheld(message: str) -> str:
        return _QUOTED.sub(lambda found: _WITHHELD if is_kept(found[2]) else found[0], message)

    def withhold_from(error: InputError) -> None:
        error.args = (withheld(str(error)),)
        if isinstance(error, Question):
            error.wording = withheld(error.wording)

    try:
        yield
    except InputError as error:
        if names:
            withhold_from(error)
        raise
    finally:
        if names:
            report.warnings[:] = map(withheld, report.warnings)
            report.assumptions[:] = map(withheld, report.assumptions)
            report.unmatched[:] = [
                each._replace(label=_WITHHELD) if is_kept(each.label) else each
                for each in report.unmatched
            ]
            for doubt in report.doubts:
                withhold_from(doubt.question)
