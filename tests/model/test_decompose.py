"""α and years lost by age and cause, against SciPy's skew-normal and the reference results."""

import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import premature_hier as ph
from premature_hier.findings import finding
from premature_hier.model import decompose
from premature_hier.skew_normal import direct
from tests.fakes import STUCK, fake_fit, fake_fits, plan_of
from tests.made_up_deaths import AGES, CAUSES, deaths_of, rates_by_cause

NAMES = ["Costa Rica", "Ecuador", "Panama"]
QUICK = {"chains": 2, "draws": 200, "seed": 1}
EAST = {
    "infectious": "1-9",
    "neoplasms": "10-34",
    "circulatory": "48-64",
    "respiratory": "65-73",
    "external": "93-104",
}


def deaths(years=(2010,), people=1e6):
    return pd.concat(
        deaths_of(rates_by_cause(i + year), people=people, population=name, sex="male", year=year)
        for i, name in enumerate(NAMES)
        for year in years
    )


def exact(counts):
    """Deaths with bounds are estimates, whose shares are not drawn."""
    return counts.assign(lower=0.9 * counts["deaths"], upper=1.1 * counts["deaths"])


@pytest.fixture(scope="module")
def fit(small_tables):
    return fake_fit(plan_of(small_tables, **QUICK))


@pytest.fixture
def series(stan):
    stan.answer = fake_fits(lambda plan: plan.group.tables[0].year, stuck=[2000])
    years = [1990, 2000, 2010]
    with pytest.warns(ph.ConvergenceWarning):
        return ph.fit_series(
            ph.sample_tables(), populations=NAMES, sex="male", years=years, **QUICK
        )


def by_scipy(fit, name, edges):
    """Return one draw's parts of α and years lost in the groups between the edges."""
    x = {k: own.item() for k, own in fit.posterior.sel(chain=1, draw=7, population=name).items()}
    location, scale, shape = direct(x["premature_mean"], x["premature_sd"], x["premature_skew"])
    mass = np.diff(stats.skewnorm(shape, location, scale).cdf(edges))
    middles = [(a + b) / 2 if b < np.inf else a + 5 for a, b in pairwise(edges)]
    short = mass * np.clip(x["senescent_mean"] - np.array(middles), 0, None)
    return x["alpha"] * mass / mass.sum(), x["years_lost"] * short / short.sum()


def test_the_parts_are_those_of_the_formulas(fit):
    alpha, years = by_scipy(fit, "Panama", [*AGES[2:], np.inf])
    one = {"chain": 1, "draw": 7, "population": "Panama"}
    ages = fit.by_age().posterior.sel(one)
    assert ages["alpha"].to_numpy() == pytest.approx(alpha)
    assert ages["years_lost"].to_numpy() == pytest.approx(years)
    rates = rates_by_cause(2 + 2010)[2:]
    shares = rates / rates.sum(axis=1, keepdims=True)
    causes = fit.by_cause(exact(deaths())).posterior.sel(one)
    assert causes["cause"].to_numpy().tolist() == CAUSES
    assert causes["alpha"].to_numpy() == pytest.approx(alpha @ shares)
    assert causes["years_lost"].to_numpy() == pytest.approx(years @ shares)


def test_the_parts_add_up_in_every_draw(fit, series):
    for source, years in ((fit, [2010]), (series, series.fits)):
        few = deaths(years, people=300).round()
        for parts in (source.by_age(), source.by_cause(few), source.by_cause(few, ["Heart"])):
            for name, draws in parts.posterior.items():
                assert draws.min() >= 0
                np.testing.assert_allclose(draws.sum(draws.dims[-1]), source.posterior[name])


def test_wide_age_groups_are_sums_of_narrow_ones(fit):
    narrow, wide = fit.by_age().years_lost, fit.by_age([0, 30, 70])
    assert wide.summary().loc["Panama", "width"].to_dict() == {5: 25, 30: 40, 70: np.inf}
    np.testing.assert_allclose(
        wide.years_lost.sel(age=30), narrow.sel(age=slice(30, 65)).sum("age")
    )


def test_few_deaths_widen_the_intervals_as_a_dirichlet_does(small_tables):
    at = {name: own.mean().item() for name, own in fake_fit(small_tables).posterior.items()}
    fit = fake_fit(small_tables, at=at)
    counts = deaths(people=2000).round().query("population == 'Panama'")
    with pytest.warns(ph.DataWarning, match="Left out"):
        drawn = fit.by_cause(counts).alpha.sel(population="Panama", cause="Heart")
    table = counts.query("age >= 5").pivot(index="age", columns="cause", values="deaths")
    total = table + table.sum() / table.sum().sum()
    share = stats.beta(total["Heart"], total.sum(axis=1) - total["Heart"])
    weight = by_scipy(fit, "Panama", [*AGES[2:], np.inf])[0]
    assert drawn.mean().item() == pytest.approx(weight @ share.mean(), rel=0.005)
    assert drawn.std().item() == pytest.approx(np.sqrt(weight**2 @ share.var()), rel=0.05)


