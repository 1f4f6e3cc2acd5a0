from dataclasses import replace

import pytest

from onsetmap.evaluation.wording import share_text
from onsetmap_dashboard.core import formatting
from tests.support.builders import grid_regions


@pytest.mark.parametrize(
    ("fraction", "decimals", "text"),
    [
        (0, 0, "0%"),
        (1 / 240, 0, "<1%"),
        (0.5, 0, "50%"),
        (239 / 240, 0, ">99%"),
        (1, 0, "100%"),
        (0.9997, 1, ">99.9%"),
        (0.997, 1, "99.7%"),
    ],
)
def test_a_share_is_never_rounded_to_none_or_all(fraction, decimals, text):
    assert share_text(fraction, decimals) == text


def test_numbers_are_written_out():
    values = (6.12e-5, -7e-5, 0.0312, 13.14, 41697.0, -0.0)
    assert [*map(formatting.number, values)] == [
        "0.000061",
        "-0.00007",
        "0.031",
        "13.1",
        "41,697",
        "0",
    ]


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        (("Wake County", "Lee County", "Baltimore city"), ["Wake", "Lee", "Baltimore city"]),
        (("Wake County", "Lee County", "Lee"), ["Wake County", "Lee County", "Lee"]),
        (("Wake County", "Unna", "Soest"), ["Wake County", "Unna", "Soest"]),
    ],
)
def test_labels_drop_a_usual_ending_unless_two_would_then_be_alike(names, labels):
    assert formatting.map_labels(replace(grid_regions(3), names=names)) == labels


def test_names_that_hold_commas_are_kept_apart():
    assert formatting.series(["Köln, Stadt", "Unna", "Soest"]) == "Köln, Stadt; Unna and Soest"
