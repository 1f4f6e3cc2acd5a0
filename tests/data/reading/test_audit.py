"""What the finished reading must show before it passes without a word."""

import numpy as np
import pandas as pd
import pytest

from tests.support.files import answered, question, read, totals
from tests.support.grids import DAYS, PLACES, clean, grid, text

UNKNOWN = [f"{first}a{second}o".title() for first in "bdgklmnz" for second in "bdgklm"]
CLINICS = [f"Clinic {at}" for at in range(16)]
EVERY_LAYOUT = pytest.mark.parametrize(
    "lay_out",
    [lambda wide: wide, lambda wide: wide.T, lambda wide: wide.stack().rename("cases")],
    ids=["regions-across", "dates-across", "long"],
)


def wide(names, heading):
    cases = np.random.default_rng(0).poisson(20, (len(DAYS), len(names)))
    return pd.DataFrame(cases, pd.Index(DAYS, name="date"), pd.Index(names, name=heading))


@EVERY_LAYOUT
@pytest.mark.parametrize("names", [UNKNOWN, [str(13001 + 7 * at) for at in range(45)]])
def test_no_number_of_unknown_labels_shows_that_they_are_places(lay_out, names):
    table = wide([f"Q{name}" for name in names], "zorv")
    content = lay_out(table).to_csv()
    assert f"'Q{names[0]}'" in str(question(content))
    reading = answered(content, "They are places")
    assert totals(reading) == (30, len(names), 1, table.to_numpy().sum())
    assert not reading.report.warnings


@EVERY_LAYOUT
def test_a_fifth_of_the_labels_in_the_gazetteer_vouch_for_the_rest(lay_out):
    known = ["Auckland", "Canterbury", "Northland", "Taranaki", "Waikato"]
    assert not read(lay_out(wide([*known, *UNKNOWN[:15]], "zorv")).to_csv()).report.warnings


def test_a_heading_does_not_vouch_for_measurements():
    table, cases = grid(date=DAYS, county=["0.10432", "0.21877", "0.09311"])
    assert "'0.09311'" in str(question(text(table.assign(cases=cases))))


def test_a_column_of_places_vouches_for_labels_that_lie_within_them():
    table, cases = grid(date=DAYS, zorv=UNKNOWN[:8])
    assert clean(table.assign(district=PLACES * 60, cases=cases)) == (30, 8, 1, cases.sum())


@pytest.mark.parametrize("options", [{}, {"region": "region"}])
def test_what_tells_added_rows_apart_is_named_until_it_is_answered(options):
    table, cases = grid(date=DAYS, region=PLACES, lab=["Public", "Private"])
    content = text(table.assign(cases=cases))
    assert "'lab' (such as 'Public' and 'Private')" in str(question(content, **options))
    reading = answered(content, "Add them up", **options)
    assert totals(reading) == (30, 4, 1, cases.sum()) and not reading.report.warnings


def test_ages_and_sexes_are_added_without_a_word():
    table, cases = grid(date=DAYS, region=PLACES, sex=[1, 2], age=["young", "old"])
    assert clean(table.assign(cases=cases)) == (30, 4, 1, cases.sum())


@pytest.mark.parametrize("is_list", [False, True])
@pytest.mark.parametrize("regions", [1, 4])
def test_a_finer_column_that_repeats_over_dates_is_offered(is_list, regions):
    table, cases = grid(2, date=DAYS, facility=CLINICS)
    table = table.assign(region=PLACES * 120) if regions > 1 else table
    table = table.loc[table.index.repeat(cases)] if is_list else table.assign(cases=cases)
    for label, expected in (("facility", 16), ("None of them", regions)):
        reading = answered(text(table), label)
        assert totals(reading) == (30, expected, 1, cases.sum()) and not reading.report.warnings


def classes():
    """A whole, its two classes and a group within one of them, each a little off on some dates."""
    table = wide(UNKNOWN, "county")
    parts = table.to_numpy().sum()
    sums = {"Late": (30, 48), "Inner": (10, 14), "Early": (0, 30), "Every": (0, 48)}
    for slip, (name, (start, stop)) in enumerate(sums.items()):
        total = table[UNKNOWN[start:stop]].sum(axis=1) - 9 * (np.arange(30) % 10 == slip)
        table.insert(start, name, total)
    return table, parts


@EVERY_LAYOUT
def test_nested_subtotals_are_found_though_they_differ_on_some_dates(lay_out):
    table, parts = classes()
    content = lay_out(table).to_csv()
    reading = answered(content, "Leave them out")
    assert totals(reading) == (30, 48, 1, parts)


def test_every_stream_that_is_a_subtotal_is_named():
    content = classes()[0].rename_axis(columns="disease").stack().rename("cases").to_csv()
    (warning,) = read(content).report.warnings
    assert all(repr(name) in warning for name in ("Late", "Inner", "Early", "Every"))


@pytest.mark.parametrize("mean", [0.5, 3, 12])
def test_regions_do_not_add_up_by_chance(mean):
    rng = np.random.default_rng(0)
    table, _ = grid(date=DAYS, county=range(1000, 1600))
    cases = rng.poisson(np.tile(mean * rng.choice([1, 2], 600), 30))
    assert clean(table.assign(cases=cases)) == (30, 600, 1, cases.sum())


def test_a_guessed_date_that_cannot_be_read_offers_the_other_columns():
    rows = [f"2014-{40 + at},{400 + 9 * at},{1039 + 30 * at} 1.{34 + at}" for at in range(10)]
    content = "\n".join(["Settimana,Casi,Inc", *rows])
    assert totals(answered(content, "Settimana", weeks="iso")) == (10, 1, 1, 4405)


def test_a_list_s_date_that_many_cases_share_is_not_taken_unasked():
    onsets = np.repeat(pd.date_range("2023-01-01", periods=45).astype(str), 2)
    table = pd.DataFrame({"Date": np.repeat(DAYS[:3], 30), "began": onsets, "region": "North"})
    assert totals(answered(text(table), "began")) == (45, 1, 1, 90)


def test_a_small_place_that_is_named_like_a_total_is_said_to_be_set_aside():
    table, cases = grid(date=DAYS, region=[*PLACES, "Alle"])
    (warning,) = read(text(table.assign(cases=cases))).report.warnings
    assert "'Alle' is set aside as their total, so if it is a place, its cases are lost" in warning