def test_draws_repeat_whoever_else_has_deaths(fit, series, tmp_path):
    first = fit.by_cause(deaths()).alpha
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(ph.DataWarning, match="Left out, for lack of deaths by cause: Costa Rica"):
        again = ph.load(tmp_path / "fit.nc").by_cause(deaths().query("population != 'Costa Rica'"))
    assert again.alpha.equals(first.sel(population=NAMES[1:]))
    assert again.left_out["population"].tolist() == ["Costa Rica"] and "Left out" in str(again)
    assert pickle.loads(pickle.dumps(again)).summary().equals(again.summary())
    whole = series.by_cause(deaths(series.fits)).alpha.sel(year=2010, drop=True)
    assert whole.equals(series.fits[2010].by_cause(deaths()).alpha)


def test_the_life_tables_own_deaths_stand_beside(fit, small_tables):
    dx = small_tables.query("population == 'Panama' and age >= 5")["dx"].to_numpy()
    rates = rates_by_cause(2 + 2010)[2:15]
    expected = dx[:13] @ (rates / rates.sum(axis=1, keepdims=True)) / dx.sum()
    summary = fit.by_cause(deaths().replace({"Cancer": "Ill-defined"})).summary().loc["Panama"]
    assert summary["under_70"].to_numpy() == pytest.approx(expected)
    every = rates_by_cause(2 + 2010)[2:]
    assert summary["ill_defined_share"].iloc[0] == pytest.approx(every[:, 2].sum() / every.sum())


def test_differences_and_changes_add_up_to_those_of_the_whole(fit, series):
    for second in ("Ecuador", NAMES[:2], None):
        parts = fit.by_cause(deaths()).difference("panama", second, of="years_lost")
        whole = fit.difference("Panama", second, of="years_lost")
        assert parts["mean"].sum() == pytest.approx(whole["mean"])
    ages = series.by_age()
    by_year = ages.difference("Panama")["mean"].groupby("year").sum()
    assert by_year.to_numpy() == pytest.approx(series.difference("Panama")["mean"].to_numpy())
    for peers in (None, ["Ecuador"]):
        change = ages.change(1990, 2010, against=peers)["years_lost"].groupby("population").sum()
        whole = series.change(1990, 2010, against=peers)["years_lost"]
        assert change.to_numpy() == pytest.approx(whole.to_numpy(), abs=1e-12)
    draws = ages.alpha.sel(population="Panama", age=50)
    moved = (draws.sel(year=2010) - draws.sel(year=1990)).quantile(0.975).item()
    assert ages.change(1990, 2010).loc[("Panama", 50), "alpha_upper"] == pytest.approx(moved)


def test_a_year_without_deaths_is_named_and_never_filled_in(series):
    lacking = deaths(series.fits).query("not (population == 'Ecuador' and year == 1990)")
    with pytest.warns(ph.DataWarning, match=r"Ecuador \(1990\)"):
        parts = series.by_cause(lacking)
    assert parts.alpha.sel(year=1990, population="Ecuador").isnull().all()
    with pytest.warns(ph.DataWarning, match="Ecuador in 1990"):
        assert parts.difference("Panama", "Ecuador").index.unique("year").tolist() == [2000, 2010]
    assert parts.difference("Panama").equals(parts.difference("Panama", "Costa Rica"))
    with pytest.warns(ph.DataWarning, match="1990 or 2010: Ecuador"):
        assert "Ecuador" not in parts.change(1990, 2010).index
    with pytest.raises(ph.InputError, match="peers need parts"):
        parts.change(1990, 2010, against="Ecuador")


def test_the_fits_doubts_go_wherever_the_parts_do(small_tables, series):
    late = finding("late_deaths", ["Panama"], 0.5, "The curve is late.")
    parts = fake_fit(plan_of(small_tables, **QUICK), problems=[STUCK], cautions=[late]).by_age()
    assert not parts.converged and parts.findings()["kind"].tolist() == ["r_hat", "late_deaths"]
    assert "NOT CONVERGED" in str(parts) and "The curve is late" in parts._repr_html_()
    assert "NOT CONVERGED" in ph.plots.by_age(parts).labels.subtitle
    assert set(parts.summary().loc["Ecuador", "flags"]) == {"not converged"}
    assert set(parts.difference("Ecuador", "Panama")["flags"]) == {"not converged, late deaths"}
    assert "[!L]" in ph.format_table(parts)
    ages = series.by_age()
    assert set(ages.change(1990, 2000)["flags"]) == {"not converged"}
    assert set(ages.change(1990, 2010)["flags"]) == {""}


@pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
def test_suppressed_deaths_are_noted_or_leave_their_population_out(fit):
    counts = deaths()
    heart = (counts["population"] == "Panama") & (counts["cause"] == "Heart")
    few, many = (counts["deaths"].mask(heart & (counts["age"] == age)) for age in (20, 80))
    parts = fit.by_cause(counts.assign(deaths=few))
    assert parts.summary()["flags"].eq("").all() and "1 suppressed" in " ".join(str(parts).split())
    with pytest.warns(ph.DataWarning, match="Panama.*cannot be used"):
        parts = fit.by_cause(counts.assign(deaths=many))
    assert "Panama" not in parts.summary().index.get_level_values("population")


