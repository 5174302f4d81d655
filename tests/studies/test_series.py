from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import premature_hier as ph
from premature_hier.findings import finding
from premature_hier.jobs import derive_seed
from premature_hier.model.modes import search_modes
from premature_hier.model.two_curves import SENESCENT
from premature_hier.studies.series import mode_changes
from tests.fakes import SD, fake_fit, fake_fits, plan_of

GROUP = ["Sweden", "Denmark", "Norway"]
TINY = {"chains": 2, "draws": 40, "warmup": 50, "seed": 5}
USA, PEERS = "United States", ["France", "Sweden"]
ALPHA = {
    1990: {USA: 0.3, "France": 0.2, "Sweden": 0.1},
    2000: {},
    2010: {USA: 0.35, "France": 0.16, "Sweden": 0.1},
}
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
        return ph.fit_series(tables, populations=GROUP, **TINY)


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
    for _ in range(15):
        where = {dim: ways[rng.integers(len(ways))] for dim in plain.dims}
        xr.testing.assert_equal(series.posterior.isel(where), plain.isel(where))


def test_entering_and_leaving_are_marked(series):
    by_year = series.diagnostics
    assert by_year["entered"].tolist() == ["", "Denmark", ""]
    assert by_year["left"].tolist() == ["", "", "Sweden"]
    assert by_year["populations"].tolist() == [2, 3, 2]
    assert series.summary()["group_changed"].groupby("year").all().tolist() == [False, True, True]
    changes = series.findings().query("kind == 'group_changed'").set_index("year")["message"]
    assert "Denmark entered" in changes[2000] and "Sweden left" in changes[2010]
    assert any(text.startswith("2000, 2010: a population entered") for text in series.cautions)


def test_the_other_measures_are_those_of_the_same_tables(stan, tables):
    both = {"populations": "Denmark", "years": 2000, "beside": ["absolute", "relative"]}
    row = ph.fit_series(tables, **both, **TINY).summary().loc[2000, "Denmark"]
    own = tables[(tables["population"] == "Denmark") & (tables["year"] == 2000)]
    ends = own.set_index("age").loc[[30, 65], ["lx", "Tx"]].diff().iloc[1]
    assert row["m30_64"] == pytest.approx(ends["lx"] / ends["Tx"])
    alone = ph.fit_mixture(own).summary()["alpha"].item()
    assert row["relative_alpha"] == pytest.approx(alone, abs=1e-3)


def test_a_benchmark_year_fixes_the_curve_and_passes_on_its_doubt(tables):
    fixed = ph.fit_series(tables, years=[1990, 2010], benchmark_year=2000, **TINY)
    first = ph.fit(tables, year=2000, **TINY | {"seed": derive_seed(5, "benchmark", 2000)})
    for name in SENESCENT:
        np.testing.assert_allclose(fixed.posterior[name], first.posterior[name].mean().item())
    # Against one curve, two decades of falling mortality must lower α.
    norway = fixed.summary()["mean"].xs("Norway", level="population")
    assert norway[1990] > norway[2010] + 0.05
    assert "a fit that did not converge" in fixed.diagnostics.loc[1990, "problems"]
    assert "group_changed" not in set(fixed.findings()["kind"])


def test_the_bounds_of_a_benchmark_year_reach_every_year(tables, stan):
    stan.answer = lambda plan: fake_fit(plan, bounds={"senescent_sd_max": [], "alpha_max": ["x"]})
    ph.fit_series(tables, years=[1990, 2010], benchmark_year=2000)
    assert [plan.reference.bounds for plan in stan.plans[1:]] == [("senescent_sd_max",)] * 2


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
        ({"benchmark_year": [2000]}, "benchmark_year= takes a year"),
        ({"reference": "Sweden"}, "Sweden, has no table for 2010"),
        ({"beside": "lexis"}, "relative, absolute"),
        ({"beside": True}, "relative, absolute"),
        ({"prior": "paper"}, "Did you mean priors"),
        ({"draws": 0}, "draws"),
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


