"""The habits of agencies' exports, each on the same two regions and four periods."""

import datetime as dt
import io
import struct

import pandas as pd
import pyogrio
import pytest

from onsetmap.data.reading import Question, ReadOptions, Source, examine, read_update
from tests.support.files import archive, dates, file, places, read, refusal, said, series, workbook

COUNTS = {"Ash": [40, 12, 36, 20], "Elm": [16, 28, 8, 24]}
DAYS = [dt.date(2024, 3, 13) + dt.timedelta(day) for day in range(4)]
SATURDAYS = [dt.date(2023, 12, 23) + dt.timedelta(7 * week) for week in range(4)]


def table(header, rows, days=DAYS):
    """`rows` gives the text after the date and the region, for a count."""
    lines = [
        f"{day},{region},{rest}"
        for region, counts in COUNTS.items()
        for day, count in zip(days, counts, strict=True)
        for rest in rows(count)
    ]
    return "\n".join([header, *lines, ""])


def split(*labels):
    """Each count as a quarter and three quarters, under each pair of labels."""
    return lambda n: [f"{label},{n // 4 * (1 + at % 2 * 2)}" for at, label in enumerate(labels)]


TWICE = {
    "one place at two levels": table(
        "date,areaName,areaType,cases", lambda n: [f"utla,{n}", f"ltla,{n}"]
    ),
    "a blank county for the state": table(
        "date,region,county,cases", lambda n: [f",{n}", *split("A", "B")(n)]
    ),
    "a total under a name of its own": table(
        "date,region,county,cases", lambda n: [f"Of {n},{n}", *split("A", "B")(n)]
    ),
    "three breakdowns": table(
        "date,region,age,sex,race,cases", split("0-17,,", "18+,,", ",F,", ",M,", ",,A", ",,B")
    ),
    "under 18 beside 0-4": table("date,region,age,cases", lambda n: ["0-4,1", f"<18,{n}"]),
    "negative tests": table("date,region,lab result,count", split("Positive", "Negative")),
    "crude and adjusted": table("date,region,age adjustment,count", split("Crude", "Adjusted")),
}


@pytest.mark.slow
@pytest.mark.parametrize("habit", TWICE)
def test_rows_that_are_not_parts_of_one_count_are_not_added(habit):
    assert "data.filter" in refusal(TWICE[habit], region=TWICE[habit].split(",")[1])


@pytest.mark.parametrize("habit", ["one place at two levels", "a blank county for the state"])
def test_the_first_answer_on_offer_keeps_one_kind(habit):
    region = TWICE[habit].split(",")[1]
    with pytest.raises(Question) as asked:
        examine(file(TWICE[habit]), None, ReadOptions(region=region))
    option, value = next(iter(asked.value.otherwise.values()))
    assert series(read(TWICE[habit], region=region, **{option: value})) == COUNTS


def test_women_and_men_in_nearly_equal_numbers_are_added():
    content = table("date,region,sex,cases", lambda n: [f"F,{n}00", f"M,{n * 98}", "U,0"])
    assert series(read(content))["Ash"] == [198 * count for count in COUNTS["Ash"]]


