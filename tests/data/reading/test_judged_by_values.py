"""Columns and rows that are understood by their values, whatever their headings say."""

import numpy as np
import pandas as pd
import pytest

from onsetmap.data.reading import Question, read_update
from tests.support.files import answered, dates, file, question, read, refusal, said, totals
from tests.support.grids import DAYS, PLACES, clean, grid, text


@pytest.mark.parametrize(
    "other",
    [
        lambda table, cases: table.region.map(
            {name: 31 * len(name) + ord(name[0]) for name in PLACES}
        ),
        lambda table, cases: table.date.factorize()[0] + 7,
        lambda table, cases: cases / 7,
        lambda table, cases: cases,
    ],
    ids=["fixed in a region", "fixed on a date", "fractions", "a copy"],
)
def test_a_column_that_cannot_be_another_count_is_not_asked_about(other):
    table, cases = grid()
    table = table.assign(kes=cases, lain=other(table, cases))
    assert clean(table) == (30, 4, 1, cases.sum())
    assert question(text(table.assign(lain=cases[::-1]))).option == "count"


def test_a_rare_disease_is_not_taken_for_a_fixed_column():
    table, cases = grid(date=DAYS, region=[f"District {at}" for at in range(20)])
    table = table.assign(kes=cases, lain=np.arange(len(table)) == 5).astype({"lain": int})
    assert [*question(text(table)).answers] == ["kes", "lain"]


def test_a_count_is_preferred_to_its_own_running_total():
    table, cases = grid()
    table["deaths"] = cases
    table["cumulative_deaths"] = table.groupby("region").deaths.cumsum()
    assert clean(table) == (30, 4, 1, cases.sum())


def test_the_one_number_in_a_table_by_age_is_its_count():
    table, cases = grid(date=DAYS, region=PLACES, kumpulan=["0-4", "5-64", "65+"])
    assert clean(table.assign(kes=cases)) == (30, 4, 1, cases.sum())


def test_a_sparse_table_is_not_counted_as_a_list():
    table, _ = grid(date=DAYS, region=[f"District {at}" for at in range(40)])
    assert "no column of counts" in refusal(text(table.sample(400, random_state=0)))
    assert totals(read(text(table.sample(400, replace=True, random_state=0))))[3] == 400


def test_whole_numbers_beside_rates_are_offered():
    table, cases = grid()
    table = table.assign(kes=cases, rate=cases / 7)
    assert totals(answered(text(table), "kes"))[3] == cases.sum()


@pytest.mark.parametrize(("periods", "options"), [(52, {"weeks": "iso"}), (12, {})])
def test_years_and_their_weeks_or_months_are_found_in_any_language(periods, options):
    table, cases = grid(tahun=[2022, 2023], masa=range(1, periods + 1), region=PLACES)
    assert clean(table.assign(cases=cases), **options) == (2 * periods, 4, 1, cases.sum())


@pytest.mark.parametrize("revised_every", ["14D", "3D"])
def test_the_date_of_a_version_is_not_a_rival_to_a_table_s_own(revised_every):
    table, cases = grid()
    table = table.rename(columns={"date": "tarikh"}).assign(cases=cases)
    table["versi"] = pd.to_datetime(table.tarikh).dt.ceil(revised_every) + pd.Timedelta(days=40)
    assert clean(table) == (30, 4, 1, cases.sum())


def test_the_two_ends_of_a_week_are_one_date():
    table, cases = grid(mula=pd.date_range("2024-01-01", periods=9, freq="7D"), region=PLACES)
    table = table.assign(tamat=table.mula + pd.Timedelta(days=6), cases=cases)
    assert dates(read(text(table)))[:2] == ["2024-01-07", "2024-01-14"]


def test_a_file_with_no_dates_is_asked_nothing_else():
    asked = question("tempat,casos_totales,total_defunciones\nNorth,21,5\nSouth,12,7\nEast,3,1\n")
    assert asked.wording.startswith("No dates were found") and not asked.further


def test_a_number_for_each_case_of_a_province_is_no_region():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"date": rng.choice(DAYS, 600), "province": rng.choice(PLACES[:2], 600)})
    table["province_case_id"] = table["province_death_id"] = table.groupby("province").cumcount()
    assert totals(read(text(table))) == (30, 2, 1, 600)


def test_places_under_a_heading_that_also_means_status():
    table, cases = grid(date=DAYS, estado=["Acre", "Alagoas", "Bahia", "Sergipe"])
    assert clean(table.assign(cases=cases)) == (30, 4, 1, cases.sum())


def test_one_heading_like_a_kind_of_place_does_not_hide_the_others():
    states = ["Alabama", "District of Columbia", "New York", "New Mexico", "Ohio"]
    counts = np.random.default_rng(0).poisson(6, (30, 5))
    table = pd.DataFrame(counts, pd.Index(DAYS, name="date"), states).reset_index()
    assert clean(table) == (30, 5, 1, counts.sum())


