import pytest

from onsetmap.evaluation.wording import share_text
from onsetmap_dashboard.core import formatting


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
