import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import premature_hier as ph
from premature_hier.jobs import derive_seed
from premature_hier.model.parameters import SENESCENT
from tests.fakes import fake_fit

GROUP = ["Sweden", "Denmark", "Norway"]
TINY = {"chains": 2, "draws": 40, "warmup": 50, "seed": 5}
pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.errors.ConvergenceWarning")


@pytest.fixture(scope="module")
def tables():
    """Three populations, of which Denmark enters in 2000 and Sweden leaves in 2010."""
    un = ph.sample_tables()
    un = un[un["population"].isin(GROUP) & (un["sex"] == "male") & un["year"].between(1990, 2010)]
    label = un["population"].astype(str) + un["year"].astype(str)
    return un[~label.isin(["Denmark1990", "Sweden2010"])].reset_index(drop=True)


@pytest.fixture(scope="module")
def series(tables):
    with pytest.warns(ph.ConvergenceWarning, match="3 of 3 fits did not converge"):
        return ph.fit_series(tables, populations=GROUP, beside=["absolute", "relative"], **TINY)


@pytest.fixture
def replayed(series, stan):
    """Answer each year's plan with the shared fit, except for the years put in the list."""
    failing = []

    def answer(plan):
        year = plan.group.tables[0].year
        if year in failing:
            raise ph.StanError("the chain crashed")
        return series.fits[year]

    stan.answer = answer
    return failing


def test_a_year_is_the_single_fit_of_that_year(series, tables):
    options = TINY | {"seed": derive_seed(5, "series", 2010)}
    alone = ph.fit(tables, populations=["Denmark", "Norway"], year=2010, **options)
    year = series.posterior.sel(year=2010, drop=True).dropna("population")
    xr.testing.assert_equal(year, alone.posterior)


def test_the_posterior_is_missing_just_where_the_tables_are(series):
    assert series.alpha.dims == ("chain", "draw", "year", "population")
    assert series.posterior["senescent_mean"].dims == ("chain", "draw", "year")
    absent = series.alpha.isnull().any(["chain", "draw"]).to_series()
    assert list(absent[absent].index) == [(1990, "Denmark"), (2010, "Sweden")]
    means = series.alpha.mean(["chain", "draw"]).to_series().dropna()
    np.testing.assert_allclose(series.summary()["mean"], means.loc[series.summary().index])


def test_any_slice_of_the_posterior_equals_that_of_a_plain_array(series):
    plain, rng = series.posterior.load(), np.random.default_rng(1)
    ways = [0, -1, slice(None), slice(1, None), slice(None, None, -1), [1, 0]]
    for _ in range(40):
        where = {dim: ways[rng.integers(len(ways))] for dim in plain.dims}
        xr.testing.assert_equal(series.posterior.isel(where), plain.isel(where))


def test_entering_and_leaving_are_marked(series):
    by_year = series.diagnostics
    assert by_year["entered"].tolist() == ["", "Denmark", ""]
    assert by_year["left"].tolist() == ["", "", "Sweden"]
    assert by_year["populations"].tolist() == [2, 3, 2]
    assert series.summary()["group_changed"].groupby("year").all().tolist() == [False, True, True]
    assert "In 2000: The group changes: Denmark entered." in series.cautions[0]
    assert "In 2010: The group changes: Sweden left." in series.cautions[0]


def test_the_other_measures_are_those_of_the_same_tables(series, tables):
    row = series.summary().loc[2000, "Denmark"]
    own = tables[(tables["population"] == "Denmark") & (tables["year"] == 2000)]
    ends = own.set_index("age").loc[[30, 65], ["lx", "Tx"]].diff().iloc[1]
    assert row["m30_64"] == pytest.approx(ends["lx"] / ends["Tx"])
    alone = ph.fit_mixture(own).summary()["alpha"].item()
    assert row["relative_alpha"] == pytest.approx(alone, abs=1e-3)


def test_it_prints_how_far_to_trust_it(series):
    assert not series.converged
    for text in (str(series), series._repr_html_()):
        assert "NOT CONVERGED in 3 of 3 fits" in text
        assert "rest on 10,000 deaths" in text
        assert re.search(rf"!\S* {series.summary().loc[(2000, 'Norway'), 'mean']:.3f}", text)


def test_saving_loses_nothing(series, tmp_path):
    series.save(tmp_path / "series.nc")
    loaded = ph.load(tmp_path / "series.nc")
    xr.testing.assert_identical(loaded.posterior, series.posterior)
    pd.testing.assert_frame_equal(loaded.summary(), series.summary())
    pd.testing.assert_frame_equal(loaded.diagnostics, series.diagnostics)
    assert (str(loaded), loaded.settings) == (str(series), series.settings)
    with pytest.raises(ph.InputError, match="exists"):
        series.save(tmp_path / "series.nc")


