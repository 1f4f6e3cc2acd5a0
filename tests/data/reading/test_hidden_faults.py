"""Faults that no heading gives away, and look-alikes that must pass without a word."""

import numpy as np
import pandas as pd
import pytest

from tests.support.files import places, read, refusal, said, series

DAYS = pd.date_range("2024-01-01", periods=120)
TOWNS = places(**{f"_{at}": f"Town {chr(64 + at)}" for at in range(1, 21)})


def long_form(values, dates=DAYS, names="ABCDEF", **columns):
    rows = pd.MultiIndex.from_product([dates[: len(values)], [*names]], names=["date", "region"])
    return pd.DataFrame({"cases": np.ravel(values), **columns}, rows).reset_index()


def csv(table):
    return table.to_csv(index=False)


def poisson(mean, shape=(120, 6), seed=0):
    return np.random.default_rng(seed).poisson(mean, shape)


def by_disease(**diseases):
    return csv(pd.concat(long_form(own, disease=name) for name, own in diseases.items()))


@pytest.mark.parametrize("window", [2, 3, 5, 10, 21, 30])
def test_a_sum_over_any_window_is_noticed(window):
    sums = pd.DataFrame(poisson(6)).rolling(window, min_periods=1).sum().astype(int)
    assert f"sums over the last {window} days" in said(read(csv(long_form(sums))))


@pytest.mark.parametrize("seed", range(8))
def test_weekdays_and_epidemics_are_not_taken_for_sums(seed):
    weekdays = np.resize(np.random.default_rng(seed).uniform(0.2, 1.5, 7), 120)
    wave = 5 + 500 * np.exp(-(((np.arange(120) - 60) / 15) ** 2))
    for mean in (200 * weekdays, wave, wave * weekdays):
        assert "sums over" not in said(read(csv(long_form(poisson(mean[:, None], seed=seed)))))


def test_a_window_is_noticed_in_a_title_in_hours_and_between_two_dates():
    table = long_form(poisson(9, (20, 6)))
    assert "sum over 14 days" in said(read(f"Cases in the past 14 days\n\n{csv(table)}"))
    assert "sum over" not in said(read(f"Cases in the past 20 days\n\n{csv(table)}"))
    assert "same cases day after day" in refusal(csv(table).replace("cases", "cases_72h"))
    table["Period start"] = table["date"] - pd.Timedelta(days=13)
    assert "covers 14 days" in said(read(csv(table).replace("date", "Period end")))


def test_a_disease_that_includes_others_is_noticed():
    a, b, other, untyped = (poisson(m, (30, 6), seed) for seed, m in enumerate([6, 4, 5, 0.5]))
    warned = said(read(by_disease(A=a, B=b, RSV=other, Flu=a + b + untyped)))
    assert "'Flu' seems to include 'A', 'B'" in warned
    assert "together" not in said(read(by_disease(A=a, B=b, RSV=other, Flu=poisson(25, (30, 6)))))
    a, b = poisson(0.05, (2, 30, 6))
    rare = {"Hepatitis A": a, "Hepatitis B": b, "Hepatitis, total": a + b}
    assert "'Hepatitis, total' equals" in said(read(by_disease(**rare)))


def test_a_group_that_nearly_equals_others_is_not_added_to_them():
    young, older, adult = poisson(6, (3, 30, 6))
    groups = {"0-4": young, "5-17": older, "18+": adult, "Children": young + older + (adult == 6)}
    assert "'Children' equal" in refusal(by_disease(**groups).replace("disease", "age"))


def test_totals_that_each_region_gives_on_its_own_day_are_noticed():
    table = long_form(poisson(6).cumsum(axis=0))
    own_day = table["date"].dt.day_of_week == table["region"].map("ABCDEF".index)
    assert "may be running totals" in refusal(csv(table[own_day]))


def test_totals_for_the_year_to_date_start_again():
    weeks, new = pd.date_range("2023-10-07", periods=20, freq="7D"), poisson(6, (20, 1))
    totals = pd.DataFrame(new).groupby(weeks.year).cumsum()
    reading = read(csv(long_form(totals, weeks, "A")), cumulative=True)
    assert series(reading) == {"A": [None, *new[1:, 0]]}


def test_a_cases_own_details_are_neither_places_nor_counts():
    rng = np.random.default_rng(0)
    cases = pd.DataFrame({"onset": rng.choice(DAYS, 300), "household": rng.integers(1, 8, 300)})
    assert "Which column holds the regions" in refusal(csv(cases), TOWNS)
    cases = pd.DataFrame({"onset": DAYS, "town": rng.choice(TOWNS.names, 120)})
    cases["number of doses"] = rng.integers(4, size=120)
    assert "Which column holds the counts" in refusal(csv(cases), TOWNS)


def test_a_rival_column_is_asked_about_whatever_its_heading():
    rng = np.random.default_rng(0)
    cases = {"onset": DAYS, "town of exposure": rng.choice(TOWNS.names[:4], 120)}
    cases["home"] = rng.choice(TOWNS.names, 120)
    assert "Which place" in refusal(csv(pd.DataFrame(cases)), TOWNS)
    table = long_form(poisson(2), **{"lab-reported": poisson(9).ravel()})
    assert "Which column holds the counts" in refusal(csv(table).replace("cases", "deaths"))


def test_a_city_is_not_the_state_of_its_name():
    table = long_form(poisson(6, (9, 4)), names=["Ohio", "Texas", "Iowa", "Kansas City"])
    assert "'Kansas City'" in refusal(csv(table), "us-states")


@pytest.mark.parametrize("mark", ",. ")
def test_codes_may_have_any_thousands_mark(mark):
    table = long_form([[3, 4]], names=[f"35{mark}013", f"35{mark}028"])
    reading = read(csv(table), places(_35013="Doña Ana", _35028="Los Alamos"))
    assert series(reading) == {"35013": [3], "35028": [4]}
