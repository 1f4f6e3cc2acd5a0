"""Reading counts by age, sex and other groups."""

import numpy as np
import pytest

from onsetmap.data.reading.files.attached import AttachedTable
from tests.support.files import places, read, said, series

MAP = places(A="Alder", B="Birch")


def groups(reading, variable="age"):
    """The cases in each group that has any. Every cell's groups must add up to its count."""
    data = reading.dataset
    cells = data.strata.by_group(variable, data.counts.values.shape)
    assert np.array_equal(cells.sum(axis=3), np.nan_to_num(data.counts.values))
    totals = zip(data.strata.groups[variable], cells.sum(axis=(0, 1, 2)), strict=True)
    return {group: total for group, total in totals if total}


def people(heading, *values):
    return "\n".join([f"id,date,{heading}", *(f"{n},2024-03-04,{v}" for n, v in enumerate(values))])


def test_ages_are_banded_and_a_missing_age_is_a_group():
    ages = people("age", 4, 5, "1.49E+01", "18 months", "<1", "90+", "", 999)
    reading = read(ages, strata="age")
    assert groups(reading) == {"0-4": 3, "5-14": 2, "65+": 1, "unknown": 2}
    assert "'999'" in said(reading) and reading.dataset.strata.ordered == ("age",)
    assert reading.options.age_bands == (0, 5, 15, 25, 45, 65)
    assert groups(read(ages, strata="age", age_bands=[18])) == {"0-17": 5, "18+": 1, "unknown": 2}


@pytest.mark.parametrize(
    "born",
    [("2019-03-04", "2019-03-05", "1925-01-30"), ("04/03/19", "05/03/19", "30/01/25")],
)
def test_a_birth_date_gives_the_age_on_the_date(born):
    reading = read(people("Date of birth", *born, "", "x1"), strata="date of birth")
    assert groups(reading) == {"0-4": 1, "5-14": 1, "65+": 1, "unknown": 2}
    assert born[0] not in said(reading)


def test_labels_are_kept_in_order_with_their_spellings_merged():
    reading = read(people("age group", "65+", "5-14", "<5", "15 to 64", "NA"), strata="age group")
    assert list(groups(reading, "age group")) == ["<5", "5-14", "15 to 64", "65+", "unknown"]
    reading = read(
        people("sex", "Male", "Male", "Ｍａｌｅ.", "M", "female", "Other", "U"), strata="sex"
    )
    assert groups(reading, "sex") == {"female": 1, "Male": 4, "Other": 1, "unknown": 1}
    assert reading.dataset.strata.ordered == ()


def test_a_total_is_the_count_and_what_its_groups_leave_is_unknown():
    table = """
        date,region,age,count
        2024-03-04,A,All ages,20
        2024-03-04,A,0-17,<5
        2024-03-04,A,18+,16
        2024-03-04,B,0-17,1
        2024-03-04,B,18+,2
    """
    reading = read(table, MAP, strata="age")
    assert series(reading) == series(read(table, MAP)) == {"A": [20], "B": [3]}
    assert groups(reading) == {"0-17": 1, "18+": 18, "unknown": 4}
    assert read(table, MAP).report.offers == {"strata": ["age"]}


def test_running_totals_by_group():
    rows = [
        f"2024-03-0{day},{sex},{day * step}"
        for day in (1, 2, 3)
        for sex, step in (("F", 2), ("M", 5))
    ]
    reading = read("\n".join(["date,sex,cumulative cases", *rows]), strata="sex")
    assert groups(reading, "sex") == {"F": 4, "M": 10}


def test_populations_by_group_from_single_years_and_from_a_column():
    rows = [f"{r},{age},{sex}" for r in "AB" for age in range(91) for sex in ("M,9", "F,11")]
    census = AttachedTable(name="people.csv", text="\n".join(["region,age,sex,population", *rows]))
    cases = "date,region,age,sex\n2024-03-04,A,3,male\n2024-03-04,A,70,female\n"
    data = read(cases, MAP, strata=["age", "sex"], population=census, layout="cases").dataset
    assert data.strata.population["age"][1].tolist() == [100, 200, 200, 400, 400, 520]
    assert data.strata.population["sex"].tolist() == [[1001, 819]] * 2
    table = "date,sex,count,population\n2024-03-04,F,3,{}\n2024-03-04,M,1,70\n"
    by_sex = read(table.format(50), strata="sex").dataset.strata.population["sex"]
    assert by_sex.tolist() == [[50, 70]]
    assert not read(table.format(70), strata="sex").dataset.strata.population
