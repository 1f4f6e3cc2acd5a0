"""Files whose headings the reader cannot know, and readings that it must not leave unasked."""

import numpy as np
import pandas as pd
import pytest

from onsetmap.data.reading import read_update
from tests.support.files import (
    answered,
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
    workbook,
)
from tests.support.grids import DAYS, PLACES, clean, grid, text

COUNTIES = ["Blekinge", "Dalarna", "Gotland", "Halland", "Kalmar", "Skåne", "Uppsala", "Värmland"]


def across(names, mean=6):
    counts = np.random.default_rng(0).poisson(mean, (len(DAYS), len(names)))
    return pd.DataFrame(counts, columns=names).assign(date=DAYS)[["date", *names]], counts


@pytest.mark.parametrize(
    "labels",
    [
        ["Akwa Ibom", "Enugu", "Lagos"],
        ["Okres Nitriansky", "Okres Košický", "Okres Žilinský"],
        ["北京", "河南省", "广东"],
        ["EC", "FS", "GP", "KZN", "LP", "MP"],
    ],
    ids=["names", "with a shared word", "another script", "lettered codes"],
)
def test_places_are_known_by_their_values(labels):
    table, cases = grid(date=DAYS, zorv=labels)
    assert clean(table.assign(cases=cases)) == (30, len(labels), 1, cases.sum())


