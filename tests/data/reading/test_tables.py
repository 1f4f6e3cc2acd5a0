"""However a table is saved, it reads as the clean one does."""

import datetime as dt
import gzip
import io

import pandas as pd
import pytest

from onsetmap.data.reading import Report, Source, read_update
from onsetmap.data.reading.files.read import read_table
from onsetmap.data.reading.layout import records
from tests.support.files import (
    archive,
    dates,
    file,
    places,
    read,
    refusal,
    said,
    series,
    set_aside,
    workbook,
)

CLEAN = """date,region,count
2024-03-13,Añasco,3
2024-03-13,Lares,1200
2024-03-14,Añasco,0
2024-03-14,Lares,7
"""
COUNTS = {"Añasco": [3, 0], "Lares": [1200, 7]}
DAYS = ["2024-03-13", "2024-03-14"]
HEADER, BODY = CLEAN.split("\n", 1)
ROWS = [
    [dt.date.fromisoformat(day), region, int(count)]
    for day, region, count in (line.split(",") for line in BODY.split())
]


def parquet():
    buffer = io.BytesIO()
    table = pd.DataFrame(ROWS, columns=HEADER.split(","))
    table.astype({"date": "datetime64[ns]", "count": float, "region": "category"}).to_parquet(
        buffer
    )
    return buffer.getvalue()


