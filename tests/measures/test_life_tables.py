"""Life expectancy's interval, the life tables that are built from counts, and their comparison."""

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.measures.flagged import flagged

pytestmark = pytest.mark.filterwarnings(
    "ignore:Death rates are missing",
    "ignore:.*(added up over|more deaths than people|suppressed)",
)

US = ph.sample_tables("us").query("sex == 'female' and year == 2019")
SINGLE, ABRIDGED = ph.close_at(US, 100), ph.abridge(ph.close_at(US, 90))
E0 = US["ex"].iloc[0]
Z = 1.959964


def counts(person_years=200_000, table=ABRIDGED, seed=0, **levels):
    """Poisson deaths at a life table's rates, for each combination of the `levels`."""
    labels = pd.MultiIndex.from_product(levels.values(), names=levels) if levels else None
    rows = table[["age", "width", "mx", "Lx"]]
    rows = rows if labels is None else labels.to_frame(index=False).merge(rows, how="cross")
    rng = np.random.default_rng(seed)
    people = rng.poisson(person_years * rows["Lx"] / table["Lx"].sum())
    deaths = rng.poisson(people * rows["mx"])
    return rows.drop(columns=["mx", "Lx"]).assign(deaths=deaths, exposure=people)


def error_of(rows):
    return ((rows["e0_upper"] - rows["e0_lower"]) / (2 * Z)).to_numpy()


def chiang(table):
    """The textbook's sum, a row at a time."""
    *closed, last = table.assign(following=table["ex"].shift(-1)).itertuples()
    total = last.lx**2 / (last.deaths * last.mx**2)
    for row in closed:
        if row.deaths:
            lost = row.width - row.ax + row.following
            total += row.lx**2 * lost**2 * row.qx**2 * (1 - row.qx) / row.deaths
    return np.sqrt(total) / 100_000


def test_a_constant_rate_has_a_closed_form():
    """Nobody dies before 20, and then all at one rate: the error is that of its inverse."""
    given = {"age": ["0-9", "10-19", "20+"], "deaths": [0, 0, 400], "exposure": 20_000}
    with pytest.warns(ph.DataWarning, match="Some measures are missing"):
        row = ph.indicators(pd.DataFrame(given))
    assert (row["e0"].item(), error_of(row).item()) == pytest.approx((20 + 50, 50 / 400**0.5))


@pytest.mark.parametrize(
    ("table", "without_deaths_from", "closed_at"),
    [
        (ABRIDGED, 200, 90),
        (SINGLE, 200, 90),
        (ph.close_at(ABRIDGED, 85), 200, 85),
        (ABRIDGED, 85, 80),
    ],
)
@pytest.mark.filterwarnings("ignore:Nothing says how long")
def test_the_variance_is_chiang_s_with_silcocks_s_term(table, without_deaths_from, closed_at):
    given = counts(20_000, table)
    tables = ph.read_life_tables(
        given.assign(deaths=given["deaths"] * (given["age"] < without_deaths_from))
    )
    row = ph.indicators(tables)
    assert error_of(row).item() == pytest.approx(chiang(ph.close_at(tables, closed_at)), rel=1e-6)
    assert row["e0"].item() == pytest.approx(tables["ex"][0])
    assert (
        row[["deaths", "person_years"]].iloc[0].tolist()
        == tables[["deaths", "exposure"]].sum().tolist()
    )


@pytest.mark.parametrize(
    ("table", "size", "least"),
    [
        (ABRIDGED, 6000, 0.92),
        pytest.param(SINGLE, 6000, 0.92, marks=pytest.mark.slow),
        pytest.param(ABRIDGED, 2e5, 0.935, marks=pytest.mark.slow),
    ],
)
def test_the_intervals_cover(table, size, least):
    """Near 5,000 person-years they cover about 93%. Three standard errors here are 0.015."""
    given = counts(size, table, population=[f"A{n}" for n in range(1000)], year=[2000, 2001])
    rows = ph.indicators(ph.read_deaths(given), against=2000)
    assert least < (rows["e0_lower"].lt(E0) & rows["e0_upper"].gt(E0)).mean() < 0.965
    assert rows["verdict"].dropna().eq("similar").mean() == pytest.approx(0.95, abs=0.02)


def test_czechia_s_interval_matches_a_parametric_bootstrap(shared):
    files = [shared / f"data/hmd/CZE.{kind}_1x1.txt" for kind in ("Deaths", "Exposures")]
    table = ph.build_life_tables(files, sex="male", year=2019)
    again = pd.DataFrame({"population": [f"A{n}" for n in range(500)]}).merge(
        table[["sex", "age", "width", "deaths", "exposure"]], how="cross"
    )
    again["deaths"] = np.random.default_rng(1).poisson(again["deaths"])
    spread = ph.read_life_tables(again).query("age == 0")["ex"].std()
    assert error_of(ph.indicators(table)).item() == pytest.approx(spread, rel=0.1)


def test_only_real_deaths_give_an_interval():
    counted = ph.read_life_tables(counts(population=["Counted"]))
    rows = ph.indicators(pd.concat([ABRIDGED, counted]))
    assert rows["e0_lower"].notna().tolist() == rows["deaths"].notna().tolist() == [False, True]


def test_under_5000_person_years_get_a_caution():
    given = [counts(size, population=[name]) for name, size in {"Few": 4500, "More": 5500}.items()]
    rows = ph.indicators(pd.concat(given))
    assert rows["caution"].str.contains("5,000 person-years").tolist() == [True, False]
    assert flagged(rows).query("kind == 'few_people'")["row"].tolist() == [0]