SAME = {
    "a clinic called Total": table("date,region,facility,cases", split("Total Care", "Mercy")),
    "cases among other tallies": table(
        "fecha,provincia,num_casos,num_casos_pcr,num_hosp", lambda n: [f"{n},2,1"]
    ),
    "new, running and rolling": table(
        "Meldedatum,Landkreis,Faelle_gesamt,Faelle_neu,Faelle_7-Tage", lambda n: [f"900,{n},99"]
    ),
    "codes beside the count": table("date,area,COD_EVE,X,Y,ill", lambda n: [f"210,3,4,{n}"]),
    "the day of the export": table(
        "Date_of_publication,area,Date_of_report,cases", lambda n: [f"2024-04-01,{n}"]
    ),
    "a wider region beside": table("date,County,Region,cases", lambda n: [f"West,{n}"]),
    "a frequency that is no count": table("TIME_PERIOD,geo,freq,OBS_VALUE", lambda n: [f"D,{n}"]),
    "incidence as a number": table(
        "date,geo_value,signal,value", lambda n: [f"confirmed_incidence_num,{n}"]
    ),
    "R's row names": "date county cases\n"
    + "".join(
        f"{at} {line.replace(',', ' ')}\n"
        for at, line in enumerate(table("", lambda n: [n]).split(), 1)
    ),
    "remarks on dates": "county,3/13/2024,3/14/2024,3/15/2024*,3/16/2024 (provisional)\n"
    "Ash,40,12,36,20\nElm,16,28,8,24\n1. Counts may change,\n",
    "words before dates": "county,Cases 3-13-2024,Cases 3-14-2024,Cases 3-15-2024,Cases 3-16-2024\n"
    "Ash,40,12,36,20\nElm,16,28,8,24\n",
    "cases and a rate under each date": workbook(
        ["A1:A2"],
        Data=[
            ["County", *(cell for day in DAYS for cell in (day, None))],
            [None, *["Cases", "Rate"] * 4],
            *([name, *(x for n in ns for x in (n, n / 7))] for name, ns in COUNTS.items()),
        ],
    ),
    "cases and a rate under each region": "Date,Ash,,Elm,\n,Cases,Rate,Cases,Rate\n"
    + "".join(f"{day},{a},0.5,{b},1.5\n" for day, a, b in zip(DAYS, *COUNTS.values(), strict=True)),
    "days under their month": "County,March 2024,,,\n,13,14,15,16\n"
    "Ash,40,12,36,20\nElm,16,28,8,24\n",
}


@pytest.mark.parametrize("mapped", [False, True])
@pytest.mark.parametrize("habit", SAME)
def test_reads_with_no_option(habit, mapped):
    reading = read(SAME[habit], places(Ash="Ash", Elm="Elm") if mapped else None)
    assert (dates(reading)[0], series(reading)) == ("2024-03-13", COUNTS)
    assert series(read_update(file(SAME[habit]), reading.dataset, reading.options)) == COUNTS


def test_diseases_under_each_date_are_streams():
    content = "County,2024-03-13,,2024-03-14,\n,Flu,RSV,Flu,RSV\nAsh,9,1,7,2\n"
    assert series(read(content)) == {("Ash", "Flu"): [9, 7], ("Ash", "RSV"): [1, 2]}


def test_months_under_their_years():
    reading = read("County,2023,,2024,,Total\n,Nov,Dec,Jan,Feb,\nAsh,40,12,36,20,108\n")
    assert (dates(reading)[0], series(reading)["Ash"]) == ("2023-11-01", COUNTS["Ash"])


def test_a_count_is_not_guessed_from_two_unknown_names():
    assert "data.count" in refusal(table("date,region,x,heat", lambda n: [f"{n},3"]))
    assert "data.count" in refusal(table("date,region,Imported cases,Total", lambda n: [f"1,{n}"]))


@pytest.mark.parametrize(
    "weeks",
    [
        ["2023-24,51", "2023-24,52", "2023-24,1", "2023-24,2"],
        ["2023/2024,51", "2023/2024,52", "2023/2024,1", "2023/2024,2"],
    ],
)
def test_weeks_of_a_season(weeks):
    reading = read(table("Season,MMWR week,county,cases", lambda n: [n], weeks))
    assert (dates(reading), series(reading)) == ([*map(str, SATURDAYS)], COUNTS)


def test_a_summer_week_is_placed_by_the_order_of_its_season():
    def season(weeks):
        return "season,week,region,count\n" + "".join(f"2022-23,{w},A,{w % 3}\n" for w in weeks)

    for opening in (27, 40):
        weeks = [*range(opening, 53), *range(1, opening)]
        reading = read(season(weeks), weeks="iso")
        assert dates(reading)[0] == str(dt.date.fromisocalendar(2022, opening, 1))
        assert series(reading)["A"] == [week % 3 for week in weeks]
    assert "either year" in refusal(season(range(1, 53)), weeks="iso")


