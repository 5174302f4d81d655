"""Fits of counts: their real deaths, the ways to give them, and tables with few of them."""

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.model import fitting
from premature_hier.model import fitting as running
from tests.fakes import fake_fit, plan_of

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
DISTRICTS, YEARS, SEXES = ["D1", "D2", "D10"], [2021, 2022], ["male", "female"]


def simulated(people, seed, levels):
    """Return Poisson deaths by five-year age group, at the same rates in every stratum."""
    rows = pd.MultiIndex.from_product(
        [*levels.values(), np.arange(0, 91, 5)], names=[*levels, "age"]
    ).to_frame(index=False)
    exposure = people * np.exp(-((rows["age"] / 85) ** 6))
    rate = 3e-4 + 3e-5 * np.exp(0.097 * (rows["age"] + 2.5))
    labels = [f"{age}-{age + 4}" if age < 90 else "90+" for age in rows["age"]]
    deaths = np.random.default_rng(seed).poisson(rate * exposure)
    return rows.assign(age=labels, deaths=deaths, exposure=exposure.round())


@pytest.fixture(scope="module")
def counts():
    return simulated(3000, 1, {"district": DISTRICTS, "year": YEARS, "sex": SEXES})


@pytest.fixture
def no_stan(stan, monkeypatch):
    monkeypatch.setattr(fitting, "run_plan", lambda plan, **_: fake_fit(plan))


def test_real_deaths_count_where_a_table_has_them(counts, small_tables):
    town = counts.query("district == 'D1' and year == 2021 and sex == 'male'")
    town = ph.read_life_tables(town.rename(columns={"district": "population"}))
    sizes = [t.sample_size for t in plan_of(pd.concat([town, small_tables])).group.tables]
    assert sizes == [town["deaths"].sum(), 10_000, 10_000, 10_000]
    assert plan_of(town, sample_size=500).group.tables[0].sample_size == 500


@pytest.mark.parametrize("chosen", [{}, {"sex": "male"}, {"sex": "female", "year": 2021}])
def test_by_makes_members_and_pools_what_was_not_chosen(counts, no_stan, chosen):
    deaths, people = counts.drop(columns="exposure"), counts.drop(columns="deaths")
    fit = ph.fit(deaths, exposures=people, by="district", **chosen)
    kept = counts[(counts[list(chosen)] == pd.Series(chosen, dtype=object)).all(axis=1)]
    assert fit.settings["sample_size"] == kept.groupby("district")["deaths"].sum().to_dict()
    assert fit.populations == DISTRICTS
    assert fit.settings["sex"] == chosen.get("sex", "both")


def test_the_studies_and_their_commands_take_records(counts, no_stan, cli, tmp_path):
    records, people = tmp_path / "records.csv", tmp_path / "people.csv"
    rows = counts.loc[counts.index.repeat(counts["deaths"])]
    rows.drop(columns=["deaths", "exposure"]).to_csv(records, index=False)
    counts.drop(columns="deaths").to_csv(people, index=False)
    given = {"records": True, "exposures": people, "by": "district"}

    yearly = ph.fit_series(records, **given).summary()["sample_size"]
    assert yearly.to_dict() == counts.groupby(["year", "district"])["deaths"].sum().to_dict()
    refits = ph.sensitivity(records, standard="sample_size", **given).fits
    assert list(refits) == ["baseline", "sample_size=10000"]
    options = "--records", "--exposures", people, "--by", "district"
    for command, *more in ["fit"], ["series", "--checkpoint", tmp_path / "kept"], ["sensitivity"]:
        ran = cli(command, records, *options, *more)
        assert ran.code == 0 and "D10" in ran.out, ran.err


@pytest.mark.parametrize("seed", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 3, 4))])
def test_tables_of_fifty_deaths_are_sampled_once(seed):
    fit = ph.fit(simulated(160, seed, {"population": list("ABCDE")}), seed=seed)
    assert 30 < fit.summary()["sample_size"].mean() < 70
    assert fit.converged and fit.computation["quadrature"] == 0
    assert (fit.settings["thin"], fit.settings["warmup"]) == (1, 250)
    assert fit.posterior["premature_sd"].min() >= 8


def test_six_districts_with_the_same_rates_do_not_differ(shared):
    fit = ph.fit(shared / "data" / "defaults" / "six_equal_districts.csv", seed=1)
    for j, first in enumerate(fit.populations):
        for second in fit.populations[:j]:
            difference = fit.difference(first, second)
            assert difference["lower"] < 0 < difference["upper"]


def test_thirty_districts_meet_the_reference(shared):
    expected = pd.read_csv(shared / "expected" / "districts.csv", index_col="population")
    folder = shared / "data" / "districts"
    given = {"records": True, "exposures": folder / "people.csv", "by": "district"}
    fit = ph.fit(folder / "deaths.csv.gz", seed=1, **given)
    assert fit.converged and fit.populations == list(expected.index)
    np.testing.assert_allclose(fit.summary()[["mean", "sd"]], expected, atol=0.012)


@pytest.mark.filterwarnings("ignore::premature_hier.ConvergenceWarning")
def test_a_large_group_tells_a_log_of_its_progress(small_tables, small_fit, monkeypatch, capsys):
    monkeypatch.setattr(running, "_MANY", 3)
    ph.fit(small_tables, draws=50, seed=1)
    stages = [line for line in capsys.readouterr().err.splitlines() if line.endswith("...")]
    assert [line[:-3].split()[0] for line in stages] == [
        "Searching",
        "Warming",
        "Sampling",
        "Checking",
    ]
    ph.fit(small_tables, draws=50, seed=1, progress=False)
    assert not capsys.readouterr().err
