import numpy as np
import pandas as pd
import pytest
from scipy import stats

import premature_hier as ph

pytestmark = pytest.mark.filterwarnings("ignore:the DataFrame")  # the reader's own warnings

AGES = [0, 25, 50, 75]
WEIGHTS = pd.Series([0.4, 0.3, 0.2, 0.1], AGES)
OWN = {"standard_population": WEIGHTS}
Z = stats.norm.ppf(0.975)


@pytest.fixture(scope="module")
def deaths():
    random = np.random.default_rng(1)
    levels = [["North", "South", "West"], ["male", "female"], range(2018, 2024), AGES]
    people = pd.MultiIndex.from_product(levels, names=["district", "sex", "year", "age"])
    people = people.to_frame(index=False).assign(population="Land")
    people["width"] = np.where(people["age"] == 75, np.inf, 25)
    people["exposure"] = random.integers(5_000, 20_000, len(people))
    risk = people["district"].map({"North": 1.5, "South": 1, "West": 0.5})
    rows = people.assign(mean=people["exposure"] * risk * 4e-4 * np.exp(0.05 * people["age"]))
    rows = rows.merge(pd.DataFrame({"cause": ["C34.9", "I21.9", "R99"]}), how="cross")
    return rows.assign(deaths=random.poisson(rows.pop("mean")))


def by_hand(rows):
    """Return deaths and person-years by age under 75, the standardised rate and its variance."""
    rows = rows[rows["age"] < 75]
    people = rows.drop_duplicates(["district", "sex", "year", "age"])
    d, n = rows.groupby("age")["deaths"].sum(), people.groupby("age")["exposure"].sum()
    per_death = 1e5 * WEIGHTS[:3] / 0.9 / n
    return d, n, (per_death * d).sum(), (per_death**2 * d).sum()


def test_each_rate_is_that_of_pandas_and_of_its_own_function(deaths):
    options = {"by": ["district", "year"], "sex": "male", "causes": "I21"}
    result = ph.rates(deaths, **options, **OWN)
    d, n, rate, _ = by_hand(
        deaths.query("district == 'North' and sex == 'male' and year == 2018 and cause == 'I21.9'")
    )
    first = result.iloc[0]
    assert first[["deaths", "person_years"]].tolist() == [d.sum(), n.sum()]
    assert first["standardised_rate"] == pytest.approx(rate)
    assert (d * [50, 25, 0]).sum() < first["pyll"] < (d * [75, 37.5, 12.5]).sum()
    options |= {"from_age": 0, "to_age": 75}
    alone = {
        "crude_rate_upper": 1e5 * ph.death_rate(deaths, **options)["upper"],
        "lower": ph.standardised_rate(deaths, **options, **OWN)["lower"],
        "standardised_pyll": ph.pyll(deaths, **options, **OWN)["standardised_rate"],
        "probability_of_dying_lower": ph.probability_of_dying(deaths, **options)["lower"],
    }
    for column, expected in alone.items():
        np.testing.assert_allclose(result[column], expected)


def test_pooled_years_are_named_and_periods_pool_their_own(deaths):
    north = deaths[deaths["district"] == "North"]
    assert ph.rates(north, by="sex")["period"].tolist() == ["2018-2023"] * 2
    result = ph.rates(north, sex="both", periods=[2018, "2021-2023"], **OWN)
    assert result[["year", "period"]].to_numpy().tolist() == [[2018, "2018"], [2022, "2021-2023"]]
    assert result["standardised_rate"][1] == pytest.approx(by_hand(north.query("year > 2020"))[2])
    with pytest.raises(ph.InputError, match="do not overlap"):
        ph.rates(north, periods=[range(2018, 2021), range(2020, 2023)])
    with pytest.raises(ph.InputError, match="no deaths for 2024"):
        ph.rates(north, periods=range(2022, 2025))


@pytest.mark.filterwarnings("ignore:The data has no cause in")
def test_the_default_ages_follow_the_causes_and_may_be_open(deaths):
    fitted = deaths.assign(age=deaths["age"].replace({25: 30, 75: 70})).drop(columns="width")
    assert ph.rates(fitted, causes="sdg_3_4_1").loc[0, ["from_age", "to_age"]].tolist() == [30, 70]
    row = ph.rates(deaths, to_age=np.inf).iloc[0]
    assert row["standardised_rate"] > 0
    assert row[["pyll", "probability_of_dying"]].isna().all()


def test_without_people_there_are_numbers_and_without_counts_rates(deaths, small_tables):
    numbers = ph.rates(deaths.drop(columns="exposure"))
    assert numbers["deaths"].sum() == deaths.query("age < 75")["deaths"].sum()
    assert numbers[["standardised_rate", "person_years"]].isna().all(axis=None)
    assert set(numbers["interval"]) == {"Dobson"}
    of_tables = ph.rates(small_tables)
    assert of_tables[["deaths", "crude_rate", "pyll", "lower"]].isna().all(axis=None)
    survivors = small_tables.query("age == 75")["lx"] / 1e5
    np.testing.assert_allclose(of_tables["probability_of_dying"], 1 - survivors)


