import datetime as dt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from onsetmap.data.calendar import Calendar
from onsetmap.data.counts import Intervals
from onsetmap.data.reading import Source, examine, read_update
from onsetmap.data.updating import merge
from tests.support.builders import dataset
from tests.support.feeds import POINTS, day

NAN = np.nan
COLUMN = st.lists(st.sampled_from([NAN, 0, 1, 7]), min_size=1, max_size=6)


@given(COLUMN, COLUMN, st.integers(-7, 9), st.sampled_from(["day", "week", "month", "year"]))
def test_a_merge_is_a_dictionary_update(old, new, offset, period):
    dates = Calendar(dt.date(2001, 1, 1), period, 30).dates.date
    stored = dataset(np.c_[old], period=period, start=dates[7])
    merger = merge(stored, dataset(np.c_[new], period=period, start=dates[7 + offset]))
    told = {at: count for at, count in enumerate(new, offset) if not np.isnan(count)}
    cells = dict(enumerate(old)) | told
    expected = [cells.get(at, NAN) for at in range(max(len(old), offset + len(new)))]
    np.testing.assert_array_equal(merger.data.counts.values.ravel(), expected)
    assert merger.revised == sum(at in told and told[at] != was for at, was in enumerate(old))
    assert merger.data.calendar.start == dates[7]


def test_a_count_and_a_suppressed_range_replace_each_other():
    def hidden(where):
        return Intervals(*(np.where(np.atleast_3d(where), bound, NAN) for bound in (0, 4)))

    stored = dataset([[NAN, 9, NAN]], suppressed=hidden([[True, False, True]]))
    merger = merge(stored, dataset([[6, NAN, NAN]], suppressed=hidden([[False, True, False]])))
    np.testing.assert_array_equal(merger.data.counts.values.ravel(), [6, NAN, NAN])
    np.testing.assert_array_equal(merger.data.counts.suppressed.upper.ravel(), [NAN, 4, 4])
    assert merger.revised == 2


def test_a_file_without_a_covariate_keeps_the_stored_values_and_says_so():
    stored = dataset([[1]], covariates={"expected": np.full((1, 1, 1), 2.0)})
    merger = merge(stored, dataset([[3], [4]]))
    np.testing.assert_array_equal(merger.data.counts.covariates["expected"].ravel(), [2, NAN])
    assert "has no expected" in merger.warnings[0]


@pytest.mark.parametrize("first_sent_again", [1, 2])
def test_visits_in_two_files_are_the_visits_in_one(first_sent_again):
    def visits(*days):
        rows = [f"{day(at)},{row}" for at, rows in days for row in rows]
        return Source("visits.csv", "\n".join(["date,region,complaint", *rows]).encode())

    days = [(0, ["A,rash", "B,cough"]), (1, ["B,fever", "B,fever"]), (2, ["C,ache", "A,cough"])]
    early = visits(days[0], (1, ["D,mistake"]) if first_sent_again == 1 else days[1])
    first = examine(early, POINTS)
    later = read_update(visits(*days[first_sent_again:]), first.dataset, first.options)
    merged = merge(first.dataset, later.dataset).data
    assert merged.fingerprint() == examine(visits(*days), POINTS).dataset.fingerprint()