def test_a_benchmark_year_fixes_the_curve_and_passes_on_its_doubt(tables):
    fixed = ph.fit_series(tables, years=[1990, 2010], benchmark_year=2000, **TINY)
    first = ph.fit(tables, year=2000, **TINY | {"seed": derive_seed(5, "benchmark", 2000)})
    for name in SENESCENT:
        np.testing.assert_allclose(fixed.posterior[name], first.posterior[name].mean().item())
    # Against one curve, two decades of falling mortality must lower α.
    norway = fixed.summary()["mean"].xs("Norway", level="population")
    assert norway[1990] > norway[2010] + 0.05
    assert "the fit of 2000, which did not converge" in fixed.diagnostics.loc[1990, "problems"]
    assert "group_changed" not in set(fixed.findings()["kind"])


def test_a_changing_reference_is_cautioned(tables, stan):
    moving = ph.fit_series(tables, populations=GROUP, reference="highest_e0", **TINY)
    assert "In 2010: The reference population changes from Sweden to Norway" in moving.cautions[0]
    (found,) = moving.findings().query("kind == 'reference_changed'").itertuples()
    assert found.year == 2010 and "from Sweden to Norway" in found.message


def test_the_findings_are_the_years_and_the_series_own(series):
    found = series.findings()
    assert found["year"].is_monotonic_increasing
    changes = found.query("kind == 'group_changed'")
    assert changes["year"].tolist() == [2000, 2010]
    assert "Denmark entered" in changes["message"].iloc[0]
    for year, fit in series.fits.items():
        assert set(fit.findings()["message"]) <= set(found.loc[found["year"] == year, "message"])


def test_the_bounds_of_a_benchmark_year_reach_every_year(tables, stan):
    stan.answer = lambda plan: fake_fit(plan, bounds={"senescent_sd_max": [], "alpha_max": ["x"]})
    ph.fit_series(tables, years=[1990, 2010], benchmark_year=2000)
    assert [plan.reference.bounds for plan in stan.plans[1:]] == [("senescent_sd_max",)] * 2


def test_a_failed_year_costs_no_other(series, tables, replayed, tmp_path):
    replayed.append(2000)
    with pytest.warns(ph.ConvergenceWarning, match="1 of 3 fits failed.*chain crashed"):
        partial = ph.fit_series(tables, populations=GROUP, **TINY)
    xr.testing.assert_equal(partial.posterior, series.posterior.sel(year=[1990, 2010]))
    assert "chain crashed" in partial.diagnostics.loc[2000, "problems"]
    partial.save(tmp_path / "partial.nc")
    assert "FAILED in 1 of 3 fits (2000)" in str(ph.load(tmp_path / "partial.nc"))
    with pytest.raises(ph.ConvergenceWarning):
        ph.fit_series(tables, populations=GROUP, strict=True, **TINY)
    replayed.extend([1990, 2010])
    with pytest.raises(ph.StanError, match="Every fit failed"):
        ph.fit_series(tables, populations=GROUP, **TINY)


def test_years_without_tables_are_named(tables, replayed):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ph.fit_series(tables, populations=np.array(GROUP), years=range(1998, 2003), **TINY)
    assert "1998-1999, 2001-2002" in str(caught[0].message)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"year": 2000}, "years="),
        ({"years": "latest"}, "whole numbers"),
        ({"years": []}, "whole numbers"),
        ({"years": [1800]}, "no table"),
        ({"years": [1990], "populations": GROUP}, "no table for Denmark"),
        ({"populations": ["Swedn"]}, "Did you mean Sweden"),
        ({"benchmark_year": 1995}, "1990, 2000, 2010"),
        ({"benchmark_year": [2000]}, "benchmark_year must be a year"),
        ({"reference": "Sweden"}, "Sweden, has no table for 2010"),
        ({"beside": "lexis"}, "relative, absolute"),
        ({"beside": True}, "relative, absolute"),
        ({"prior": "paper"}, "Did you mean priors"),
        ({"draws": 0}, "draws must be"),
        ({"executor": 4}, "executor must be"),
        ({"checkpoint": True}, "path of a folder"),
        ({"checkpoint": __file__}, "needs a folder"),
    ],
)
def test_bad_arguments_are_refused_before_stan(tables, stan, arguments, message):
    with pytest.raises(ph.InputError, match=message):
        ph.fit_series(tables, **arguments)
    assert not stan.plans


@pytest.mark.parametrize(
    ("column", "early", "late", "message"),
    [("sex", "male", "female", "several sexes"), ("race", "all", "white", "differ in race")],
)
def test_a_series_may_not_turn_into_another(tables, column, early, late, message):
    spliced = tables.assign(**{column: np.where(tables["year"] < 2005, early, late)})
    with pytest.raises(ph.InputError, match=message):
        ph.fit_series(spliced)


def test_tables_without_years_are_refused(tables):
    undated = tables.loc[tables["year"] == 2000, ["population", "age", "mx"]]
    with pytest.raises(ph.InputError, match="needs each table's year"):
        ph.fit_series(undated)
