"""Labels in the settings that match nothing in the file, which is most often a typing slip."""

from collections.abc import Callable, Iterable

from onsetmap.data.reading.counts.streams import stream_key
from onsetmap.data.reading.layout.filters import describe_idle
from onsetmap.data.reading.layout.records import Records
from onsetmap.data.reading.maps.region_matching import code_key
from onsetmap.data.reading.options import ReadOptions
from onsetmap.data.reading.parsing.report import Report
from onsetmap.data.reading.parsing.text import plain, tidy


def flag_idle_settings(records: Records, options: ReadOptions, report: Report) -> None:
    table = records.table
    places = [*records.where.labels]
    if records.columns.region and options.rename:
        places += table.column(records.columns.region).labels
    marks = records.value.labels if records.value else []
    for option, labels, key in (
        ("rename", places, code_key),
        ("rename_streams", records.what.labels, stream_key),
        ("marks", marks, plain),
    ):
        if idle := _absent(getattr(options, option), labels, key):
            # An agency's marks are set once for all its files, and few files use every one.
            lines = report.assumptions if option == "marks" else report.warnings
            lines.append(describe_idle(option, idle, "", labels))


def _absent(wanted: Iterable[str], labels: list[str], key: Callable[[str], str]) -> list[str]:
    present = {*map(key, labels)} if wanted else set()
    return [text for text in wanted if key(tidy(text)) not in present]
