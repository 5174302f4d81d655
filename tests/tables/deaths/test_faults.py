"""A count that rounding left just below zero is zero. Any other negative count is refused."""

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph


def counts(cell, others):
    deaths = {"deaths": [cell, 30.0, others, others], "cause": ["a", "a", "b", "b"]}
    return pd.DataFrame({"population": "North", "age": ["0-64", "65+"] * 2, **deaths})


@pytest.mark.parametrize("cell, others", [(-0.94, 1e5), (-0.01, 1e3), (-1e-12, 5.0)])
def test_rounding_counts_as_zero(cell, others):
    deaths = ph.read_deaths(counts(cell, others))
    assert deaths["deaths"].tolist() == [0, 30, others, others]


@pytest.mark.parametrize("cell, others", [(-1.0, 1e9), (-0.5, 1e3), (-0.01, 45.0)])
def test_a_whole_death_or_a_real_part_of_the_table_is_refused(cell, others):
    with pytest.raises(ph.InputError, match=f"deaths cannot be {cell:g}"):
        ph.read_deaths(counts(cell, others))


def test_a_small_table_is_judged_by_its_own_deaths():
    two = pd.concat([counts(-0.5, 10.0).assign(year=2000), counts(1.0, 1e6).assign(year=2001)])
    with pytest.warns(ph.DataWarning, match=r"Left out the table \(North, 2000\)"):
        assert set(ph.read_deaths(two)["year"]) == {2001}


def test_russia_keeps_every_year(shared):
    path = shared / "data/east/RUS_d_interm_idr.csv.gz"
    deaths = ph.read_deaths(path)
    assert "left_out" not in deaths.attrs
    total = pd.read_csv(path, usecols=range(7)).query("year == 2002 and sex == 1 and cause == 0")
    men = deaths.query("year == 2002 and sex == 'male'")["deaths"]
    assert men.min() == 0
    assert men.sum() == pytest.approx(total["total"].item(), abs=3)


@pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
@pytest.mark.parametrize("fault", ["negative", "twice"])
@pytest.mark.parametrize(
    "key, levels",
    [("sex", ["male", "female"]), ("district", ["N", "S"]), ("population", ["N", "S"])],
)
def test_the_unstated_are_not_given_to_those_beside_a_faulty_table(key, levels, fault):
    names = [name for name in (*levels, "Unknown") for _ in range(2)]
    given = pd.DataFrame({key: names, "age": ["0-64", "65+"] * 3})
    given["deaths"] = [300.0, 3000, 100, 1000, 40, 400]
    if fault == "twice":
        given = pd.concat([given[:2], given])
    else:
        given.loc[0, "deaths"] = -300
    rows = ph.yll(given, by=key).set_index(key)
    assert np.isnan(rows.at[levels[1], "yll"]) and "unknown" in rows.at[levels[1], "omissions"]


@pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
@pytest.mark.parametrize(
    "third, people, pooled",
    [([130, 470], 2e4, 600), ([131, 469], 2e4, 1200), ([130, 470], 1e4, 1200)],
)
def test_the_sum_of_two_strata_at_every_age_is_not_added_to_them(third, people, pooled):
    given = pd.DataFrame({"district": [*"AABBCC"], "age": ["0-64", "65+"] * 3, "exposure": 1e4})
    given["deaths"] = [100, 400, 30, 70, *third]
    given.loc[given["district"] == "C", "exposure"] = people
    assert ph.build_life_tables(given, by="population")["deaths"].sum() == pooled
