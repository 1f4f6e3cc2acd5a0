"""A column that is not used may still change what a row means."""

import io

import numpy as np
import pandas as pd
import pytest
import shapely

from tests.support.files import (
    answered,
    fault,
    geojson,
    places,
    question,
    read,
    refusal,
    said,
    series,
    totals,
)

COUNTIES = "us-counties/north-carolina"


def cases(**columns):
    """Sixty cases in three counties, with these values in turn."""
    rows = {
        "id": np.arange(60),
        "onset": pd.date_range("2024-03-01", periods=10).repeat(6),
        "county": np.repeat(["Wake", "Durham", "Orange"] * 10, 2),
    }
    rows |= {name: np.resize(np.array(values, object), 60) for name, values in columns.items()}
    return pd.DataFrame(rows).to_csv(index=False)


@pytest.mark.parametrize(
    ("name", "named", "left"),
    [
        ("classification.csv", "'caseClassification' is 'NO_CASE' (10 cases)", 30),
        ("deleted.csv", "'deleted' is 't' (10 cases)", 30),
        ("sinan.csv", "'classi_fin' is '5' (30 cases)", 10),
    ],
)
def test_discarded_cases_are_refused_by_column_and_value(name, named, left):
    content = fault(f"discarded-cases-counted/{name}")
    options = {"layout": "cases", "region": "bairro"} if name == "sinan.csv" else {}
    assert named in refusal(content, **options)
    for label, counted in (("Leave those out", left), ("Count every row", 40)):
        reading = answered(content, label, **options)
        assert totals(reading) == (10, 3, 1, counted) and not reading.report.warnings


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("final", ["Confirmado", "Confirmado", "Caso descartado"]),
        ("Fallkategorie", ["Bestätigt", "Verdacht", "kein Fall"]),
        ("x7", ["probable", "confirmed", "Ruled-Out"]),
        ("classement", ["Confirmé", "Suspect", "Non cas"]),
        ("record_status", ["Active", "Active", "Voided"]),
        ("isDuplicate", ["0", "0", "1"]),
        ("cancelled", ["", "", "X"]),
        ("deleted_at", ["", "", "2024-04-01"]),
        ("is_case", ["TRUE", "TRUE", "FALSE"]),
        ("active", ["true", "true", "false"]),
        ("Incluido", ["S", "S", "N"]),
        ("record_state", ["ACTIVE", "ACTIVE", "INACTIVE"]),
        ("pcr", ["POS", "POS", "NEG"]),
        ("outcome", ["Died", "Recovered", "Did not meet case definition"]),
    ],
)
def test_a_value_that_denies_a_case_is_found_under_any_heading(heading, values):
    content = cases(**{heading: values})
    asked = question(content, date="onset")
    assert f"{heading!r} is {values[-1]!r} (20 cases)" in asked.wording
    assert totals(answered(content, "Leave those out", date="onset"))[-1] == 40


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("CLASIFICACION_FINAL", ["1", "3", "7"]),
        ("status", ["C", "P", "N"]),
        ("tila", ["Confirmed", "Probable", "Hylätty"]),
        ("durum", ["Kesin", "Olası", "Vaka değil"]),
        ("status", ["Potvrdeny", "Mozny", "Vyluceny"]),
        ("luokitus", ["Varma", "Mahdollinen", "Poistettu"]),
        ("判定", ["確定", "疑い", "除外"]),
    ],
)
def test_values_that_cannot_be_understood_are_shown_with_their_cases(heading, values):
    content = cases(**{heading: values})
    assert totals(read(content))[-1] == 60
    assert f"{values[-1]!r} (20 cases)" in question(content).wording
    assert totals(answered(content, f"Leave out {values[-1]!r}"))[-1] == 40


def test_codes_under_an_unknown_heading_are_warned_of():
    content = cases(luokitus=[1, 1, 3])
    assert "'luokitus': '1' (40 cases), '3' (20 cases)" in question(content).wording
    assert totals(answered(content, "Leave out '3'"))[-1] == 40
    assert not answered(content, "Count every row").report.warnings


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("status", ["Open", "Closed", "Reopened"]),
        ("Tipo", ["Importado", "Local"]),
        ("occupation", ["Farmer", "Nurse", "Pupil"]),
    ],
)
def test_a_detail_is_no_status_in_a_list_that_has_none(heading, values):
    assert not read(cases(**{heading: values})).report.warnings


def test_a_flag_of_noughts_and_ones_is_not_offered_as_the_count():
    content = pd.read_csv(io.StringIO(cases(is_active=[1, 1, 0]))).drop(columns="id")
    assert totals(answered(content.to_csv(index=False), "Leave those out"))[-1] == 40


def test_a_larger_area_in_another_script_is_no_status():
    assert not read(cases(地方=np.repeat(["東", "東", "西"], 2))).report.warnings


