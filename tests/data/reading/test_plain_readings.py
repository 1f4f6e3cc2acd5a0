"""A file with one plain reading needs no question, and its near neighbours still get one."""

import io

import numpy as np
import pandas as pd
import pytest

from onsetmap.data.reading.update import read_update
from tests.support.files import (
    answered,
    dated,
    dates,
    file,
    places,
    question,
    read,
    refusal,
    said,
    series,
    set_aside,
    totals,
)

DAYS = pd.date_range("2024-03-01", periods=4).strftime("%Y-%m-%d")
TOWNS = "Aba,Auchi,Bida,Calabar,Daura,Ede,Funtua,Gboko,Ikare,Jos,Keffi,Lafia"
DISEASES = (
    "Tuhkarokko,Sikotauti,Hinkuyskä,Vesirokko,Hepatiitti A,Myyräkuume,Kuppa,Tippuri,Klamydia,"
    "Jänisrutto,Vihurirokko,Kurkkumätä"
)


def measures(*headings):
    """Two counties on four days. The columns add up to 28, 56, 84 and so on."""
    rows = pd.MultiIndex.from_product([DAYS, ["Wake", "Dare"]], names=["date", "county"])
    counts = np.outer([5, 2, 1, 6, 7, 3, 0, 4], np.arange(len(headings)) + 1)
    return pd.DataFrame(counts, rows, headings).to_csv()


@pytest.mark.parametrize(
    "headings",
    [
        ("Deaths", "Confirmed", "Recovered"),
        ("total_confirmed", "new_confirmed", "active"),
        ("confirmed deaths", "confirmed", "confirmed imported"),
        ("tests", "positive", "hospitalised"),
        ("Deaths from cholera", "Reported cases of cholera"),
    ],
)
def test_the_only_kind_of_case_is_the_count(headings):
    reading = read(measures(*headings))
    assert totals(reading) == (4, 2, 1, 56) and not reading.report.warnings
    assert f"Counts are taken from {headings[1]!r}" in said(reading)


@pytest.mark.parametrize(
    "headings",
    [
        ("Confirmed", "Suspected", "Deaths"),
        ("confirmed cases", "probable cases"),
        ("positive", "total"),
        ("flu cases", "covid deaths", "rsv cases"),
        ("flu", "rsv", "rainfall"),
        ("confirmed local", "imported", "deaths"),
    ],
)
def test_rival_kinds_of_case_are_asked_about(headings):
    assert question(measures(*headings)).option == "count"


@pytest.mark.parametrize("form", ["{}", "{}_cases"])
def test_columns_of_diseases_beside_regions_are_streams(form):
    reading = read(measures(*map(form.format, ("covid", "flu", "rsv"))))
    assert totals(reading) == (4, 2, 3, 28 + 56 + 84)


@pytest.mark.parametrize("labels", [TOWNS, DISEASES])
def test_unknown_names_are_asked_about_even_if_they_move_together(labels):
    days, names = pd.date_range("2024-03-01", periods=40, name="date"), labels.split(",")
    counts = np.random.default_rng(0).poisson(
        20 + 15 * np.sin(np.arange(40) / 5)[:, None], (40, 12)
    )
    wide = pd.DataFrame(counts, days.astype(str), pd.Index(names, name="x1"))
    for table in (wide, wide.T, wide.stack().rename("cases")):
        assert totals(read(table.to_csv())) == (40, 12, 1, counts.sum())
        assert "They are places" in question(table.to_csv()).answers


def test_a_heading_may_vouch_for_a_few_places():
    rows = "".join(f"{day},{zone},3\n" for day in DAYS for zone in ("Beni", "Katwa", "Mabalako"))
    reading = read(f"date,zone_de_sante,cases\n{rows}")
    assert totals(reading) == (4, 3, 1, 36) and not reading.report.warnings


def test_a_remark_beside_columns_of_places_needs_no_question():
    rows = "".join(f"{day},{9 - at},{at % 2},1,see {at}\n" for at, day in enumerate(DAYS))
    assert totals(read(f"date,Ohio,Iowa,Utah,source\n{rows}")) == (4, 3, 1, 36)


