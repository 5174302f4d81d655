"""`decompose_gap` against a stepwise replacement of the rates, and how deaths find tables."""

import io

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from tests.made_up_deaths import AGES, CAUSES, deaths_of, life_table, rates_by_cause, survival

A, B = rates_by_cause(1), rates_by_cause(2)
WHO = {"population": "Sweden", "sex": "male"}
NEW, OLD = WHO | {"year": 2010}, WHO | {"year": 1990}
TABLES = pd.concat([life_table(A, **NEW), life_table(B, **OLD)], ignore_index=True)
DEATHS = pd.concat([deaths_of(A, **NEW), deaths_of(B, **OLD)], ignore_index=True)


def gap(deaths=DEATHS, tables=TABLES, **options):
    return ph.decompose_gap(tables, deaths=deaths, **{"year": (2010, 1990)} | options)


def cells(result):
    return result.pivot(index="age", columns="cause", values="years")[CAUSES].to_numpy()


def stepwise(first, second, ages):
    """Replace one cause's rate at a time, from the youngest age; average over the directions."""

    def walk(start, end, order):
        now, steps = start.copy(), np.zeros(start.shape)
        for age in range(len(ages)):
            for cause in order:
                before = survival(now.sum(axis=1), ages)[1].sum()
                now[age, cause] = end[age, cause]
                steps[age, cause] = survival(now.sum(axis=1), ages)[1].sum() - before
        return steps

    orders = [0, 1, 2], [2, 1, 0]
    return sum(walk(second, first, order) - walk(first, second, order) for order in orders) / 4


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
@pytest.mark.parametrize("ages", [AGES, np.arange(101.0)], ids=["abridged", "single years"])
def test_the_parts_add_up_and_agree_with_a_stepwise_replacement(seed, ages):
    a, b = rates_by_cause(seed, ages), rates_by_cause(seed + 10, ages)
    tables = life_table(a, ages, **NEW), life_table(b, ages, **OLD)
    deaths = pd.concat([deaths_of(a, ages, **NEW), deaths_of(b, ages, **OLD)])
    parts, expected = cells(ph.decompose_gap(*tables, deaths=deaths)), stepwise(a, b, ages)
    e0 = [survival(rates.sum(axis=1), ages)[1].sum() for rates in (a, b)]
    assert parts.sum() == pytest.approx(e0[0] - e0[1])
    assert parts.sum(axis=1) == pytest.approx(expected.sum(axis=1), abs=1e-8)
    # The two methods share out the causes' interaction differently, most of all in the open group.
    assert parts == pytest.approx(expected, abs=0.02)
    assert ph.decompose_gap(*tables)["years"].to_numpy() == pytest.approx(parts.sum(axis=1))
    assert cells(ph.decompose_gap(*tables[::-1], deaths=deaths)) == pytest.approx(-parts)


def test_causes_that_cancel_keep_their_own_parts():
    swapped = A[:, [0, 2, 1]] * (1 + 1e-9)
    tables = pd.concat([life_table(A, **NEW), life_table(swapped, **OLD)])
    parts = cells(gap(pd.concat([deaths_of(A, **NEW), deaths_of(swapped, **OLD)]), tables))
    assert parts.sum() == pytest.approx(0, abs=1e-6)
    assert parts[:-1] == pytest.approx(stepwise(A, swapped, AGES)[:-1], abs=0.01)


def test_the_rest_is_other_and_groups_must_not_overlap():
    each = gap().groupby("cause")["years"].sum()
    chosen = gap(causes=["Heart"]).groupby("cause", sort=False)["years"].sum()
    assert chosen.to_dict() == pytest.approx(
        {"Heart": each["Heart"], "other": each["Injury"] + each["Cancer"]}
    )
    with pytest.raises(ph.InputError, match=r"share causes.*a and b"):
        gap(causes={"a": ["Heart", "Cancer"], "b": ["Heart"]})


@pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
def test_what_a_total_has_beyond_its_causes_is_other():
    total = DEATHS.groupby([*NEW, "age", "width"], as_index=False)["deaths"].sum()
    deaths = pd.concat([DEATHS.query("cause != 'Injury'"), total.assign(cause="All causes")])
    result = gap(deaths).replace({"other": "Injury"})
    assert cells(result) == pytest.approx(cells(gap()))
    within = DEATHS.query("cause == 'Heart'").assign(
        cause="Infarction", deaths=lambda x: x["deaths"] / 2
    )
    nested = pd.concat([DEATHS, within, total.assign(cause="All causes")])
    with pytest.raises(ph.InputError, match="some contain others"):
        gap(nested)
    assert cells(gap(nested, causes=CAUSES)) == pytest.approx(cells(gap()))


