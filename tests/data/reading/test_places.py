"""Cases reach the right places: the column that is taken, and the spellings that are known."""

from pathlib import Path

import numpy as np
import pytest

from tests.support.builders import run_cli
from tests.support.files import file, places, read, refusal, said, series, set_aside

FAULTS = Path(__file__).parent / "faults"


def fault(name):
    return file((FAULTS / name).read_bytes(), Path(name).name)


def totals(reading):
    return {code: sum(counts) for code, counts in series(reading).items()}


@pytest.mark.parametrize("regions", ["us-counties/iowa", "us-counties/all-us"])
def test_a_state_is_not_read_as_the_county_of_its_name(regions):
    table = read(fault("state-read-as-county/counts.csv"), regions, crop=True)
    assert series(table) == {"19113": [2, 0, 3], "19153": [0, 3, 1], "19163": [4, 2, 0]}
    assert set_aside(table) == {"region unknown or blank": 7}
    cases = read(fault("state-read-as-county/list.csv"), regions, crop=True)
    assert totals(cases) == {"19113": 3, "19153": 4, "19163": 4}


def test_a_column_of_states_alone_is_not_placed_on_a_map_of_counties():
    table = "date,state,cases\n2024-03-01,New York,500\n2024-03-02,New York,700\n"
    assert "us-states" in refusal(table, "us-counties/new-york")


def test_the_finer_of_two_columns_on_the_map_is_taken():
    reading = read(fault("country-column-wins/list.csv"), fault("country-column-wins/map.geojson"))
    assert totals(reading) == {"XA": 0, "XA11": 3, "XA12": 3, "XA13": 3, "XA14": 3}
    assert "'community_id' is finer" in said(reading)


def test_residence_is_preferred_and_the_other_place_is_named():
    path = FAULTS / "residence-or-reporting/list.csv"
    reading = read(fault(path), "us-counties/north-carolina", crop=True)
    first_day = {code: counts[0] for code, counts in series(reading).items()}
    assert first_day == {"37063": 3, "37135": 3, "37183": 4}
    assert "'reporting county' is another place" in reading.report.warnings[0]
    opening = run_cli("check", path, "--regions", "us-counties/north-carolina").err.split("\n")[0]
    assert "date = 'date'; region = 'county of residence'; count = one for each row" in opening


def test_counts_that_equal_the_maps_ids_are_not_places():
    table, points = (fault(f"counts-match-map-ids/{name}.csv") for name in ("counts", "points"))
    reading = read(table, points)
    assert (reading.report.cases_used, reading.options.layout) == (306, "regions-across")
    assert series(reading)["2"][:3] == [2, 4, 6]
    others = places(**{f"_{at}": f"Place {name}" for at, name in enumerate("ABCDEF", 1)})
    assert "Not on the map" in refusal(table, others)


@pytest.mark.parametrize("heading", ["", "row", "deaths", "hosp", "total"])
def test_row_numbers_and_other_figures_are_not_places(heading):
    regions = places(**{f"_{at}": f"Town {at}x" for at in range(1, 7)})
    rows = [f"{at + 1},2024-03-0{at // 2 + 1},{'XY'[at % 2]}ville,{at * 7}" for at in range(6)]
    message = refusal("\n".join([f"{heading},date,where,cases", *rows]), regions)
    assert "Xville" in message or "Which column holds the regions: 'where'" in message


def test_small_codes_under_an_unknown_heading_are_places_when_they_tell_the_rows_apart():
    rows = [f"2024-03-0{day},{at},{day * at + 4}" for day in (1, 2, 3) for at in (1, 2)]
    reading = read("\n".join(["date,gem,cases", *rows]), places(_1="Alder", _2="Birch"))
    assert series(reading) == {"1": [5, 6, 7], "2": [6, 8, 10]}


def test_nearly_everything_in_one_region_is_refused_while_a_finer_column_varies():
    rows = [f"{at},2024-03-0{at % 3 + 1},Alder,Ward {at % 4}" for at in range(24)]
    cases, regions = "\n".join(["id,date,province,ward", *rows]), places(A="Alder", B="Birch")
    assert "nearly every row is in one region, 'Alder'" in refusal(cases, regions)
    assert totals(read(cases, regions, region="province")) == {"A": 24, "B": 0}


