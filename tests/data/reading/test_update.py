"""Tomorrow's file is read the way that today's was."""

import pytest

from onsetmap.data.reading import ReadOptions, read_update
from onsetmap.errors import InputError
from tests.support.files import daily, dated, dates, file, places, read, series


def update(first, content):
    saved = first.options.model_dump_json(exclude_unset=True)
    return read_update(file(content), first.dataset, ReadOptions.model_validate_json(saved))


def test_the_order_of_day_and_month_is_remembered():
    first = read(dated("30/03/2024", "31/03/2024"), end="2024-03-31")
    assert dates(update(first, dated("01/04/2024"))) == ["2024-04-01"]


def test_one_more_week_is_a_week():
    first = read(dated("2024-03-02", "2024-03-09"))
    assert update(first, dated("2024-03-16")).dataset.calendar.period == "week"
    with pytest.raises(InputError, match="Saturday"):
        update(first, dated("2024-03-18"))


def test_regions_and_streams_keep_their_places():
    head = "date,county,disease,cases\n"
    rows = "2024-03-13,West,flu,0\n2024-03-13,West,rsv,1\n2024-03-13,East,flu,5\n"
    first = read(head + rows, places(A="West", B="East"))
    later = update(first, head + "2024-03-14,East,RSV,4\n")
    assert later.dataset.regions is first.dataset.regions
    assert series(later) == {
        ("A", "flu"): [None],
        ("A", "rsv"): [None],
        ("B", "flu"): [None],
        ("B", "rsv"): [4],
    }
    wider = update(first, head + "2024-03-14,East,mumps,4\n")
    assert wider.dataset.counts.streams == ("flu", "mumps", "rsv")


def test_a_disease_with_no_case_today_is_zero():
    first = read("date,region,disease\n2024-03-13,A,flu\n2024-03-13,A,rsv\n")
    later = update(first, "date,region,disease\n2024-03-14,A,rsv\n")
    assert series(later) == {("A", "flu"): [0], ("A", "rsv"): [1]}


def test_a_list_with_no_cases_of_the_filtered_disease_is_zeros():
    head = "date,region,disease\n"
    first = read(head + "2024-03-13,A,measles\n", filter={"disease": "measles"})
    assert series(update(first, head + "2024-03-14,A,flu\n")) == {"A": [0]}


def test_the_end_of_a_week_does_not_replace_the_week():
    first = read(daily(*[2, 1] * 5), period="week")
    assert series(update(first, daily(*[2, 1] * 4, start=11))) == {"A": [11, 1]}
    assert series(update(first, daily(*[2, 1] * 3, start=14))) == {"A": [None, 3]}
    with pytest.raises(InputError, match="first day of that week"):
        update(first, daily(2, start=14))


def test_running_totals_stay_running_totals():
    first = read(daily(0, 4, 9), cumulative=True)
    assert series(update(first, daily(9, 15, start=6))) == {"A": [None, 6]}
    with pytest.raises(InputError, match="two periods"):
        update(first, daily(15, start=7))


def test_a_start_date_cuts_old_rows_but_invents_no_zeros():
    head = "date,region\n"
    first = read(head + "2024-03-01,A\n2024-03-11,A\n", start="2024-03-10")
    assert dates(update(first, head + "2024-03-13,A\n")) == ["2024-03-13"]
    assert series(update(first, head + "2024-03-01,A\n2024-03-12,A\n")) == {"A": [0, 0, 1]}


def test_a_week_so_far_replaces_the_week():
    first = read(daily(*[2, 1] * 4), period="week")
    assert series(update(first, daily(2, 5, start=11))) == {"A": [7]}