def test_a_name_beside_its_code_and_larger_area_is_one_region():
    named = ("Africa,TCD,Chad", "Africa,KEN,Kenya", "Asia,NPL,Nepal")
    rows = "".join(f"{day},{place},2\n" for day in DAYS for place in named)
    reading = read(f"date,continent,iso,pais,cases\n{rows}")
    assert totals(reading) == (4, 3, 1, 24) and not reading.report.warnings


def test_a_patients_nationality_does_not_split_a_city():
    rows = [
        f"{at},{DAYS[at % 4]},{'ABC'[at % 3]},{'Peru' if at % 10 else 'Chad'}" for at in range(60)
    ]
    reading = read("\n".join(["id,date,city,country", *rows]))
    assert totals(reading) == (4, 3, 1, 60) and not reading.report.warnings


def test_outcomes_under_the_heading_state_are_not_regions():
    fates = ["released", "isolated", "deceased"]
    rows = [f"{at},{DAYS[at % 4]},{'AB'[at // 30]},{fates[at % 3]}" for at in range(60)]
    assert set(series(read("\n".join(["id,date,province,state", *rows])))) == {"A", "B"}


def test_a_year_of_birth_is_no_count():
    rows = [f"{at},{DAYS[at % 4]},Wake,{1950 + at % 7}" for at in range(20)]
    assert totals(read("\n".join(["local_id,date,county,birth_year", *rows]))) == (4, 1, 1, 20)


def test_the_two_ends_of_a_week_are_one_date():
    rows = "2024-03-03,2024-03-09,5,7.5%\n2024-03-10,2024-03-16,2,3.1%\n"
    reading = read(f"date_ini,date_end,cases,uci\n{rows}")
    assert dates(reading) == ["2024-03-09", "2024-03-16"] and series(reading) == {"all": [5, 2]}


def test_years_are_known_by_their_values():
    rows = "".join(f"1853,6,{day},{day % 3}\n" for day in range(12, 18))
    assert dates(read(f"aar,month,day,cases\n{rows}"))[0] == "1853-06-12"


@pytest.mark.parametrize("form", ["113/03/{}", "11303{}", "民國113年3月{}日"])
def test_minguo_years_are_read(form):
    reading = read(dated(*map(form.format, (21, 22, 23))))
    assert dates(reading) == ["2024-03-21", "2024-03-22", "2024-03-23"]
    assert "Minguo era" in said(reading)


def test_a_minguo_year_may_stand_beside_a_week():
    reading = read("year,week,cases\n112,52,4\n113,1,2\n113,2,3\n", weeks="iso")
    assert dates(reading) == ["2023-12-25", "2024-01-01", "2024-01-08"]


def test_one_year_of_three_digits_is_a_slip():
    assert "'113/03/23'" in refusal(dated("2024/03/21", "2024/03/22", "113/03/23"))


def test_a_running_total_that_stops_early_is_set_aside_with_its_cases():
    rows = [f"{day},A,{at}" for at, day in enumerate(DAYS)]
    rows += [f"{DAYS[0]},Unknown,1", f"{DAYS[1]},Unknown,2", f"{DAYS[3]},Unknown,"]
    reading = read("\n".join(["date,region,cumulative cases", *rows]), places(A="A"))
    assert set_aside(reading) == {"region unknown or blank": 2}


def one_series(counts):
    days = pd.date_range("2024-01-01", periods=len(counts), name="date")
    return pd.Series(counts, days, name="cases").to_csv()


def test_one_long_running_total_needs_no_question():
    rises = np.random.default_rng(0).poisson(2, 90)
    assert series(read(one_series(np.r_[0, rises.cumsum()]))) == {"all": [0, *rises]}


def test_running_totals_with_many_small_corrections_are_asked_about():
    steps = np.resize([30, 0, 25, -1, 40, 0], 90)
    assert question(one_series(100 + steps.cumsum())).option == "cumulative"


def test_a_whole_that_is_sometimes_behind_its_parts_is_noticed():
    parts = np.random.default_rng(0).integers(100, 300, (30, 3))
    days = pd.date_range("2024-01-01", periods=30, name="date")
    table = pd.DataFrame(parts, days, pd.Index(["BB", "BE", "BW"], name="region"))
    table["DE"] = parts.sum(axis=1) + np.resize([2, -2], 30)
    content = table.stack().rename("cases").to_csv()
    assert totals(read(content)) == (30, 3, 1, parts.sum())
    assert totals(answered(content, "Leave them out", subtotals="keep")) == (30, 3, 1, parts.sum())