def test_bad_input_is_refused(fit):
    wide = deaths().query("age != 5").assign(width=lambda x: x["width"].mask(x["age"] == 1, 9))
    refused = {
        "age group 1-9, which cannot be divided at 5": lambda: fit.by_cause(wide),
        "no deaths by cause for the life table": lambda: fit.by_cause(deaths([1999])),
        "ages= should be": lambda: fit.by_age("young"),
        "Decompose a series": lambda: fit.by_age().change(2000, 2010),
        "Unknown quantity": lambda: fit.by_age().difference("Panama", of="e0"),
        "Use plots.by_age": lambda: ph.plots.by_cause(fit.by_age()),
        "takes the result of by_age": lambda: ph.plots.by_age(fit),
    }
    for message, call in refused.items():
        with pytest.raises(ph.InputError, match=message):
            call()


def test_more_draws_than_memory_holds_are_refused(fit, monkeypatch):
    monkeypatch.setattr(decompose, "_MOST_DRAWS", 10_000)
    with pytest.raises(ph.InputError, match=r"17 parts of 3 tables.*ages="):
        fit.by_age()
    assert fit.by_age([65]).alpha.size == 2400


@pytest.mark.slow
def test_the_series_command_writes_the_parts_and_their_figures(cli, stan, tmp_path):
    tables = ph.sample_tables().query("population in @NAMES and sex == 'male' and year >= 2010")
    tables.to_csv(tmp_path / "tables.csv", index=False)
    deaths([2010, 2020]).to_csv(tmp_path / "deaths.csv", index=False)
    asked = ["series", tmp_path / "tables.csv", "--draws", 200, "--out", tmp_path / "out"]
    asked += ["--deaths", tmp_path / "deaths.csv"]
    ran = cli(*asked, "--cause", "Heart", "--by-age")
    assert ran.code == 0 and "by cause, change from 2010 to 2020" in ran.out and not ran.err
    whole = pd.read_csv(tmp_path / "out/series.csv").set_index(["year", "population"])["mean"]
    for part in ("age", "cause"):
        rows = pd.read_csv(tmp_path / f"out/by_{part}.csv")
        totals = rows.groupby(["year", "population"])["alpha"].sum()
        assert totals.to_dict() == pytest.approx(whole.to_dict())
        assert (tmp_path / f"out/years_lost_by_{part}.png").exists()
    assert "--force" in cli(*asked, "--cause", "Cancer", "--by-age").err


def test_the_fit_command_prints_the_parts(cli, fit, monkeypatch, small_tables, tmp_path):
    monkeypatch.setattr(ph, "fit", lambda *given, **options: fit)
    small_tables.to_csv(tmp_path / "tables.csv", index=False)
    deaths().to_csv(tmp_path / "deaths.csv", index=False)
    ran = cli(
        "fit", tmp_path / "tables.csv", "--deaths", tmp_path / "deaths.csv", "--name=Panama=Panamá"
    )
    parts = ph.rename(fit.by_cause(tmp_path / "deaths.csv"), {"Panama": "Panamá"})
    assert ran.code == 0 and "Panama" not in ran.out
    _, headline, table, *_ = str(parts).split("\n\n")
    assert f"{headline}\n\n{table}" in ran.out and ran.out.count("Converged") == 1


@pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
def test_eastern_europe_meets_the_reference(shared):
    east = shared / "data/east"
    group = ["CZE", "EST", "LTU", "LVA", "POL", "RUS", "UKR"]
    fit = ph.fit(east / "*.mltper_5x1.txt", populations=group, year=2005, setup="robust", seed=1)
    files = [east / f"{name}_d_interm_idr.csv.gz" for name in ("EST", "LVA", "RUS")]
    parts = fit.by_cause([*files, shared / "data/deaths/hcd_CZE_d_interm_idr.csv"], causes=EAST)
    expected = pd.read_csv(shared / "expected/by_cause.csv", index_col=["population", "cause"])
    errors = (parts.summary()[list(expected)] - expected).abs().max(skipna=False)
    assert errors["alpha"] < 0.006 and errors["years_lost"] < 0.15
    assert parts.left_out["population"].tolist() == ["LTU", "POL", "UKR"]


def test_a_table_of_a_period_meets_the_deaths_of_all_its_years(small_tables):
    years = deaths([2009, 2010, 2011])
    keys = [key for key in ("population", "sex", "cause", "age") if key in years]
    pooled = years.groupby(keys, as_index=False, sort=False)["deaths"].sum().assign(year=2010)
    of_period, of_year = (
        fake_fit(plan_of(tables, **QUICK)).by_cause(exact(counts)).summary()["alpha"]
        for tables, counts in [
            (small_tables.assign(period="2009-2011"), years),
            (small_tables, pooled),
        ]
    )
    np.testing.assert_allclose(of_period, of_year)
