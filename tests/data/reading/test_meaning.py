"""What a cell, an absent row or a repeated row means."""

import datetime as dt

import numpy as np
import pytest

from tests.support.files import daily, dates, places, read, refusal, said, series, set_aside

COUNTIES = places(_01001="Autauga County", _01003="St. Clair County", _35013="Doña Ana County")


def one_day(*labels):
    return "date,county,count\n" + "".join(f'2024-03-14,"{label}",5\n' for label in labels)


@pytest.mark.parametrize(
    ("label", "code"),
    [
        *((text, "01001") for text in ("1001", "1001.0", "1,001", "'01001", "0500000US01001")),
        *((text, "01001") for text in ("01001-1234", "010011234", "AUTAUGA", "Autauga Co.")),
        *((text, "01001") for text in ("Autauga, AL", "Autauga County, Alabama", "01001 Autauga")),
        ("Saint Clair", "01003"),
        ("dona ana", "35013"),
    ],
)
def test_spellings_of_a_region(label, code):
    assert series(read(one_day(label), COUNTIES, crop=True)) == {code: [5]}


def test_a_near_match_is_suggested_and_never_assumed():
    content = one_day("Autuaga", *["St. Clair", "Doña Ana"])
    assert "'Autuaga' (did you mean 'Autauga County'?)" in refusal(content, COUNTIES)
    skipped = read(content, COUNTIES, unmatched="skip")
    assert series(skipped)["01001"] == [None]
    assert skipped.report.unmatched == [("Autuaga", 1, 5, "01001", "Autauga County")]
    assert series(read(content, COUNTIES, rename={"Autuaga": "01001"}))["01001"] == [5]
    assert "not on the map" in refusal(content, COUNTIES, rename={"Autuaga": "Nowhere"})


def test_a_city_is_not_its_county():
    both = places(_24005="Baltimore County", _24510="Baltimore city", _51760="Richmond city")
    content = one_day("Baltimore", "City of Baltimore", "Richmond County")
    assert series(read(content, both, unmatched="skip")) == {
        "24005": [None],
        "24510": [5],
        "51760": [None],
    }


def test_a_county_of_another_state_is_not_taken_for_this_ones():
    content = (
        "date,state,county,cases\n2024-03-14,NC,Washington,2\n2024-03-14,Oregon,Washington,90\n"
    )
    reading = read(content, "us-counties/north-carolina", unmatched="skip", crop=True)
    assert series(reading) == {"37187": [2]} and set_aside(reading) == {"region not on the map": 90}


def test_home_or_hospital_is_asked_about():
    content = "date,home county,treating county\n2024-03-14,Autauga,St. Clair\n"
    assert "data.region" in refusal(content, COUNTIES)


@pytest.mark.parametrize(
    ("labels", "fits"),
    [
        (["37183", "37063"], "us-counties/north-carolina"),
        (["Wake", "Durham", "Buncombe"], "us-counties/north-carolina"),
        (["NC", "SC"], "us-states"),
        (["15213", "15217"], "us-zips/allegheny"),
        (["north", "south"], None),
    ],
)
def test_a_bundled_map_is_suggested(labels, fits):
    assert read(one_day(*labels).replace("county", "region")).report.suggested_map == fits


def test_the_wrong_map_is_refused_with_the_right_one():
    assert "us-counties/north-carolina" in refusal(one_day("37183", "37063"), COUNTIES)


def test_suppressed_is_a_range_and_withheld_is_missing():
    content = daily(
        "<5", "0-2", "≤10", "1 to 4", "*", "Suppressed", "X", "-99", "", "#N/A", "7", "0"
    )
    assert series(read(content))["A"] == [(0, 4), (0, 2), (0, 10), (1, 4), *[None] * 6, 7, 0]
    told = read(content, blanks="0-4", marks={"*": "1-4", "x": "zero"})
    assert series(told)["A"][4:9] == [(1, 4), None, 0, None, (0, 4)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (daily(1.5, 2.25), "not a whole number"),
        (daily("12%", "14%"), "percentage"),
        (
            daily(12, 14).replace("count", "Rate per 100,000".replace(",", " ")),
            "rates or percentages",
        ),
        ("Unit,Time,RegionCode,NumValue\n%,1999,AT,65.000\n%,2000,AT,75.000\n", "percentages"),
    ],
)
def test_rates_are_turned_down(content, cause):
    assert cause in refusal(content)


