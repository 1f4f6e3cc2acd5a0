"""A refusal names its cause, and its advice leads to a reading."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from onsetmap.data.reading import read_update
from tests.support.files import (
    answered,
    dated,
    dates,
    fault,
    file,
    question,
    read,
    refusal,
    said,
    series,
    totals,
)


def test_a_blank_row_under_the_header():
    reading = read(fault("blank-row-under-header/Data.csv"), blanks="zero")
    assert totals(reading) == (26, 5, 1, 13) and dates(reading)[0] == "2021-01-04"


@pytest.mark.parametrize("gap", ["", ",,,,\n"])
def test_a_header_of_dates_above_nearly_empty_rows(gap):
    content = f"county,2021-W01,2021-W02,2021-W03,2021-W04\n{gap}Ash,,,1,\nElm,,,,\n"
    assert series(read(content, blanks="zero")) == {"Ash": [0, 0, 1, 0], "Elm": [0] * 4}


def test_the_row_of_column_names_is_found_by_trial():
    content = "year,week,cases\n\n(a),(b),(c)\n2024,10,5\n2024,11,3\n"
    assert series(answered(content, "Use row 1", weeks="iso")) == {"all": [5, 3]}


def test_undated_cases_of_a_single_series_are_not_taken_for_totals():
    reading = read("onset,sex\n2024-03-01,F\n,M\n2024-03-01,F\n")
    assert "No date in 1 row" in reading.report.warnings[0]


def test_mixed_periods_are_named_first_with_their_filter():
    content = fault("mixed-periods-advice/counts.csv")
    assert question(content).wording.startswith("Periods are mixed")
    assert 'data.filter = { "T_res" = ["Week"] }' in refusal(content)
    assert totals(answered(content, "Keep the rows by week")) == (12, 2, 1, 485)


@pytest.mark.parametrize(
    ("week", "month", "kinds"),
    [
        ("{:%Y-%m-%d}", "{:%Y-%m-%d}", ("weekly", "monthly")),
        ("{:%G-W%V}", "{:%Y-%m}", ("a", "b")),
        ("{:%Y-%m-%d}/P7D", "{:%Y-%m-%d}/P1M", ("a", "b")),
    ],
)
def test_periods_may_show_their_mixture_in_other_ways(week, month, kinds):
    rows = [
        f"{week.format(day)},{kinds[0]},3"
        for day in pd.date_range("2024-01-01", periods=5, freq="7D")
    ]
    rows += [
        f"{month.format(day)},{kinds[1]},9"
        for day in pd.date_range("2023-01-01", periods=9, freq="MS")
    ]
    content = "\n".join(["date,level,cases", *rows])
    assert totals(answered(content, "Keep the rows by week")) == (5, 1, 1, 15)
    assert totals(answered(content, "Keep the rows by month")) == (9, 1, 1, 81)


def test_weeks_written_as_intervals():
    assert totals(read(fault("date-intervals/weeks.csv"))) == (8, 2, 1, 296)


@pytest.mark.parametrize(
    "form",
    [
        "{0:%Y%m%d}/{1:%Y%m%d}",
        "{0:%Y-%m-%d}--{1:%Y-%m-%d}",
        "{0:%Y-%m-%d}_{1:%Y-%m-%d}",
        "{0:%d/%m/%Y}-{1:%d/%m/%Y}",
        "{0:%Y-%m-%d}/{1:%m-%d}",
        "{0:%Y-%m-%d}/P1W",
        "{0:%Y-%m-%dT00:00:00}/{2:%Y-%m-%dT00:00:00}",
    ],
)
def test_an_interval_is_dated_by_its_last_day(form):
    weeks = pd.date_range("2024-01-01", periods=3, freq="7D")
    texts = [form.format(*(day + dt.timedelta(later) for later in (0, 6, 7))) for day in weeks]
    assert dates(read(dated(*texts))) == ["2024-01-07", "2024-01-14", "2024-01-21"]


def test_thai_years():
    content = fault("buddhist-years/counts.csv")
    reading = read(content)
    assert totals(reading) == (14, 2, 1, 160) and dates(reading)[0] == "2024-03-08"
    short = content.content.replace(b"/2567", b"/67")
    assert dates(answered(short, "It is 2024")) == dates(reading)
    assert dates(read(dated("2567-02-28", "2567-02-29"))) == ["2024-02-28", "2024-02-29"]
    assert "future" in refusal(dated("2024-03-01", "2024-03-02", "2524-03-03"))


def test_advice_that_cannot_work_is_not_offered():
    assert "data.end" not in refusal(dated("2224-03-01", "2224-03-02"))
    asked = question(dated("2024-03-11", "2024-03-12", "1900-01-01", "2024-03-13"))
    assert [*asked.choices] == ["Leave it out"] and "would lose 7 of the 30 cases" in str(asked)


def test_fractions_under_one_measure_are_refused_with_that_measure():
    rows = ["detections,4", "share,12.5"]
    content = "date,what,value\n" + "".join(f"2024-03-0{d},{row}\n" for d in (1, 2) for row in rows)
    assert series(answered(content, "Leave those rows out", region="")) == {"all": [4, 4]}


def test_a_files_only_dates_are_used_whatever_their_heading():
    assert dates(read(dated("2024-03-01", "2024-03-02", heading="Date as of")))[0] == "2024-03-01"


def test_a_fallback_date_is_suggested_and_keeps_every_case():
    content = fault("onset-missing-use-report-date/list.csv")
    assert 'data.date_fallback = ["date_report"]' in said(read(content, date="date_onset"))
    reading = read(content, date="date_onset", date_fallback="date_report")
    assert totals(reading) == (21, 2, 1, 60) and not reading.report.warnings
    assert "In 20 rows, 'date_onset' is blank and 'date_report' gives the date" in said(reading)


def test_fallback_dates_are_tried_in_order():
    rows = ["2024-03-01,2024-03-02,2024-03-03", ",2024-03-02,2024-03-03", "NA,,2024-03-03"]
    content = "\n".join(["onset,sampled,seen", *rows])
    reading = read(content, date="onset", date_fallback=["sampled", "seen"], layout="cases")
    assert series(reading) == {"all": [1, 1, 1]}
    reading = answered(content, "Date them by 'seen'", date="onset", layout="cases", region="")
    assert series(reading) == {"all": [1, 0, 2]}


def test_a_renamed_disease_is_noticed_and_joined():
    content = fault("renamed-disease/weekly.csv")
    assert "'Zika Virus Infection' stops on 2024-02-24 and 'Zika' starts" in said(read(content))
    reading = read(content, rename_streams={"zika virus infection": "Zika"})
    assert totals(reading) == (16, 1, 2, 140) and not reading.report.warnings
    assert totals(answered(content, "Join them")) == (16, 1, 2, 140)
    assert not answered(content, "Keep them apart").report.warnings
    unlike = content.content.replace(b"Zika Virus Infection", b"Monkeypox").replace(
        b"Zika", b"Mpox"
    )
    assert "'Monkeypox' stops" in said(read(unlike))


def test_two_labels_on_one_date_are_added():
    content = "date,disease,cases\n2024-03-01,Flu A,4\n2024-03-01,Flu B,4\n"
    assert series(read(content, rename_streams={"Flu A": "Flu", "Flu B": "Flu"})) == {"all": [8]}


@pytest.mark.parametrize(
    ("common", "rare", "is_slip"),
    [
        ("Nipah Virus Infection", "Zika Virus Infection", False),
        ("Acute Hepatitis B", "Chronic Hepatitis B", False),
        ("Hepatitis A", "Hepatitis E", False),
        ("Typhoid fever", "Paratyphoid fever", False),
        ("Measles", "Measels", True),
        ("COVID-19", "Covid19", True),
    ],
)
def test_only_a_slip_is_spelt_like_another_disease(common, rare, is_slip):
    content = "date,disease\n" + f"2024-03-01,{common}\n" * 30 + f"2024-03-01,{rare}\n"
    assert ("spelt like" in said(read(content))) == is_slip


@pytest.mark.parametrize(
    "options",
    [
        {"rename": {"Wkae": "Wake"}},
        {"rename_streams": {"Wkae": "Flu"}},
        {"exclude": {"county": "Wkae"}},
        {"filter": {"county": ["Wake", "Wkae"]}},
        {"marks": {"Wkae": "zero"}},
    ],
)
def test_a_setting_that_matches_nothing_is_reported(options):
    content = "date,county,disease,cases\n2024-03-01,Wake,Flu,4\n"
    assert f"data.{next(iter(options))}: no row has 'Wkae'" in said(read(content, **options))


@pytest.mark.parametrize("order", [["day", "county"], ["county", "day"], "backwards"])
@pytest.mark.parametrize(
    ("first", "last"),
    [
        ("2024-01-01", "2025-01-19"),
        ("2020-12-14", "2021-03-07"),
        ("2021-12-06", "2022-12-25"),
        ("2024-10-07", "2024-12-31"),
    ],
)
def test_a_calendar_year_beside_an_iso_week(first, last, order):
    days = pd.MultiIndex.from_product([pd.date_range(first, last), ["Wake", "Orange"]])
    rows = days.to_frame(name=["day", "county"], index=False)
    rows = rows.assign(year=rows["day"].dt.year, week=rows["day"].dt.isocalendar().week)
    table = rows.groupby(
        ["year", "week", "county", rows["day"].dt.isocalendar().year.rename("own")]
    )
    table = table.agg(day=("day", "min"), cases=("day", "size")).reset_index()
    table = (
        table.sort_values("day", ascending=False)
        if order == "backwards"
        else table.sort_values(order)
    )
    reading = read(table[["year", "week", "county", "cases"]].to_csv(index=False), weeks="iso")
    whole, rest = divmod(len(days) // 2, 7)
    assert series(reading)["Wake"] == [7] * whole + [rest] * bool(rest)
    assert dates(reading)[0] == first


def test_a_month_shows_that_unsorted_weeks_may_be_a_year_out():
    rows = ["2024,12,1", "2024,12,52", "2024,1,2", "2024,1,1", "2024,6,25", "2024,12,1"]
    reading = read("\n".join(["year,month,week", *rows]), weeks="iso", layout="cases")
    assert "In 2 rows, first in row 2, the week spans the turn of a year" in said(reading)


def test_a_feeds_last_days_of_december_do_not_replace_january():
    head = "year,week,cases\n"
    first = read(head + "".join(f"2024,{week},{week % 5}\n" for week in range(1, 53)), weeks="iso")
    later = read_update(file(f"{head}2024,1,7\n"), first.dataset, first.options)
    assert dates(later) == ["2024-12-30"]


def test_a_week_53_that_follows_week_52_is_not_moved_to_the_year_before():
    rows = [f"{year},{week},{week % 7}" for year in (2015, 2016) for week in range(1, 54)]
    assert "'2016-53' is not in the calendar" in refusal(
        "\n".join(["year,week,cases", *rows]), weeks="iso"
    )


def test_weeks_under_their_own_year_stay_where_they_are():
    rows = [f"2024,{week},{county},{week % 7}" for county in "AB" for week in range(1, 53)]
    reading = read("\n".join(["year,week,county,cases", *rows]), weeks="iso")
    assert series(reading)["B"] == [week % 7 for week in range(1, 53)]


def test_a_total_among_regions_that_run_across_can_be_left_out():
    counts = np.random.default_rng(0).poisson(20, (20, 3))
    rows = (f"2024-03-{at + 1:02},{a},{b},{c},{a + b + c}\n" for at, (a, b, c) in enumerate(counts))
    content, options = "date,A,B,C,Land\n" + "".join(rows), {"layout": "regions-across"}
    reading = read(content, **options)
    assert totals(reading) == (20, 3, 1, counts.sum()) and not reading.report.warnings
    options["subtotals"] = "keep"
    assert 'data.exclude = { "Land" = "*" }' in question(content, **options).wording
    reading = answered(content, "Leave them out", **options)
    assert totals(reading) == (20, 3, 1, counts.sum()) and not reading.report.warnings
    assert "No row is left" in refusal(content, exclude={"date": "*"}, **options)


def test_weeks_with_no_end_are_all_dated_by_their_start():
    rows = (
        f"2024-03-{day:02},{f'2024-03-{day + 6:02}' * (region != 'C')},{region},{30 - day}\n"
        for day in (4, 11, 18)
        for region in "ABC"
    )
    content = "start date,end date,region,cases\n" + "".join(rows)
    assert totals(answered(content, "Date every row by 'start date'")) == (3, 3, 1, 171)


def test_an_uncoded_running_total_that_stops_early_is_named_with_its_cases():
    rows = [f"2024-03-0{day},{code},{code}x,{9 * day}" for day in (1, 2, 3) for code in "AB"]
    rows += ["2024-03-01,,Offshore,4", "2024-03-02,,Offshore,6"]
    content = "\n".join(["date,area code,area,cases", *rows])
    assert "'Offshore' (2 rows, 6 cases)" in said(read(content, cumulative=True))