def test_a_failed_year_costs_no_other(tables, stan):
    stan.answer = fake_fits(lambda plan: plan.group.tables[0].year, failing=[2000])
    with pytest.warns(ph.ConvergenceWarning, match="1 of 3 fits failed.*Stan stopped"):
        series = ph.fit_series(tables, **TINY)
    assert series.posterior["year"].to_numpy().tolist() == [1990, 2010]
    assert "Stan stopped" in series.diagnostics.loc[2000, "problems"]
    with pytest.raises(ph.ConvergenceWarning):
        ph.fit_series(tables, strict=True, **TINY)
    with pytest.raises(ph.StanError, match="Every fit failed"):
        ph.fit_series(tables, years=2000, **TINY)


def test_years_without_tables_are_named(tables, stan):
    with pytest.warns(ph.DataWarning, match="1998-1999, 2001-2002"):
        ph.fit_series(tables, populations=np.array(GROUP), years=range(1998, 2003), **TINY)


# Differences from peers, and the change between two years


@pytest.fixture
def usa():
    rows = ph.sample_tables()
    rows = rows[rows["population"].isin([USA, *PEERS]) & rows["year"].isin(ALPHA)]
    return rows[(rows["population"] != "Sweden") | (rows["year"] != 2000)]


@pytest.fixture
def series_of(stan, usa):
    def answer(plan):
        year = plan.group.tables[0].year
        late = [finding("late_deaths", ["France"], 0.2, "It is late.")] if year == 2010 else []
        return fake_fit(plan, alpha=ALPHA[year], cautions=late)

    stan.answer = answer
    return lambda sex="male", **more: ph.fit_series(usa, sex=sex, seed=1, **more)


def test_a_year_that_lacks_a_peer_is_left_out_and_named(series_of):
    series = series_of()
    with pytest.warns(ph.DataWarning, match="leaves out 2000, for lack of Sweden"):
        rows = series.difference(USA, PEERS)
    assert rows["mean"].to_dict() == pytest.approx({1990: 0.15, 2010: 0.22})
    assert "late deaths" in rows["flags"][2010]
    with pytest.warns(ph.DataWarning):
        both = series.differences(PEERS)
    assert both["alpha_upper"].tolist() == rows["upper"].tolist()


def test_the_rest_are_the_same_members_in_every_year(series_of):
    series = series_of()
    alpha = series.summary()["mean"].unstack()
    expected = (alpha[USA] - alpha["France"]).tolist()  # Sweden is missing in 2000
    rows, every = series.difference(USA), series.differences()
    assert rows["mean"].tolist() == pytest.approx(expected)
    assert "late deaths" not in rows["flags"][2010]
    assert every["alpha"].xs(USA, level=1).tolist() == pytest.approx(expected)
    assert every.loc[(2010, "Sweden"), "alpha"] == pytest.approx(0.1 - (0.35 + 0.16) / 2)
    parts = series.by_age().difference(USA)["mean"].groupby("year").sum()
    assert parts.tolist() == pytest.approx(expected)


@pytest.fixture
def entering(stan):
    """Russia and Ukraine never change. Japan's entry would raise their α by 0.3."""

    def answer(plan):
        rise = 0.3 * ("Japan" in plan.group.populations)
        return fake_fit(
            plan, alpha={"Russia": 0.4 + rise, "RUS": 0.4 + rise, "Ukraine": 0.3 + rise}
        )

    stan.answer = answer
    table = ph.sample_tables().query("population == 'Chile' and sex == 'male' and year == 2010")
    everyone = ["Russia", "Ukraine", "Japan"]
    members = {1990: everyone[:2], 2000: everyone, 2010: everyone}
    return pd.concat(table.assign(population=n, year=y) for y in members for n in members[y])


def test_those_who_enter_invent_no_change(entering, stan, tmp_path):
    ph.fit_series(entering, seed=1).save(tmp_path / "series.nc")
    series, fits = ph.rename(ph.load(tmp_path / "series.nc"), {"Russia": "RUS"}), len(stan.plans)
    assert series.summary()["mean"][2010, "RUS"] == pytest.approx(0.7)
    rows = series.change(1990, 2010)
    np.testing.assert_allclose(rows[["alpha", "years_lost", "residual"]], 0, atol=0.01)
    assert set(rows["flags"]) == {""} and series.comparison().refitted
    assert len(stan.plans) == fits == 4  # the default change was kept with the series
    assert series.change(2000, 1990)["alpha"].tolist() == pytest.approx([0, 0])
    assert series.change(2000, 2010)["alpha"].tolist() == pytest.approx([0, 0, 0])
    assert len(stan.plans) == 5
    assert series.benchmarks[1990] != series.benchmarks[2000] == series.benchmarks[2010]