def test_percentages_among_counts_are_set_aside():
    content = "date,region,value,display\n2024-03-14,A,7,Number\n2024-03-14,A,28.5,Percent\n"
    assert series(read(content)) == {"A": [7]}


def test_an_absent_date_is_missing_and_trailing_zeros_stay():
    content = daily(3, 9, 0, 0).replace('2024-03-05,A,"9"\n', "")
    assert series(read(content)) == {"A": [3, None, 0, 0]}
    assert series(read(content, absent_dates="zero")) == {"A": [3, 0, 0, 0]}


def test_an_absent_row_is_zero_only_where_zeros_are_never_written():
    rows = "date,region,count\n2024-03-13,A,{}\n2024-03-13,B,4\n2024-03-14,B,3\n"
    assert series(read(rows.format(1)))["A"] == [1, 0]
    assert series(read(rows.format(0)))["A"] == [0, None]
    assert series(read(rows.format(30)))["A"] == [30, None]
    assert series(read(rows.format(0), absent_rows="zero"))["A"] == [0, 0]


CASES = "date,region,disease\n2024-03-11,A,measles\n2024-03-11,A,measles\n2024-03-14,B,flu\n"


def test_a_list_of_cases_is_zero_elsewhere_up_to_its_end():
    reading = read(CASES, filter={"disease": "MEAS*"}, end="2024-03-15")
    assert series(reading) == {"A": [2, 0, 0, 0, 0]}
    assert series(read(CASES, filter={"disease": "measles"})) == {"A": [2, 0, 0, 0]}
    assert "Did you mean 'measles'" in refusal(CASES, filter={"disease": "measels"})


def test_a_silent_day_in_a_busy_feed_is_missing():
    rows = "".join(f"2024-03-{day},A,cough\n" * 30 for day in (11, 12, 14))
    assert series(read("date,region,complaint\n" + rows)) == {"A": [30, 30, None, 30]}


def test_rows_with_no_date_or_region_are_accounted_for():
    reading = read(CASES + ",A,flu\n2024-03-12,Unknown,flu\n2024-03-12,,flu\n")
    assert set_aside(reading) == {"no date": 1, "region unknown or blank": 2}


@pytest.mark.parametrize(
    ("rule", "counts"),
    [("missing", [9, None, 1, 6]), ("zero", [9, 0, 1, 6]), ("carry", [9, 0, 0, 4])],
)
def test_negative_corrections(rule, counts):
    assert series(read(daily(9, -3, 1, 6), negatives=rule))["A"] == counts


def test_a_negative_row_corrects_its_own_day():
    assert series(read(daily(9, 4) + "\n2024-03-04,A,-2"))["A"] == [7, 4]


def test_running_totals():
    content = daily(10, 12, 12, "", 20, 19, 25)
    reading = read(content.replace("count", "cumulative cases"))
    assert series(reading)["A"] == [None, 2, 0, None, None, None, 6]
    assert reading.report.cases_read == 25
    assert series(read(daily(0, "<5", 7), cumulative=True))["A"] == [0, (0, 4), (3, 7)]


def test_a_running_total_starts_at_a_regions_first_row():
    content = "date,region,cases\n2024-03-13,A,4\n2024-03-14,A,6\n2024-03-14,B,3\n"
    assert series(read(content, cumulative=True)) == {"A": [None, 2], "B": [0, 3]}


def test_counts_that_only_rise_are_asked_about():
    rising = daily(*range(3, 75, 3))
    assert "data.cumulative" in refusal(rising)
    assert series(read(rising, cumulative=False))["A"][-1] == 72
    assert series(read(rising, cumulative=True))["A"][-1] == 3