@pytest.mark.parametrize(
    ("against", "options", "ours", "theirs", "overlaps"),
    [
        ("all", {"by": "district"}, "district == 'North'", "year > 0", True),
        ("south", {"by": []}, "district == 'North'", "district == 'South'", False),
        (["South", "West"], {"by": []}, "district == 'North'", "district != 'North'", False),
        (
            {"district": "all"},
            {"year": 2020, "sex": "both"},
            "district == 'North' and year == 2020",
            "year == 2020",
            True,
        ),
        (
            "women",
            {"by": "district", "sex": "male"},
            "district == 'North' and sex == 'male'",
            "district == 'North' and sex == 'female'",
            False,
        ),
        (
            "2018-2019",
            {"by": "district", "year": [2022, 2023]},
            "district == 'North' and year >= 2022",
            "district == 'North' and year <= 2019",
            False,
        ),
        (
            range(2018, 2021),
            {"by": "district", "periods": [range(2018, 2021), range(2021, 2024)]},
            "district == 'North' and year > 2020",
            "district == 'North' and year <= 2020",
            False,
        ),
    ],
)
@pytest.mark.filterwarnings("error:The deaths and exposures were added")
def test_a_comparison_is_that_of_pandas(deaths, against, options, ours, theirs, overlaps):
    row = ph.compare_rates(deaths, against, **options, **OWN).iloc[0]
    (d, n, a, a_variance), (e, m, b, b_variance) = (
        by_hand(deaths.query(x)) for x in (ours, theirs)
    )
    smaller = d if d.sum() < e.sum() else e
    covariance = overlaps * ((1e5 * WEIGHTS[:3] / 0.9) ** 2 / (n * m) * smaller).sum()
    spread = np.exp(Z * np.sqrt(a_variance / a**2 + b_variance / b**2 - 2 * covariance / (a * b)))
    limits = [a / b / spread, a / b * spread]
    assert row[["ratio", "ratio_lower", "ratio_upper"]].tolist() == pytest.approx([a / b, *limits])
    assert row["verdict"] == (
        "higher" if limits[0] > 1 else "lower" if limits[1] < 1 else "similar"
    )
    assert row["difference"] == pytest.approx(a - b)
    width = row["difference_upper"] - row["difference_lower"]
    assert width == pytest.approx(
        2 * Z * np.sqrt(a_variance + b_variance - 2 * covariance), rel=0.03
    )
    expected = (n * e / m).sum()
    variance = 1 / d.sum() + ((n / m) ** 2 * e).sum() / expected**2
    variance -= 2 * overlaps * (n / m * smaller).sum() / (d.sum() * expected)
    limits = d.sum() / expected * np.exp(Z * np.sqrt(variance) * np.array([-1, 1]))
    assert row[["observed", "expected"]].tolist() == pytest.approx([d.sum(), expected])
    assert row[["smr_lower", "smr_upper"]].tolist() == pytest.approx(limits, rel=2e-3)
    assert row["overlaps"] == overlaps


def test_expected_deaths_add_up_to_the_whole_s_for_each_cause(deaths):
    result = ph.compare_rates(deaths, "all", by="district", causes="preventable", other=True)
    totals = result.groupby("cause")[["observed", "expected"]].sum()
    np.testing.assert_allclose(totals["observed"], totals["expected"])
    assert result.query("cause == 'other'")["verdict"].tolist() == ["higher", "similar", "lower"]


def test_the_reference_need_not_be_chosen_and_is_not_compared_with_itself(deaths):
    areas = deaths.drop(columns="population").rename(columns={"district": "population"})
    every = ph.compare_rates(areas, "all", by="population").set_index("population")
    one = ph.compare_rates(areas, "all", by="population", populations="West")
    assert one["ratio"].tolist() == pytest.approx([every.loc["West", "ratio"]])
    assert ph.compare_rates(areas, "West", by=[])["population"].tolist() == ["North", "South"]


def test_a_region_stands_for_its_districts_and_a_code_for_its_name(deaths):
    region = deaths["district"].map({"North": "Upper", "South": "Lower", "West": "Lower"})
    nested = deaths.assign(region=region, area_code=deaths["district"].str[0] + "1")
    options = {"sex": "male", "year": 2020}
    for named, plain in ("Lower", ["South", "West"]), ("South", "South"):
        found = ph.compare_rates(nested, named, **options)
        expected = ph.compare_rates(deaths, plain, **options)
        assert found["ratio"].tolist() == pytest.approx(expected["ratio"].tolist())
    within = ph.compare_rates(nested, {"district": "all"}, **options)
    assert within["ratio"][0] == 1  # North is all of its region


