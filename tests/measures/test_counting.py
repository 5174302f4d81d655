"""Each kind of flaw in the counts gives the clean data's number, or none."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))]
TABLE = ph.sample_tables("us").query("sex == 'male'").groupby("age", as_index=False).last()
GROUP = np.minimum(
    np.where(TABLE["age"] < 5, TABLE["age"].clip(upper=1), TABLE["age"] // 5 * 5), 85
)
FIVES = TABLE.groupby(GROUP)[["dx", "Lx"]].sum()
AGES = ["0", "1-4", *(f"{age}-{age + 4}" for age in range(5, 85, 5)), "85+"]


def counts(size=1.0, **labels):
    numbers = {"deaths": size * FIVES["dx"].to_numpy(), "exposure": size * FIVES["Lx"].to_numpy()}
    return pd.DataFrame({"population": "A", **labels, "age": AGES, **numbers})


def short(frame):
    return frame.assign(deaths=0.8 * frame["deaths"])


def rest(frame, **labels):
    return frame.assign(deaths=0.2 * frame["deaths"], exposure=np.nan, **labels)


def extra(age, deaths):
    return pd.DataFrame({"population": ["A"], "age": age, "deaths": deaths})


ONE, TWO = counts(), counts(2)
CODED = [ONE.assign(district=name, district_code=name + "1") for name in "NS"]
SEXES = [short(ONE.assign(sex=sex)) for sex in ("male", "female")]
UNSTATED = {
    "age": [short(ONE), extra("Unknown", 0.2 * ONE["deaths"].sum())],
    "age, with its noun": [short(ONE), extra("Unknown age", 0.2 * ONE["deaths"].sum())],
    "unallocated": [short(ONE), short(counts(population="B")), rest(TWO, population="Unallocated")],
    "total over ages": [short(ONE), extra("Total", ONE["deaths"].sum())],
    "sex": [*SEXES, rest(TWO, sex="Unknown")],
    "total over sexes": [*SEXES, TWO.assign(sex="Total")],
    "area": [short(ONE), short(counts(population="B")), rest(TWO, population="Not stated")],
    "total over areas": [short(ONE), short(counts(population="B")), counts(2, population="Total")],
    "district and code": [*map(short, CODED), rest(TWO, district="Unknown", district_code="X9")],
}


@pytest.fixture(scope="module")
def clean():
    return ph.indicators(ONE).iloc[0]


@pytest.mark.parametrize("kind", UNSTATED)
def test_unstated_deaths_are_spread(clean, kind):
    flawed = pd.concat(UNSTATED[kind], ignore_index=True)
    rows = ph.rates(flawed)
    assert rows["complete"].all() and "were spread" in rows["omissions"][0]
    np.testing.assert_allclose(rows["standardised_rate"], clean["asr_under_75"])
    np.testing.assert_allclose(ph.indicators(flawed)["e0"], clean["e0"], atol=0.01)


@pytest.mark.parametrize("seed", SEEDS)
def test_spreading_records_keeps_every_death_and_its_cause(seed):
    random, size = np.random.default_rng(seed), 300

    def drawn(levels, unknown):
        return np.where(random.random(size) < 0.1, unknown, random.choice(levels, size))

    records = pd.DataFrame(
        {
            "district": drawn(["Ward 10", "Ward 2", "Ward 1"], "Unknown"),
            "sex": drawn(["M", "F"], "Unknown"),
            "age": drawn(np.arange(40, 90).astype(str), "Unknown"),
            "cause": random.choice(["I21", "C34", "X70", "A15"], size, p=[0.6, 0.3, 0.09, 0.01]),
        }
    )
    rows = ph.yll(ph.read_deaths(records, records=True, columns={"district": "stratum"}))
    assert rows["complete"].all() and set(rows["sex"]) == {"male", "female"}
    assert rows["district"].unique().tolist() == ["Ward 1", "Ward 2", "Ward 10"]
    by_cause = rows.groupby("cause")["deaths"].sum().to_dict()
    assert by_cause == pytest.approx(records["cause"].value_counts().to_dict())


def test_deaths_that_are_mostly_unstated_give_no_number():
    flawed = pd.concat([ONE, extra("Unknown", 3 * ONE["deaths"].sum())])
    assert ph.rates(flawed)[["deaths", "standardised_rate"]].isna().all(axis=None)
    with pytest.raises(ph.InputError, match="unknown age"):
        ph.read_life_tables(flawed)


def with_cell(frame, age, text):
    return frame.assign(
        deaths=frame["deaths"].round().astype(object).mask(frame["age"] == age, text)
    )


def test_a_small_unknown_cell_is_a_note_and_a_large_one_withholds():
    clean = ph.rates(ONE).iloc[0]
    small = ph.rates(with_cell(ONE, "5-9", "Suppressed")).iloc[0]
    assert small["standardised_rate"] == pytest.approx(clean["standardised_rate"], rel=0.01)
    assert "1 suppressed" in small["omissions"]
    both = pd.concat([with_cell(ONE, "65-69", "#REF!"), counts(population="B")])
    assert ph.indicators(both)["e0"].isna().sum() == 1
    row = ph.compare_rates(both, "B").iloc[0]
    assert row[["value", "value_upper", "ratio", "smr", "verdict"]].isna().all()
    assert not row["complete"]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_limits_cover_a_known_range(seed):
    whole = counts(0.005)
    whole["deaths"] = np.random.default_rng(seed).poisson(whole["deaths"])
    secret = whole.assign(deaths=whole["deaths"].astype(object).mask(whole["deaths"] < 10, "<10"))
    row, true = ph.rates(secret).iloc[0], ph.rates(whole).iloc[0]
    assert np.isnan(row["standardised_rate"])
    assert row["lower"] <= true["lower"] and true["standardised_rate"] < row["upper"]


def test_a_rank_is_given_only_where_no_withheld_cause_could_change_it():
    sizes = {"a": 1, "b": 0.1, "c": 0.099, "d": 0.01}
    causes = [counts(size, cause=name).drop(columns="exposure") for name, size in sizes.items()]
    causes[2] = with_cell(causes[2], "60-64", "Suppressed")
    ranks = ph.leading_causes(pd.concat(causes)).set_index("cause")["rank_after"]
    assert ranks.dropna().to_dict() == {"a": 1, "d": 4}


def test_an_absent_row_is_zero_only_where_that_is_plausible():
    small = counts(0.002).assign(deaths=lambda rows: rows["deaths"].round())
    people = small.drop(columns="deaths")
    sparse = small.drop(columns="exposure").query("deaths > 0")
    expected = ph.rates(small)["crude_rate"][0]
    assert ph.rates(sparse, exposures=people)["crude_rate"][0] == pytest.approx(expected)
    assert ph.indicators(sparse, exposures=people)["e0"].notna().all()
    told = ph.read_deaths(sparse, exposures=people, absent="unknown")
    assert ph.rates(told)["crude_rate"].isna().all()
    for age in ("0", "50-54", "70-74"):
        gapped = ONE.drop(columns="exposure")[ONE["age"] != age]
        assert ph.rates(gapped, exposures=ONE.drop(columns="deaths"))["pyll"].isna().all()


def test_a_cause_that_a_pooled_year_lacks_is_withheld():
    keys = [(2020, "heart"), (2020, "cancer"), (2021, "cancer")]
    rows = ph.yll(pd.concat(counts(year=year, cause=cause) for year, cause in keys), by="cause")
    assert rows["yll"].isna().tolist() == [True, False]


def test_ages_without_people_withhold_only_the_rates_that_need_them():
    flawed = ONE.assign(exposure=ONE["exposure"].mask(ONE["age"] == "85+"))
    row = ph.rates(flawed, to_age=np.inf).iloc[0]
    assert row[["standardised_rate", "crude_rate", "person_years"]].isna().all()
    assert row["deaths"] > 0 and "from age 0 to 85" in row["omissions"]
    assert ph.rates(flawed)["complete"].all()


def test_part_of_a_year_has_no_rate_and_is_left_out_of_a_pool():
    years = [counts(year=2020), counts(year=2021), short(counts(year=2022))]
    deaths = ph.read_deaths(pd.concat(years))
    deaths["omissions"] = np.where(deaths["year"] == 2022, "part of a year", "")
    assert ph.rates(deaths)["complete"].tolist() == [True, True, False]
    pooled = ph.rates(deaths, by="population").iloc[0]
    assert pooled["period"] == "2020-2021" and pooled["complete"]
    assert pooled["crude_rate"] == pytest.approx(ph.rates(ONE)["crude_rate"][0])
    assert pooled["deaths"] == pytest.approx(2 * ph.rates(ONE)["deaths"][0])


@pytest.mark.parametrize(("open_age", "growth"), [(60, 0), (65, 0.02), (75, 0), (80, 0.02)])
def test_an_early_open_group_loses_the_years_of_its_single_ages(open_age, growth):
    deaths = TABLE["dx"] * np.exp(-growth * TABLE["age"])
    single = pd.DataFrame({"age": TABLE["age"], "width": TABLE["width"], "deaths": deaths})
    closed = single.groupby(single["age"].clip(upper=open_age))[["width", "deaths"]].sum()
    assert ph.yll(closed.reset_index())["yll"][0] == pytest.approx(
        ph.yll(single)["yll"][0], rel=0.07
    )


def test_a_wide_group_gives_the_life_table_s_probability_of_dying():
    wide = ONE.groupby(np.searchsorted([4, 10, 14, 18], ONE.index, "right"))[
        ["deaths", "exposure"]
    ].sum()
    wide["age"] = ["0-14", "15-44", "45-64", "65-84", "85+"]
    true = 1 - FIVES["dx"].iloc[-1] / FIVES["dx"].sum()
    assert ph.rates(wide, to_age=85)["probability_of_dying"][0] == pytest.approx(true, abs=0.01)


def test_standardised_years_lost_have_one_value():
    assert ph.indicators(ONE)["pyll_under_75"][0] == pytest.approx(
        ph.rates(ONE)["standardised_pyll"][0]
    )


@pytest.mark.parametrize(("rest_size", "against"), [(1, "B"), (0.1, "B"), (1, "all")])
def test_comparisons_cover_as_they_claim(rest_size, against):
    expected = pd.concat([counts(0.02), counts(0.02 * rest_size, population="B")])
    runs = pd.DataFrame({"year": range(1000, 2000)}).merge(expected, how="cross")
    runs["deaths"] = np.random.default_rng(0).poisson(runs["deaths"])
    rows = ph.compare_rates(runs, against, populations="A")
    for name, true in {"smr": 1, "ratio": 1, "difference": 0}.items():
        covered = (rows[f"{name}_lower"] <= true) & (true <= rows[f"{name}_upper"])
        assert 0.93 <= covered.mean() <= 0.97


def test_numbered_groups_come_in_their_order():
    groups = pd.concat(counts(quintile=name) for name in ("3", "5 (least)", "1 (most)", "10", "2"))
    for measure in (ph.rates, ph.yll, ph.indicators):
        assert measure(groups)["quintile"].tolist() == ["1 (most)", "2", "3", "5 (least)", "10"]


def test_a_suppressed_count_of_unstated_age_survives_a_csv_file(tmp_path):
    flawed = pd.concat([counts(0.001), extra("Unknown", "<10"), counts(population="B")])
    deaths = ph.read_deaths(flawed)
    deaths.to_csv(tmp_path / "deaths.csv", index=False)
    pd.testing.assert_frame_equal(ph.rates(tmp_path / "deaths.csv"), ph.rates(deaths))
    assert ph.rates(deaths)["complete"].tolist() == [False, True]


def test_deaths_under_an_unknown_word_for_their_age_are_no_header(tmp_path):
    flawed = pd.concat([short(ONE), extra("Zzz", 1964), counts(population="B")])
    flawed.to_csv(tmp_path / "deaths.csv", index=False)
    with pytest.warns(ph.DataWarning, match="'Zzz' is not an age"):
        assert ph.rates(tmp_path / "deaths.csv")["population"].tolist() == ["B"]


def by_sex_and_cause(male, female, both):
    """Return counts from each sex's sizes of two causes, with their total over causes."""
    return pd.concat(
        counts(size, sex=sex, cause=cause).drop(columns="exposure")
        for sex, sizes in {"male": male, "female": female, "Total": both}.items()
        for cause, size in zip(["a", "b", "All causes"], [*sizes, sum(sizes)], strict=True)
    )