@pytest.mark.parametrize(
    "spelling",
    ["2023 v {}", "2023年第{}周", "Vuosi 2023 Viikko {}", "2023 Settimana {}"],
)
def test_weeks_in_other_languages(spelling):
    content = table("date,region,count", lambda n: [n], [*map(spelling.format, range(1, 5))])
    assert dates(read(content, weeks="iso"))[-1] == "2023-01-23"


@pytest.mark.parametrize(
    ("header", "periods"),
    [
        ("Year", ["2001-02", "2002-03", "2003-04", "2004-05"]),
        ("Year,Month", ["2019-20,Nov", "2019-20,Dec", "2019-20,Jan", "2019-20,Feb"]),
        ("Period", ["2023-Q1", "2023-Q2", "2023-Q3", "2023-Q4"]),
        ("Year,Quarter", ["2023,1", "2023,2", "2023,3", "2024,1"]),
    ],
)
def test_seasons_and_quarters_are_refused_with_the_remedy(header, periods):
    assert "calendar year" in refusal(table(f"{header},region,count", lambda n: [n], periods))


def test_a_year_among_weeks_is_not_taken_for_a_week():
    spans = [f"{day - dt.timedelta(6)},{day}" for day in SATURDAYS]
    content = table("start_date,end_date,region,count", lambda n: [n], spans)
    assert series(read(content)) == COUNTS
    assert "covers 365 days" in refusal(content + "2022-12-17,2023-12-16,Ash,900\n")


def test_a_change_from_daily_to_weekly_reports_is_asked_about():
    days = [DAYS[0] + dt.timedelta(day) for day in (*range(10), 16, 23, 30, 37)]
    content = "date,region,count\n" + "".join(f"{day},A,{day.day % 5}\n" for day in days)
    assert "a week apart" in refusal(content)
    assert len(dates(read(content, end=days[9]))) == 10


@pytest.mark.parametrize("name", ["cases_last_7_days", "Active cases", "newCasesRollingSum"])
def test_a_count_that_repeats_its_cases_is_used_only_when_named(name):
    content = table(f"date,region,{name}", lambda n: [n])
    assert "same cases day after day" in refusal(content)
    assert "same cases day after day" in said(read(content, count=name))


def test_seven_days_are_a_week():
    assert series(read(table("date,region,7-day cases", lambda n: [n], SATURDAYS))) == COUNTS


def test_a_flag_says_what_a_zero_or_a_blank_means():
    content = "date,region,cases,suppressed\n2024-03-13,A,0,TRUE\n2024-03-14,A,0,FALSE\n"
    assert series(read(content, blanks="zero")) == {"A": [None, 0]}
    assert series(read(content, blanks="1-4")) == {"A": [(1, 4), 0]}
    content = "date,region,cases,cases flag\n2024-03-13,A,,-\n2024-03-14,A,,U\n2024-03-15,A,3,\n"
    assert series(read(content, marks={"-": "zero"})) == {"A": [0, None, 3]}


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (table("date,region,count", lambda n: [9999 if n == 8 else n]), "9999 is far above"),
        ("county,3/13/2024,3/14/2024,3/15/20244\nAsh,4,1,3\n", "not a date: '3/15/20244'"),
        ("date,region,count\n2024-03-13,A,50\n2024-03-13,Unknown,50\n", "50% of the cases"),
    ],
    ids=range(3),
)
def test_what_may_be_a_misreading_is_warned_of(content, warning):
    assert warning in " ".join(read(content).report.warnings)


def test_a_nation_among_its_parts_is_asked_about():
    content = "date,Canada,A,B,C\n2024-03-13,90,20,30,40\n2024-03-14,60,10,30,20\n"
    assert "'Canada' equals the other regions" in refusal(content)
    assert "'Canada' equals the other regions" in said(read(content, subtotals="keep"))


def test_labels_written_only_on_their_first_row_are_refused():
    content = (
        "county,date,cases\nAsh,2024-03-13,1\n,2024-03-14,2\nElm,2024-03-13,3\n,2024-03-14,4\n"
    )
    assert "repeat the item labels" in refusal(content)