def test_months_of_running_totals_need_no_option():
    new = np.random.default_rng(0).poisson(1.5, (3, 120))
    new[:, 0] = 0
    days = [str(dt.date(2020, 3, 1) + dt.timedelta(day)) for day in range(120)]
    rows = [[f"{1001 + 2 * at}", *map(str, row)] for at, row in enumerate(new.cumsum(axis=1))]
    reading = read("\n".join(",".join(row) for row in [["FIPS", *days], *rows]))
    assert series(reading) == dict(zip(["01001", "01003", "01005"], new.tolist(), strict=True))


def test_duplicates():
    repeated, revised = (daily(9, 0) + f"\n2024-03-04,A,{count}" for count in (9, 11))
    assert series(read(repeated))["A"] == [9, 0] and "counted once" in said(read(repeated))
    assert "Row 2 and row 4" in refusal(revised)
    for rule, count in {"sum": 20, "first": 9, "last": 11}.items():
        assert series(read(revised, duplicates=rule))["A"] == [count, 0]


def test_unlike_things_are_not_added():
    content = "date,region,kind,count\n2024-03-14,A,cases,9\n2024-03-14,A,deaths,1\n"
    assert "differ in 'kind'" in refusal(content)
    assert series(read(content, stream="kind")) == {("A", "cases"): [9], ("A", "deaths"): [1]}


def by_age(*rows):
    return "date,region,age group,sex,count\n" + "".join(f"2024-03-14,{row}\n" for row in rows)


def test_all_ages_is_used_where_it_stands_and_groups_are_added_elsewhere():
    reading = read(by_age("A,All ages,F,10", "A,0-17,F,3", "A,18+,F,6", "B,0-17,F,1", "B,18+,F,<5"))
    assert series(reading) == {"A": [10], "B": [(1, 5)]}


def test_margins_of_two_breakdowns_count_once():
    rows = ("A,0-17,Total,3", "A,18+,Total,6", "A,All ages,F,4", "A,All ages,M,5")
    assert series(read(by_age(*rows))) == {"A": [9]}
    assert series(read(by_age(*rows, "A,All ages,Total,10"))) == {"A": [10]}


def test_breakdowns_that_leave_each_others_column_blank_are_not_added():
    assert "twice" in refusal(by_age("A,0-17,,3", "A,18+,,6", "A,,F,4", "A,,M,5"))


def test_overlapping_age_groups_are_refused():
    content = by_age("A,0-17,F,5", "A,0-4,F,2", "A,18+,F,6")
    assert "overlap" in refusal(content)
    assert series(read(content, exclude={"age group": "0-4"})) == {"A": [11]}


def test_covariates_follow_the_counts_into_weeks():
    rows = [f"2024-03-{day:02},A,{day % 3},0.5,100,2000,{day},dry" for day in range(4, 11)]
    content = "\n".join(["date,region,count,Expected,all visits,population,rain,spare", *rows])
    named = {"denominator": "all visits", "rain": "rain"}
    data = read(content, period="week", covariates=named).dataset
    kept = {name: cells.item() for name, cells in data.counts.covariates.items()}
    assert kept == {"expected": 3.5, "denominator": 700, "population": 2000, "rain": 7}
    assert data.regions.population.tolist() == [2000]
    assert "Row 2: 'dry' in 'spare'" in refusal(content, covariates=["spare"])


def test_streams_in_another_case_are_one():
    content = (
        "date,region,stream,count\n2024-03-12,A,Flu,1\n2024-03-13,A,FLU,0\n2024-03-14,A,Flu,2\n"
    )
    reading = read(content)
    assert reading.dataset.counts.streams == ("Flu",) and len(dates(reading)) == 3


def test_a_test_result_in_a_list_of_people_is_not_taken_for_a_count():
    people = """
        case_id,date,region,value
        11,2024-03-04,A,27
        15,2024-03-05,A,31
        12,2024-03-05,A,19
    """
    assert "data.layout" in refusal(people)
    assert series(read(people, layout="cases")) == {"A": [1, 2]}