def test_tables_and_deaths_are_collapsed_to_their_common_ages():
    single = np.arange(101.0)
    fine = life_table(rates_by_cause(1, single), single, **NEW)
    result = ph.decompose_gap(fine, life_table(B, **OLD), deaths=DEATHS, from_age=5)
    assert result["age"].unique().tolist() == AGES[2:].tolist()
    e5 = ph.read_life_tables(fine).query("age == 5")["ex"].item()
    assert result["first_ex"][0] == pytest.approx(e5)
    assert result["years"].sum() == pytest.approx(e5 - result["second_ex"][0])


def test_deaths_are_found_under_a_code_and_added_over_sexes_and_years():
    expected = cells(gap())
    assert cells(gap(DEATHS.assign(population="SWE"))) == pytest.approx(expected)
    heart = DEATHS["cause"] == "Heart"
    halves = [
        DEATHS.assign(deaths=DEATHS["deaths"] * np.where(heart, p, 1 - p)) for p in (0.2, 0.8)
    ]
    sexes = pd.concat([halves[0], halves[1].assign(sex="female")])
    assert cells(gap(sexes, TABLES.assign(sex="both"))) == pytest.approx(expected)
    years = pd.concat([halves[0], halves[1].assign(year=DEATHS["year"] + 1)])
    periods = TABLES.assign(year=TABLES["year"].map(lambda year: f"{year}-{year + 1}"))
    assert cells(gap(years, periods)) == pytest.approx(expected)
    with pytest.raises(ph.InputError, match=r"no deaths by cause for.*2010-2011"):
        gap(DEATHS, periods)


def test_a_further_label_is_matched_if_the_tables_have_it_and_else_added_up():
    tables = [life_table(x, **NEW, race=race) for x, race in ((A, "White"), (B, "Black"))]
    deaths = pd.concat([deaths_of(A, **NEW, race="White"), deaths_of(B, **NEW, race="Black")])
    result = ph.decompose_gap(*tables, deaths=deaths)
    assert cells(result) == pytest.approx(cells(gap())) and result["first_race"][0] == "White"
    split = pd.concat([DEATHS.assign(race=race) for race in ("White", "Black")])
    with pytest.warns(ph.DataWarning, match="race"):
        assert cells(gap(split)) == pytest.approx(cells(gap()))


def test_an_age_without_deaths_takes_the_older_neighbours_causes():
    empty, borrowed = A.copy(), A.copy()
    empty[3], borrowed[3] = 0, A[4]
    results = (
        gap(pd.concat([deaths_of(x, **NEW), deaths_of(B, **OLD)])) for x in (empty, borrowed)
    )
    assert cells(next(results)) == pytest.approx(cells(next(results)))


@pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
@pytest.mark.parametrize(
    "deaths, said, complete",
    [
        (DEATHS.query("not (year == 1990 and cause == 'Heart')"), "no rows for Heart", True),
        (DEATHS.assign(deaths=DEATHS["deaths"].mask(DEATHS.index == 9)), "1 suppressed", True),
        (DEATHS.assign(deaths=DEATHS["deaths"].mask(DEATHS.index == 35)), "1 suppressed", False),
        (DEATHS.assign(exposure=1e6), "", True),
        (DEATHS.query("cause != 'Heart'").assign(exposure=1e6), "too few of the deaths", False),
    ],
)
def test_doubtful_deaths_are_noted_or_withhold_the_parts(deaths, said, complete):
    result = gap(deaths)
    assert (result["complete"] == complete).all() and said in result["omissions"][0]
    assert (result["years"].notna() == complete).all()


def test_deaths_that_close_early_are_warned_of():
    early = DEATHS.query("age <= 65").assign(
        width=lambda x: x["width"].mask(x["age"] == 65, np.inf)
    )
    with pytest.warns(ph.DataWarning, match=r"open group 65\+"):
        assert gap(early)["age"].max() == 65


@pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
@pytest.mark.parametrize(
    "options, message",
    [
        ({"deaths": DEATHS.query("year == 2010")}, r"for the life table \(Sweden, male, 1990\)"),
        ({"deaths": DEATHS.assign(population="Norway")}, "The deaths are of Norway"),
        ({"deaths": DEATHS.drop(columns="sex")}, "no stated sex"),
        ({"deaths": DEATHS.query("year == 2010").drop(columns="year")}, "no stated year"),
        ({"tables": TABLES.drop(columns="sex")}, "must state the same"),
        ({"tables": TABLES.assign(sex="both")}, "no deaths by cause"),
        ({"deaths": DEATHS.query("cause == 'Heart'")}, "only the cause 'Heart'"),
        ({"deaths": DEATHS.query("age >= 30")}, "no rows at ages 0-29"),
        ({"deaths": DEATHS.query("age < 70")}, r"no rows at ages 70\+"),
        ({"deaths": DEATHS.assign(deaths=DEATHS["deaths"].mask(DEATHS.index == 3, -5))}, "be -5"),
        ({"deaths": None, "causes": ["Heart"]}, "causes= needs deaths"),
        ({"year": None}, "first side of the gap has 2 life tables, which differ in year"),
        ({"year": 2010}, "the same life table"),
        ({"year": [1990, 2000, 2010]}, "one for each, and not 3"),
        ({"from_age": 3}, "begins at 3"),
    ],
)
def test_nothing_is_guessed(options, message):
    with pytest.raises(ph.InputError, match=message):
        gap(**options)


def test_russias_crisis(shared):
    east = shared / "data/east"
    tables = ph.read_life_tables(east / "RUS.mltper_5x1.txt")
    result = ph.decompose_gap(
        tables,
        year=(1994, 1987),
        deaths=east / "RUS_d_interm_idr.csv.gz",
        causes={"external": "93-104"},
    )
    e0 = tables.query("age == 0").set_index("year")["ex"]
    assert result["years"].sum() == pytest.approx(e0[1994] - e0[1987], abs=0.01)

    raw = pd.read_csv(east / "RUS_d_interm_idr.csv.gz", na_values=".").query("sex == 1")
    rates = []
    for year in (1994, 1987):
        counts = raw[raw["year"] == year].set_index("cause").loc[:, "d0":"d85p"]
        share = (counts.loc[93:104].sum() / counts.loc[0]).to_numpy()
        mx = ph.close_at(tables[tables["year"] == year], 85)["mx"].to_numpy()
        rates.append(np.column_stack([mx * share, mx * (1 - share), 0 * mx]))
    external = result.query("cause == 'external'")["years"].to_numpy()
    assert external == pytest.approx(stepwise(*rates, AGES)[:, 0], abs=0.01)


def test_a_report_of_some_rows_says_how_much_they_hold(tmp_path):
    young = gap().query("age < 65")
    ph.write_report(young, tmp_path / "gap.html", progress=False)
    page = (tmp_path / "gap.html").read_text(encoding="utf-8")
    assert f"parts shown come to {young['years'].sum():+.2f}".replace("-", "−") in page
    assert "Demographic Research" in page and "data:image/png" in page
    assert "| Age   | Injury" in ph.format_table(young, across="cause").replace("Years, ", "")


def test_the_command(cli, tmp_path):
    TABLES.to_csv(tables := tmp_path / "tables.csv", index=False)
    DEATHS.drop(columns="sex").to_csv(deaths := tmp_path / "deaths.csv", index=False)
    asked = ["gap", tables, "--year", "2010", "--year", "1990"]
    by_age = pd.read_csv(io.StringIO(cli(*asked, "--csv").out))
    assert by_age["years"].to_numpy() == pytest.approx(cells(gap()).sum(axis=1))
    assert "need --deaths" in cli(*asked, "--cause", "Heart").err
    asked += ["--deaths", deaths]
    assert (ran := cli(*asked)).code == 2 and "--deaths-label" in ran.err
    ran = cli(
        *asked, "--deaths-label", "sex=male", "--name=Sweden=Sverige", "--out", tmp_path / "out"
    )
    assert ran.code == 0 and "2010 less 1990, Sverige" in ran.out
    assert cells(pd.read_csv(tmp_path / "out/gap.csv")) == pytest.approx(cells(gap()))
    assert {path.name for path in (tmp_path / "out").iterdir()} >= {"gap.png", "report.html"}
