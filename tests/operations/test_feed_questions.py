"""A feed remembers its answers, flags what is new, and keeps the reading that it began with."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from onsetmap import InputError
from onsetmap.data.reading import ReadOptions, Source, examine
from onsetmap.jobs.updates import register, update
from tests.support.feeds import POINTS, day
from tests.support.files import fault, geojson


def listed(at, *values, heading="classification"):
    rows = [f"{day(at)},{region},{value}" for value in values for region in "AABCD"]
    return Source(f"{at}.csv", "\n".join([f"date,region,{heading}", *rows, ""]).encode())


def feed(jobs, first, regions=POINTS, **options):
    return register(jobs, "feed", examine(first, regions, ReadOptions(**options)), first).id


def released(jobs, first, regions=POINTS, as_it_was=None, **options):
    """A feed whose options have none of the keys that came later."""
    reading = examine(first, regions, ReadOptions(**options, **as_it_was or {}))
    newer = {"known_values", "subtotals", "age_unit"}
    older = ReadOptions(**reading.options.model_dump(exclude_unset=True, exclude=newer))
    return register(jobs, "feed", replace(reading, options=older), first).id


def stored(jobs):
    return jobs.store.datasets.load(jobs.store.datasets.get(1).snapshot_id)


def by_day(jobs):
    return np.nansum(stored(jobs).counts.values, axis=(1, 2)).tolist()


def test_an_answer_is_remembered_and_a_new_value_flagged_until_it_is_answered(jobs):
    own = feed(jobs, listed(0, "Confirmed", "NO_CASE"), exclude={"classification": "NO_CASE"})
    assert "Warning" not in update(jobs, own, listed(1, "confirmed", "NO_CASE")).message
    for at in (2, 3):
        problem = update(jobs, own, listed(at, "Confirmed", "Under review")).problem
        assert "not seen before, which is counted: 'Under review' (5 cases)" in problem
    changes = ReadOptions(known_values={"classification": ["Confirmed", "Under review"]})
    assert not update(jobs, own, listed(4, "Under review"), changes=changes).problem
    assert not update(jobs, own, listed(5, "Under review", "NO_CASE")).problem
    assert by_day(jobs) == [5, 5, 10, 10, 5, 5]


def test_a_new_value_that_a_filter_leaves_out_is_flagged(jobs):
    own = feed(jobs, listed(0, "Confirmed", "Suspect"), filter={"classification": "Confirmed"})
    assert not update(jobs, own, listed(1, "Confirmed", "Suspect")).problem
    problem = update(jobs, own, listed(2, "Confirmed", "Lab confirmed")).problem
    assert "which is left out: 'Lab confirmed' (5 cases)" in problem


@pytest.mark.parametrize(
    ("heading", "good", "bad"), [("classification", "Confirmed", "NO_CASE"), ("deleted", "f", "t")]
)
def test_a_feeds_first_discarded_case_stops_the_file(jobs, heading, good, bad):
    own, later = feed(jobs, listed(0, good, heading=heading)), listed(1, good, bad, heading=heading)
    with pytest.raises(InputError, match=f"{bad}' \\(5 cases"):
        update(jobs, own, later)
    update(jobs, own, later, changes=ReadOptions(exclude={heading: bad}))
    assert by_day(jobs) == [5, 5]
    assert "not seen before" in update(jobs, own, listed(2, good, "?", heading=heading)).problem


def test_an_older_feed_keeps_counting_every_row_and_is_told(jobs):
    counting = {"known_values": {"classification": "*"}}
    own = released(jobs, listed(0, "Confirmed", "NO_CASE"), as_it_was=counting)
    assert "'NO_CASE' (5 cases)" in update(jobs, own, listed(1, "Confirmed", "NO_CASE")).problem
    assert by_day(jobs) == [10, 10]
    with pytest.raises(InputError, match="'Not a case'"):
        update(jobs, own, listed(2, "Confirmed", "Not a case"))


def test_an_older_feed_keeps_its_ages_and_is_told(jobs):
    first, later = (listed(at, "18,Months", "30,Years", heading="age,age_unit") for at in (0, 1))
    own = released(jobs, first, as_it_was={"age_unit": ""}, strata="age")
    assert 'data.age_unit = "age_unit"' in update(jobs, own, later).message
    strata = stored(jobs).strata
    assert {strata.groups["age"][at] for at in strata.group[0]} == {"15-24", "25-44"}


@pytest.mark.parametrize(
    ("name", "regions", "options"),
    [
        ("non-places-read-as-regions/sexes.csv", None, {}),
        ("non-places-read-as-regions/triangle.csv", None, {}),
        ("non-places-read-as-regions/diseases.tsv", None, {}),
        ("weeks-by-year-columns/seasons.csv", None, {"weeks": "iso"}),
        ("list-with-coordinates/list.csv", "us-counties/north-carolina", {}),
        ("age-units/coded.csv", "us-counties/north-carolina", {"strata": "nu_idade_n"}),
        ("renamed-disease/weekly.csv", None, {"rename_streams": {"Zika Virus Infection": "Zika"}}),
        ("indented-subtotals/counts.csv", None, {"year": 2023, "weeks": "mmwr"}),
        ("region-chosen-by-heading/constant.csv", None, {}),
    ],
)
def test_the_same_rows_are_read_the_same_way_again(jobs, name, regions, options):
    first = fault(name)
    again = replace(first, content=first.content + b"\n")
    delivery = update(jobs, feed(jobs, first, regions, **options), again)
    assert delivery.message.startswith("It holds nothing new.")


def test_a_feed_keeps_namesakes_apart(jobs):
    districts = [("N", "Bo", "1a"), ("S", "Bo", "2a"), ("S", "Oak", "2b")]
    regions = geojson(
        *(
            (shapely.box(at, 0, at + 1, 1), {"code": code, "name": name, "province": area})
            for at, (area, name, code) in enumerate(districts)
        )
    )
    head = "date,province,district,cases\n"
    first = Source("0.csv", f"{head}{day(0)},N,Bo,4\n{day(0)},S,Oak,0\n".encode())
    own = feed(jobs, first, regions, region=["province", "district"])
    update(jobs, own, Source("1.csv", f"{head}{day(1)},S,Bo,7\n".encode()))
    np.testing.assert_array_equal(stored(jobs).counts.values[1, :, 0], [np.nan, 7, np.nan])
