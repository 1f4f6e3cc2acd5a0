"""Cases neither vanish nor multiply, and the outcome is checked against the file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from onsetmap.data.reading import ReadOptions, examine
from tests.support.files import dates, file, places, read, refusal, said, series

FAULTS = Path(__file__).parent / "faults"
STATE = "us-counties/north-carolina"


def fault(name):
    return (FAULTS / name).read_bytes()


def wide(counts, freq="D", **columns):
    days = pd.date_range("2012-01-02", periods=len(counts), freq=freq, name="date")
    frame = pd.DataFrame(counts, days).rename_axis(columns="region").stack().rename("count")
    return frame.reset_index().assign(**columns).to_csv(index=False)


def poisson(periods, seed=0, **means):
    rng = np.random.default_rng(seed)
    return pd.DataFrame({name: rng.poisson(mean, periods) for name, mean in means.items()})


def warnings(frame, freq="D"):
    return " ".join(read(wide(frame.to_numpy(), freq)).report.warnings)


@pytest.mark.parametrize("name", ["twice-weekly", "weekdays"])
def test_running_totals_with_gaps_sum_to_weeks(name):
    table = fault(f"running-totals-with-gaps/{name}.csv")
    assert "Set data.period = 'week'" in refusal(table, STATE, crop=True)
    weekly = series(read(table, STATE, crop=True, period="week"))
    assert weekly["37183"] == [None, 70, 70, 70]
    assert name == "weekdays" or weekly["37063"] == [None, 14, 14, 14]


@pytest.mark.parametrize("seed", range(5))
def test_irregular_totals_lose_no_case_after_the_first_week(seed):
    rng = np.random.default_rng(seed)
    rows, expected = [], {}
    for region in "AB":
        totals = rng.poisson(9, 70).cumsum()
        given = [np.sort(rng.choice(7, rng.integers(1, 4), False)) + 7 * week for week in range(10)]
        expected[region] = [None, *np.diff([totals[days[-1]] for days in given])]
        rows += [
            f"{np.datetime64('2024-01-01') + day},{region},{totals[day]}"
            for day in np.concatenate(given)
        ]
    reading = read("\n".join(["date,region,cumulative cases", *rows]), period="week")
    assert series(reading) == expected
    assert "not always given on the same day" in said(reading)


def test_a_feed_that_turns_weekly_is_noticed():
    table = fault("daily-to-weekly-flat-totals/counts.csv")
    [warning] = read(table, STATE, crop=True).report.warnings
    assert "only every 7 days from 2024-03-21" in warning and "period = 'week'" in warning
    counts = poisson(56, A=20, B=20)
    counts.loc[28:, "B"] = [0, 0, 0, 0, 0, 0, 140] * 4
    assert "of '1' come only every 7 days" in warnings(counts)


def test_totals_whose_rows_turn_weekly_are_read_by_week():
    days = [*range(14), *range(20, 56, 7)]
    rows = (f"{np.datetime64('2024-01-01') + day},A,{10 * day}" for day in days)
    table = "\n".join(["date,region,cumulative cases", *rows])
    assert "data.period = 'week'" in refusal(table)
    assert series(read(table, period="week")) == {"A": [None] + [70] * 7}


@pytest.mark.parametrize("name", ["code", "label"])
def test_dhis2_weeks(name):
    reading = read(fault(f"dhis2-weeks/{name}.csv"), STATE, crop=True)
    assert series(reading) == {"37183": [4, 0, 7]}
    assert dates(reading) == ["2024-01-06", "2024-01-13", "2024-01-20"]


def test_other_dhis2_periods():
    def table(*periods):
        return "\n".join(["Period,Organisation unit,Value", *(f"{p},A,4" for p in periods)])

    assert dates(read(table("2024WedW1", "2024WedW2"))) == ["2024-01-09", "2024-01-16"]
    assert dates(read(table("2020SunW53", "2021SunW1"))) == ["2021-01-02", "2021-01-09"]
    assert dates(read(table("2024W1", "2024W2"))) == ["2024-01-01", "2024-01-08"]
    assert "by day, week, month" in refusal(table("2024BiW1", "2024BiW2"))


@pytest.mark.parametrize(
    ("heading", "freq", "is_window"),
    [
        ("cases_last_4_weeks", "7D", True),
        ("Cases, past two weeks", "7D", True),
        ("cases 12 months", "MS", True),
        ("cases_4wk", "7D", True),
        ("weekly cases", "D", True),
        ("cases last month", "7D", True),
        ("cases last week", "7D", False),
        ("cases 30 days", "MS", False),
        ("cases under 6 months", "7D", False),
        ("cases 0-11 months", "7D", False),
    ],
)
def test_a_name_that_speaks_of_a_longer_window_is_asked_about(heading, freq, is_window):
    table = wide(poisson(6, A=9, B=9).to_numpy(), freq).replace("count", f'"{heading}"')
    if is_window:
        assert "holds the same cases" in refusal(table)
    else:
        assert not read(table).report.warnings


@pytest.mark.parametrize(("window", "freq"), [(7, "D"), (14, "D"), (4, "7D"), (12, "MS")])
def test_a_trailing_sum_under_a_plain_name_is_noticed(window, freq):
    season = 1.5 + np.sin(np.arange(140) / 20)
    pattern = np.resize([1.6, 1.2, 1, 1, 1, 0.5, 0.3] if freq == "D" else [1], 140)
    for seed in range(3):
        new = poisson(140, seed, **dict.fromkeys("ABC", 12 * season * pattern))
        assert "sums over" not in warnings(new, freq)
        new = poisson(140, seed, **dict.fromkeys("ABC", 12 * season * pattern**0.3))
        assert f"sums over the last {window}" in warnings(new.rolling(window).sum().dropna(), freq)


@pytest.mark.parametrize("order", ["ABNCDE", "NABCDE", "ACNDBE"])
def test_a_subtotal_beside_its_parts_is_noticed(order):
    counts = poisson(12, A=5, B=8, C=4, D=9, E=20)
    assert "counted twice" not in warnings(counts)
    counts["N"] = counts["A"] + counts["B"]
    assert f"'{order.index('N')}' equals" in refusal(wide(counts[[*order]].to_numpy()))
    as_districts = wide(counts[[*order]].to_numpy(), county="Wake").replace("region", "district")
    assert "count cases twice" in refusal(as_districts, region="county")


def test_a_subtotal_with_some_cases_of_its_own_is_known_by_its_code():
    counts = poisson(8, DE11=50, DE12=80, DE21=40, DE22=90)
    counts["DE1"] = counts["DE11"] + counts["DE12"] + 2
    table = counts.set_axis(pd.date_range("2024-01-01", periods=8, name="date")).to_csv()
    assert "'DE1' nearly equals DE11, DE12 together" in refusal(table)


def test_a_total_far_above_its_parts_is_warned_of():
    table = "date,region,count\n2024-03-01,A,4\n2024-03-01,B,5\n2024-03-01,US,700\n"
    assert "'US' is set aside as a total" in said(read(table, places(A="Alder", B="Birch")))


def test_a_large_share_set_aside_stops_until_it_is_accepted():
    regions = places(A="Alder", B="Birch", C="Cedar", D="Dale")
    rows = [f"2024-03-01,{code},5" for code in "ABCD"]
    for label, cause in (("Zed", "'Zed' with 300 cases"), ("Unknown", "300 region unknown")):
        table = "\n".join(["date,region,count", *rows, f"2024-03-01,{label},300"])
        assert "94% of the cases" in refusal(table, regions) and cause in refusal(table, regions)
        assert read(table, regions, unmatched="skip").report.cases_used == 20
        assert "94% of" in said(examine(file(table), regions, ReadOptions(), continuing=True))
    nothing = "date,region,count\n2024-03-01,A,0\n2024-03-01,B,0\n2024-03-01,Unknown,2"
    assert "No case can be used" in refusal(nothing, regions, unmatched="skip")
    undated = "\n".join(["id,onset,region", *(f"{n},,A" for n in range(20)), "21,2024-03-01,B"])
    assert "data.date" in refusal(undated, regions, date="onset")


def test_every_option_that_a_file_needs_is_asked_for_at_once():
    table = """
        onset,sample date,region,cases,admissions new
        03/04/2024,04/04/2024,Alder,1.234,1
        03/05/2024,04/05/2024,Birhc,5,2
    """
    regions = places(A="Alder", B="Birch")
    message = refusal(table, regions)
    assert message.startswith("cases.csv: 4 options are needed.\n1. Which date")
    assert all(f"data.{key}" in message for key in ("date_order", "decimal", "rename"))
    options = {"date_order": "month-first", "decimal": ",", "rename": {"Birhc": "B"}}
    assert read(table, regions, date="onset", **options).report.cases_used == 1239


def test_a_column_that_names_the_window_is_heeded():
    table = wide(poisson(6, A=9, B=9).to_numpy(), "7D", window="Last 4 weeks")
    assert "'Last 4 weeks' holds the same cases" in refusal(table)


def test_a_stream_that_is_the_sum_of_others_is_noticed():
    counts = poisson(12, A=5, B=8, C=6).assign(D=lambda own: own["A"] + own["B"])
    table = wide(counts.to_numpy()).replace("region", "stream")
    assert "The stream '3' equals '0', '1' together" in said(read(table))
