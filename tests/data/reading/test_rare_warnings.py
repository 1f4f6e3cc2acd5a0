"""What is plain from a file is not asked about, and figures that are no new cases are warned of."""

import numpy as np
import pandas as pd
import pytest

from onsetmap.data.reading import read_update
from tests.support.files import answered, dates, file, question, read, refusal, said, series, totals
from tests.support.grids import DAYS, PLACES, clean, grid, text

WEEKS = pd.date_range("2021-11-29", periods=12, freq="7D")


def busy_list(cases):
    days = pd.date_range("2024-01-01", periods=len(cases)).astype(str)
    return text(pd.DataFrame({"date": days.repeat(cases), "region": "North"}))


@pytest.mark.parametrize(
    ("weekend", "absent", "expected"),
    [
        (3, [20], [0]),
        (3, [16], [None]),
        (40, [20], [None]),
        (3, range(15, 21), [None] * 6),
    ],
    ids=["a quiet Sunday", "a Wednesday", "a Sunday that is usually busy", "a long outage"],
)
def test_an_empty_day_of_a_busy_list_is_judged_by_its_weekday(weekend, absent, expected):
    cases = np.tile([40] * 5 + [weekend] * 2, 4)
    cases[absent] = 0
    reading = read(busy_list(cases))
    assert [series(reading)["North"][day] for day in absent] == expected
    assert bool(reading.report.warnings) == (None in expected)


@pytest.mark.parametrize(("saved", "expected"), [({}, 0), ({"days_off": None}, None)])
def test_a_feed_stored_without_days_off_keeps_its_empty_sundays_missing(saved, expected):
    cases = np.tile([40] * 5 + [3] * 2, 4)
    stored = read(busy_list(cases[:14]))
    cases[20] = 0
    options = stored.options.model_copy(update=saved)
    assert (
        series(read_update(file(busy_list(cases)), stored.dataset, options))["North"][20]
        == expected
    )


@pytest.mark.parametrize(("empty", "expected"), [(23, None), (20, 0)], ids=["Wednesday", "Sunday"])
def test_a_short_file_has_its_empty_day_judged_by_the_stored_days(empty, expected):
    cases = np.tile([40] * 5 + [3] * 2, 4)
    stored = read(busy_list(cases[:empty]))
    cases[: empty - 1] = cases[empty] = cases[empty + 2 :] = 0
    reading = read_update(file(busy_list(cases)), stored.dataset, stored.options)
    assert series(reading)["North"][1] == expected
    assert ("missing, not zero" in said(reading)) == (expected is None)


@pytest.mark.parametrize(
    ("weeks", "part", "whole"),
    [(WEEKS, "2022-01-01", 4), (WEEKS + pd.Timedelta(days=3), "2021-12-31", 5)],
    ids=["dated by their start", "dated by their end"],
)
def test_a_week_cut_at_the_turn_of_the_year_is_put_together(weeks, part, whole):
    days = sorted([*weeks.astype(str), part])
    reading = read(text(pd.DataFrame({"date": days, "cases": [5, 8, 2] * 4 + [5]})))
    assert dates(reading) == [*weeks.astype(str)]
    assert series(reading)["all"][whole] == {4: 8 + 2, 5: 2 + 5}[whole]
    assert not reading.report.warnings


def test_any_other_second_row_in_a_week_is_asked_about():
    days = sorted([*WEEKS.astype(str), "2022-01-08"])
    table = pd.DataFrame({"date": days, "cases": [5, 8, 2] * 4 + [5]})
    assert question(text(table)).option == "source_period"


@pytest.mark.parametrize("kind", ["new cases", "in hospital", "per cent"])
def test_figures_that_vary_less_than_chance_are_warned_of(kind):
    random = np.random.default_rng(0)
    figures = {
        "new cases": random.poisson(80, (60, 4)),
        "in hospital": 200 + random.integers(-6, 7, (60, 4)).cumsum(axis=0),
        "per cent": random.integers(88, 94, (60, 4)),
    }[kind]
    table, _ = grid(date=pd.date_range("2024-01-01", periods=60).astype(str), region=PLACES)
    warnings = read(text(table.assign(value=figures.ravel()))).report.warnings
    assert any("than new cases would by chance" in own for own in warnings) == (kind != "new cases")


def test_a_mark_that_was_explained_is_not_warned_of_again():
    table, cases = grid()
    table["cases"] = ["/4", *cases[1:]]
    assert clean(table, marks={"/4": "missing"}) == (30, 4, 1, cases[1:].sum())
    table.loc[1, "cases"] = "*"
    assert read(text(table), marks={"/4": "missing"}).report.warnings