def test_districts_of_one_name_in_two_provinces():
    rows = [f"2024-03-13,{place},5\n" for place in ("N,Bo", "N,Ash", "N,Elm", "S,Oak", "S,Bo")]
    content = "date,province,district,cases\n" + "".join(rows)
    assert "'Bo' is in more than one 'province'" in refusal(content)
    assert series(read(content, filter={"province": "N"}))["Bo"] == [5]
    assert "'Bo' is in more than one" in refusal(content, layout="cases")


@pytest.mark.parametrize(
    ("label", "code"),
    [("330455", "3304557"), ("355030 SAO PAULO", "3550308"), ("355031", None)],
)
def test_brazilian_codes_without_their_check_digit(label, code):
    cities = places(_3304557="Rio de Janeiro", _3550308="São Paulo")
    content = f"date,municipio,casos\n2024-03-13,{label},5\n"
    if code:
        assert series(read(content, cities, crop=True)) == {code: [5]}
    else:
        assert "Not on the map" in refusal(content, cities)


@pytest.mark.parametrize("label", ["NC_Wake", "USA-37183"])
def test_counties_with_a_prefix(label):
    content = f"date,region,count\n2024-03-13,{label},5\n"
    assert series(read(content, places(_37183="Wake County", _45001="Abbeville")))["37183"] == [5]


def test_na_is_namibia_among_countries_but_not_among_states():
    content = "date,region,count\n2024-03-13,NA,5\n2024-03-13,{},1\n"
    assert series(read(content.format("ZA"))) == {"NA": [5], "ZA": [1]}
    assert series(read(content.format("NC"))) == {"NC": [1]}


def test_all_sheets_one_below_another():
    sheets = {name: [["date", "count"], *zip(DAYS, ns, strict=True)] for name, ns in COUNTS.items()}
    assert series(read(workbook(**sheets), sheet="*")) == COUNTS
    sheets["Elm"][0] = ["date", "deaths"]
    assert "different columns" in refusal(workbook(**sheets), sheet="*")


@pytest.mark.parametrize(("name", "driver"), [("a.ods", "ODS"), ("a.dbf", "ESRI Shapefile")])
def test_other_formats(tmp_path, name, driver):
    rows = pd.read_csv(io.StringIO(table("date,region,count", lambda n: [n])))
    pyogrio.write_dataframe(rows, tmp_path / name, driver=driver)
    assert series(read(Source(name, (tmp_path / name).read_bytes()))) == COUNTS


def test_dbase_dates_and_deleted_rows():
    fields = [(b"DT_NOTIFIC", b"D", 8), (b"MUNICIPIO", b"C", 4)]
    rows = [b" 20240313Ash ", b"*20240313Ash ", b" 20240315Ash ", b"         Ash "]
    content = struct.pack("<B3xIHH20x", 3, len(rows), 97, 13)
    content += b"".join(struct.pack("<11sc4xB15x", *field) for field in fields)
    content += b"\r" + b"".join(rows)
    assert series(read(content)) == {"Ash": [1, 0, 1]}
    assert "cut short" in refusal(content[:-5])


def test_workbooks_that_are_not_loaded():
    row = '<table:table-row table:number-rows-repeated="1000000">'
    cell = '<table:table-cell table:number-columns-repeated="1000" office:value="1"/>'
    assert "used area" in refusal(archive({"content.xml": row + cell}))
    assert "Save it as .xlsx" in refusal(archive({"xl/workbook.bin": ""}))


def test_adding_on_request_still_warns_of_an_overlap():
    rows = split("Age,0-17", "Age,18+", "Sex,F", "Sex,M")
    reading = read(table("date,region,breakdown,group,cases", rows), duplicates="sum")
    assert "counts cases twice" in said(reading)


def test_a_year_in_the_title_is_offered_and_checked():
    content = "Período: 2024\n\nMunicipio,Semana 01,Semana 02\nAsh,4,1\n"
    with pytest.raises(Question) as asked:
        examine(file(content))
    assert asked.value.answers == {"2024": 2024}
    assert "speaks of 2024" in said(read(content, year=2023, weeks="mmwr"))
    assert not read(content, year=2024, weeks="mmwr").report.warnings