def test_a_reference_that_is_lacking_or_of_other_years_is_noted(deaths):
    gap = deaths.query("not (district == 'South' and year == 2023)")
    with pytest.warns(ph.DataWarning, match="no reference"):
        result = ph.compare_rates(gap, "South", sex="male", year=[2022, 2023])
    assert result[["ratio", "smr", "verdict"]].isna().sum().tolist() == [2, 2, 2]
    assert "of other years" in ph.compare_rates(gap, "South", by=[])["omissions"][0]


def test_each_area_s_latest_year_meets_that_year_of_the_reference(deaths):
    areas = deaths.drop(columns="population").rename(columns={"district": "population"})
    early = areas.query("population != 'West' or year < 2021")
    found = ph.compare_rates(early, "South", year="latest", sex="male").set_index("population")
    expected = ph.compare_rates(areas, "South", year=2020, sex="male").set_index("population")
    assert found.loc["West", "ratio"] == pytest.approx(expected.loc["West", "ratio"])
    with pytest.raises(ph.InputError, match="2023, has no data for those who were chosen"):
        ph.compare_rates(early, 2023, populations="West")
    assert "of other years" in ph.compare_rates(early, "2020-2021", year=2018)["omissions"].iloc[-1]


def test_no_deaths_have_a_ratio_of_zero_and_an_upper_limit():
    counts = pd.DataFrame({"population": ["A", "B"], "age": "0-74", "deaths": [0, 400]})
    row = ph.compare_rates(counts.assign(exposure=[1e3, 1e5]), "B").iloc[0]
    assert row[["ratio", "ratio_lower", "smr", "verdict"]].tolist() == [0, 0, 0, "similar"]
    assert row["smr_upper"] == pytest.approx(-np.log(0.025) / 4 * np.exp(Z / 20))


def test_life_tables_are_compared_without_intervals(small_tables):
    result = ph.compare_rates(small_tables, "Panama", measure="probability_of_dying")
    q = 1 - small_tables.query("age == 75")["lx"].to_numpy() / 1e5
    np.testing.assert_allclose(result["ratio"], q[:2] / q[2])
    assert result[["ratio_lower", "verdict", "smr"]].isna().all(axis=None)
    with pytest.raises(ph.InputError, match="cannot be pooled"):
        ph.compare_rates(small_tables, "all")


@pytest.mark.parametrize(
    ("against", "options", "message"),
    [
        ("Nort", {}, "not in the data. Did you mean North"),
        (1999, {}, "no deaths for 1999"),
        ({"district": "North", "sex": "male"}, {}, "names one area"),
        ([], {}, "names one area"),
        ({"distrct": "North"}, {}, "Did you mean district"),
        (2020, {"year": 2020}, "nothing to compare with 2020 but itself"),
        ("all", {"measure": "pyl"}, "Unknown measure"),
        ("all", {"measure": "probability_of_dying", "to_age": np.inf}, "finite to_age"),
    ],
)
def test_a_bad_reference_is_refused(deaths, against, options, message):
    with pytest.raises(ph.InputError, match=message):
        ph.compare_rates(deaths, against, **options)


def test_a_label_in_two_columns_must_be_placed(deaths):
    coded = deaths.assign(district=deaths["district"].replace("North", "2020"))
    with pytest.raises(ph.InputError, match="could be a district or a year"):
        ph.compare_rates(coded, "2020")


@pytest.mark.parametrize("expected_deaths", [15, 200])
def test_the_intervals_cover_the_true_values(expected_deaths):
    random, runs = np.random.default_rng(expected_deaths), 1500
    rate, people = np.array([1, 4, 20]) * 1e-3, np.array([[1, 2, 3], [30, 20, 10]])
    people = people * expected_deaths / (1.3 * rate @ people[0])
    levels = [range(runs), ["Area", "Reference"], ["0-24", "25-49", "50-74"]]
    rows = pd.MultiIndex.from_product(levels, names=["year", "population", "age"]).to_frame(False)
    rows["exposure"] = np.tile(people.ravel(), runs)
    rows["deaths"] = random.poisson(np.tile((people * rate * [[1.3], [1]]).ravel(), runs))
    result = ph.compare_rates(rows.assign(year=rows["year"] + 1000), "Reference", **OWN)
    truth = {"ratio": 1.3, "difference": 0.3e5 * rate @ WEIGHTS[:3] / 0.9}
    for name, true in truth.items():
        covered = (result[f"{name}_lower"] <= true) & (true <= result[f"{name}_upper"])
        assert 0.935 < covered.mean() < 0.975


def test_a_chosen_table_without_the_reference_year_has_no_reference():
    tables = ph.sample_tables().query("sex == 'male' and (population != 'Peru' or year == 2010)")
    with pytest.warns(ph.DataWarning, match="no reference"):
        rows = ph.compare_rates(tables, 2000, populations=["Chile", "Peru"], year=2010)
    assert rows["ratio"].notna().tolist() == [True, False]
