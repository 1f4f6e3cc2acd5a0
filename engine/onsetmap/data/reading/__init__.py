"""From a user's files to a validated `Dataset`.

A file becomes a `Table` of text (`tables`), its columns are identified (`columns`), every layout
becomes one list of records (`records`), and those are tallied on a calendar (`assembly`).
"""

from onsetmap.data.reading.files.source import Source
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.report import Question, Report
from onsetmap.data.reading.reader import (
    Reading,
    examine,
    examine_as_of,
    read_dataset,
    read_regions,
    require_single_series,
)
from onsetmap.data.reading.update import read_update

__all__ = [
    "Question",
    "ReadOptions",
    "Reading",
    "Report",
    "Source",
    "examine",
    "examine_as_of",
    "read_dataset",
    "read_regions",
    "read_update",
    "require_single_series",
]
