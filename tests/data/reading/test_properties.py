"""Seeded properties of the reader and the calendar."""

import contextlib
import csv
import datetime as dt
import io
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from onsetmap.data.calendar import Calendar
from onsetmap.errors import InputError
from tests.support.files import dates, places, read, series

MAP = places(_01001="Añasco County", _01003="De Kalb County", _01005="O'Brien County")
SPELLINGS = [MAP.codes, ("1001", "1003.0", "1005"), ("ANASCO", "DeKalb", "o'brien county")]
FORMATS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d", "%d %b %Y", "%Y-%m-%dT%H:%M"]
DAYS = st.dates(dt.date(1990, 1, 1), dt.date(2023, 1, 1))


def written(rows, separator=",", **style):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, **style).writerows(rows)
    return text.getvalue()


@pytest.mark.slow
@settings(max_examples=120)
@given(
    counts=arrays(int, (15, 3), elements=st.integers(0, 3000)),
    start=DAYS,
    step=st.sampled_from([1, 7]),
    layout=st.sampled_from(["long", "dates", "regions"]),
    labels=st.sampled_from(SPELLINGS),
    form=st.sampled_from(FORMATS),
    number=st.sampled_from(["{}", "{}.0", "{:,}"]),
    separator=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    decorated=st.booleans(),
    shuffler=st.randoms(),
)
def test_any_way_of_saving_gives_the_same_counts(
    counts,
    start,
    step,
    layout,
    labels,
    form,
    number,
    separator,
    quoting,
    encoding,
    decorated,
    shuffler,
):
    counts[0, 0] = 0
    days = [start + dt.timedelta(step * at) for at in range(len(counts))]
    texts, cells = [day.strftime(form) for day in days], np.vectorize(number.format)(counts)
    if layout == "long":
        header = ["Date", "County", "Cases"]
        rows = [[texts[day], labels[at], cell] for (day, at), cell in np.ndenumerate(cells)]
    elif layout == "dates":
        header, rows = ["County", *texts], [[a, *b] for a, b in zip(labels, cells.T, strict=True)]
    else:
        header, rows = ["Date", *labels], [[a, *b] for a, b in zip(texts, cells, strict=True)]
    shuffler.shuffle(rows)
    rows = (
        [["Weekly report"], [], header, *rows, [], ["Source: us"]] if decorated else [header, *rows]
    )
    content = written(rows, separator, quoting=quoting).encode(encoding)
    order = {"date_order": "month-first"} if form == "%m/%d/%y" else {}
    reading = read(content, MAP, cumulative=False, **order)
    assert dates(reading) == [str(day) for day in days]
    assert series(reading) == dict(zip(MAP.codes, counts.T.tolist(), strict=True))


@given(
    start=DAYS,
    cases=st.lists(
        st.tuples(st.integers(0, 90), st.sampled_from([*MAP.codes, "Unknown"])), max_size=40
    ),
    period=st.sampled_from(["day", "iso", "mmwr", "month", "year"]),
)
def test_each_case_lands_in_its_own_period(start, cases, period):
    rows = [(start + dt.timedelta(later), code) for later, code in [(0, "01001"), *cases]]
    label = {
        "day": lambda day: day,
        "iso": lambda day: day - dt.timedelta(day.weekday()),
        "mmwr": lambda day: day + dt.timedelta((5 - day.weekday()) % 7),
        "month": lambda day: day.replace(day=1),
        "year": lambda day: day.replace(month=1, day=1),
    }[period]
    options = (
        {"period": "week", "weeks": period} if period in ("iso", "mmwr") else {"period": period}
    )
    content = written([("date", "county"), *rows])
    reading = read(
        content, MAP, layout="cases", source_period="day", absent_dates="zero", **options
    )
    found = {
        (date, code): count
        for code, counts in series(reading).items()
        for date, count in zip(dates(reading), counts, strict=True)
        if count
    }
    assert found == Counter((str(label(day)), code) for day, code in rows if code != "Unknown")
    assert reading.report.cases_read == len(rows)


@given(day=DAYS, system=st.sampled_from(["iso", "mmwr"]))
def test_numbered_weeks_follow_their_definitions(day, system):
    # A week belongs to the year that holds its fourth day.
    opening = day - dt.timedelta((day.weekday() + (system == "mmwr")) % 7)
    middles = [opening + dt.timedelta(3 + 7 * week) for week in range(60)]
    rows = [(at.year, (at.timetuple().tm_yday + 6) // 7, "A", 5) for at in middles]
    reading = read(written([("year", "week", "region", "count"), *rows]), weeks=system)
    assert dates(reading) == [
        str(at + dt.timedelta(3 if system == "mmwr" else -3)) for at in middles
    ]


@pytest.mark.slow
@given(
    cells=st.lists(st.sampled_from(["0", "3", "20", "-4", "<5", "", "*"]), min_size=8, max_size=25),
    cumulative=st.booleans(),
    negatives=st.sampled_from(["missing", "zero", "carry"]),
    period=st.sampled_from(["day", "week"]),
)
def test_every_case_is_accounted_for(cells, cumulative, negatives, period):
    rows = [(f"2024-03-{day + 1:02}", "A", cell) for day, cell in enumerate(cells)]
    rows += [(day, "B", 0) for day, _, _ in rows]
    content = written([("date", "region", "count"), *rows])
    try:
        reading = read(content, cumulative=cumulative, negatives=negatives, period=period)
    except InputError as error:
        assert "No case can be used" in str(error) or "of the cases are lost" in str(error)
        assert {"", "*", "<5"} & set(cells)
        return
    counts = reading.dataset.counts
    assert not (counts.values < 0).any()
    if not cumulative:
        assert reading.report.cases_read == sum(int(c) for c in cells if c.lstrip("-").isdigit())
    if counts.suppressed:
        lower, upper = (bound[~np.isnan(bound)] for bound in counts.suppressed)
        assert ((lower >= 0) & (lower < upper)).all()


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 140),
            st.integers(0, 12),
            st.binary(max_size=2)
            | st.sampled_from([b",", b'"', b"\n", b"-", b"9", b";", b"/", "²".encode()]),
        ),
        max_size=4,
    )
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(edits):
    content = b"date,region,stream,count\n2024-03-13,1001,flu,3\n2024-03-13,1003,flu,<5\n"
    content += b"2024-03-14,1001,flu,0\n2024-03-14,1003,flu,12\nTotal,,,15\n"
    for at, removed, added in edits:
        content = content[:at] + added + content[at + removed :]
    with contextlib.suppress(InputError):
        read(content, MAP)


@given(
    day=DAYS, period=st.sampled_from(["day", "week", "month", "year"]), length=st.integers(1, 70)
)
def test_a_calendar_counts_its_own_periods(day, period, length):
    start = {"month": day.replace(day=1), "year": day.replace(month=1, day=1)}.get(period, day)
    calendar = Calendar(start, period, length)
    assert calendar.iso_dates[0] == str(start) and len(set(calendar.iso_dates)) == length
    for at, date in enumerate(calendar.dates.date):
        assert calendar.periods_through(date) == at + 1
        assert calendar.periods_through(date - dt.timedelta(1)) == at