def test_a_first_week_that_has_no_count_is_not_called_too_low():
    days = pd.date_range("2024-01-03", "2024-01-28").astype(str)
    table = pd.DataFrame({"date": days, "cumulative cases": np.arange(26) * 3 + 9})
    assert clean(table, period="week") == (4, 1, 1, 63)


def test_subtotals_show_against_a_total_that_is_split_by_age_too():
    counts = {"Total": 40, "Coast": 30, "Wake": 19, "Dare": 13, "Pitt": 8}
    rows = [
        f"{day},{name},{age},{share * count}"
        for day in DAYS[:3]
        for name, count in counts.items()
        for age, share in (("All ages", 3), ("0-17", 1), ("18+", 2))
    ]
    notes = said(read("\n".join(["date,county,age,cases", *rows])))
    assert "1.8 times as many cases as 'Total'" in notes


def test_provinces_that_only_one_country_has_are_added_up():
    areas = [",Chad", ",Peru", ",Fiji", ",Mali", "Yukon,Canada", "Quebec,Canada"]
    rows = [f"{day},{area},{5 + at}" for day in DAYS[:3] for at, area in enumerate(areas)]
    reading = read("\n".join(["date,Province/State,Country/Region,cases", *rows]))
    assert series(reading)["Canada"] == [19] * 3
    assert not reading.report.warnings


def test_a_unit_beside_cases_and_a_rate_is_the_rate_s():
    table, cases = grid()
    table = table.assign(unit="N/100000", cases=cases)
    assert "percentages or rates" in refusal(text(table))
    assert clean(table.assign(incidence=cases / 7)) == (30, 4, 1, cases.sum())


def test_age_groups_beside_a_year_are_no_dates():
    rows = [f"{year},{year - 2015},7,3,1,0" for year in range(2020, 2024)]
    content = "\n".join(["Year,00-04,05-09,10-14,15+,Okänd", *rows])
    assert totals(answered(content, "They are groups of people")) == (4, 1, 1, 70)


def test_links_are_neither_places_nor_diseases():
    table, cases = grid(date=DAYS)
    table = table.assign(cases=cases, source=[f"https://example.org/covid/{d}" for d in DAYS])
    assert clean(table) == (30, 1, 1, cases.sum())


def test_counts_headed_by_a_place_are_no_column_of_regions():
    table, cases = grid(date=DAYS)
    table = table.assign(cases=cases, **{"Lake County recoveries": cases[::-1]})
    assert clean(table) == (30, 1, 1, cases.sum())


def test_a_place_that_never_has_a_case_is_still_one_of_the_columns():
    table, cases = grid(date=DAYS)
    table = table.assign(Ohio=cases, Utah=cases[::-1], **{"District of Columbia": 0})
    assert clean(table) == (30, 3, 1, 2 * cases.sum())


def test_rows_of_unlike_figures_under_places_are_asked_about():
    kinds = ["Specimens", "Admissions", "Contacts"]
    rows = [f"2024-03-14,{kind},{at},{at + 4},{at + 9}" for at, kind in enumerate(kinds)]
    content = "\n".join(["Date,Variable,Ash County,Elm County,Oak County", *rows])
    assert totals(answered(content, "Keep only 'Admissions'")) == (1, 3, 1, 16)


def test_one_label_beside_blanks_is_no_region():
    table, cases = grid(date=DAYS, presentation=["Mild", "NA"])
    assert totals(answered(text(table.assign(cases=cases)), "Add them up"))[1:] == (
        1,
        1,
        cases.sum(),
    )


def test_the_question_of_regions_can_be_answered_with_none():
    rows = [f"{DAYS[at % 4]},Xal{at % 3},Yor{at % 7}" for at in range(60)]
    assert totals(answered("\n".join(["date,kex,lum", *rows]), "None of them")) == (4, 1, 1, 60)


def test_labels_with_coordinates_of_their_own_are_places():
    table, cases = grid(date=DAYS, kylä=["Ixa", "Olu", "Uvo"])
    table["cases"] = cases
    assert question(text(table)).option == "region"
    table["lat"] = table.kylä.map({"Ixa": 60.17, "Olu": 65.01, "Uvo": 61.49})
    assert clean(table) == (30, 3, 1, cases.sum())