SAVED = {
    **{
        page: CLEAN.encode(page)
        for page in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "decomposed accent": CLEAN.replace("ñ", "n\u0303", 1),
    "CR": CLEAN.replace("\n", "\r"),
    "CRLF and end-of-file mark": CLEAN.replace("\n", "\r\n") + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": CLEAN.replace(",", "    "),
    "German": CLEAN.replace(",", ";")
    .replace("1200", "1.200")
    .replace(HEADER.replace(",", ";"), "Datum;Landkreis;Anzahl"),
    "decimal comma": CLEAN.replace(",", ";").replace("1200", "1 200,0"),
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "exponent": CLEAN.replace("1200", "1.2E+03"),
    "spaces and quotes": CLEAN.replace(",", ", ")
    .replace("1200", '"1,200"')
    .replace("Lares", '"Lares"'),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "lines in quotes": "".join(f'"{line}"\n' for line in CLEAN.split()),
    "titles": "Cases by date, region, and week\nExported,2024-03-20\n\n" + CLEAN,
    "group names": "When,Where,\n" + CLEAN,
    "units": f"{HEADER}\n(day),(name),(people)\n{BODY}",
    "footer": CLEAN
    + '\n,,\n"Source: the registry, 2024"\n* provisional, may change, see notes, page 2\n',
    "total": CLEAN + "Total,,1210\n",
    "daily totals": CLEAN + "2024-03-13,Statewide,1203\n2024-03-14,All counties,7\n",
    "repeated header": CLEAN.replace("2024-03-14,Añ", f"\n{HEADER}\n2024-03-14,Añ"),
    "synonyms": " Report Date ,COUNTY_NAME,New Cases\n" + BODY,
    "unknown names": "Kiedy,Gdzie,Ile\n" + BODY,
    "no header": BODY,
    "trailing separators": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "row numbers": f",{HEADER}\n" + "".join(f"{n},{line}\n" for n, line in enumerate(BODY.split())),
    "a rate beside": f"{HEADER},rate per 100k\n" + BODY.replace("\n", ",1.5\n"),
    "dates across": "County,3/13/2024,3/14/2024,Total\nAñasco,3,0,3\nLares,1200,7,1207\n"
    "Total,1203,7,1210\nSource: us\n",
    "R's dates across": "region,X2024.03.13,X2024.03.14\nAñasco,3,0\nLares,1200,7\n",
    "serials across": "region,45364,45365\nAñasco,3,0\nLares,1200,7\n",
    "regions across": "date,Añasco,Lares,Total\n2024-03-13,3,1200,1203\n2024-03-14,0,7,7\n",
    "date in parts": "year,month,day,region,count\n" + BODY.replace("-", ","),
    "gzip": Source("cases.csv.gz", gzip.compress(CLEAN.encode())),
    "zip": archive({"export/cases.csv": CLEAN, "readme.txt": "Hello"}),
    "Parquet": parquet(),
    "Excel": workbook(
        Notes=[["About"], ["Made", "today"]], Data=[["Title"], [], HEADER.split(","), *ROWS]
    ),
    "Excel, merged": workbook(["A2:A3", "A4:A5"], Data=[HEADER.split(","), *ROWS]),
    "Excel, dates across": workbook(
        Data=[[None, ROWS[0][0], ROWS[2][0]], ["Añasco", 3, 0], ["Lares", 1200, 7]]
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("mapped", [False, True])
@pytest.mark.parametrize("way", SAVED)
def test_reads_as_the_clean_file(way, mapped):
    reading = read(SAVED[way], places(Añasco="Añasco", Lares="Lares") if mapped else None)
    assert (dates(reading), series(reading)) == (DAYS, COUNTS)
    again = read_update(file(SAVED[way]), reading.dataset, reading.options)
    assert (dates(again), series(again)) == (DAYS, COUNTS)


def test_a_clean_file_needs_no_notes():
    assert read(CLEAN).dataset.notes == ()


def test_total_rows_are_accounted_for():
    assert set_aside(read(SAVED["total"])) == {"totals of other rows": 1210}


@pytest.mark.parametrize(
    ("name", "page"),
    [("Москва", "cp1251"), ("北區", "cp950"), ("Łódź", "cp1250"), ("Añasco", "mac_roman")],
)
def test_the_maps_names_tell_the_code_page(name, page):
    content = CLEAN.replace("Añasco", name).encode(page)
    assert series(read(content, places(A=name, B="Lares"))) == {"A": [3, 0], "B": [1200, 7]}


def test_an_unclear_code_page_is_asked_about():
    content = CLEAN.replace("Añasco", "Москва").encode("cp1251")
    assert "data.encoding" in refusal(content)
    assert series(read(content, encoding="windows-1251"))["Москва"] == [3, 0]


def test_several_sheets_of_data_are_asked_about():
    book = workbook(Flu=[HEADER.split(","), *ROWS], RSV=[HEADER.split(","), *ROWS[:2]])
    assert "Flu, RSV" in refusal(book)
    assert dates(read(book, sheet="rsv")) == DAYS[:1]


def test_a_fraction_in_a_workbook_is_not_taken_for_thousands():
    book = workbook(Data=[HEADER.split(","), *ROWS, [dt.date(2024, 3, 15), "Lares", 1.234]])
    assert "not a whole number" in refusal(book)


def test_a_cross_table_with_two_header_rows_and_no_year():
    content = (
        '"Week of notification"\t"County"\n""\t"A County"\t"B County"\t"City of C"\t"Unknown"\n'
    )
    content += '"52"\t""\t"2"\t""\t""\n"53"\t"1"\t""\t""\t"4"\n'
    assert "data.year" in refusal(content.encode("utf-16"))
    reading = read(content.encode("utf-16"), year=2015, blanks="zero")
    assert dates(reading) == ["2015-12-21", "2015-12-28"]
    assert series(reading) == {"A County": [0, 1], "B County": [2, 0], "City of C": [0, 0]}
    assert set_aside(reading) == {"region unknown or blank": 4}


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("county,2019,2020\nA,3,1\nB,5,2\n", "2019-01-01"),
        ("county,year,Jan,Feb\nA,2020,3,1\nB,2020,5,2\n", "2020-01-01"),
        ("county,Jan 2020,Feb 2020\nA,3,1\nB,5,2\n", "2020-01-01"),
        ("county,2020-W53,2021-W01\nA,3,1\nB,5,2\n", "2020-12-28"),
    ],
)
def test_longer_periods_across(content, first):
    reading = read(content)
    assert (dates(reading)[0], series(reading)) == (first, {"A": [3, 1], "B": [5, 2]})


def test_region_codes_across_are_not_serial_dates():
    content = "date,37001,37003\n2024-03-13,1,2\n2024-03-14,3,0\n"
    assert series(read(content)) == {"37001": [1, 3], "37003": [2, 0]}


def test_several_count_columns_are_asked_about_and_become_streams():
    content = "date,county,flu,rain\n2024-03-13,A,1,2\n2024-03-14,A,3,0\n"
    assert "data.count" in refusal(content)
    content = content.replace("rain", "rsv")
    expected = {("A", "flu"): [1, 3], ("A", "rsv"): [2, 0]}
    assert series(read(content, count=["Flu", "RSV"])) == series(read(content)) == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (HEADER, "no rows of data"),
        ("<html><table>", "web page"),
        (b"\x89PNG\r\n\x1a\n" + b"\0\0\x01" * 50, "not a table"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"PAR1 cut short", "Parquet"),
        (CLEAN.replace("1200", "1,200"), "Row 3 has more fields"),
        (CLEAN.replace("1200", "1.200"), "data.decimal"),
        (CLEAN.replace("1200", "lots"), "Row 3: 'lots' is not a count"),
        ("onset date,report date,region\n2024-03-01,2024-03-02,A\n", "data.date"),
        ("region,count\nA,1\nB,2\n", "No dates"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(content, cause):
    message = refusal(content)
    assert message.startswith("cases.csv: ") and cause in message


def test_a_misspelt_column_option_is_given_a_suggestion():
    assert "Did you mean 'count'" in refusal(CLEAN, count="cuont")


VISITS = "date,region,complaint\n2024-03-13,A,cough\n2024-03-13,A,{}\n2024-03-14,A,fever\n"


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("nausea, vomiting", "nausea, vomiting"),
        ('"fell,\nhit head"', "fell, hit head"),
        ('2" cut', '2" cut'),
        ('"dizzy', '"dizzy'),
        ("", ""),
    ],
)
def test_free_text_never_swallows_rows(written, meant):
    reading = read(VISITS.format(written))
    assert series(reading) == {"A": [2, 1]}
    assert set(reading.dataset.visits.complaints) == {"cough", "fever", meant}