@pytest.mark.parametrize("both", [(2.02, 1.98), (2.4, 2), (2.4, 1.98)])
def test_the_sexes_get_just_what_their_total_has_beyond_them(both):
    deaths = ph.read_deaths(by_sex_and_cause((1.5, 0.5), (0.5, 1.5), both))
    assert deaths["deaths"].sum() == pytest.approx(sum(both) * ONE["deaths"].sum())


def test_a_last_row_of_deaths_under_a_strange_word_is_no_footnote(tmp_path):
    (tmp_path / "a.csv").write_text(ONE.iloc[:, 1:].to_csv(index=False) + "Altro,1000,\n")
    with pytest.raises(ph.InputError, match="'Altro' is not an age"):
        ph.read_deaths(tmp_path / "a.csv")


def test_july_to_june_is_one_year(tmp_path):
    text = "Deaths, July 2018 to June 2019\n" + ONE.to_csv(index=False)
    (tmp_path / "a.csv").write_text(text)
    assert ph.rates(tmp_path / "a.csv")["crude_rate"][0] == pytest.approx(
        ph.rates(ONE)["crude_rate"][0]
    )


@pytest.mark.parametrize("growth", [0, 0.025])
def test_an_early_open_group_gives_a_life_expectancy_only_if_its_people_are_stationary(growth):
    people = counts(np.exp(-growth * FIVES.index.to_numpy()))
    people["age"] = people["age"].mask(FIVES.index >= 65, "65+")
    row = ph.indicators(people.groupby(["population", "age"], sort=False).sum().reset_index())
    expected = np.nan if growth else ph.indicators(ONE)["e0"][0]
    assert row["e0"][0] == pytest.approx(expected, abs=0.05, nan_ok=True)
    assert ("no life expectancy" in row["omissions"][0]) == bool(growth) and row["m30_64"][0] > 0


