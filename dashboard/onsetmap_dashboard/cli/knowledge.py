"""`onsetmap knowledge`."""

import re
import sys
from collections import Counter
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from onsetmap import InputError
from onsetmap.configuration import configure, read_configuration
from onsetmap.data.reading import ReadOptions
from onsetmap.data.reading.files.read import read_table
from onsetmap.data.reading.files.source import open_source
from onsetmap.data.reading.files.table import Table
from onsetmap.data.reading.layout.filters import filtered_out
from onsetmap.data.reading.parsing.report import Report, about
from onsetmap.data.reading.parsing.synonyms import role_of
from onsetmap.models.complaints.knowledge import read_knowledge, shipped_file
from onsetmap.models.complaints.learning import learnt_knowledge
from onsetmap.models.complaints.tally import KnowledgeSettings
from onsetmap.settings import AttachedFile
from onsetmap.spreadsheet import write_csv
from onsetmap_dashboard.cli.options import ConfigOption, SetOption, say

_HEADINGS = {"complaint": ("complaint",), "stream": ("disease", "diagnosis")}


def knowledge(
    file: Annotated[
        Path | None, typer.Argument(help="A knowledge file. By default, the shipped one.")
    ] = None,
    complaints: Annotated[
        Path | None,
        typer.Option("--map", metavar="TABLE", help="Show the finding each complaint maps to."),
    ] = None,
    labelled: Annotated[
        Path | None,
        typer.Option("--learn", metavar="TABLE", help="Update it from complaint, disease rows."),
    ] = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
) -> None:
    """Check and print a knowledge file, try it on complaints, or learn from labelled visits."""
    if complaints and labelled:
        raise InputError("Give --map or --learn, not both.")
    settings = read_configuration(config, overrides or ())
    options = settings.table("data", ReadOptions)
    if file:
        settings = configure({"pc.knowledge": file}, Path())
    own = settings.table("pc", KnowledgeSettings).knowledge
    if complaints:
        write_csv(_mapped(_columns(complaints, options, "complaint")[0], own), sys.stdout)
    elif labelled:
        pairs = zip(*_columns(labelled, options, "complaint", "stream"), strict=True)
        sys.stdout.write(learnt_knowledge(pairs, own))
    else:
        sys.stdout.write((own or shipped_file()).text)


def _mapped(texts: list[str], file: AttachedFile | None) -> pd.DataFrame:
    known, rows = read_knowledge(file), []
    for text, visits in Counter(texts).most_common():
        finding, phrase = known.match(text)
        rows.append((text, known.findings[finding], phrase, visits))
    return pd.DataFrame(rows, columns=["complaint", "finding", "phrase", "visits"])


def _columns(path: Path, options: ReadOptions, *wanted: str) -> list[list[str]]:
    source, report, columns = open_source(path), Report(), []
    with about(str(path)):
        how = options.model_dump(include={"sheet", "encoding", "separator", "header_row"})
        heading = source.content[:200].partition(b"\n")[0].decode(errors="ignore")
        if len(heading.split()) < 4 and re.fullmatch(r"[\w\s\ufeff]*complain\w*\s*", heading, re.I):
            # In a single column, a complaint's own commas and spaces separate nothing.
            is_single = "\t" not in heading and not options.separator and not options.header_row
            how |= {"separator": "\t", "header_row": 1} if is_single else {}
        table = read_table(source, report, **how)
        table = table.take(~filtered_out(table, options, report))
        for role in wanted:
            column = table.column(_column_named(table, role, options))
            columns.append([column.labels[code] for code in column.codes])
    say(*report.warnings)
    return columns


def _column_named(table: Table, role: str, options: ReadOptions) -> str:
    if given := getattr(options, role):
        return table.find(given, role)
    names = [name for word in _HEADINGS[role] for name in table.names if word in name.casefold()]
    names += [name for name in table.names if role_of(name) == role]
    if not names:
        # The headings are not quoted: in a file without any, they are patient text.
        word = _HEADINGS[role][0]
        raise InputError(f"There is no {word} column. Name it with --set data.{role}=COLUMN.")
    return names[0]
