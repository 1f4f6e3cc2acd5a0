"""`onsetmap knowledge`."""

import sys
from collections import Counter
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from onsetmap import InputError
from onsetmap.configuration import configure
from onsetmap.data.reading.files.read import read_table
from onsetmap.data.reading.files.source import open_source
from onsetmap.data.reading.parsing.report import Report, about
from onsetmap.models.complaints.knowledge import read_knowledge, shipped_file
from onsetmap.models.complaints.learning import learnt_knowledge
from onsetmap.models.complaints.tally import KnowledgeSettings
from onsetmap.settings import AttachedFile
from onsetmap.spreadsheet import write_csv

_HEADINGS = {"complaint": ("complaint",), "disease": ("disease", "diagnosis")}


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
) -> None:
    """Check and print a knowledge file, try it on complaints, or learn from labelled visits."""
    if complaints and labelled:
        raise InputError("Give --map or --learn, not both.")
    own = configure({"pc.knowledge": file}, Path()).table("pc", KnowledgeSettings).knowledge
    if complaints:
        write_csv(_mapped(_columns(complaints, "complaint")[0], own), sys.stdout)
    elif labelled:
        pairs = zip(*_columns(labelled, "complaint", "disease"), strict=True)
        sys.stdout.write(learnt_knowledge(pairs, own))
    else:
        sys.stdout.write((own or shipped_file()).text)


def _mapped(texts: list[str], file: AttachedFile | None) -> pd.DataFrame:
    known, rows = read_knowledge(file), []
    for text, visits in Counter(texts).most_common():
        finding, phrase = known.match(text)
        rows.append((text, known.findings[finding], phrase, visits))
    return pd.DataFrame(rows, columns=["complaint", "finding", "phrase", "visits"])


def _columns(path: Path, *wanted: str) -> list[list[str]]:
    source, columns = open_source(path), []
    with about(str(path)):
        table = read_table(source, Report())
        for role in wanted:
            names = [n for word in _HEADINGS[role] for n in table.names if word in n.casefold()]
            if not names:
                # The headings are not quoted: in a file without any, they are patient text.
                raise InputError(f"There is no {role} column. Head one with the word {role!r}.")
            column = table.column(names[0])
            columns.append([column.labels[code] for code in column.codes])
    return columns