def test_other_figures_beside_columns_of_places_are_asked_about():
    table, counts = across(COUNTIES)
    table.insert(1, "Nya_fall_IVA", counts[:, 0] // 2)
    content = text(table.assign(Antal_avlidna=counts[:, 1] // 3))
    assert "'Nya_fall_IVA', 'Antal_avlidna'" in refusal(content)
    assert totals(answered(content, "Leave them out")) == (30, 8, 1, counts.sum())
    assert totals(answered(content, "They are places"))[1] == 10


def test_a_place_that_is_spelt_otherwise_is_not_asked_about():
    table, counts = across(["Aaby", *COUNTIES[:6], "Sörmland", *COUNTIES[6:]])
    assert clean(table) == (30, 10, 1, counts.sum())


def test_a_heading_with_a_kind_of_place_does_not_hide_the_other_places():
    table, counts = across([*COUNTIES[:4], "Uppsala City", *COUNTIES[4:6]])
    assert clean(table[:9].assign(OBJECTID=range(9))) == (9, 7, 1, counts[:9].sum())


@pytest.mark.parametrize(
    ("names", "change"),
    [
        (["kasus", "sembuh"], lambda own: own),
        (["Kasus", "Diperiksa"], lambda own: own * 90),
        (["Kasus", "Jumlah"], np.cumsum),
    ],
    ids=["no capitals", "unlike sizes", "only one adds up"],
)
def test_unlike_figures_are_not_read_as_regions(names, change):
    table, counts = across(names)
    content = text(table.assign(**{names[1]: change(counts[:, 1])}))
    assert "Which column holds the counts" in refusal(content)
    assert totals(answered(content, names[0])) == (30, 1, 1, counts[:, 0].sum())
    assert "Each column is a region" in question(content).choices


def test_years_and_their_parts_are_found_under_any_headings():
    table, cases = grid(tahun=range(2016, 2025), region=PLACES)
    assert clean(table.assign(jumlah=cases)) == (9, 4, 1, cases.sum())
    table, cases = grid(region=PLACES, tahun=[2023], minggu=range(5, 40))
    reading = read(text(table.assign(jumlah=cases)), weeks="iso")
    assert (dates(reading)[0], totals(reading)) == ("2023-01-30", (35, 4, 1, cases.sum()))
    days = pd.date_range("2024-03-20", periods=50)
    table = pd.DataFrame({"rok": days.year, "mies": days.month, "dzien": days.day})
    reading = read(text(table.assign(cases=cases[:50])))
    assert [*dates(reading)] == [*days.astype(str)]


def test_small_counts_beside_years_are_no_months():
    table, cases = grid(4, year=range(1990, 2025), region=PLACES)
    assert clean(table.assign(zorv=cases.clip(1, 12))) == (35, 4, 1, cases.clip(1, 12).sum())


def test_a_year_over_each_of_several_like_headings_dates_its_column():
    content = ",2023,2024\nDistrict,Positive,Positive\nAsh,5,3\nElm,1,2\n"
    assert series(read(content)) == {"Ash": [5, 3], "Elm": [1, 2]}


def test_sheets_of_years_are_joined_without_their_introduction():
    def months(first):
        return [
            ["Month", "District", "Cases"],
            *([at, "Ash", first + at % 3] for at in range(1, 13)),
        ]

    summary = [["Year", "Total"], [2023, 24], [2024, 72]]
    reading = read(workbook(Intro=summary, TB_2023=months(1), TB_2024=months(5)), sheet="*")
    assert (dates(reading)[12], totals(reading)) == ("2024-01-01", (24, 1, 1, 96))
    assert "the sheet 'Intro'" in said(reading) and not reading.report.warnings
    renamed = [["Month", "District", "TB"], *months(2)[1:]]
    book = workbook(TB_2023=months(1), TB_2024=months(5), TB_2025=renamed)
    assert "the sheet 'TB_2025'" in " ".join(read(book, sheet="*").report.warnings)


def test_every_kind_of_unreadable_date_takes_one_answer():
    rows = [*DAYS, "00/04/2000", *(f"9999-99-{at}" for at in range(14)), "see notes"]
    content = "case id,date,district\n" + "".join(
        f"{at},{day},Ash\n" for at, day in enumerate([*rows, *DAYS])
    )
    reading = answered(content, "Leave those rows out")
    assert totals(reading) == (30, 1, 1, 60)
    assert set_aside(reading) == {"a date that cannot be read": 16}
    later = read_update(
        file(content.replace("see notes", "ask the lab")), reading.dataset, reading.options
    )
    assert "16 rows" in " ".join(later.report.warnings)


def test_a_few_fractions_can_be_rounded_or_left_missing():
    table, cases = grid()
    halves = np.arange(len(table)) % 25 == 0
    content = text(table.assign(cases=cases + halves * np.linspace(0.1, 0.4, len(table))))
    assert totals(answered(content, "Round them"))[-1] == cases.sum()
    assert totals(answered(content, "Treat them as missing"))[-1] == cases[~halves].sum()
    assert "data.fractions" not in refusal(text(table.assign(cases=cases + 0.25)))


def coded_list(**more):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"fecha": rng.choice(DAYS, 300), "municipio": rng.choice(PLACES, 300)})
    flags = {name: rng.integers(1, 3, 300) for name in ("tos", "fiebre", "vomito", "rash", "uci")}
    return table.assign(edad=rng.integers(1, 80, 300), **flags, **more)


def test_a_list_of_coded_answers_has_no_count_column():
    assert clean(coded_list()) == (30, 4, 1, 300)


def test_codes_that_are_unlike_the_checklist_are_warned_of_together():
    content = text(coded_list(dictamen=[1, 3, 3] * 100, criterio=[0, 2] * 150))
    assert "'dictamen' is '3' (200 cases), '1' (100 cases)" in question(content).wording
    reading = answered(content, "Leave out 'dictamen' = '3'")
    assert totals(reading)[-1] == 100 and not reading.report.warnings
    assert not answered(content, "Count every row").report.warnings


def test_places_that_each_area_numbers_from_one_are_told_apart():
    rng = np.random.default_rng(1)
    table = coded_list().drop(columns="municipio")
    table = table.assign(ent_res=rng.integers(1, 7, 300), municipio_res=rng.integers(1, 12, 300))
    assert "is in more than one 'ent_res'" in refusal(text(table))
    size = len(table.groupby(["ent_res", "municipio_res"]))
    assert totals(answered(text(table), "They are different places"))[1:] == (size, 1, 300)


def test_a_finer_place_that_is_often_blank_is_not_taken_unasked():
    table = coded_list().assign(city=np.resize(["Aby", "Bo", "", "Cem", "Dal", ""], 300))
    assert "'city' is blank in" in refusal(text(table))
    assert totals(answered(text(table), "municipio")) == (30, 4, 1, 300)


def test_regions_that_exceed_their_total_are_sorted_into_kinds():
    names = ["Chad", "Mali", "Niger", "Peru", "Chile", "Cuba", "Togo"]
    table, counts = across(names, 30)
    # These are near their parts but not equal to them, as after a revision.
    shares = np.random.default_rng(1).uniform(0.2, 0.8, 30)
    whole = counts.sum(axis=1)
    table = table.assign(
        Sahelia=(0.8 * whole * shares).round(), Andes=(0.8 * whole * (1 - shares)).round()
    )
    content = text(table.assign(World=whole).melt("date", var_name="region", value_name="cases"))
    assert "They match it without 'Andes', 'Sahelia'" in refusal(content)
    assert totals(answered(content, "Leave them out")) == (30, 7, 1, counts.sum())


def test_a_map_settles_that_a_subtotal_is_only_warned_of():
    table, counts = across(["A", "B", "C"], 20)
    content = text(table.assign(D=counts[:, :2].sum(axis=1)))
    assert "'D' equals A, B" in refusal(content)
    assert "'D' equals A, B" in said(read(content, places(A="A", B="B", C="C", D="D")))


def test_a_summary_is_not_read_unasked_in_place_of_the_sheets_of_each_year():
    weeks = [["Wk no", "Ash", "Elm"], *([at, at % 3, 2] for at in range(1, 53))]
    book = workbook(
        Intro=[["Year", "Cases"], [2023, 156], [2024, 156]], **{"2023": weeks, "2024": weeks}
    )
    assert [*question(book).answers] == ["Intro", "2023", "2024", "All of them"]


def test_a_column_of_years_is_no_region_but_counts_near_2000_are():
    table, counts = across(COUNTIES[:4], 1950)
    assert clean(table.assign(Rok=2024 - (table.index < 9))) == (30, 4, 1, counts.sum())


def test_a_year_with_a_footnote_is_still_a_year():
    content = "State,2019 - Cases,2020 - Cases,2021** - Cases\nAsh,5,3,4\nElm,1,2,0\n"
    assert series(read(content)) == {"Ash": [5, 3, 4], "Elm": [1, 2, 0]}
    assert (
        "'Cases in 2021 so far'"
        in said(read(content.replace("2021** - Cases", "Cases in 2021 so far"))).partition(
            "Columns not"
        )[0]
    )


def test_measures_that_differ_only_in_case_are_one():
    content = "State,Cases2019,Cases2020,cases2021\nAsh,5,3,4\nElm,1,2,0\n"
    assert series(read(content)) == {"Ash": [5, 3, 4], "Elm": [1, 2, 0]}


def test_a_table_with_one_row_for_each_date_needs_no_region():
    table, cases = grid(date=DAYS)
    table = table.assign(district="NA", origin_file=["moh-a", "who-b", "lit-c"] * 10, cases=cases)
    assert clean(table) == (30, 1, 1, cases.sum())


def test_a_figure_that_is_published_several_times_a_day_is_not_added_up():
    table, cases = grid(60, day=DAYS, hour=["08:00", "12:00", "18:00"], region=PLACES)
    table = table.assign(date=table.day + " " + table.hour, cases=cases)
    columns = ["date", "region", "cases"]
    assert clean(table[columns]) == (30, 4, 1, cases.sum())
    daily = table.groupby(["day", "region"]).cases
    content = text(table.assign(cases=daily.transform("first"))[columns])
    reading = read(content)
    assert totals(reading) == (30, 4, 1, daily.first().sum())
    assert "are counted once" in " ".join(reading.report.warnings)


def test_months_are_known_by_their_names_under_any_heading():
    content = "bulan,cases\nJanuary,4\nFebruary,2\nMarch,3\n"
    assert [*dates(read(content, year=2024))] == ["2024-01-01", "2024-02-01", "2024-03-01"]


def test_many_names_in_another_script_are_not_places_for_their_number_alone():
    stems = [chr(0x4E00 + 9 * at) + chr(0x5E00 + 7 * at) for at in range(45)]
    table, counts = across([f"{stem}病" for stem in stems])
    assert totals(answered(text(table), "They are diseases")) == (30, 1, 45, counts.sum())
    table, counts = across([f"{stem}区" for stem in stems])
    assert clean(table) == (30, 45, 1, counts.sum())


def test_a_table_of_many_clinics_is_not_added_up_unasked():
    table, cases = grid(date=DAYS, facility_name=[f"Post {letter}" for letter in "abcdefghijklm"])
    content = text(table.assign(cases=cases))
    assert totals(answered(content, "facility_name")) == (30, 13, 1, cases.sum())
    assert not answered(content, "None of them").report.warnings


def test_the_size_of_an_area_is_not_its_name():
    content = "ID,Apr_2011,May_2011,Jun_2011,sum_2011,Shape_Area\n"
    content += "7,1,0,2,3,58.25\n9,4,4,1,9,71.5\n4,0,1,1,2,9.75\n"
    reading = answered(content, "ID")
    assert series(reading)["9"] == [4, 4, 1] and not reading.report.warnings


def test_a_column_that_numbers_blocks_of_rows_is_not_the_count():
    content = "Number,Date,Ill\n1,,\n,2024-03-01,5\n,2024-03-02,3\n2,,\n,2024-03-03,4\n"
    assert series(answered(content, "Ill")) == {"all": [5, 3, 4]}
