"""Default fits of real groups against a separate implementation with exact CDFs."""

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats

import premature_hier as ph
from premature_hier.studies.latam import paper_groups

SEEDS = [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (2, 3))]
pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")


@pytest.fixture(scope="module")
def expected(shared):
    return pd.read_csv(shared / "expected" / "hierarchical.csv")


def assert_matches(fit, rows):
    assert fit.diagnostics.converged, fit.diagnostics
    alpha = rows[rows["parameter"] == "alpha"].set_index("population")
    found = fit.summary().loc[alpha.index]
    np.testing.assert_allclose(found["mean"], alpha["mean"], atol=0.01)
    # One rare excursion into a long tail (Costa Rica, in the high group) moves an sd by a fifth.
    draws = fit.alpha.sel(population=list(alpha.index)).transpose("population", ...).to_numpy()
    allowed = np.maximum(0.15 * alpha["sd"], 3 * array_stats.mcse(draws, method="sd"))
    np.testing.assert_array_less((found["sd"] - alpha["sd"]).abs(), allowed)
    for row in rows[rows["parameter"] != "alpha"].itertuples():
        assert fit.posterior[row.parameter].mean() == pytest.approx(row.mean, abs=row.sd / 2)


def named(fit, kind):
    return set(fit.flagged.query("kind == @kind")["population"])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("group", ["low", "medium", "high"])
@pytest.mark.parametrize("priors", ["paper", "authors_code"])
def test_latin_america(shared, expected, priors, group, seed):
    rows = expected.query("group == @group and priors == @priors")
    fit = ph.fit(
        shared / "data" / "lambda" / "LAMbDA_LF.csv",
        populations=paper_groups()[group],
        sex="male",
        year="latest",
        priors=priors,
        likelihood=rows["likelihood"].iloc[0],
        seed=seed,
    )
    assert_matches(fit, rows)


@pytest.mark.parametrize("seed", SEEDS)
def test_high_income_countries_reach_the_best_mode_and_are_told_of_its_faults(
    shared, expected, seed
):
    fit = ph.fit(shared / "data" / "hmd" / "*.bltper_1x1.txt", year=2011, setup="paper", seed=seed)
    assert_matches(fit, expected.query("group == 'high_income'"))
    assert named(fit, "late_deaths") == {"JPN"}
    assert named(fit, "lesser_mode") == {"FRATNP", "JPN"}
    assert not named(fit, "poor_fit")


@pytest.mark.slow
@pytest.mark.parametrize("reference", ["pooled", "USA"])
def test_the_us_states_fit_as_one_group(shared, reference):
    states = ph.read_life_tables(shared / "data" / "usmdb")
    files = [states, shared / "data" / "hmd" / "USA.mltper_1x1.txt"]
    names = states["population"].unique()
    fit = ph.fit(files, populations=names, year=2015, reference=reference, seed=1)
    assert len(fit.populations) == 51
    assert fit.diagnostics.converged, fit.diagnostics


# The robust set-up. These rows, on the shipped tables, are here so that any clone can test them.
UN_MEDIUM = {  # males in 2010: α and years lost
    "Argentina": (0.1738, 4.213),
    "Brazil": (0.2508, 6.399),
    "Chile": (0.1167, 2.994),
    "Colombia": (0.1701, 4.981),
    "Dominican Republic": (0.2800, 6.831),
    "Paraguay": (0.2362, 5.604),
    "Peru": (0.2314, 5.945),
    "Uruguay": (0.1828, 4.437),
    "Venezuela": (0.2460, 7.013),
}


def assert_robust_matches(fit, alpha, years_lost):
    assert fit.converged, fit.diagnostics
    means = fit.posterior.mean(("chain", "draw")).sel(population=list(alpha.index))
    np.testing.assert_allclose(means["alpha"], alpha, atol=0.006)
    np.testing.assert_allclose(means["years_lost"], years_lost[alpha.index], atol=0.12)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_robust_set_up_on_the_shipped_tables(seed):
    chosen = {"populations": list(UN_MEDIUM), "sex": "male", "year": 2010}
    fit = ph.fit(ph.sample_tables(), setup="robust", seed=seed, **chosen)
    rows = pd.DataFrame(UN_MEDIUM)
    assert_robust_matches(fit, rows.loc[0], rows.loc[1])
    assert fit.posterior["concentration"].mean() == pytest.approx(797, abs=25)
    assert fit.posterior["senescent_sd"].mean() == pytest.approx(10.73, abs=0.06)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("source", "group", "files", "year"),
    [
        *(("lambda", name, "lambda/LAMbDA_LF.csv", "latest") for name in ("low", "medium", "high")),
        ("hmd", "high_income", "hmd/*.bltper_1x1.txt", 2011),
        ("hmd", "east", "east/*.mltper_5x1.txt", 2005),
    ],
)
def test_the_robust_set_up_on_real_files(shared, source, group, files, year, seed):
    rows = pd.read_csv(shared / "expected" / "robust.csv")
    rows = rows.query("source == @source and group == @group").set_index("population")
    alpha, years = (rows.loc[rows["parameter"] == name, "mean"] for name in ("alpha", "years_lost"))
    chosen = {"populations": alpha.index, "sex": rows["sex"].iloc[0], "year": year}
    fit = ph.fit(shared / "data" / files, setup="robust", seed=seed, **chosen)
    assert_robust_matches(fit, alpha, years)
