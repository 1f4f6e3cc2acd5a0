import datetime as dt

import pytest

from tests.support.files import daily, dated, dates, read, refusal, said, series, set_aside


@pytest.mark.parametrize(
    "text",
    [
        *("2024-03-14", "2024/3/14", "20240314", "2024.03.14", "2024年3月14日", "２０２４-03-14"),
        *("3/14/2024", "14/03/2024", "14.03.2024", "03142024", "14-Mar-24", "14MAR2024:00:00:00"),
        *("March 14th, 2024", "Thu, 14 Mar 2024", "14. März 2024", "14 de marzo de 2024"),
        *("2024-03-14T23:59:59-05:00", "3/14/2024 11:30 PM", "2024-03-14 00:00:00.000"),
        *("45365", "45365.75", "1710374400000", "Thursday, March 14, 2024"),
    ],
)
def test_spellings_of_a_day(text):
    assert dates(read(dated(text))) == ["2024-03-14"]


@pytest.mark.parametrize(
    ("heading", "texts", "period", "first"),
    [
        ("date", ["2024-02", "2024-03"], "month", "2024-02-01"),
        ("month", ["Feb-24", "Mar-24"], "month", "2024-02-01"),
        ("date", ["Feb-24", "Mar-24"], "month", "2024-02-01"),
        ("date", ["2024-01-31", "2024-02-29", "2024-03-31"], "month", "2024-01-01"),
        ("year", ["2022", "2023"], "year", "2022-01-01"),
        ("date", ["2022-12-31", "2023-12-31"], "year", "2022-01-01"),
        ("date", ["2024-03-02", "2024-03-09"], "week", "2024-03-02"),
        ("week", ["2020-W53", "2021-W01"], "week", "2020-12-28"),
        ("MMWR week", ["202053", "202101"], "week", "2021-01-02"),
        ("epiweek", ["201453", "201501"], "week", "2015-01-03"),
        ("KW", ["52/2023", "01/2024"], "week", "2023-12-25"),
        ("date", ["3/13/24", "3/14/24"], "day", "2024-03-13"),
    ],
)
def test_periods(heading, texts, period, first):
    calendar = read(dated(*texts, heading=heading)).dataset.calendar
    assert (calendar.period, calendar.iso_dates[0], len(calendar)) == (period, first, len(texts))


def test_day_or_month_first_is_never_guessed():
    content = dated("03/04/2024", "04/04/2024")
    assert "3 April 2024 or 4 March 2024" in refusal(content)
    assert dates(read(content, date_order="day-first")) == ["2024-04-03", "2024-04-04"]
    assert dates(read(content, date_order="month-first"))[0] == "2024-03-04"


def test_a_mix_of_orders_names_a_row_of_each():
    message = refusal(dated("13/03/2024", "03/14/2024"))
    assert "Row 2" in message and "Row 3" in message


def test_numbered_weeks_need_their_system():
    content = "year,week,region,count\n2024,1,A,5\n2024,2,A,4\n"
    assert "data.weeks" in refusal(content)
    assert dates(read(content, weeks="iso"))[0] == "2024-01-01"
    assert dates(read(content, weeks="MMWR"))[0] == "2024-01-06"


def test_a_season_without_years_rolls_over():
    reading = read(dated("51", "52", "1", heading="week"), year=2023, weeks="iso")
    assert dates(reading) == ["2023-12-18", "2023-12-25", "2024-01-01"]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ("2024-02-30", "not in the calendar"),
        ("2024-03-1x", "not a date"),
        ("soon", "not a date"),
        ("2204-03-13", "in the future"),
        ("2014-03-13", "days from the other dates"),
        ("1900-01-01", "days from the other dates"),
        ("0024-03-13", "not a date"),
        ("1024-03-13", "before 1800"),
        ("2024-03", "is a month"),
    ],
)
def test_a_bad_date_is_named_with_its_row(bad, cause):
    message = refusal(dated("2024-03-11", "2024-03-12", bad, "2024-03-14"))
    assert f"Row 4: '{bad}'" in message and cause in message


def test_an_end_date_sets_a_stray_aside():
    reading = read(dated("2024-03-11", "2024-03-12", "2204-03-13"), end="2024-03-12")
    assert series(reading) == {"A": [9, 8]} and list(set_aside(reading).values()) == [7]


def test_utc_times_are_flagged_or_moved():
    content = "time,region\n2024-03-14T02:00:00Z,A\n2024-03-14T15:00:00Z,A\n"
    assert "UTC" in said(read(content))
    assert dates(read(content, timezone="America/New_York")) == ["2024-03-13", "2024-03-14"]


def test_hourly_counts_are_added():
    assert series(read(dated("2024-03-14 08:00", "2024-03-14 09:00"))) == {"A": [17]}


def test_days_are_summed_to_weeks_and_a_partial_one_is_flagged():
    content = daily(*[2, 1] * 8)
    reading = read(content, period="week")
    assert (dates(reading)[0], series(reading)) == ("2024-03-04", {"A": [11, 10, 3]})
    assert "last week (2024-03-18) is partial" in said(reading)
    assert series(read(content, period="week", partial="missing")) == {"A": [11, 10, None]}
    mmwr = read(content, period="week", weeks="mmwr")
    assert (dates(mmwr)[0], series(mmwr)) == ("2024-03-09", {"A": [9, 11, 4]})


def test_a_week_with_a_missing_day_is_missing_and_one_with_a_range_is_a_range():
    content = daily(*[2, 1, 2, "", 2, 1, 2], *[2, 1, 2, "<5", 2, 1, 2])
    assert series(read(content, period="week")) == {"A": [None, (10, 14)]}


def test_a_thin_last_period_is_flagged():
    assert "may be partial" in said(read(daily(50, 60, 55, 48, 6)))


def test_irregular_steps_are_not_read_as_days():
    shifted = dated("2024-03-04", "2024-03-11", "2024-03-19", "2024-03-25", "2024-04-01")
    assert series(read(shifted)) == {"A": [9, 8, 7, 6, 5]}
    assert "'2024-03-19' is not on the usual weekday" in said(read(shifted))
    shifted = dated("2024-03-04", "2024-03-11", "2024-03-19", "2024-03-26", "2024-04-02")
    assert "data.source_period" in refusal(shifted)
    assert series(read(shifted, source_period="week")) == {"A": [9, 8, 7, 6, 5]}
    assert "3 months apart" in refusal(
        dated("2024-01-01", "2024-04-01", "2024-07-01", "2024-10-01")
    )
    assert "do not add up" in refusal(dated("2024-03-04", "2024-03-11"), period="month")


def test_a_rare_diseases_few_cases_are_days_and_no_stray():
    days = [dt.date(2019, 1, 1) + dt.timedelta(gap) for gap in (0, 200, 410, 600, 1300)]
    reading = read("date,region\n" + "".join(f"{day},A\n" for day in days))
    assert len(dates(reading)) == 1301 and reading.report.cases_used == 5
