"""Columns that pass for regions or dates, and places that go unnoticed."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from tests.support.files import answered, dates, question, read, totals
from tests.support.grids import DAYS, PLACES, clean, grid, text

NAMES = ["".join(parts) for parts in product(["Bal", "Kor", "Mun", "Tes", "Vil"], "aeiou", "nr")]


def wide(names, periods=DAYS):
    cases = np.random.default_rng(0).poisson(20, (len(periods), len(names)))
    return pd.DataFrame(cases, pd.Index(periods, name="date"), names)


def coded_list(**columns):
    rng = np.random.default_rng(0)
    drawn = {name: rng.choice(values, 200) for name, values in columns.items()}
    return pd.DataFrame({"date": rng.choice(DAYS, 200), **drawn})


def test_a_list_read_as_one_series_asks_about_codes_that_could_be_places():
    content = text(coded_list(mn=[310010, 310230, 314330, 317020]))
    assert totals(answered(content, "mn", layout="cases")) == (30, 4, 1, 200)
    assert not answered(content, "None of them", layout="cases").report.warnings


def test_years_and_ids_in_a_list_are_not_offered_as_places():
    table = coded_list(nascimento=[1980, 1991, 2002]).assign(nu=range(5000, 5200))
    assert clean(table, layout="cases") == (30, 1, 1, 200)


@pytest.mark.parametrize(("rule", "extra"), [("first", 0), ("sum", 100)])
def test_answering_for_a_duplicate_does_not_change_the_region(rule, extra):
    table, cases = grid(date=DAYS, NAME_1=PLACES)
    table = table.assign(country=["Chad", "Chad", "Mali", "Mali"] * 30, cases=cases)
    content = text(pd.concat([table, table[:1].assign(cases=100)]))
    assert question(content).option == "duplicates"
    assert totals(read(content, duplicates=rule)) == (30, 4, 1, cases.sum() + extra)


def test_a_label_that_belongs_to_one_date_is_no_region():
    table, cases = grid(year=range(2015, 2021), district=PLACES, sex=["F", "M"])
    table = table.assign(cases=cases, district_file=table.district + table.year.astype(str))
    assert clean(table) == (6, 4, 1, cases.sum())


def test_row_numbers_and_period_codes_beside_regions_are_no_regions():
    months = pd.period_range("2020-01", periods=24, freq="M")
    table = wide(PLACES, months.astype(str))
    more = table.assign(ID=range(24), stamp=months.strftime("%Y%m")).reset_index()
    assert clean(more, layout="regions-across") == (24, 4, 1, table.to_numpy().sum())


def test_the_columns_that_a_total_leaves_out_are_named():
    table = wide([*NAMES[:8], "Avlidna"])
    table.insert(0, "Sammanlagt", table[NAMES[:8]].sum(axis=1))
    asked = question(table.to_csv(), layout="regions-across")
    assert "It does not include 'Avlidna'" in str(asked)


def test_several_subtotals_are_found_among_more_regions_than_dates():
    parts = wide(NAMES)
    table = parts.assign(**{zone: parts[NAMES[at::3]].sum(axis=1) for at, zone in enumerate("XYZ")})
    table.iloc[3, -1] += 2
    reading = answered(table.to_csv(), "Leave them out", layout="regions-across")
    assert totals(reading) == (30, 50, 1, parts.to_numpy().sum())
    assert not reading.report.warnings


def test_a_disease_in_every_heading_does_not_make_the_places_streams():
    table = wide([f"Malaria in {name}" for name in NAMES])
    assert totals(read(table.to_csv())) == (30, 50, 1, table.to_numpy().sum())


def test_cases_lost_to_a_few_blank_parts_are_warned_of_by_their_number():
    table, _ = grid(date=DAYS[:5], region=PLACES, sex=["F", "M"])
    table["cases"] = ["", 300, *[20, 30] * 19]
    assert "24% of the cases are lost (300 " in " ".join(read(text(table)).report.warnings)


@pytest.mark.parametrize("wrong", ["9999-99-99", "2024-02-00", "no symptoms"])
def test_rows_with_an_impossible_date_can_be_left_out_with_one_answer(wrong):
    table = coded_list(region=PLACES)
    table.loc[[50, 90], "date"] = wrong
    assert "do without 2 rows" in str(question(text(table)))
    assert totals(answered(text(table), "Leave those rows out")) == (30, 4, 1, 198)


def test_a_key_for_sorting_is_not_the_date():
    table, cases = grid(period=range(2017, 2023), region=PLACES)
    table = table.assign(cases=cases, time_sortable=table.period * 10_000)
    assert dates(read(text(table))) == [f"{year}-01-01" for year in range(2017, 2023)]