def test_a_totals_excess_is_not_spread_around_ages_whose_zeros_are_false():
    zeros = ONE.assign(deaths=ONE["deaths"].mask(ONE["age"].isin(["40-44", "45-49"]), 0))
    row = ph.rates(pd.concat([zeros, extra("Total", ONE["deaths"].sum())])).iloc[0]
    assert np.isnan(row["standardised_rate"]) and "disagree" in row["omissions"]


PLACE = ["population", "sex", "year"]
SCHEMES = [range(0, 90, 5), [0, 1, *range(5, 100, 5)], range(91), [0, 15, 45, 75]]


def grouped(frame, ages, values):
    """Add single years up to the groups that begin at `ages`."""
    ages = np.array(ages)
    group = np.searchsorted(ages, frame["age"], side="right") - 1
    frame = frame.assign(age=ages[group], width=np.diff([*ages, np.inf])[group])
    return frame.groupby(list(frame.columns.drop(values)), as_index=False)[values].sum()


@pytest.mark.parametrize(
    "seed", [pytest.param(n, marks=[] if n in (1, 11) else pytest.mark.slow) for n in range(12)]
)
def test_rates_from_sparse_deaths_are_those_of_pandas(seed):
    rng = np.random.default_rng(seed)
    levels = ["A", "B"], ["male", "female"], [2000, 2001, 2002], range(101)
    people = pd.DataFrame(itertools.product(*levels), columns=[*PLACE, "age"])
    people["exposure"] = rng.integers(50, 150, len(people))
    deaths = people[[*PLACE, "age"]].merge(pd.Series(["I21", "C34"], name="cause"), how="cross")
    deaths["deaths"] = rng.poisson(rng.choice([0.01, 0.2]), len(deaths))
    deaths.loc[[0, len(deaths) - 1], "deaths"] = 1  # so that every label occurs
    sparse = grouped(deaths, SCHEMES[seed % 4], "deaths").query("deaths > 0")
    exposures = grouped(people, SCHEMES[seed // 3], "exposure")
    tidy = ph.read_deaths(sparse.sample(frac=1, random_state=seed), exposures=exposures)

    young = deaths.query("age < 75 and cause == 'I21'")
    for by in (["population"], ["sex", "year"]):
        counted, lived = young.groupby(by)["deaths"], people.query("age < 75").groupby(by)
        right = counted.sum() / lived["exposure"].sum()
        options = {"from_age": 0, "to_age": 75, "causes": "I21", "by": by}
        told = ph.death_rate(ph.read_deaths(tidy, absent="zero"), **options).set_index(by)
        assert told["complete"].all()
        np.testing.assert_allclose(told["death_rate"][right.index], right)
        untold = ph.death_rate(tidy, **options).set_index(by)["death_rate"].fillna(0)
        np.testing.assert_allclose(untold, right[untold.index])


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


@pytest.mark.parametrize(("n", "spelling"), [(12, str), (40, str.lower)])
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
