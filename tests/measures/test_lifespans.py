import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import premature_hier as ph

COLUMNS = ["e_dagger", "lifespan_sd", "gini"]
pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")


def variation(tables):
    return ph.indicators(tables)[COLUMNS].to_numpy()


def table_of(law, ages):
    ends = [*ages[1:], law.isf(1e-15)]
    lived = [integrate.quad(law.sf, *group)[0] for group in zip(ages, ends, strict=True)]
    columns = {"age": ages, "lx": 1e5 * law.sf(ages), "Lx": 1e5 * np.array(lived)}
    return pd.DataFrame({"population": "A", **columns})


@pytest.fixture(scope="module")
def us():
    return ph.sample_tables("us").query("year in [1950, 2019]")


@pytest.mark.parametrize("ages", [range(111), range(0, 90, 5), range(0, 90, 10)], ids=len)
@pytest.mark.parametrize("mean", [20, 80])
def test_a_constant_hazard_has_its_closed_forms(mean, ages):
    values = variation(table_of(stats.expon(scale=mean), list(ages)))
    np.testing.assert_allclose(values[0], [mean, mean, 0.5], rtol=1e-3)


@pytest.mark.parametrize("ages", [range(111), range(0, 90, 5), range(0, 85, 5)], ids=len)
@pytest.mark.parametrize(("level", "slope"), [(5e-4, 0.07), (5e-5, 0.09), (2e-6, 0.125)])
def test_gompertzs_law_has_its_closed_forms(level, slope, ages):
    law, first_of_two = (stats.gompertz(n * level / slope, scale=1 / slope) for n in (1, 2))
    mean = law.mean()
    expected = [(1 - level * mean) / slope, law.std(), 1 - first_of_two.mean() / mean]
    np.testing.assert_allclose(variation(table_of(law, list(ages)))[0], expected, rtol=1e-3)


def test_the_reference_values_are_met_however_the_table_is_cut(shared):
    for row in pd.read_csv(shared / "expected/lifespans.csv").itertuples():
        path = shared / f"data/hmd/{row.population}.{row.sex[0]}ltper_1x1.txt"
        table, expected = ph.read_life_tables(path).query("year == @row.year"), row[-3:]
        np.testing.assert_allclose(variation(table)[0], expected, rtol=0.005)
        for open_age in (110, 100, 85, 80):
            abridged = ph.close_at(ph.abridge(table), open_age)
            np.testing.assert_allclose(variation(abridged)[0], expected, rtol=0.02)


@pytest.mark.parametrize(("column", "open_age"), [("mx", 85), ("qx", 100), ("lx", 100)])
def test_one_column_of_an_abridged_table_is_enough(us, column, open_age):
    given = ph.close_at(ph.abridge(us), open_age)[["population", "sex", "year", "age", column]]
    np.testing.assert_allclose(variation(given), variation(us), rtol=0.02)


@pytest.mark.parametrize(
    ("cut", "reason"),
    [
        (lambda tables: ph.close_at(tables, 75), "starts too early"),
        (lambda tables: ph.abridge(tables, ages=[0, 15, 65, 75, 85]), "too wide"),
        (lambda tables: tables.query("age >= 15"), "does not start at birth"),
        (
            lambda tables: ph.close_at(tables, 85)[["sex", "year", "age", "qx"]].query(
                "year > 1950"
            ),
            "no death rate or life expectancy",
        ),
    ],
)
def test_a_table_that_cannot_give_them_says_why_and_keeps_its_other_measures(us, cut, reason):
    rows = ph.indicators([cut(us).assign(population="cut"), us])
    lacking, whole = (rows[rows["population"].eq("cut") == wanted] for wanted in (True, False))
    assert lacking[COLUMNS].isna().all(axis=None) and lacking["q30_70"].notna().all()
    assert lacking["omissions"].str.contains(reason).all() and rows["complete"].all()
    assert whole[COLUMNS].notna().all(axis=None) and not whole["omissions"].any()


def test_they_are_withheld_with_life_expectancy(us):
    table = us.query("year == 2019 and sex == 'male'")
    counts = table[["population", "age"]].assign(deaths=table["dx"], exposure=table["Lx"])
    unknown = counts.assign(population="unknown", deaths=counts["deaths"].mask(table["age"] == 60))
    short = table.query("age < 65")[["age", "qx"]].assign(population="short")
    for rows in ph.indicators(pd.concat([counts, unknown])), ph.indicators([table, short]):
        assert rows["complete"].tolist() == [True, False] and rows["omissions"].iloc[1]
        assert rows[COLUMNS].notna().sum(axis=1).tolist() == [3, 0]


def test_they_are_finite_where_nobody_reaches_the_open_group():
    ages = np.arange(0, 115, 5)
    uniform = pd.DataFrame({"age": ages, "lx": (1e5 - 1000 * ages).clip(min=0), "ax": 2.5})
    values = variation(uniform.assign(population="A"))
    np.testing.assert_allclose(values[0], [25, 100 / np.sqrt(12), 1 / 3], rtol=1e-3)