def test_a_visit_list_keeps_only_its_three_columns():
    content = """
        Visit ID,Patient Name,DOB,Arrival Time,ZIP,Age,Chief Complaint
        1,Pat Example,1980-01-02,2024-03-13 23:50,15213-1234,44,cough
        2,Sam Sample,1990-05-06,2024-03-13 08:00,15213,33,cough
        2,Sam Sample,1990-05-06,2024-03-13 08:00,15213,33,cough
        3,Lee Instance,1970-07-08,2024-03-15 01:00,15217,53,Ankle
    """
    reading = read(content, "us-zips/allegheny", crop=True)
    visits = reading.dataset.visits
    assert series(reading) == {"15213": [2, 0, 0], "15217": [0, 0, 1]}
    assert visits.complaints == ("Ankle", "cough")
    rows = zip(visits.period, visits.region, visits.complaint, visits.count, strict=True)
    assert list(rows) == [(0, 0, 1, 2), (2, 1, 0, 1)]
    assert visits.head(1).complaints == ("cough",) and list(visits.head(1).complaint) == [0]
    assert "Example" not in said(reading) + reading.options.model_dump_json()


def test_a_measurement_in_a_list_of_cases_is_not_the_count():
    rows = "2024-03-13,A,34,70\n2024-03-13,A,51,82\n2024-03-14,B,8,25\n"
    assert "data.layout" in refusal("date,county,age,weight\n" + rows)
    assert series(read("date,county,age,weight\n" + rows, layout="cases")) == {
        "A": [2, 0],
        "B": [0, 1],
    }
    assert series(read("date,county,age,case id\n" + rows)) == {"A": [2, 0], "B": [0, 1]}


@pytest.mark.parametrize(
    ("content", "counts"),
    [
        ("areaCode,date,newCasesBySpecimenDate,cumCasesBySpecimenDate\nA,2024-03-13,7,95\n", [7]),
        ("location,date,total_cases,new_cases,new_cases_per_million\nA,2024-03-13,95,7,0.3\n", [7]),
        ("date,county,flu\n2024-03-13,A,<5\n2024-03-14,A,*\n", [(0, 4), None]),
        ("number,date,county\n1,2024-03-13,A\n2,2024-03-13,A\n3,2024-03-14,A\n", [2, 1]),
        ("Month,Month Code,County,Deaths\nJan. 2020,2020/01,A,52\n", [52]),
        ("week,region,count\n3/3/2024 - 3/9/2024,A,1\n3/10/2024 - 3/16/2024,A,4\n", [1, 4]),
        ("date,region,count\n2024-03-13,A,1\n2024-03-14,A,4\n2024-03-1", [1, 4]),
        ("date,region,stream,count\n2024-03-13,A,rapid heart rate,3\n", [3]),
    ],
    ids=range(8),
)
def test_columns_that_mislead_by_their_names(content, counts):
    assert series(read(content)) == {"A": counts}


def test_a_pivot_table():
    content = """
        Sum of count,Column Labels,,
        Row Labels,A,B,Grand Total
        3/13/2024,1,,1
        3/14/2024,2,3,5
        Grand Total,3,3,6
    """
    assert series(read(content, blanks="zero")) == {"A": [1, 2], "B": [0, 3]}


def test_negative_tests_are_not_counted_unasked():
    content = "date,county,result\n2024-03-13,A,Positive\n2024-03-14,A,Negative\n"
    assert "data.exclude" in refusal(content)
    assert series(read(content, exclude={"result": "negative"})) == {"A": [1, 0]}
    assert series(read(content, exclude={"result": []})) == {"A": [1, 1]}
    assert "some have 'Negative'" in said(read(content, exclude={"result": "Negatve"}))


@pytest.mark.parametrize(
    "time",
    ["2024-03-13 23:59:59.5", "13MAR2024:23:59:59", "2024-03-14T03:59:59Z", "3/13/24 11:59:59 PM"],
)
def test_a_long_list_drops_seconds_but_not_days(monkeypatch, time):
    monkeypatch.setattr(records, "_LONG_LIST", 0)
    reading = read(f"time,region\n{time},A\n", timezone="America/New_York")
    assert dates(reading) == ["2024-03-13"]


@pytest.mark.parametrize(
    "options", [{"header_row": 2}, {"header_row": 9}, {"layout": "regions-across"}]
)
def test_an_option_that_does_not_fit_the_file_is_named(options):
    assert f"data.{next(iter(options))}" in refusal("date,region\n\n2024-03-13,A\n", **options)


def test_an_empty_row_in_a_table_of_text_does_not_move_the_header():
    table = read_table(file("complaint,disease\nSOB,flu\n\ncough,flu\n"), Report())
    assert (table.names, len(table)) == (["complaint", "disease"], 2)
