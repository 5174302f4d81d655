"""The measures, on the inputs that people try first."""

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph

AGES = np.arange(0, 90, 5)
COUNTS = pd.DataFrame({"age": AGES, "deaths": 10 + AGES, "exposure": 100_000 - 900 * AGES})
YEARS = np.arange(2000, 2020)
RATES = 100 * 0.98 ** (YEARS - 2000)


def test_eurostat_codes_nest():
    times = {"C": 3, "C33_C34": 1, "I": 7, "I20-I25": 2, "I21_I22": 1, "I64X": 5}
    deaths = pd.concat(COUNTS.assign(cause=code, deaths=n) for code, n in times.items())
    result = ph.yll(deaths, causes=["I00-I99", "C33-C34", "I60-I69"]).set_index("cause")
    assert (result["deaths"] / len(AGES)).to_dict() == {"I00-I99": 7, "C33-C34": 1, "I60-I69": 5}


def test_the_people_of_each_month_count_once():
    deaths = pd.concat(COUNTS.assign(year=2020, month=month) for month in range(1, 13))
    assert ph.yll(deaths, by="year")["rate"].item() == pytest.approx(
        12 * ph.yll(COUNTS)["rate"].item()
    )


def test_a_standard_may_be_indexed_by_labels():
    labels = [*(f"{age}-{age + 4}" for age in AGES[:-1]), "85_plus"]
    result = ph.yll(COUNTS, standard_life=pd.Series(88 - AGES, labels))
    assert result["yll"].item() == pytest.approx(COUNTS["deaths"] @ (88 - AGES))


def test_dates_are_years():
    dates = pd.date_range("2000", periods=20, freq="YS")
    for years in (dates, pd.Series(dates), dates.to_numpy(), dates.to_period("Y")):
        assert ph.joinpoint(years, RATES).aapc == pytest.approx(-2)


def test_series_are_never_paired_against_their_index():
    for years, values in (
        (pd.Series(YEARS), pd.Series(RATES)[::-1]),
        (YEARS, pd.Series(RATES, YEARS)[::-1]),
    ):
        with pytest.raises(ph.InputError, match="another order"):
            ph.joinpoint(years, values)
    assert ph.joinpoint(pd.Series(YEARS)[::-1], pd.Series(RATES)[::-1]).aapc == pytest.approx(-2)


def test_swapped_years_and_values_are_refused():
    with pytest.raises(ph.InputError, match="years first"):
        ph.joinpoint(RATES, YEARS)
