"""Regions are chosen by their values, by the same test in every layout."""

import numpy as np
import pandas as pd
import pytest

from tests.support.files import (
    answered,
    dates,
    fault,
    places,
    question,
    read,
    refusal,
    said,
    series,
    set_aside,
    totals,
)

COUNTIES = "us-counties/north-carolina"
DAYS = pd.date_range("2024-03-01", periods=6).strftime("%Y-%m-%d")


def laid_out(labels, layout):
    counts = np.random.default_rng(0).integers(1, 30, (6, len(labels)))
    wide = pd.DataFrame(counts, pd.Index(DAYS, name="date"), pd.Index(labels, name="kind"))
    tables = {"across": wide, "down": wide.T, "long": wide.stack().rename("cases")}
    return tables[layout].to_csv(), counts.sum()


LAYOUTS = pytest.mark.parametrize("layout", ["across", "down", "long"])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("diseases.tsv", (8, 1, 4, 199)),
        ("sexes.csv", (12, 1, 1, 260)),
        ("triangle.csv", (12, 1, 1, 209)),
    ],
)
def test_diseases_sexes_and_delays_are_not_regions(name, expected):
    reading = read(fault(f"non-places-read-as-regions/{name}"))
    assert totals(reading) == expected and not reading.report.warnings


def test_delays_become_report_dates():
    data = read(fault("non-places-read-as-regions/triangle.csv")).dataset
    known = data.as_of(pd.Timestamp("2024-03-02").date()).counts.values
    assert known.ravel().tolist() == [5 + 6, 7]


@LAYOUTS
@pytest.mark.parametrize(
    ("labels", "streams"),
    [
        (["Hombres", "Mujeres"], 1),
        (["F", "M", "U"], 1),
        (["0-4", "5-17", "18-64", "65+"], 1),
        (["delay 0", "delay 1", "delay 2"], 1),
        (["Measles", "Hepatitis A", "Q fever", "Scabies"], 4),
    ],
)
def test_other_kinds_of_label_are_known_in_every_layout(labels, streams, layout):
    content, cases = laid_out(labels, layout)
    assert totals(read(content)) == (6, 1, streams, cases)


@LAYOUTS
def test_labels_that_are_not_plainly_places_are_asked_about(layout):
    content, cases = laid_out(["Tuhkarokko", "Sikotauti", "Hinkuyskä"], layout)
    assert totals(answered(content, "They are diseases")) == (6, 1, 3, cases)
    assert totals(answered(content, "They are groups of people")) == (6, 1, 1, cases)
    reading = answered(content, "They are places")
    assert totals(reading) == (6, 3, 1, cases) and not reading.report.warnings


@LAYOUTS
@pytest.mark.parametrize(
    "labels", [["Ohio", "Iowa"], ["Peru", "Chad"], ["LK Alt", "SK Dorf"], ["FL_cases", "VA_cases"]]
)
def test_plain_places_need_no_warning(labels, layout):
    reading = read(laid_out(labels, layout)[0])
    assert totals(reading)[1] == 2 and not reading.report.warnings


def test_a_map_vouches_for_any_label():
    reading = read(laid_out(["M", "F"], "across")[0], places(M="Madrid", F="Faro"))
    assert totals(reading)[1] == 2 and not reading.report.warnings


def test_measures_are_not_regions():
    content, _ = laid_out(["tests", "deaths", "recovered"], "across")
    assert "Which column holds the counts" in refusal(content)


def test_seasons_across_are_one_series():
    reading = read(fault("weeks-by-year-columns/seasons.csv"), weeks="iso")
    assert totals(reading) == (137, 1, 1, 2161)
    assert (dates(reading)[0], dates(reading)[-1]) == ("2021-10-04", "2024-05-13")
    missing = reading.dataset.calendar.dates[np.isnan(reading.dataset.counts.values.ravel())]
    assert set(missing.isocalendar().week) == set(range(21, 40))


@pytest.mark.parametrize("headings", ["21/22,22/23", "Casos 2021-22,Casos 2022-23"])
def test_seasons_may_be_headed_in_other_ways(headings):
    reading = read(f"week,{headings}\n51.0,1,2\n52.0,3,4\n1.0,5,6\n2.0,1,1\n", weeks="iso")
    assert totals(reading) == (56, 1, 1, 23) and dates(reading)[0] == "2021-12-20"