def test_a_change_between_different_benchmarks_is_withheld(entering, stan):
    parts = ph.fit_series(entering, seed=1).by_age()
    assert parts.change(1990, 2010)["years_lost"].isna().all()
    assert set(parts.change(1990, 2010)["flags"]) == {"benchmarks differ"}
    assert parts.whole.widest_years(among=[1990, 2000, 2010]) == (2000, 2010)
    stan.answer = fake_fits(
        lambda plan: (plan.group.tables[0].year, len(plan.group)), failing=[(2010, 2)]
    )
    with pytest.warns(ph.ConvergenceWarning, match="withheld"):
        series = ph.fit_series(entering, seed=1)
    assert series.comparison().rows["alpha"].isna().all()
    with pytest.warns(ph.ConvergenceWarning, match="withheld"):
        row = series.change(1990, 2010).loc["Russia"]
    assert np.isnan(row["years_lost"]) and (row["observed"], row["flags"]) == (
        0,
        "benchmarks differ",
    )


def test_a_change_of_reference_is_no_change(stan, usa):
    series = ph.fit_series(usa, sex="male", reference="highest_e0")
    assert "from Sweden to France" in series.findings().set_index("year")["message"][2000]
    rows = series.change(1990, 2000)
    assert rows["alpha"].isna().all() and rows["observed"].notna().all()


def test_the_default_change_does_not_give_up_the_group_for_one_more_year(stan, usa):
    last = usa.query("population == 'France' and year == 2010").assign(year=2011)
    assert ph.fit_series(pd.concat([usa, last]), sex="male").widest_years() == (1990, 2010)


def test_a_references_move_has_the_error_of_its_own_fits(stan, usa, tmp_path):
    def answer(plan):
        mean = 80 + plan.group.tables[0].year % 7  # 82 in 1990, and 81 in 2010
        ages = tuple(stats.norm(mean, 0.5).ppf(np.linspace(0.005, 0.995, 100)))
        curve = replace(plan.reference, tables=(), curve=(mean, 8.5, -0.6), mean_ages=ages)
        return fake_fit(replace(plan, reference=curve))

    stan.answer = answer
    ph.fit_series(usa, sex="male", reference="France").save(tmp_path / "series.nc")
    series = ph.load(tmp_path / "series.nc")
    move = series.change(1990, 2010).filter(like="senescent_mean").iloc[0]
    assert move.tolist() == pytest.approx(
        [-1, *stats.norm(-1, 0.5 * 2**0.5).interval(0.95)], abs=0.02
    )


def test_a_peers_mark_stays_on_its_own_row(series_of):
    flags = series_of().change(1990, 2010, against=PEERS)["flags"]
    assert flags.to_dict() == {"France": "late deaths", "Sweden": "", USA: ""}


def test_the_change_in_life_expectancy_is_split_in_three(series_of, usa):
    series = series_of()
    rows = series.change(1990, 2010)
    e5 = usa.query("sex == 'male' and age == 5").pivot_table("ex", "population", "year")
    np.testing.assert_allclose(rows["observed"], (e5[2010] - e5[1990])[rows.index])
    parts = rows["senescent_mean"] - rows["years_lost"] + rows["residual"]
    np.testing.assert_allclose(parts, rows["observed"])
    assert rows["alpha"][USA] == pytest.approx(0.05)
    assert rows["alpha_upper"][USA] == pytest.approx(0.05 + 1.96 * SD * np.sqrt(2), abs=0.002)
    assert list(rows)[:3] == ["alpha", "alpha_lower", "alpha_upper"]

    relative, means = (
        series.change(1990, 2010, against=PEERS),
        rows.drop(columns=["flags", "converged"]),
    )
    for name in "alpha", "years_lost", "observed", "residual":
        np.testing.assert_allclose(
            relative[name], means[name] - means[name][PEERS].mean(), atol=1e-9
        )
    assert (relative.filter(like="senescent_mean") == 0).all(axis=None)
    assert list(series.change(1990, 2000).index) == [n for n in rows.index if n != "Sweden"]