def test_counts_for_a_period_with_no_start_are_not_dropped_unsaid():
    content = "region,unknown - 1 March 2024,2024-03-02,2024-03-03,2024-03-04\nA,9,3,1,2\n"
    assert "'unknown - 1 March 2024'" in " ".join(read(content).report.warnings)


def test_new_cases_may_be_written_as_one_word():
    assert totals(read(measures("Total", "newcases", "Ag_Neg"))) == (4, 2, 1, 56)


def test_the_same_figures_under_two_names_are_one_count():
    table = pd.read_csv(io.StringIO(measures("confirmed", "positives")))
    assert question(table.to_csv(index=False)).option == "count"
    table["positives"] = table["confirmed"]
    assert totals(read(table.to_csv(index=False))) == (4, 2, 1, 28)


def test_a_long_list_of_places_may_be_in_lower_case():
    names = [f"{first}a{second}o" for first in "bdgklmn" for second in "bdgklm"]
    rows = "".join(f"{day},{name},3\n" for day in DAYS for name in names)
    reading = answered(f"date,x1,cases\n{rows}", "They are places")
    assert totals(reading) == (4, 42, 1, 504) and not reading.report.warnings


def test_a_name_with_few_values_is_a_kind_of_figure():
    days = pd.date_range("2024-03-01", periods=30).date
    rows = "".join(f"residents,{day},A,3\nvisitors,{day},A,1\n" for day in days)
    reading = answered(f"name,date,region,value\n{rows}", "Keep only 'residents'")
    assert totals(reading) == (30, 1, 1, 90)


def test_a_few_journeys_give_neither_the_date_nor_the_place():
    journeys = {0: "2024-02-01,Spain", 5: "2024-02-09,Italy"}
    rows = [f"{at},{DAYS[at % 4]},{'ABCDE'[at % 5]},{journeys.get(at, ',')}" for at in range(60)]
    reading = read("\n".join(["id,date_confirmed,county,travel_date,travel_location", *rows]))
    assert totals(reading)[::3] == (4, 60) and not reading.report.warnings


def test_weeks_under_a_month_are_the_date():
    rows = "".join(f"January 2024,2024,{week},A,{7 - week}\n" for week in (1, 2, 3))
    content = f"date,year,epi week,region,cases\n{rows}"
    reading = read(content, weeks="iso")
    assert series(reading) == {"A": [6, 5, 4]} and dates(reading)[0] == "2024-01-01"


def test_an_undated_running_total_is_not_a_loss_of_all_its_cases():
    rows = [f"{day},A,{10 * at}" for at, day in enumerate(DAYS)]
    rows.insert(2, ",A,45")
    assert series(read("\n".join(["date,region,cumulative cases", *rows]))) == {
        "A": [0, 10, 10, 10]
    }


def by_single_age(heading, figures):
    """200 rows, each of a date, a county and one age."""
    random = np.random.default_rng(0)
    columns = {
        "date": random.choice(pd.date_range("2024-03-01", periods=30), 200),
        "county": random.choice(["Wake", "Dare", "Pitt"], 200),
        "age": random.integers(0, 90, 200),
        heading: random.choice(figures, 200),
    }
    return pd.DataFrame(columns).to_csv(index=False)


def test_a_number_that_is_seldom_one_does_not_count_people_of_a_single_age():
    reading = read(by_single_age("decile", [1, 4, 7, 10, 10, 10]))
    assert totals(reading) == (30, 3, 1, 200)
    assert not reading.report.warnings


def test_a_number_that_is_mostly_one_may_count_people_of_a_single_age():
    assert question(by_single_age("lukumäärä", [1, 1, 1, 1, 2, 3])).option == "count"


def test_whole_numbers_headed_as_a_rate_are_one_answer_from_being_read():
    assert totals(answered(measures("incidence"), "incidence")) == (4, 2, 1, 28)
    assert "no column that is plainly a count" in refusal(
        measures("incidence") + "2024-03-05,Wake,.5"
    )


