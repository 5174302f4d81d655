"""Few deaths in many districts: the rates are those of pandas, and what they lack is said."""

import warnings

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")

KEYS = ["district", "year", "sex", "age"]
LEVELS = [[f"D{n:02}" for n in range(30)], [2021, 2022], ["male", "female"], range(91)]


@pytest.fixture(scope="module")
def people():
    rows = pd.MultiIndex.from_product(LEVELS, names=KEYS).to_frame(index=False)
    return rows.assign(exposure=200 + 10 * rows["district"].str[1:].astype(int) - rows["age"])


def hazard(age):
    return 3e-5 * np.exp(0.1 * age) + 0.003 * (age == 0)


def records(people, n, seed=0):
    weights = people["exposure"] * hazard(people["age"])
    return people.sample(n, replace=True, weights=weights, random_state=seed)[KEYS]


def read(deaths, people):
    deaths, people = (rows.astype({"age": str}).replace("90", "90+") for rows in (deaths, people))
    return ph.read_deaths(deaths, records=True, exposures=people)


def crude(deaths, people):
    return 1e5 * (deaths["age"] < 75).sum() / people.query("age < 75")["exposure"].sum()


@pytest.mark.parametrize("n", [12, 40])
@pytest.mark.parametrize("spelling", [str, str.lower])
def test_districts_without_deaths_count_in_the_whole(people, n, spelling):
    deaths = records(people, n)
    assert deaths["district"].nunique() < 30
    counts = read(deaths, people.assign(district=people["district"].map(spelling)))
    found = ph.compare_rates(counts, "all", by="district", measure="crude_rate")
    assert len(found) == 30
    np.testing.assert_allclose(found["reference_value"], crude(deaths, people))


@pytest.mark.parametrize("covered", [5, 29])
def test_districts_that_the_deaths_do_not_cover_stay_out(people, covered):
    own = people[people["district"].isin(LEVELS[0][:covered])]
    deaths = records(own, 1000)
    found = ph.rates(read(deaths, people), by="population")
    assert found["crude_rate"].item() == pytest.approx(crude(deaths, own))


@pytest.mark.parametrize("measure", [ph.rates, ph.yll])
def test_a_sex_without_deaths_makes_no_row_of_all_causes(people, measure):
    deaths = records(people, 600).query("district != 'D00' or sex == 'male'")
    deaths = deaths.assign(cause=np.resize(["I21", "C34"], len(deaths)))
    found = measure(read(deaths, people), by=["district", "cause"], to_age=75)
    assert set(found["cause"]) == {"I21", "C34"}
    right = deaths.query("age < 75").groupby(["district", "cause"]).size()
    assert (found.set_index(["district", "cause"])["deaths"][right.index] == right).all()


@pytest.mark.parametrize("n", [8, 150])
def test_a_life_table_s_rate_holds_at_ages_without_deaths(people, n):
    ages = np.arange(91)
    table = ph.read_life_tables(pd.DataFrame({"age": ages, "mx": hazard(ages)}))
    deaths = records(people, n)[["age"]].assign(cause=np.resize(["I21", "C34"], n))
    counts = ph.read_deaths(deaths, records=True)
    whole, right = ph.rates(counts, life_tables=table), ph.rates(table)["standardised_rate"].item()
    assert whole["standardised_rate"].item() == pytest.approx(right)
    assert whole["lower"].item() < right < whole["upper"].item() < 10 * right
    assert whole["deaths"].item() == (deaths["age"] < 75).sum()
    parts = ph.rates(counts, life_tables=table, by="cause")
    assert parts["standardised_rate"].sum() == pytest.approx(right)


def test_deaths_of_no_district_are_spread(people):
    placed = records(people, 3800)
    counts = read(pd.concat([placed, records(people, 200, 1).assign(district=None)]), people)
    found = ph.compare_rates(counts, "all", by="district", measure="crude_rate")
    np.testing.assert_allclose(
        found["reference_value"], crude(pd.concat([placed, records(people, 200, 1)]), people)
    )
    assert found["complete"].all() and len(found) == 30
    assert found["omissions"].str.startswith("deaths of unstated district were spread").all()


def test_a_pool_with_a_year_without_people_has_no_rate(people):
    deaths, later = records(people, 80_000), people.query("year == 2022")
    counts = read(deaths, later)
    found = ph.rates(counts, by="population")
    assert found[["crude_rate", "person_years"]].isna().all(axis=None)
    assert found["deaths"].item() == (deaths["age"] < 75).sum()
    assert found["omissions"].item().endswith("in some pooled years or groups")
    with pytest.raises(ph.InputError, match="in some pooled years"):
        ph.indicators(counts, by="population")


def test_life_expectancy_on_estimated_rates_is_withheld(people):
    young = people.assign(exposure=people["exposure"].where(people["age"] < 85))
    found = ph.indicators(read(records(people, 80_000), young), by="population")
    assert found[["e0", "e0_lower", "e0_upper"]].isna().all(axis=None)
    assert found["q30_70"].notna().all() and "at ages 85+" in found["omissions"].item()


def test_small_numbers_headed_population_are_people(people):
    deaths = records(people, 500)
    found = ph.rates(
        read(deaths, people.rename(columns={"exposure": "population"})), by="population"
    )
    assert found["crude_rate"].item() == pytest.approx(crude(deaths, people))


@pytest.mark.parametrize("side", [0, 1])
def test_regions_in_one_file_only(people, side):
    files = [records(people, 500), people]
    files[side] = files[side].assign(region=np.where(files[side]["district"] < "D10", "Up", "Down"))
    found = ph.rates(read(*files), by="district").set_index("district")["crude_rate"]
    for name, value in found.items():
        assert value == pytest.approx(crude(*(rows[rows["district"] == name] for rows in files)))


def test_both_sides_of_a_comparison_give_the_same_advice(people):
    counts = read(records(people, 500), people).rename(columns={"district": "programme"})
    with warnings.catch_warnings(record=True, action="always") as said:
        ph.compare_rates(counts, 2021, by="sex", periods=[2022])
    assert len({str(w.message) for w in said if "added up over" in str(w.message)}) == 1


def test_the_sdg_indicator_is_what_is_compared(people):
    deaths = records(people, 4000).assign(icd10=np.resize(["I219", "X70", "D329"], 4000))
    counts = read(deaths, people)
    found = ph.rates(counts, causes="sdg_3_4_1", by="population")
    own, lived = (
        rows.query("30 <= age < 70") for rows in (deaths.query("icd10 == 'I219'"), people)
    )
    m = own.groupby(own["age"] // 5).size() / lived.groupby(lived["age"] // 5)["exposure"].sum()
    expected = 1 - (1 - 5 * m / (1 + 2.5 * m)).prod()
    assert found["probability_of_dying"].item() == pytest.approx(expected)
    compared = ph.compare_rates(counts, "all", causes="sdg_3_4_1", by="district")
    assert set(compared["measure"]) == {"probability_of_dying"}