def test_a_triangle_is_known_by_its_shape():
    reading = read("date,0,1,2\n2024-03-03,1,2,3\n2024-03-10,3,4,\n2024-03-17,3,NA,\n")
    assert series(reading) == {"all": [6, 7, 3]} and reading.dataset.triangle


def test_a_blank_inside_a_triangle_is_missing():
    reading = read("date,d0,d1,d2\n2024-03-01,1,,3\n2024-03-02,3,4,\n2024-03-03,3,,\n")
    assert series(reading) == {"all": [None, 7, 3]}


def test_a_note_under_a_column_of_diseases_is_no_stream():
    content = fault("non-places-read-as-regions/diseases.tsv").content + b"Quelle: RKI\n"
    assert totals(read(content)) == (8, 1, 4, 199)


@pytest.mark.parametrize(
    "headings",
    [
        "male cases,female cases,male deaths,female deaths",
        "0-4,5-14,15+,rainfall",
        "0-4,5-14,15+,total deaths",
        "0-4,0-17,18-64,65+",
    ],
)
def test_columns_that_are_not_parts_of_one_count_are_not_added(headings):
    content = f"date,county,{headings}\n2024-03-01,Wake,1,2,3,9\n2024-03-02,Wake,5,6,2,1\n"
    assert question(content).option in ("count", "filter")


def test_options_saved_for_an_unnamed_first_column_still_find_it():
    reading = read(fault("non-places-read-as-regions/diseases.tsv"), region="column 1", stream="")
    assert totals(reading) == (8, 4, 1, 199)


def test_years_across_or_down_are_one_series():
    reading = read("week,2020,2021\n52,4,5\n53,6,\n", weeks="iso")
    assert totals(reading)[1:] == (1, 1, 15) and dates(reading)[-1] == "2021-12-27"
    assert totals(read("week,2021,2022\n52,4,5\n53,0,\n", weeks="iso")) == (53, 1, 1, 9)
    assert "52 ISO weeks" in refusal("week,2021,2022\n52,4,5\n53,2,\n", weeks="iso")
    reading = read("Month,2023,2024\nNov,4,5\nDec,6,\n")
    assert totals(reading) == (13, 1, 1, 15)
    reading = read("winter,W51,W52,W01,W02\n2022/23,1,2,3,4\n2023/24,5,6,7,8\n", weeks="iso")
    assert totals(reading) == (56, 1, 1, 36) and dates(reading)[0] == "2022-12-19"


def test_a_heading_does_not_make_a_constant_or_blank_column_the_region():
    reading = read(fault("region-chosen-by-heading/constant.csv"))
    assert totals(reading) == (8, 3, 1, 5496) and reading.options.region == "adm_0_name"
    reading = read(fault("region-chosen-by-heading/mostly-blank.csv"), layout="cases")
    assert totals(reading) == (12, 4, 1, 60) and reading.options.region == "nm_bairro"


def test_a_cases_number_is_not_its_region_whatever_its_heading():
    rows = [f"{DAYS[at % 6]},{at},{'NS'[at % 2]}" for at in range(300)]
    assert read("\n".join(["date,province_case_id,province", *rows])).options.region == "province"


def test_many_places_under_an_unknown_heading_are_not_taken_for_ids():
    rows = [f"{day},Vila {at},{at % 5}" for day in DAYS for at in range(2000)]
    assert totals(read("\n".join(["date,nm,cases", *rows])))[1] == 2000


def test_labels_that_divide_a_tables_regions_are_the_regions():
    towns = ["N,Alta,1", "N,Baja,2", "S,Rio,3", "S,Mar,0"]
    reading = read("\n".join(["date,region,loc,cases", *(f"{d},{t}" for d in DAYS for t in towns)]))
    assert totals(reading) == (6, 4, 1, 36) and not reading.report.warnings


def test_columns_of_places_beside_a_note_are_offered_as_regions():
    rows = [
        f"{day},{day.replace('-', '')},{9 - at},{at % 2},see {at}" for at, day in enumerate(DAYS)
    ]
    content = "\n".join(["date,YYYYMMDD,EC,FS,source", *rows])
    assert totals(answered(content, "Each column is a region")) == (6, 2, 1, 42)