@pytest.mark.parametrize(
    "others", [{"suhu": np.linspace(20.11, 31.17, 30)}, {"cum": range(5, 95, 3)}]
)
def test_unlike_columns_are_not_regions(others):
    table, cases = grid(date=DAYS)
    asked = question(text(table.assign(kes=cases, lain=cases[::-1], **others)))
    assert asked.option == "count"


@pytest.mark.parametrize("heading", ["{year}.{what}", "X{year}.malaria.{what}", "{what} {year}"])
def test_years_within_headings(heading):
    years = {
        heading.format(year=year, what=what): [size + year % 7, size]
        for year in (2021, 2022, 2023)
        for what, size in (("cases", 50), ("deaths", 2))
    }
    assert totals(read(text(pd.DataFrame({"region": PLACES[:2], **years}))))[:3] == (3, 2, 2)


def test_numbered_months_down_with_years_and_measures_across():
    months = pd.date_range("2024-01-01", periods=12, freq="MS").strftime("%B")
    table, rng = pd.DataFrame({"S. No.": range(1, 13), "Month": months}), np.random.default_rng(0)
    for year in (2021, 2022):
        table[f"{year} - Cases"], table[f"{year} - Deaths"] = rng.poisson([[30], [3]], (2, 12))
    assert totals(read(text(table))) == (24, 1, 2, table.iloc[:, 2:].sum(axis=None))


def test_places_and_measures_within_headings():
    table, rng = pd.DataFrame({"date": DAYS}), np.random.default_rng(0)
    for place in PLACES:
        table[f"Cases_{place}"], table[f"Deaths_{place}"] = rng.poisson([[30], [3]], (2, 30))
    assert clean(table) == (30, 4, 2, table.iloc[:, 1:].sum(axis=None))


def test_labels_named_in_the_row_below_a_header_of_dates():
    content = ",2024-03-04,2024-03-05,2024-03-06\nregion,,,\nNorth,4,2,5\nSouth,1,0,3\n"
    reading = read(content)
    assert totals(reading) == (3, 2, 1, 15) and reading.options.region == "region"
    assert totals(read(content, region="column 1")) == (3, 2, 1, 15)


@pytest.mark.parametrize(("level", "share"), [("area type", 0.8), ("tahap", 0.97)])
def test_levels_of_area_that_cover_the_same_cases(level, share):
    districts, cases = grid(40, date=DAYS, region=[f"D{letter}" for letter in "abcdefgh"])
    districts = districts.assign(cases=cases, **{level: "district"})
    daily = districts.groupby("date").cases.sum() / share
    halves = np.random.default_rng(0).uniform(0.3, 0.7, 30)
    provinces = [
        pd.DataFrame({"region": name, "cases": np.ceil(daily * part), level: "zon"}).reset_index()
        for name, part in (("P", halves), ("Q", 1 - halves))
    ]
    content = text(pd.concat([districts, *provinces]))
    assert totals(answered(content, "Keep only 'district'")) == (30, 8, 1, cases.sum())


def test_a_country_with_more_cases_than_its_parts_is_asked_about():
    table, cases = grid(20)
    table["cases"] = cases
    whole = (table.groupby("date").cases.sum() * 1.4).round().reset_index().assign(region="Kenya")
    content = text(pd.concat([table, whole]))
    assert "'Kenya' exceeds the other regions" in question(content).wording
    assert totals(answered(content, "Leave them out")) == (30, 4, 1, cases.sum())
    assert not read(content.replace("Kenya", "Capital")).report.warnings


@pytest.mark.parametrize(
    ("mark", "mean", "is_warned"),
    [("", 2, False), ("NA", 2, False), ("*", 2, True), ("", 30, True)],
)
def test_a_blank_is_plainly_missing_where_zeros_and_ones_are_written(mark, mean, is_warned):
    table, cases = grid(mean)
    content = text(table.assign(cases=[*map(str, cases[:-1]), mark]))
    reading = read(content)
    assert bool(reading.report.warnings) == is_warned
    assert "Treated as missing" in said(reading) and np.isnan(reading.dataset.counts.values).any()
    assert read_update(file(content), reading.dataset, reading.options).report.warnings


def test_a_gap_names_its_region_and_a_late_start_is_only_noted():
    table, cases = grid(2)
    table["cases"] = cases
    assert not read(text(table.drop([1, 5]))).report.warnings
    assert "others did (South): treated as missing" in read(text(table.drop(9))).report.warnings[0]


@pytest.mark.parametrize("stray", ["1.98", "3 5"])
def test_a_stray_value_can_be_read_as_missing(stray):
    table, cases = grid(30)
    content = text(table.assign(cases=[stray, *cases[1:]]))
    assert totals(answered(content, "Treat them as missing"))[3] == cases[1:].sum()
    with pytest.raises(Exception, match="not a whole number") as caught:
        read(text(table.assign(cases=cases + 0.25)))
    assert not isinstance(caught.value, Question)


@pytest.mark.parametrize("weeks", [range(1, 54), range(53)])
def test_a_week_outside_the_calendar_can_be_left_out(weeks):
    table, cases = grid(year=[2022, 2023], week=weeks)
    content = text(table.assign(cases=cases + 1))
    inside = (cases + 1)[table.week.between(1, 52)].sum()
    assert "the cases of 2 rows" in str(question(content, weeks="iso"))
    assert totals(answered(content, "Leave that week out", weeks="iso")) == (104, 1, 1, inside)