def test_the_usual_details_of_a_case_need_no_warning():
    content = cases(
        age=[3, 41, 67, 25, 8],
        sex=["F", "M", "M", "U", "F"],
        status=["Recovered", "Died", "Hospitalised"],
        classification=["Confirmed", "Probable", "Suspect", "Confirmed", ""],
        igm=["Positive", "Negative"],
        pregnant=["No", "No", "Yes"],
        vaccination_status=["None", "Partial", "Full"],
        household=[1, 2, 5, 3, 7],
        occupation=["Farmer", "Nurse", "Pupil", "Driver", "None"],
        exposure=["No case contact", "Infirmerie", "Non index case"],
        case=range(60),
        weight=[14, 70, 82, 61, 25],
    )
    assert not read(content).report.warnings


def test_a_table_with_discarded_cases_is_asked_about_even_if_its_rows_are_added():
    rows = "2024-03-01,A,Confirmed,4\n2024-03-01,A,Discarded,9\n"
    content = f"date,region,kind,cases\n{rows}"
    assert series(answered(content, "Leave those out", duplicates="sum")) == {"A": [4]}


def test_remarks_that_do_not_repeat_are_neither_shown_nor_kept():
    content = "onset,county,remark\n" + "".join(
        f"2024-03-01,Wake,{text}\n" for text in ("test", "Ann's son was negative", "Call Bo", "")
    )
    reading = read(content, exclude={"remark": "test"})
    assert "Ann" not in said(reading) + reading.options.model_dump_json()


def test_an_outbreaks_row_is_not_one_case():
    content = fault("count-column-not-recognised/events.csv")
    assert "'sumCases'" in refusal(content) and "data.duplicates = 'sum'" in refusal(content)
    assert totals(answered(content, "sumCases", duplicates="sum")) == (6, 3, 1, 636)


@pytest.mark.parametrize("heading", ["Illnesses", "nb_malades", "confirmed", "animals affected"])
def test_a_count_is_noticed_by_its_values(heading):
    content = cases(**{heading: [1, 12, 3, 40, 2, 2]})
    assert f"{heading!r} (adding up to 600)" in question(content).wording
    assert totals(answered(content, f"Count {heading!r}", duplicates="sum"))[-1] == 600
    assert not read(content, layout="cases").report.warnings


@pytest.mark.parametrize("units", [("herds", "animals"), ("thousands", "thousands")])
def test_a_unit_that_is_not_single_cases_is_warned_of(units):
    content = "date,region,cases,unit\n2024-03-01,A,4,{}\n2024-03-01,B,9,{}\n".format(*units)
    assert f"whatever its 'unit': {units[1]!r}" in question(content).wording


def by_age(reading):
    strata = reading.dataset.strata
    (groups,) = strata.groups.values()
    found = zip(groups, np.bincount(strata.group[0], strata.count), strict=False)
    return {group: count for group, count in found if count}


def test_ages_take_their_unit_from_a_column_or_their_first_digit():
    reading = read(fault("age-units/unit-column.csv"), COUNTIES, crop=True, strata="age")
    assert by_age(reading) == {"0-4": 30, "25-44": 10}
    reading = read(fault("age-units/coded.csv"), COUNTIES, crop=True, strata="nu_idade_n")
    assert by_age(reading) == {"0-4": 20, "25-44": 10, "65+": 10}


@pytest.mark.parametrize(
    ("heading", "units"),
    [("AgeType", "MDY"), ("medida", ["Meses", "Días", "Años"]), ("u", ["mo", "wks", "year(s)"])],
)
def test_an_ages_unit_is_known_by_its_values(heading, units):
    content = cases(age=[18, 26, 30], **{heading: [*units]})
    assert by_age(read(content, strata="age")) == {"0-4": 40, "25-44": 20}


def test_coded_units_are_asked_for_and_other_units_left_alone():
    content = cases(edad=[18, 26, 30], uni_med=[2, 3, 1])
    assert "'uni_med' seems to give the unit" in said(read(content, strata="edad"))
    reading = read(
        content, strata="edad", age_unit_codes={"1": "years", "2": "months", "3": "days"}
    )
    assert by_age(reading) == {"0-4": 40, "25-44": 20} and not reading.report.warnings
    content = cases(age=[30], sex=["M"], duration=[3, 2], duration_unit=["days", "weeks"])
    assert by_age(read(content, strata="age")) == {"25-44": 60}


def test_an_unknown_unit_shows_by_standing_only_beside_small_ages():
    content = cases(age=[18, 30, 64], yksikko=["kk", "v", "v"])
    assert "'yksikko' seems to give the unit" in said(read(content, strata="age"))
    reading = read(content, strata="age", age_unit_codes={"kk": "months", "v": "years"})
    assert by_age(reading) == {"0-4": 20, "25-44": 20, "45-64": 20}
    assert not read(cases(age=[18, 30, 64], grupp=["aa", "bb"]), strata="age").report.warnings