@pytest.fixture(scope="module")
def areas():
    levels = {"population": ["A", "B", "C"], "sex": ["male", "female"], "year": range(2018, 2024)}
    return counts(2000, SINGLE, **levels)


def added_up(rows, by):
    sums = rows.groupby([*by, "age", "width"], as_index=False, sort=False)[["deaths", "exposure"]]
    return ph.indicators(ph.read_life_tables(sums.sum()))


@pytest.mark.parametrize("read", [pd.DataFrame, ph.read_deaths])
def test_pooling_is_adding_up_the_counts(areas, read):
    columns = ["population", "e0", "e0_lower", "q30_70", "deaths", "person_years"]
    both = ph.indicators(read(areas), sex="both", year=2020)
    expected = added_up(areas[areas["year"] == 2020], ["population"])
    pd.testing.assert_frame_equal(both[columns], expected[columns])
    assert set(both["sex"]) == {"both"}

    pooled = ph.indicators(read(areas), by=["population", "sex"])
    pd.testing.assert_frame_equal(pooled[columns], added_up(areas, ["population", "sex"])[columns])
    assert set(zip(pooled["year"], pooled["period"], strict=True)) == {(2020, "2018-2023")}


def test_periods_and_the_whole(areas):
    tables = ph.build_life_tables(areas, by="sex", periods=[range(2018, 2021), range(2021, 2024)])
    rows = ph.indicators(tables, sex="male")
    assert rows[["population", "year", "period"]].to_numpy().tolist() == [
        ["All", 2019, "2018-2020"],
        ["All", 2022, "2021-2023"],
    ]
    late = added_up(areas.query("sex == 'male' and year > 2020"), ["sex"])
    assert rows["e0"][1] == pytest.approx(late["e0"].item())


def test_a_death_at_an_age_without_people_counts_in_its_pool(areas):
    given = areas.copy()
    given.loc[given["age"].eq(60).idxmax(), ["deaths", "exposure"]] = 1, 0
    tables = ph.build_life_tables(given, by="population")
    assert tables["deaths"].sum() == given["deaths"].sum()
    assert "omissions" not in tables
    with pytest.warns(ph.DataWarning, match="1 table was left out.*A, male, 2018.*age 60.*pool"):
        assert ph.indicators(ph.build_life_tables(given))["e0"].count() == 35


def test_a_year_without_deaths_keeps_its_people_when_the_sexes_are_pooled(areas):
    given = areas.assign(deaths=areas["deaths"] * (areas["sex"] == "male"))
    assert ph.indicators(given, sex="both")["person_years"].sum() == given["exposure"].sum()


def test_causes_are_added_up_and_one_alone_is_refused():
    given = counts(population=["A"], sex=["male"], year=[2020])
    half = given["deaths"] // 2
    parts = (
        given.assign(cause="Stroke", deaths=half),
        given.assign(cause="Rest", deaths=given["deaths"] - half),
    )
    found = ph.indicators(ph.read_deaths(pd.concat(parts)))
    pd.testing.assert_frame_equal(found, ph.indicators(given))
    with pytest.raises(ph.InputError, match="Stroke alone"):
        ph.indicators(ph.read_deaths(parts[0]))


def test_an_extract_of_heart_diseases_gives_no_life_expectancy(shared):
    deaths = ph.read_deaths(shared / "data/deaths/wonder_ihd_htn_by_cause_2008.txt")
    with pytest.raises(ph.InputError, match="needs all the deaths"):
        ph.indicators(deaths)


def test_each_area_beside_the_whole():
    given = counts(population=["A", "B", "C"], sex=["male", "female"])
    given["deaths"] *= given["population"].map({"A": 1, "B": 3, "C": 2})
    rows = ph.indicators(given, against="all", sex="male")
    whole = added_up(given[given["sex"] == "male"], ["sex"])
    assert rows["reference_e0"].tolist() == pytest.approx([whole["e0"].item()] * 3)
    correlation = np.sqrt(rows["deaths"] / whole["deaths"].item())
    ours, theirs = np.asarray(error_of(rows)), np.asarray(error_of(whole))
    margin = Z * np.sqrt(ours**2 + theirs**2 - 2 * correlation * ours * theirs)
    np.testing.assert_allclose(
        rows["e0_difference_upper"], rows["e0"] - rows["reference_e0"] + margin
    )
    assert rows["verdict"].tolist() == ["higher", "lower", "similar"]
    alone = ph.indicators(given, against="all", sex="male", populations="B")
    assert alone["e0_difference"].item() == pytest.approx(rows["e0_difference"][1])


def test_published_tables_are_compared_without_a_verdict(small_tables):
    rows = ph.indicators(small_tables, against="Panama").set_index("population")
    assert rows["e0_difference"]["Ecuador"] == pytest.approx(
        rows["e0"]["Ecuador"] - rows["e0"]["Panama"]
    )
    assert rows["verdict"].isna().all() and np.isnan(rows["e0_difference"]["Panama"])


@pytest.mark.parametrize(
    ("source", "arguments", "message"),
    [
        (ph.sample_tables().query("population == 'Peru'"), {"sex": "both"}, "cannot be pooled"),
        (ABRIDGED, {"by": "sex"}, "cannot be pooled"),
        (ph.read_deaths(counts().drop(columns="exposure")), {}, "exposures="),
        (counts(), {"by": "cause"}, "cannot hold 'cause'"),
        (counts(), {"against": "all"}, "several areas"),
        (ph.read_deaths(counts().assign(deaths=0)), {}, "no life table"),
    ],
)
def test_bad_input_is_refused(source, arguments, message):
    with pytest.raises(ph.InputError, match=message):
        ph.indicators(source, **arguments)