def test_years_among_months_are_told_apart_by_their_shape():
    table, cases = grid(time=["2023", *(f"2023-{month:02}" for month in range(1, 13))])
    reading = answered(text(table.assign(cases=cases)), "Keep the rows by month")
    assert totals(reading) == (12, 1, 1, cases[1:].sum())


def test_rows_with_no_week_are_left_out_by_the_blank_column():
    table, cases = grid(year=[2022, 2023], week=[1, 2, 3, 4, ""], region=PLACES)
    table["cases"] = np.where(table.week == "", 100, cases)
    reading = answered(text(table), "Leave these rows out", weeks="iso")
    assert totals(reading)[3] == cases[table.week != ""].sum()


def test_counts_named_as_running_totals_that_fall_are_new_cases():
    table, cases = grid()
    assert clean(table.assign(cum_cases=cases)) == (30, 4, 1, cases.sum())


def test_a_total_beside_new_cases_is_doubted():
    content = "data,regione,totale_casi,nuovi_positivi\n2024-03-04,A,40,1\n2024-03-05,A,42,2\n"
    assert totals(answered(content, "Count 'nuovi_positivi'"))[3] == 3


def test_counts_too_smooth_to_be_new_are_running_totals():
    table, cases = grid(5)
    table["cases"] = 200 + pd.Series(cases + 1).groupby(table.region).cumsum()
    assert read(text(table)).options.cumulative


def test_regions_may_differ_in_how_many_parts_they_have():
    table, cases = grid(1, date=DAYS, region=PLACES, hospital=["General", "Royal"])
    table = table.assign(cases=cases).query("region != 'North' or hospital == 'Royal'")
    assert clean(table, duplicates="sum") == (30, 4, 1, table.cases.sum())
    assert "on some dates than on others" in read(text(table.iloc[:-1])).report.warnings[0]


def test_a_disease_that_is_respelt_after_a_gap():
    table, cases = grid(date=DAYS, disease=["Mumps", "Chicken pox"])
    table.loc[(table.date > DAYS[14]) & (table.disease != "Mumps"), "disease"] = "Chickenpox"
    table = table.assign(cases=cases).drop([29, 31])
    assert totals(answered(text(table), "Join them"))[2:] == (2, table.cases.sum())


def test_diseases_under_an_unknown_heading_beside_regions():
    table, cases = grid(date=DAYS, region=PLACES, penyakit=["Dengue", "Malaria", "Zika"])
    assert clean(table.assign(cases=cases)) == (30, 4, 3, cases.sum())


def test_codes_that_come_once_on_each_date_are_the_regions():
    table, cases = grid(date=DAYS, kod=[11, 12, 15, 21])
    reading = read(text(table.assign(cases=cases)))
    assert totals(reading) == (30, 4, 1, cases.sum()) and reading.options.region == "kod"


def test_a_number_of_weeks_in_a_yearly_table_is_no_date():
    table, cases = grid(region=PLACES, year=range(2000, 2020))
    table = table.assign(weeks_reporting=1 + np.arange(80) % 52, cases=cases)
    assert clean(table) == (20, 4, 1, cases.sum())


def test_the_first_of_each_month_settles_the_order_of_a_date():
    table, cases = grid(date=pd.date_range("2021-01-01", periods=20, freq="MS"))
    for spelling in ("%d/%m/%Y", "%m/%d/%Y"):
        written = table.assign(date=table.date.dt.strftime(spelling), cases=cases)
        assert clean(written) == (20, 1, 1, cases.sum())
        assert question(text(written[:12])).option == "date_order"


def test_unnamed_places_that_are_unique_only_within_their_state():
    counties = ["Lake County", "Clay County", "Pike County"]
    table, cases = grid(date=DAYS, state=["Ohio", "Indiana"], ctyname=counties)
    assert clean(table.assign(cases=cases)) == (30, 6, 1, cases.sum())


def test_a_stray_full_stop_makes_no_new_region():
    table, cases = grid()
    table.loc[0, "region"] += "."
    assert clean(table.assign(cases=cases)) == (30, 4, 1, cases.sum())


def test_a_daily_total_is_no_running_total():
    table, cases = grid()
    table["Daily confirmed"], table["Daily total cases"] = cases // 2, cases
    assert clean(table) == (30, 4, 1, cases.sum())


def test_the_corner_of_a_cross_table_may_name_its_dates():
    table, cases = grid(region=PLACES, date=DAYS)
    wide = table.assign(cases=cases).pivot(index="region", columns="date", values="cases")
    assert clean(wide.rename_axis("Date").reset_index()) == (30, 4, 1, cases.sum())


def test_a_list_that_mostly_names_no_disease_can_be_read_as_one():
    table, _ = grid(date=DAYS, region=PLACES, disease=["Dengue", "", ""])
    assert totals(answered(text(table), "They are all one disease")) == (30, 4, 1, 360)