def test_one_namesake_among_few_districts_is_noticed():
    own = ["Bolu,Merkez", "Bolu,Gerede", "Mus,Merkez", "Mus,Varto"]
    rows = (f"2024-03-{day:02},{place}\n" for day in range(1, 11) for place in own * 2)
    reading = answered("date,il,district\n" + "".join(rows), "They are different places")
    assert totals(reading) == (10, 4, 1, 80)


def test_a_place_is_its_province_with_its_department():
    content = fault("place-unique-only-within-parent/counts.csv")
    assert "'Norte' (16 cases), 'Sur' (12 cases)" in question(content).wording
    assert totals(answered(content, "They are different places")) == (7, 5, 1, 90)
    assert (
        "more than one 'provincia_nombre'"
        in question(content, region="departamento_nombre").wording
    )
    reading = read(content, region=["provincia_nombre", "departamento_nombre"])
    assert totals(reading) == (7, 5, 1, 90) and not reading.report.warnings


DISTRICTS = [("Norte", "Capital"), ("Norte", "Sauces"), ("Sur", "Capital"), ("Sur", "Molino")]
NESTED = "date,zone,district,cases\n" + "".join(
    f"2024-03-0{day},{area},{name},{at + day % 2}\n"
    for day in range(1, 5)
    for at, (area, name) in enumerate([*DISTRICTS, ("Sur", "Alta"), ("Norte", "Baja")], 3)
)


def test_a_parent_is_known_by_its_values():
    assert "'Capital' is in more than one 'zone'" in refusal(NESTED)
    assert series(answered(NESTED, "They are different places"))["Capital, Sur"] == [6, 5, 6, 5]
    assert series(answered(NESTED, "They are one place"))["Capital"] == [10, 8, 10, 8]


@pytest.mark.parametrize("has_codes", [True, False])
def test_namesakes_are_told_apart_on_a_map(has_codes):
    features = [
        (shapely.box(at, 0, at + 1, 1), {"name": name, "adm1": area.upper()})
        for at, (area, name) in enumerate(DISTRICTS)
    ]
    for at, (_, facts) in enumerate(features if has_codes else ()):
        facts["code"] = f"D{at}"
    options = {"region": ["zone", "district"], "unmatched": "skip"}
    found = series(read(NESTED, geojson(*features), **options))
    north, south = ("D0", "D2") if has_codes else ("Capital, NORTE", "Capital, SUR")
    assert (found[north], found[south]) == ([4, 3, 4, 3], [6, 5, 6, 5])


def test_namesakes_are_not_merged_on_a_map_that_has_one_of_them():
    regions = places(A="Capital", B="Sauces", C="Molino", D="Alta", E="Baja")
    assert "'Capital, Sur'" in refusal(NESTED, regions, region=["zone", "district"])
    rename = {"Capital, Norte": "A"}
    reading = read(NESTED, regions, region=["zone", "district"], rename=rename, unmatched="skip")
    assert series(reading)["A"] == [4, 3, 4, 3]


def test_a_state_and_a_county_make_one_region():
    content = "date,st,co,cases\n2024-03-01,37,183,4\n2024-03-01,NC,Durham,2\n"
    reading = read(content, COUNTIES, region=["st", "co"], crop=True)
    assert series(reading) == {"37063": [2], "37183": [4]}


def test_two_numbers_are_joined_only_if_the_map_joins_them():
    content = "date,province,district,cases\n2024-03-01,1,14,4\n2024-03-01,2,15,2\n"
    region = ["province", "district"]
    assert series(read(content, places(_1014="A", _2015="B"), region=region)) == {
        "1014": [4],
        "2015": [2],
    }
    found = series(read(content, places(_14="A", _15="B", _114="C"), region=region, crop=True))
    assert found == {"14": [4], "15": [2]}


def test_a_kind_of_case_that_many_regions_have_two_of_is_no_larger_area():
    kinds = ["private", "public", "army", "mission", "school"]
    rows = (
        f"2024-03-{day:02},R{chr(65 + at)},{kinds[(at + (day % 2) * (at % 2)) % 5]}\n"
        for day in range(1, 11)
        for at in [*range(20)] * 2
    )
    assert not read("date,district,payer\n" + "".join(rows)).report.warnings


def test_one_disease_s_cases_do_not_stand_for_another_s_beside_them():
    rows = "".join(f"2024-01-{day:02},A,{day},{40 - day}\n" for day in (1, 8, 15))
    assert "'flu cases', 'rsv'" in refusal(f"date,region,flu cases,rsv\n{rows}")