def test_one_region_beside_another_varying_column_is_still_one_region():
    rows = [f"{day},Wake,{name}" for day in DAYS for name in ("Alta", "Baja", "Alta", "Rio")]
    content = "\n".join(["date,county,barrio", *rows])
    assert totals(read(content)) == (6, 1, 1, 24)
    asked = read(content).report.doubts[-1].question
    assert asked.choices["barrio"] == ("region", "barrio")
    assert totals(read(content, region="barrio")) == (6, 3, 1, 24)


def test_indented_subtotals_are_all_set_aside():
    reading = read(fault("indented-subtotals/counts.csv"), year=2023, weeks="mmwr")
    assert totals(reading) == (8, 8, 1, 343) and not reading.report.warnings
    assert set_aside(reading) == {"totals of other rows": 343}


@pytest.mark.parametrize("indent", ["  ", "\xa0", "- "])
def test_subtotals_may_be_nested_or_share_a_name_with_a_part(indent):
    rows = [
        (0, "Land", 9),
        (1, "Alba", 7),
        (2, "Alba", 3),
        (2, "Bo", 4),
        (1, "Sur", 2),
        (2, "Cy", 2),
    ]
    content = "place,date,cases\n" + "".join(
        f"{indent * n}{p},2024-03-01,{c}\n" for n, p, c in rows
    )
    assert series(read(content)) == {"Alba": [3], "Bo": [4], "Cy": [2]}


def test_a_stray_indent_makes_no_subtotal():
    content = "place,date,cases\nAsh,2024-03-01,9\n Elm,2024-03-01,4\nOak,2024-03-01,4\n"
    assert series(read(content)) == {"Ash": [9], "Elm": [4], "Oak": [4]}


def test_subtotals_with_no_indent_are_named_together():
    content = fault("indented-subtotals/counts.csv").content.replace(b".....  ", b"")
    options = {"year": 2023, "weeks": "mmwr"}
    wording = question(content, **options).wording
    assert all(name in wording for name in ("Serra Azul", "Vale Verde", "Lagoa Funda"))
    assert totals(answered(content, "Leave them out", **options)) == (8, 8, 1, 343)


def test_cases_are_placed_by_their_coordinates():
    reading = read(fault("list-with-coordinates/list.csv"), COUNTIES, crop=True)
    found = {code: sum(counts) for code, counts in series(reading).items()}
    assert found == {"37183": 14, "37063": 13, "37135": 13} and len(dates(reading)) == 10


def test_points_that_are_absent_or_outside_are_accounted_for():
    rows = ["35.78,-78.65"] * 8 + ["48.1,11.5", ",", "0,0"]
    content = "date,north,east\n" + "".join(f"2024-03-01,{row}\n" for row in rows)
    reading = read(content, COUNTIES, latitude="north", longitude="east")
    assert set_aside(reading) == {"region unknown or blank": 2, "region not on the map": 1}
    assert "a point outside every area" in said(reading)
    assert "swapped" in refusal(content, COUNTIES, latitude="east", longitude="north")
    assert "a map of areas" in refusal(content, latitude="north", longitude="east")


@pytest.mark.parametrize(
    ("labels", "is_asked"),
    [
        (["Uusimaa", "Pirkanmaa", "Lappi"], False),
        (["mazowieckie", "śląskie", "łódzkie"], False),
        (["North East", "South", "Midlands"], False),
        (["Alpha", "Delta", "Omicron"], True),
        (["Masern", "Keuchhusten", "Windpocken"], True),
    ],
)
def test_well_known_places_need_no_map_to_be_believed(labels, is_asked):
    rows = "".join(f"2024-03-0{day},{label},{9 - day}\n" for day in (1, 2) for label in labels)
    across = f"date,{','.join(labels)}\n2024-03-01,5,4,7\n2024-03-02,1,2,3\n"
    for content in (f"date,alue2,cases\n{rows}", across):
        assert bool(read(content).report.doubts) == is_asked


@pytest.mark.parametrize("heading", ["disease", "region"])
def test_a_closing_line_of_punctuation_is_no_label(heading):
    content = f"{heading},2024-03-01,2024-03-02,2024-03-03\nA,1,2,1\nB,2,3,0\n```\n"
    assert read(content).dataset.counts.values.size == 6


def test_coordinates_under_unknown_headings_are_pointed_to():
    content = "date,POINT_X,POINT_Y\n2024-03-01,-78.64,35.78\n2024-03-02,-78.65,35.77\n"
    assert "data.latitude and data.longitude" in refusal(content, "us-counties/north-carolina")
