"""The same counts give the same life expectancy, whichever way they are read."""

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")


@pytest.fixture
def counts(textbook):
    """Males and females of a stationary population, in groups to 90+."""
    tables = [textbook(sex, abridged=True, top=90).assign(sex=sex) for sex in ("male", "female")]
    return pd.concat(
        table[["sex", "age"]].assign(deaths=table["dx"].round(), exposure=table["Lx"].round())
        for table in tables
    ).reset_index(drop=True)


def with_both(counts):
    both = counts.groupby("age", as_index=False, sort=False).sum().assign(sex="both")
    return pd.concat([counts, both])


def with_row(counts, sex, age, deaths):
    return pd.concat([counts, pd.DataFrame([{"sex": sex, "age": age, "deaths": deaths}])])


CHANGES = {
    "both sexes": with_both,
    "stops at 70": lambda counts: counts[counts["age"] <= 70],
    "stops at 80": lambda counts: counts[counts["age"] <= 80],
    "unstated age": lambda counts: with_row(counts, "male", "Not stated", 4000),
    "unstated sex": lambda counts: with_row(counts, "Unknown", 60, 900),
    "a total above its parts": lambda counts: with_row(counts, "male", "Total", 103_000),
}


@pytest.mark.parametrize("change", CHANGES)
def test_every_route_gives_one_life_expectancy(counts, textbook, write, change):
    given = CHANGES[change](counts)
    path = write(given.to_csv(index=False))
    deaths = given.drop(columns="exposure").assign(country="Utopia")
    people = given.dropna().drop(columns="deaths").assign(country="Utopia")
    routes = [
        lambda: ph.read_life_tables(path),
        lambda: ph.read_life_tables([deaths, people]),
        lambda: ph.read_life_tables(ph.read_deaths(path)),
        lambda: ph.build_life_tables(path),
    ]
    e0 = list(map(life_expectancy_of_males, routes))
    if change == "stops at 80":  # a reader extrapolates from 85, and a pool needs every age
        assert np.isnan(e0.pop())
    np.testing.assert_allclose(e0, e0[0], rtol=1e-9)
    if change == "stops at 70":
        assert np.isnan(e0[0])
    else:
        assert e0[0] == pytest.approx(textbook()["ex"][0], abs=0.6)


def life_expectancy_of_males(route):
    try:
        return route().query("sex == 'male'")["ex"].iloc[0]
    except ph.InputError:
        return np.nan


def test_both_sexes_get_a_table_of_their_own(counts):
    tables = ph.read_life_tables(with_both(counts))
    assert tables["sex"].unique().tolist() == ["male", "female", "both"]
    pooled = ph.build_life_tables(counts, sex="both")
    np.testing.assert_allclose(tables.query("sex == 'both'")["ex"], pooled["ex"])


def test_rates_that_stop_at_70_have_no_open_group(textbook):
    rates = textbook(abridged=True, level=0.4).query("age <= 70")[["age", "mx"]]
    assert ph.read_life_tables(rates)["ex"].isna().all()
    open_at_70 = textbook(abridged=True, top=70)
    tables = ph.read_life_tables(open_at_70[["age", "mx"]])
    assert tables["ex"][0] == pytest.approx(open_at_70["ex"][0], abs=0.05)


@pytest.mark.parametrize(
    "age, cell, given",
    [(5, "<5", True), (5, "Suppressed", False), (80, "Suppressed", False), (90, "", False)],
)
def test_every_route_judges_a_suppressed_count_alike(counts, write, age, cell, given):
    hidden = (counts["sex"] == "male") & (counts["age"] == age)
    cells = counts["deaths"].astype(object).mask(hidden, cell)
    path = write(counts.assign(deaths=cells).to_csv(index=False))
    none = counts.assign(deaths=counts["deaths"].mask(hidden, 0))
    expected = life_expectancy_of_males(lambda: ph.read_life_tables(none)) if given else np.nan
    for route in (ph.read_life_tables, ph.build_life_tables):
        e0 = route(path).query("sex == 'male'")["ex"].head(1).sum(min_count=1)
        np.testing.assert_allclose(e0, expected)
    np.testing.assert_allclose(ph.indicators(path).query("sex == 'male'")["e0"], expected)