@pytest.mark.parametrize("regions", ["us-dropped-as-total/points.csv", "countries", None])
def test_the_united_states_is_a_place_among_countries(regions):
    regions = fault(regions) if regions and "/" in regions else regions
    reading = read(fault("us-dropped-as-total/counts.csv"), regions, crop=True)
    assert (len(reading.dataset.regions), reading.report.cases_used) == (3, 226)
    assert list(series(reading).values())[-1] == [70, 61, 80]
    assert regions or reading.report.suggested_map == "countries"


def test_countries_are_known_by_code_and_by_their_usual_names():
    names = ["Viet Nam", "DE", "Korea, South", "Ivory Coast", "GBR", "Türkiye", "NA", "World"]
    table = "\n".join(["date,country,cases", *(f'2024-03-01,"{name}",3' for name in names)])
    regions = read(table, "countries", crop=True).dataset.regions
    assert regions.codes == ("CIV", "DEU", "GBR", "KOR", "NAM", "TUR", "VNM")
    world = read(table, "countries").dataset.regions
    germany = world.neighbours[[world.position["DEU"]]].indices
    assert " ".join(np.array(world.codes)[germany]) == "AUT BEL CHE CZE DNK FRA LUX NLD POL"


def test_a_place_with_no_code_is_named_with_its_cases():
    reading = read(fault("named-place-without-code/counts.csv"), "us-counties/missouri", crop=True)
    assert reading.report.cases_used == 21
    assert "'Kansas City' (3 rows, 6 cases)" in reading.report.warnings[0]


@pytest.mark.parametrize(
    ("written", "on_the_map"),
    [
        ("Kyoto", "Kyoto Fu"),
        ("Tokyo-to", "Tokyo"),
        ("Aichi Prefecture", "Aichi Ken"),
        ("京都", "京都府"),
        ("東京都", "東京"),
        ("Lviv", "Lviv Oblast"),
        ("Alder", "Alder Aimag"),
    ],
)
def test_a_word_for_the_kind_of_place_may_be_left_off(written, on_the_map):
    regions = places(A=on_the_map, B="Birch Aimag", C="Cedar Aimag")
    assert series(read(f"date,region,count\n2024-03-01,{written},4", regions))["A"] == [4]


def test_changed_county_codes_are_read_or_explained():
    message = refusal(fault("connecticut-planning-regions/counts.csv"), "us-counties/connecticut")
    assert "planning regions" in message and "2022" in message
    table = "date,fips,cases\n2024-03-01,46113,4\n"
    assert series(read(table, "us-counties/south-dakota", crop=True)) == {"46102": [4]}
    assert "Valdez-Cordova" in refusal(table.replace("46113", "2063"), "us-counties/alaska")


def test_the_map_in_use_is_never_advised():
    rows = (f"2024-03-01,{name},4" for name in ("Wake", "Durham", "Orange", "Gotham", "Oz", "Oz"))
    table = "\n".join(["date,county,cases", *rows])
    message = refusal(table, "us-counties/north-carolina", rename={"Gotham": "Dare"})
    assert "'Oz' with 8 cases" in message and "bundled map" not in message


def test_labels_that_only_happen_to_be_on_the_map_are_not_taken():
    people = zip(
        ("Lee", "Moore", "Jones", "Wilson"), ("Wake", "Wake", "Durham", "Wake"), strict=True
    )
    rows = [f"2024-03-13,{surname},{county}" for surname, county in people]
    for heading in ("surname", "informant"):
        cases = "\n".join([f"date,{heading},county", *rows])
        reading = read(cases, "us-counties/north-carolina", crop=True)
        assert totals(reading) == {"37063": 1, "37183": 3}
    table = "date,county,state,cases\n2024-03-13,Ohio,Indiana,4\n2024-03-13,Delaware,Ohio,5"
    assert totals(read(table, "us-states", crop=True)) == {"18": 4, "39": 5}
    table = "date,zip,county,cases\n2024-03-13,37001,Wake,4\n2024-03-13,37003,Dare,5"
    assert totals(read(table, "us-counties/north-carolina", crop=True)) == {"37055": 5, "37183": 4}


def test_a_numbered_map_takes_ids_beside_dates_across_but_not_a_single_series():
    regions = places(_1="Alder", _2="Birch", _3="Cedar")
    across = "id,2024-03-01,2024-03-02,2024-03-03\n1,1,2,3\n2,5,5,5\n3,7,0,7"
    assert totals(read(across, regions)) == {"1": 6, "2": 15, "3": 14}
    single = "date,cases,recovered\n2024-03-01,10,1\n2024-03-02,14,2\n2024-03-03,12,2"
    assert "Which column holds the regions" in refusal(single, regions)
