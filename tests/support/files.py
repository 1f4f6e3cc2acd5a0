"""Small files written in memory, and what the reader makes of them."""

import io
import json
import textwrap
import zipfile

import numpy as np
import openpyxl
import pytest
import shapely

from onsetmap.data.reading import Question, ReadOptions, Source, examine
from onsetmap.data.reading.files.source import open_source
from onsetmap.data.regions import Regions
from onsetmap.errors import InputError
from tests.support.builders import ROOT


def file(content, name="cases.csv"):
    if isinstance(content, str):
        content = textwrap.dedent(content).lstrip("\n").encode()
    return content if isinstance(content, Source) else Source(name, content)


def places(**names):
    """Squares in a row. A leading underscore lets a code start with a digit."""
    shapes = np.array([shapely.box(at, 0, at + 1, 1) for at in range(len(names))])
    return Regions(tuple(code.lstrip("_") for code in names), tuple(names.values()), shapes)


def read(content, regions=None, **options):
    """Every reading is also checked to account for each case."""
    reading = examine(file(content), regions, ReadOptions(**options))
    report = reading.report
    assert report.cases_used == np.nansum(reading.dataset.counts.values)
    assert report.cases_read == report.cases_used + sum(item.cases for item in report.set_aside)
    return reading


def series(reading):
    """Counts by region, or by (region, stream). None is missing, and a pair is a range."""
    data = reading.dataset
    counts = data.counts

    def cell(at):
        if counts.suppressed and not np.isnan(counts.suppressed.lower[at]):
            return (counts.suppressed.lower[at], counts.suppressed.upper[at])
        return None if np.isnan(counts.values[at]) else counts.values[at]

    return {
        (code, stream) if len(counts.streams) > 1 else code: [
            cell((period, region, layer)) for period in range(len(data.calendar))
        ]
        for region, code in enumerate(data.regions.codes)
        for layer, stream in enumerate(counts.streams)
    }


def dates(reading):
    return reading.dataset.calendar.iso_dates


def said(reading):
    return " ".join(reading.dataset.notes)


def set_aside(reading):
    return {item.reason: item.cases for item in reading.report.set_aside}


def refusal(content, regions=None, **options):
    with pytest.raises(InputError) as caught:
        examine(file(content), regions, ReadOptions(**options))
    return str(caught.value)


def daily(*counts, start=4):
    """One region's counts on days from `start` March 2024."""
    rows = (f'2024-03-{start + at:02},A,"{count}"' for at, count in enumerate(counts))
    return "\n".join(["date,region,count", *rows])


def dated(*texts, heading="date"):
    """One region with the counts 9, 8, 7... on the given dates."""
    rows = (f'"{text}",A,{9 - at % 9}' for at, text in enumerate(texts))
    return "\n".join([f"{heading},region,count", *rows])


def workbook(merge=None, **sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cells in merge or ():
            sheet.merge_cells(cells)
    book.save(buffer)
    return Source("cases.xlsx", buffer.getvalue())


def archive(members, name="files.zip"):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as output:
        for member, content in members.items():
            output.writestr(member, content)
    return Source(name, buffer.getvalue())


def geojson(*features, **members):
    """From (shape, properties) pairs."""
    listed = [
        {"type": "Feature", "properties": facts, "geometry": shape and shape.__geo_interface__}
        for shape, facts in features
    ]
    document = {"type": "FeatureCollection", "features": listed, **members}
    return Source("map.geojson", json.dumps(document).encode())


def fault(name):
    """A small file that was once misread."""
    return open_source(ROOT / "tests/data/reading/faults" / name)


def totals(reading):
    """The periods, regions, streams and cases."""
    values = reading.dataset.counts.values
    return (*values.shape, np.nansum(values))


def question(content, regions=None, **options):
    """What the file is refused with, or else the one warning that an option answers."""
    try:
        (doubt,) = read(content, regions, **options).report.doubts
    except Question as asked:
        return asked
    return doubt.question


def answered(content, label, regions=None, **options):
    """The reading after one click on the answer with this label."""
    option, value = question(content, regions, **options).choices[label]
    return read(content, regions, **options | {option: value})