@pytest.mark.parametrize(
    "others",
    [
        lambda cases: {"kes": cases, "lain": 150002},
        lambda cases: {"kes": cases, "lain": "National"},
        lambda cases: {"New confirmed cases": cases, "In care (total)": cases // 2, "Deaths": 0},
    ],
    ids=["a code", "a level", "another total"],
)
def test_the_count_is_plain_beside(others):
    table, cases = grid(date=pd.date_range("2024-01-01", periods=40).astype(str))
    assert clean(table.assign(**others(cases))) == (40, 1, 1, cases.sum())


def test_a_numbered_row_with_hundreds_of_cases_is_not_one_case():
    table, cases = grid(300, date=DAYS, entity=range(4))
    table = table.assign(id=table.index, polio_cases=cases, yaws_cases=cases[::-1])
    assert "polio_cases" in refusal(text(table.drop(columns="entity")))


def test_a_flag_beside_single_ages_is_no_count():
    rows = [f"{DAYS[at % 9]},{PLACES[at % 4]},{at + 20},{int(at % 11 == 0)}" for at in range(50)]
    assert totals(read("\n".join(["date,region,age,rekke", *rows]))) == (9, 4, 1, 50)


def test_sexes_with_an_unknown_third_label_are_no_status():
    rows = [f"{DAYS[at % 5]},{PLACES[at % 4]},{['男', '女', '非公表'][at % 3]}" for at in range(60)]
    assert not read("\n".join(["date,region,kex", *rows])).report.warnings


def test_a_table_s_date_is_the_one_that_tells_its_rows_apart():
    table, cases = grid(date=DAYS)
    table = table.rename(columns={"date": "dagur"})
    table = table.assign(cases=cases, utgafa=[DAYS[2 * at // 3] for at in range(30)])
    assert clean(table) == (30, 1, 1, cases.sum())


def test_an_answer_that_leads_to_the_same_question_is_not_offered():
    table, cases = grid(date=DAYS, sex=["Male", "Female"])
    table["cases"] = np.where(table.sex == "Male", cases.astype(str), "")
    assert "A date with no rows had no cases" not in question(text(table)).choices
    assert totals(answered(text(table), "A blank is zero"))[-1] == cases[::2].sum()


def test_two_places_may_be_headed_by_their_kinds():
    table, cases = grid(date=DAYS)
    assert totals(read(text(table.assign(City=cases, Suburbs=cases[::-1]))))[1] == 2


def test_an_area_in_hectares_is_no_region():
    table, cases = grid(date=DAYS, district=PLACES)
    table = table.assign(area=table.district.map(len) * 70.25 + table.index % 4, cases=cases)
    assert read(text(table[["date", "area", "district", "cases"]])).options.region == "district"


def test_a_list_s_area_in_three_codes_is_not_plainly_a_place():
    rows = [f"{DAYS[at % 4]},{at % 3 + 1}" for at in range(60)]
    assert "nothing shows that they are places" in str(question("\n".join(["date,area", *rows])))


def test_deaths_beside_columns_of_places_are_no_place():
    table, cases = grid(date=DAYS)
    table = table.assign(**{name: np.roll(cases, at) for at, name in enumerate(PLACES)})
    table["Deaths"] = np.arange(30) % 3
    reading = answered(text(table), "Leave them out")
    assert totals(reading) == (30, 4, 1, 4 * cases.sum())
    assert not reading.report.warnings


def test_a_count_beside_columns_of_places_must_be_no_smaller_than_they_are():
    table, cases = grid(date=DAYS)
    names = [f"{first}{last}" for first in ("Ix", "Ol", "Uv", "Ek") for last in ("ana", "or", "um")]
    table = table.assign(**{name: np.roll(cases, at) for at, name in enumerate(names)})
    whole = table[names].sum(axis=1)
    assert clean(table.assign(**{"Casos x": whole})) == (30, 1, 1, 12 * cases.sum())
    assert question(text(table.assign(**{"Casos x": cases // 3}))).option == "count"


def test_one_unknown_disease_among_known_ones_is_a_stream_too():
    table, cases = grid()
    names = ["Measles", "Mumps", "Pertussis", "Rubella", "Polio"]
    table = table.assign(**{name: np.roll(cases, at) for at, name in enumerate(names)})
    assert clean(table) == (30, 4, 5, 5 * cases.sum())


def test_an_overall_stream_beside_its_groups_is_warned_of():
    rows = [f"{day},{9 + at},{at},4" for at, day in enumerate(DAYS[:3])]
    content = "\n".join(["date,RSV cases overall,RSV cases Bronx,RSV cases Queens", *rows])
    assert "'RSV cases overall' seems to include" in said(read(content))


def test_years_alone_date_a_table_in_any_language():
    table, cases = grid(tahun=range(2015, 2021), region=PLACES)
    assert clean(table.assign(cases=cases)) == (6, 4, 1, cases.sum())