def weekly_with(stray):
    sundays = pd.date_range("2024-03-03", periods=10, freq="7D").strftime("%Y-%m-%d")
    rows = [f"{day},Wake,{count}" for count, day in zip([5, 3] * 5, sundays, strict=True)]
    return "\n".join(["date,county,cases", *rows]).replace("2024-04-07", stray)


@pytest.mark.parametrize("options", [{}, {"source_period": "week"}])
@pytest.mark.parametrize("stray", ["2024-04-03", "2024-04-11"])
def test_a_date_midway_between_a_taken_week_and_a_gap_fills_the_gap(stray, options):
    reading = read(weekly_with(stray), **options)
    assert series(reading) == {"Wake": [5, 3] * 5}
    assert f"'{stray}' is read as 2024-04-07" in said(reading)


def test_a_date_beside_a_taken_week_is_not_moved_to_a_gap():
    assert "are both for" in refusal(weekly_with("2024-04-01"), source_period="week")


def without_zeros(count):
    rows = zip([1, 2, 4, 5, 8, 9], ["Wake", "Dare"] * 3, [count] * 5 + [2], strict=True)
    return "date,county,cases\n" + "".join(f"2024-03-0{d},{at},{n}\n" for d, at, n in rows)


def test_a_table_of_single_cases_omits_its_dates_with_none():
    reading = read(without_zeros(1))
    assert series(reading)["Wake"] == [1, 0, 0, 1, 0, 0, 0, 1, 0]
    assert not reading.report.warnings
    assert series(read(without_zeros(9)))["Wake"] == [9, 0, None, 9, 0, None, None, 9, 0]


@pytest.mark.parametrize(("first", "empty_dates"), [(1, 0), (9, 3)])
def test_a_feed_keeps_the_meaning_of_its_empty_dates(first, empty_dates):
    stored = read(without_zeros(first))
    new = read_update(file(without_zeros(1)), stored.dataset, stored.options)
    assert np.isnan(new.dataset.counts.values).all(axis=(1, 2)).sum() == empty_dates


@pytest.mark.parametrize(
    ("step", "spelling"), [("MS", "%d/%m/%y"), ("D", "%y/%m/%d"), ("7D", "%y/%m/%d")]
)
def test_years_of_months_are_told_from_the_days_of_one_year(step, spelling):
    days = pd.date_range("2014-02-01", periods=48, freq=step)
    table = pd.DataFrame({"date": days.strftime(spelling), "cases": [5, 0] * 24})
    assert dates(read(table.to_csv(index=False))) == [*days.strftime("%Y-%m-%d")]


def test_a_status_heading_over_many_labels_may_hold_the_regions():
    rows = [f"{DAYS[at % 4]},Xal{at % 12},{['Italia', 'España'][at % 2]}" for at in range(60)]
    asked = question("\n".join(["fecha,Estado,Procedencia", *rows]))
    assert (asked.option, [*asked.answers]) == ("region", ["Estado", "Procedencia", "None of them"])


def test_an_age_in_years_is_not_offered_as_the_count():
    rows = [f"{DAYS[at % 4]},Wake,{at % 37}" for at in range(60)]
    assert totals(read("\n".join(["date,county,YEAR_AGE", *rows]))) == (4, 1, 1, 60)


def test_counts_under_a_false_heading_are_warned_of():
    rows = [f"Ward {at % 3},{DAYS[at % 4]},{[0, 3, 120, 17, 41][at % 5]}" for at in range(60)]
    asked = question("\n".join(["name,date,year", *rows]))
    assert "look like counts: 'year' (adding up to 2,172)" in str(asked)


@pytest.mark.parametrize(("total", "is_warned"), [(20, True), (40, False)])
def test_regions_that_far_exceed_the_file_s_own_total_are_warned_of(total, is_warned):
    counts = {"Total": total, "Wake": 19, "Dare": 13, "Pitt": 8}
    rows = [f"{day},{name},{count}" for day in DAYS for name, count in counts.items()]
    notes = said(read("\n".join(["date,county,cases", *rows])))
    assert ("have 2.0 times as many cases as 'Total'" in notes) == is_warned
