"""A sum of areas is of them all, and of each once, or it is withheld."""

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.errors.DataWarning")

SIZES = {"Ash": 90, "Beech": 70, "Cedar": 40, "Elm": 25, "Fir": 15, "Islet": 0.02}
YEARS = [2019, 2020, 2021, 2022]
LATE = "not (district == 'Beech' and year == 2022)"


@pytest.fixture
def counts():
    levels = {
        "district": SIZES,
        "year": YEARS,
        "sex": ["female", "male"],
        "age": ["0-39", "40-74", "75+"],
    }
    rows = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    rng = np.random.default_rng(1)
    people = rows["district"].map(SIZES) * rng.uniform(995, 1005, len(rows))
    deaths = rng.poisson(people * np.resize([1e-3, 9e-3, 8e-2], len(rows)))
    return rows.assign(exposure=people.round(), deaths=deaths)


def by_year(deaths, **options):
    return ph.rates(deaths, by="year", **options).set_index("year")["deaths"]


def under_75(counts):
    return counts.query("age != '75+'").groupby("year")["deaths"].sum()


def apart(deaths, people):
    deaths = deaths.drop(columns="exposure").query("deaths > 0")
    return ph.read_deaths(deaths, exposures=people.drop(columns="deaths"), absent="zero")


@pytest.mark.parametrize("columns", [[], ["exposure"]])
def test_a_year_that_lacks_an_area_has_no_sum(counts, columns):
    sums = by_year(counts.query(LATE).drop(columns=columns))
    assert sums.dropna().to_dict() == under_75(counts).drop(2022).to_dict()


def test_people_without_deaths_withhold_the_sums_of_that_year_alone(counts, tmp_path):
    deaths = apart(counts.query(LATE), counts)
    assert by_year(deaths, year=2022).isna().all()
    assert by_year(deaths, year=2021).item() == under_75(counts)[2021]
    complete = ph.rates(deaths, by="district", year=2022).set_index("district")["complete"]
    assert complete.index[~complete].tolist() == ["Beech"]
    assert by_year(deaths[deaths["district"] != "Beech"], year=2022).notna().all()
    deaths.to_csv(path := tmp_path / "tidy.csv", index=False)
    assert by_year(path, year=2022).isna().all()
    assert ph.indicators(deaths, by="year")["e0"].notna().sum() == 3


def test_an_area_without_deaths_in_any_year_is_named(counts):
    rest = counts.query("district != 'Beech'")
    rows = ph.rates(apart(rest, counts), by="year")
    assert rows["deaths"].tolist() == under_75(rest).tolist()
    assert rows["omissions"].str.contains("not Beech").all()


def test_a_year_that_nobody_has_is_no_zero_in_small_areas(counts):
    assert 2020 not in set(apart(counts.query("year != 2020"), counts)["year"])


@pytest.mark.parametrize("name", ["Ash", "Ashbeech"])
@pytest.mark.parametrize("years", [YEARS[:2], YEARS[2:]])
def test_areas_that_merge_or_split_are_not_lacking(counts, name, years):
    joined = counts["district"].isin(["Ash", "Beech"]) & counts["year"].isin(years)
    merged = counts.assign(district=counts["district"].mask(joined, name))
    merged = merged.groupby(["district", "year", "sex", "age"], as_index=False).sum()
    assert by_year(merged).to_dict() == under_75(counts).to_dict()


@pytest.mark.parametrize("order", ["district", "year"])
def test_several_levels_of_areas_are_not_added_up(counts, order):
    regions = counts["district"].isin(["Ash", "Elm", "Islet"]).map({True: "North", False: "South"})
    levels = pd.concat([counts, counts.assign(district=regions), counts.assign(district="Dale")])
    levels = levels.groupby(["district", "year", "sex", "age"], as_index=False, sort=False).sum()
    levels = levels.sort_values(order, kind="stable")
    assert by_year(levels).isna().all()
    assert ph.rates(levels, by="district")["complete"].all()


def test_a_sex_that_an_area_lacks_is_unknown_unless_it_hardly_dies_so(counts):
    men = (counts["sex"] == "male") & (counts["district"] == "Beech") & (counts["year"] == 2022)
    assert by_year(apart(counts[~men], counts), sex="male", year=2022).isna().all()
    rare = counts.assign(
        deaths=counts["deaths"].mask(counts["sex"] == "male", counts["age"].eq("40-74") * 1)
    )
    assert by_year(apart(rare[~men], counts), sex="male", year=2022).item() == len(SIZES) - 1


def test_an_area_that_joins_does_not_hide_one_that_leaves(counts):
    swapped = counts.query(f"({LATE}) and (district != 'Fir' or year == 2022)")
    assert by_year(swapped).isna().tolist() == [False, False, False, True]


def test_a_small_merger_in_a_shrinking_population_is_no_loss(counts):
    counts = counts.assign(exposure=counts["exposure"] * 0.95 ** (counts["year"] - 2019))
    counts.loc[(counts["district"] == "Fir") & (counts["year"] > 2020), "district"] = "Ash"
    merged = counts.groupby(["district", "year", "sex", "age"], as_index=False).sum()
    assert by_year(merged).to_dict() == under_75(counts).to_dict()


def test_an_area_may_move_to_another_group(counts):
    lookup = counts[["district", "year"]].drop_duplicates()
    first = lookup.eval(
        "district == 'Ash' or district == 'Elm' or (district == 'Fir' and year < 2022)"
    )
    deaths = ph.read_deaths(counts, lookup=lookup.assign(band=2 - first))
    assert ph.rates(deaths, by=["band", "year"])["complete"].all()


def test_years_are_compared_only_over_the_same_areas(counts):
    late = counts.query(LATE)
    assert by_year(late, year=2022).notna().all()
    assert ph.compare_rates(late, 2019, by="year", year=2022)["ratio"].isna().all()
    assert ph.compare_rates(late, 2019, by="year", year=2021)["ratio"].notna().all()
    causes = pd.concat([late.assign(cause="Stroke"), late.assign(cause="Other causes")])
    assert ph.leading_causes(causes, by="sex", years=(2019, 2022))["percent_change"].isna().all()


def test_months_that_one_district_lacks_are_part_of_a_year(counts):
    months = counts.merge(pd.DataFrame({"month": range(1, 13)}), how="cross")
    months = months.query(f"({LATE}) or month < 7")
    rates = ph.rates(months, by="district", year=2022).set_index("district")["crude_rate"]
    assert rates.index[rates.isna()].tolist() == ["Beech"]