@pytest.mark.parametrize(
    ("years", "against", "message"),
    [
        ((1990, 2005), None, "no fit for 2005. It has 1990, 2000, 2010"),
        ((1990, 1990), None, "two years"),
        ((1990, 2000), PEERS, "no Sweden in 2000"),
    ],
)
def test_a_change_that_cannot_be_had(series_of, years, against, message):
    with pytest.raises(ph.InputError, match=message):
        series_of().change(*years, against=against)


def test_a_series_of_format_1_says_what_its_change_lacks():
    old = ph.load(Path(__file__).parents[1] / "released" / "format_1" / "series.nc")
    with pytest.warns(ph.DataWarning, match="without its tables' life expectancies"):
        rows = old.change(min(old.fits), max(old.fits))
    assert rows["observed"].isna().all() and rows["years_lost"].notna().all()


def test_peers_set_each_years_benchmark(series_of, stan):
    series_of(years=[1990, 2010], reference=PEERS)
    firsts = [plan.of_reference().group.tables for plan in stan.plans]
    assert sorted((t.year, t.population) for own in firsts for t in own) == [
        (y, n) for y in (1990, 2010) for n in PEERS
    ]


def test_peers_as_the_benchmark_of_one_year_or_of_years_that_they_have(series_of, stan):
    series_of(benchmark_year=1990, reference=iter(PEERS))
    assert stan.plans[0].of_reference().group.populations == PEERS
    with pytest.raises(ph.InputError, match="Sweden, has no table for 2000"):
        series_of(reference=PEERS)


def test_periods_are_named_whole(stan, usa):
    period = (usa["year"] - 2).astype(str) + "-" + (usa["year"] + 2).astype(str)
    assert ph.fit_series(usa.assign(period=period), sex="male").period(1990) == "1988–1992"


def test_a_refit_that_did_not_converge_marks_the_change(entering, stan):
    stan.answer = fake_fits(
        lambda plan: (plan.group.tables[0].year, len(plan.group)), stuck=[(2010, 2)]
    )
    assert set(ph.fit_series(entering).change(1990, 2010)["flags"]) == {"not converged"}
    with pytest.raises(ph.ConvergenceWarning, match="change from 1990 to 2010"):
        ph.fit_series(entering, strict=True)


def test_one_who_has_no_rest_in_all_its_years_is_named(entering):
    rows = entering.query("population == 'Russia' or (population == 'Ukraine') == (year == 1990)")
    series = ph.fit_series(rows, draws=20)
    with pytest.warns(ph.DataWarning, match="leave out Russia"):
        assert set(series.differences().index.unique("population")) == {"Ukraine", "Japan"}
    with pytest.raises(ph.InputError, match="name the peers"):
        series.difference("Russia")


# Jumps that are no trend


@pytest.fixture(scope="module")
def hmd(shared):
    return ph.read_life_tables(shared / "data/hmd/*.bltper_1x1.txt")


def at_point(plan, own, shared):
    return fake_fit(plan, at=plan.model().values_at(own, shared))


def test_two_modes_of_the_same_data_are_a_change_of_mode(hmd):
    plan = plan_of(hmd, year=2011, setup="paper")
    search = search_modes(plan.model())
    place = plan.group.populations.index("JPN")
    rival = search.best.own.copy()
    rival[place] = next(found.own for found in search.rivals if found.place == place)
    best, other = (at_point(plan, own, search.best.shared) for own in (search.best.own, rival))
    assert mode_changes({1: best, 2: best, 3: other, 4: best}) == [(3, "JPN"), (4, "JPN")]


def test_a_real_rise_in_early_deaths_is_not(hmd):
    rows = ph.abridge(hmd[hmd["year"] == 2011])[["population", "age", "mx"]]
    young_swiss = (rows["population"] == "CHE") & rows["age"].between(20, 60)
    shock = rows.assign(mx=rows["mx"].mask(young_swiss, rows["mx"] * 1.5))
    fits = {}
    for year, frame in enumerate([rows, shock]):
        plan = plan_of(frame, populations=["CHE", "SWE", "ITA", "ESP"])
        best = search_modes(plan.model()).best
        fits[year] = at_point(plan, best.own, best.shared)
    before, after = (fit.alpha[0, 0, 0] for fit in fits.values())
    assert after > before + 0.02
    assert (1, "CHE") not in mode_changes(fits)
